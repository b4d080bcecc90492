"""Tabulate a fit of externalities, and warn of what should make a user distrust it."""

import numpy as np
import pandas as pd

from auctionfit.data.bids import Bids
from auctionfit.errors import AssumptionWarning, ModelFitWarning, SmallSampleWarning
from auctionfit.models._shared.first_price.diagnostics import curve_tables
from auctionfit.models._shared.first_price.sample import Sample
from auctionfit.output.tables import Tables

from .estimator import Estimation
from .options import ExternalitiesOptions


def group_tables(model: ExternalitiesOptions, sample: Sample, fit: Estimation) -> Tables:
    """Those of any inverse bid functions, with each group's rivals and the test of the model."""
    from scipy.special import chdtrc

    types, curves, solution = sample.bidders.labels, fit.inversion.curves, fit.solution
    tables = curve_tables(model, types, fit.inversion)
    compared = dict(zip(map(tuple, sample.sets.counts), fit.compared, strict=True))
    owners = [(fit.contests[curve.group], curve.kind, curve) for curve in curves]
    tables["groups"] = tables["groups"].assign(
        median_ignoring=[
            model._sign
            * np.interp(curve.at_median(curve.bid), contest.knots.amount, contest.ignoring[kind])
            for contest, kind, curve in owners
        ],
        own_type_share=[
            (contest.counts[kind] - 1) / (contest.counts.sum() - 1) for contest, kind, _ in owners
        ],
        compared=[compared[tuple(contest.counts)][kind] for contest, kind, _ in owners],
    )
    tables["dependence"] = pd.DataFrame([fit.dependence])
    if solution.freedom >= 0.5:
        test = {"statistic": solution.statistic, "freedom": solution.freedom}
        test["pvalue"] = float(chdtrc(solution.freedom, solution.statistic))
        tables["overidentification"] = pd.DataFrame([test])
    return tables


def note_warnings(bids: Bids, fit: Estimation, tables: Tables) -> None:
    """Rare bidder sets, weak instruments, a rejected model and vague estimates."""
    groups, warn, estimates = tables["groups"], bids.ledger.warn, fit.estimates
    rare = groups["bids"][~groups["compared"]].sum() / groups["bids"].sum()
    if rare > 0.5 and fit.solution.parameters.size:
        warn(
            SmallSampleWarning,
            f"{rare:.0%} of the bids are in bidder sets too rare to inform the externalities; they "
            "still get values. Merge types to use more of them.",
        )
    if fit.strength < 10:
        warn(
            AssumptionWarning,
            f"The instruments are weak for some type (F = {fit.strength:.1f}, under 10), so the "
            "unobserved differences between auctions are poorly removed. Find stronger ones.",
        )
    if "overidentification" in tables and (p := tables["overidentification"]["pvalue"][0]) < 0.01:
        warn(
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
            warn(
                SmallSampleWarning,
                "The externalities are only roughly known (a standard error of about "
                f"{np.sqrt(variances.max()):.2g}), and so are the values. Free fewer pairs, or add "
                "auctions in which each type faces other shares of its own.",
            )
