"""A first-price result in words and tables."""

from functools import partial
from operator import methodcaller

import numpy as np
import pandas as pd

from auctionfit._typing import Floats
from auctionfit.data.columns import Column, counted
from auctionfit.errors import IdentificationError
from auctionfit.models._shared.counterfactuals import signed_seller_value
from auctionfit.models._shared.describe import (
    coefficient_table,
    format_in_words,
    name_range,
    name_type,
    value_word,
)
from auctionfit.models._shared.first_price.diagnostics import SPREADS
from auctionfit.output.cells import MOST_TERMS, pointwise, with_interval

from .curves import EVEN_SHARES, weighted_quantiles
from .describe_policy import policy_assumptions, policy_facts, policy_tables
from .estimates import FirstPriceEstimates, FirstPriceFit, markup
from .rules import Rules

_SHARES = (0.05, 0.25, 0.5, 0.75, 0.95)
_QUARTILES = np.array([0.25, 0.5, 0.75])

_MEDIANS = {"winning_bid": "winning bid, homogenized", "winning_margin": "log gap to the next"}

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


def where(fit: FirstPriceFit) -> str:
    """The auction at which distributions and counterfactuals hold, as the end of a phrase."""
    average = " at the average auction" * bool(fit.model.covariates)
    return average or " at a factor of 1" * bool(fit._factor)


def _factor_facts(fit: FirstPriceFit) -> dict[str, str]:
    correlation, z, _ = fit.diagnostics["dependence"].iloc[0]
    if fit._factor is None:
        return {
            "Unobserved": f"no factor found (rivals' correlation {correlation:.2f}, z = {z:.1f})"
        }
    spread = np.sqrt(fit._factor.log_variance(fit._bids_by_market))
    lines = {"Unobserved": f"a factor common to each auction, with a log deviation of {spread:.3g}"}
    correlation, _, pvalue, auctions = fit.diagnostics["independence"].iloc[0]
    lines["Independence"] = (
        f"a bid and its rivals' spread have a correlation of {correlation:.2f}; "
        f"p = {pvalue:.2g} for none"
        if auctions
        else "not tested, for want of auctions with three bids"
    )
    if auctions and fit._markets[0].spread is not None:
        lines["Independence"] += ". The classes of spread below allow for it"
    return lines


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
    lines |= policy_facts(fit)
    if markets[0].reserve is not None:
        table = fit.diagnostics["groups"]
        potential = table["bids"] / (1 - table["screened"])
        share = np.average(table["screened"], weights=potential)
        lines["Reserve"] = f"binding; keeps out {share:.1%} of potential bidders"
    elif fit.columns.get("reserve", False) is not False:
        lines["Reserve"] = "not binding"
    if model.covariates is not None:
        lines["Covariates"] = f"{model.covariates} ({model.homogenization})"
    if model.unobserved:
        lines |= _factor_facts(fit)
    if model.risk_aversion == "estimate":
        row = fit._param_intervals().iloc[0]
        lines["Risk aversion"] = f"{with_interval(row)}; constant relative, estimated"
    elif model.risk_aversion:
        lines["Risk aversion"] = f"{model.risk_aversion:g} (constant relative, given)"
    method = "penalized likelihood" if fit._factor else model.method
    lines["Estimator"] = f"{method}, {model.backend} backend"
    low, middle, high = np.ravel(
        fit.markup_quantile(_QUARTILES) if fit._factor else fit.markups.quantile(_QUARTILES)
    )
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


def _classes(fit: FirstPriceFit) -> pd.DataFrame:
    """The auctions and the markups of each class of spread."""
    rows, spreads = {}, np.array([market.spread for market in fit._markets])
    for spread in np.unique(spreads).tolist():
        curves = [curve for curve in fit._curves if spreads[curve.group] == spread]
        markups = weighted_quantiles(
            *fit._over_bids(partial(markup, fit.model), curves), _QUARTILES
        )
        share = np.average(spreads == spread, weights=fit._auctions)
        rows[SPREADS[spread]] = 100 * np.append(share, markups)
    columns = ["auctions, %", "markup, %: lower quartile", "median", "upper quartile"]
    return pd.DataFrame.from_dict(rows, "index", columns=columns)


