"""Bids and densities on a lattice of log amounts, on which the factor is summed out.

Each auction's lattice passes through its best bid, and each private density's through its top bid.
The jump there so keeps its place as the coefficients move, and the likelihood stays smooth.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from auctionfit._numerics.factor.shapes import RANKS, SCORES
from auctionfit._typing import Codes, Floats, Ints
from auctionfit.errors import DataError

_STEPS_PER_SPREAD, _SPREADS = 7, 20
ROUNDING = 2.0**-21
"""Log bids are rounded to this. The search could blow the last digits of another currency, or of
another order of rows, up into visible ones."""
_MOST_NODES = 2**18
_SHARES = np.concatenate([[0.0], RANKS[1:-1], [1.0, 1.0]])
"""The ranks from end to end, and again at a point above the top bid."""
_RISES = np.diff(_SHARES)
_BENDS = -(SCORES + (SCORES[1] - SCORES[0]) / 2) * (SCORES[1] - SCORES[0]) / 2
"""A part f of the way between two quantiles, the rank has made f + bend f (f - 1) of its rise."""


@dataclass(frozen=True)
class LogBids:
    """Signed log bids, auction after auction. The auctions stand in the order of their groups."""

    amount: Floats
    kind: Codes
    starts: Ints
    group: Codes
    """Each auction's, like the next."""
    weights: Floats
    """How often it counts."""

    @cached_property
    def size(self) -> float:
        """The number of bids."""
        return float(np.einsum("i,i", self.weights, self.sizes))

    @cached_property
    def sizes(self) -> Ints:
        """Each auction's number of bids."""
        return np.diff(self.starts)

    @cached_property
    def best(self) -> Floats:
        """Each auction's best bid."""
        return np.maximum.reduceat(self.amount, self.starts[:-1])

    @cached_property
    def means(self) -> Floats:
        """Each auction's mean bid."""
        return np.add.reduceat(self.amount, self.starts[:-1]) / self.sizes

    def by_row(self, entries: np.ndarray) -> np.ndarray:
        """Each bid's copy of its auction's entry."""
        return np.repeat(entries, self.sizes)

    def counts(self, shape: tuple[int, ...]) -> Floats:
        """The bids, as groups by types."""
        if shape[1] == 1:
            counts = np.bincount(self.group, self.weights * self.sizes, shape[0])
            return counts[:, None].astype(np.float64)
        cells = self.by_row(self.group * np.int32(shape[1])) + self.kind
        counts = np.bincount(cells, self.by_row(self.weights), shape[0] * shape[1])
        return counts.reshape(shape).astype(np.float64)

    def take(self, auctions: Ints) -> Self:
        """Some of the auctions, in the order of their groups."""
        sizes = self.sizes[auctions]
        starts = np.append(0, np.cumsum(sizes))
        rows = np.repeat(self.starts[auctions] - starts[:-1], sizes) + np.arange(starts[-1])
        amount, kind = self.amount[rows], self.kind[rows]
        return type(self)(amount, kind, starts, self.group[auctions], self.weights[auctions])

    def merged(self) -> Self:
        """With each run of equal auctions, as in a resample, as one with a weight."""
        new = np.append(True, np.diff(self.group) != 0)
        kinds = np.add.reduceat(self.amount * self.kind, self.starts[:-1])
        for entries in self.sizes, self.best, self.means, kinds:
            new[1:] |= entries[1:] != entries[:-1]
        firsts = np.flatnonzero(new)
        return replace(self.take(firsts), weights=np.add.reduceat(self.weights, firsts))

    @cached_property
    def _ranking(self) -> Ints:
        kinds = np.add.reduceat(self.amount * self.kind, self.starts[:-1]) if self.kind.any() else 0
        return np.argsort(
            self.means + 1e3 * self.group + np.pi / 1e3 * self.best + np.e / 1e4 * kinds
        )

    def thinned(self, auctions: int) -> Self:
        """At most so many auctions, evenly spread, in an order that their amounts alone decide."""
        size = self.group.size
        chosen = (np.arange(0.5, min(auctions, size)) * max(size / auctions, 1)).astype(np.intp)
        return self.take(self._ranking[chosen]).in_order()

    def in_order(self) -> Self:
        """With each auction's bids ascending."""
        order = np.argsort(
            self.amount + 1e3 * self.by_row(np.arange(self.group.size)) + ROUNDING / 64 * self.kind,
            kind="stable",
        )
        return replace(self, amount=self.amount[order], kind=self.kind[order])


def _second_differences(segment: Ints, *terms: tuple[Floats, Floats | float, Floats]) -> Floats:
    """Over the nodes, of an integral that is a sum of terms on each segment between quantiles.

    A term is a coefficient for each segment, its integral over a whole one, and that up to a node.
    """
    whole = sum(coefficients * integral for coefficients, integral, _ in terms)
    assert isinstance(whole, np.ndarray)
    places = segment + np.arange(whole.size, step=RANKS.size).reshape(*whole.shape[:2], 1)
    integrals = (np.cumsum(whole, axis=-1) - whole).take(places)
    for coefficients, _, within in terms:
        integrals += coefficients.take(places) * within
    tables = np.diff(integrals, 2)
    tables[..., [0, -1]] = 0
    return tables


