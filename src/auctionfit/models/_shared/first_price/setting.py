"""Work out from the table which bids were recorded and whom each bidder had to beat."""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from auctionfit._typing import Codes, Floats, Ints, Mask
from auctionfit.data.bidders import Bidders, drop_contradicted, drop_miscounted
from auctionfit.data.bids import Bids, without
from auctionfit.data.columns import Column, as_numbers
from auctionfit.data.repeats import WINNERS_ONLY_SHARE
from auctionfit.data.reserve import reach_reserve
from auctionfit.data.wide import wide_hint
from auctionfit.errors import AssumptionWarning, DataError, IdentificationError, SpecificationError

_BY_TYPE = 'Pass n_bidders a column for each type, as in {"small": "n_small", "large": "n_large"}.'


@dataclass(frozen=True)
class Setting:
    """The auctions as their bidders saw them."""

    counts: Codes
    """Auctions by types: the bidders, with those whom a reserve kept out if they are stated."""
    known: bool
    """Whether bidders knew `counts`."""
    winners_only: bool
    reserve: Floats | None = None
    """Each auction's reserve, if it binds."""
    active: Codes | None = None
    """Auctions by types: the bids that met a binding reserve."""
    only_active: bool = False
    """Whether the potential bidders are not stated, so that `counts` is `active`."""

    def take(self, auctions: Ints) -> "Setting":
        """The setting of some auctions, which may repeat."""
        reserve = None if self.reserve is None else self.reserve[auctions]
        active = None if self.active is None else self.active.take(auctions, axis=0)
        return replace(
            self, counts=self.counts.take(auctions, axis=0), reserve=reserve, active=active
        )


def _read_reserve(bids: Bids, given: Column, sign: int) -> tuple[Floats, Mask, bool] | None:
    """Each auction's reserve, the rows that meet it, and whether bids reach down to it."""
    column = bids.role("reserve", given)
    if column is None:
        return None
    reserve = bids.per_auction(
        column.name, as_numbers(column), "Pass reserve=False (--ignore reserve) to ignore it."
    )
    reserve[~((reserve > 0) & (reserve < np.inf))] = np.nan
    with np.errstate(over="ignore"):
        margin = sign * (bids.amount / np.append(reserve, np.nan)[bids.member] - 1)
    seen = bids.in_use(margin)
    seen = seen[~np.isnan(seen)]
    if seen.size and np.mean(seen < 0) > 0.95:
        raise DataError(
            f"Nearly all bids fail to meet the reserve in column {column.name!r}. Check that the "
            "two are in one unit, and that procurement= is right (--procurement)."
        )
    bids.ledger.drop(margin < 0, "bid does not meet the reserve")
    return reserve, ~(margin < 0) & (bids.amount > 0), reach_reserve(seen)


def _stated_counts(bids: Bids, stated: Floats, rows: Codes, case: str) -> Codes:
    """Stated counts by type, for the cases in which the rows cannot give them."""
    if stated.shape != rows.shape:
        raise DataError(
            f"With {case}, the rows do not say how many bidders each type had. {_BY_TYPE}"
        )
    bids.drop_auctions(np.isnan(stated.sum(axis=1)), "the bidder count is missing")
    return np.nan_to_num(stated).astype(np.int32)


def _winning_bids(
    bids: Bids,
    bidders: Bidders,
    rows: Codes,
    totals: Codes,
    reserve: Floats | None,
    meets: Mask | None,
    known: bool,
) -> Setting:
    if bidders.stated is None:
        raise DataError(
            "Every auction has a single bid, so the rows do not give the number of bidders. If "
            "these are winning bids, name the column of bidder counts with n_bidders= "
            f"(--n-bidders). Otherwise, check that auction={bids.columns['auction']!r} identifies "
            f"auctions, not bids.{wide_hint(bids.table)}"
        )
    if not known and (reserve is not None or len(bidders.labels) > 1):
        raise SpecificationError(
            "With winning bids only, types and a binding reserve need known_count=True (leave out "
            "--unknown-count). Set it, or pass type=False (--ignore type) and reserve=False "
            "(--ignore reserve)."
        )
    counts = _stated_counts(bids, bidders.stated, rows, "winning bids only")
    drop_contradicted(
        bids,
        (totals[:, None] > 1) | (rows > counts),
        "With winning bids only, each auction has one row, of a type that took part in it.",
    )
    if bidders.kind is not None:
        bids.ledger.drop(bidders.kind < 0, "type is missing")
    if reserve is None or meets is None:
        return Setting(counts, known, winners_only=True)
    sold = bids.count(without(bids.counted, ~meets))
    if sold[bids.live].all():
        raise IdentificationError(
            "Winning bids reach down to the reserve, but no auction in the table went unsold, so "
            "the share of bidders it keeps out is unknown. Add a row with a missing bid for each "
            "unsold auction, or pass reserve=False (--ignore reserve) if the reserve does not bind."
        )
    return Setting(counts, known, True, reserve, sold[:, None])


