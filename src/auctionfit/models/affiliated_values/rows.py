"""Fit the model to a table, and give each row its value."""

from typing import TYPE_CHECKING

import numpy as np

from auctionfit._typing import Codes, Floats
from auctionfit.data.bids import Bids
from auctionfit.data.columns import Column
from auctionfit.data.reserve import doubt_reserve
from auctionfit.models.affiliated_values import diagnostics
from auctionfit.models.affiliated_values.estimator import Fit, estimate
from auctionfit.models.affiliated_values.result import AffiliatedValuesResult
from auctionfit.models.affiliated_values.sample import Auctions
from auctionfit.models.affiliated_values.table import read_auctions
from auctionfit.models.base import common_fields

if TYPE_CHECKING:
    from auctionfit.models.affiliated_values.model import AffiliatedValues


def _values(fit: Fit, auctions: Auctions, bids: Bids, auction: Codes) -> Floats:
    """A bid times its ratio of value to bid, averaged over what the unobservable may have been."""
    estimates, values = fit.estimates, np.full(auction.size, np.nan)
    sign, counts = estimates.model._sign, np.append(auctions.counts, 0)[auction]
    for curve in estimates._curves:
        beliefs = fit.beliefs[np.searchsorted(auctions.pools[:, 1], curve.bidders)]
        rows = np.flatnonzero(counts == curve.bidders)
        own, logs = (
            np.searchsorted(beliefs.auctions, auction[rows]),
            sign * np.log(bids.amount[rows]),
        )
        knots, ratios = (
            sign * np.log(sign * curve.bid),
            estimates._values[curve.bidders] / curve.bid,
        )
        mean, read = np.zeros((2, rows.size))
        for index, chance in zip(beliefs.shift.T, beliefs.posterior.T, strict=True):
            bids.backend.interpolate(logs - index[own], knots, ratios, read)
            mean += chance[own] * read
        values[rows] = mean * bids.amount[rows]
    return values


def fit_rows(
    model: "AffiliatedValues", bids: Bids, bidder: Column, n_bidders: Column, sold: Column
) -> AffiliatedValuesResult:
    """The roles are as in `AffiliatedValues.fit`."""
    auctions, order = read_auctions(model, bids, bidder, n_bidders, sold)
    fit, place = estimate(model, auctions), np.full(bids.n_auctions + 1, -1, dtype=np.int32)
    place[order] = np.arange(order.size)
    values, tables = (
        _values(fit, auctions, bids, place[bids.usable]),
        diagnostics.tables(fit, auctions),
    )
    diagnostics.note_doubts(bids, fit, auctions, tables["counts"], values)
    expected = fit.bounds.mean(axis=0)
    for beliefs in fit.beliefs:
        expected[beliefs.auctions] = (beliefs.nodes * beliefs.posterior).sum(axis=1)
    if not auctions.secret_reserve:
        doubt_reserve(bids, model._sign)
    return AffiliatedValuesResult(
        model=model,
        params=fit.estimates.params,
        **common_fields(bids, values, tables, stacklevel=4),
        _curves=fit.estimates._curves,
        _decomposition=fit.estimates._decomposition,
        _auctions=auctions,
        _start=fit.start,
        _entry=fit.entry,
        _unobserved=np.vstack([fit.bounds, expected]),
        _auction=place[bids.input_auction],
        _bid=bids.input_amount.copy(),
    )
