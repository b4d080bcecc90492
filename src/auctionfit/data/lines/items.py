"""Which item each line is for, and whether a bidder has each item once, as her rivals do."""

import re
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from auctionfit.data.columns import Column, get_column, listing, simplified
from auctionfit.data.labels import combined_codes, key_codes, sorted_codes
from auctionfit.data.lines.rows import Lines
from auctionfit.data.remedies import option
from auctionfit.data.repeats import repeats_an_earlier_row
from auctionfit.errors import AssumptionWarning, DroppedRowsWarning, RepeatedRowsWarning

_ITEM = re.compile(
    r"(pay|bid|proposal|prop|work)?(line|item|lineitem|position|pos)(no|nr|nbr|num|number|id|code)?"
    r"|(item)?desc(r|ription)?"
)


def _copies(lines: Lines, rows: pd.DataFrame) -> pd.DataFrame:
    """The rows that are alike in every column to an earlier one."""
    rows = rows[rows.duplicated(["bid", "item", "amount"], keep=False)]
    return rows[repeats_an_earlier_row(lines.table.take(rows.index.to_numpy()))]


def _share_identified(rows: pd.DataFrame, column: pd.Series) -> float:
    """The share of lines that a column tells from the bidder's others; 0 if rivals differ in it."""
    rows = rows.assign(item=sorted_codes(column)[0][rows.index])
    named = rows[rows["item"] >= 0].drop_duplicates(["bid", "item"])
    rivalled = named[named.groupby("auction")["bid"].transform("nunique") > 1]
    shared = rivalled.duplicated(["auction", "item"], keep=False)
    return 0.0 if len(shared) and shared.mean() < 0.5 else len(named) / len(rows)


def _find_item_column(lines: Lines) -> list[pd.Series]:
    names = [
        n for n in lines.table if _ITEM.fullmatch(simplified(n)) and n not in lines.role_names()
    ]
    rows = lines.rows.drop(_copies(lines, lines.rows).index) if names else lines.rows
    if not rows["bid"].duplicated().any():
        return []
    shares = {name: _share_identified(rows, lines.table[name]) for name in names}
    best = max(shares, key=shares.__getitem__, default=None)
    return [lines.table[best]] if best is not None and shares[best] > 0.5 else []


def read_items(lines: Lines, line: Column | list[Column]) -> None:
    """Give each row the code of its item, from the named columns or from one that is found."""
    if line is None:
        lines.item_columns = _find_item_column(lines)
    elif line is not False:
        names = line if isinstance(line, list) else [line]
        lines.item_columns = [get_column(lines.table, name, "line=") for name in names]
    if len(lines.item_columns) == 1:
        lines.rows["item"] = key_codes(lines.item_columns)[lines.rows.index]
    elif lines.item_columns:
        # A part such as the alternate is blank on most lines.
        parts = [sorted_codes(column)[0] + 1 for column in lines.item_columns]
        codes = np.where(np.any(parts, axis=0), combined_codes(parts), -1)
        lines.rows["item"] = codes[lines.rows.index]


def _surplus(rows: pd.DataFrame, copies: pd.DataFrame) -> pd.DataFrame:
    """The copies without which a bidder has as many lines as a rival who has no copies."""
    bids = rows.groupby("bid").agg(auction=("auction", "first"), lines=("amount", "size"))
    extra = copies["bid"].value_counts().reindex(bids.index, fill_value=0)
    usual = set(bids[extra == 0].itertuples(index=False, name=None))
    counts = zip(bids["auction"], bids["lines"] - extra, strict=True)
    return copies[copies["bid"].isin(bids.index[[count in usual for count in counts]])]


def _item_names(lines: Lines) -> str:
    return listing(repr(column.name) for column in lines.item_columns)


def settle_repeated_lines(lines: Lines) -> None:
    """Count a copied row once. Without items it may be a second item of the same price."""
    copies = _copies(lines, lines.rows[lines.rows["amount"].fillna(0) != 0])
    sure = copies[copies["item"] >= 0] if lines.item_columns else _surplus(lines.rows, copies)
    remedy = (
        "If they are lines in their own right, pass line=False (--line False)."
        if lines.item_columns
        else "If they are other items, add a column of items and name it with line= (--line)."
    )
    lines.drop(sure, RepeatedRowsWarning, "alike in every column to an earlier one", remedy)
    if len(kept := copies.drop(sure.index)):
        lines.warn(
            RepeatedRowsWarning,
            f"Rows alike in every column were added as different items in {lines.name_bids(kept)}: "
            f"{lines.name_rows(kept)}. If they are copies, remove them, or name the column of "
            "items with line= (--line).",
        )
    rows = lines.rows[(lines.rows["item"] >= 0) & (lines.rows["amount"].fillna(0) != 0)]
    if len(again := rows[rows.duplicated(["bid", "item"], keep=False)]):
        lines.warn(
            RepeatedRowsWarning,
            f"An item (column {_item_names(lines)}) is repeated in {lines.name_bids(again)}, and "
            f"each line was added: {lines.name_rows(again)}. If one replaces another, remove it. "
            "If the item recurs, list the columns that tell it apart with line= (--line).",
        )


