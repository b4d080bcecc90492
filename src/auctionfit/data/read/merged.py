"""Give each row of a sheet the merged cells that reach down to it. Nothing is copied sideways."""

import re
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from auctionfit.data.columns import counted, listing, simplified
from auctionfit.data.read import limits
from auctionfit.data.read.numbers import as_shown, looks_numeric
from auctionfit.data.read.options import ReadLog
from auctionfit.data.wide import names_an_identifier
from auctionfit.errors import DataError

SheetRows = dict[int, list[str]]
"""The rows that are not empty, by their number from 1."""

_BID = re.compile(r"(total)?(bid|offer|price|amount)s?(amount|price|value|total)?(\d*|usd|eur)")
_SUMMARY = re.compile(r"\s*((grand |sub-?)?totals?|sum|average|mean):?\s*", re.IGNORECASE)


class Merge(NamedTuple):
    """A merged range: its first and last row from 1, and its first and last column from 0."""

    top: int
    left: int
    bottom: int
    right: int


def cell_at(rows: SheetRows, number: int, place: int) -> str:
    """A cell's text, which is empty outside the rows."""
    row = rows.get(number, ())
    return row[place] if 0 <= place < len(row) else ""


def _within(numbers: list[int], merge: Merge) -> slice:
    return slice(bisect_left(numbers, merge.top), bisect_right(numbers, merge.bottom))


def clear_covered(rows: SheetRows, merges: Iterable[Merge], log: ReadLog) -> list[Merge]:
    """Empty the cells that a merge hides, and return the merges that show something."""
    numbers, shown, hidden = list(rows), [], []
    covered = np.zeros((len(rows), max(map(len, rows.values()), default=0)), dtype=bool)
    for merge in sorted(set(merges)):
        reached, left = _within(numbers, merge), max(merge.left, 0)
        block = covered[reached, left : max(merge.right + 1, 0)]
        if block.any():
            raise DataError(
                f"Its merged cells overlap near row {merge.top}. Unmerge them, and save it again."
            )
        block[:] = True
        text = cell_at(rows, merge.top, merge.left)
        for number in numbers[reached]:
            row = rows[number]
            for place in range(left, min(merge.right + 1, len(row))):
                if row[place] and (place != merge.left or row[place] != text):
                    hidden += [(number, row[place])] * (row[place] != text)
                    row[place] = ""
        if text.strip():
            shown.append(merge)
    if hidden:
        log.warnings.append(
            f"Merged cells hide other entries in rows {listing(sorted({n for n, _ in hidden}))}, "
            f"such as {listing([repr(as_shown(hidden[0][1]))])}. They were read as the sheet shows "
            "them. To use the hidden entries, unmerge the cells."
        )
    return shown


class _Body:
    """The rows below the header. One with no entry of its own is part of the row above."""

    def __init__(self, rows: SheetRows, start: int, names: list[str]) -> None:
        self.rows, self.names = rows, names
        self.numbers = [n for n, row in rows.items() if n > start and any(map(str.strip, row))]
        self.without_number = {n for n in self.numbers if not any(map(_is_number, rows[n]))}
        self.keys = [j for j, name in enumerate(names) if names_an_identifier(name)]
        self.keys.append(next((j for j, name in enumerate(names) if name.strip()), 0))

    def named(self, places: Iterable[int]) -> str:
        names = ((self.names[j].strip(), j) for j in sorted(set(places)))
        return listing(repr(name) if name else j + 1 for name, j in names)

    def below(self, merge: Merge) -> list[int]:
        return self.numbers[_within(self.numbers, merge)][1:]

    def holds_amount(self, merge: Merge) -> bool:
        return merge.left not in self.keys and _is_number(self.rows[merge.top][merge.left])

    def spans_a_label(self, merge: Merge) -> bool:
        """Whether the merge's rows are just those of one label, such as an auction's."""
        reached = _within(self.numbers, merge)
        around = self.numbers[max(reached.start - 1, 0) : reached.stop + 1]
        return any(
            (place in self.keys or not _is_number(label))
            and all(
                (cell_at(self.rows, n, place) == label) == (merge.top <= n <= merge.bottom)
                for n in around
            )
            for place, label in enumerate(self.rows[merge.top])
            if label
        )


def _is_number(cell: str) -> bool:
    return looks_numeric(cell.strip())


def _warn_of_repeated_amounts(body: _Body, filled: list[Merge], log: ReadLog) -> None:
    """An estimate spans an auction's rows, each with a number of its own. A bid does not."""
    by_column = defaultdict(list)
    for merge in filter(body.holds_amount, filled):
        by_column[merge.left].append(merge)
    doubtful = []
    for merges in by_column.values():
        bare = [merge for merge in merges if not body.without_number.isdisjoint(body.below(merge))]
        mostly_bare = 2 * len(bare) > len(merges)
        doubtful += bare if mostly_bare else [m for m in merges if not body.spans_a_label(m)]
    if doubtful:
        log.warnings.append(
            f"Numbers in column {body.named(m.left for m in doubtful)} are merged down from rows "
            f"{listing(sorted({m.top for m in doubtful}))}, and now stand in each row that they "
            "reach. If they are bids, each counts more than once: give every bid a single row."
        )


def _warn_of_totals(body: _Body, filled: list[Merge], log: ReadLog) -> None:
    reached = sorted({number for merge in filled for number in body.below(merge)})
    if totals := [n for n in reached if any(map(_SUMMARY.fullmatch, body.rows[n]))]:
        log.warnings.append(
            f"Rows {listing(totals)} look like totals or averages, but a merged cell reaches them, "
            "so they count as bids. If they are not bids, delete them."
        )


def fill_down(
    rows: SheetRows, merges: list[Merge], start: int, names: list[str], size: int, log: ReadLog
) -> None:
    """Fill the rows below `start`. `names` has an entry per column, and `size` is the file's."""
    if not (merges := [merge for merge in merges if merge.top > start]):
        return
    body, text_size = _Body(rows, start, names), 0
    in_use = {j for n in body.numbers for j, cell in enumerate(rows[n]) if cell}
    bids = {j for j, name in enumerate(names) if _BID.fullmatch(simplified(name))}
    filled, single = [], []
    for merge in merges:
        text, place = rows[merge.top][merge.left], merge.left
        blank = [n for n in body.below(merge) if not cell_at(rows, n, place)]
        beside = range(place + 1, min(merge.right + 1, len(names)))
        is_bid = place in bids and _is_number(text)
        if (is_bid and blank) or (body.holds_amount(merge) and not in_use.isdisjoint(beside)):
            single.append(merge)
        if blank and not is_bid:
            text_size += len(text) * len(blank)
            limits.check_expansion(text_size, size, limits.MERGED_TEXT_REMEDY)
            for number in blank:
                rows[number] += [""] * (place + 1 - len(rows[number]))
                rows[number][place] = text
            filled.append(merge)
    facts = []
    if filled:
        facts.append(f"{len(filled):,} filled down, in column {body.named(m.left for m in filled)}")
    if across := [merge for merge in merges if merge.right > merge.left]:
        facts.append(f"{counted(len(across), 'cell')} across columns, kept in the first")
    if facts:
        log.facts["Merged cells"] = "; ".join(facts)
    if single:
        log.warnings.append(
            f"Amounts in column {body.named(m.left for m in single)} are merged over several cells "
            f"in rows {listing(sorted({m.top for m in single}))}. Each was read once, and the "
            "other cells are missing. For a tie, write the amount in each cell; for a joint bid, "
            "keep one row."
        )
    _warn_of_repeated_amounts(body, filled, log)
    _warn_of_totals(body, filled, log)
