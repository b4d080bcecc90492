"""The steps of a fit: entry, bids, any secret reserve, and values. A draw repeats them."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from auctionfit._blas import one_blas_thread
from auctionfit._typing import Codes, Floats, Ints
from auctionfit.data.bids import Bids
from auctionfit.errors import DataError

from .bids import BidFit, Likelihood
from .conditions import Conditions, unobserved_shares
from .decomposition import decompose
from .entry import Entry, fit_entry
from .estimates import AffiliatedValuesEstimates
from .frame import Frame, Start
from .joint_entry import fit_jointly
from .nodes import fit_bids
from .options import AffiliatedValuesOptions
from .pivotal import Curve
from .reserve import Reserve, Sales, fit_reserve, reserve_evidence
from .sample import Auctions

_RESERVE_EVIDENCE, _LONE_EVIDENCE = 2.0, 3.0
"""The least z-statistics for a secret reserve, and for reading lone bidders' values from it."""


class Beliefs(NamedTuple):
    """What one count's auctions show of their unobservables. Tables are auctions by nodes."""

    auctions: Ints
    scores: Floats
    """The unobservable's normal scores."""
    posterior: Floats
    shift: Floats
    """What the covariates and the node add to a signed log bid."""


class Estimation(NamedTuple):
    """The estimates, and what led to them."""

    estimates: AffiliatedValuesEstimates
    start: Start
    entry: Entry | None
    likelihood: Likelihood
    bids: BidFit
    beliefs: dict[int, Beliefs]
    reserve: Reserve | None
    sales: list[Sales]

    def unobserved_ranks(self) -> Floats:
        """Rows of each auction's two thresholds, and of its expected rank between them."""
        from scipy.special import ndtr

        expected = self.likelihood.bounds.mean(axis=0)
        for beliefs in self.beliefs.values():
            expected[beliefs.auctions] = (ndtr(beliefs.scores) * beliefs.posterior).sum(axis=1)
        return np.vstack([self.likelihood.bounds, expected])


def _beliefs(likelihood: Likelihood, fit: BidFit, count: int) -> Beliefs:
    """An auction with no bid in the likelihood keeps its prior."""
    auctions, members = likelihood.auctions, likelihood.members[count]
    chosen = np.flatnonzero((auctions.counts == count) & (auctions.pool >= 0))
    quadrature = members.quadrature
    if chosen.size > members.auctions.size:
        quadrature = likelihood.quadrature(
            likelihood.bounds[:, chosen], likelihood.frame.nodes[members.pool]
        )
    posterior = np.tile(quadrature.weights, (chosen.size, 1))
    if members.auctions.size:
        evaluation = likelihood.evaluate(members, fit.effects, fit.distributions[count])
        posterior[np.searchsorted(chosen, members.auctions)] = evaluation.posterior
    by_x, by_u = np.split(fit.effects.slopes, [auctions.covariates.shape[1]])
    shift = (likelihood.loadings[chosen] @ by_u)[:, None] * quadrature.read(fit.effects.shape[:, 0])
    shift += (auctions.covariates[chosen] @ by_x)[:, None]
    return Beliefs(chosen, quadrature.scores, posterior, shift)


def _sales(auctions: Auctions, count: int, beliefs: Beliefs) -> Sales:
    sold, best, weights = (
        each[beliefs.auctions] for each in (auctions.sold, auctions.best, auctions.weights)
    )
    known = np.isfinite(sold + best) & (weights > 0)
    homogenized = (best[:, None] - beliefs.shift)[known]
    return Sales(count, sold[known], weights[known], homogenized, beliefs.posterior[known])


def _curves(likelihood: Likelihood, fit: BidFit, reserve: Reserve | None) -> list[Curve]:
    auctions, curves = likelihood.auctions, []
    used = auctions.pool >= 0
    sizes = np.bincount(auctions.counts[used], auctions.weights[used])
    bids = np.bincount(auctions.pool[used], (auctions.weights * np.diff(auctions.starts))[used])
    for n, distribution in fit.distributions.items():
        weights = float(sizes[n]), float(bids[likelihood.members[n].pool])
        probit = reserve and reserve.of(n)[:2]
        curves.append(Curve.of(distribution, n, weights, probit, likelihood.model._sign))
    return curves


