"""The steps of a fit: homogenize, invert as if nobody minded who wins, and take the losses out."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from auctionfit._blas import one_blas_thread
from auctionfit._kernels.backend import Backend
from auctionfit._numerics.group import Curve
from auctionfit._numerics.inverse import monotone_curves, type_markups
from auctionfit._numerics.risk import RiskEstimate
from auctionfit._typing import Floats, Ints, Mask
from auctionfit.data.covariates import Design
from auctionfit.data.entry import surplus_bidders
from auctionfit.data.homogenize import Homogenizer
from auctionfit.data.regression import Terms
from auctionfit.models._shared.first_price.inversion import Grouped, group_bids
from auctionfit.models._shared.first_price.sample import BootstrapPool, Sample

from .allocation import tally_winners
from .contests import Contest, Losses
from .estimates import ExternalitiesEstimates
from .identification import LEAST_AUCTIONS, LEAST_BIDS, check_identified
from .options import ExternalitiesOptions
from .paper import estimate_as_in_paper
from .pooled import Solution, estimate_pooled
from .recovered import Recovered, mean_price, quantile_table
from .restrictions import Restrictions
from .tables import FEW_RANKS, Tables
from .unobserved.estimator import FactorFit, recover_with_factor
from .unobserved.fitting import Start

_LEAST_FOR_KERNELS = 10


class Estimation(NamedTuple):
    """The estimates, and what only the fit to the table itself needs."""

    estimates: ExternalitiesEstimates
    recovered: Recovered
    factor: FactorFit | None
    homogenizer: Homogenizer
    covariates: int
    """How many of the design's terms are those."""
    strength: float
    """The least F statistic of the instruments."""


def _with_surplus(sample: Sample, covariates: int) -> tuple[Design | None, float]:
    """Swap the instruments, which follow the covariates, for each type's surplus of bidders."""
    design, backend = sample.design, sample.bids.backend
    if design is None or len(design.names) == covariates:
        return design, np.nan
    matrix, counts = design.terms.unpacked(), sample.setting.counts[design.auctions]
    terms = Terms.of(matrix[:, :covariates].copy()) if covariates else None
    instruments = Terms.of(matrix[:, covariates:].copy())
    first_stages = [
        surplus_bidders(bidders, terms, instruments, backend)
        if np.ptp(bidders)
        else (0 * bidders, np.inf)
        for bidders in np.ascontiguousarray(counts.T, dtype=np.float64)
    ]
    first_stages = [
        (surplus * (np.abs(surplus).max() > 1e-9), f) for surplus, f in first_stages
    ]  # Rounding is no surplus.
    matrix = np.column_stack([matrix[:, :covariates], *(surplus for surplus, _ in first_stages)])
    names = design.names[:covariates] + [f"unobserved[{label}]" for label in sample.bidders.labels]
    return Design(design.auctions, Terms.of(matrix), names), min(f for _, f in first_stages)


def _contests(grouped: Grouped, sign: int, backend: Backend) -> list[Contest]:
    groups, knots, inversion = grouped
    markups = type_markups(groups, knots, 0.0, sign, backend)
    parts = zip(groups, knots, markups, inversion([], RiskEstimate(0.0, 0.0)).auctions, strict=True)
    return [Contest(*part, sign, backend) for part in parts]


def _tally_curves(contests: list[Contest], curves: list[Curve]) -> Floats:
    by_set = ([curve for curve in curves if curve.group == i] for i in range(len(contests)))
    tallies = (
        tally_winners(c.counts, c.auctions, c.knots.amount, c.ranks, c.knots.rank, of_set)
        for c, of_set in zip(contests, by_set, strict=True)
    )
    return np.asarray(sum(tallies))


def _tally_rows(sample: Sample, sign: int, cases: list[Floats]) -> list[Floats]:
    """For each case's values by row."""
    bids, counts = sample.bids, sample.setting.counts
    whole = bids.live & (bids.count(bids.usable) == np.einsum("at->a", counts, dtype=np.int64))
    rows = counts, sample.bidders.cross(bids.usable), sign * bids.amount
    return [bids.backend.tally_winning_types(*rows, sign * values, whole) for values in cases]


def _solve(
    model: ExternalitiesOptions, sample: Sample, contests: list[Contest], allowed: Mask | None
) -> tuple[Solution, Restrictions, Mask]:
    """Also says whose bids were compared."""
    sets = np.array([contest.counts for contest in contests])
    sizes = np.array([c.sizes for c in contests])
    least = LEAST_BIDS if model.method == "pooled" else _LEAST_FOR_KERNELS
    places = [np.flatnonzero((sample.sets.counts == counts).all(axis=1))[0] for counts in sets]
    if allowed is None:
        compared = (sizes >= least) & [[contest.auctions >= LEAST_AUCTIONS] for contest in contests]
    else:  # A draw's repeated auctions must not pass for more evidence.
        compared = allowed[places] & (sizes >= least - 2)
    compared &= [[contest.knots.amount.size >= 3] for contest in contests]
    restrictions = check_identified(model, sample.bidders.labels, sets, sizes > 0, compared, least)
    solution = Solution(np.zeros(0))
    if compared.any() and (restrictions.names or model.method == "pooled"):
        ends = [
            np.interp(
                [0.15, 0.85],
                contest.knots.rank,
                np.nanmean(contest.ignoring[contest.counts > 0], axis=0),
            )
            for contest in contests
        ]
        spread = float(np.median(np.abs(np.diff(ends))[compared.any(axis=1)]))
        given = model, contests, compared, restrictions, spread
        solution = (estimate_pooled if model.method == "pooled" else estimate_as_in_paper)(*given)
    by_set = np.zeros(sample.sets.counts.shape, dtype=bool)
    by_set[places] = compared
    return solution, restrictions, by_set


