"""The steps of a fit: entry, bids, any secret reserve, and values. A draw repeats them."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from auctionfit._blas import one_blas_thread
from auctionfit._numerics.scoring import Maximum
from auctionfit._typing import Codes, Floats, Ints
from auctionfit.data.bids import Bids
from auctionfit.errors import ConvergenceError, DataError

from .bids import BidFit, Frame, Likelihood, Start, legendre_rule
from .decomposition import decompose
from .entry import Entry, fit_entry
from .estimates import AffiliatedValuesEstimates
from .options import AffiliatedValuesOptions
from .pivotal import Curve
from .reserve import Reserve, Sales, fit_reserve
from .sample import Auctions

_MOST_NODES = 256


class Beliefs(NamedTuple):
    """What a pool's auctions show of their unobservables. Tables are auctions by nodes."""

    auctions: Ints
    nodes: Floats
    posterior: Floats
    shift: Floats
    """What the covariates and the node add to a signed log bid."""


class Estimation(NamedTuple):
    """The estimates, and what led to them."""

    estimates: AffiliatedValuesEstimates
    start: Start
    entry: Entry | None
    bounds: Floats
    beliefs: list[Beliefs]
    reserve: Reserve | None
    sales: list[Sales]


def _fit_bids(likelihood: Likelihood, start: Maximum | None) -> tuple[Likelihood, BidFit]:
    """A first fit doubles a pool's nodes for as long as that changes its likelihood."""
    fit = likelihood.maximize(start, resize=start is None)
    while start is None and likelihood.loadings.size:
        errors = [
            np.subtract(*(likelihood.evaluate(i, fit.slopes, pool, False, k)[1] for k in (1, 2)))
            for i, pool in enumerate(fit.pools)
        ]
        rough = np.array([np.abs(error).mean() > 0.005 for error in errors])
        if not rough.any():
            break
        nodes = likelihood.frame.nodes * (1 + rough)
        if nodes.max() > _MOST_NODES:
            raise ConvergenceError(
                "The integral over the unobservable did not converge: it moves bids hundreds of "
                "times more than rivals differ. Add covariates that give the auctions' size."
            )
        likelihood = replace(likelihood, frame=replace(likelihood.frame, nodes=nodes))
        fit = likelihood.maximize(fit.maximum)
    return likelihood, fit


def _beliefs(likelihood: Likelihood, fit: BidFit, number: int) -> Beliefs:
    """An auction with no bid in the likelihood keeps its prior."""
    auctions, in_pool = likelihood.auctions, np.flatnonzero(likelihood.auctions.pool == number)
    nodes = likelihood.nodes(number, in_pool)
    posterior = np.tile(legendre_rule(nodes.shape[1])[1], (in_pool.size, 1))
    members = np.searchsorted(in_pool, likelihood.members[number].auctions)
    posterior[members] = likelihood.evaluate(number, fit.slopes, fit.pools[number], False)[0]
    by_x, by_u = np.split(fit.slopes, [auctions.covariates.shape[1]])
    index = (auctions.covariates[in_pool] @ by_x)[:, None] + (likelihood.loadings[in_pool] @ by_u)[
        :, None
    ] * nodes
    return Beliefs(in_pool, nodes + 0.5, posterior, index)


def _sales(auctions: Auctions, beliefs: Beliefs) -> Sales:
    in_pool = beliefs.auctions
    known = np.isfinite(auctions.sold[in_pool] + auctions.best[in_pool]) & (
        auctions.weights[in_pool] > 0
    )
    in_pool, best = in_pool[known], auctions.best[in_pool, None] - beliefs.shift
    rest = auctions.weights[in_pool], best[known], beliefs.posterior[known]
    return Sales(auctions.counts[in_pool], auctions.sold[in_pool], *rest)


def _curves(
    model: AffiliatedValuesOptions, auctions: Auctions, fit: BidFit, reserve: Reserve | None
) -> list[Curve]:
    used, curves = auctions.pool >= 0, []
    sizes = np.bincount(auctions.counts[used], auctions.weights[used])
    bids = np.bincount(auctions.pool[used], (auctions.weights * np.diff(auctions.starts))[used])
    for n in np.unique(auctions.counts[used]).tolist():
        pool = int(np.searchsorted(auctions.pools[:, 1], n))
        probit, weights = reserve and reserve.of(n), (float(sizes[n]), float(bids[pool]))
        curves.append(Curve.of(fit.pools[pool], n, weights, probit, model._sign))
    return curves


