"""The specification of the first-price model."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from auctionfit._numerics.dependence import Dependence
from auctionfit._parallel.runner import AnyExecutor
from auctionfit._typing import Floats
from auctionfit.data.bidders import CountColumns
from auctionfit.data.bids import Bids, Table
from auctionfit.data.columns import Column
from auctionfit.data.format.check import Format
from auctionfit.models._shared.first_price.diagnostics import (
    PILED,
    check_costs,
    check_curves,
    curve_tables,
    drop_pile,
    find_pile,
    outlier_table,
)
from auctionfit.models._shared.first_price.sample import FittedRows
from auctionfit.models._shared.fit import common_fields
from auctionfit.models._shared.groups import at_any_scale
from auctionfit.output.tables import Tables

from .diagnostics import Margins, check_prediction, check_risk, check_term_share, check_values
from .estimates import FirstPriceEstimates
from .estimator import Estimation, estimate, parameters, shared_fields
from .factor_diagnostics import flagged_table, independence_table
from .options import FirstPriceOptions
from .panel_rows import fit_panel
from .partitioned.estimator import fit_partitions
from .partitioned.result import PartitionedResult
from .prediction import Prediction, fit_table
from .result import FirstPriceResult
from .sample import read_sample
from .whole_fit import inverts_in_one_call


def _row_values(
    model: FirstPriceOptions, bids: Bids, estimation: Estimation, tables: Tables
) -> tuple[Floats, Dependence, dict[str, Any]]:
    """Each row's value, and under a factor the result's further fields. It adds to the tables."""
    inversion, homogenizer, searched, factor = estimation
    if searched is None or factor is None:
        values, dependence = inversion.finish()
        homogenizer.report(bids, model.method != "textbook")
        return values, searched.dependence if searched else dependence, {}
    rows = searched.by_row(factor.expectations)
    values = bids.amount * rows.value_over_bid
    homogenizer.report_collinear(bids.ledger)
    tables["outliers"] = flagged_table(model, bids, rows, values)
    classes = inversion.markets[0].spread is not None
    tables["independence"] = independence_table(bids.ledger, searched.thinned, model._sign, classes)
    restore, wild = bids.order.restore, (rows.wild | rows.wild_auction).astype(np.int32)
    fields = {"_markups": restore(rows.markup), "_row_factor": restore(rows.factor)}
    return values, searched.dependence, {**fields, "_row_wild": restore(wild) > 0}


@dataclass(frozen=True, kw_only=True, repr=False)
class FirstPrice(FirstPriceOptions):
    """Sealed first-price auctions with independent private values.

    A bidder who bids b against rivals j with bid distributions G_j has the value
    b + (1 - risk_aversion) / Σ_j (g_j(b) / G_j(b)) (Guerre, Perrigne and Vuong 2000, equation 3;
    Campo, Perrigne and Vuong 2003 for asymmetric bidders).

    Parameters
    ----------
    covariates
        A formula of auction characteristics, such as ``"log(appraisal) + C(year)"``. Effects
        after a bar, as in ``"log(appraisal) | county + year"``, are absorbed and not shown.
    unobserved
        Whether a factor that all bidders see, and the table lacks, scales every value of an auction
        (Krasnokutskaya 2011). It needs the losing bids, and no binding reserve.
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

    _fits_panels = True
    _fit_panel = fit_panel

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
        winner: Column = None,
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
        winner
            Marks the winning row, to check that the best bid won.
        """
        bids = Bids(table, auction, bid, self._kernels)
        return self._fit(bids, bidder, n_bidders, type, reserve, winner)

    def _fit_partitions(
        self, source: Any, executor: AnyExecutor, roles: dict[str, Any]
    ) -> PartitionedResult:
        return fit_partitions(self, source, executor, roles)

    def _fit(
        self,
        bids: Bids,
        bidder: Column,
        n_bidders: CountColumns,
        type: Column,
        reserve: Column,
        winner: Column = None,
    ) -> FirstPriceResult:
        Format(self._sign, bidder, n_bidders, type, winner).check(bids)
        sample = read_sample(self, bids, bidder, n_bidders, type, reserve)
        robust, pile = self.method != "textbook", find_pile(bids, sample.setting.reserve)
        if self.unobserved and pile is not None:  # Tied rivals would pass for a large factor.
            bids.ledger.drop(pile, PILED)
        estimation = estimate(self, sample)
        estimates = FirstPriceEstimates(
            **shared_fields(self, sample, estimation), params=parameters(self, sample, estimation)
        )
        tables = curve_tables(self, sample.bidders.labels, estimation.inversion)
        if self.risk_aversion == "estimate":
            check_risk(bids.ledger, estimation.inversion.risk)
        inversion, homogenizer = estimation[:2]
        rows, ledger = FittedRows.of(bids, sample, homogenizer, robust), bids.ledger
        values, dependence, by_row = _row_values(self, bids, estimation, tables)
        check_term_share(ledger, homogenizer.size, values.size - ledger.n_dropped, bool(by_row))
        inversion = inversion.without_rows()
        del estimation  # It holds the grouped bids.
        if self.method == "textbook":
            ledger.drop(np.isnan(values), "trimmed, or in a tiny group (textbook method)")
        drop_pile(bids, pile, values)
        bids.require_some()
        if by_row or not inverts_in_one_call(self, sample):
            # Going to homogenized units and back can round a value to the wrong side of its bid.
            (np.minimum if self.procurement else np.maximum)(values, bids.amount, out=values)
        tables["dependence"] = partial(pd.DataFrame, [dependence])
        if not by_row:
            tables["outliers"] = outlier_table(bids, homogenizer.outliers, values)
        medians = Prediction(estimates, rows).medians()
        tables["fit"] = partial(fit_table, medians)
        margins = Margins(medians[1, 0], medians[1, 1], sum(inversion.auctions))
        binds = sample.setting.reserve is not None
        check_prediction(ledger, self, margins, dependence, binds)
        check_curves(ledger, inversion, sample.bidders.labels, values.size - ledger.n_dropped)
        check_costs(self, bids, values)
        check_values(bids, values)
        return FirstPriceResult(
            **vars(estimates) | by_row, **common_fields(bids, values, tables), _rows=rows
        )
