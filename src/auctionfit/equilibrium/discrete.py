"""Either format's equilibrium under externalities, if bids are confined to a fine grid.

Ties are broken by lot, so bids may pile up at the reserve, as they do if a rival's win is a gain.
The high bid wins, and nobody loses anything if the lot goes unsold.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from auctionfit._typing import Floats
from auctionfit.equilibrium.schedules import Quantiles
from auctionfit.errors import ConvergenceError

TOLERANCE = 1e-3
"""The largest residual of a solution that is returned."""
_TINY = 1e-13
_PACE = 2.5
"""Roughly the cells that a change in rivals' bids may pass in one step."""
_STAGES = ((24, 1e-5, 3), (48, 1e-6, 5), (96, 1e-6, 8))
"""The number of bids; the residual that is enough; and the rounds of steps spent on that."""
_STEPS = 32


class Play(NamedTuple):
    """Strategies on a grid, and what they yield per auction."""

    bids: Floats
    """Ascending. The first is the reserve, if that matters."""
    ranks: Floats
    """Types by one more than the bids: the share who stay out, and who do so or bid up to each."""
    revenue: float
    wins: Floats
    """The chance that each type wins."""
    values: Floats
    """The winner's value, summed over each type's wins."""
    residual: float
    """What the bidders would gain by best responses, as a share of their gain from taking part, or
    of a tenth of the spread of values if that is more."""


