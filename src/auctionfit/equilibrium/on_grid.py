"""The equilibrium on a grid of bids, traced from noisy play towards best responses.

With externalities, the first-order conditions (Kuehn 2016, equation 3) have singular points, and
types may leave gaps or enter above the reserve. With an unknown bidder set, a type's bids may start
anywhere. A grid copes with all of these, at a lower accuracy than the boundary-value method's.
"""

import numpy as np

from auctionfit._typing import Floats
from auctionfit.equilibrium.cubic import Cubic
from auctionfit.equilibrium.game import Game, Strategy, side_by_side

_LOW_TAIL = -13.0
"""Below this log rank, values are bent far downwards, so that any bid has some chance to win."""
_LAST_BARRIER = 3e-8
_MOST_FAILURES = 8


def _with_low_tail(curve: Cubic, bottom: float) -> Cubic:
    table = curve.table[:, curve.knots > _LOW_TAIL]
    steps = np.array([300.0, 3.0, 1.0])
    drop = max(table[1, 0] - bottom, 0) + 1
    added = table[:, :1] + [-steps, -drop * steps**2, 2 * drop * steps]
    knots, heights, slopes = np.hstack([added, table])
    return Cubic.through(knots, heights, slopes, curve.backend)


def _middles(edges: Floats) -> Floats:
    return (edges[1:] + edges[:-1]) / 2


def _regrid(bids: Floats, ranks: Floats, regret: Floats, cells: int) -> tuple[Floats, ...]:
    """Place the bids closest where ranks rise fastest, and where their rise changes."""
    widths, rises = np.diff(bids), np.diff(np.exp(ranks / 2), axis=0)
    density = rises / widths[:, None]
    bend = np.abs(np.diff(density, axis=0, prepend=density[:1], append=density[-1:])).sum(axis=1)
    bend = np.sqrt(_middles(bend) * widths)
    need = widths / widths.sum() / 4 + bend / bend.sum()
    need += (rises + 0.02 * np.diff(ranks, axis=0)).mean(axis=1)
    smooth = np.convolve(
        np.pad(np.log(need / widths), 3, "edge"), [1, 6, 15, 20, 15, 6, 1], "valid"
    )
    total = np.append(0, np.cumsum(np.exp(smooth / 64) * widths))
    new = np.interp(np.linspace(0, total[-1], cells + 1), total, bids)
    logs = [np.interp(_middles(new), _middles(bids), column) for column in np.log(regret).T]
    ranks = np.column_stack([np.interp(new, bids, column) for column in ranks.T])
    return new, ranks, np.exp(np.column_stack(logs))


