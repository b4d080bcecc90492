"""The distributions of the factor and of private first bids, and what a pair's bids say of it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from auctionfit._kernels.backend import Backend
from auctionfit._kernels.rivals import Rivals, logit
from auctionfit._numerics.factor.component import Rules
from auctionfit._numerics.factor.distribution import Factor
from auctionfit._numerics.factor.estimator import Solution, estimate_factor
from auctionfit._numerics.factor.lattice import ROUNDING, LogBids
from auctionfit._numerics.factor.shapes import RANKS
from auctionfit._numerics.group import Curve
from auctionfit._typing import Codes, Floats, Ints, Mask

_CELLS, _BLOCK = 64, 4096
_FLOOR = 1e-7
"""The chance of a cell that the fitted distributions rule out."""


class FirstBids(NamedTuple):
    """Homogenized bids in their natural sign, pair after pair."""

    bid: Floats
    kind: Codes
    starts: Ints
    group: Codes
    """Each pair's row of `sets`."""
    sets: Ints
    """The distinct bidder sets, by type."""

    def log_bids(self, sign: int, unit: float | None) -> LogBids:
        """In the same order, and in some unit of money. Without one, they are standard amounts."""
        if unit is None:
            amounts = (self.bid - np.median(self.bid)) / np.ptp(np.quantile(self.bid, [0.1, 0.9]))
        else:
            amounts = signed_logs(self.bid, 1, unit)
        amounts = np.rint(amounts * (sign / ROUNDING)) * ROUNDING
        return LogBids(amounts, self.kind, self.starts, self.group, np.ones(self.group.size))


def signed_logs(amounts: Floats, sign: int, unit: float) -> Floats:
    """Rounded so that no currency changes them. A zero is as low as a number can be."""
    return np.rint(np.log(np.maximum(amounts / unit, 1e-300)) * (sign / ROUNDING)) * ROUNDING


def _of_pairs(bids: LogBids, marks: Mask, pairs: Ints) -> Mask:
    """The marks of some pairs' bids."""
    return replace(bids, amount=marks.astype(np.float64)).take(pairs).amount > 0


class Start(NamedTuple):
    """What a resample takes over from the fit."""

    solution: Solution
    unit: float


