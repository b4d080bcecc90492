"""A fitted first-price model."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from auctionfit._typing import Codes, Ints
from auctionfit._warnings import issue
from auctionfit.errors import CounterfactualWarning
from auctionfit.inference.bootstrap import Refit
from auctionfit.models._shared.first_price.sample import BootstrapPool
from auctionfit.models._shared.result import Result, RoleModules

from . import describe, plots, saved
from .diagnostics import level_warning
from .estimates import FirstPriceFit
from .estimator import Resampler
from .options import FirstPriceOptions


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class FirstPriceResult(Result[FirstPriceOptions], FirstPriceFit):
    """Each bid's value, the distribution of values, and what other rules would earn.

    Distributions and counterfactuals are in the units of `homogenized_values`.

    Beside ``"warnings"``, `diagnostics` holds ``"groups"``, ``"inverse_bids"``, ``"non_monotone"``,
    ``"dependence"`` and ``"outliers"``.
    """

    _title = "First-price auctions"
    _roles = RoleModules(describe, plots, saved)
    _ranges: ClassVar[dict[str, tuple[float, float]]] = {
        "risk_aversion": (0, 1),
        "value_cdf": (0, 1),
        "value_density": (0, np.inf),
        "sale_probability": (0, 1),
        "bidder_surplus": (0, np.inf),
        "efficiency": (-np.inf, 1),
    }

    def _warn(self, message: str | None) -> None:
        if message is not None:
            issue([(CounterfactualWarning, message)])

    @cached_property
    def _level_warning(self) -> str | None:
        return level_warning(self)

    def _resampler(self) -> tuple[Refit, Codes, Ints]:
        model = replace(self.model, threads=1)
        pool, order = BootstrapPool.of(self._rows, self._types, model._kernels)
        assert self._rows.record is not None
        return (
            Resampler(model, pool, self._rows.record.cells, self.params),
            self._rows.auction,
            order,
        )
