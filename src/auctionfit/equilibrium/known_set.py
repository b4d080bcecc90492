"""The equilibrium of one known bidder set whose values may be rough, by shooting from the top bid.

A path has a row for each node, from the top bid down: each type's log rank, and then the bid.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from auctionfit._kernels.backend import Backend
from auctionfit._typing import Floats
from auctionfit.equilibrium.cubic import Cubic
from auctionfit.equilibrium.game import Game, Strategy
from auctionfit.equilibrium.quantiles import Lineup, tilted


def _first_grid() -> Floats:
    """At each node, the log odds that a winning bid is higher rather than lower.

    Payoffs err by the mean of a cell's squared width, which is least if widths grow like the
    chance of a lower bid to the power -1/3. A few more nodes resolve the two tails.
    """
    log_odds = np.linspace(-10.5, 17, 551)
    higher = 1 / (1 + np.exp(-log_odds))
    nodes = np.cumsum(18 * higher**0.45 * (1 - higher) ** (1 / 3) + 0.3 + higher)
    return np.asarray(np.interp(np.linspace(nodes[0], nodes[-1], 101), nodes, log_odds))


_LOG_ODDS = _first_grid()
_DEPTHS = np.log1p(np.exp(_LOG_ODDS))
_MOST_GRIDS = 10
_MOST_CELLS = 20_000
_SCREENS = -20
"""If the log chance of no sale is above this, the lowest bid is the reserve."""


@dataclass(frozen=True)
class KnownSet:
    """Two or more bidders who know whom they face. Someone's value may exceed the reserve."""

    lineup: Lineup
    counts: Floats
    one_minus_crra: float
    reserve: float
    backend: Backend
    aim: float = 5e-4
    """The residual at which the grid is fine enough."""

    @cached_property
    def _bottom(self) -> tuple[float, int, float]:
        """The lowest bid that can win; and if one bidder is sure to gain, her type and log payoff.

        She has the highest lowest value, and with it replies to rivals who bid their values
        (Maskin and Riley 2000).
        """
        lowest = self.lineup.lowest
        strong = int(lowest.argmax())
        value = float(lowest[strong])
        if self.counts[lowest == value].sum() > 1 or self.reserve >= value:
            return max(value, self.reserve), -1, 0.0
        nodes = self.lineup.above(max(self.reserve, np.delete(lowest, strong).max()))
        nodes = nodes[:, : max(nodes[-1].searchsorted(value), 1)]
        payoffs = self.one_minus_crra * np.log(value - nodes[-1])
        payoffs += self.counts @ nodes[:-1] - nodes[strong]
        return float(nodes[-1, payoffs.argmax()]), strong, float(payoffs.max())

    def _shoot(self, log_odds: Floats, log_unsold: float, attempt: int) -> Floats:
        lineup, (floor, strong, assured) = self.lineup, self._bottom
        lower = 1 / (1 + np.exp(log_odds))
        depths = np.append(0, -np.log1p(np.expm1(log_unsold) * (1 - lower)))
        care = 0.2 ** min(attempt, 6)
        needed = lower[:-1][lower[:-1] > 1e-6 * care]
        tolerances = care * np.append(0, np.minimum(1e-4 * needed**-0.6, 0.1))
        ceiling = np.sort(np.repeat(lineup.highest, np.minimum(self.counts, 2).astype(np.intp)))[-2]
        return self.backend.shoot_bids(
            lineup.table,
            lineup.starts,
            self.counts,
            depths,
            tolerances,
            self.one_minus_crra,
            floor,
            ceiling,
            log_unsold > _SCREENS,
            strong,
            assured,
        )

    def _completed(self, path: Floats, size: int) -> Floats:
        """Those left bid their values, or the last bid if that is less."""
        lineup, last = self.lineup, path[-1]
        rest = lineup.at(np.linspace(lineup.place(last[-1]), lineup.place(self.reserve), size)).T
        least, rest = np.append(rest[-1, :-1], self.reserve), np.minimum(rest, last)
        # A bidder who is sure to win may make the last bid at any value, which takes many cells.
        depth, width = self.counts @ -last[:-1], self.counts @ (last - rest[0])[:-1]
        parts = _DEPTHS[: _DEPTHS.searchsorted(min(width, 16 - depth))] / max(width, 1e-300)
        tied = last + np.outer(parts, rest[0] - last)
        return np.ascontiguousarray(np.maximum(np.vstack([path, tied, rest]), least))

    def solve(self) -> tuple[Floats, Floats, float]:
        """The path; rows of each type's payments, winning values and wins; and the residual.

        Cells that a bidder would gain by leaving or by moving to are split, with their neighbours.
        """
        lineup, found = self.lineup, []
        parts = np.arange(_LOG_ODDS.size) / max(self.one_minus_crra, 0.2)
        log_odds = np.interp(np.arange(parts[-1] + 1), parts, _LOG_ODDS)
        log_unsold = float(self.counts @ lineup.log_ranks(self.reserve))
        for attempt in range(_MOST_GRIDS):
            shot = self._shoot(log_odds, log_unsold, attempt)
            path = self._completed(shot, 16 << attempt)
            totals, gains = self.backend.score_path(
                lineup.table, lineup.starts, self.counts, path, self.one_minus_crra
            )
            found.append((path, totals, float(gains.max())))
            if not self.aim < gains.max() < np.inf or log_odds.size > _MOST_CELLS:
                break
            cells = len(shot) - 1
            need = np.zeros(log_odds.size + 4)
            need[2 : cells + 2] = gains[:cells]
            need[cells + 1] = gains[max(cells - 1, 0) :].max()
            need = np.lib.stride_tricks.sliding_window_view(need, 5).max(axis=1)[1:]
            parts = np.append(0, np.cumsum(np.clip(np.ceil(np.sqrt(3 * need / self.aim)), 1, 6)))
            log_odds = np.interp(np.arange(parts[-1] + 1), parts, log_odds)
            log_odds = np.append(log_odds, log_odds[-1] + 1)
        return min(found, key=lambda solution: solution[2])


def solve_by_shooting(game: Game) -> list[Strategy]:
    """Each type's strategy, if they share their risk aversion and have no externalities."""
    curves = [values.curve.table[:2, values.curve.knots > -28] for values in game.values]
    lineup = Lineup([tilted(np.append(x, 0), np.append(v, v[-1]), game.scale) for x, v in curves])
    rules = float(game.one_minus_crra[0]), game.reserve, game.backend
    path, strategies = KnownSet(lineup, game.counts, *rules, aim=1e-5).solve()[0], []
    for log_ranks in path.T[:-1]:
        # A type's top bid is the last at rank one. Where it skips bids, its knots must differ.
        top = min(int(np.count_nonzero(log_ranks == 0)) - 1, len(path) - 2)
        knots = np.minimum.accumulate(log_ranks[top:]) - 1e-13 * np.arange(len(path) - top)
        knots, bids = knots[::-1], path[top:, -1][::-1]
        curve = Cubic.through(knots, bids, np.gradient(bids, knots), game.backend)
        strategies.append(Strategy(curve, game.reserve, 0.0))
    return strategies
