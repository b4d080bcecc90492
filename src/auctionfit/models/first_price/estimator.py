"""The steps of a first-price fit: homogenize, group and invert. A draw repeats them."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from auctionfit._typing import Codes, Floats, Ints
from auctionfit.data.homogenize import Homogenizer
from auctionfit.errors import DataError
from auctionfit.models._shared.describe import name_set
from auctionfit.models._shared.first_price.inversion import Inversion
from auctionfit.models._shared.first_price.sample import BootstrapPool, Sample

from .curves import index_variance, weighted_quantiles
from .estimates import FirstPriceEstimates
from .inverter import Inverter
from .options import FirstPriceOptions
from .participation import Participation
from .preference import rank_scales, scaled_curves
from .unobserved import FactorFit, FactorSample, Start
from .whole_fit import fit_whole, inverts_in_one_call, takes_weights


class Estimation(NamedTuple):
    """The inverse bid functions, and the index under which they hold."""

    inversion: Inversion
    homogenizer: Homogenizer
    searched: FactorSample | None = None
    """The bids in which an unobserved factor was looked for."""
    factor: FactorFit | None = None


def estimate(
    model: FirstPriceOptions,
    sample: Sample,
    start: Start | None = None,
    weights: Codes | None = None,
) -> Estimation:
    """Fit the model to a table's bids; or to a resample, from the fit's factor or by weights.

    The bids are the ranked ones, and the curves are in the amounts themselves.
    """
    estimation = _in_ranked_amounts(model, sample, start, weights)
    if not model.preference:
        return estimation
    scales = rank_scales(model.preference, sample.bidders.labels, model._sign)
    curves = scaled_curves(estimation.inversion.curves, 1 / scales)
    return estimation._replace(inversion=replace(estimation.inversion, curves=curves))


def _in_ranked_amounts(
    model: FirstPriceOptions, sample: Sample, start: Start | None, weights: Codes | None
) -> Estimation:
    homogenizer = sample.homogenizer(model.homogenization)
    inverter, searched = Inverter(model, sample, homogenizer), None
    if model.unobserved:
        searched = FactorSample.of(model, sample, inverter.homogenize()[0], start)
        if factor := searched.fit(start):
            return Estimation(factor.inversion, homogenizer, searched, factor)
    if inverts_in_one_call(model, sample):
        return Estimation(fit_whole(model, sample, homogenizer, weights), homogenizer, searched)
    return Estimation(inverter.fit(), homogenizer, searched)


def shared_fields(
    model: FirstPriceOptions, sample: Sample, estimation: Estimation, weights: Codes | None = None
) -> dict[str, Any]:
    """Those of `FirstPriceEstimates` but `params`."""
    inversion, index = estimation.inversion, estimation.homogenizer.index
    sizes = sample.bids.count(sample.bids.usable)
    sizes = sizes if weights is None else sizes * weights
    return {
        "model": model,
        "_curves": inversion.curves,
        "_markets": inversion.markets,
        "_auctions": inversion.auctions,
        "_types": sample.bidders.labels,
        "_known": sample.setting.known,
        "_factor": estimation.factor and estimation.factor.factor,
        "_index_variance": index_variance(index, sizes, sample.bids.backend.threads)
        if sample.design
        else 0.0,
    }


def _coefficients(model: FirstPriceOptions, estimation: Estimation, cells: Ints) -> Floats:
    """An estimated risk aversion, the covariates' coefficients, and some bidder sets' effects
    against that of the first of them.
    """
    inversion, homogenizer, *_ = estimation
    risk = [inversion.risk.coefficient] * (model.risk_aversion == "estimate")
    effects = homogenizer.effects[cells]
    return np.concatenate(
        [risk, homogenizer.coefficients, homogenizer.contrasts, effects[1:] - effects[:1]]
    )


def parameters(model: FirstPriceOptions, sample: Sample, estimation: Estimation) -> pd.Series:
    """The coefficients, with their names."""
    cells, types = np.flatnonzero(~np.isnan(estimation.homogenizer.effects)), sample.bidders.labels
    names = ["risk_aversion"] * (model.risk_aversion == "estimate")
    names += sample.design.parameter_names if sample.design else []
    names += [f"n_bidders[{name_set(sample.sets.counts[cell], types)}]" for cell in cells[1:]]
    index = pd.Index(names, name="term", dtype="str")
    return pd.Series(_coefficients(model, estimation, cells), index=index, name="estimate")


@dataclass(frozen=True)
class Resampler:
    """Refits a sample in which each auction occurs a given number of times."""

    model: FirstPriceOptions
    pool: BootstrapPool
    cells: Ints
    params: pd.Series
    start: Start | None
    weighted: bool
    participation: Participation | None
    """Its auctions are places among the counts, in which those of the pool come first."""

    @classmethod
    def of(
        cls,
        model: FirstPriceOptions,
        pool: BootstrapPool,
        cells: Ints,
        params: pd.Series,
        participation: Participation | None,
    ) -> Self:
        """An unobserved factor is fitted once more, so that a saved result needs no start."""
        factor = estimate(model, pool.whole).factor if model.unobserved else None
        start, weighted = factor.start if factor else None, takes_weights(model, pool.whole)
        return cls(replace(model, threads=1), pool, cells, params, start, weighted, participation)

    def _fingerprinted(self) -> object:
        return self.model, self.pool, self.cells, self.params, self.participation

    def __call__(self, counts: Ints) -> FirstPriceEstimates:
        model, sample, weights = self.model, self.pool.whole, None
        seen, all_counts, counts = self.participation, counts, counts[: sample.bids.n_auctions]
        if self.weighted:
            weights = counts.astype(np.int32)
        else:
            sample = self.pool.draw(counts, model._kernels)
        inversion, homogenizer, _, factor = estimation = estimate(
            model, sample, self.start, weights
        )
        if not inversion.curves:
            raise DataError("Every bid of the draw was trimmed. Add auctions, or trim less.")
        estimates = _coefficients(model, estimation, self.cells)
        first = int(model.risk_aversion == "estimate")
        terms = slice(first, first + len(homogenizer.gram))
        estimates[terms] = homogenizer.comparable(self.params.to_numpy()[terms])
        fields = shared_fields(model, sample, estimation, weights)
        fields["_curves"] = [curve.monotone() for curve in inversion.curves]
        return FirstPriceEstimates(
            **fields,
            _entry=None if seen is None else seen.estimate(inversion, all_counts),
            params=pd.Series(estimates, index=self.params.index, name="estimate", copy=False),
            _markups=factor
            and weighted_quantiles(factor.expectations.markup, factor.expectations.weights),
        )
