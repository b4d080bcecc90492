"""The model's testable assumptions, and what should make a user distrust a fit."""

import numpy as np
import pandas as pd

from auctionfit._numerics.dependence import Dependence
from auctionfit._numerics.pairs.independence import least_correlation
from auctionfit.data.columns import listing
from auctionfit.data.ledger import Ledger
from auctionfit.equilibrium.sequence.contest import Utility
from auctionfit.equilibrium.sequence.second_stage import between_rows
from auctionfit.errors import (
    AssumptionWarning,
    CollinearityWarning,
    ModelFitWarning,
    SmallSampleWarning,
)
from auctionfit.models._shared.pair_factor import FIRST_BIDS, independence_table

from .bernstein import BernsteinFit
from .estimator import Estimation
from .market import Market
from .risk import note_noise
from .sample import Pairs

_CHECKS = {
    "AS4: second values rise with first values": (
        "the largest rise of their distribution function",
        (0.0, 0.02, 4.0),
        "Look for a wrong procurement= (--procurement) or missing covariates; ordered=True "
        "(--ordered) imposes it.",
    ),
    "AS5: they rise less than one for one": (
        "the steepest slope of their mean",
        (1.0, 0.1, 10.0),
        "Bids may then not rise with values. Look for missing covariates.",
    ),
    "AS6: the value with synergy rises with the first value": (
        "its steepest fall",
        (0.0, 0.03, 4.0),
        "Bids may then not rise with values.",
    ),
    "AS3: the supports overlap": (
        "the share of first winners who value the second object above any price at which one lost",
        (0.0, 0.15, 6.0),
        "Their values are extrapolated, and first values and bundling rest on them.",
    ),
    "first values rise with bids": (
        "the mean adjustment that makes them, as a share of their spread",
        (0.0, 0.02, 1.0),
        "Look for missing covariates or bidder types.",
    ),
}
"""What is measured; its limit, and the slack as a constant plus a multiple of 1 / √pairs; a remedy.

The value with synergy always rises with the second value, since it comes from matching quantiles.
"""

_INDEPENDENT = "AS1: rivals' values are independent"


def _statistics(market: Market, kind: int, highest_loss: float) -> list[float]:
    """Between the first decile of first values and the ninth."""
    second_stage = market.second_stage
    rows = market.second_stage.ranks.row(np.linspace(0.1, 0.9, 3))
    first = np.interp(rows, np.arange(len(second_stage.cdf_alone[kind])), market.first_value[kind])
    cdfs, run = between_rows(second_stage.cdf_alone[kind], rows), np.diff(first)
    second = market.second_quantiles(kind, (rows[1:] + rows[:-1]) / 2, np.array([0.5]))[:, 0]
    with_synergy = [
        market.read(second_stage.value_with_synergy[kind], row, second)
        for row in (rows[:-1], rows[1:])
    ]
    chances = market.contest.bidding.win_chances()[kind]
    adjusted = np.abs(market.first_value - market.raw_values(market.utility))[kind]
    return [
        (cdfs - np.minimum.accumulate(cdfs)).max(),
        np.abs(np.diff(second_stage.mean(cdfs)) / run).max(),
        max(((with_synergy[0] - with_synergy[1]) / run).max(), 0.0),
        1
        - np.interp(
            highest_loss,
            second_stage.grid,
            chances @ second_stage.cdf_with_synergy[kind] / chances.sum(),
        ),
        np.minimum(adjusted / run.sum(), 1) @ second_stage.ranks.width,
    ]


def assumption_table(fit: Estimation, pairs: Pairs, rivals: Dependence) -> pd.DataFrame:
    """Each statistic is a mean over bidder sets and types. It holds up to its limit and slack."""
    picked, sign = fit.estimates._picked(None, None), fit.estimates.model._sign
    highest_loss = (sign * fit.private.price[pairs.taker > 0]).max()
    means = np.average(
        [_statistics(market, kind, highest_loss) for market, kind in picked],
        axis=0,
        weights=[market.seen.pairs * market.counts[kind] for market, kind in picked],
    )
    what, bounds, _ = zip(*_CHECKS.values(), strict=True)
    limit, constant, multiple = np.transpose(bounds)
    slack = constant + multiple / np.sqrt(pairs.price.size)
    columns = {"statistic": means, "limit": limit, "slack": slack, "measure": what}
    table = pd.DataFrame(columns, pd.Index(list(_CHECKS), name="assumption"))
    if fit.posterior is None:
        slack, measure = least_correlation(rivals.pairs), "the correlation of their first bids"
        table.loc[_INDEPENDENT] = rivals.correlation, 0.0, slack, measure
    table.insert(3, "holds", ~(table["statistic"] > table["limit"] + table["slack"]))
    return table


