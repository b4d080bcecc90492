"""From the fitted densities to inverse bid functions, the factor, and each bid's expectations."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from auctionfit._blas import one_blas_thread
from auctionfit._kernels.backend import Backend
from auctionfit._numerics.factor.component import Component, Means, Primitives, Rules
from auctionfit._numerics.factor.distribution import Factor
from auctionfit._numerics.factor.likelihood import Likelihood, normalized
from auctionfit._numerics.factor.shapes import MASSES, RANKS
from auctionfit._numerics.group import Curve
from auctionfit._numerics.isotonic import isotonic
from auctionfit._typing import Floats, Ints, Mask


class Expectations(NamedTuple):
    """What each auction's bids say, in the order of the `LogBids`."""

    value_over_bid: Floats
    markup: Floats
    """1 - bid / value, or 1 - cost / bid."""
    wild: Mask
    weights: Floats
    log_factor: Floats
    """By auction, like the next, and in its natural sign."""
    wild_auction: Mask


class Anchors(NamedTuple):
    """What the expectations of other bids take over from a fit."""

    first: int
    """The score at which the tails end."""
    levels: Floats
    """Groups by classes: the mean signed log factor."""


@dataclass(frozen=True)
class Split:
    """The private part as inverse bid functions at a factor of one; and the factor.

    A market is one class of spread in one group.
    """

    markets: Ints
    """Each one's group, class and number of auctions."""
    curves: list[Curve]
    factor: Factor
    rows: Expectations
    anchors: Anchors
    log_likelihood: float


def _value_ratios(rules: Rules, at: Primitives, logs: Floats) -> Floats:
    """Cells by scores: value over bid, from the first-order condition.

    v = b + (1 - a) / Σ_rivals g_j(b) / G_j(b) (Campo, Perrigne and Vuong 2003). Where bidders are
    symmetric, this returns the values that the bids were made from.
    """
    sign, kinds, ratios = rules.sign, rules.mix.shape[1], np.ones_like(logs)
    log_ranks = np.log(RANKS)
    # G / g, over the bid.
    runs = at.markups * np.gradient(rules.log_wins, log_ranks, axis=1) / at.one_minus_crra
    runs[:, 0] = runs[:, 1]
    for group, rivals in enumerate(rules.rivals):
        cells = slice(group * kinds, (group + 1) * kinds)
        for kind in np.flatnonzero(rivals.bidders):
            points = logs[cells][kind]
            pairs = list(zip(logs[cells], runs[cells], strict=True))
            cdfs = np.exp([np.interp(points, bids, log_ranks) for bids, _ in pairs])
            hazards = 1 / np.maximum(
                [np.interp(points, bids, run, 0) for bids, run in pairs], 1e-12
            )
            slope = 1 / (rules.mix[group] @ (cdfs * hazards))
            markups = rivals.type_factors(RANKS, cdfs, hazards)[kind] * slope
            ratios[cells][kind] += sign * at.one_minus_crra * markups
    return ratios


def _group_levels(levels: Floats, counts: Floats) -> Floats:
    """The groups' effects in a regression of mean log values on groups and types.

    Those belong to the factor, which may well be larger where more bidders come. What could be
    either is left with the types.
    """
    sizes = np.maximum(counts.sum(axis=1) * (1 + 1e-4), 1e-300)
    shares, totals = counts / sizes[:, None], (counts * levels).sum(axis=1)
    gram = np.diag(counts.sum(axis=0) + 1e-300) - counts.T @ shares
    by_type = np.linalg.solve(gram, (counts * levels).sum(axis=0) - totals @ shares)
    return np.asarray(totals / sizes - shares @ by_type)


