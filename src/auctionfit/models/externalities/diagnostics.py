"""Tabulate a fit of externalities, and warn of what should make a user distrust it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from auctionfit._typing import Floats, Mask
from auctionfit.data.bids import Bids
from auctionfit.data.columns import counted, listing
from auctionfit.data.homogenize import note_outliers
from auctionfit.data.remedies import option
from auctionfit.errors import (
    AssumptionWarning,
    ConvergenceError,
    IdentificationError,
    ModelFitWarning,
    SmallSampleWarning,
)
from auctionfit.models._shared.describe import value_word
from auctionfit.models._shared.first_price.diagnostics import curve_tables
from auctionfit.models._shared.first_price.sample import Sample
from auctionfit.output.cells import format_entry
from auctionfit.output.tables import Tables

from .dependence import rival_dependence, type_advantages
from .estimator import Estimation, estimate
from .options import ExternalitiesOptions
from .recovered import Recovered

_LEAST_Z = 2.5


def group_tables(model: ExternalitiesOptions, sample: Sample, fit: Estimation) -> Tables:
    """Those of any inverse bid functions, with each group's rivals and the tests of the model."""
    from scipy.special import chdtrc

    recovered, inversion, solution = fit.recovered, fit.recovered.inversion, fit.recovered.solution
    tables = curve_tables(model, sample.bidders.labels, inversion)
    compared = dict(zip(map(tuple, sample.sets.counts), recovered.compared, strict=True))
    owners = [(inversion.markets[c.group].rivals.bidders, c.kind) for c in inversion.curves]
    tables["groups"] = tables["groups"].assign(
        median_ignoring=model._sign * recovered.medians_ignoring,
        own_type_share=[(counts[kind] - 1) / (counts.sum() - 1) for counts, kind in owners],
        compared=[compared[tuple(counts)][kind] for counts, kind in owners],
    )
    homogenized = fit.homogenizer.apply(np.empty_like(sample.bids.amount))[0]
    tables["dependence"] = pd.DataFrame([rival_dependence(sample, homogenized)])
    if sample.design is not None and fit.covariates and not sample.setting.winners_only:
        tables["advantages"] = pd.DataFrame(
            type_advantages(sample, model._sign * homogenized, fit.covariates).T,
            pd.Index(sample.design.names[: fit.covariates], name="term"),
            pd.Index(sample.bidders.labels, name="type"),
        )
    if solution.freedom >= 0.5:
        test = {"statistic": solution.statistic, "freedom": solution.freedom}
        test["pvalue"] = float(chdtrc(solution.freedom, solution.statistic))
        tables["overidentification"] = pd.DataFrame([test])
    return tables


def report_outliers(bids: Bids, fit: Estimation) -> Mask | None:
    """Warn of them, and return their rows. Under a factor, a bid is judged by its rivals'."""
    factor = fit.factor
    if factor is None:
        fit.homogenizer.report(bids, robust=True)
        return fit.homogenizer.outliers
    far = (
        factor.wild if fit.homogenizer.outliers is None else factor.wild | fit.homogenizer.outliers
    )
    if far.any():
        which = f"{counted(np.count_nonzero(far), 'bid')} ({bids.name_rows(far)})"
        note_outliers(bids.ledger, which, False, far)
    fit.homogenizer.report_collinear(bids.ledger)
    return far


def _remedy(model: ExternalitiesOptions, sample: Sample) -> str:
    """For lots that differ unseen."""
    if sample.setting.winners_only:
        return "Add covariates or instruments"
    conflicts = {
        "instruments": model.instruments is not None,
        "method": model.method != "pooled",
        "trim": model.trim is not None,
        "additive homogenization": model.homogenization == "additive",
    }
    without = listing(name for name, given in conflicts.items() if given)
    return f"Add covariates, or pass {option(unobserved=True)}" + f" without {without}" * any(
        conflicts.values()
    )


def _errors(recovered: Recovered) -> Floats | None:
    """Sufferers by winners: the estimator's own standard errors, if it has any."""
    loadings, covariance = recovered.restrictions.loadings, recovered.solution.covariance
    if covariance is None:
        return None
    return np.asarray(np.sqrt(np.einsum("kjp,pq,kjq->kj", loadings, covariance, loadings)))


def _negative(recovered: Recovered) -> Mask:
    """The estimates that are so at 1%, over all the free parameters together (Bonferroni)."""
    from scipy.special import ndtri

    errors, losses = _errors(recovered), recovered.tables.losses
    if errors is None:
        return np.zeros(losses.shape, dtype=bool)
    bound = ndtri(0.01 / max(recovered.solution.parameters.size, 1))
    return np.asarray((losses < bound * errors) & (errors > 0))


