"""The options of the model of a first-price and an English auction, and their checks."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from auctionfit._options import check_choice, check_count, check_flag
from auctionfit.equilibrium.sequence.design import UtilityName, as_utility
from auctionfit.errors import SpecificationError
from auctionfit.models._shared.options import Options
from auctionfit.models._shared.pair_factor import ADDITIVE, check_options

Route = Literal["counts", "sequence"]
Criterion = Literal["aic", "bic", "ic3", "ic4"]
PENALTIES: dict[str, Callable[[int], float]] = {
    "aic": lambda pairs: 2.0,
    "bic": lambda pairs: float(np.log(pairs)),
    "ic3": lambda pairs: 1.0,
    "ic4": lambda pairs: 0.5,
}
"""What each coefficient adds to minus twice the log likelihood."""

_MOST_COEFFICIENTS = 600


@dataclass(frozen=True, kw_only=True, repr=False)
class SequentialEnglishOptions(Options):
    """`SequentialEnglish` describes them."""

    homogenization: Literal["quantile", "multiplicative", "additive"] = "quantile"
    risk_aversion: float | Literal["estimate"] = 0.0
    utility: UtilityName = "crra"
    risk_route: Route | None = None
    instruments: str | None = None
    method: Literal["spline", "bernstein"] = "spline"
    orders: Criterion | tuple[int, int] | None = None
    ordered: bool = False
    unobserved: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice(
            "homogenization", self.homogenization, ["quantile", "multiplicative", "additive"]
        )
        check_choice("method", self.method, ["spline", "bernstein"])
        check_flag("ordered", self.ordered)
        as_utility(
            self.utility, 0 if self._estimates_risk else self.risk_aversion, ', or "estimate"'
        )
        if self.risk_route is not None:
            check_choice("risk_route", self.risk_route, ["counts", "sequence"])
            if not self._estimates_risk:
                raise SpecificationError(
                    'risk_route needs risk_aversion="estimate". Pass that too.'
                )
        if self.orders is not None:
            self._check_orders()
        self._check_unobserved()

    def _check_unobserved(self) -> None:
        """Covariates must act as the factor does, and the bidder count may move with it."""
        by_count = "The unobserved factor may move with the number of bidders, which leaves "
        conflicts = {
            ADDITIVE: self.homogenization == "additive",
            "The unobserved factor scales bids only under a power utility, not under "
            'utility="cara" (--utility cara)': self.utility == "cara",
            'The paper\'s sieve, method="bernstein" (--method bernstein), has no unobserved '
            "factor": self.method == "bernstein",
            f'{by_count}risk_route="counts" (--risk-route counts) nothing to compare': (
                self.risk_route == "counts"
            ),
            f"{by_count}instruments= (--instruments) nothing to do": self.instruments is not None,
        }
        check_options(self.unobserved, conflicts)
        if self.unobserved:
            object.__setattr__(self, "homogenization", "multiplicative")
            object.__setattr__(self, "risk_route", "sequence" if self._estimates_risk else None)

    def _check_orders(self) -> None:
        if self.method != "bernstein":
            raise SpecificationError(
                'orders are those of the paper\'s sieve. Pass them with method="bernstein".'
            )
        orders = self.orders.lower() if isinstance(self.orders, str) else self.orders
        if isinstance(orders, tuple | list) and len(orders) == 2:
            check_count("orders[0]", orders[0], 2)
            check_count("orders[1]", orders[1], 0)
            if (orders[0] + 1) * (orders[1] + 1) > _MOST_COEFFICIENTS:
                raise SpecificationError(
                    f"orders={orders!r} make over {_MOST_COEFFICIENTS} terms. Pass lower ones."
                )
            orders = int(orders[0]), int(orders[1])
        else:
            check_choice("orders", orders, list(PENALTIES))
        object.__setattr__(self, "orders", orders)

    @property
    def _estimates_risk(self) -> bool:
        return isinstance(self.risk_aversion, str) and self.risk_aversion == "estimate"
