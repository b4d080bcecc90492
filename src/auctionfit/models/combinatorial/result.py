"""A fitted model of package bids."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import pandas as pd

from auctionfit._typing import Codes, Ints
from auctionfit.inference.bootstrap import Refit
from auctionfit.models._shared.result import Result, RoleModules

from . import describe, plots, saved
from .estimates import CombinatorialFit
from .estimator import Resampler
from .options import CombinatorialOptions


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class CombinatorialResult(Result[CombinatorialOptions], CombinatorialFit):
    """Each bundle's value or its bounds, synergies, and what the allocation cost.

    `values` are NaN where there are only `bounds`. `params` are those of the density of bids.

    Beside ``"warnings"``, `diagnostics` holds ``"density"`` (with standard errors),
    ``"overidentification"``, ``"independence"``, ``"best_response"`` and ``"conditioning"``.
    """

    _title = "Package bids"
    _roles = RoleModules(describe, plots, saved)
    _unit: ClassVar[str] = "tranches"
    _ranges: ClassVar[dict[str, tuple[float, float]]] = {
        "value_cdf": (0, 1),
        "joint_value_cdf": (0, 1),
        "shading": (0, 1),
        "correlation": (-1, 1),
        "share_identified": (0, 1),
    }

    def _beside_values(self) -> pd.DataFrame:
        bounds = self.bounds[["lower", "upper"]]
        if self._draws is None:
            return bounds
        wide = self.confidence_bounds(level=self._draws.level)
        return bounds.assign(**{f"confidence_{end}": wide[end].to_numpy() for end in wide})

    def _resampler(self) -> tuple[Refit, Codes, Ints]:
        model = replace(self.model, threads=1)
        refit = Resampler(model, self._blocks, self._terms, self.params.index)
        return refit, self._auction, np.arange(len(self._totals))