@dataclass(frozen=True)
class DiscreteAuction:
    """One bidder set, with at least two bidders. Arrays run over its types."""

    types: list[Quantiles]
    counts: Floats
    externality: Floats
    """What a type (row) loses if a rival of a type (column) wins."""
    proportional: bool
    reserve: float
    second_price: bool

    @cached_property
    def _spread(self) -> float:
        return float(max(np.ptp(each.ppf(np.array([0.1, 0.9]))) for each in self.types))

    def _quantiles(self, ranks: Floats) -> Floats:
        return np.array([each.ppf(x) for each, x in zip(self.types, ranks, strict=True)])

    def _offers(self, bids: Floats, ranks: Floats) -> tuple[Floats, Floats, Floats]:
        """Types by bids: the chance W of winning, the payment P less the losses avoided, and the
        loss expected from a best rival who ties the bid.

        Against staying out, a value v gains vW - P. A tie is a uniform place among those tied.
        """
        rivals = self.counts - np.eye(self.counts.size)
        points = np.empty((len(ranks), 2 * bids.size + 1))
        points[:, ::2], points[:, 1::2] = ranks, (ranks[:, 1:] + ranks[:, :-1]) / 2
        chance, middles = np.exp(rivals @ np.log(points + _TINY)), points[:, 1::2]
        hazards = (ranks[:, 1:] - ranks[:, :-1] + _TINY) / (middles + _TINY)
        stakes = hazards * self._quantiles(middles) if self.proportional else hazards
        spared = (rivals * self.externality) @ stakes / (rivals @ hazards)
        costs, below, above = self.second_price * bids - spared, chance[:, :-1:2], chance[:, 2::2]
        wins = (below + 4 * chance[:, 1::2] + above) / 6
        paid = np.cumsum(costs * (above - below), axis=1) - costs * (above - wins)
        paid += bids[0] * chance[:, :1] if self.second_price else bids * wins
        return wins, paid, spared

    def _respond(self, bids: Floats, ranks: Floats) -> Floats:
        """The ranks of best responses: a value takes each step at which dP / dW is below it."""
        from scipy.optimize import isotonic_regression

        wins, paid, spared = self._offers(bids, ranks)
        wins[:, 1:] -= wins[:, :-1].copy()
        paid[:, 1:] -= paid[:, :-1].copy()
        best = np.ones_like(ranks)
        # A trace of rival bids everywhere has those who cannot win bid what winning is worth.
        wins, paid = np.maximum(wins, 0) + _TINY, paid + _TINY * (bids - spared)
        for kind, each in enumerate(self.types):
            thresholds = isotonic_regression(paid[kind] / wins[kind], weights=wins[kind]).x
            best[kind, :-1] = each.cdf(thresholds)
        if self.reserve < bids[0]:  # The lowest bid then stands for all that cannot win.
            best[:, 0] = 0.0
        return best

    def _relax(self, bids: Floats, ranks: Floats, stride: float) -> Floats:
        """A round of extragradient steps towards best responses.

        A change in rivals' bids travels along the grid, and must not pass much more than a cell in
        one step. So a step is `stride` times the cell's width, in bids or, if more, in values.
        """
        spans = np.pad(np.diff(self._quantiles(ranks)).mean(axis=0), 1, "edge")
        widths = np.maximum(np.pad(np.gradient(bids), 1, "edge"), 0.75 * spans)
        size, late = np.minimum(stride * np.minimum(widths[1:], widths[:-1]), 0.5), []
        for _ in range(_STEPS):
            ahead = np.sort(ranks + size * (self._respond(bids, ranks) - ranks))
            ranks = np.sort(ranks + size * (self._respond(bids, ahead) - ranks))
            late.append(ranks)
        return np.asarray(np.mean(late[-4:], axis=0))

    def _regrid(self, bids: Floats, ranks: Floats, size: int) -> tuple[Floats, Floats]:
        """Bids that are closest where the winning and the losing ones are most frequent."""
        edges = np.concatenate([bids[:1], (bids[1:] + bids[:-1]) / 2, bids[-1:]])
        widths, last = np.diff(edges), int(np.sum(ranks[:, 1:].min(axis=0) < 1 - 1e-4)) + 2
        active = np.diff(ranks.mean(axis=0) + np.prod(ranks ** self.counts[:, None], axis=0))
        active[0] = active[:2].min()
        reach = edges[min(last, bids.size)] - edges[0]
        need = np.sqrt(widths / reach * (active / (active.sum() + _TINY) + widths / reach))
        # Ever fewer lie above all that are made, so that nobody is held back by the grid's end.
        need[last:] = -0.15 * np.diff((reach / (edges[last:] - edges[0])) ** 3) + 1e-9
        total = np.append(0, np.cumsum(need))
        new = np.interp(np.linspace(0, total[-1], size), total, edges)
        tops = np.append((new[1:] + new[:-1]) / 2, np.inf)
        moved = [np.append(row[0], np.interp(tops, edges[1:], row[1:])) for row in ranks]
        return new, np.array(moved)

    def _value_totals(self, ranks: Floats) -> Floats:
        """Types by bids: the sum of the values of those who make each, per bidder."""
        totals = []
        for each, row in zip(self.types, ranks, strict=True):
            areas = np.diff(each.rank) * (each.value[1:] + each.value[:-1]) / 2
            cell = np.searchsorted(each.rank[:-1], row, side="right") - 1
            rest = (row - each.rank[cell]) * (each.value[cell] + each.ppf(row)) / 2
            totals.append(np.diff(np.append(0, np.cumsum(areas))[cell] + rest))
        return np.array(totals)

    def _play(self, bids: Floats, ranks: Floats) -> Play:
        wins, paid, _ = self._offers(bids, ranks)
        played, best = (
            self.counts @ (self._value_totals(x) * wins - np.diff(x) * paid).sum(axis=1)
            for x in (ranks, self._respond(bids, ranks))
        )
        highest = np.prod((ranks + _TINY) ** self.counts[:, None], axis=0)
        if self.second_price:
            second = highest * (1 + self.counts @ ((1 - ranks) / (ranks + _TINY)))
            revenue = bids[0] * (second[0] - highest[0]) + np.diff(second) @ bids
        else:
            revenue = np.diff(highest) @ bids
        shares = self.counts * (np.diff(ranks) * wins).sum(axis=1)
        exact = (1 - highest[0]) / (shares.sum() + _TINY)
        values = self.counts * (self._value_totals(ranks) * wins).sum(axis=1)
        residual = float((best - played) / max(best, self._spread / 10))
        return Play(bids, ranks, float(revenue), shares * exact, values * exact, residual)

    def _guess(self, loss: float) -> tuple[Floats, Floats]:
        """Values and their bids, if all bidders were alike and lost one amount to any winner."""
        values = np.unique(np.concatenate([each.value for each in self.types])).clip(self.reserve)
        bids, n = values + loss, self.counts.sum()
        if not self.second_price:
            logs = np.log([each.cdf(values) + _TINY for each in self.types])
            chance = np.exp(self.counts @ logs * (n - 1) / n)
            paid = np.append(0, np.cumsum(np.diff(chance) * (bids[1:] + bids[:-1]) / 2))
            bids = (values[0] * chance[0] + paid) / chance
        return values, np.maximum.accumulate(bids)

    def _start(self) -> tuple[Floats, Floats, float]:
        """Bids, a guess at their ranks, and the first `stride`."""
        ends = np.array([each.ppf(np.array([0, 0.1, 0.9, 1])) for each in self.types]).T
        losses = self.externality * (ends[:, None] if self.proportional else np.ones((4, 1, 1)))
        lowest = max(self.reserve, ends[0].min() + min(losses[0].min(), 0))
        highest = ends[3].max() + max(losses[3].max(), 0)
        n, rivals = self.counts.sum(), self.counts - np.eye(self.counts.size)
        loss = self.counts @ (rivals * losses[1:3].mean(axis=0)).sum(axis=1) / (n * (n - 1))
        values, guess = self._guess(loss)
        top = np.clip(guess[-1], lowest + (highest - lowest) / 100, highest)
        bids = np.append(
            np.linspace(lowest, top, 150, endpoint=False),
            np.linspace(top, 1.01 * highest - 0.01 * lowest, 50),
        )
        passed = np.concatenate([[self.reserve], np.interp(bids[:-1], guess, values), [np.inf]])
        markup = self._spread * (0.02 if self.second_price else 0.1 + 0.5 / (n - 1))
        stride = _PACE / (np.abs(losses[1:3]).max() + markup)
        return bids, np.array([each.cdf(passed) for each in self.types]), float(stride)

    def solve(self) -> Play:
        """On finer and finer grids. Steps are shortened when a round brings no progress."""
        bids, ranks, first_stride = self._start()
        for size, enough, rounds in _STAGES:
            bids, ranks = self._regrid(bids, ranks, size)
            plays, stride = [self._play(bids, ranks)], first_stride
            while len(plays) <= 8 * rounds:
                ranks = self._relax(bids, ranks, stride)
                plays.append(self._play(bids, ranks))
                if plays[-1].residual <= (enough if len(plays) <= rounds else TOLERANCE / 10):
                    break
                if plays[-1].residual > plays[-2].residual:
                    stride = max(0.75 * stride, first_stride / 8)
        best = min(plays, key=lambda play: play.residual)
        if not best.residual <= TOLERANCE:
            raise ConvergenceError(
                f"No equilibrium was found: bidders could still gain {best.residual:.2g} of their "
                "payoff by deviating. Externalities that are large beside the spread of values are "
                "the usual cause. Check their estimates, or free fewer pairs."
            )
        return best
