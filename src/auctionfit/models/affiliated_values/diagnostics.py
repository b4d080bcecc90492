"""The tables of a fit's `diagnostics`, and what should make a user distrust it."""

import numpy as np
import pandas as pd

from auctionfit._typing import Floats
from auctionfit.data.bids import Bids
from auctionfit.data.columns import listing
from auctionfit.errors import AssumptionWarning, ModelFitWarning, SmallSampleWarning

from .common_values import label
from .entry import Entry
from .estimator import Estimation
from .pivotal import SCORES
from .reserve import RANGES
from .sample import Auctions

_CENTRAL = np.abs(SCORES) < 1.7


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
    counts, sold = (
        np.concatenate(column) for column in zip(*(part[:2] for part in fit.sales), strict=True)
    )
    chances = np.concatenate(list(map(fit.reserve.chances, fit.sales)))
    table = pd.DataFrame({"sold": sold, "predicted": chances}).groupby(counts).mean()
    intercept, slope = fit.reserve.of(table.index.to_numpy())
    median = np.exp(np.clip(-fit.estimates.model._sign * intercept / slope, -200, 200))
    return table.assign(median_reserve=median, log_deviation=1 / slope).rename_axis("bidders")


def diagnostic_tables(fit: Estimation, auctions: Auctions) -> dict[str, pd.DataFrame]:
    """Those that apply."""
    tables = {"counts": _count_table(fit, auctions)}
    tables |= {} if fit.entry is None else _entry_tables(fit.entry, auctions)
    return tables | ({} if fit.reserve is None else {"secret_reserve": _reserve_table(fit)})


def note_warnings(
    bids: Bids, fit: Estimation, auctions: Auctions, counts: pd.DataFrame, values: Floats
) -> None:
    """Given the table of bidder counts, and each row's value."""
    ledger, size = bids.ledger, counts["auctions"].sum()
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
    if (
        fit.reserve is not None
        and counts.index[0] == 1
        and fit.reserve.slope_errors[RANGES.index(1)] > 0.4
    ):
        ledger.warn(
            AssumptionWarning,
            "Whether a lone bid is accepted says little about how that depends on its amount, so "
            "lone bidders' values are poorly known. Leave them out of the test's groups.",
        )
    if (share := np.mean(values[ledger.kept] < 0)) > 0.02:
        ledger.warn(
            ModelFitWarning,
            f"{share:.0%} of costs come out negative: those bids are too far below their rivals' "
            "for the model. Add covariates that explain the spread of bids.",
        )
