"""A fitted first-price model."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from auctionfit._typing import Codes, Floats, Ints
from auctionfit.data.ledger import issue
from auctionfit.errors import CounterfactualWarning, DataError
from auctionfit.inference.bootstrap import Refit
from auctionfit.models.base import Result, Views
from auctionfit.models.first_price import describe, plots, reserve_summary, saved
from auctionfit.models.first_price.estimates import FirstPriceEstimates
from auctionfit.models.first_price.sample import Resampler, Sample

if TYPE_CHECKING:
    from auctionfit.models.first_price.model import FirstPrice  # noqa: F401


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class FirstPriceResult(Result["FirstPrice"], FirstPriceEstimates):
    """Each bid's value, the distribution of values, and what other rules would earn.

    Distributions and counterfactuals are in the units of `homogenized_values`.

    Beside ``"warnings"``, `diagnostics` holds ``"groups"``, ``"inverse_bids"``, ``"non_monotone"``,
    ``"dependence"`` and ``"outliers"``.
    """

    _title: ClassVar[str] = "First-price auctions"
    _views: ClassVar[Views] = Views(
        describe.facts,
        lambda result: describe.tables(result) | reserve_summary.tables(result),
        describe.details,
        describe.assumptions,
        plots.panels,
        reserve_summary.notes,
    )
    _ranges: ClassVar[dict[str, tuple[float, float]]] = {
        "risk_aversion": (0, 1),
        "value_cdf": (0, 1),
        "value_density": (0, np.inf),
        "sale_probability": (0, 1),
        "bidder_surplus": (0, np.inf),
        "efficiency": (-np.inf, 1),
    }

    _bid: Floats
    _auction: Codes
    _index: Floats
    _sample: Sample | None
    """None if the result comes from a file of format 1."""

    @property
    def homogenized_values(self) -> pd.Series:
        """`values` with the covariates' index taken out: in money, at the average auction."""
        amounts = self._homogenize(self.values.to_numpy())
        return pd.Series(amounts, index=self.values.index, name=self.values.name, copy=False)

    def _homogenize(self, amounts: Floats) -> Floats:
        index = self._index[self._auction]
        multiplicative = self.model.homogenization == "multiplicative"
        return np.asarray(amounts / np.exp(index) if multiplicative else amounts - index)

    def _warn(self, doubt: str | None, stacklevel: int = 3) -> None:
        if doubt is not None:
            issue([(CounterfactualWarning, doubt)], stacklevel)

    @cached_property
    def _level_doubt(self) -> str | None:
        return reserve_summary.level_doubt(self)

    def _resampler(self) -> tuple[Refit, Codes, Ints]:
        if self._sample is None:
            raise DataError(
                "This result was saved in format 1, without the covariates and bidder sets that a "
                "bootstrap redraws. Fit the model again."
            )
        resampler, order = Resampler.of(self, self._sample)
        return resampler, self._auction, order

    def _content(self) -> dict[str, Any]:
        return saved.content(self)

    @staticmethod
    def _own_fields(content: dict[str, Any]) -> dict[str, Any]:
        return saved.fields(content)

    def _pack(self, estimates: list[FirstPriceEstimates]) -> dict[str, Any]:
        return saved.pack_draws(estimates)

    def _unpack(self, packed: dict[str, Any]) -> list[FirstPriceEstimates]:
        return saved.unpack_draws(packed, self)
