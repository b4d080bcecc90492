"""A result of externalities in words and tables."""

from operator import methodcaller
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from auctionfit._typing import Mask
from auctionfit.data.columns import counted, listing
from auctionfit.models.externalities.restrictions import Restrictions
from auctionfit.models.first_price.grouping import name_type
from auctionfit.output.cells import format_entry, main_terms, pointwise, spaced, with_interval

if TYPE_CHECKING:
    from auctionfit.models.externalities.result import ExternalitiesResult

_METHODS = {
    "pooled": "pooled quantiles and bidder sets, efficiently weighted",
    "median": "the {0:g} quantile of kernel pseudo-values",
    "mean": "the mean of kernel pseudo-values",
    "ks": "Kolmogorov-Smirnov distances between kernel pseudo-values",
}


def word(result: "ExternalitiesResult") -> str:
    """What a value is called."""
    return "cost" if result.model.procurement else "value"


def units(result: "ExternalitiesResult") -> str:
    """Those of the externalities."""
    model = result.model
    if model.proportional:
        return f"share of the winner's {word(result)}"
    scaled = (model.covariates or model.instruments) and model.homogenization == "multiplicative"
    return "money at the average auction" if scaled else "money, as the bids are"


def facts(result: "ExternalitiesResult") -> dict[str, str]:
    """The opening lines of the summary."""
    model, tables, groups = result.model, result._tables, result.diagnostics["groups"]
    seen = "winning bids" if result._sample.setting.winners_only else "bids"
    lines = {
        "Format": "procurement, low bid wins" if model.procurement else "sale, high bid wins",
        "Data": f"{result.values.count():,} {seen} in {tables.auctions.sum():,.0f} auctions; "
        f"{counted(len(result.dropped), 'row')} dropped",
        "Bidders": f"{counted(len(tables.sets), 'set')} of the types {listing(result._types, 12)}; "
        f"{groups['bids'][groups['compared']].sum() / groups['bids'].sum():.0%} of the bids are in "
        "sets common enough to compare",
    }
    for name in "covariates", "instruments":
        if getattr(model, name) is not None:
            lines[name.title()] = getattr(model, name)
    lines["Estimator"] = f"{_METHODS[model.method].format(model.quantile)}, {model.backend} backend"
    lines["Units"] = units(result)
    if not np.isnan(median := result.value_quantile(0.5)):
        lines["Units"] += f"; the median {word(result)} is {format_entry(median)}"
    if "overidentification" in result.diagnostics:
        statistic, freedom, pvalue = result.diagnostics["overidentification"].iloc[0]
        lines["Test of the model"] = (
            f"J = {statistic:,.1f} on {freedom:,.1f} degrees of freedom, p = {pvalue:.2g}"
        )
    share: Any = _misallocation(result).loc["share", "misallocated"]
    lines["Misallocated"] = f"{with_interval(share, '{:.1%}'.format)} of the auctions"
    return lines


def _misallocation(result: "ExternalitiesResult") -> pd.DataFrame:
    return result._intervals("misallocation", methodcaller("misallocation"))


def externalities(result: "ExternalitiesResult") -> tuple[pd.DataFrame, Mask]:
    """The pairs' intervals, and which were estimated. Of many pairs, assumed zeros are left out."""
    found = result._intervals("externality", lambda fit: fit.externality)
    names = pd.Index(
        [f"{name_type(k)} if {name_type(j)} wins" for k, j in found.index], name="loss of"
    )
    free = Restrictions.of(result.model, result._types).loadings.any(axis=2).ravel()
    shown = free | (found["estimate"].to_numpy(float) != 0) | (free.size <= 9)
    return found.set_axis(names)[shown], free[shown]


def tables(result: "ExternalitiesResult") -> dict[str, pd.DataFrame]:
    """The tables of the summary."""
    losses, free = externalities(result)
    shown = pointwise(losses).assign(status=np.where(free, "estimated", "assumed"))
    shown.loc[~free, shown.columns[1:-1]] = np.nan
    found = {"Externalities": shown}
    params = result._param_intervals()
    effects, hidden = main_terms(params[~params.index.str.startswith("externality[")])
    if len(effects) + hidden:
        found["Coefficients" + f" ({hidden} more in params)" * bool(hidden)] = effects
    medians = result.model._sign * result._tables.quantiles[::-1, :-1, 128].T
    found[f"Median {word(result)}s"] = pd.DataFrame(
        medians, pd.Index(result._types, name="type"), ["with externalities", "ignoring them"]
    )
    table = result.misallocation().drop("share").astype(object)
    counts = ~table.index.str.startswith("bidders")
    table.loc[counts] = table.loc[counts].map(round).astype(object)
    found[f"Auctions by whether the best {word(result)} won"] = table.rename(
        index=lambda name: name.replace("best_value", f"best {word(result)}", 1).replace(
            "best_bid", "best bid", 1
        )
    )
    return found


def details(result: "ExternalitiesResult") -> dict[str, pd.DataFrame]:
    """The longer tables of the report."""
    return {
        "All coefficients": result._param_intervals(),
        "Log bids, before any model": spaced(result.regression()),
        "Bidder sets": spaced(result.diagnostics["groups"]),
        "Failed bootstrap draws": result.diagnostics.get("failed_draws", pd.DataFrame()),
    }


def assumptions(result: "ExternalitiesResult") -> list[str]:
    """What the estimates rest on."""
    model, values = result.model, f"{word(result)}s"
    lines = [
        f"Bidders are risk neutral, have independent private {values}, know how many rivals of "
        "each type they face, do not collude, and play one equilibrium in each bidder set. No "
        "reserve binds.",
        f"A type's {values} have one distribution in all bidder sets, "
        + (
            "once they are scaled by each type's surplus of bidders over what the instruments "
            "predict."
            if model.instruments
            else "so better lots that draw more bidders of one type would pass for an externality."
        ),
        "Externalities that are not estimated are zero, or as fixed. The others are measured "
        f"against those: adding one amount to all of a type's looks like a change in its {values}.",
    ]
    if model.same_values is not None:
        lines.append(f"All types' {values} have one {model.same_values}.")
    if model.covariates is not None:
        effect = "shift all {} of an auction by one amount, and leave externalities as they are"
        if model.homogenization == "multiplicative":
            effect = "scale all {} and externalities of an auction by one factor"
        lines.append(f"The covariates {effect.format(values)}.")
    return lines