def _screened_bids(
    bids: Bids, bidders: Bidders, rows: Codes, active: Codes, reserve: Floats, known: bool
) -> Setting:
    stated, listed = bidders.stated, rows[bids.live].sum(axis=1)
    if stated is None:
        # If many rows are of bidders who stayed out, and nobody stands alone, all have a row.
        all_listed = active[bids.live].sum() < 0.95 * listed.sum() and np.mean(listed < 2) < 0.01
    else:
        all_listed = stated.shape != rows.shape and (stated[bids.live, 0] == listed).all()
    if all_listed:
        return Setting(rows, known, False, reserve, active)
    if stated is not None:
        counts = _stated_counts(bids, stated, rows, "a binding reserve")
        drop_contradicted(
            bids, rows > counts, "Under a reserve it must count all potential bidders."
        )
        return Setting(counts, known, False, reserve, active)
    bids.ledger.warn(
        AssumptionWarning,
        "Bids reach down to the reserve, so it is taken to bind, and bidders are taken not to know "
        "how many rivals will meet it. The value distribution also takes the largest number of "
        "bids as the number of potential bidders. If the table has that number, name it with "
        "n_bidders= (--n-bidders). If the reserve does not bind, pass reserve=False (--ignore "
        "reserve).",
    )
    return Setting(active, False, False, reserve, active, only_active=True)


def _all_bids(bids: Bids, bidders: Bidders, rows: Codes, totals: Codes, known: bool) -> Setting:
    if bidders.stated is not None:
        counted = rows if bidders.stated.shape == rows.shape else totals[:, None]
        drop_miscounted(
            bids,
            bidders.stated,
            counted,
            "Pass n_bidders=False (--ignore n_bidders) to count the rows. If it counts potential "
            "bidders whom a reserve kept out, name that with reserve= (--reserve). If losing bids "
            "are incomplete, keep only the winning ones.",
        )
    return Setting(rows, known, winners_only=False)


def read_setting(
    bids: Bids,
    bidders: Bidders,
    reserve_role: Column,
    sign: int,
    winners: bool | None,
    known: bool,
    refusal: str | None = None,
) -> Setting:
    """Decide the setting, and drop the auctions that do not fit it.

    `winners` and `known` are the options ``winners_only`` and ``known_count``. A model that cannot
    take a binding reserve passes its `refusal`.
    """
    rows = bidders.count(bids, bids.counted)
    totals = bids.count(bids.counted)
    reserve, meets, binds = _read_reserve(bids, reserve_role, sign) or (None, None, False)
    stated = None if bidders.stated is None else bidders.stated.sum(axis=1)

    winners_only = winners or (stated is None and totals.max() <= 1)
    if winners is None and stated is not None and (stated > 1).any():
        winners_only = np.mean(totals[stated > 1] == 1) >= (1.0 if binds else WINNERS_ONLY_SHARE)
    if not winners_only and bidders.kind is not None:
        bids.drop_auctions(reduce(np.add, rows.T) < totals, "a bidder of the auction has no type")

    if meets is not None and winners_only:
        binds |= bool(np.mean(~meets) >= 0.005)
    elif meets is not None and binds:
        active = bidders.count(bids, without(bids.counted, ~meets))
        sizes = active.sum(axis=1)[bids.live]
        binds = bool((sizes < (sizes.max() if stated is None else stated[bids.live])).any())
    if binds and refusal is not None:
        raise IdentificationError(refusal)
    if reserve is not None and binds:
        bids.drop_auctions(np.isnan(reserve), "the reserve is missing or not positive")
    else:
        reserve = None

    if winners_only:
        setting = _winning_bids(bids, bidders, rows, totals, reserve, meets, known)
    elif reserve is not None:
        setting = _screened_bids(bids, bidders, rows, active, reserve, known)
    else:
        setting = _all_bids(bids, bidders, rows, totals, known)
    alone = reduce(np.add, setting.counts.T) < 2
    if setting.known or alone[bids.live].all():
        bids.drop_auctions(alone, "the auction has one bidder")
    bids.require_some()
    return setting
