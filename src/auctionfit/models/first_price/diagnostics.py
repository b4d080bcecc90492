"""Label what a first-price fit found, and check it against the model."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from auctionfit._typing import Floats, Mask
from auctionfit.core.group import Curve
from auctionfit.core.knots import Knots
from auctionfit.core.rivals import Rivals
from auctionfit.data.bids import Bids
from auctionfit.data.columns import Column, listing
from auctionfit.data.covariates import Design
from auctionfit.data.homogenize import Homogenizer
from auctionfit.errors import MassPointWarning, ModelFitWarning, SmallSampleWarning
from auctionfit.models.first_price.grouping import BidderSets

if TYPE_CHECKING:
    from auctionfit.models.first_price.model import FirstPrice


def _name_set(counts: Floats, types: list[Column]) -> str:
    if len(types) == 1:
        return f"{counts[0]:.0f}"
    return ", ".join(f"{label}={n:.0f}" for label, n in zip(types, counts, strict=True) if n)


@dataclass(frozen=True)
class GroupRecord:
    """What a result keeps of a group."""

    rivals: Rivals
    auctions: int
    screened: Floats
    reserve: float | None

    @property
    def n_bidders(self) -> int | None:
        """The number of bidders, if there is only one possibility."""
        totals = np.unique(self.rivals.counts.sum(axis=1))
        return int(totals[0]) if totals.size == 1 else None

    def name(self, types: list[Column]) -> str:
        """The bidder set, or the range of counts that were pooled."""
        counts = self.rivals.counts
        if len(counts) == 1:
            return _name_set(counts[0], types)
        return f"{counts.sum(axis=1).min():.0f} to {counts.sum(axis=1).max():.0f}"


def find_pile(bids: Bids, reserve: Floats | None) -> Mask | None:
    """The rows of a mass point that holds over 2% of the bids. A large one is refused."""
    amounts = bids.in_use(bids.amount)
    if reserve is not None:
        # The bid density is unbounded at a reserve, so rounding alone piles bids on it.
        amounts = amounts[amounts != bids.in_use(reserve[bids.member])]
    amount, count = Knots.of(amounts, 1, bids.backend).largest_pile() if amounts.size else (0, 0)
    if count <= 0.02 * amounts.size:
        return None
    bids.ledger.doubt(
        MassPointWarning,
        f"{count:,} of {amounts.size:,} bids are piled on one amount, {amount:,.10g}. They count "
        "as rivals' bids but get no value. If the amount is a placeholder, set them to missing.",
    )
    return np.asarray(bids.amount == amount)


def parameters(
    design: Design | None, homogenizer: Homogenizer, sets: BidderSets, types: list[Column]
) -> pd.Series:
    """The covariates' coefficients, then each bidder set's effect against the smallest set's."""
    names = [] if design is None else list(design.names)
    estimates = homogenizer.coefficients.tolist()
    seen = np.flatnonzero(~np.isnan(homogenizer.effects))
    for cell in seen[1:]:
        names.append(f"n_bidders[{_name_set(sets.counts[cell], types)}]")
        estimates.append(homogenizer.effects[cell] - homogenizer.effects[seen[0]])
    return pd.Series(
        estimates, index=pd.Index(names, name="term", dtype="str"), name="estimate", dtype=float
    )


def tables(
    model: "FirstPrice", types: list[Column], groups: list[GroupRecord], curves: list[Curve]
) -> dict[str, pd.DataFrame]:
    """The groups, their inverse bid functions, and the stretches on which the raw ones fall."""
    sign, rows, stretches = model._sign, [], []
    for i, curve in enumerate(curves):
        group = groups[curve.group]
        typical = np.interp(curve.size / 2, curve.events, curve.value - curve.bid)
        bid, value = (
            sign * np.interp(curve.size / 2, curve.events, x) for x in (curve.bid, curve.value)
        )
        falls = curve.falls()
        for first, last in falls:
            low, high = sorted(sign * curve.bid[[first, last]])
            fall = curve.raw_value[first] - curve.raw_value[last]
            count = round(curve.events[last] - curve.events[first])
            stretches.append((i, low, high, count, fall, fall / typical))
        rows.append(
            {
                "bidders": group.name(types),
                "type": types[curve.kind],
                "reserve": group.reserve,
                "screened": group.screened[curve.kind],
                "auctions": group.auctions,
                "bids": curve.size,
                "median_bid": bid,
                "median_value": value,
            }
        )
    unused = ["type"] * (types == [None]) + ["reserve", "screened"] * (groups[0].reserve is None)
    by_group = pd.DataFrame(rows).drop(columns=unused).rename_axis("group")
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
    return pd.DataFrame(
        {"bid": bids.amount[rows], "value": values[rows]}, index=bids.table.index[rows]
    )


def check_fit(
    model: "FirstPrice", bids: Bids, found: dict[str, pd.DataFrame], values: Floats
) -> None:
    """Note what should make a user doubt the estimates."""
    ledger, used = bids.ledger, len(values) - bids.ledger.n_dropped
    if used < 100:
        ledger.doubt(
            SmallSampleWarning,
            f"Only {used} bids were used, so markups may be off by a third or more. Add auctions.",
        )
    falls = found["non_monotone"]
    serious = falls["fall_over_markup"].to_numpy() > 0.1
    affected = falls["bids"].to_numpy()[serious].sum()
    if affected > 0.02 * used:
        names = found["groups"]["bidders"][falls["group"][serious]].unique()
        ledger.doubt(
            ModelFitWarning,
            f"The raw inverse bid function falls over {affected / used:.0%} of the bids (bidders: "
            f"{listing(names)}), which equilibrium rules out. Missing covariates or bidder types "
            'are the usual cause; diagnostics["non_monotone"] says where.',
        )
    if model.procurement and (negative := values < 0).any():
        ledger.doubt(
            ModelFitWarning,
            f"{np.count_nonzero(negative):,} estimated costs are negative "
            f"({bids.name_rows(negative)}): those bids are too far below their rivals' for the "
            "model. Add covariates that explain the spread of bids.",
        )