@dataclass(frozen=True)
class FirstStage:
    """The fit of the first bids. Shifts are signed log factors."""

    bids: LogBids
    sign: int
    start: Start
    curves: dict[tuple[int, int], Curve]
    """By group and type: risk-neutral inverse bids at a factor of one, in signed money."""
    factor: Factor
    """With a level for every group."""
    wild: Mask
    """The bids that say nothing of the factor."""
    wild_pair: Mask

    @classmethod
    def fit(
        cls, first: FirstBids, sign: int, aversion: float, backend: Backend, start: Start | None
    ) -> Self:
        """A first bid is an ordinary one, at the first value plus the prospect of synergy."""
        if start and len(start.solution.prior.by_group) != len(first.sets):
            start = None  # A draw of whole clusters may lack a bidder set.
        unit = start.unit if start else float(np.median(first.bid))
        bids, types = first.log_bids(sign, unit), first.sets.shape[1]
        rivals = [Rivals(1.0 * row[None], np.ones(1), np.zeros(types)) for row in first.sets]
        order = np.argsort(bids.group, kind="stable")
        ordered = bids.take(order).merged() if start else bids.take(order)
        rules = Rules(rivals, sign, aversion, backend)
        split, _, solution = estimate_factor(ordered, rules, start and start.solution, False)
        groups, levels, curves = split.markets[:, 0], np.zeros(len(rivals)), {}
        levels[groups] = split.factor.levels
        for curve in split.curves:
            bid, value = unit * curve.bid, unit * curve.raw_value
            value = bid + (value - bid) / (1 - aversion)
            curves[int(groups[curve.group]), curve.kind] = replace(
                curve, bid=bid, raw_value=value, value=value
            )
        places = np.repeat(np.arange(ordered.group.size), ordered.weights.astype(np.intp))
        places = places[np.argsort(order)]
        wild = _of_pairs(ordered, split.rows.wild, places)
        wild &= ~bids.by_row(np.logical_and.reduceat(wild, bids.starts[:-1]))
        factor, wild_pair = Factor(split.factor.logs, levels), split.rows.wild_auction[places]
        return cls(bids, sign, Start(solution, unit), curves, factor, wild, wild_pair)

    @cached_property
    def log_deviation(self) -> float:
        """That of the factor, over all pairs."""
        pairs = np.bincount(self.bids.group, minlength=self.factor.levels.size)
        return float(np.sqrt(self.factor.log_variance(pairs.astype(np.float64))))

    def private_logs(self, curve: Curve) -> Floats:
        """The signed logs of a curve's bids."""
        return np.asarray(self.sign * np.log(self.sign * curve.bid / self.start.unit))

    def bids_and_markups(self, group: int, kind: int, ranks: Floats) -> tuple[Floats, Floats]:
        """Signed, at ascending ranks. Those past the extreme bids lie on them, but keep order."""
        curve = self.curves[group, kind]
        places = logit(ranks), logit(curve.events / curve.size)
        bid, markup = (np.interp(*places, x) for x in (curve.bid, curve.raw_value - curve.bid))
        return bid + 1e-9 * np.ptp(bid) * (ranks - 0.5), markup

    def ranks(self, pairs: Ints, shifts: Floats) -> Floats:
        """Bids by shifts: the rank of each private part in some pairs, given pairs by shifts."""
        bids = self.bids.take(pairs)
        ranks, groups = bids.amount[:, None] - shifts.repeat(bids.sizes, 0), bids.by_row(bids.group)
        for (group, kind), curve in self.curves.items():
            rows, shares = (groups == group) & (bids.kind == kind), curve.events / curve.size
            ranks[rows] = np.interp(ranks[rows], self.private_logs(curve), shares)
        return ranks

    def log_chances(self, pairs: Ints, edges: Floats) -> Floats:
        """Pairs by cells: the log of f(u) Π g(log b - u) between neighbouring shifts."""
        sizes = self.bids.sizes[pairs]
        masses = _FLOOR - np.diff(self.ranks(pairs, edges))
        masses[_of_pairs(self.bids, self.wild, pairs)] = 1
        logs = self.sign * edges - self.factor.levels[self.bids.group[pairs], None]
        prior = np.abs(np.diff(np.interp(logs, self.factor.logs, RANKS, 0, 1))) + 1e3 * _FLOOR
        prior[self.wild_pair[pairs]] = 1
        return np.asarray(np.add.reduceat(np.log(masses), np.cumsum(sizes) - sizes) + np.log(prior))

    @cached_property
    def _windows(self) -> Floats:
        """The lowest and the highest shift that each pair's best bid and the factor allow."""
        bids, size = self.bids, self.factor.levels.size
        tops, depths = np.full((2, size), -np.inf)
        for (group, _), curve in self.curves.items():
            logs, rare = self.private_logs(curve), 1e-4 ** (1 / bids.sizes[bids.group == group][0])
            depth = logs[-1] - np.interp(rare * curve.size, curve.events, logs)
            tops[group], depths[group] = max(tops[group], logs[-1]), max(depths[group], depth)
        best = np.maximum.reduceat(np.where(self.wild, -np.inf, bids.amount), bids.starts[:-1])
        low = best - tops[bids.group]
        high, width = low + depths[bids.group], np.ptp(self.factor.logs) / 6
        ends = self.sign * (self.factor.logs[[0, -1], None] + self.factor.levels[bids.group])
        least, most = np.sort(ends, axis=0) + np.array([[-width], [width]])
        inner = np.maximum(low, least), np.minimum(high, most)
        return np.where(self.wild_pair | (inner[1] - inner[0] < width / 4), [low, high], inner)

    def quantiles(self, shares: Floats) -> Floats:
        """Pairs by shares: those of the shift, given the pair's first bids."""
        (low, high), blocks = self._windows, []
        for start in range(0, low.size, _BLOCK):
            pairs = np.arange(start, min(start + _BLOCK, low.size))
            edges = np.linspace(low[pairs], high[pairs], _CELLS + 1, axis=1)
            logs = self.log_chances(pairs, edges)
            cdf = np.cumsum(np.exp(logs - logs.max(axis=1, keepdims=True)), axis=1)
            cdf = np.pad(cdf, ((0, 0), (1, 0)))
            # Each pair's shares are set apart from the others', so that one search serves all.
            apart = 2.0 * np.arange(pairs.size)[:, None]
            cdf = cdf / cdf[:, -1:] + apart
            blocks.append(np.interp(shares + apart, cdf.ravel(), edges.ravel()))
        return np.concatenate(blocks)
