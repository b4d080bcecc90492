"""The equilibrium on a grid of bids, traced from noisy play towards best responses.

With externalities, the first-order conditions (Kuehn 2016, equation 3) have singular points, and
types may leave gaps or enter above the reserve. With an unknown bidder set, a type's bids may start
anywhere. A grid copes with all of these, at a lower accuracy than the boundary-value method's.
"""

from collections.abc import Iterator
from copy import copy
from itertools import chain
from typing import NamedTuple

import numpy as np

from auctionfit._typing import Floats
from auctionfit.equilibrium.cubic import Cubic
from auctionfit.equilibrium.game import Game, Strategy, side_by_side

_LOW_TAIL = -13.0
"""Below this log rank, values are bent far downwards, so that any bid has some chance to win."""
_LAST_BARRIER = 3e-8
_MOST_FAILURES = 12
_TRACED_CELLS = 2000
_MOST_CELLS = 25_000


class _Plan(NamedTuple):
    """One way to follow the path. No single one suits every game."""

    viscosity: float
    damped_rise: float
    """The most of a cell's rise in log rank that is damped, times the number of cells."""
    alarm: float
    """What a failed step multiplies the damping by. If that is little, the steps shrink instead."""
    steps: int


_PLANS = (
    _Plan(0.1, np.inf, 3.0, 50),
    _Plan(0.3, 1.0, 1.5, 150),
    _Plan(0.1, 2.0, 1.5, 50),
    _Plan(0.3, np.inf, 3.0, 50),
    _Plan(0.05, 5.0, 1.5, 100),
)


class _Point(NamedTuple):
    """A solution at one barrier."""

    bids: Floats
    ranks: Floats
    regret: Floats
    barrier: float


def _with_low_tail(curve: Cubic, bottom: float) -> Cubic:
    table = curve.table[:, curve.knots > _LOW_TAIL]
    steps = np.array([300.0, 3.0, 1.0])
    drop = max(table[1, 0] - bottom, 0) + 1
    added = table[:, :1] + [-steps, -drop * steps**2, 2 * drop * steps]
    knots, heights, slopes = np.hstack([added, table])
    return Cubic.through(knots, heights, slopes, curve.backend)


def _middles(edges: Floats) -> Floats:
    return (edges[1:] + edges[:-1]) / 2


def _regrid(point: _Point, cells: int, weights: Floats | None = None) -> _Point:
    """Place the bids closest where ranks rise fastest, and where their rise changes.

    With `weights` for the bids, half of the cells go where the weighted log ranks rise.
    """
    bids, ranks, regret, barrier = point
    widths, rises = np.diff(bids), np.diff(np.exp(ranks / 2), axis=0)
    density = rises / widths[:, None]
    bend = np.abs(np.diff(density, axis=0, prepend=density[:1], append=density[-1:])).sum(axis=1)
    bend = np.sqrt(_middles(bend) * widths)
    need = widths / widths.sum() / 4 + bend / bend.sum()
    need += (rises + 0.02 * np.diff(ranks, axis=0)).mean(axis=1)
    if weights is not None:
        weighted = _middles(weights) * np.diff(ranks, axis=0).sum(axis=1)
        need += weighted * need.sum() / weighted.sum()
    smooth = np.convolve(
        np.pad(np.log(need / widths), 3, "edge"), [1, 6, 15, 20, 15, 6, 1], "valid"
    )
    total = np.append(0, np.cumsum(np.exp(smooth / 64) * widths))
    new = np.interp(np.linspace(0, total[-1], cells + 1), total, bids)
    logs = [np.interp(_middles(new), _middles(bids), column) for column in np.log(regret).T]
    ranks = np.column_stack([np.interp(new, bids, column) for column in ranks.T])
    return _Point(new, ranks, np.exp(np.column_stack(logs)), barrier)


