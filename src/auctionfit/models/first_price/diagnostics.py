"""Warnings about how well the model fits, about risk aversion, and about counterfactuals."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from auctionfit._numerics.dependence import Dependence
from auctionfit._numerics.risk import MOST_AVERSE, RiskEstimate
from auctionfit._typing import Floats, Mask
from auctionfit.data.bids import Bids
from auctionfit.data.columns import counted
from auctionfit.data.ledger import Ledger
from auctionfit.errors import ModelFitWarning, SmallSampleWarning
from auctionfit.models._shared.first_price.diagnostics import check_dependence
from auctionfit.output.cells import format_entry

from .estimates import FirstPriceFit
from .options import FirstPriceOptions

ABSURD = 5
_MOST_TERMS = 0.04
"""Per bid. Fewer shrink markups by under 4%."""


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
            f"of {MOST_AVERSE}. Values may be lower where there are more bidders. If they do not "
            "know their number, pass known_count=False (--unknown-count).",
        )
    elif risk.raw < -np.fmax(2 * risk.error, 0.1):
        ledger.warn(
            ModelFitWarning,
            "Bids respond more to the number of bidders than risk-neutral ones would, so risk "
            "aversion is held at 0. Better lots may draw more bidders: add covariates for that.",
        )


def _correlation_remedy(model: FirstPriceOptions, reserve: bool) -> str:
    needs = {
        "pass reserve=False (--ignore reserve) if the reserve keeps out few bidders": reserve,
        'leave out homogenization="additive" (--additive)': model.homogenization == "additive",
        'leave out method="textbook" (--textbook)': model.method == "textbook",
    }
    first = " and ".join(step for step, needed in needs.items() if needed)
    return (
        "Add covariates that describe the auctions, above all their size, or pass unobserved=True "
        f"(--unobserved){f'; for that, {first}' * bool(first)}."
    )


def check_term_share(ledger: Ledger, terms: int, bids: int, factor: bool = False) -> None:
    """Warn if so many terms were fitted that they take up much of the private variation.

    They take their share of its variance. The median markup shrinks by all of that share if bids
    are uniform, and by less if their density has a peak. The errors also blur the highest bid.
    """
    if (share := terms / bids) > _MOST_TERMS and terms >= 5:
        harm = (
            f"The median markup is then too small by up to {share:.0%}, and the largest markups "
            "can be far too large"
        )
        harm = "The factor's share is then too small" if factor else harm
        ledger.warn(
            SmallSampleWarning,
            f"The formula fits {terms:,} effects and other terms to {bids:,} bids, so they soak up "
            f"{share:.0%} of the private variation. {harm}. Use fewer, or leave out the effects "
            "that rest on few auctions and let unobserved=True (--unobserved) stand for them.",
        )


class Margins(NamedTuple):
    """The median log gap between the two best bids, over so many auctions."""

    observed: float
    predicted: float
    auctions: int


def check_prediction(
    ledger: Ledger,
    model: FirstPriceOptions,
    margins: Margins,
    dependence: Dependence,
    reserve: bool = False,
) -> None:
    """Warn of correlated rivals that the model lacks, and of winning margins that it misses."""
    observed, predicted, auctions = margins
    # The median of so many margins is off by about 1.5 / √auctions in logs.
    chance = 3 * 1.5 / math.sqrt(min(auctions, 10_000))
    miss = abs(math.log(predicted / observed)) if observed > 0 and predicted > 0 else 0.0
    gaps = (
        f"The model puts the median gap between the two best bids at {predicted:.3g} in logs, and "
        f"the data put it at {observed:.3g}"
    )
    gross = miss > max(math.log(1.5), chance)
    verdict = f"{gaps}, so the result is unusable. " if gross else ""
    remedy = _correlation_remedy(model, reserve)
    if not model.unobserved and check_dependence(ledger, dependence, verdict + remedy):
        return
    if miss > max(math.log(1.25), chance):
        ledger.warn(
            ModelFitWarning,
            f"{verdict or f'{gaps}, so the markups may be as far off. '}Look for auctions of "
            "several kinds and fit them apart with by= (--by), and for bids that are rounded, tied "
            "or piled on a floor or a ceiling.",
        )


def note_absurd(
    ledger: Ledger, count: int, used: int, rows: Callable[[], str], mask: Mask | None = None
) -> None:
    """Note values many times their bids: in a sale, the counterpart of negative costs."""
    if count > 0.01 * used:
        ledger.warn(
            ModelFitWarning,
            f"Estimated values are over {ABSURD} times the bid for {counted(count, 'bid')} "
            f"({rows()}): those bids are too far above their rivals' for the model. Add covariates "
            "that explain the spread of bids.",
            mask,
        )


def check_values(bids: Bids, values: Floats) -> None:
    """Warn of values many times their bids."""
    used = values.size - bids.ledger.n_dropped
    if used > max(100_000, 0.9 * values.size):
        # A share of 1% puts some 80 of these draws there; under 20 has a chance of 1e-15.
        rows = np.random.default_rng(0).integers(values.size, size=9000)
        if np.count_nonzero(values[rows] > ABSURD * bids.amount[rows]) < 20:
            return
    absurd = values > ABSURD * bids.amount
    count = int(np.count_nonzero(absurd))
    note_absurd(bids.ledger, count, used, partial(bids.name_rows, absurd), absurd)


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
