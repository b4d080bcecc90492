"""The fit of symmetric bidders without a binding reserve, as one call of a kernel."""

from functools import lru_cache
from typing import Any

import numpy as np

from auctionfit._kernels.rivals import Rivals
from auctionfit._kernels.whole_fit import Fitted, Rules
from auctionfit._numerics.dependence import Dependence
from auctionfit._numerics.group import Curve, Market
from auctionfit._numerics.pooling import require_distinct
from auctionfit._numerics.risk import RiskEstimate
from auctionfit._numerics.spacings import BORROWED, LONE, check_converged
from auctionfit._typing import Codes, Floats
from auctionfit.data.homogenize import Homogenizer
from auctionfit.data.regression import Terms
from auctionfit.models._shared.first_price.inversion import Inversion, require_rivals
from auctionfit.models._shared.first_price.sample import Sample
from auctionfit.models._shared.first_price.setting import Setting

from .options import FirstPriceOptions


def inverts_in_one_call(model: FirstPriceOptions, sample: Sample) -> bool:
    """Whether the kernel covers the bidders. Any others are fitted step by step."""
    symmetric = len(sample.bidders.labels) == 1 and sample.setting.reserve is None
    return symmetric and model.method == "spacings" and model.risk_aversion != "estimate"


def regresses_in_one_call(sample: Sample) -> bool:
    """Whether the kernel covers the covariates. Otherwise it is given their index."""
    alike = sample.setting.known or len(sample.bidders.labels) == 1
    return sample.design is None or (sample.design.packed is not None and alike)


def kernel_rules(model: FirstPriceOptions, setting: Setting) -> Rules:
    """The options as the kernels take them."""
    aversion = 0.0 if model.risk_aversion == "estimate" else model.risk_aversion
    multiplicative = model.homogenization == "multiplicative"
    return Rules(model._sign, 1 - aversion, multiplicative, setting.known, setting.winners_only)


def _kernel(
    sample: Sample, rules: Rules, homogenizer: Homogenizer, weights: Codes | None, regresses: bool
) -> Fitted:
    bids, design, sets = sample.bids, sample.design, sample.sets
    terms, index, error = Terms.none(bids.n_auctions), np.zeros(0), 0.0
    if not regresses:
        index, error = homogenizer.index, homogenizer.error
    elif design is not None and design.packed is not None:
        terms = design.packed.spread(design.auctions, bids.n_auctions)
    far = np.zeros(0, bool) if homogenizer.outliers is None else homogenizer.outliers
    bidders = sets.counts[:, 0].copy() if rules.inverts else np.arange(float(len(sets.counts)))
    given: tuple[Any, ...] = (
        *(bids.amount, bids.usable, sets.of_auction, bidders),
        *(terms.entries, terms.columns, terms.origin),
        np.zeros(0, np.int32) if weights is None else weights,
        *(index, error, np.flatnonzero(far), rules, LONE, BORROWED),
    )
    return Fitted(*bids.backend.fit_bids(*given))


def _with_own_index(
    sample: Sample, rules: Rules, homogenizer: Homogenizer, weights: Codes | None = None
) -> Fitted | None:
    """None if the kernel cannot find it. Of collinear effects, it would drop an arbitrary level."""
    if not regresses_in_one_call(sample):
        return None
    fitted = _kernel(sample, rules, homogenizer, weights, regresses=True)
    effects = sample.design.effects if sample.design and weights is None else ()
    if np.isnan(fitted.coefficients[: sum(each.levels for each in effects)]).sum() > len(effects):
        return None
    homogenizer.take_over(fitted)
    return fitted


def takes_weights(model: FirstPriceOptions, sample: Sample) -> bool:
    """Whether a draw can be the fit's own call, with weights."""
    if model.unobserved or not inverts_in_one_call(model, sample):
        return False
    rules = kernel_rules(model, sample.setting)._replace(inverts=False)
    return _with_own_index(sample, rules, sample.homogenizer(model.homogenization)) is not None


def fit_index(
    model: FirstPriceOptions, sample: Sample, homogenizer: Homogenizer
) -> tuple[Floats, Floats]:
    """`Homogenizer.fit`, by the kernel if it can."""
    rules, robust = (
        kernel_rules(model, sample.setting)._replace(inverts=False),
        model.method != "textbook",
    )
    if not robust or _with_own_index(sample, rules, homogenizer) is None:
        return homogenizer.fit(sample.sets.controls(sample.setting), robust)
    return homogenizer.apply(np.empty_like(sample.bids.amount))


@lru_cache(maxsize=256)  # Draws share them, and what they have worked out.
def _known_market(bidders: float, winners_only: bool) -> Market:
    return Market(Rivals(np.array([[bidders]]), np.ones(1), np.zeros(1), winners_only), np.zeros(1))


def _market(sample: Sample, fitted: Fitted, group: int) -> tuple[Market, int]:
    """And its number of auctions."""
    counts, auctions, setting = sample.sets.counts, fitted.counts[0, :-1], sample.setting
    if setting.known:
        return _known_market(counts[group, 0], setting.winners_only), int(auctions[group])
    shares = auctions[auctions > 0] / auctions.sum()
    rivals = Rivals(counts[auctions > 0], shares, np.zeros(1), setting.winners_only)
    require_rivals(market := Market(rivals, np.zeros(1)))
    return market, int(auctions.sum())


def fit_whole(
    model: FirstPriceOptions, sample: Sample, homogenizer: Homogenizer, weights: Codes | None
) -> Inversion:
    """Every step, from bids in money to values. It also fits the homogenizer.

    `weights` say how often each auction occurs, if it `takes_weights`. No row then gets a value.
    """
    rules = kernel_rules(model, sample.setting)
    if (fitted := _with_own_index(sample, rules, homogenizer, weights)) is None:
        homogenizer.fit(sample.sets.controls(sample.setting), robust=True)
        fitted = _kernel(sample, rules, homogenizer, None, regresses=False)
    _, gap, agreement, pairs = fitted.figures.tolist()
    curves, markets, auctions, most = list[Curve](), [], [], 0
    for group, columns in fitted.by_group():
        (market, count), size = _market(sample, fitted, group), int(fitted.counts[1, group])
        bid, raw, value, events = columns
        at_risk = (
            size * market.rivals.winners_at_risk(events / size)[0] if rules.winners_only else events
        )
        curves.append(Curve(len(curves), 0, size, bid, raw, value, events, at_risk))
        markets.append(market)
        auctions.append(count)
        most = max(most, bid.size)
    require_distinct(most)
    check_converged(gap)
    finished = fitted.values, Dependence.of(agreement, pairs)
    assert model.risk_aversion != "estimate"
    return Inversion(
        curves, markets, auctions, RiskEstimate(model.risk_aversion, 0.0), lambda: finished
    )
