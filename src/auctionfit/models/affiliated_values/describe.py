"""A result of affiliated values in words and tables."""

from operator import attrgetter, methodcaller
from typing import TYPE_CHECKING, Any

import pandas as pd

from auctionfit.data.columns import counted, listing
from auctionfit.models.affiliated_values.diagnostics import instrument_strength
from auctionfit.output.cells import main_terms, pointwise, spaced, with_interval

if TYPE_CHECKING:
    from auctionfit.models.affiliated_values.result import AffiliatedValuesResult


def _testable(result: "AffiliatedValuesResult") -> bool:
    return result._draws is not None and len(result._auctions.pools) > 1


def facts(result: "AffiliatedValuesResult") -> dict[str, str]:
    """The opening lines of the summary."""
    model, auctions, bids = result.model, result._auctions, result.values.count()
    lines = {
        "Format": "procurement, low bid wins" if model.procurement else "sale, high bid wins",
        "Data": f"{bids:,} bids with values, of {auctions.counts.size:,} auctions; "
        f"{counted(len(result.dropped), 'row')} dropped",
        "Bidders": f"{listing((curve.bidders for curve in result._curves), 20)} per auction",
    }
    if model.covariates is not None:
        lines["Covariates"] = model.covariates
    lines["Estimator"] = f"{model.marginal} marginals, Gaussian copula, {model.backend} backend"
    lines["Unobserved"] = "none, as assumed"
    if result._entry is not None:
        effect: Any = result._param_intervals().loc["unobserved"]
        lines["Unobserved"] = (
            f"{with_interval(effect)} on the log scale, from its lowest to its highest"
        )
        strength = instrument_strength(result._entry, auctions)
        lines["Entry"] = (
            f"ordered {model.entry}; instruments {model.instruments}, F = {strength:,.1f}"
        )
    if result.columns.get("sold"):
        lines["Reserve"] = (
            "secret" if auctions.secret_reserve else "none: every best bid was accepted"
        )
    share = "bid" if model.procurement else "pivotal expected value"
    lines["Markup"] = f"{result.markups.median():.1%} of the {share}, at the median"
    if _testable(result):
        test = result.test_common_values()
        lines["Common values"] = (
            f"p = {test.pvalue:.2g} for private values; tests of the model: p = "
            f"{test.reverse_pvalue:.2g} for the ordering, {test.monotone_pvalue:.2g} for rising "
            "bids"
        )
    return lines


def tables(result: "AffiliatedValuesResult") -> dict[str, pd.DataFrame]:
    """The tables of the summary."""
    word, found = "cost" if result.model.procurement else "value", {}
    effects, hidden = main_terms(result._param_intervals())
    if len(effects) + hidden:
        found[f"Effects on log {word}s" + f" ({hidden} more in params)" * bool(hidden)] = effects
    counts = result.diagnostics["counts"].drop(columns="adjustment")
    if result._draws is not None:
        errors = result._intervals("correlation", attrgetter("correlation"))["std_error"]
        counts.insert(3, "std. error", errors)
    found["Bidder counts, at the average auction"] = spaced(
        counts.rename(columns={"median_value": f"median {word}"})
    )
    found["Log bids, as each part is added"] = spaced(result.decompose())
    if "secret_reserve" in result.diagnostics:
        found["The secret reserve"] = spaced(result.diagnostics["secret_reserve"])
    if _testable(result):
        found["Private against common values"] = spaced(result.test_common_values().pairs)
    return found


def details(result: "AffiliatedValuesResult") -> dict[str, pd.DataFrame]:
    """The longer tables of the report."""
    found, nothing = result.diagnostics, pd.DataFrame()
    parts = pointwise(result._intervals("decompose", methodcaller("decompose")))
    return {
        "All coefficients": result._param_intervals(),
        "The model of entry": found.get("entry", nothing),
        "The share of auctions that the instruments move past each count": found.get(
            "instruments", nothing
        ),
        "The parts of log bids": parts.set_axis(pd.Index(map(": ".join, parts.index))),
        "Failed bootstrap draws": found.get("failed_draws", nothing),
    }


def assumptions(result: "AffiliatedValuesResult") -> list[str]:
    """What the estimates rest on."""
    model, word = result.model, "cost" if result.model.procurement else "value"
    lines = [
        "Bidders are alike and risk neutral, know their number, do not collude, and play the "
        "Bayesian Nash equilibrium. Their signals are joined by a Gaussian copula.",
        f"The covariates scale all {word}s of an auction by one factor.",
        "Bidders enter before they see their signals, so the signals' distribution does not depend "
        "on the number of bidders. If it does, the test for common values picks that up too.",
        "Bidders face a secret reserve, which is lognormal and scales as the bids do."
        if result._auctions.secret_reserve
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