class _BarrierPath:
    def __init__(self, game: Game, viscosity: float) -> None:
        self.game, self.viscosity, curves = game, viscosity, game.standardized()
        self.caution = 1.0
        self.externality = game.externality * (game.origin if game.proportional else 1) / game.scale
        self.proportional = game.externality * game.proportional
        lows = np.array([curve(_LOW_TAIL + 4) for curve in curves])
        highs = np.array([curve(-0.02 / game.counts.sum()) for curve in curves])
        losses = self.externality + self.proportional * np.array([[lows], [highs]])
        lows += np.minimum(losses.min(axis=(0, 2)), 0)
        # Two bidders of some set always outbid anything less than the lower of their values.
        second = [np.sort(np.repeat(lows, n.astype(np.intp)))[-2:][0] for n in game.sets]
        self.reserve = (game.reserve - game.origin) / game.scale
        unopposed = game.sets.sum(axis=1).min() == 1 and self.reserve > -np.inf
        self.bottom = max(self.reserve, -np.inf if unopposed else min(second) - 0.05)
        self.top = max(*(highs + losses.max(axis=(0, 2))), self.bottom) + 0.2
        self.curves = [_with_low_tail(curve, self.bottom) for curve in curves]
        self.problem = *side_by_side(self.curves), game.sets, game.shares, game.one_minus_crra

    def relax(
        self, bids: Floats, ranks: Floats, regret: Floats, barrier: float, steps: int
    ) -> tuple[Floats, Floats, int]:
        values = np.column_stack([c(x) for c, x in zip(self.curves, ranks[:-1].T, strict=True)])
        markups = np.clip(values - bids[:-1, None], -3, 3 + np.abs(bids[:-1, None]))
        rivals = np.maximum(self.game.counts - np.eye(len(self.curves)), 0.1)
        losses = self.externality + self.proportional * values[:, None].clip(-3)
        stakes = np.abs(rivals * (markups[..., None] + losses)).sum(axis=2)
        # Bids that hardly ever win are the least stable, and their accuracy matters least.
        rarity = np.clip(-(ranks[:-1] @ self.game.counts) / 5 - 1, 0, 1)
        damping = self.viscosity + self.caution * (rarity + min(10 * np.sqrt(barrier), 1))
        return self.game.backend.relax_ranks(
            *self.problem,
            self.externality,
            self.proportional,
            bids,
            ranks,
            regret,
            damping[:, None] / 2 * stakes,
            barrier * np.diff(bids),
            steps,
        )

    def trace(self, most_cells: int) -> tuple[Floats, Floats] | None:
        """The bids and log ranks at the smallest barrier reached."""
        bids, barrier, factor = np.linspace(self.bottom, self.top, 101), 3.0, 0.3
        ranks = np.outer(np.linspace(_LOW_TAIL, 0, bids.size), np.ones(len(self.curves)))
        regret = barrier * np.diff(bids)[:, None] / np.diff(ranks, axis=0)
        ranks, regret, steps = self.relax(bids, ranks, regret, barrier, 400)
        reached, failures = None, 0 if steps else _MOST_FAILURES
        while failures < _MOST_FAILURES and barrier > _LAST_BARRIER:
            *solved, steps = self.relax(bids, ranks, regret, barrier * factor, 50)
            if not steps and barrier < 30 * _LAST_BARRIER:
                break  # More damping would now cost more accuracy than a smaller barrier gains.
            if not steps:
                failures = failures + 1
                factor = min(2 * factor, 0.5)
                self.caution = 3 * self.caution
                continue
            barrier, (ranks, regret) = barrier * factor, solved
            reached, factor = (bids, ranks), max(factor / 2, 0.1)
            self.caution = max(self.caution / 1.3, 1.0)
            if barrier < 0.03:
                cells = int(np.clip(10 / np.sqrt(barrier), 100, most_cells))
                bids, ranks, regret = _regrid(bids, ranks, regret, cells)
        return reached

    def strategy(self, kind: int, bids: Floats, ranks: Floats) -> Strategy:
        """A type's bids, less the added tail below and the barrier's own mass above."""
        game, values = self.game, self.game.values[kind]
        last = max(int(np.searchsorted(ranks, -2e-5)), 1)
        first = min(int(np.searchsorted(ranks, _LOW_TAIL + 1)), last - 1)
        knots, heights = ranks[first : last + 1].copy(), bids[first : last + 1]
        knots[-1], heights = 0.0, game.origin + game.scale * heights
        curve = Cubic.through(knots, heights, np.gradient(heights, knots), game.backend)
        weakest = float(values.curve(knots[0]))
        enters = first == 0 and self.bottom == self.reserve and game.externality.any()
        return Strategy(curve, weakest if enters else game.reserve, weakest - heights[0])


def solve_on_grid(game: Game, careful: bool) -> list[Strategy] | None:
    """Each type's strategy, or None if the method fails. Care means more cells and damping."""
    path = _BarrierPath(game, 0.3 if careful else 0.1)
    traced = path.trace(6000 if careful else 2000)
    if traced is None:
        return None
    return [path.strategy(kind, traced[0], ranks) for kind, ranks in enumerate(traced[1].T)]
