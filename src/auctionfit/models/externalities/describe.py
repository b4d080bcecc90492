"""A result of externalities in words and tables."""

from functools import partial
from operator import methodcaller
from typing import Any

import numpy as np
import pandas as pd

from auctionfit._typing import Floats, Mask
from auctionfit.data.columns import counted, listing
from auctionfit.models._shared.counterfactuals import signed_seller_value
from auctionfit.models._shared.describe import (
    coefficient_table,
    format_in_words,
    name_type,
    value_word,
)
from auctionfit.output.cells import format_entry, pointwise, spaced, with_interval

from .counterfactuals import Counterfactuals
from .estimates import ExternalitiesFit
from .restrictions import Restrictions

_METHODS = {
    "pooled": "pooled quantiles and bidder sets, efficiently weighted",
    "median": "the {0:g} quantile of kernel pseudo-values",
    "mean": "the mean of kernel pseudo-values",
    "ks": "Kolmogorov-Smirnov distances between kernel pseudo-values",
}


def units(fit: ExternalitiesFit) -> str:
    """Those of the externalities."""
    model = fit.model
    if model.proportional:
        return f"share of the winner's {value_word(fit.model)}"
    scaled = (model.covariates or model.instruments) and model.homogenization == "multiplicative"
    return (
        "money at the average auction" if scaled or model.unobserved else "money, as the bids are"
    )


def facts(fit: ExternalitiesFit) -> dict[str, str]:
    """The opening lines of the summary."""
    model, tables, groups = fit.model, fit._tables, fit.diagnostics["groups"]
    seen = "winning bids" if fit._rows.record and fit._rows.record.setting.winners_only else "bids"
    lines = {
        "Format": format_in_words(model),
        "Data": f"{fit.values.count():,} {seen} in {tables.auctions.sum():,.0f} auctions; "
        f"{counted(len(fit.dropped), 'row')} dropped",
        "Bidders": f"{counted(len(tables.sets), 'set')} of the types {listing(fit._types, 12)}",
    }
    if not model.unobserved:
        compared = groups["bids"][groups["compared"]].sum() / groups["bids"].sum()
        lines["Bidders"] += f"; {compared:.0%} of the bids are in sets common enough to compare"
    for name in "covariates", "instruments":
        if getattr(model, name) is not None:
            lines[name.title()] = getattr(model, name)
    if "reserve" in fit.diagnostics:
        margin, _ = fit.diagnostics["reserve"].iloc[0]
        lines["Reserve"] = f"does not bind: the closest bid clears it by {margin:.1%}"
    method = _METHODS[model.method].format(model.quantile)
    if model.unobserved:
        method = "the likelihood of the ratios among each auction's bids"
        lines["Unobserved factor"] = (
            f"its expected logarithm has a standard deviation of "
            f"{np.log(fit.auction_factor).std():.2f}, and a level for each bidder set"
            + f"; each set's {value_word(model)}s have their own spread"
            * fit._stretched
        )
    lines["Estimator"] = f"{method}, {model.backend} backend"
    lines["Units"] = units(fit)
    if not np.isnan(median := fit.value_quantile(0.5)):
        lines["Units"] += f"; the median {value_word(fit.model)} is {format_entry(median)}"
    if "overidentification" in fit.diagnostics:
        statistic, freedom, pvalue = fit.diagnostics["overidentification"].iloc[0]
        lines["Test of the model"] = (
            f"{'LR' if model.unobserved else 'J'} = {statistic:,.1f} on {freedom:,.1f} degrees of "
            f"freedom, p = {pvalue:.2g}"
        )
    share: Any = _misallocation(fit).loc["share", "misallocated"]
    lines["Misallocated"] = f"{with_interval(share, '{:.1%}'.format)} of the auctions"
    return lines


def notes(fit: ExternalitiesFit) -> list[str]:
    """What no warning could show."""
    if fit.model.unobserved:
        return [
            "The factor is common to all types. Lots that suit one type in ways that the table "
            "lacks, and so draw it, would still pass for a loss to rivals of one's own type."
        ]
    if fit._rows.record and fit._rows.record.setting.winners_only and not fit.model.instruments:
        return [
            "Winning bids cannot show whether lots differ in ways that the table lacks. If better "
            "lots draw one type, that passes for an externality."
        ]
    return []


def _misallocation(fit: ExternalitiesFit) -> pd.DataFrame:
    return fit._intervals("misallocation", methodcaller("misallocation"))


def externalities(fit: ExternalitiesFit) -> tuple[pd.DataFrame, Mask]:
    """The pairs' intervals, and which were estimated. Of many pairs, assumed zeros are left out."""
    intervals = fit._intervals("externality", lambda fit: fit.externality)
    names = pd.Index(
        [f"{name_type(k)} if {name_type(j)} wins" for k, j in intervals.index], name="loss of"
    )
    free = Restrictions.of(fit.model, fit._types).loadings.any(axis=2).ravel()
    shown = free | (intervals["estimate"].to_numpy(float) != 0) | (free.size <= 9)
    return intervals.set_axis(names)[shown], free[shown]