class _Inverse:
    """One class's inverse bid functions, as cells by scores, at a top bid of one."""

    def __init__(self, component: Component, at: Primitives, first: int) -> None:
        """The tails end at the `first` score."""
        self._component, self.at, self._first, sign = component, at, first, component.rules.sign
        self._logs = logs = at.bids[:, 0] - at.bids[:, 0, -1:]
        inner = np.arange(RANKS.size).clip(first, RANKS.size - 1 - first)
        self._bids = sign * np.exp(sign * logs[:, inner])
        self._raw = self._bids * _value_ratios(component.rules, at, logs)[:, inner]
        self._values = np.maximum([isotonic(cell, MASSES) for cell in self._raw], self._bids)
        self._ratios = self._values / self._bids
        means = (logs + sign * np.log(np.maximum(self._ratios, 0.01))) @ MASSES
        self.levels = at.tops[:, None] + means.reshape(at.tops.size, -1)
        """Groups by types: the mean signed log value."""

    def expected(self) -> Callable[[int, Backend], Means]:
        """By block: the log likelihoods; the factor about its level, and its chance of being wild;
        and each bid's chance of being sound, its value over it and its markup.

        A wild bid has the means of its cell.
        """
        component, lattice, at = self._component, self._component.lattice, self.at
        functions = np.stack([self._ratios, 1 - self._ratios**-component.rules.sign], axis=1)
        density, typical = component.factor_tables(at)[0], functions @ MASSES
        factor = [density, density * lattice.nodes, at.wild_auctions * lattice.wild(lattice.nodes)]
        private = lattice.private_means(self._logs, np.insert(functions, 0, 1.0, axis=1))
        np.maximum(private[:, 0], 0, out=private[:, 0])
        private[:, 1:] -= typical[..., None] * private[:, :1]
        tables, typical = (private, np.array(factor)), np.pad(typical, ((0, 0), (1, 0)))

        def of_block(number: int, backend: Backend) -> Means:
            totals, by_auction, by_bid = component.means(at, *tables, 0, number, backend)
            by_bid += typical.take(component.blocks[number].cell, axis=0)
            return totals, by_auction[:, 1:], by_bid

        return of_block

    def curve(self, cell: int, market: int, kind: int, size: int, scale: float) -> Curve:
        """The lattice's last node bounds a long weak tail."""
        lattice = self._component.lattice
        start = max(
            self._first, int(self._logs[cell].searchsorted(-lattice.private_nodes * lattice.step))
        )
        kept = slice(min(start, RANKS.size // 2), RANKS.size - self._first)
        bid, raw, value = (scale * x[cell, kept] for x in (self._bids, self._raw, self._values))
        return Curve(market, kind, size, bid, raw, value, size * RANKS[kept], size * RANKS[kept])


def _mixed(
    likelihood: Likelihood, classes: list[_Inverse], log_shares: Floats
) -> tuple[Floats, ...]:
    """Each auction's chance of each class, `_Inverse.expected` over those, and its likelihood."""
    expected = [each.expected() for each in classes]

    def of_block(number: int, backend: Backend) -> tuple[Floats, ...]:
        block = likelihood.components[0].blocks[number]
        totals, by_auction, by_bid = zip(*(each(number, backend) for each in expected), strict=True)
        shares, total = normalized(log_shares[:, block.group] + totals)
        chances = shares.T
        if len(classes) > 1:
            by_auction = (np.einsum("ac,cak->ak", chances, by_auction),)
            by_bid = (
                np.einsum("ac,cak->ak", chances.repeat(np.diff(block.starts), axis=0), by_bid),
            )
        return chances, by_auction[0], by_bid[0], total

    return tuple(map(np.concatenate, zip(*likelihood.by_block(of_block), strict=True)))


def _whole(amounts: np.ndarray) -> Ints:
    """Whole numbers with the same sums along the second axis."""
    return np.asarray(np.diff(np.rint(amounts.cumsum(axis=1)), axis=1, prepend=0), np.int64)


def _expectations(
    likelihood: Likelihood, mixed: tuple[Floats, ...], levels: Floats
) -> Expectations:
    bids, (chances, by_auction, by_bid, _) = likelihood.bids, mixed
    factor = by_auction[:, 0] + np.einsum("ac,ac->a", chances, levels[bids.group])
    by_row = by_bid[:, 1], by_bid[:, 2], by_bid[:, 0] < 0.5, bids.by_row(bids.weights)
    return Expectations(*by_row, likelihood.rules.sign * factor, by_auction[:, 1] > 0.5)


def _classes(likelihood: Likelihood, point: Floats, first: int) -> tuple[list[_Inverse], Floats]:
    """And their log shares."""
    primitives, log_shares = likelihood.primitives(point)
    pairs = zip(likelihood.components, primitives, strict=True)
    return [_Inverse(*pair, first) for pair in pairs], log_shares


@one_blas_thread()
def expect(likelihood: Likelihood, point: Floats, anchors: Anchors) -> Expectations:
    """For any bids, under a fit of others."""
    mixed = _mixed(likelihood, *_classes(likelihood, point, anchors.first))
    return _expectations(likelihood, mixed, anchors.levels)


def split(likelihood: Likelihood, point: Floats) -> Split:
    """The tails end where so many bids would."""
    bids, sign, (groups, kinds) = likelihood.bids, likelihood.rules.sign, likelihood.rules.mix.shape
    first = int(RANKS.searchsorted(0.25 / bids.size))
    classes, log_shares = _classes(likelihood, point, first)
    chances, by_auction, _, totals = mixed = _mixed(likelihood, classes, log_shares)
    expected = np.column_stack(
        [np.bincount(bids.group, x * bids.weights, groups) for x in chances.T]
    )
    auctions, counts = _whole(expected), bids.counts((groups, kinds))[:, None]
    shares = np.array([expected, auctions]) / np.maximum(auctions.sum(axis=1, keepdims=True), 1)
    means = np.stack([each.levels for each in classes], axis=1).reshape(-1, kinds)
    levels = _group_levels(means, (shares[0, ..., None] * counts).reshape(-1, kinds)).reshape(
        groups, -1
    )

    factor, wild = by_auction[:, 0], by_auction[:, 1] > 0.5
    margin = max(lattice.spread for lattice in likelihood.lattices)
    ends = factor[~wild].min(initial=0) - margin, factor[~wild].max(initial=0) + margin
    factor = factor + np.einsum("ac,ac->a", chances, levels[bids.group])
    centre = np.average(factor, weights=bids.weights * bids.sizes)
    rows = _expectations(likelihood, mixed, levels - centre)

    markets, sizes, curves = np.argwhere(auctions), _whole(shares[1, ..., None] * counts), []
    for market, (group, of_class) in enumerate(markets.tolist()):
        inverse = classes[of_class]
        scale = np.exp(sign * (inverse.at.tops[group] - levels[group, of_class] + centre))
        for kind, size in enumerate(sizes[group, of_class].tolist()):
            curves += [inverse.curve(group * kinds + kind, market, kind, size, scale)] * (size > 0)
    logs = classes[len(classes) // 2].at.factor[0][0]
    tail = min(3 / bids.weights.sum(), 1e-3)
    logs = logs.clip(*np.interp([tail, 1 - tail], RANKS, logs)).clip(*ends)
    shape = Factor(sign * logs[::sign], sign * (levels[auctions > 0] - centre))
    markets = np.column_stack([markets, auctions[auctions > 0]])
    total = float(bids.weights @ totals) + likelihood.wild_part(classes[0].at)
    return Split(markets, curves, shape, rows, Anchors(first, levels - centre), total)
