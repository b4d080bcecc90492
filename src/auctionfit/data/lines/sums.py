"""The steps from lines to bids, and the columns that go with them."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from auctionfit._warnings import Noted
from auctionfit.data.columns import Column, simplified
from auctionfit.data.labels import label_text
from auctionfit.data.ledger import with_column
from auctionfit.data.lines.amounts import note_doubtful_amounts
from auctionfit.data.lines.estimate import find_estimate, with_estimate
from auctionfit.data.lines.items import note_missing_lines, read_items, settle_repeated_lines
from auctionfit.data.lines.options import LineOptions
from auctionfit.data.lines.rows import Lines
from auctionfit.data.lines.totals import (
    compare_stated_totals,
    drop_total_rows,
    take_repeated_totals,
)
from auctionfit.errors import AssumptionWarning, DataError

_SEPARATE_BIDS = re.compile(
    "(stage|bundle|lot|los|lote|lotto|perceel|alt|alternat[eiva]+|option|variante?)"
    "(code|set|group|no|nr|num|number|nummer|id|name)?"
)
"""Lines that differ in a column of such a name may not belong to one sum."""

_ALTERNATE = re.compile(r"\W*alt(ernat[eiva]+)?\W+\w{1,3}\b", re.IGNORECASE)


class Sums(NamedTuple):
    """A row for each bid, under the label of its first line."""

    table: pd.DataFrame
    auction: list[Column]
    """The columns that name an auction."""
    items: list[Column]
    noted: Noted


def _totals(rows: pd.DataFrame) -> pd.Series:
    """Each bid's sum. Adding in order of size keeps the table's order out of the last digits."""
    ordered = rows.sort_values("amount")
    totals = ordered.groupby("bid")["amount"].sum(min_count=1)
    cents = 100 * ordered["amount"].dropna()
    # Sums of cents that tie on paper must tie as floats.
    in_cents = ((cents - cents.round()).abs() <= 1e-15 * cents.abs()).all()
    return totals.round(2) if in_cents else totals


def _tells_bids_apart(lines: Lines, column: pd.Series) -> bool:
    """By its name, or by entries such as "Alternate A" and "Alternate B"."""
    if column.name in [item.name for item in lines.item_columns]:
        return False
    labels = column.astype(str).dropna().unique().tolist() if column.dtype.kind in "OU" else []
    alternates = {match[0] for label in labels if (match := _ALTERNATE.match(label))}
    return len(alternates) > 1 or _SEPARATE_BIDS.fullmatch(simplified(column.name)) is not None


def _shared_entries(lines: Lines, rows: pd.DataFrame, column: pd.Series) -> pd.Series | None:
    """What each bid's lines have in common in a column; None if it describes lines."""
    entries = column.take(rows.index.to_numpy())
    try:
        codes = pd.factorize(entries)[0]
    except TypeError:
        codes = pd.factorize(entries.astype(str))[0]
    if column.dtype.kind in "OU":
        codes[(entries.astype(object) == "").to_numpy()] = -1
    known = pd.Series(codes).where(codes >= 0).groupby(rows["bid"].to_numpy())
    varies, several = known.min() < known.max(), known.count() > 1
    describes_lines = varies.sum() > 0.1 * several.sum()
    if varies.any():
        varying = rows[rows["bid"].isin(varies.index[varies])]
        if not describes_lines:
            lines.warn(
                AssumptionWarning,
                f"Column {column.name!r} is constant within most bids, but varies within "
                f"{lines.name_bids(varying)}, and is left blank there. Correct those lines, or if "
                "they are different auctions add the column to auction= (--auction).",
            )
        elif _tells_bids_apart(lines, column):
            lines.warn(
                AssumptionWarning,
                f"Lines that differ in column {column.name!r} were added together in "
                f"{lines.name_bids(varying)}. If they are separate bids, add the column to "
                "auction= (--auction), or keep only the lines on which the award was made.",
            )
    if describes_lines:
        return None
    places = pd.Series(codes).groupby(rows["bid"].to_numpy()).idxmax()
    shared = entries.take(places.to_numpy()).reset_index(drop=True)
    return shared.mask(varies.to_numpy()) if varies.any() else shared


def _note_lookalikes(lines: Lines, firms: pd.DataFrame) -> None:
    spellings = pd.factorize(
        np.array(
            [simplified(label_text(b)) if isinstance(b, str) else repr(b) for b in lines.bidders]
        )
    )[0]
    alike = firms.assign(bidder=spellings[firms["bidder"]]).duplicated(
        ["auction", "bidder"], keep=False
    )
    if alike.any():
        lines.warn(
            AssumptionWarning,
            f"Names that differ only in spelling count as rivals in {lines.name_bids(firms[alike])}"
            ". If they are one firm, spell it one way.",
        )


def _amounts(lines: Lines, options: LineOptions) -> pd.Series:
    """Each bid's total, once the rows that are no lines are out."""
    given = take_repeated_totals(lines)
    settled = lines.rows[lines.rows["bid"].isin(given.index)]
    lines.rows = lines.rows.drop(settled.index)
    if len(lines.rows):
        settle_repeated_lines(lines)
        drop_total_rows(lines)
        note_missing_lines(lines, options.drop_incomplete)
        note_doubtful_amounts(lines)
    totals = _totals(lines.rows)
    lines.rows = pd.concat([lines.rows, settled]).sort_index()
    blank = totals.index.isin(lines.incomplete) & options.drop_incomplete
    every: pd.Series = pd.concat([totals.mask(blank), given])
    return every


def add_up(table: pd.DataFrame, options: LineOptions) -> Sums:
    """The bids in a table of lines, and what to warn of."""
    lines = Lines(table, options)
    find_estimate(lines, options.estimate_bidder)
    read_items(lines, options.line)
    totals = _amounts(lines, options)

    bids = lines.rows.drop_duplicates("bid").sort_values("bid")
    bids["amount"] = bids["bid"].map(totals)
    firms, rows = (part[part["bidder"] != lines.estimate] for part in (bids, lines.rows))
    if firms.empty:
        raise DataError(
            "No line of a firm is left. Check auction= and bidder= (--auction, --bidder)."
        )
    _note_lookalikes(lines, firms)
    columns = {}
    for name, column in table.items():
        if name == lines.bid.name:
            columns[name] = firms["amount"].reset_index(drop=True)
        elif (shared := _shared_entries(lines, rows, column)) is not None:
            columns[name] = shared
    summed = pd.DataFrame(columns).set_axis(table.index[firms.index])
    compare_stated_totals(lines, summed, firms)
    if (incomplete := firms["bid"].isin(lines.incomplete).to_numpy()).any():
        summed = with_column(summed, "incomplete", incomplete)
    if options.estimate_bidder is not None:
        summed = with_estimate(lines, summed, firms, bids.drop(firms.index))
    keys, items = ([column.name for column in part] for part in (lines.keys, lines.item_columns))
    return Sums(summed, keys, items, lines.noted)
