"""Warnings about how well the model fits, about risk aversion, and about counterfactuals."""

import numpy as np
import pandas as pd

from auctionfit._numerics.risk import MOST_AVERSE, RiskEstimate
from auctionfit._typing import Floats
from auctionfit.data.bids import Bids
from auctionfit.data.columns import counted
from auctionfit.data.ledger import Ledger
from auctionfit.errors import ModelFitWarning, SmallSampleWarning
from auctionfit.models._shared.first_price.diagnostics import check_dependence
from auctionfit.output.cells import format_entry

from .curves import FittedCurves
from .estimates import FirstPriceFit
from .options import FirstPriceOptions

_ABSURD = 5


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


def _correlation_remedy(model: FirstPriceOptions, in_memory: bool, reserve: bool) -> str:
    needs = {
        "fit a sample of the auctions in memory": not in_memory,
        "pass reserve=False (--ignore reserve) if the reserve keeps out few bidders": reserve,
        'leave out homogenization="additive" (--additive)': model.homogenization == "additive",
        'leave out method="textbook" (--textbook)': model.method == "textbook",
    }
    first = " and ".join(step for step, needed in needs.items() if needed)
    return (
        "Add covariates that describe the auctions, above all their size, or pass unobserved=True "
        f"(--unobserved){f'; for that, {first}' * bool(first)}."
    )


def check_prediction(
    ledger: Ledger, fit: FittedCurves, tables: dict[str, pd.DataFrame], in_memory: bool = True
) -> None:
    """Warn of correlated rivals that the model lacks, and of winning margins that it misses."""
    observed, predicted = tables["fit"].loc["winning_margin"].to_numpy()
    # The median of so many margins is off by about 1.5 / √auctions in logs.
    chance = 3 * 1.5 / np.sqrt(min(sum(fit._auctions), 10_000))
    miss = abs(np.log(predicted / observed)) if observed > 0 and predicted > 0 else 0.0
    gaps = (
        f"The model puts the median gap between the two best bids at {predicted:.3g} in logs, and "
        f"the data put it at {observed:.3g}"
    )
    gross = miss > max(np.log(1.5), chance)
    verdict = f"{gaps}, so the result is unusable. " if gross else ""
    remedy = _correlation_remedy(fit.model, in_memory, fit._markets[0].reserve is not None)
    if not fit.model.unobserved and check_dependence(ledger, tables, verdict + remedy):
        return
    if miss > max(np.log(1.25), chance):
        ledger.warn(
            ModelFitWarning,
            f"{verdict or f'{gaps}, so the markups may be as far off. '}Look for auctions of "
            "several kinds and fit them apart with by=, and for bids that are rounded, tied or "
            "piled on a floor or a ceiling.",
        )


def check_values(bids: Bids, values: Floats) -> None:
    """Warn of values many times their bids: in a sale, the counterpart of negative costs."""
    absurd = values > _ABSURD * bids.amount
    count = np.count_nonzero(absurd)
    if count > 0.01 * (values.size - bids.ledger.n_dropped):
        bids.ledger.warn(
            ModelFitWarning,
            f"Estimated values are over {_ABSURD} times the bid for {counted(count, 'bid')} "
            f"({bids.name_rows(absurd)}): those bids are too far above their rivals' for the "
            "model. Add covariates that explain the spread of bids.",
            absurd,
        )


def surplus_warning(fit: FirstPriceFit) -> str | None:
    """A long tail of values can make surplus unreliable, and leave revenue sound."""
    if not (share := fit._policies().top_surplus_share) > 0.1:
        return None
    return (
        f"Over {share:.0%} of the bidders' surplus comes from the 1% of auctions with the "
        "strongest winners, so its level, and that of efficiency, rests on a few extreme bids. "
        "Differences between ordinary reserves do not."
    )


def level_warning(fit: FirstPriceFit) -> str | None:
    """Why the levels of revenue and surplus should not be trusted, if there is a reason."""
    policies, sign = fit._policies(), fit.model._sign
    if policies.top_share > 0.25:
        return (
            f"The top 1% of auctions hold {min(policies.top_share, 1):.0%} of the winners' "
            "estimated values, so the levels of revenue, surplus and efficiency rest on a few "
            "extreme bids. Differences in revenue between ordinary reserves do not. Check those "
            "bids, or add covariates."
        )
    used = fit.values.notna().to_numpy()
    if fit._factor is not None:
        if (share := fit._factor.top_share()) > 0.25:
            return (
                f"The 1% of auctions with the largest factor hold {share:.0%} of all amounts, so "
                "the levels of revenue and surplus rest on a few auctions. Ratios between rules do "
                "not, if the reserve moves with the factor. Add a covariate for the auctions' size."
            )
        used = used & np.logical_not(fit._row_wild)
    best = np.full(fit._rows.auction_index.size, -np.inf)
    np.maximum.at(best, fit._rows.auction[used], sign * fit._homogenize(fit._rows.bid)[used])
    best = best[best > -np.inf]
    # With types, the second price is near enough for a check, and needs no equilibrium.
    by_types = len(fit._types) > 1
    revenue, _, sale, _ = policies.outcomes(None, second_price=by_types)[:, 0]
    allowed = (0.15 if by_types else 0.03) * abs(best.mean()) + 4 * best.std() / np.sqrt(best.size)
    if (by_types and fit.risk_aversion) or not abs(revenue / sale - best.mean()) > allowed:
        return None
    implied, seen = (format_entry(sign * mean) for mean in (revenue / sale, best.mean()))
    return (
        f"Under the rules observed, the model's mean winning bid is {implied} and the data's is "
        f"{seen}, so counterfactuals may be as far off. Correlated rivals and falling inverse bids "
        "are the usual causes: see the fit's warnings, and add covariates."
    )
