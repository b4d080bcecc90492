"""The lowest bid that can win among asymmetric bidders, in standardized money.

It is the reserve, or the best response of the bidder with the highest lowest value to rivals who
bid their values. If two bidders share that lowest value, it is the value itself.
"""

import numpy as np

from auctionfit.equilibrium.cubic import Cubic
from auctionfit.equilibrium.game import Game

_DEEPEST = 1e5


class LowestBid:
    """The bottom of the problem, and of its shallower versions."""

    def __init__(self, game: Game, curves: list[Cubic]) -> None:
        self._game, self._curves = game, curves
        self._reserve = (game.reserve - game.origin) / game.scale
        grid = np.concatenate([curve.heights[:: len(curves) + 1] for curve in curves])
        self._grid = np.unique(np.append(grid, [curve.heights[-1] for curve in curves]))
        self._log_ranks = np.array(
            [np.interp(self._grid, curve.heights, curve.knots, -1e7, 0) for curve in curves]
        )
        self._log_best = game.counts @ self._log_ranks
        """The log distribution function of the highest value, on the grid."""
        unsold = game.counts @ [values.log_share_below(game.reserve) for values in game.values]
        self.screens = bool(unsold > -200)
        """Whether the reserve can keep every bidder out."""
        self.depth = float(-unsold if self.screens else _DEEPEST)
        self.final = self._reserve if self.screens else self._best_response(_DEEPEST)

        entering = [np.interp(self.final, self._grid, -log_rank) for log_rank in self._log_ranks]
        self.contested = bool(self._second(entering) > 1e-8)
        """Whether two bidders can have values above the lowest bid."""
        reach = self.runner_up(1e-6)
        self._cap = reach - min(reach - self.final, 1) / 2

    def _second(self, by_type: list[float]) -> float:
        return float(np.sort(np.repeat(by_type, self._game.counts.astype(np.intp)))[-2])

    def runner_up(self, depth: float) -> float:
        """About the second-highest value of an auction whose winning bid lies at this depth."""
        share = -min(depth, self.depth / 100) / self._game.counts.sum()
        return self._second([np.interp(share, c.knots, c.heights) for c in self._curves])

    def _best_response(self, depth: float) -> float:
        grid, game = self._grid, self._game
        stop = max(int(np.searchsorted(self._log_best, -depth)), 1)
        strong, ended = self._log_ranks[:, stop - 1].argmin(), self._log_best[stop - 1] < -1e6
        value = (
            self._curves[strong].heights[0] if ended else np.interp(-depth, self._log_best, grid)
        )
        # A bid that is too low is harmless, so the least risk-averse bidder's stands in until one
        # is left.
        one_minus_crra = game.one_minus_crra[strong] if ended else game.one_minus_crra.max()
        payoffs = one_minus_crra * np.log(np.maximum(value - grid[:stop], 1e-300))
        best = int((payoffs + self._log_best[:stop] - self._log_ranks[strong, :stop]).argmax())
        if ended:
            # Where outbidding every rival is as good to rounding, she does that.
            log_wins = self._log_best[:stop] - self._log_ranks[strong, :stop]
            sure = int(log_wins.argmax())
            if log_wins[sure] == 0 and payoffs[sure] > payoffs[best] + log_wins[best] - 1e-8:
                return max(self._reserve, float(grid[sure]))
        if depth < 30 * game.counts.sum() or not 0 < best < stop - 1:
            return max(self._reserve, float(grid[best]))
        # Deep down the solution creeps towards this bid, so it must be right: find where the
        # first-order condition changes sign, and err a little low.
        near, log_ranks = grid[best - 1 : best + 2], self._log_ranks[:, best - 1 : best + 2]
        rivals = game.counts - (np.arange(len(self._curves)) == strong)
        slopes = [np.interp(x, *c.table[::2]) for c, x in zip(self._curves, log_ranks, strict=True)]
        hazards = rivals @ ((log_ranks < 0) / np.array(slopes))
        excess = one_minus_crra - (value - near) * hazards
        if not (excess[0] < 0 < excess[2] and hazards[2] > hazards[0] / 2):
            return max(self._reserve, float(near[1]))
        return max(self._reserve, float(np.interp(0, excess, near) - 0.003 * (near[2] - near[0])))

    def at(self, depth: float) -> float:
        """A bid for all those below some depth, near what the best of them would bid."""
        return max(self.final, min(self._best_response(depth), self._cap))