def _estimates(
    likelihood: Likelihood, fit: BidFit, reserve: Reserve | None
) -> AffiliatedValuesEstimates:
    model, auctions, shape = likelihood.model, likelihood.auctions, fit.effects.shape[:, 0].copy()
    by_x, by_u = np.split(fit.effects.slopes, [auctions.covariates.shape[1]])
    levels, drift = auctions.fixed_effects, likelihood.loadings @ by_u
    mean, variance = likelihood.quadrature(likelihood.bounds, 8).moments(shape)
    shifts = [drift * mean, *(auctions.covariates @ (by_x * kept) for kept in (~levels, levels))]
    return AffiliatedValuesEstimates(
        model=model,
        params=auctions.labelled(model._sign * fit.effects.slopes),
        _curves=_curves(likelihood, fit, reserve),
        _conditions={
            n: Conditions(
                unobserved_shares(auctions, likelihood.bounds, n), reserve and reserve.of(n)
            )
            for n in fit.distributions
        },
        _decomposition=decompose(
            auctions, fit.distributions, np.array(shifts), drift**2 * variance
        ),
        _shape=shape,
        _loadings=auctions.mean_loadings,
    )


@one_blas_thread()
def _estimate(
    model: AffiliatedValuesOptions, auctions: Auctions, start: Start | None = None
) -> Estimation:
    """With `start`, the pilot, the grids and the priors' sizes are those of the full sample.

    Without it, unsold lots show a secret reserve only if their bids are worse than the others'.
    """
    terms, entry = auctions.entry_terms, None
    bounds = np.repeat([[0.0], [1.0]], auctions.counts.size, axis=1)
    if model.unobserved:
        degree = model.entry_degree * (model.entry == "hermite")
        entry, root = fit_entry(terms, auctions.counts, auctions.weights, degree)
        bounds = entry.thresholds(terms, auctions.counts)
    loadings = np.insert(auctions.interactions, 0, 1.0, axis=1)[:, : None if entry else 0]
    frame = start.frame if start else Frame.of(auctions, loadings, bounds, model.order)
    likelihood = Likelihood(model, auctions, loadings, bounds, frame)
    likelihood, fit = fit_bids(likelihood, start and start.maximum)
    joint = False
    if entry and (start is None or start.joint):
        likelihood, fit, entry, joint = fit_jointly(likelihood, fit, entry, root, start is None)

    beliefs, sales, reserve = {}, [], None
    if start is None or auctions.secret_reserve:
        beliefs = {count: _beliefs(likelihood, fit, count) for count in fit.distributions}
    if auctions.secret_reserve:
        sales = [_sales(auctions, *each) for each in beliefs.items()]
        if start or reserve_evidence(sales) > _RESERVE_EVIDENCE or _lone_bids_reveal_values(sales):
            reserve = fit_reserve(sales)
    estimates = _estimates(likelihood, fit, reserve)
    return Estimation(
        estimates,
        Start(likelihood.frame, fit.maximum, joint),
        entry,
        likelihood,
        fit,
        beliefs,
        reserve,
        sales,
    )


def _lone_bids_reveal_values(sales: list[Sales]) -> bool:
    return reserve_evidence([part for part in sales if part.bidders == 1]) > _LONE_EVIDENCE


def estimate(model: AffiliatedValuesOptions, auctions: Auctions) -> tuple[Estimation, Auctions]:
    """Fit the full sample. Also returns the auctions, with unsold lots and lone bids as read.

    Only a reserve makes a lone bid depend on a value. Where sales show none, the fit is repeated
    without those bids.
    """
    fit = _estimate(model, auctions)
    if 1 in fit.beliefs and not _lone_bids_reveal_values(fit.sales):
        auctions = auctions.without_lone_bids()
        fit = _estimate(model, auctions)
    return fit, auctions if fit.reserve else auctions.without_reserve()


@dataclass(frozen=True)
class Resampler:
    """Refits the auctions, which stand in an order that no label, row order or currency changes."""

    model: AffiliatedValuesOptions
    auctions: Auctions
    start: Start

    def __call__(self, counts: Ints) -> AffiliatedValuesEstimates:
        """Estimate from a sample in which each auction occurs the given number of times."""
        drawn = replace(self.auctions, weights=counts.astype(np.float64))
        if not all(drawn.members(drawn.pool == pool).size for pool in range(len(drawn.pools))):
            raise DataError("The draw lacks a whole pool of bidder counts. Use smaller clusters.")
        return _estimate(self.model, drawn, self.start).estimates


def row_values(fit: Estimation, auctions: Auctions, bids: Bids, auction: Codes) -> Floats:
    """A bid times its ratio of value to bid, averaged over what the unobservable may have been."""
    estimates, values = fit.estimates, np.full(auction.size, np.nan)
    sign, counts = estimates.model._sign, np.append(auctions.counts, 0)[auction]
    for curve in estimates._curves:
        beliefs = fit.beliefs[curve.bidders]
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
