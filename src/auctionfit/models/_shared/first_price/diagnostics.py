"""Tabulate inverse bid functions, and check them against the first-price model."""

import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from auctionfit._kernels.knots import Knots
from auctionfit._numerics.dependence import Dependence
from auctionfit._numerics.group import Curve
from auctionfit._typing import Floats, Ints, Mask
from auctionfit.data.bids import Bids
from auctionfit.data.columns import Column, counted, listing
from auctionfit.data.ledger import Ledger
from auctionfit.errors import MassPointWarning, ModelFitWarning, SmallSampleWarning
from auctionfit.output.tables import Tables

from ..describe import name_rivals
from ..options import Options
from .inversion import Inversion

SPREADS = {-2: "narrowest", -1: "narrow", 0: "middle", 1: "wide", 2: "widest"}
LEAST_PILE = 0.02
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
    if count <= LEAST_PILE * amounts.size:
        return None
    bids.ledger.warn(
        MassPointWarning,
        f"{count:,} of {amounts.size:,} bids are piled on one amount, {amount:,.10g}. They count "
        "as rivals' bids but get no value. If the amount is a placeholder, set them to missing.",
    )
    return np.asarray(bids.amount == amount)


def _groups_table(sign: int, types: list[Column], inversion: Inversion) -> pd.DataFrame:
    rows = []
    for curve in inversion.curves:
        market = inversion.markets[curve.group]
        rows.append(
            {
                "bidders": name_rivals(market.rivals, types),
                "spread": None if market.spread is None else SPREADS[market.spread],
                "type": types[curve.kind],
                "reserve": market.reserve,
                "screened": market.screened[curve.kind],
                "auctions": inversion.auctions[curve.group],
                "bids": curve.size,
                "median_bid": sign * curve.at_median(curve.bid),
                "median_value": sign * curve.at_median(curve.value),
            }
        )
    unused = ["type"] * (types == [None]) + ["reserve", "screened"] * (market.reserve is None)
    unused += ["spread"] * (market.spread is None)
    return pd.DataFrame(
        {name: [row[name] for row in rows] for name in rows[0] if name not in unused},
        index=pd.RangeIndex(len(rows), name="group"),
    )


def _points_table(sign: int, curves: list[Curve]) -> pd.DataFrame:
    columns = {
        name: sign * np.concatenate([getattr(curve, name)[::sign] for curve in curves])
        for name in ("bid", "raw_value", "value")
    }
    groups = np.repeat(np.arange(len(curves)), [curve.bid.size for curve in curves])
    return pd.DataFrame({"group": groups, **columns})


class _Fall(NamedTuple):
    """A stretch on which a curve's raw values fall."""

    group: int
    bid_from: float
    bid_to: float
    bids: int
    fall: float
    fall_over_markup: float


def _falls(sign: int, curves: list[Curve]) -> list[_Fall]:
    falls = []
    for i, curve in enumerate(curves):
        for first, last in curve.falls():
            low, high = sorted(sign * curve.bid[[first, last]])
            fall = curve.raw_value[first] - curve.raw_value[last]
            count = round(curve.events[last] - curve.events[first])
            markup = curve.raw_value[first] - curve.bid[first]
            falls.append(_Fall(i, low, high, count, fall, fall / markup))
    return falls


def _falls_table(sign: int, curves: list[Curve]) -> pd.DataFrame:
    return pd.DataFrame(_falls(sign, curves), columns=list(_Fall._fields))


def curve_tables(model: Options, types: list[Column], inversion: Inversion) -> Tables:
    """The groups, their inverse bid functions, and where the raw ones fall."""
    sign, curves = model._sign, inversion.curves
    return Tables(
        groups=partial(_groups_table, sign, types, inversion.without_rows()),
        inverse_bids=partial(_points_table, sign, curves),
        non_monotone=partial(_falls_table, sign, curves),
    )


def _rows_table(columns: dict[str, Floats], index: pd.Index, positions: Ints) -> pd.DataFrame:
    return pd.DataFrame(columns, index[positions]).take(np.argsort(positions))


def outlier_table(bids: Bids, outliers: Mask | None, values: Floats) -> Callable[[], pd.DataFrame]:
    """The bids that lie far from all others, on the input's index, as an entry of `Tables`."""
    rows = np.zeros(0, dtype=np.intp) if outliers is None else np.flatnonzero(outliers)
    columns = {"bid": bids.amount[rows], "value": values[rows]}
    return partial(_rows_table, columns, bids.index, bids.order.positions(rows))


def check_size_and_falls(ledger: Ledger, used: int, falling: float, sets: Iterable[str]) -> None:
    """Of so many bids, some are on stretches where the raw values of these bidder sets fall."""
    if used < 100:
        ledger.warn(
            SmallSampleWarning,
            f"Only {used} bids were used, so markups may be off by a fifth or more. Add auctions.",
        )
    if falling > 0.02 * used:
        ledger.warn(
            ModelFitWarning,
            f"The raw inverse bid function falls over {falling / used:.0%} of the bids (bidders: "
            f"{listing(dict.fromkeys(sets))}), which equilibrium rules out. Missing covariates or "
            'bidder types are the usual cause; diagnostics["non_monotone"] says where.',
        )


def check_curves(ledger: Ledger, inversion: Inversion, types: list[Column], used: int) -> None:
    """Warn of what should make a user distrust the estimates from so many bids."""
    curves = inversion.curves
    # A density from k bids is off by about 1 / √k, so a short stretch may fall by chance.
    falls = [f for f in _falls(1, curves) if f.fall_over_markup > 0.1 + 3 / math.sqrt(f.bids + 1)]
    sets = (name_rivals(inversion.markets[curves[f.group].group].rivals, types) for f in falls)
    check_size_and_falls(ledger, used, sum(fall.bids for fall in falls), sets)


def check_dependence(ledger: Ledger, dependence: Dependence, remedy: str) -> bool:
    """Warn if rivals' bids are correlated, and say whether they are."""
    if correlated := bool(dependence.correlation > 0.1 and dependence.z > 4):
        ledger.warn(
            ModelFitWarning,
            f"Rivals' bids have a correlation of {dependence.correlation:.2f}, and the model has "
            "none. If auctions differ in ways that bidders see and the covariates miss, the "
            f"markups are too large. {remedy}",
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


def check_costs(model: Options, bids: Bids, values: Floats) -> None:
    """Warn of negative ones."""
    if model.procurement and (negative := values < 0).any():
        which = f"{counted(np.count_nonzero(negative), 'bid')} ({bids.name_rows(negative)})"
        note_negative(bids.ledger, which, negative)


def drop_pile(bids: Bids, pile: Mask | None, values: Floats) -> None:
    """Bids on a mass point count as rivals' bids, but get no value."""
    if pile is not None:
        bids.ledger.drop(pile, PILED)
        values[pile] = np.nan
