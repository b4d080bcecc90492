"""A result of affiliated values in words and tables."""

from operator import attrgetter, methodcaller
from typing import Any

import pandas as pd

from auctionfit.data.columns import counted, listing
from auctionfit.models._shared.describe import coefficient_table, format_in_words, value_word
from auctionfit.output.cells import pointwise, spaced, with_interval

from .common_values import CommonValuesTest, choose_groups, run_test
from .describe_policy import format_notes, format_tables
from .diagnostics import instrument_strength
from .estimates import AffiliatedValuesFit
from .pivotal import markup_if_seen

_RANKS = [0.01, 0.1, 0.25, 0.75, 0.9, 0.99]


def _testable(fit: AffiliatedValuesFit) -> bool:
    return fit._draws is not None and len(fit._auctions.pools) > 1


def _test(fit: AffiliatedValuesFit) -> CommonValuesTest:
    """The test between the default groups, by the draws that the fit has."""
    assert fit._draws is not None
    return run_test(fit, fit._draws.estimates, choose_groups(fit, fit._auctions.pools, None))


def _reserve(fit: AffiliatedValuesFit) -> str:
    if fit._auctions.secret_reserve:
        return "secret"
    if cancelled := fit._auctions.cancelled:
        return f"none found: {counted(cancelled, 'unsold lot')} taken as cancelled"
    return "none: every best bid was accepted"


def _copula(pvalues: "pd.Series[float]") -> str:
    if len(pvalues) == 1:
        return "too few auctions to test"
    skewness = "too few auctions with three bids to test the skewness"
    if "skewness" in pvalues:
        skewness = f"{pvalues['skewness']:.2g} for the skewness of rivals' bids"
    return f"p = {pvalues['all']:.2g} for a Gaussian one; {skewness}"


def facts(fit: AffiliatedValuesFit) -> dict[str, str]:
    """The opening lines of the summary."""
    model, auctions, bids = fit.model, fit._auctions, fit.values.count()
    lines = {
        "Format": format_in_words(model),
        "Data": f"{bids:,} bids with values, of {auctions.counts.size:,} auctions; "
        f"{counted(len(fit.dropped), 'row')} dropped",
        "Bidders": f"{listing((curve.bidders for curve in fit._curves), 20)} per auction",
    }
    if model.covariates is not None:
        lines["Covariates"] = model.covariates
    lines["Estimator"] = f"{model.marginal} marginals, Gaussian copula, {model.backend} backend"
    lines["Unobserved"] = "none, as assumed"
    if fit._entry is not None:
        effect: Any = fit._param_intervals().loc["unobserved"]
        lines["Unobserved"] = (
            f"{with_interval(effect)} on the log scale, from its lowest to its highest"
            + " along the best-fitting line" * model._estimates_shape
        )
        strength = instrument_strength(fit._entry, auctions)
        lines["Entry"] = (
            f"ordered {model.entry}; instruments {model.instruments}, F = {strength:,.1f}"
        )
    if fit.columns.get("sold"):
        lines["Reserve"] = _reserve(fit)
    share = "bid" if model.procurement else "pivotal expected value"
    lines["Markup"] = f"{fit.markups.median():.1%} of the {share}, at the median"
    if fit.markups.median() > 1.1 * (seen := markup_if_seen(fit._curves, model._sign)):
        lines["Markup"] += f"; about {seen:.1%} if bidders see all that correlates their bids"
    if "copula" in fit.diagnostics:
        lines["Copula"] = _copula(fit.diagnostics["copula"]["pvalue"])
    if _testable(fit):
        test = _test(fit)
        lines["Common values"] = (
            f"p = {test.pvalue:.2g} for private values; tests of the model: p = "
            f"{test.reverse_pvalue:.2g} for the ordering, {test.monotone_pvalue:.2g} for rising "
            "bids"
        )
    return lines


def tables(fit: AffiliatedValuesFit) -> dict[str, pd.DataFrame]:
    """The tables of the summary."""
    word = value_word(fit.model)
    by_title = coefficient_table(f"Effects on log {word}s", fit._param_intervals())
    if fit.model._estimates_shape:
        effects = fit._intervals("shape", methodcaller("unobserved_effect", _RANKS))
        by_title["The unobservable's effect, against its median"] = spaced(
            pointwise(effects).set_axis(pd.Index(map("{:.0%}".format, _RANKS), name="rank"))
        )
    counts = fit.diagnostics["counts"].drop(columns="adjustment")
    if fit._draws is not None:
        errors = fit._intervals("correlation", attrgetter("correlation"))["std_error"]
        counts.insert(3, "std. error", errors)
    by_title["Bidder counts, at the average auction"] = spaced(
        counts.rename(columns={"median_value": f"median {word}"})
    )
    by_title["Log bids, as each part is added"] = spaced(fit.decompose())
    if "secret_reserve" in fit.diagnostics:
        by_title["The secret reserve"] = spaced(fit.diagnostics["secret_reserve"])
    if _testable(fit):
        by_title["Private against common values"] = spaced(_test(fit).pairs)
    return by_title | format_tables(fit)


def notes(fit: AffiliatedValuesFit) -> list[str]:
    """The warnings about those tables."""
    return format_notes(fit)


def details(fit: AffiliatedValuesFit) -> dict[str, pd.DataFrame]:
    """The longer tables of the report."""
    diagnostics, nothing = fit.diagnostics, pd.DataFrame()
    parts = pointwise(fit._intervals("decompose", methodcaller("decompose")))
    return {
        "All coefficients": fit._param_intervals(),
        "Tests of the Gaussian copula": diagnostics.get("copula", nothing),
        "The model of entry": diagnostics.get("entry", nothing),
        "The share of auctions that the instruments move past each count": diagnostics.get(
            "instruments", nothing
        ),
        "The parts of log bids": parts.set_axis(pd.Index(map(": ".join, parts.index))),
    }


def assumptions(fit: AffiliatedValuesFit) -> list[str]:
    """What the estimates rest on."""
    model, word = fit.model, value_word(fit.model)
    lines = [
        "Bidders are alike and risk neutral, know their number, do not collude, and play the "
        "Bayesian Nash equilibrium. Their signals are joined by a Gaussian copula.",
        f"The covariates scale all {word}s of an auction by one factor.",
        "Bidders enter before they see their signals, so the signals' distribution does not depend "
        "on the number of bidders. If it does, the test for common values picks that up too.",
        "Bidders face a secret reserve, which is lognormal and scales as the bids do. Sales "
        "may also be cancelled whatever the bids."
        if fit._auctions.secret_reserve
        else "No reserve binds.",
    ]
    if not model.unobserved:
        return [
            *lines,
            "The covariates miss nothing that bidders see. What they miss passes for "
            "affiliation, and tends to hide common values.",
        ]
    return [
        *lines,
        f"One unobservable scales all {word}s of an auction"
        + ", and its log effect is linear in its rank" * (not model._estimates_shape)
        + ". Given the covariates and instruments, it alone sets the number of bidders.",
        "Bidders see nothing else that the table lacks. That would pass for affiliation, inflate "
        "markups and fake common values; the test of the copula catches it only if log bids are "
        "not normal.",
        f"The instruments move entry, but neither {word}s nor the unobservable.",
    ]
