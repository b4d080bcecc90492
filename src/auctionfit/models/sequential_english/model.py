"""The specification of the model of a first-price auction followed by an English one."""

from dataclasses import dataclass
from typing import Literal

from auctionfit._options import check_choice, check_count, check_flag
from auctionfit.data.bids import Table
from auctionfit.data.columns import Column
from auctionfit.data.pairs import StagedBids
from auctionfit.equilibrium.sequence.design import UtilityName, as_utility
from auctionfit.errors import SpecificationError
from auctionfit.models.base import Model
from auctionfit.models.groups import at_any_scale
from auctionfit.models.sequential_english.bernstein import PENALTIES, Criterion
from auctionfit.models.sequential_english.result import SequentialEnglishResult
from auctionfit.models.sequential_english.risk import Route
from auctionfit.models.sequential_english.rows import fit_rows

_MOST_COEFFICIENTS = 600


@dataclass(frozen=True, kw_only=True, repr=False)
class SequentialEnglish(Model):
    """A sealed first-price auction, and then an English one among the same bidders.

    A bidder's second value may be *affiliated* with her first, and winning the first object may add
    *synergy* to it. The model tells them apart (Kong 2016).

    Parameters
    ----------
    covariates
        A formula of the pair's characteristics, which enter through one index.
    homogenization
        With ``"quantile"``, the index may change the distributions in any way that keeps ranks. Or
        it scales values (``"multiplicative"``) or shifts them (``"additive"``).
    procurement
        Whether the low bid wins. Values are then costs.
    risk_aversion, utility
        The coefficient a, or ``"estimate"``; of x ** (1 - a) for ``"crra"``, or of -exp(-a x) for
        ``"cara"``.
    risk_route
        What identifies an estimated coefficient: first values are alike for all bidder
        ``"counts"``, or alike to second values in the ``"sequence"``. By default the first, if the
        count varies enough.
    instruments
        A formula of what moves the number of bidders but not their values. The rest of that number
        then enters the index as ``unobserved``.
    method
        ``"spline"`` shares one affiliation between winners and losers. ``"bernstein"`` is the
        paper's sieve, which takes part of a strong affiliation for synergy.
    orders
        For that sieve: ``"aic"``, ``"bic"``, ``"ic3"`` or (by default) ``"ic4"``; or the degrees in
        the second value and in the first.
    ordered
        Whether to impose that second values rise, stochastically, with first values.
    backend, threads
        ``"compiled"`` or ``"python"``; and the number of threads, by default one per core.
    """

    homogenization: Literal["quantile", "multiplicative", "additive"] = "quantile"
    risk_aversion: float | Literal["estimate"] = 0.0
    utility: UtilityName = "crra"
    risk_route: Route | None = None
    instruments: str | None = None
    method: Literal["spline", "bernstein"] = "spline"
    orders: Criterion | tuple[int, int] | None = None
    ordered: bool = False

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

    @at_any_scale
    def fit(
        self,
        table: Table,
        *,
        auction: Column | list[Column] = None,
        stage: Column = None,
        bid: Column = None,
        bidder: Column = None,
        n_bidders: Column = None,
        type: Column = None,
    ) -> SequentialEnglishResult:
        """Estimate values, synergy and affiliation. The table is not changed.

        Each keyword names the column that plays a role; by default, that of the role's own name.

        Parameters
        ----------
        table
            A row for each bid of the first auction, and one for the winner of the second.
        auction
            The pair; a list of columns is a composite key.
        stage
            1 or 2.
        bid
            The amount; in the second stage, the price.
        bidder
            Who bid or won. Labels need only agree within a pair.
        n_bidders
            A stated number of bidders, to check the first auction's rows against.
        type
            The bidder's type, if types differ in their values or synergy.
        """
        bids = StagedBids(table, auction, stage, bid, self._kernels)
        return self._fit(bids, bidder, n_bidders, type)

    def _fit(
        self, bids: StagedBids, bidder: Column, n_bidders: Column, type: Column
    ) -> SequentialEnglishResult:
        return fit_rows(self, bids, bidder, n_bidders, type)
