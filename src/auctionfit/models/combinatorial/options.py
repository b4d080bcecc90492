"""The options of the model of package bids, and their checks."""

from dataclasses import dataclass
from typing import Literal

from auctionfit._options import check_choice, check_count, check_flag, check_number
from auctionfit.models._shared.options import Options

PACKAGE_BY, DEVIATION_BY = "package by ", "deviation by "
"""These start the names of the slopes of a package's mean, and of the log of the deviation."""
COUNT_SLOPE = f"{DEVIATION_BY}log(n_bidders)"
SHAPE = ("shading", "skewness", "tail_weight")
DENSITY_PARAMETERS = (
    *("shift", "intercept", "package", "package_size"),
    *("deviation", "correlation", "package_loading", "package_deviation"),
    *("own_loading", "disjoint_loading", "overlap_loading"),
    *("same_type_correlation", "same_type_loading", COUNT_SLOPE, *SHAPE),
)
"""The parameters that are not a covariate's."""


@dataclass(frozen=True, kw_only=True, repr=False)
class CombinatorialOptions(Options):
    """`Combinatorial` describes them."""

    package_covariates: str | None = None
    deviation_covariates: str | None = None
    additive: bool = False
    covariance: Literal["factor", "paper"] = "factor"
    shift: float | None = None
    reserve_ratio: float | None = None
    simulations: int | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_flag("additive", self.additive)
        check_choice("covariance", self.covariance, ["factor", "paper"])
        check_count("seed", self.seed, 0)
        for name, least in ("shift", 0), ("reserve_ratio", 1e-30):
            if getattr(self, name) is not None:
                check_number(name, getattr(self, name), least, float("inf"))
        if self.simulations is not None:
            check_count("simulations", self.simulations, 512)
            check_number("simulations", self.simulations, 512, 2**20)
