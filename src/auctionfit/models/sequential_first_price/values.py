"""Each entry's values, and where its second bid lies in its fitted distribution."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from auctionfit._kernels.backend import Backend
from auctionfit._numerics.dependence import Dependence
from auctionfit._numerics.pairs.independence import residual_correlation
from auctionfit._typing import Codes, Floats, Ints, Mask
from auctionfit.data.rows import repeat_groups

from .estimator import Estimation
from .sample import Pairs
from .surface import LOSER, WINNER, Surface


class _Cases(NamedTuple):
    """The pairs, each once for every value that its factor may have."""

    pair: Ints
    chance: Floats
    factor: Floats
    case: Codes
    """By copy of an entry, like the rest."""
    entry: Ints
    bids: Floats
    """Stages by copies: signed and homogenized, at a factor of one."""

    @classmethod
    def of(cls, pairs: Pairs, fit: Estimation) -> "_Cases":
        sign = fit.estimates.model._sign
        if fit.posterior is None:
            each, ones = np.arange(pairs.n_bidders.size), np.ones(pairs.n_bidders.size)
            return cls(each, ones, ones, pairs.pair, np.arange(pairs.pair.size), sign * fit.bids)
        nodes, (entries, starts) = fit.posterior.nodes, pairs.in_order()
        pair, case, places = repeat_groups(starts, nodes.sizes)
        factor, entry = np.exp(sign * nodes.shift), entries[places]
        return cls(
            pair, nodes.chance, factor, case, entry, sign * fit.bids[:, entry] / factor[case]
        )

    def by_count(self, pairs: Pairs, fit: Estimation) -> Iterator[tuple[Surface, Ints]]:
        counts = pairs.n_bidders[self.pair][self.case]
        for surface in fit.estimates._surfaces:
            yield surface, np.flatnonzero(counts == surface.n_bidders)


def _markups(
    surface: Surface, bids: Floats, won: Mask, winners_only: bool, backend: Backend
) -> Floats:
    """For each entry: her first markup before the prospect, the prospect, and her second markup."""
    row, tables = surface.row_of_bid(bids[0], strict=False), surface.value - surface.second_bid
    if (
        winners_only
    ):  # A loser's first bid is unseen: take her mean markup, given that it was lower.
        chances = np.maximum(np.gradient(surface.cdf[LOSER], axis=1), 1e-100)
        chances *= np.gradient(surface.rank)[:, None]
        tables[LOSER] = np.cumsum(chances * tables[LOSER], axis=0) / np.cumsum(chances, axis=0)
    markups, knots = np.empty((3, row.size)), np.arange(surface.rank.size, dtype=np.float64)
    first = surface.first_value + surface.prospect - surface.first_bid
    backend.interpolate(row, knots, first, markups[0])
    backend.interpolate(row, knots, np.ascontiguousarray(surface.prospect), markups[1])
    for role, members in (WINNER, np.flatnonzero(won)), (LOSER, np.flatnonzero(~won)):
        second = surface.at(tables[role], row[members], bids[1][members], backend, False)
        markups[2][members] = np.maximum(second, 0)
    return markups


def entry_values(pairs: Pairs, fit: Estimation) -> Floats:
    """Stages by entries, in money. With a factor they are expectations."""
    model, cases = fit.estimates.model, _Cases.of(pairs, fit)
    markups = np.full((3, cases.entry.size), np.nan)
    for surface, members in cases.by_count(pairs, fit):
        entries = cases.bids[:, members], pairs.won[cases.entry[members]], pairs.winners_only
        markups[:, members] = _markups(surface, *entries, model._kernels)
    if fit.posterior is not None:
        weights = (cases.chance * cases.factor)[cases.case]
        markups = np.array([np.bincount(cases.entry, weights * each) for each in markups])
    if fit.lines is not None:  # The prospect is a profit in the second auction, and on its scale.
        markups *= fit.lines[:, pairs.pair, 1][[0, 1, 1]]
    money = np.array([pairs.first, pairs.second])
    return np.asarray(money + model._sign * np.array([markups[0] - markups[1], markups[2]]))


def second_bid_test(pairs: Pairs, fit: Estimation) -> Dependence:
    """Given their first bids and who won, rivals' second bids are independent."""
    cases, backend = _Cases.of(pairs, fit), fit.estimates.model._kernels
    shares, won = np.empty(cases.entry.size), pairs.won[cases.entry]
    for surface, members in cases.by_count(pairs, fit):
        for role, chosen in (WINNER, members[won[members]]), (LOSER, members[~won[members]]):
            row = surface.row_of_bid(cases.bids[0, chosen], strict=False)
            shares[chosen] = surface.at(
                surface.cdf[role], row, cases.bids[1, chosen], backend, False
            )
    return residual_correlation(shares, cases.case, cases.chance, cases.pair)
