"""A result of affiliated values in words and tables."""

from operator import attrgetter, methodcaller
from typing import Any

import pandas as pd

from auctionfit.data.columns import counted, listing
from auctionfit.models._shared.describe import coefficient_table, format_in_words, value_word
from auctionfit.output.cells import pointwise, spaced, with_interval

from .common_values import CommonValuesTest, choose_groups, run_test
from .diagnostics import instrument_strength
from .estimates import AffiliatedValuesFit


def _testable(fit: AffiliatedValuesFit) -> bool:
    return fit._draws is not None and len(fit._auctions.pools) > 1


def _test(fit: AffiliatedValuesFit) -> CommonValuesTest:
    """The test between the default groups, by the draws that the fit has."""
    assert fit._draws is not None
    return run_test(fit, fit._draws.estimates, choose_groups(fit, fit._auctions.pools, None))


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
        )
        strength = instrument_strength(fit._entry, auctions)
        lines["Entry"] = (
            f"ordered {model.entry}; instruments {model.instruments}, F = {strength:,.1f}"
        )
    if fit.columns.get("sold"):
        lines["Reserve"] = (
            "secret" if auctions.secret_reserve else "none: every best bid was accepted"
        )
    share = "bid" if model.procurement else "pivotal expected value"
    lines["Markup"] = f"{fit.markups.median():.1%} of the {share}, at the median"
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
    return by_title


def details(fit: AffiliatedValuesFit) -> dict[str, pd.DataFrame]:
    """The longer tables of the report."""
    diagnostics, nothing = fit.diagnostics, pd.DataFrame()
    parts = pointwise(fit._intervals("decompose", methodcaller("decompose")))
    return {
        "All coefficients": fit._param_intervals(),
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
        "Bidders face a secret reserve, which is lognormal and scales as the bids do."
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
        f"One unobservable, uniform from 0 to 1, enters log {word}s linearly; and given the "
        "covariates and instruments it alone sets the number of bidders.",
        f"The instruments move entry, but neither {word}s nor the unobservable.",
    ]
