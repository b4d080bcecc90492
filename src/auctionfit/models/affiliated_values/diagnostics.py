"""The tables of a fit's `diagnostics`, and what should make a user distrust it."""

import numpy as np
import pandas as pd

from auctionfit._typing import Floats
from auctionfit.data.bids import Bids
from auctionfit.data.columns import counted, listing
from auctionfit.errors import AssumptionWarning, ModelFitWarning, SmallSampleWarning

from .common_values import label
from .copula_check import copula_table
from .entry import Entry
from .estimates import markup_shares
from .estimator import Estimation
from .pivotal import SCORES, markup_if_seen
from .reserve import RANGES
from .sample import Auctions

_CENTRAL = np.abs(SCORES) < 1.7
_COPULA_LEVEL, _LEAST_DEPARTURE = 0.005, 5e-4
"""A warning needs this p-value, for skewness or all moments, and this chi-square per auction."""


def instrument_strength(entry: Entry, auctions: Auctions) -> float:
    """The Wald statistic of the instruments in the model of entry, over their number."""
    instruments = slice(auctions.covariates.shape[1], None)
    slopes = entry.slopes[instruments]
    return float(
        slopes @ np.linalg.solve(entry.covariance[instruments, instruments], slopes) / slopes.size
    )


def _entry_tables(entry: Entry, auctions: Auctions) -> dict[str, pd.DataFrame]:
    size = auctions.covariates.shape[1]
    names = np.compress(auctions.fitted, auctions.names)[:size].tolist() + auctions.instrument_names
    columns = {"estimate": entry.slopes, "std_error": entry.covariance.diagonal() ** 0.5}
    by_z = np.quantile(auctions.instruments @ entry.slopes[size:], [0.05, 0.95])
    below = entry.cdf(
        entry.cuts[:, None, None] - by_z[:, None] - auctions.covariates @ entry.slopes[:size]
    )
    moved = {
        f"moved_at_{u}": ((below[:, 0] > u) & (below[:, 1] <= u)).mean(axis=1) for u in (0.1, 0.9)
    }
    return {
        "entry": pd.DataFrame(columns, index=pd.Index(names, name="term")),
        "instruments": pd.DataFrame(
            {"cut": entry.cuts, **moved}, index=pd.Index(entry.counts[:-1], name="past_bidders")
        ),
    }


def _count_table(fit: Estimation, auctions: Auctions) -> pd.DataFrame:
    estimates, rows = fit.estimates, {}
    for curve in estimates._curves:
        value = estimates._values[curve.bidders]
        pool = np.searchsorted(auctions.pools[:, 1], curve.bidders)
        middle, adjusted = SCORES.size // 2, np.abs(value - curve.raw_value)[_CENTRAL].mean()
        rows[curve.bidders] = {
            "auctions": int(curve.auctions),
            "pool": label(auctions.pools[pool]),
            "correlation": curve.correlation if curve.bidders > 1 else np.nan,
            "median_bid": abs(curve.bid[middle]),
            "median_value": estimates.model._sign * value[middle],
            "adjustment": adjusted / np.abs(value - curve.bid)[_CENTRAL].mean(),
        }
    return pd.DataFrame.from_dict(rows, "index").rename_axis("bidders")


def _reserve_table(fit: Estimation) -> pd.DataFrame:
    assert fit.reserve is not None
    rows = {}
    for part in (part for part in fit.sales if part.sold.size):
        intercept, slope, cancelled = fit.reserve.of(part.bidders)
        log_median = -fit.estimates.model._sign * intercept / slope
        rows[part.bidders] = {
            "sold": part.sold.mean(),
            "predicted": fit.reserve.chances(part).mean(),
            "cancelled": cancelled,
            "median_reserve": np.exp(np.clip(log_median, -200, 200)),
            "log_deviation": 1 / slope,
        }
    return pd.DataFrame.from_dict(rows, "index").rename_axis("bidders")


def diagnostic_tables(fit: Estimation, auctions: Auctions) -> dict[str, pd.DataFrame]:
    """Those that apply."""
    tables = {"counts": _count_table(fit, auctions), "copula": copula_table(fit)}
    tables |= {} if fit.entry is None else _entry_tables(fit.entry, auctions)
    return tables | ({} if fit.reserve is None else {"secret_reserve": _reserve_table(fit)})


