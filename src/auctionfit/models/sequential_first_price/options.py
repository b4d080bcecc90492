"""The options of the model of two first-price auctions, and their checks."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from auctionfit._options import check_choice, check_number
from auctionfit.errors import SpecificationError
from auctionfit.models._shared.options import Options
from auctionfit.models._shared.pair_factor import ADDITIVE, check_options


@dataclass(frozen=True, kw_only=True, repr=False)
class SequentialFirstPriceOptions(Options):
    """`SequentialFirstPrice` describes them."""

    homogenization: Literal["multiplicative", "additive", "kernel"] = "multiplicative"
    at: Mapping[str, float] | None = None
    method: Literal["sieve", "kernel"] = "sieve"
    unobserved: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice(
            "homogenization", self.homogenization, ["multiplicative", "additive", "kernel"]
        )
        check_choice("method", self.method, ["sieve", "kernel"])
        conflicts = {
            ADDITIVE: self.homogenization == "additive",
            'The paper\'s estimator, method="kernel" (--method kernel), has no unobserved factor': (
                self.method == "kernel"
            ),
        }
        check_options(self.unobserved, conflicts)
        weighted = self.homogenization == "kernel"
        if weighted and (self.method != "kernel" or self.covariates is None):
            raise SpecificationError(
                'homogenization="kernel" weighs pairs in the paper\'s estimator. Pass it with '
                'method="kernel" and covariates, or leave it out.'
            )
        if self.at is not None:
            if not (weighted and isinstance(self.at, Mapping)):
                raise SpecificationError(
                    'at maps terms of the formula to numbers, such as {"log(size)": 2.5}, and '
                    'needs homogenization="kernel".'
                )
            for term, value in self.at.items():
                check_number(f"at[{term!r}]", value, -np.inf, np.inf)
            object.__setattr__(self, "at", dict(self.at))