def _groups(fit: FirstPriceFit) -> dict[str, pd.DataFrame]:
    if fit._markets[0].spread is not None:
        return {
            f"Unseen classes of auctions, by how far {value_word(fit.model)}s spread": _classes(fit)
        }
    groups = fit.diagnostics["groups"].set_index("bidders")
    groups.columns = groups.columns.str.replace("value", value_word(fit.model)).str.replace(
        "_", " "
    )
    if len(groups) <= 2 * MOST_TERMS:
        return {f"Groups{where(fit)}": groups}
    largest = np.sort(np.argsort(-groups["bids"].to_numpy(), kind="stable")[:MOST_TERMS])
    return {f"The largest {MOST_TERMS} of {len(groups)} groups{where(fit)}": groups.iloc[largest]}


def tables(fit: FirstPriceFit) -> dict[str, pd.DataFrame]:
    """The tables of the summary."""
    word, at_average = value_word(fit.model), where(fit)
    quantiles = pd.concat([_quantiles(fit, kind) for kind in types_with_bids(fit)])
    by_title = {f"Quantiles of {word}s{at_average}": quantiles}
    if fit.model.unobserved:
        shares = pointwise(fit._intervals("shares", methodcaller("decompose")))
        by_title[f"Shares of the variance of log {word}s"] = shares
    if "fit" in fit.diagnostics:
        by_title["Medians, observed and predicted"] = (
            fit.diagnostics["fit"].dropna().rename(index=_MEDIANS)
        )
    by_title |= _groups(fit)
    effects = fit._param_intervals().iloc[int(fit.model.risk_aversion == "estimate") :]
    scale = "log " * (fit.model.homogenization == "multiplicative")
    by_title |= coefficient_table(f"Effects on {scale}bids", effects)
    return by_title | policy_tables(fit, at_average) | _reserve_tables(fit)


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
        f"Each bidder knows her own {word}, and {word}s are independent across bidders"
        f"{', given the factor' * bool(fit._factor)}.",
        f"{alike} draw from one distribution, which may differ with the bidder set."
        if fit._known and model.risk_aversion != "estimate"
        else f"{alike} draw from one distribution, whatever their number.",
        f"Bidders {attitude}, do not collude, and play the Bayesian Nash equilibrium.",
        "Bidders know how many rivals they face."
        if fit._known
        else "Bidders know only how often each number of rivals occurs.",
    ]
    if fit._factor is not None:
        lines += [
            f"A factor that all bidders see{', beside the covariates,' * bool(model.covariates)} "
            f"scales every {word} of an auction. It is independent of the private parts, and only "
            "its level may differ with the bidder set.",
            "The seller sees the factor too: a reserve moves with it, unless it is called fixed.",
        ]
        if fit._markets[0].spread is not None:
            lines.append(
                f"Auctions fall into classes whose {word}s spread unequally. Bidders know the "
                "class, and the factor is independent within it. Any further difference in spread "
                "overstates the highest markups, and so their mean."
            )
    elif model.covariates is None:
        lines.append("The auctions are alike. Any difference between them is read as markup.")
    else:
        verb = "scale" if model.homogenization == "multiplicative" else "shift"
        lines.append(
            f"Auctions differ only through the covariates, which {verb} all {word}s alike. "
            "Differences that bidders see and the covariates miss inflate the markups."
        )
    if fit._markets[0].reserve is not None:
        lines.append(f"The reserve is public, and everyone whose {word} meets it bids.")
    lines += policy_assumptions(fit)
    if fit._draws is not None:
        units = "Auctions" if fit._draws.cluster is None else "Clusters of auctions"
        lines.append(f"{units} are independent of one another. Intervals take the model as true.")
    return lines


def has_quick_counterfactuals(fit: FirstPriceFit) -> bool:
    """With types, each reserve takes an equilibrium for each bidder set: slow, on every draw."""
    model = fit.model
    return len(fit._types) == 1 and (model.method != "textbook" or model.trim == 0)