def _lacks_lines(own: frozenset[int], rivals: list[frozenset[int]]) -> bool:
    """Whether a rival priced all that a bidder did, and also an item that most rivals priced."""
    lacking = Counter(item for rival in rivals for item in rival - own)
    usual = {item for item, count in lacking.items() if 2 * count > len(rivals)}
    return any(own < rival and usual & rival for rival in rivals)


def _compare(lines: Lines, priced: pd.DataFrame) -> tuple[set[int], set[int]]:
    """The bids that lack lines, and the auctions whose other bids are for different items."""
    by_auction = priced.groupby("auction")["bid"]
    uneven = priced.groupby(["auction", "item"])["bid"].transform("size") < by_auction.transform(
        "nunique"
    )
    rows = priced[priced["auction"].isin(priced.loc[uneven, "auction"])]
    auctions: dict[int, dict[int, frozenset[int]]] = {}
    items = rows["item"].to_numpy()
    groups: dict[Any, Any] = rows.groupby(["auction", "bid"]).indices
    for (auction, bid), places in groups.items():
        auctions.setdefault(auction, {})[bid] = frozenset(items[places].tolist())
    estimates = set(priced.loc[priced["bidder"] == lines.estimate, "bid"])
    short, different = set(), set()
    for auction, bids in auctions.items():
        firms = {bid: own for bid, own in bids.items() if bid not in estimates}
        for bid, own in bids.items():
            rivals = [items for rival, items in firms.items() if rival != bid]
            if _lacks_lines(own, rivals or [bids[rival] for rival in bids if rival != bid]):
                short.add(bid)
        if len({own for bid, own in bids.items() if bid not in short}) > 1:
            different.add(auction)
    return short, different


def _without_lump_sums(lines: Lines, priced: pd.DataFrame) -> pd.DataFrame:
    """An estimate is often one row with the whole amount, beside bids that are itemized."""
    bids = priced.groupby("bid").agg(
        auction=("auction", "first"),
        bidder=("bidder", "first"),
        lines=("amount", "size"),
        total=("amount", "sum"),
    )
    is_estimate = bids["bidder"] == lines.estimate
    usual = bids["total"].mask(is_estimate).groupby(bids["auction"]).transform("median")
    single = bids.index.isin(lines.rows["bid"].drop_duplicates(keep=False))
    return priced[
        ~priced["bid"].isin(bids.index[is_estimate & single & (bids["total"] > usual / 2)])
    ]


def note_missing_lines(lines: Lines, drop_incomplete: bool) -> None:
    """Compare each bidder's priced items with her rivals', or without items their number."""
    rows = lines.rows
    priced, blank = rows[rows["amount"].notna()], rows[rows["amount"].isna()]
    priced = _without_lump_sums(lines, priced)
    # The second line of an item is another item, and so is each line that names none.
    turn = priced.groupby(["bid", "item"]).cumcount().to_numpy()
    short, different = set[int](), set[int]()
    if len(priced):
        codes = combined_codes([priced["item"].to_numpy() + 1, turn])
        short, different = _compare(lines, priced.assign(item=codes))
    # Where nobody else shows what the contract needs, a blank is a missing line.
    alone = blank["auction"].map(priced.groupby("auction")["bid"].nunique()).fillna(0) < 2
    short |= set(blank.loc[alone, "bid"]) & set(priced["bid"].unique())
    by = f"items (column {_item_names(lines)})" if lines.item_columns else "numbers of lines"
    if short:
        outcome = (
            "Their totals are left blank; each firm still counts as a rival."
            if drop_incomplete
            else "Their totals may be too low. Fill in the lines, or leave those totals out with "
            f"{option(drop_incomplete=True)}."
        )
        lines.warn(
            DroppedRowsWarning if drop_incomplete else AssumptionWarning,
            f"Lines are missing or blank in {lines.name_bids(rows[rows['bid'].isin(short)])}, to "
            f"judge by the rivals' {by}. {outcome}",
        )
        lines.incomplete = short
    if different:
        exact = "" if lines.item_columns else " To compare items, name them with line= (--line)."
        lines.warn(
            AssumptionWarning,
            f"Bidders priced different {by} in "
            f"{lines.name_auctions(rows[rows['auction'].isin(different)])}, as with alternates. "
            "Each one's own lines were added. If the totals are not for the same work, keep only "
            f"the lines on which the award was made.{exact}",
        )
    explained = blank["bid"].isin(short) | blank["auction"].isin(different)
    if len(unpriced := blank[~explained & blank["bid"].isin(priced["bid"])]):
        lines.warn(
            AssumptionWarning,
            f"Blank lines were taken as no part of {lines.name_bids(unpriced)}, since rivals "
            f"priced no more: {lines.name_rows(unpriced)}. If amounts are missing, fill them in.",
        )
