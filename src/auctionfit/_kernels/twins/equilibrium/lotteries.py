"""First-price bidding when winning and losing each bring a lottery over later gains."""

import numpy as np

from auctionfit._typing import Floats


def gain_lotteries(
    grid: Floats, value_cdf: Floats, rival_cdf: Floats, nodes: Floats, threads: int
) -> Floats:
    """Each row's lottery of (value - rival)⁺, given their distribution functions on a grid."""
    widths, points = np.diff(grid), (grid[1:] + grid[:-1]) / 2 - nodes[:, None]
    areas = np.cumsum(widths * (rival_cdf[:, 1:] + rival_cdf[:, :-1]) / 2, axis=1)
    areas, bend = np.insert(areas, 0, 0, axis=1), np.diff(rival_cdf) / (2 * widths + 1e-300)
    pieces = [np.ascontiguousarray(part.T) for part in (areas, rival_cdf, bend)]
    chances, calls = np.ascontiguousarray(np.diff(value_cdf).T), []
    for point in points:
        gaining = slice(point.searchsorted(grid[0], side="right"), None)
        cell = np.searchsorted(grid, point[gaining]) - 1
        past = (point[gaining] - grid[cell])[:, None]
        gains = pieces[0][cell] + past * (pieces[1][cell] + past * pieces[2][cell])
        calls.append(np.einsum("it,it->t", chances[gaining], gains))
    beyond = -np.diff(np.array(calls).T) / np.diff(nodes)
    return np.ascontiguousarray(
        np.column_stack([np.maximum(-np.diff(beyond, prepend=1), 0), beyond[:, -1]])
    )


def _solve_gaps(
    nodes: Floats,
    lotteries: Floats,
    markup: Floats,
    fall: float,
    gap: Floats,
    a: float,
    absolute: bool,
) -> Floats:
    least = 1e-12 * (nodes[-1] + np.abs(markup))
    won, lost, marginal = lotteries @ (np.exp(-a * nodes) if a and absolute else nodes ** (1 - a))
    if a == 0:
        return np.asarray((markup - won + lost) / (1 + fall))
    if absolute and fall == 0:
        return np.asarray(np.log(np.maximum(won + a * marginal * markup, 1e-3 * won) / lost) / a)
    if absolute:
        for _ in range(200):
            rest = lost * np.exp(np.minimum(a * gap, 600))
            step = (won + a * marginal * (markup - fall * gap) - rest) / (
                a * (rest + marginal * fall)
            )
            gap = gap + step
            if not (np.abs(step) > least).any():
                break
        return gap
    gap, rows = np.maximum(gap, least), np.arange(gap.size)
    for _ in range(200):
        x, first, third = gap[rows, None] + nodes, lotteries[0, rows], lotteries[2, rows]
        slope, rest = x**-a, markup[rows] - fall * gap[rows]
        first, third = first * slope, third * slope
        marginal, bend = third.sum(axis=1), (third / x).sum(axis=1)
        step = rest * marginal - ((first * x).sum(axis=1) - lost[rows]) / (1 - a)
        step /= first.sum(axis=1) + fall * marginal + a * np.maximum(rest, 0) * bend
        gap[rows] += np.maximum(step, -0.9 * gap[rows])
        rows = rows[(gap[rows] >= least[rows]) & (np.abs(step) > 1e-6 * gap[rows])]
        if rows.size == 0:
            break
    return np.where(gap > least, gap, 0.0)


def value_gaps(
    nodes: Floats, lotteries: Floats, markup: Floats, aversion: float, absolute: bool, threads: int
) -> Floats:
    """Value less bid, under constant `absolute` or relative risk aversion."""
    return _solve_gaps(nodes, lotteries, markup, 0.0, (1 - aversion) * markup, aversion, absolute)


def march_bids(
    nodes: Floats,
    lotteries: Floats,
    rank: Floats,
    value: Floats,
    rivals: float,
    aversion: float,
    absolute: bool,
) -> Floats:
    """Equilibrium bids and markups of symmetric bidders, at smoothly ascending ranks."""
    out, fall, steps = np.empty((2, value.size)), 0.0, np.diff(rank, prepend=rank[0])
    gap = markup = (value[1:2] - value[0]) / steps[1] * rank[0] / (rivals + 1)
    for i in range(value.size):
        if i:
            behind = out[0, i - 1] + (out[0, i - 1] - out[0, max(i - 2, 0)]) / 3
            fall = rank[i] / (rivals * max(steps[i] - steps[i - 1] / 3, steps[i] / 100))
            markup, gap = fall * (value[i : i + 1] - behind), np.minimum(gap, value[i] - behind)
        gap = _solve_gaps(nodes, lotteries[:, i : i + 1], markup, fall, gap, aversion, absolute)
        out[:, i] = value[i] - gap[0], markup[0] - fall * gap[0]
    return out
