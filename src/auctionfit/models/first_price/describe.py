"""A first-price result in words and tables."""

from operator import attrgetter
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from auctionfit._typing import Floats
from auctionfit.data.columns import Column, counted
from auctionfit.models.first_price.grouping import name_range, name_type
from auctionfit.output.cells import MOST_TERMS, main_terms, pointwise, with_interval

if TYPE_CHECKING:
    from auctionfit.models.first_price.result import FirstPriceResult

_SHARES = (0.05, 0.25, 0.5, 0.75, 0.95)


def value_word(result: "FirstPriceResult") -> str:
    """What the values are called."""
    return "cost" if result.model.procurement else "value"


def markup_word(result: "FirstPriceResult") -> str:
    """How `markups` are defined."""
    return "1 - cost/bid" if result.model.procurement else "1 - bid/value"


def markups(result: "FirstPriceResult") -> Floats:
    """The winner's margin at each used bid, as a share of the larger of bid and value."""
    values = result.values.to_numpy()
    used = ~np.isnan(values)
    values, bids = values[used], result._bid[used]
    return np.asarray(1 - (values / bids if result.model.procurement else bids / values))


def types_with_bids(result: "FirstPriceResult") -> list[Column]:
    """The types that have a value distribution; just None for symmetric bidders."""
    return [result._types[kind] for kind in sorted({curve.kind for curve in result._curves})]


def facts(result: "FirstPriceResult") -> dict[str, str]:
    """The opening lines of the summary."""
    model, markets, used = result.model, result._markets, result.values.notna().to_numpy()
    auctions = np.count_nonzero(np.bincount(result._auction[used]))
    sizes = name_range(np.concatenate([market.rivals.totals for market in markets]))
    bids = "winning bids" if markets[0].rivals.winners_only else "bids"
    dropped = counted(len(result.dropped), "row")
    lines = {
        "Format": "procurement, low bid wins" if model.procurement else "sale, high bid wins",
        "Data": f"{used.sum():,} {bids} in {auctions:,} auctions; {dropped} dropped",
        "Bidders": f"{sizes} per auction, {'known' if result._known else 'unknown'} to bidders",
    }
    if result._types != [None]:
        lines["Types"] = ", ".join(map(str, result._types))
    if markets[0].reserve is not None:
        table = result.diagnostics["groups"]
        potential = table["bids"] / (1 - table["screened"])
        share = np.average(table["screened"], weights=potential)
        lines["Reserve"] = f"binding; keeps out {share:.1%} of potential bidders"
    elif result.columns.get("reserve", False) is not False:
        lines["Reserve"] = "not binding"
    if model.covariates is not None:
        lines["Covariates"] = f"{model.covariates} ({model.homogenization})"
    if model.risk_aversion == "estimate":
        row = result._intervals("params", attrgetter("params")).iloc[0]
        lines["Risk aversion"] = f"{with_interval(row)}; constant relative, estimated"
    elif model.risk_aversion:
        lines["Risk aversion"] = f"{model.risk_aversion:g} (constant relative, given)"
    lines["Estimator"] = f"{model.method}, {model.backend} backend"
    low, middle, high = np.quantile(markups(result), [0.25, 0.5, 0.75])
    lines["Markup"] = (
        f"median {middle:.1%}, quartiles {low:.1%} and {high:.1%} ({markup_word(result)})"
    )
    return lines


def _params(result: "FirstPriceResult") -> pd.DataFrame:
    return pointwise(result._intervals("params", attrgetter("params")))


def _quantiles(result: "FirstPriceResult", kind: Column) -> pd.DataFrame:
    """A row of a type's quantiles, and under it any standard errors and limits."""
    found = result._intervals(f"quantiles {kind!r}", lambda f: f.value_quantile(_SHARES, type=kind))
    name, rows = "all bidders" if kind is None else name_type(kind), pointwise(found).T
    labels = [name, *(f"  {row}" if kind is None else f"  {name} {row}" for row in rows.index[1:])]
    return rows.set_axis(labels).set_axis([f"{share:.0%}" for share in _SHARES], axis=1)


def tables(result: "FirstPriceResult") -> dict[str, pd.DataFrame]:
    """The tables of the summary."""
    word, at_average = value_word(result), " at the average auction" * bool(result.model.covariates)
    quantiles = pd.concat([_quantiles(result, kind) for kind in types_with_bids(result)])
    found = {f"Quantiles of {word}s{at_average}": quantiles}

    groups = result.diagnostics["groups"].set_index("bidders")
    groups.columns = groups.columns.str.replace("value", word).str.replace("_", " ")
    if len(groups) <= 2 * MOST_TERMS:
        found[f"Groups{at_average}"] = groups
    else:
        largest = np.sort(np.argsort(-groups["bids"].to_numpy(), kind="stable")[:MOST_TERMS])
        found[f"The largest {MOST_TERMS} of {len(groups)} groups{at_average}"] = groups.iloc[
            largest
        ]
    effects = _params(result).iloc[int(result.model.risk_aversion == "estimate") :]
    if len(effects):
        params, hidden = main_terms(effects)
        scale = "log " * (result.model.homogenization == "multiplicative")
        found[f"Effects on {scale}bids" + f" ({hidden} more in params)" * bool(hidden)] = params
    return found


def details(result: "FirstPriceResult") -> dict[str, pd.DataFrame]:
    """The longer tables of the report."""
    found = result.diagnostics
    return {
        "Outlying bids": found["outliers"],
        "Where the raw inverse bid function falls": found["non_monotone"].set_index("group"),
        "All groups": found["groups"],
        "All coefficients": _params(result),
        "Failed bootstrap draws": found.get("failed_draws", pd.DataFrame()),
    }


def assumptions(result: "FirstPriceResult") -> list[str]:
    """What the estimates rest on."""
    model, word = result.model, value_word(result)
    alike = "Bidders of one type" if result._types != [None] else "All bidders"
    attitude = (
        f"have relative risk aversion {result.risk_aversion:.3g}"
        if result.risk_aversion
        else "are risk neutral"
    )
    lines = [
        f"Each bidder knows her own {word}, and {word}s are independent across bidders.",
        f"{alike} draw from one distribution, which may differ with the bidder set."
        if result._known and model.risk_aversion != "estimate"
        else f"{alike} draw from one distribution, whatever their number.",
        f"Bidders {attitude}, do not collude, and play the Bayesian Nash equilibrium.",
        "Bidders know how many rivals they face."
        if result._known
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
    if result._markets[0].reserve is not None:
        lines.append(f"The reserve is public, and everyone whose {word} meets it bids.")
    lines.append("Another reserve or format would change neither who takes part nor their values.")
    if result._draws is not None:
        units = "Auctions" if result._draws.cluster is None else "Clusters of auctions"
        lines.append(f"{units} are independent of one another. Intervals take the model as true.")
    return lines
