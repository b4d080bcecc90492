"""The optimal reserve and its gain, for the summary and the command's closing words."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from auctionfit._typing import Floats
from auctionfit.errors import IdentificationError
from auctionfit.models.first_price.estimates import FirstPriceEstimates
from auctionfit.output.cells import format_entry, pointwise, with_interval

if TYPE_CHECKING:
    from auctionfit.models.first_price.result import FirstPriceResult

_ROWS = ["reserve", "bidders kept out, %", "chance of a sale, %", "gain per auction", "gain, %"]


def has_quick_counterfactuals(result: "FirstPriceResult") -> bool:
    """With types, each reserve takes an equilibrium for each bidder set: too slow to do unasked."""
    model = result.model
    return len(result._types) == 1 and (model.method != "textbook" or model.trim == 0)


def level_doubt(result: "FirstPriceResult") -> str | None:
    """Why the levels of revenue and surplus should not be trusted, if there is a reason."""
    policies, sign = result._policies(None), result.model._sign
    if policies.top_share > 0.25:
        return (
            f"The top 1% of auctions hold {min(policies.top_share, 1):.0%} of the winners' "
            "estimated values, so the levels of revenue, surplus and efficiency rest on a few "
            "extreme bids. Differences in revenue between ordinary reserves do not. Check those "
            "bids, or add covariates."
        )
    used = result.values.notna().to_numpy()
    best = np.full(result._index.size, -np.inf)
    np.maximum.at(best, result._auction[used], sign * result._homogenize(result._bid)[used])
    best = best[best > -np.inf]
    # With types, the second price is near enough for a check, and needs no equilibrium.
    by_types = len(result._types) > 1
    revenue, _, sale = policies.outcomes(None, second_price=by_types)[:, 0]
    allowed = (0.15 if by_types else 0.03) * abs(best.mean()) + 4 * best.std() / np.sqrt(best.size)
    if (by_types and result.risk_aversion) or not abs(revenue / sale - best.mean()) > allowed:
        return None
    implied, seen = (format_entry(sign * mean) for mean in (revenue / sale, best.mean()))
    return (
        f"Under the rules observed, the model's mean winning bid is {implied} and the data's is "
        f"{seen}, so counterfactuals may be as far off. Correlated rivals and falling inverse bids "
        "are the usual causes: see the fit's warnings, and add covariates."
    )


def _at_reserve(reserve: float, seller_value: float | None, fit: FirstPriceEstimates) -> Floats:
    """A fit's own optimum, and what it makes of the reserve that is being recommended."""
    try:
        best = fit._optimum(seller_value, None, "first_price")[0]
    except IdentificationError:
        best = np.nan
    sign, policies, own_value = fit.model._sign, fit._policies(None), fit._own_value(seller_value)
    asked = np.array([max(sign * reserve, policies.floor)])
    revenue, _, sale = np.hstack([policies.outcomes(r, False) for r in (None, asked)])
    gain, below = np.diff(revenue - own_value * sale)[0], fit.value_cdf(sign * asked[0])
    kept_out = below if sign > 0 else 1 - below
    return np.array([best, 100 * kept_out, 100 * sale[1], gain, 100 * gain / abs(revenue[0])])


def _table(result: "FirstPriceResult", seller_value: float | None) -> pd.DataFrame:
    best = result._optimum(seller_value, None, "first_price")[0]
    found = result._intervals(f"reserve {seller_value}", partial(_at_reserve, best, seller_value))
    found = pointwise(found).set_axis(_ROWS)
    found.iloc[1:3, 2:] = found.iloc[1:3, 2:].clip(0, 100)
    return found


def _in_summary(result: "FirstPriceResult") -> bool:
    return has_quick_counterfactuals(result) and not result.model.procurement


def tables(result: "FirstPriceResult") -> dict[str, pd.DataFrame]:
    """The summary's table for a seller who gains nothing by keeping the lot."""
    try:
        found = _table(result, None) if _in_summary(result) else None
    except IdentificationError:
        found = None
    title = "Optimal reserve" + " at the average auction" * bool(result.model.covariates)
    return {} if found is None else {f"{title}, if unsold lots are worth nothing": found}


def notes(result: "FirstPriceResult") -> list[str]:
    """The doubts about that table, or why it is missing."""
    if not _in_summary(result):
        return []
    try:
        doubts = [*result._optimum(None, None, "first_price")[1], result._level_doubt]
    except IdentificationError as error:
        return [f"No optimal reserve: {error}"]
    return [f"CounterfactualWarning: {doubt}" for doubt in doubts if doubt]


def verdict(result: "FirstPriceResult", seller_value: float | None) -> str:
    """The same table in words, for any value of the seller's."""
    reserve, kept_out, _, gain, share = (row for _, row in _table(result, seller_value).iterrows())
    where = " at the average auction" * bool(result.model.covariates)
    what = "seller's payoff" if seller_value else "revenue"
    effect = "lowers the buyer's total cost" if result.model.procurement else f"raises {what}"
    text = (
        f"The optimal reserve{where} is {with_interval(reserve)}. It keeps out "
        f"{kept_out['estimate']:.0f}% of bidders, and {effect} by {with_interval(gain)} per "
        f"auction, or {with_interval(share, lambda x: f'{x:.2f}%')}."
    )
    if result._draws is not None:
        text += f" In brackets: {100 * result._draws.level:g}% intervals."
    if not _in_summary(result) or seller_value:
        text = " ".join([text, *result._optimum(seller_value, None, "first_price")[1]])
    return text
