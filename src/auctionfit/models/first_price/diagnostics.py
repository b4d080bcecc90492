"""Warnings about an estimated risk aversion, and about the levels of counterfactuals."""

import numpy as np

from auctionfit._numerics.risk import MOST_AVERSE, RiskEstimate
from auctionfit.data.ledger import Ledger
from auctionfit.errors import ModelFitWarning, SmallSampleWarning
from auctionfit.output.cells import format_entry

from .estimates import FirstPriceFit


def check_risk(ledger: Ledger, risk: RiskEstimate) -> None:
    """Note an estimate of risk aversion that is vague, or that had to be held to its range."""
    if risk.error > 0.25:
        ledger.warn(
            SmallSampleWarning,
            f"Risk aversion is only roughly known (standard error about {risk.error:.2f}), and so "
            "are the markups. Add auctions, above all with few bidders and with many.",
        )
    if risk.raw > MOST_AVERSE:
        ledger.warn(
            ModelFitWarning,
            f"Bids hardly respond to the number of bidders, so risk aversion is held at its bound "
            f"of {MOST_AVERSE}. Bidders may not know their number (known_count=False), or values "
            "may be lower where there are more of them.",
        )
    elif risk.raw < -np.fmax(2 * risk.error, 0.1):
        ledger.warn(
            ModelFitWarning,
            "Bids respond more to the number of bidders than risk-neutral ones would, so risk "
            "aversion is held at 0. Better lots may draw more bidders: add covariates for that.",
        )


def level_warning(fit: FirstPriceFit) -> str | None:
    """Why the levels of revenue and surplus should not be trusted, if there is a reason."""
    policies, sign = fit._policies(None), fit.model._sign
    if policies.top_share > 0.25:
        return (
            f"The top 1% of auctions hold {min(policies.top_share, 1):.0%} of the winners' "
            "estimated values, so the levels of revenue, surplus and efficiency rest on a few "
            "extreme bids. Differences in revenue between ordinary reserves do not. Check those "
            "bids, or add covariates."
        )
    used = fit.values.notna().to_numpy()
    best = np.full(fit._rows.auction_index.size, -np.inf)
    np.maximum.at(best, fit._rows.auction[used], sign * fit._homogenize(fit._rows.bid)[used])
    best = best[best > -np.inf]
    # With types, the second price is near enough for a check, and needs no equilibrium.
    by_types = len(fit._types) > 1
    revenue, _, sale = policies.outcomes(None, second_price=by_types)[:, 0]
    allowed = (0.15 if by_types else 0.03) * abs(best.mean()) + 4 * best.std() / np.sqrt(best.size)
    if (by_types and fit.risk_aversion) or not abs(revenue / sale - best.mean()) > allowed:
        return None
    implied, seen = (format_entry(sign * mean) for mean in (revenue / sale, best.mean()))
    return (
        f"Under the rules observed, the model's mean winning bid is {implied} and the data's is "
        f"{seen}, so counterfactuals may be as far off. Correlated rivals and falling inverse bids "
        "are the usual causes: see the fit's warnings, and add covariates."
    )
