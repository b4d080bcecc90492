"""The counterfactuals that the summary and the command show."""

from functools import partial

import numpy as np
import pandas as pd

from auctionfit._typing import Floats
from auctionfit._warnings import gathering_warnings
from auctionfit.errors import IdentificationError
from auctionfit.models._shared.counterfactuals import signed_seller_value
from auctionfit.output.cells import pointwise, with_interval

from .estimates import AffiliatedValuesEstimates, AffiliatedValuesFit
from .markets import Rules
from .policy_checks import cancellation_warning, level_warning


def _by_format(fit: AffiliatedValuesEstimates) -> pd.Series:
    first, second = (
        fit.model._sign * fit._outcomes(Rules(common_values=True), None, second_price)[0, 0]
        for second_price in (False, True)
    )
    return pd.Series({"first price": first, "second price": second, "difference": second - first})


def _revenue_word(fit: AffiliatedValuesFit) -> str:
    return "spending" if fit.model.procurement else "revenue"


def format_tables(fit: AffiliatedValuesFit) -> dict[str, pd.DataFrame]:
    """Revenue by format, where that does not rest on private values."""
    if fit._markets.secret_reserve:
        return {}
    title = f"Mean {_revenue_word(fit)} by format, with private or common values"
    return {title: pointwise(fit._intervals("formats", _by_format))}


def format_notes(fit: AffiliatedValuesFit) -> list[str]:
    """The warning about that table, if there is one."""
    message = None if fit._markets.secret_reserve else level_warning(fit)
    return [f"CounterfactualWarning: {message}"] if message else []


def format_verdict(fit: AffiliatedValuesFit) -> str:
    """That table in words."""
    if fit._markets.secret_reserve:
        return (
            "With common values and a secret reserve, no other rules have an answer. To assume "
            "private values, pass --seller-value 0 in place of --common-values."
        )
    first, second, change = (row for _, row in fit._intervals("formats", _by_format).iterrows())
    return (
        f"With private or common values, mean {_revenue_word(fit)} is {with_interval(first)}. In "
        f"second-price auctions it would be {with_interval(second)}, a change of "
        f"{with_interval(change)}."
    )


def _at_reserve(
    reserve: float, seller_value: float, fixed: bool, fit: AffiliatedValuesEstimates
) -> Floats:
    """A fit's own optimum; and at the reserve recommended, the sales and the gain in payoff."""
    try:
        best = fit.optimal_reserve(seller_value, fixed_reserve=fixed)
    except IdentificationError:
        best = np.nan
    rules, asked = fit._rules(None, fixed, False), np.array([fit.model._sign * reserve])
    revenue, _, sale, forgone = np.hstack([fit._outcomes(rules, r, False) for r in (None, asked)])
    payoffs = revenue - signed_seller_value(fit.model, seller_value) * (sale if fixed else forgone)
    gain = payoffs[1] - payoffs[0]
    return np.array([best, 100 * sale[1], gain, 100 * gain / abs(revenue[0])])


def reserve_verdict(fit: AffiliatedValuesFit, seller_value: float, fixed: bool) -> str:
    """The optimal reserve and what it gains, with any warnings about it."""
    with gathering_warnings() as noted:
        best = fit.optimal_reserve(seller_value, fixed_reserve=fixed)
        at_best = partial(_at_reserve, best, seller_value, fixed)
        table = fit._intervals(f"reserve {seller_value} {fixed}", at_best)
    reserve, sale, gain, share = (row for _, row in table.iterrows())
    effect = "lowers the buyer's total cost" if fit.model.procurement else "raises her payoff"
    text = (
        f"With private values, the {'buyer' if fit.model.procurement else 'seller'}'s optimal "
        f"reserve{' at the mean covariates' * bool(fit.model.covariates)} is "
        f"{with_interval(reserve)}. It is met in {sale['estimate']:.0f}% of auctions, and"
        f"{', made public in place of the secret one,' * fit._markets.secret_reserve} {effect} by "
        f"{with_interval(gain)} per auction, or {with_interval(share, lambda x: f'{x:.2f}%')}."
    )
    if fit.model.unobserved:
        text += (
            " It is the same whatever the unobservable."
            if fixed
            else " It is quoted at the median unobservable and moves with it, so she must see that."
        )
    if fit._draws is not None:
        text += f" In brackets: {100 * fit._draws.level:g}% intervals."
    return " ".join(filter(None, [text, *dict.fromkeys(noted), cancellation_warning(fit)]))
