"""Fit the model to a table, and note what should make a user doubt the result."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from auctionfit.data.bidders import CountColumns, read_bidders
from auctionfit.data.bids import Bids
from auctionfit.data.columns import Column
from auctionfit.data.covariates import Design, auction_design
from auctionfit.errors import (
    AssumptionWarning,
    DataError,
    IdentificationError,
    ModelFitWarning,
    SmallSampleWarning,
)
from auctionfit.models.base import common_fields
from auctionfit.models.externalities.estimator import Fit, estimate
from auctionfit.models.externalities.result import ExternalitiesResult
from auctionfit.models.first_price import diagnostics
from auctionfit.models.first_price.grouping import BidderSets
from auctionfit.models.first_price.sample import Drawn, Sample
from auctionfit.models.first_price.setting import read_setting

if TYPE_CHECKING:
    from auctionfit.models.externalities.model import Externalities


def _design(model: "Externalities", bids: Bids) -> tuple[Design | None, int]:
    """The covariates and then the instruments; and the number of the former."""
    formulas = {"covariates": model.covariates, "instruments": model.instruments}
    found = [auction_design(bids, text, name) for name, text in formulas.items() if text]
    if model.instruments and not found[-1].names:
        raise IdentificationError("The instruments are constant. Use others, or leave them out.")
    size = len(found[0].names) if model.covariates else 0
    if len(found) < 2:
        return (found[0] if found else None), size
    terms = found[0].of(np.flatnonzero(bids.live), bids.n_auctions)
    terms = terms.beside(found[1].terms.unpacked())
    return Design(found[1].auctions, terms, found[0].names + found[1].names), size


def _tables(model: "Externalities", fit: Fit) -> dict[str, pd.DataFrame]:
    from scipy.special import chdtrc

    types, curves, solution = fit.inverter.bidders.labels, fit.inversion.curves, fit.solution
    tables = diagnostics.tables(model._plain, types, fit.inversion)
    compared = dict(zip(map(tuple, fit.inverter.sets.counts), fit.compared, strict=True))
    owners = [(fit.contests[curve.group], curve.kind, curve) for curve in curves]
    tables["groups"] = tables["groups"].assign(
        median_ignoring=[
            model._sign
            * np.interp(curve.at_median(curve.bid), own.knots.amount, own.ignoring[kind])
            for own, kind, curve in owners
        ],
        own_type_share=[(own.counts[kind] - 1) / (own.counts.sum() - 1) for own, kind, _ in owners],
        compared=[compared[tuple(own.counts)][kind] for own, kind, _ in owners],
    )
    tables["dependence"] = pd.DataFrame([fit.dependence])
    if solution.freedom >= 0.5:
        test = {"statistic": solution.statistic, "freedom": solution.freedom}
        test["pvalue"] = float(chdtrc(solution.freedom, solution.statistic))
        tables["overidentification"] = pd.DataFrame([test])
    return tables


def _note_doubts(bids: Bids, fit: Fit, tables: dict[str, pd.DataFrame]) -> None:
    groups, doubt, estimates = tables["groups"], bids.ledger.doubt, fit.estimates
    rare = groups["bids"][~groups["compared"]].sum() / groups["bids"].sum()
    if rare > 0.5 and fit.solution.parameters.size:
        doubt(
            SmallSampleWarning,
            f"{rare:.0%} of the bids are in bidder sets too rare to inform the externalities; they "
            "still get values. Merge types to use more of them.",
        )
    if fit.strength < 10:
        doubt(
            AssumptionWarning,
            f"The instruments are weak for some type (F = {fit.strength:.1f}, under 10), so the "
            "unobserved differences between auctions are poorly removed. Find stronger ones.",
        )
    if "overidentification" in tables and (p := tables["overidentification"]["pvalue"][0]) < 0.01:
        doubt(
            ModelFitWarning,
            f"No externalities of this form make a type's values alike in all bidder sets (p = "
            f"{p:.1g}). What passes for an externality may then be something else, such as better "
            "lots that draw more bidders. Add covariates or instruments, or free more pairs.",
        )
    if fit.solution.covariance is not None and fit.solution.parameters.size:
        loadings = fit.restrictions.loadings
        variances = np.einsum("kjp,pq,kjq->kj", loadings, fit.solution.covariance, loadings)
        scale = (
            1.0 if estimates.model.proportional else np.ptp(estimates.value_quantile([0.6, 0.4]))
        )
        if np.sqrt(variances.max()) > scale:
            doubt(
                SmallSampleWarning,
                "The externalities are only roughly known (a standard error of about "
                f"{np.sqrt(variances.max()):.2g}), and so are the values. Free fewer pairs, or add "
                "auctions in which each type faces other shares of its own.",
            )


def fit_rows(
    model: "Externalities",
    bids: Bids,
    bidder: Column,
    n_bidders: CountColumns,
    kind: Column,
    reserve: Column,
) -> ExternalitiesResult:
    """The roles are as in `Externalities.fit`."""
    bidders = read_bidders(bids, bidder, n_bidders, kind)
    if bidders.kind is None:
        raise DataError(
            "Externalities run between types of bidders, and the table has no column 'type'. Name "
            "the column of types with type=."
        )
    setting = read_setting(model._plain, bids, bidders, reserve)
    if setting.reserve is not None:
        raise IdentificationError(
            "The reserve binds, and this model has none: an unsold lot would spare everyone a "
            "loss. Keep the auctions whose reserve is too low to matter, and pass reserve=False."
        )
    design, covariates = _design(model, bids)
    pile, sets = (
        diagnostics.find_pile(bids, None),
        BidderSets.of(setting.counts, bids.live, bids.backend),
    )
    fit = estimate(model, Drawn(bids, bidders, setting, sets, design, None), covariates)
    homogenizer, values = fit.inverter.homogenizer, fit.values
    homogenizer.report(bids, robust=True)
    sample = Sample.of(bids, fit.inverter, design)
    if pile is not None:
        bids.ledger.drop(pile, "bid is piled on one amount with many others")
        values[pile] = np.nan
    tables = _tables(model, fit)
    tables["outliers"] = diagnostics.outlier_table(bids, homogenizer.outliers, values)
    _note_doubts(bids, fit, tables)
    diagnostics.check_fit(model._plain, bids, tables, values)
    return ExternalitiesResult(
        model=model,
        params=fit.estimates.params,
        **common_fields(bids, values, tables, stacklevel=4),
        _tables=fit.estimates._tables,
        _types=bidders.labels,
        _bid=bids.input_amount.copy(),
        _auction=bids.input_auction,
        _index=homogenizer.index,
        _sample=sample,
        _covariates=covariates,
        _compared=fit.compared,
    )
