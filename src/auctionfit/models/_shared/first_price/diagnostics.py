"""Tabulate inverse bid functions, and check them against the first-price model."""

import numpy as np
import pandas as pd

from auctionfit._numerics.knots import Knots
from auctionfit._typing import Floats, Mask
from auctionfit.data.bids import Bids
from auctionfit.data.columns import Column, counted, listing
from auctionfit.data.ledger import Ledger
from auctionfit.errors import MassPointWarning, ModelFitWarning, SmallSampleWarning

from ..describe import name_rivals
from ..options import Options
from .inversion import Inversion

SPREADS = {-2: "narrowest", -1: "narrow", 0: "middle", 1: "wide", 2: "widest"}
PILED = "bid is piled on one amount with many others"


def find_pile(bids: Bids, reserve: Floats | None) -> Mask | None:
    """The rows of a mass point that holds over 2% of the bids. A large one is refused."""
    amounts = bids.in_use(bids.amount)
    if reserve is not None:
        # The bid density is unbounded at a reserve, so rounding alone piles bids on it.
        amounts = amounts[amounts != bids.in_use(reserve[bids.member])]
    if amounts.size > 100_000:
        # A pile of 2% puts some 80 of these draws on one amount; under 20 has a chance of 1e-15.
        draws = amounts[np.random.default_rng(0).integers(amounts.size, size=4096)]
        if np.unique(draws, return_counts=True)[1].max() < 20:
            return None
    amount, count = Knots.of(amounts, 1, bids.backend).largest_pile() if amounts.size else (0, 0)
    if count <= 0.02 * amounts.size:
        return None
    bids.ledger.warn(
        MassPointWarning,
        f"{count:,} of {amounts.size:,} bids are piled on one amount, {amount:,.10g}. They count "
        "as rivals' bids but get no value. If the amount is a placeholder, set them to missing.",
    )
    return np.asarray(bids.amount == amount)


def curve_tables(
    model: Options, types: list[Column], inversion: Inversion
) -> dict[str, pd.DataFrame]:
    """The groups, their inverse bid functions, and where the raw ones fall."""
    sign, curves, rows, stretches = model._sign, inversion.curves, [], []
    for i, curve in enumerate(curves):
        market = inversion.markets[curve.group]
        bid, value = curve.at_median(curve.bid), curve.at_median(curve.value)
        for first, last in curve.falls():
            low, high = sorted(sign * curve.bid[[first, last]])
            fall = curve.raw_value[first] - curve.raw_value[last]
            count = round(curve.events[last] - curve.events[first])
            markup = curve.raw_value[first] - curve.bid[first]
            stretches.append((i, low, high, count, fall, fall / markup))
        rows.append(
            {
                "bidders": name_rivals(market.rivals, types),
                "spread": None if market.spread is None else SPREADS[market.spread],
                "type": types[curve.kind],
                "reserve": market.reserve,
                "screened": market.screened[curve.kind],
                "auctions": inversion.auctions[curve.group],
                "bids": curve.size,
                "median_bid": sign * bid,
                "median_value": sign * value,
            }
        )
    unused = ["type"] * (types == [None]) + ["reserve", "screened"] * (market.reserve is None)
    unused += ["spread"] * (market.spread is None)
    by_group = pd.DataFrame(
        {name: [row[name] for row in rows] for name in rows[0] if name not in unused},
        index=pd.RangeIndex(len(rows), name="group"),
    )
    points = {
        "group": np.repeat(np.arange(len(curves)), [curve.bid.size for curve in curves]),
        **{
            name: sign * np.concatenate([getattr(curve, name)[::sign] for curve in curves])
            for name in ("bid", "raw_value", "value")
        },
    }
    columns = ["group", "bid_from", "bid_to", "bids", "fall", "fall_over_markup"]
    return {
        "groups": by_group,
        "inverse_bids": pd.DataFrame(points),
        "non_monotone": pd.DataFrame(stretches, columns=columns),
    }


def outlier_table(bids: Bids, outliers: Mask | None, values: Floats) -> pd.DataFrame:
    """The bids that lie far from all others, on the input's index."""
    rows = np.zeros(0, dtype=np.intp) if outliers is None else np.flatnonzero(outliers)
    positions = bids.order.positions(rows)
    table = pd.DataFrame({"bid": bids.amount[rows], "value": values[rows]}, bids.index[positions])
    return table.take(np.argsort(positions))


def check_curves(ledger: Ledger, tables: dict[str, pd.DataFrame], used: int) -> None:
    """Warn of what should make a user distrust the estimates from so many bids."""
    if used < 100:
        ledger.warn(
            SmallSampleWarning,
            f"Only {used} bids were used, so markups may be off by a fifth or more. Add auctions.",
        )
    falls = tables["non_monotone"]
    sizes = falls["bids"].to_numpy(dtype=float)
    # A density from k bids is off by about 1 / √k, so a short stretch may fall by chance.
    serious = falls["fall_over_markup"].to_numpy() > 0.1 + 3 / np.sqrt(sizes + 1)
    affected = sizes[serious].sum()
    if affected > 0.02 * used:
        names = tables["groups"]["bidders"][falls["group"][serious]].unique()
        ledger.warn(
            ModelFitWarning,
            f"The raw inverse bid function falls over {affected / used:.0%} of the bids (bidders: "
            f"{listing(names)}), which equilibrium rules out. Missing covariates or bidder types "
            'are the usual cause; diagnostics["non_monotone"] says where.',
        )


def check_dependence(ledger: Ledger, tables: dict[str, pd.DataFrame], remedy: str) -> bool:
    """Warn if rivals' bids are correlated, and say whether they are."""
    correlation, z, _ = tables["dependence"].iloc[0]
    if correlated := bool(correlation > 0.1 and z > 4):
        ledger.warn(
            ModelFitWarning,
            f"Rivals' bids have a correlation of {correlation:.2f}, and the model has none. If "
            "auctions differ in ways that bidders see and the covariates miss, the markups are "
            f"too large. {remedy}",
        )
    return correlated


def note_negative(ledger: Ledger, which: str, rows: Mask | None = None) -> None:
    """Note that some bids' costs come out negative."""
    ledger.warn(
        ModelFitWarning,
        f"Estimated costs are negative for {which}: those bids are too far below their rivals' for "
        "the model. Add covariates that explain the spread of bids.",
        rows,
    )


def check_fit(model: Options, bids: Bids, tables: dict[str, pd.DataFrame], values: Floats) -> None:
    """`check_curves`, and the rows' values."""
    check_curves(bids.ledger, tables, len(values) - bids.ledger.n_dropped)
    if model.procurement and (negative := values < 0).any():
        which = f"{counted(np.count_nonzero(negative), 'bid')} ({bids.name_rows(negative)})"
        note_negative(bids.ledger, which, negative)


def drop_pile(bids: Bids, pile: Mask | None, values: Floats) -> None:
    """Bids on a mass point count as rivals' bids, but get no value."""
    if pile is not None:
        bids.ledger.drop(pile, PILED)
        values[pile] = np.nan
