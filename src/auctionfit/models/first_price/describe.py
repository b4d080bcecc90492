"""A first-price result in words and tables."""

from functools import partial

import numpy as np
import pandas as pd

from auctionfit._typing import Floats
from auctionfit.data.columns import Column, counted
from auctionfit.errors import IdentificationError
from auctionfit.models._shared.describe import (
    coefficient_table,
    format_in_words,
    name_range,
    name_type,
    value_word,
)
from auctionfit.output.cells import MOST_TERMS, pointwise, with_interval

from .estimates import FirstPriceEstimates, FirstPriceFit

_SHARES = (0.05, 0.25, 0.5, 0.75, 0.95)

_RESERVE_ROWS = [
    "reserve",
    "bidders kept out, %",
    "chance of a sale, %",
    "gain per auction",
    "gain, %",
]


def markup_word(fit: FirstPriceFit) -> str:
    """How `markups` are defined."""
    return "1 - cost/bid" if fit.model.procurement else "1 - bid/value"


def markups(fit: FirstPriceFit) -> Floats:
    """The winner's margin at each used bid, as a share of the larger of bid and value."""
    values = fit.values.to_numpy()
    used = ~np.isnan(values)
    values, bids = values[used], fit._rows.bid[used]
    return np.asarray(1 - (values / bids if fit.model.procurement else bids / values))


def types_with_bids(fit: FirstPriceFit) -> list[Column]:
    """The types that have a value distribution; just None for symmetric bidders."""
    return [fit._types[kind] for kind in sorted({curve.kind for curve in fit._curves})]


def facts(fit: FirstPriceFit) -> dict[str, str]:
    """The opening lines of the summary."""
    model, markets, used = fit.model, fit._markets, fit.values.notna().to_numpy()
    auctions = np.count_nonzero(np.bincount(fit._rows.auction[used]))
    sizes = name_range(np.concatenate([market.rivals.totals for market in markets]))
    bids = "winning bids" if markets[0].rivals.winners_only else "bids"
    dropped = counted(len(fit.dropped), "row")
    lines = {
        "Format": format_in_words(model),
        "Data": f"{used.sum():,} {bids} in {auctions:,} auctions; {dropped} dropped",
        "Bidders": f"{sizes} per auction, {'known' if fit._known else 'unknown'} to bidders",
    }
    if fit._types != [None]:
        lines["Types"] = ", ".join(map(str, fit._types))
    if markets[0].reserve is not None:
        table = fit.diagnostics["groups"]
        potential = table["bids"] / (1 - table["screened"])
        share = np.average(table["screened"], weights=potential)
        lines["Reserve"] = f"binding; keeps out {share:.1%} of potential bidders"
    elif fit.columns.get("reserve", False) is not False:
        lines["Reserve"] = "not binding"
    if model.covariates is not None:
        lines["Covariates"] = f"{model.covariates} ({model.homogenization})"
    if model.risk_aversion == "estimate":
        row = fit._param_intervals().iloc[0]
        lines["Risk aversion"] = f"{with_interval(row)}; constant relative, estimated"
    elif model.risk_aversion:
        lines["Risk aversion"] = f"{model.risk_aversion:g} (constant relative, given)"
    lines["Estimator"] = f"{model.method}, {model.backend} backend"
    low, middle, high = np.quantile(markups(fit), [0.25, 0.5, 0.75])
    lines["Markup"] = (
        f"median {middle:.1%}, quartiles {low:.1%} and {high:.1%} ({markup_word(fit)})"
    )
    return lines


def _quantiles(fit: FirstPriceFit, kind: Column) -> pd.DataFrame:
    """A row of a type's quantiles, and under it any standard errors and limits."""
    intervals = fit._intervals(
        f"quantiles {kind!r}", lambda f: f.value_quantile(_SHARES, type=kind)
    )
    name, rows = "all bidders" if kind is None else name_type(kind), pointwise(intervals).T
    labels = [name, *(f"  {row}" if kind is None else f"  {name} {row}" for row in rows.index[1:])]
    return rows.set_axis(labels).set_axis([f"{share:.0%}" for share in _SHARES], axis=1)


def tables(fit: FirstPriceFit) -> dict[str, pd.DataFrame]:
    """The tables of the summary."""
    word, at_average = value_word(fit.model), " at the average auction" * bool(fit.model.covariates)
    quantiles = pd.concat([_quantiles(fit, kind) for kind in types_with_bids(fit)])
    by_title = {f"Quantiles of {word}s{at_average}": quantiles}

    groups = fit.diagnostics["groups"].set_index("bidders")
    groups.columns = groups.columns.str.replace("value", word).str.replace("_", " ")
    if len(groups) <= 2 * MOST_TERMS:
        by_title[f"Groups{at_average}"] = groups
    else:
        largest = np.sort(np.argsort(-groups["bids"].to_numpy(), kind="stable")[:MOST_TERMS])
        by_title[f"The largest {MOST_TERMS} of {len(groups)} groups{at_average}"] = groups.iloc[
            largest
        ]
    effects = fit._param_intervals().iloc[int(fit.model.risk_aversion == "estimate") :]
    scale = "log " * (fit.model.homogenization == "multiplicative")
    return by_title | coefficient_table(f"Effects on {scale}bids", effects) | _reserve_tables(fit)