@dataclass(frozen=True)
class Lattice:
    """The step and the extent of the lattice, in signed log money."""

    step: float
    private_nodes: int
    centre: float
    """A typical best bid."""
    low: float
    """The first node of the factor, whose mean is zero."""
    factor_nodes: int
    spread: float
    """A typical standard deviation of one auction's bids."""
    wild_scale: float
    """That of the Cauchy distribution of wild bids and of wild auctions."""
    ends: tuple[float, float]
    """A bid beyond these is as wild as one at them."""

    @classmethod
    def of(cls, bids: LogBids, sample: LogBids) -> Self:
        """One that resolves the gaps between the bids of a sample, and spans all auctions."""
        rivals, gaps = sample.sizes > 1, sample.by_row(sample.best) - sample.amount
        squares = (sample.amount - sample.by_row(sample.means)) ** 2
        variances = np.add.reduceat(squares, sample.starts[:-1])[rivals] / (
            sample.sizes[rivals] - 1
        )
        margins = np.minimum.reduceat(np.where(gaps > 0, gaps, np.inf), sample.starts[:-1])
        spread = float(np.sqrt(np.median(variances)))
        step = np.clip(np.median(margins[rivals]) / 3, spread / 18, spread / _STEPS_PER_SPREAD)
        lower, centre, upper = np.quantile(sample.best, [0.25, 0.5, 0.75]).tolist()
        far, margin = 8 * (upper - lower + 1), _SPREADS * spread + upper - lower
        low, high = np.clip([bids.means.min() - centre, bids.means.max() - centre], -far, far)
        if not high - low + 2 * margin < _MOST_NODES * step or spread < 1e-9:
            raise DataError(
                "In most auctions all bids are equal, or nearly so, and say nothing of private "
                "values. If the column holds the price, keep only the winners' rows."
            )
        first, last = int((low - margin) / step), int((high + margin) / step)
        nodes = round(_SPREADS * spread / step)
        ends = centre + low - 3 * margin - 1, centre + high + 3 * margin + 1
        return cls(step, nodes, centre, first * step, last - first, spread, 1 + upper - lower, ends)

    def scaled(self, ratio: float) -> Self:
        """The same span, for private parts that spread so many times as much."""
        nodes = round(self.factor_nodes / ratio) + 3
        return replace(self, step=ratio * self.step, factor_nodes=nodes, spread=ratio * self.spread)

    @cached_property
    def nodes(self) -> Floats:
        """Those of the factor."""
        return self.low + self.step * np.arange(self.factor_nodes, dtype=np.float64)

    def wild(self, amounts: Floats) -> Floats:
        """The mass per node of the Cauchy distribution about zero."""
        return self.step * self.wild_scale / np.pi / (self.wild_scale**2 + amounts**2)

    def _places(self, bids: Floats) -> tuple[Floats, Ints, Floats]:
        """The gaps between each cell's quantiles; and the gap that each node is in, and how far."""
        depth = np.full((len(bids), RANKS.size + 1), 3.0)
        depth[:, :-1] = (bids - bids[:, -1:]) / self.step
        nodes, places = 2.0 - np.arange(self.private_nodes + 2), np.arange(RANKS.size + 1)
        place = np.array([np.interp(nodes, cell, places) for cell in depth])[:, None]
        segment = np.minimum(place.astype(np.intp), RANKS.size - 1)
        return np.diff(depth)[:, None], segment, place - segment

    def private_means(self, bids: Floats, functions: Floats) -> Floats:
        """Each cell's masses from the top bid down, times each of some functions of the rank.

        The mass of a node is the mean of the density under its hat function: the second difference
        of the integral of the distribution function.
        """
        widths, segment, f = self._places(bids)
        rises = (functions + np.roll(functions, -1, axis=-1)) / 2 * _RISES
        below, bend = np.cumsum(rises, axis=-1) - rises, _BENDS[segment]
        within = f * f * ((1 - bend) / 2 + bend * f / 3)
        return _second_differences(
            segment, (widths * below, 1.0, f), (widths * rises, 0.5 - _BENDS / 6, within)
        )

    def private_scores(self, bids: Floats) -> Floats:
        """Each cell's masses, and their derivatives, for its `log_bids`."""
        _, segment, f = self._places(bids[:, 0])
        moves, bend = (bids[:, 1:, -1:] - bids[:, 1:]) / self.step, _BENDS[segment]
        level = moves * _RISES, 1.0, f * (1 + bend * (f - 1))
        slope = (np.roll(moves, -1, axis=-1) - moves) * _RISES
        within = f * f * ((1 - bend) / 2 + bend * f * (2 / 3))
        masses = self.private_means(bids[:, 0], np.ones((1, 1, RANKS.size))).clip(0)
        return np.hstack(
            [masses, _second_differences(segment, level, (slope, 0.5 + _BENDS / 6, within))]
        )

    def factor_scores(self, logs: Floats, log_density: Floats) -> Floats:
        """The factor's masses and their derivatives, for its `log_factor`.

        The log density is linear between the quantiles, and continues so beyond them.
        """
        segment = np.clip(logs[0].searchsorted(self.nodes) - 1, 0, RANKS.size - 2)
        widths = np.diff(logs[0])
        part = (self.nodes - logs[0, segment]) / widths[segment]
        left, right = log_density[:, :-1].copy(), log_density[:, 1:].copy()
        slopes = np.diff(log_density[0]) / widths
        left[1:] -= slopes * logs[1:, :-1]
        right[1:] -= slopes * logs[1:, 1:]
        tables = (right - left).take(segment, axis=1)
        tables *= part
        tables += left.take(segment, axis=1)
        masses = np.exp(np.maximum(tables[0] - tables[0].max(), -200))
        masses /= masses.sum()
        tables -= (tables @ masses)[:, None]
        tables *= masses
        tables[0] = masses
        return np.asarray(tables)
