"""What bidders earn along a path of bids, and what each could gain by leaving it."""

from itertools import pairwise

import numpy as np

from auctionfit._typing import Floats, Ints

_CELL_PARTS = 4
_TESTED_RANKS = 4000


def _values_and_means(line: Floats, points: Floats) -> tuple[Floats, Floats]:
    """The value just below each descending log rank, and the mean value between each two."""
    knots, heights, areas = line
    values = -np.interp(-points, -knots[::-1], -heights[::-1])
    pieces = np.clip(np.searchsorted(knots, points) - 1, 0, knots.size - 2)
    i, j, ends = pieces[:-1], pieces[1:] + 1, values[1:]
    area = (points[:-1] - knots[i]) * ((values[:-1] + heights[i]) / 2 - ends)
    area += areas[i] - areas[j] - (knots[i] - knots[j]) * ends
    area += (knots[j] - points[1:]) * (heights[j] - ends) / 2
    return values, np.where(j > i, (values[:-1] + ends) / 2, ends - area / np.diff(points))


def _utility(gains: Floats, one_minus_crra: float) -> Floats:
    return np.asarray(np.sign(gains) * np.abs(gains) ** one_minus_crra)


@np.errstate(all="ignore")
def score_path(
    table: Floats, starts: Ints, counts: Floats, path: Floats, one_minus_crra: float
) -> tuple[Floats, Floats]:
    """Rows of each type's payments, winning values and wins; and each cell's largest gain."""
    parts = np.arange(_CELL_PARTS)[:, None] / _CELL_PARTS
    cuts = (path[:-1, None] + parts * np.diff(path, axis=0)[:, None]).reshape(-1, path.shape[1])
    cuts = np.vstack([cuts, path[-1]]).T
    points, bids = cuts[:-1], cuts[-1]
    lines = [table[:, first:stop] for first, stop in pairwise(starts)]
    values, means = zip(*map(_values_and_means, lines, points), strict=True)
    log_all, middles = counts @ points, (bids[1:] + bids[:-1]) / 2
    chances, drops = np.exp(log_all[:-1]) * -np.expm1(np.diff(log_all)), -np.diff(points)
    wins = np.where(chances > 0, chances * counts[:, None] * drops / -np.diff(log_all), 0)
    totals = np.array([wins @ middles, (wins * means).sum(axis=1), wins.sum(axis=1)])
    payoffs = (wins * _utility(np.array(means) - middles, one_minus_crra)).sum(axis=1) / counts
    floors = np.maximum(payoffs, max(payoffs.max() / 100, 1e-300))

    gains, outs = np.zeros(len(path) - 1), np.exp(points[:, -1])
    for line, x, value, out, floor in zip(lines, points, values, outs, floors, strict=True):
        marks = np.floor(np.expm1(x) / (np.expm1(x[-1]) / _TESTED_RANKS))
        inside = (x <= -1e-3 * (1 - outs.min())) & (x >= np.log(out + 1e-3 * (1 - out)))
        tested, chance = np.flatnonzero(inside[:-1] & (np.diff(marks) > 0)), np.exp(log_all - x)
        own = value[tested]
        played = _utility(own - bids[tested], one_minus_crra) * chance[tested]
        if out > 2e-3:
            own = np.append(own, _values_and_means(line, np.log([out - 1e-3]))[0])
            played = np.append(played, 0)
        blocks = np.array_split(own[:, None], own.size // 64 + 1)
        best = np.concatenate(
            [(np.maximum(v - bids, 0) ** one_minus_crra * chance).argmax(axis=1) for v in blocks]
        )
        most = np.maximum(own - bids[best], 0) ** one_minus_crra * chance[best]
        gain = np.nan_to_num((most - played) / np.maximum(most, floor), nan=np.inf)
        sources = np.append(tested, x.size)[: own.size]
        for cuts in sources, np.where((most > 0) & (sources < x.size), best, sources):
            np.maximum.at(gains, np.minimum(cuts // _CELL_PARTS, gains.size - 1), gain)
    return totals, gains