@one_blas_thread()
def estimate(
    model: AffiliatedValuesOptions, auctions: Auctions, start: Start | None = None
) -> Estimation:
    """With `start`, the pilot, the grids and the priors' sizes are those of the full sample."""
    terms, entry = np.hstack([auctions.covariates, auctions.instruments]), None
    bounds = np.repeat([[0.0], [1.0]], auctions.counts.size, axis=1)
    if model.unobserved:
        degree = model.entry_degree * (model.entry == "hermite")
        entry = fit_entry(terms, auctions.counts, auctions.weights, degree)
        bounds = entry.thresholds(terms, auctions.counts)
    loadings = np.insert(auctions.interactions, 0, 1.0, axis=1)[:, : None if entry else 0]
    frame = start.frame if start else Frame.of(auctions, loadings, bounds, model.order)
    likelihood = Likelihood(auctions, loadings, bounds, frame, model.marginal, model._kernels)
    likelihood, fit = _fit_bids(likelihood, start and start.maximum)

    beliefs, sales, reserve = [], [], None
    if start is None or auctions.secret_reserve:
        beliefs = [_beliefs(likelihood, fit, number) for number in range(len(fit.pools))]
    if auctions.secret_reserve:
        reserve = fit_reserve(sales := [_sales(auctions, pool) for pool in beliefs])

    by_x, by_u = np.split(fit.slopes, [auctions.covariates.shape[1]])
    levels, drift = auctions.fixed_effects, loadings @ by_u
    shifts = [
        drift * (bounds.mean(axis=0) - 0.5),
        *(auctions.covariates @ (by_x * chosen) for chosen in (~levels, levels)),
    ]
    estimates = AffiliatedValuesEstimates(
        model=model,
        params=auctions.labelled(model._sign * fit.slopes),
        _curves=_curves(model, auctions, fit, reserve),
        _decomposition=decompose(
            auctions, fit.pools, np.array(shifts), drift * np.diff(bounds, axis=0)[0]
        ),
    )
    return Estimation(
        estimates, Start(likelihood.frame, fit.maximum), entry, bounds, beliefs, reserve, sales
    )


@dataclass(frozen=True)
class Resampler:
    """Refits the auctions, which stand in an order that no label, row order or currency changes."""

    model: AffiliatedValuesOptions
    auctions: Auctions
    start: Start

    def __call__(self, counts: Ints) -> AffiliatedValuesEstimates:
        """Estimate from a sample in which each auction occurs the given number of times."""
        drawn = replace(self.auctions, weights=counts.astype(np.float64))
        if not all(drawn.members(pool).size for pool in range(len(drawn.pools))):
            raise DataError("The draw lacks a whole pool of bidder counts. Use smaller clusters.")
        return estimate(self.model, drawn, self.start).estimates


def row_values(fit: Estimation, auctions: Auctions, bids: Bids, auction: Codes) -> Floats:
    """A bid times its ratio of value to bid, averaged over what the unobservable may have been."""
    estimates, values = fit.estimates, np.full(auction.size, np.nan)
    sign, counts = estimates.model._sign, np.append(auctions.counts, 0)[auction]
    for curve in estimates._curves:
        beliefs = fit.beliefs[np.searchsorted(auctions.pools[:, 1], curve.bidders)]
        rows = np.flatnonzero(counts == curve.bidders)
        places = np.searchsorted(beliefs.auctions, auction[rows])
        logs = sign * np.log(bids.amount[rows])
        knots = sign * np.log(sign * curve.bid)
        ratios = estimates._values[curve.bidders] / curve.bid
        mean, read = np.zeros((2, rows.size))
        for index, chance in zip(beliefs.shift.T, beliefs.posterior.T, strict=True):
            bids.backend.interpolate(logs - index[places], knots, ratios, read)
            mean += chance[places] * read
        values[rows] = mean * bids.amount[rows]
    return values