def details(fit: FirstPriceFit) -> dict[str, pd.DataFrame]:
    """The longer tables of the report."""
    diagnostics = fit.diagnostics
    return {
        "Outlying bids": diagnostics["outliers"],
        "Where the raw inverse bid function falls": diagnostics["non_monotone"].set_index("group"),
        "All groups": diagnostics["groups"],
        "All coefficients": fit._param_intervals(),
    }


def assumptions(fit: FirstPriceFit) -> list[str]:
    """What the estimates rest on."""
    model, word = fit.model, value_word(fit.model)
    alike = "Bidders of one type" if fit._types != [None] else "All bidders"
    attitude = (
        f"have relative risk aversion {fit.risk_aversion:.3g}"
        if fit.risk_aversion
        else "are risk neutral"
    )
    lines = [
        f"Each bidder knows her own {word}, and {word}s are independent across bidders.",
        f"{alike} draw from one distribution, which may differ with the bidder set."
        if fit._known and model.risk_aversion != "estimate"
        else f"{alike} draw from one distribution, whatever their number.",
        f"Bidders {attitude}, do not collude, and play the Bayesian Nash equilibrium.",
        "Bidders know how many rivals they face."
        if fit._known
        else "Bidders know only how often each number of rivals occurs.",
    ]
    if model.covariates is None:
        lines.append("The auctions are alike. Any difference between them is read as markup.")
    else:
        verb = "scale" if model.homogenization == "multiplicative" else "shift"
        lines.append(
            f"Auctions differ only through the covariates, which {verb} all {word}s alike. "
            "Differences that bidders see and the covariates miss inflate the markups."
        )
    if fit._markets[0].reserve is not None:
        lines.append(f"The reserve is public, and everyone whose {word} meets it bids.")
    lines.append("Another reserve or format would change neither who takes part nor their values.")
    if fit._draws is not None:
        units = "Auctions" if fit._draws.cluster is None else "Clusters of auctions"
        lines.append(f"{units} are independent of one another. Intervals take the model as true.")
    return lines


def has_quick_counterfactuals(fit: FirstPriceFit) -> bool:
    """With types, each reserve takes an equilibrium for each bidder set: too slow to do unasked."""
    model = fit.model
    return len(fit._types) == 1 and (model.method != "textbook" or model.trim == 0)


def _at_reserve(reserve: float, seller_value: float | None, fit: FirstPriceEstimates) -> Floats:
    """A fit's own optimum, and what it makes of the reserve that is being recommended."""
    try:
        best = fit._optimum(seller_value, None, "first_price")[0]
    except IdentificationError:
        best = np.nan
    sign = fit.model._sign
    policies = fit._policies(None)
    retained = fit._signed_seller_value(seller_value)
    asked = np.array([max(sign * reserve, policies.floor)])
    revenue, _, sale = np.hstack([policies.outcomes(r, False) for r in (None, asked)])
    gain, below = np.diff(revenue - retained * sale)[0], fit.value_cdf(sign * asked[0])
    kept_out = below if sign > 0 else 1 - below
    return np.array([best, 100 * kept_out, 100 * sale[1], gain, 100 * gain / abs(revenue[0])])


def _reserve_table(fit: FirstPriceFit, seller_value: float | None) -> pd.DataFrame:
    best = fit._optimum(seller_value, None, "first_price")[0]
    intervals = fit._intervals(f"reserve {seller_value}", partial(_at_reserve, best, seller_value))
    intervals = pointwise(intervals).set_axis(_RESERVE_ROWS)
    intervals.iloc[1:3, 2:] = intervals.iloc[1:3, 2:].clip(0, 100)
    return intervals


def _in_summary(fit: FirstPriceFit) -> bool:
    return has_quick_counterfactuals(fit) and not fit.model.procurement


def _reserve_tables(fit: FirstPriceFit) -> dict[str, pd.DataFrame]:
    """The summary's table for a seller who gains nothing by keeping the lot."""
    try:
        table = _reserve_table(fit, None) if _in_summary(fit) else None
    except IdentificationError:
        table = None
    title = "Optimal reserve" + " at the average auction" * bool(fit.model.covariates)
    return {} if table is None else {f"{title}, if unsold lots are worth nothing": table}


def notes(fit: FirstPriceFit) -> list[str]:
    """The warnings about that table, or why it is missing."""
    if not _in_summary(fit):
        return []
    try:
        noted = [*fit._optimum(None, None, "first_price")[1], fit._level_warning]
    except IdentificationError as error:
        return [f"No optimal reserve: {error}"]
    return [f"CounterfactualWarning: {message}" for message in noted if message]


def verdict(fit: FirstPriceFit, seller_value: float | None) -> str:
    """The same table in words, for any value of the seller's."""
    reserve, kept_out, _, gain, share = (
        row for _, row in _reserve_table(fit, seller_value).iterrows()
    )
    where = " at the average auction" * bool(fit.model.covariates)
    what = "seller's payoff" if seller_value else "revenue"
    effect = "lowers the buyer's total cost" if fit.model.procurement else f"raises {what}"
    text = (
        f"The optimal reserve{where} is {with_interval(reserve)}. It keeps out "
        f"{kept_out['estimate']:.0f}% of bidders, and {effect} by {with_interval(gain)} per "
        f"auction, or {with_interval(share, lambda x: f'{x:.2f}%')}."
    )
    if fit._draws is not None:
        text += f" In brackets: {100 * fit._draws.level:g}% intervals."
    if not _in_summary(fit) or seller_value:
        text = " ".join([text, *fit._optimum(seller_value, None, "first_price")[1]])
    return text
