"""The options of the first-price model, and their checks."""

from dataclasses import dataclass
from numbers import Real
from typing import Literal

import numpy as np

from auctionfit._numerics.density import KERNELS
from auctionfit._options import check_choice, check_flag, check_risk_aversion
from auctionfit._typing import KernelName
from auctionfit.errors import SpecificationError
from auctionfit.models._shared.options import Options

from .preference import Preference, check_preference

ADDITIVE_PREFERENCE = (
    "A preference scales bids, so the covariates must scale values too. Leave out "
    'homogenization="additive" (--additive).'
)


@dataclass(frozen=True, kw_only=True, repr=False)
class FirstPriceOptions(Options):
    """`FirstPrice` describes them."""

    homogenization: Literal["multiplicative", "additive"] = "multiplicative"
    known_count: bool = True
    winners_only: bool | None = None
    risk_aversion: float | Literal["estimate"] = 0.0
    method: Literal["spacings", "textbook"] = "spacings"
    kernel: KernelName | None = None
    bandwidth: float | None = None
    trim: float | None = None
    unobserved: bool = False
    preference: Preference | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("homogenization", self.homogenization, ["multiplicative", "additive"])
        check_choice("method", self.method, ["spacings", "textbook"])
        check_flag("known_count", self.known_count)
        check_flag("unobserved", self.unobserved)
        if not (isinstance(self.risk_aversion, str) and self.risk_aversion == "estimate"):
            check_risk_aversion(self.risk_aversion, ', or "estimate"')
        if self.winners_only is not None:
            check_flag("winners_only", self.winners_only)
        if self.kernel is not None:
            check_choice("kernel", self.kernel, list(KERNELS))
        for name, value, least in ("bandwidth", self.bandwidth, 1e-300), ("trim", self.trim, 0.0):
            if value is not None and not (isinstance(value, Real) and least <= value < np.inf):
                raise SpecificationError(
                    f"{name}={value!r} is not valid. Pass a positive number, or leave it out."
                )
        if self.method != "textbook" and (self.kernel, self.bandwidth, self.trim) != (None,) * 3:
            raise SpecificationError(
                "kernel, bandwidth and trim tune the textbook estimator only. Pass "
                'method="textbook", or leave them out.'
            )
        if self.unobserved and self.homogenization == "additive":
            raise SpecificationError(
                "The unobserved factor scales values, so the covariates must scale them too. Leave "
                'out homogenization="additive" (--additive).'
            )
        if self.unobserved and self.method == "textbook":
            raise SpecificationError(
                'The textbook estimator has no unobserved factor. Leave out method="textbook" '
                "(--textbook)."
            )
        if self.preference is not None:
            object.__setattr__(self, "preference", check_preference(self.preference))
        if self.preference and self.covariates and self.homogenization == "additive":
            raise SpecificationError(ADDITIVE_PREFERENCE)