def _at_reserve(
    reserve: float, seller_value: float | None, rules: Rules, fit: FirstPriceEstimates
) -> Floats:
    """A fit's own optimum, and what it makes of the reserve that is being recommended."""
    try:
        best = fit._optimum(seller_value, rules)[0]
    except IdentificationError:
        best = np.nan
    sign, policies = fit.model._sign, fit._all_policies.policies(rules)
    retained = signed_seller_value(fit.model, seller_value)
    asked = np.array([max(sign * reserve, policies.floor)])
    revenue, _, sale, forgone = np.hstack([policies.outcomes(r, False) for r in (None, asked)])
    factors = fit.factor_distribution().ppf(EVEN_SHARES) if rules.fixed_reserve else 1.0
    gain = np.diff(revenue - retained * forgone)[0]
    below = np.mean(fit.value_cdf(sign * asked[0] / factors))
    kept_out = below if sign > 0 else 1 - below
    return np.array([best, 100 * kept_out, 100 * sale[1], gain, 100 * gain / abs(revenue[0])])


def _reserve_table(fit: FirstPriceFit, seller_value: float | None, rules: Rules) -> pd.DataFrame:
    at_reserve = partial(_at_reserve, fit._optimum(seller_value, rules)[0], seller_value, rules)
    intervals = fit._intervals(f"reserve {seller_value} {rules}", at_reserve)
    intervals = pointwise(intervals).set_axis(_RESERVE_ROWS)
    intervals.iloc[1:3, 2:] = intervals.iloc[1:3, 2:].clip(0, 100)
    return intervals


def _in_summary(fit: FirstPriceFit) -> bool:
    return has_quick_counterfactuals(fit) and not fit.model.procurement


def _reserve_tables(fit: FirstPriceFit) -> dict[str, pd.DataFrame]:
    """The summary's table for a seller who gains nothing by keeping the lot."""
    try:
        table = _reserve_table(fit, None, fit._rules()) if _in_summary(fit) else None
    except IdentificationError:
        table = None
    title = "Optimal reserve" + (", moving with the factor" if fit._factor else where(fit))
    title += ", with entry fixed" * (fit._entry is not None)
    return {} if table is None else {f"{title}, if unsold lots are worth nothing": table}


def notes(fit: FirstPriceFit) -> list[str]:
    """The warnings about that table, or why it is missing."""
    if not _in_summary(fit):
        return []
    try:
        noted = [*fit._optimum(None, fit._rules())[1], fit._level_warning]
    except IdentificationError as error:
        return [f"No optimal reserve: {error}"]
    return [f"CounterfactualWarning: {message}" for message in noted if message]


def verdict(fit: FirstPriceFit, seller_value: float | None, rules: Rules | None = None) -> str:
    """The same table in words, for any value of the seller's."""
    rules = rules or fit._rules()
    fixed = rules.fixed_reserve
    reserve, kept_out, _, gain, share = (
        row for _, row in _reserve_table(fit, seller_value, rules).iterrows()
    )
    at = " at the average auction" * bool(fit.model.covariates) if fixed else where(fit)
    at += ", with free entry," * bool(rules.entry)
    what = "seller's payoff" if seller_value else "revenue"
    effect = "lowers the buyer's total cost" if fit.model.procurement else f"raises {what}"
    text = (
        f"The optimal reserve{at} is {with_interval(reserve)}. It keeps out "
        f"{kept_out['estimate']:.0f}% of bidders, and {effect} by {with_interval(gain)} per "
        f"auction, or {with_interval(share, lambda x: f'{x:.2f}%')}."
    )
    if fit._factor is not None:
        text += (
            " It is the same whatever the unobserved factor."
            if fixed
            else " It is taken to move with the unobserved factor, so the seller must see that too."
        )
    if fit._draws is not None:
        text += f" In brackets: {100 * fit._draws.level:g}% intervals."
    if not _in_summary(fit) or seller_value or rules != Rules():
        text = " ".join([text, *fit._optimum(seller_value, rules)[1]])
    return text
