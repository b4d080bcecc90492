"""The specification of the first-price model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from auctionfit._parallel.runner import AnyExecutor
from auctionfit.data.bidders import CountColumns
from auctionfit.data.bids import Bids, Table
from auctionfit.data.columns import Column
from auctionfit.models._shared.first_price.diagnostics import (
    check_fit,
    curve_tables,
    drop_pile,
    find_pile,
    outlier_table,
)
from auctionfit.models._shared.first_price.inversion import Inversion
from auctionfit.models._shared.first_price.sample import FittedRows
from auctionfit.models._shared.fit import common_fields
from auctionfit.models._shared.groups import at_any_scale

from .diagnostics import check_risk
from .estimator import Estimation, estimate, parameters
from .options import FirstPriceOptions
from .partitioned.estimator import fit_partitions
from .partitioned.result import PartitionedResult
from .result import FirstPriceResult
from .sample import read_sample


@dataclass(frozen=True, kw_only=True, repr=False)
class FirstPrice(FirstPriceOptions):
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
        sample = read_sample(self, bids, bidder, n_bidders, type, reserve)
        robust = self.method != "textbook"
        pile = find_pile(bids, sample.setting.reserve)
        inversion, homogenizer = estimate(self, sample)
        values, dependence = inversion.finish()
        # A copy without `finish` frees the grouped bids.
        inversion = Inversion(
            inversion.curves, inversion.markets, inversion.auctions, inversion.risk
        )
        homogenizer.report(bids, robust)
        if self.risk_aversion == "estimate":
            check_risk(bids.ledger, inversion.risk)
        rows = FittedRows.of(bids, sample, homogenizer, robust)
        if self.method == "textbook":
            bids.ledger.drop(np.isnan(values), "trimmed, or in a tiny group (textbook method)")
        drop_pile(bids, pile, values)
        bids.require_some()
        # Going to homogenized units and back can round a value to the wrong side of its bid.
        (np.minimum if self.procurement else np.maximum)(values, bids.amount, out=values)
        tables = curve_tables(self, sample.bidders.labels, inversion)
        tables["dependence"] = pd.DataFrame([dependence])
        tables["outliers"] = outlier_table(bids, homogenizer.outliers, values)
        check_fit(self, bids, tables, values)
        return FirstPriceResult(
            model=self,
            params=parameters(self, sample, Estimation(inversion, homogenizer)),
            **common_fields(bids, values, tables),
            _curves=inversion.curves,
            _markets=inversion.markets,
            _auctions=inversion.auctions,
            _types=sample.bidders.labels,
            _known=sample.setting.known,
            _rows=rows,
        )