def _note_risk(ledger: Ledger, fit: Estimation) -> None:
    markets, aversion = fit.estimates._markets, fit.estimates._parts.aversion
    if fit.misfit is not None and aversion > 0.99 * fit.misfit.grid[-1]:
        ledger.warn(
            ModelFitWarning,
            "Risk aversion is at the top of its range: no coefficient makes the distributions "
            'agree. See diagnostics["risk_profile"], and try the other risk_route or instruments.',
        )
    if fit.misfit is not None:
        note_noise(ledger, fit.misfit, aversion)
    if aversion > 0 and not markets[0].utility.absolute:
        market = max(markets, key=lambda each: each.seen.pairs)
        share = np.mean(
            (market.raw_values(Utility()) < market.seen.bid) @ market.second_stage.ranks.width
        )
        if share > 0.35:
            ledger.warn(
                AssumptionWarning,
                f"If risk neutral, {share:.0%} of bidders would bid past their first value for the "
                "sake of synergy. A power utility allows no loss, which holds their values at "
                'their bids. utility="cara" (--utility cara) has no such bound.',
            )


def note_warnings(ledger: Ledger, fit: Estimation, checks: pd.DataFrame) -> None:
    """Given the `assumption_table`."""
    if (pairs := fit.amounts.price.size) < 200:
        ledger.warn(
            SmallSampleWarning,
            f"With {pairs} pairs, synergy and affiliation are rough. Bootstrap them.",
        )
    if collinear := [name for name, x in fit.amounts.coefficients.items() if np.isnan(x)]:
        ledger.warn(
            CollinearityWarning,
            f"Collinear with earlier covariates or the bidder count: {listing(collinear)}. Such "
            "terms get no coefficient.",
        )
    if fit.amounts.strength < 10:
        ledger.warn(
            AssumptionWarning,
            f"The instruments are weak (F = {fit.amounts.strength:.1f}, under 10), so the "
            "unobserved part's effect is poorly known, and risk aversion too. Find stronger ones.",
        )
    for name in checks.index[~checks["holds"]].drop(_INDEPENDENT, errors="ignore"):
        what, _, remedy = _CHECKS[name]
        statistic = checks.loc[name, "statistic"]
        ledger.warn(ModelFitWarning, f'"{name}" fails: {what} is {statistic:.2f}. {remedy}')
    _note_risk(ledger, fit)


def diagnostic_tables(
    ledger: Ledger, fit: Estimation, pairs: Pairs, rivals: Dependence
) -> dict[str, pd.DataFrame]:
    """The bidder counts, the assumptions, and any profile of risk aversion or orders tried."""
    estimates, rows = fit.estimates, {}
    for market in estimates._markets:
        seen, named = market.seen, estimates._named(market)
        ends = np.sort(estimates.model._sign * seen.bid_range, axis=None)[[0, -1]]
        key = named if isinstance(named, int) else ", ".join(f"{n} {k}" for k, n in named.items())
        rows[key] = seen.pairs, seen.same_winner, 1 / seen.counts.sum(), *ends
    columns = ["pairs", "same_winner", "even_odds", "first_bid_from", "first_bid_to"]
    counts = pd.DataFrame(rows.values(), pd.Index(list(rows), name="bidders"), columns)
    tables = {"counts": counts, "assumptions": assumption_table(fit, pairs, rivals)}
    checks = {FIRST_BIDS: rivals} | (fit.posterior.checks() if fit.posterior else {})
    opening = f'"{_INDEPENDENT}" fails. '
    tables["independence"] = independence_table(ledger, checks, bool(fit.posterior), opening)
    if fit.misfit is not None:
        tables["risk_profile"] = fit.misfit.profile()
    if isinstance(second := estimates._parts.second, BernsteinFit):
        index = pd.MultiIndex.from_arrays(
            list(second.tried.T[:2].astype(int)), names=["second", "first"]
        )
        tables["orders"] = pd.DataFrame(second.tried[:, 2:], index, ["log_likelihood", "criterion"])
    return tables