class _BarrierPath:
    def __init__(self, game: Game, plan: _Plan) -> None:
        self.game, self.plan, curves = game, plan, game.standardized()
        self.viscosity, self.caution, self.refining = plan.viscosity, 1.0, False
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

    def log_weights(self, ranks: Floats) -> Floats:
        """How much each bid matters: its log chance of winning over a type's mean one, up to 0."""
        log_wins = np.array([self.game.log_wins(k, ranks.T) for k in range(len(self.curves))]).T
        means = (_middles(np.exp(log_wins)) * np.diff(np.exp(ranks), axis=0)).sum(axis=0)
        log_wins -= np.log(np.maximum(means, means.max() / 100))
        return np.asarray((np.minimum(log_wins, 0) + 2 * np.minimum(ranks + 7, 0)).max(axis=1))

    def relax(self, point: _Point, barrier: float, steps: int) -> _Point | None:
        """The solution at another barrier, if Newton's method reaches it."""
        bids, ranks, regret, _ = point
        values = np.column_stack([c(x) for c, x in zip(self.curves, ranks[:-1].T, strict=True)])
        markups = np.clip(values - bids[:-1, None], -3, 3 + np.abs(bids[:-1, None]))
        rivals = np.maximum(self.game.counts - np.eye(len(self.curves)), 0.1)
        losses = self.externality + self.proportional * values[:, None].clip(-3)
        stakes = np.abs(rivals * (markups[..., None] + losses)).sum(axis=2)
        # Bids that hardly ever win are the least stable, and their accuracy matters least.
        depths = 3 - self.log_weights(ranks) if self.refining else -(ranks @ self.game.counts)
        rarity = np.clip(depths[:-1] / 5 - 1, 0, 1)
        damping = self.viscosity + self.caution * (rarity + min(10 * np.sqrt(barrier), 1))
        # Damping errs by its size times a cell's rise, so it is cut where a type's bids pile up.
        rises = np.diff(ranks, axis=0)
        rises[1:] = np.maximum(rises[1:], rises[:-1])
        stakes /= np.maximum(rises * bids.size / self.plan.damped_rise, 1)
        ranks, regret, steps = self.game.backend.relax_ranks(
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
        return _Point(bids, ranks, regret, barrier) if steps else None

    def trace(self) -> _Point | None:
        """The solution at the smallest barrier reached."""
        bids, barrier, factor = np.linspace(self.bottom, self.top, 101), 3.0, 0.3
        ranks = np.outer(np.linspace(_LOW_TAIL, 0, bids.size), np.ones(len(self.curves)))
        regret = barrier * np.diff(bids)[:, None] / np.diff(ranks, axis=0)
        point = self.relax(_Point(bids, ranks, regret, barrier), barrier, 400)
        reached, failures = None, 0
        while point and failures < _MOST_FAILURES and point.barrier > _LAST_BARRIER:
            solved = self.relax(point, point.barrier * factor, self.plan.steps)
            if not solved and point.barrier < 30 * _LAST_BARRIER:
                break  # More damping would now cost more accuracy than a smaller barrier gains.
            if not solved:
                failures = failures + 1
                factor = min(2 * factor, 0.5) if self.plan.alarm > 2 else np.sqrt(factor)
                self.caution = self.plan.alarm * self.caution
                continue
            point = reached = solved
            factor, self.caution = (
                max(factor / 2 if self.plan.alarm > 2 else factor**1.5, 0.1),
                max(self.caution / 1.3, 1.0),
            )
            if point.barrier < 0.03:
                point = _regrid(
                    point, int(np.clip(10 / np.sqrt(point.barrier), 100, _TRACED_CELLS))
                )
        return reached

    def refine(self, point: _Point, damped_rise: float) -> Iterator[_Point]:
        """Solutions on ever finer grids, with less damping and a smaller barrier where possible."""
        self.plan, self.refining = self.plan._replace(damped_rise=damped_rise), True
        while point.bids.size < _MOST_CELLS and point.barrier < 30 * _LAST_BARRIER:
            finer = _regrid(
                point, int(1.7 * point.bids.size), np.exp(self.log_weights(point.ranks))
            )
            viscosity, caution = self.viscosity, self.caution
            for change, factor in (0.6, 0.2), (1, 0.5), (2, 1):
                self.viscosity, self.caution = viscosity * change, max(caution * change**2, 1)
                if solved := self.relax(finer, max(point.barrier * factor, 1e-11), 60):
                    break
            else:
                return
            yield (point := solved)

    def strategy(self, kind: int, point: _Point) -> Strategy:
        """A type's bids, less the added tail below and the barrier's own mass above."""
        game, values = self.game, self.game.values[kind]
        bids, ranks = point.bids, point.ranks[:, kind]
        last = max(int(np.searchsorted(ranks, -np.clip(2e3 * point.barrier, 1e-6, 2e-5))), 1)
        first = min(int(np.searchsorted(ranks, _LOW_TAIL + 1)), last - 1)
        knots, heights = ranks[first : last + 1].copy(), bids[first : last + 1]
        knots[-1], heights = 0.0, game.origin + game.scale * heights
        curve = Cubic.through(knots, heights, np.gradient(heights, knots), game.backend)
        weakest = float(values.curve(knots[0]))
        enters = first == 0 and self.bottom == self.reserve and game.externality.any()
        return Strategy(curve, weakest if enters else game.reserve, weakest - heights[0])


def solve_on_grid(game: Game) -> Iterator[list[Strategy]]:
    """Each type's strategy, in one solution after another for the check to judge."""
    # Bidders who do not know their rivals seldom get far with full damping, so that comes last.
    for plan in sorted(_PLANS, key=lambda plan: len(game.sets) > 1 and plan.damped_rise == np.inf):
        path = _BarrierPath(game, plan)
        if not (traced := path.trace()):
            continue
        rises = dict.fromkeys([plan.damped_rise, min(plan.damped_rise, 2.0)])
        for point in chain([traced], *(copy(path).refine(traced, rise) for rise in rises)):
            yield [path.strategy(kind, point) for kind in range(len(game.values))]