def _check_signs(bids: Bids, sample: Sample, fit: Estimation) -> None:
    """The paper's methods have no standard errors, so the default method judges their signs."""
    model, recovered, types = fit.estimates.model, fit.recovered, sample.bidders.labels
    negative = (recovered.tables.losses < 0) & recovered.restrictions.loadings.any(axis=2)
    if negative.any() and model.method != "pooled":
        pooled = replace(model, method="pooled", quantile=0.5)
        try:
            recovered = estimate(pooled, sample, fit.covariates).recovered
        except (ConvergenceError, IdentificationError):
            return
    if not (negative := negative & _negative(recovered)).any():
        return
    pairs = (
        f"{format_entry(fit.recovered.tables.losses[k, j])} for {types[k]!r} if {types[j]!r} wins"
        for k, j in np.argwhere(negative).tolist()
    )
    cause = (
        "Collusion or subcontracting would do that, and so would lots that suit one type more than "
        "another. Add covariates, or fit like lots apart with by= (--by)."
        if model.unobserved
        else f"Lots that draw one type and differ unseen would do that. {_remedy(model, sample)}."
    )
    bids.ledger.warn(
        ModelFitWarning,
        f"An externality is a loss, and these are negative beyond chance: {listing(pairs)}. Such a "
        f"bidder seems to gain from that rival's win. {cause}",
    )


def _check_dependence(bids: Bids, sample: Sample, fit: Estimation, tables: Tables) -> None:
    correlation, z, _ = tables["dependence"].iloc[0]
    model = fit.estimates.model
    if z > _LEAST_Z and not model.unobserved:
        markups = ", and the markups are too large" if correlation > 0.1 else ""
        bids.ledger.warn(
            ModelFitWarning,
            f"Rivals' bids have a correlation of {correlation:.2g} (z = {z:.1f}), and the model "
            "has none: lots differ in ways that bidders see and the table lacks. If better lots "
            f"draw one type, that passes for an externality{markups}. {_remedy(model, sample)}.",
        )


def _check_advantages(bids: Bids, advantages: pd.DataFrame) -> None:
    """At 1% over all the terms and types together. Two types' scores mirror each other."""
    from scipy.special import ndtri

    scores = advantages.to_numpy()
    term, kind = divmod(int(np.abs(scores).argmax()), scores.shape[1])
    tests = len(scores) * (scores.shape[1] if scores.shape[1] > 2 else 1)
    if abs(z := scores[term, kind]) > -ndtri(0.005 / tests):
        bids.ledger.warn(
            ModelFitWarning,
            f"Against the same rivals, bidders of type {advantages.columns.tolist()[kind]!r} do "
            f"{'better' if z > 0 else 'worse'} as {advantages.index[term]} rises (z = {z:.1f}). "
            "Lots that suit one type, and so draw it, pass for a loss to rivals of one's own type. "
            "Fit like lots apart with by= (--by).",
        )


def _check_factor(bids: Bids, fit: Estimation) -> None:
    factor, values = fit.factor, f"{value_word(fit.estimates.model)}s"
    if factor is not None and not factor.within_sets:
        bids.ledger.warn(
            AssumptionWarning,
            "Too few mixes of types meet for the gaps between their bids to identify the "
            "externalities. The estimates rest on how widely log bids spread in each bidder set, "
            f"and so hold only if unseen quality scales {values} and changes nothing else. Add "
            "auctions with other mixes of types, or free fewer pairs.",
        )


def note_warnings(bids: Bids, sample: Sample, fit: Estimation, tables: Tables) -> None:
    """Rare sets, weak instruments, unseen quality, a rejected model, and odd or vague losses."""
    groups, warn, estimates = tables["groups"], bids.ledger.warn, fit.estimates
    rare = groups["bids"][~groups["compared"]].sum() / groups["bids"].sum()
    if rare > 0.5 and fit.recovered.solution.parameters.size:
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
    _check_dependence(bids, sample, fit, tables)
    if "advantages" in tables:
        _check_advantages(bids, tables["advantages"])
    _check_factor(bids, fit)
    _check_signs(bids, sample, fit)
    if "overidentification" in tables and (p := tables["overidentification"]["pvalue"][0]) < 0.01:
        cause = (
            "lots that suit one type more than another. Free more pairs, or split the types."
            if estimates.model.unobserved
            else "better lots that draw more bidders. "
            f"{_remedy(estimates.model, sample)}. Or free more pairs."
        )
        warn(
            ModelFitWarning,
            f"No externalities of this form make a type's values alike in all bidder sets (p = "
            f"{p:.1g}). What passes for an externality may then be something else, such as {cause}",
        )
    errors = _errors(fit.recovered)
    if errors is not None and errors.any():
        scale = (
            1.0 if estimates.model.proportional else np.ptp(estimates.value_quantile([0.6, 0.4]))
        )
        if errors.max() > scale:
            warn(
                SmallSampleWarning,
                "The externalities are only roughly known (a standard error of about "
                f"{errors.max():.2g}), and so are the values. Free fewer pairs, or add "
                "auctions in which each type faces other shares of its own.",
            )