def _note_copula(
    bids: Bids, fit: Estimation, copula: pd.DataFrame, size: int, values: Floats
) -> None:
    """Heterogeneity that moves no entry shows mostly in the skewness, which counts alone too."""
    pvalue = copula["pvalue"].reindex(["skewness", "all"]).min()
    if not (pvalue < _COPULA_LEVEL and copula["statistic"]["all"] > _LEAST_DEPARTURE * size):
        return
    model = fit.estimates.model
    markup = np.nanmedian(markup_shares(values, bids.amount, model._sign)[bids.ledger.kept])
    seen = markup_if_seen(fit.estimates._curves, model._sign)
    cause = (
        "Markups and the test for common values rest on it. Look for piles of equal bids, unlike "
        "types of bidder, or auctions whose bids spread more than others'."
    )
    if markup > 1.1 * seen:
        cause = (
            "Bidders may see something that scales values, is not in the table and moves no entry. "
            "It passes for affiliation and can fake common values: the median markup would then be "
            f"not {markup:.1%} but as low as {seen:.1%}. Add covariates, and compare with "
            "auctionfit.FirstPrice(unobserved=True) (auctionfit first-price --unobserved), which "
            "takes all that rivals share as seen."
        )
    bids.ledger.warn(
        ModelFitWarning,
        f"Rivals' bids {'do not' if pvalue < 1e-4 else 'may not'} follow a Gaussian copula "
        f"(p = {max(pvalue, 1e-300):.1g}; see diagnostics['copula']). {cause}",
    )


def _note_unsold(bids: Bids, fit: Estimation, auctions: Auctions) -> None:
    if auctions.cancelled >= max(5, 0.02 * auctions.counts.size):
        bids.ledger.warn(
            AssumptionWarning,
            f"{counted(auctions.cancelled, 'lot')} went unsold, but their best bids are not "
            "clearly worse than the others', so no secret reserve shows. They are taken as "
            "cancelled whatever the bids. If bids were in fact turned down, markups are "
            "overstated; if not, pass sold=False (--no-sold).",
        )
    if fit.reserve and 1 in fit.beliefs and fit.reserve.slope_errors[RANGES.index(1)] > 0.4:
        bids.ledger.warn(
            AssumptionWarning,
            "Whether a lone bid is accepted says little about how that depends on its amount, so "
            "lone bidders' values are poorly known. Leave them out of the test's groups.",
        )


def note_warnings(
    bids: Bids, fit: Estimation, auctions: Auctions, tables: dict[str, pd.DataFrame], values: Floats
) -> None:
    """Given the `diagnostic_tables`, and each row's value."""
    ledger, counts = bids.ledger, tables["counts"]
    size = counts["auctions"].sum()
    if fit.entry is not None and (strength := instrument_strength(fit.entry, auctions)) < 10:
        ledger.warn(
            AssumptionWarning,
            f"The instruments are weak (F = {strength:.1f}, under 10). The unobservable's "
            "effect then rests on functional form, as do the correlations and the test for common "
            "values. Find stronger instruments, and compare with unobserved=False "
            "(--no-unobserved).",
        )
    if size < 300:
        ledger.warn(
            SmallSampleWarning,
            f"With {size} auctions, the correlations and values are rough. Bootstrap them.",
        )
    if (bent := counts["adjustment"] > 0.1).any():
        ledger.warn(
            ModelFitWarning,
            f"With {listing(counts.index[bent])} bidders, the raw inverse bid functions fall, "
            "which equilibrium rules out. Missing covariates are the usual cause; "
            "test_common_values says whether it could be noise.",
        )
    _note_copula(bids, fit, tables["copula"], size, values)
    _note_unsold(bids, fit, auctions)
    if (share := np.mean(values[ledger.kept] < 0)) > 0.02:
        ledger.warn(
            ModelFitWarning,
            f"{share:.0%} of costs come out negative: those bids are too far below their rivals' "
            "for the model. Add covariates that explain the spread of bids.",
        )