def tables(fit: ExternalitiesFit) -> dict[str, pd.DataFrame]:
    """The tables of the summary."""
    losses, free = externalities(fit)
    shown = pointwise(losses).assign(status=np.where(free, "estimated", "assumed"))
    shown.loc[~free, shown.columns[1:-1]] = np.nan
    by_title = {"Externalities": shown}
    params = fit._param_intervals()
    by_title |= coefficient_table(
        "Coefficients", params[~params.index.str.startswith("externality[")]
    )
    medians = fit.model._sign * fit._tables.quantiles[::-1, :-1, 128].T
    by_title[f"Median {value_word(fit.model)}s"] = pd.DataFrame(
        medians, pd.Index(fit._types, name="type"), ["with externalities", "ignoring them"]
    )
    table = fit.misallocation().drop("share").astype(object)
    counts = ~table.index.str.startswith("bidders")
    table.loc[counts] = table.loc[counts].map(round).astype(object)
    by_title[f"Auctions by whether the best {value_word(fit.model)} won"] = table.rename(
        index=lambda name: name.replace("best_value", f"best {value_word(fit.model)}", 1).replace(
            "best_bid", "best bid", 1
        )
    )
    return by_title


def details(fit: ExternalitiesFit) -> dict[str, pd.DataFrame]:
    """The longer tables of the report."""
    return {
        "All coefficients": fit._param_intervals(),
        "Log bids, before any model": spaced(fit.regression()),
        "Bidder sets": spaced(fit.diagnostics["groups"]),
    }


def assumptions(fit: ExternalitiesFit) -> list[str]:
    """What the estimates rest on."""
    model, values = fit.model, f"{value_word(fit.model)}s"
    lines = [
        f"Bidders are risk neutral, have independent private {values}, know how many rivals of "
        "each type they face, do not collude, and play one equilibrium in each bidder set. No "
        "reserve binds.",
        f"A type's {values} have one distribution in all bidder sets, "
        + (
            "once they are scaled by each type's surplus of bidders over what the instruments "
            "predict."
            if model.instruments
            else "once a factor is taken out that all bidders see and the table lacks."
            if model.unobserved
            else "so better lots that draw more bidders of one type would pass for an externality."
        ),
        "Externalities that are not estimated are zero, or as fixed. The others are measured "
        f"against those: adding one amount to all of a type's looks like a change in its {values}.",
    ]
    if model.unobserved:
        lines.append(
            f"The factor scales all {values} and externalities of an auction alike, whatever the "
            "bidder's type. It may draw any bidders, but is independent of their private parts. "
            + (
                "The spread of those parts is estimated for each bidder set."
                if fit._stretched
                else "The spread of those parts is the same in all bidder sets."
            )
        )
    if model.same_values is not None:
        lines.append(f"All types' {values} have one {model.same_values}.")
    if model.covariates is not None:
        effect = "shift all {} of an auction by one amount, and leave externalities as they are"
        if model.homogenization == "multiplicative":
            effect = "scale all {} and externalities of an auction by one factor"
        lines.append(f"The covariates {effect.format(values)}.")
    return lines


def _at_reserve(reserve: float, seller_value: float, fit: Counterfactuals) -> Floats:
    """The percentage of lots unsold, and the seller's gain in money and in per cent of revenue."""
    asked = np.array([-np.inf, fit.model._sign * reserve])
    revenue, _, sale, forgone = fit._markets.policies(None).outcomes(asked, False)
    gain = np.diff(revenue - signed_seller_value(fit.model, seller_value) * forgone)[0]
    return np.array([100 * (1 - sale[1]), gain, 100 * gain / abs(revenue[0])])


def verdict(fit: ExternalitiesFit, seller_value: float) -> str:
    """The optimal reserve in words. Its own interval would take a search for each draw."""
    reserve, noted = fit._optimum(seller_value, None, False)
    effects = fit._intervals(f"reserve {seller_value}", partial(_at_reserve, reserve, seller_value))
    unsold, gain, share = (row for _, row in pointwise(effects).iterrows())
    at = " at the average auction" * bool(fit.model.covariates or fit.model.instruments)
    effect = "raises the seller's payoff" if seller_value else "raises revenue"
    effect = "lowers the buyer's total cost" if fit.model.procurement else effect
    text = (
        f"The optimal reserve{at} is {format_entry(reserve)}. It leaves "
        f"{abs(unsold['estimate']):.0f}% of auctions without a bid, and {effect} by "
        f"{with_interval(gain)} per auction, or {with_interval(share, '{:.2f}%'.format)}."
        + " It is taken to move with the unobserved factor, so the seller must see that too."
        * fit.model.unobserved
    )
    return " ".join([text, *fit._caveats(None, on_benchmark=True), *noted])
