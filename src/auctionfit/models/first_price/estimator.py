"""The steps of a first-price fit: homogenize, group and invert. A draw repeats them."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from auctionfit._typing import Floats, Ints
from auctionfit.data.homogenize import Homogenizer
from auctionfit.errors import DataError
from auctionfit.models._shared.describe import name_set
from auctionfit.models._shared.first_price.inversion import Inversion
from auctionfit.models._shared.first_price.sample import BootstrapPool, Sample

from .estimates import FirstPriceEstimates
from .inverter import Inverter
from .options import FirstPriceOptions


class Estimation(NamedTuple):
    """The inverse bid functions, and the index under which they hold."""

    inversion: Inversion
    homogenizer: Homogenizer


def estimate(model: FirstPriceOptions, sample: Sample) -> Estimation:
    """Fit the model to a table's bids, or to a resample of them."""
    homogenizer = sample.homogenizer(model.homogenization)
    return Estimation(Inverter(model, sample, homogenizer).fit(), homogenizer)


def _coefficients(model: FirstPriceOptions, estimation: Estimation, cells: Ints) -> Floats:
    """An estimated risk aversion, the covariates' coefficients, and some bidder sets' effects
    against that of the first of them.
    """
    inversion, homogenizer = estimation
    risk = [inversion.risk.coefficient] * (model.risk_aversion == "estimate")
    effects = homogenizer.effects[cells]
    return np.concatenate([risk, homogenizer.coefficients, effects[1:] - effects[:1]])


def parameters(model: FirstPriceOptions, sample: Sample, estimation: Estimation) -> pd.Series:
    """The coefficients, with their names."""
    cells, types = np.flatnonzero(~np.isnan(estimation.homogenizer.effects)), sample.bidders.labels
    names = ["risk_aversion"] * (model.risk_aversion == "estimate")
    names += sample.design.names if sample.design else []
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

    def __call__(self, counts: Ints) -> FirstPriceEstimates:
        model, sample = self.model, self.pool.draw(counts, self.model._kernels)
        inversion, homogenizer = estimation = estimate(model, sample)
        if not inversion.curves:
            raise DataError("Every bid of the draw was trimmed. Add auctions, or trim less.")
        estimates = _coefficients(model, estimation, self.cells)
        first = int(model.risk_aversion == "estimate")
        terms = slice(first, first + len(homogenizer.gram))
        estimates[terms] = homogenizer.comparable(self.params.to_numpy()[terms])
        return FirstPriceEstimates(
            model=model,
            params=pd.Series(estimates, index=self.params.index, name="estimate", copy=False),
            _curves=[replace(curve, raw_value=curve.value) for curve in inversion.curves],
            _markets=inversion.markets,
            _auctions=inversion.auctions,
            _types=sample.bidders.labels,
            _known=sample.setting.known,
        )
