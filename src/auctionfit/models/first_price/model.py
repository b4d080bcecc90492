"""The specification of the first-price model."""

from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal

import numpy as np

from auctionfit._numerics.density import KERNELS
from auctionfit._options import check_choice, check_flag, check_risk_aversion
from auctionfit._typing import KernelName
from auctionfit.data.bidders import CountColumns, read_bidders
from auctionfit.data.bids import Bids, Table
from auctionfit.data.columns import Column
from auctionfit.errors import SpecificationError
from auctionfit.inference.runner import AnyExecutor
from auctionfit.models.base import Model
from auctionfit.models.first_price.estimator import estimate
from auctionfit.models.first_price.partitioned.estimator import fit_partitions
from auctionfit.models.first_price.partitioned.result import PartitionedResult
from auctionfit.models.first_price.result import FirstPriceResult
from auctionfit.models.first_price.setting import read_setting
from auctionfit.models.groups import at_any_scale


@dataclass(frozen=True, kw_only=True, repr=False)
class FirstPrice(Model):
    """Sealed first-price auctions with independent private values.

    A bidder who bids b against rivals j with bid distributions G_j has the value
    b + (1 - risk_aversion) / Σ_j (g_j(b) / G_j(b)) (Guerre, Perrigne and Vuong 2000, equation 3;
    Campo, Perrigne and Vuong 2003 for asymmetric bidders).

    Parameters
    ----------
    covariates
        A formula of auction characteristics, such as ``"log(appraisal) + C(year)"``.
    homogenization
        Whether covariates scale values (``"multiplicative"``) or shift them (``"additive"``).
    procurement
        Whether the low bid wins. Values are then costs.
    known_count
        Whether bidders know how many rivals they face. If not, they know only how often each
        bidder count occurs, and all counts share one bid function.
    winners_only
        Whether each row is an auction's winning bid. By default, that is taken to be so when
        auctions have one row each and a stated bidder count.
    risk_aversion
        The coefficient a of the utility x ** (1 - a), from 0 up to but not including 1. Or
        ``"estimate"``, which takes values to be alike at every bidder count.
    method
        ``"spacings"`` needs no tuning and gives every usable bid a value. ``"textbook"`` is the
        kernel estimator of Guerre, Perrigne and Vuong, for symmetric bidders without a reserve.
    kernel, bandwidth, trim
        For the textbook method only. The bandwidth is the kernel's standard deviation, in
        homogenized money; by default, Silverman's rule for each bidder count. Bids within `trim`
        bandwidths of their group's extremes get no value; by default, the kernel's half-width.
    backend, threads
        ``"compiled"`` or ``"python"``; and the number of threads, by default one per core.
    """

    homogenization: Literal["multiplicative", "additive"] = "multiplicative"
    known_count: bool = True
    winners_only: bool | None = None
    risk_aversion: float | Literal["estimate"] = 0.0
    method: Literal["spacings", "textbook"] = "spacings"
    kernel: KernelName | None = None
    bandwidth: float | None = None
    trim: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("homogenization", self.homogenization, ["multiplicative", "additive"])
        check_choice("method", self.method, ["spacings", "textbook"])
        check_flag("known_count", self.known_count)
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

    @at_any_scale
    def fit(
        self,
        table: Table,
        *,
        auction: Column | list[Column] = None,
        bid: Column = None,
        bidder: Column = None,
        n_bidders: CountColumns = None,
        type: Column = None,
        reserve: Column = None,
    ) -> FirstPriceResult:
        """Estimate the value behind each bid. The table is not changed.

        Each keyword names the column that plays a role. By default that is the column of the
        role's own name, if there is one; ``False`` leaves an optional role unfilled.

        Parameters
        ----------
        table
            One row per bid, in any order: a pandas, Polars or Arrow table. Or, if memory cannot
            hold it, a Dask frame or the path of a Parquet data set, for a `PartitionedResult`.
        auction
            The auction; a list of columns is a composite key.
        bid
            The amount.
        bidder
            The bidder's identity. It tells a duplicated row from a tie.
        n_bidders
            The number of bidders where rows do not give it: with winning bids only, or the
            potential bidders under a binding reserve. With types, a mapping from each type to the
            column that counts it.
        type
            The bidder's type. Each type has its own value distribution.
        reserve
            The public reserve price; in procurement, the highest acceptable bid.
        """
        bids = Bids(table, auction, bid, self._kernels)
        return self._fit(bids, bidder, n_bidders, type, reserve)

    def _fit_partitions(
        self, source: Any, executor: AnyExecutor, roles: dict[str, Any]
    ) -> PartitionedResult:
        return fit_partitions(self, source, executor, roles)

    def _fit(
        self, bids: Bids, bidder: Column, n_bidders: CountColumns, type: Column, reserve: Column
    ) -> FirstPriceResult:
        bidders = read_bidders(bids, bidder, n_bidders, type)
        return estimate(self, bids, bidders, read_setting(self, bids, bidders, reserve))