def _recover(
    model: ExternalitiesOptions,
    sample: Sample,
    homogenizer: Homogenizer,
    amounts: tuple[Floats, Floats, Floats],
    allowed: Mask | None,
) -> Recovered:
    """Without a factor. `amounts` are the homogenized bids, the same clipped, and their lines."""
    sign, backend, setting = model._sign, sample.bids.backend, sample.setting
    (homogenized, clipped, lines), far = amounts, homogenizer.outliers
    group = partial(group_bids, sample, homogenizer, sign=sign)
    # Each case overwrites its own copy of the bids with their values.
    (groups, knots, inversion), plain = (group(homogenized.copy(), lines) for _ in "ab")
    contests, neutral = _contests(plain, sign, backend), RiskEstimate(0.0, 0.0)
    markups = [contest.plain for contest in contests]
    ignoring = plain.inversion(monotone_curves(groups, knots, markups), neutral)
    steady = contests if far is None else _contests(group(clipped, lines), sign, backend)
    solution, restrictions, compared = _solve(model, sample, steady, allowed)
    table = restrictions.table(solution.parameters)
    losses = Losses(table * sign if model.proportional else table, model.proportional)
    spared = [contest.losses(losses) for contest in contests]
    markups = [
        m._replace(markups=m.markups - loss) for m, loss in zip(markups, spared, strict=True)
    ]
    net = inversion(monotone_curves(groups, knots, markups), neutral)

    values = net.finish()[0]
    cases = ignoring.curves, net.curves
    tallies = (
        [_tally_curves(contests, curves) for curves in cases]
        if setting.winners_only
        else _tally_rows(sample, sign, [ignoring.finish()[0], values])
    )
    tables = Tables(
        losses=table,
        quantiles=np.array([quantile_table(curves, sample) for curves in cases]),
        tallies=np.array(tallies),
        sets=np.array([contest.counts for contest in contests]),
        auctions=np.array(net.auctions, dtype=np.float64),
        spared=np.array(
            [
                [np.interp(FEW_RANKS, *pair) for pair in zip(contest.ranks, amounts, strict=True)]
                for contest, amounts in zip(contests, spared, strict=True)
            ]
        ),
        price=mean_price(sample, sign * clipped),
    )
    owners = [(contests[curve.group], curve) for curve in net.curves]
    medians = [
        np.interp(curve.at_median(curve.bid), contest.knots.amount, contest.ignoring[curve.kind])
        for contest, curve in owners
    ]
    return Recovered(tables, values, net, np.array(medians), solution, restrictions, compared)


@one_blas_thread()
def estimate(
    model: ExternalitiesOptions,
    sample: Sample,
    covariates: int,
    allowed: Mask | None = None,
    start: Start | None = None,
) -> Estimation:
    """The design's first `covariates` terms are those.

    A draw passes the fit's `compared`, and under a factor the fit's `start`.
    """
    design, strength = _with_surplus(sample, covariates)
    homogenizer = sample._replace(design=design).homogenizer(model.homogenization)
    homogenized, lines = homogenizer.fit(sample.sets.controls(sample.setting), robust=True)
    clipped, far = homogenized.copy(), homogenizer.outliers
    if far is not None:  # They get values, but must not sway the externalities.
        ordinary = clipped[~far]
        clipped = clipped.clip(np.nanmin(ordinary), np.nanmax(ordinary))
    factor = None
    if model.unobserved:
        recovered, factor = recover_with_factor(model, sample, homogenized, clipped, start)
    else:
        recovered = _recover(model, sample, homogenizer, (homogenized, clipped, lines), allowed)
    names = recovered.restrictions.names + (design.names if design else [])
    params = pd.Series(
        np.append(recovered.solution.parameters, homogenizer.coefficients),
        pd.Index(names, name="term", dtype="str"),
        name="estimate",
    )
    estimates = ExternalitiesEstimates(
        model=model, params=params, _tables=recovered.tables, _types=sample.bidders.labels
    )
    return Estimation(estimates, recovered, factor, homogenizer, covariates, strength)


@dataclass(frozen=True)
class Resampler:
    """Refits a sample in which each auction occurs a given number of times."""

    model: ExternalitiesOptions
    pool: BootstrapPool
    covariates: int
    compared: Mask
    params: Floats
    start: Start | None

    def __call__(self, counts: Ints) -> ExternalitiesEstimates:
        drawn = self.pool.draw(counts, self.model._kernels)
        fit = estimate(self.model, drawn, self.covariates, self.compared, self.start)
        params, free = fit.estimates.params.copy(), fit.recovered.solution.parameters.size
        params.iloc[free:] = fit.homogenizer.comparable(self.params[free:])
        return replace(fit.estimates, params=params)
