"""Find where a table starts among the first rows of a file or sheet, and name its columns."""

import re
from dataclasses import dataclass
from itertools import islice, zip_longest
from typing import Any

import numpy as np
import pyarrow as pa

from auctionfit._typing import Ints
from auctionfit.data.columns import listing, simplified
from auctionfit.data.read import limits
from auctionfit.data.read.numbers import NOT_A_NUMBER, looks_numeric
from auctionfit.data.read.options import ReadLog
from auctionfit.errors import DataError

ROWS_SEARCHED = 1200

_YEAR = re.compile(r"\s*(19|20)\d\d\s*")
_NAME = re.compile(r"[^\W\d]\S{0,39}( \S{1,20}){0,3}")


@dataclass(frozen=True)
class Grid:
    """A table as text: its header if it has one, its columns, and each row's number in the file."""

    header: list[str] | None
    columns: list[Any]
    """Arrow arrays of strings."""
    numbers: Ints
    empty_rows: int = 0
    """Those that are already left out."""


def grid_from_rows(header: list[str] | None, records: list[tuple[int, list[str]]]) -> Grid:
    """Pad numbered rows to one width. A row that is longer than the header is refused."""
    rows = [row for _, row in records]
    width = max(map(len, rows), default=0)
    if header is not None and width > len(header):
        longer = [(n, row) for n, row in records if any(map(str.strip, row[len(header) :]))]
        firsts = {row[0] for _, row in longer}
        if len(firsts) == sum(map(bool, rows)) and width == len(header) + 1:
            header = ["", *header]  # R writes row names with no name above them.
        elif longer:
            number, row = longer[0]
            raise DataError(
                f"Line {number} has {len(row)} fields, but the header has {len(header)}: "
                f"{listing(row, 12)}. Put quotes around any number or name that contains the "
                "delimiter."
            )
    width = width if header is None else len(header)
    limits.check_shape(len(rows), width)
    # The first row makes it so many columns, even if all others are shorter.
    cells = islice(zip_longest([""] * width, *rows, fillvalue=""), width)
    columns = [pa.chunked_array([column[1:]], pa.large_string()) for column in cells]
    return Grid(header, columns, np.array([number for number, _ in records], dtype=np.int64))


def _kind(cell: str) -> int:
    """0 for nothing, 1 for a number and 2 for text."""
    cell = cell.strip()
    return 0 if cell in NOT_A_NUMBER else 1 if looks_numeric(cell) else 2


def _numbered_header(row: list[str], kinds: Ints) -> bool:
    """Whether a row reads like "auction, 1, 2, 3": words, and numbers that count up."""
    numbers = [cell.strip() for cell, kind in zip(row, kinds, strict=False) if kind == 1]
    words = [cell for cell, kind in zip(row, kinds, strict=False) if kind == 2]
    if not all(n.isdecimal() for n in numbers) or not any(w.strip()[:3].isalpha() for w in words):
        return False
    return len(numbers) > 1 and bool((np.diff([int(n) for n in numbers]) == 1).all())


def _search(rows: list[list[str]], kinds: Ints) -> tuple[int | None, int]:
    """The header is the early row with the most words above columns of numbers."""
    wide = np.flatnonzero(np.count_nonzero(kinds, axis=1) >= 2)
    with_numbers = wide[(kinds[wide] == 1).any(axis=1)]
    if with_numbers.size == 0:
        return (int(wide[0]), int(wide[0]) + 1) if wide.size else (None, 0)
    body = kinds[with_numbers[with_numbers.size // 4 :]]
    numeric = (body == 1).sum(axis=0) > (body == 2).sum(axis=0)
    words, numbers = ((kinds[:, numeric] == kind).sum(axis=1) for kind in (2, 1))
    filled, usual = np.count_nonzero(kinds, axis=1), np.median(np.count_nonzero(body, axis=1))
    is_data = (numbers > words) & (filled > usual / 2)
    data_above = np.cumsum(is_data) - is_data

    def recurs(i: int) -> bool:
        """Whether a word of the row, such as a bidder's name, also stands in the data below it."""
        words = {(j, cell) for j, cell in enumerate(rows[i]) if kinds[i, j] == 2 and not numeric[j]}
        below = np.flatnonzero(is_data[i + 1 :])[:200] + i + 1
        return any(not words.isdisjoint(enumerate(rows[k])) for k in below)

    def is_header(i: int) -> bool:
        if data_above[i] == 0 and _numbered_header(rows[i], kinds[i]):
            return True
        # Below a row of data, only a full row of words is a header: "withdrawn" alone is not.
        least = 1 if data_above[i] == 0 else max(2, (numeric.sum() + 1) // 2)
        years = sum(_YEAR.fullmatch(cell) is not None for cell in rows[i])
        named = all(cell.strip()[:1].isalpha() for cell in rows[i] if _kind(cell) == 2)
        amounts = numbers[i] - years * named
        return bool(words[i] >= least and words[i] > 2 * amounts) and not recurs(i)

    def rank(i: int) -> tuple[int, ...]:
        names = {cell for cell in rows[i] if _NAME.fullmatch(cell.rstrip())}
        return (
            -int(data_above[i] > 0 and rows[i] in rows[:i]),
            int(words[i]),
            int(filled[i]),
            len(names),
            i,
        )

    candidates = [
        i for i in range(len(rows)) if data_above[i] <= 3 and filled[i] > usual / 2 and is_header(i)
    ]
    if not candidates:
        return None, int(
            np.argmax((numbers > 0) | ((words > 0) & (filled >= usual) & (filled > 1)))
        )
    header = max(candidates, key=rank)
    start = header + 1
    # A row of units, such as "USD", may stand between the header and the data.
    if start < len(rows) and numbers[start] == 0 and words[start] > 0 and not recurs(start):
        start += 1
    return header, start


def find_table(
    rows: list[list[str]], numbers: list[int], given: int | None, log: ReadLog
) -> tuple[int | None, int]:
    """Which of the first rows is the header, if any, and at which the data start."""
    kinds = np.zeros((len(rows), max(map(len, rows), default=0)), dtype=np.int64)
    for i, row in enumerate(rows):
        kinds[i, : len(row)] = [_kind(cell) for cell in row]
    if not kinds.any():
        raise DataError("It is empty. Give a file with one row per bid.")
    if given is None:
        header, start = _search(rows, kinds)
    elif given is False:
        header, start = None, 0
    elif given in numbers:
        header, start = numbers.index(given), numbers.index(given) + 1
    else:
        raise DataError(f"No row starts on line {given}. Check header= (--header).")

    log.facts["Header"] = "none" if header is None else f"row {numbers[header]}"
    skipped = [i for i in range(start) if i != header and kinds[i].any()]
    if skipped:
        log.facts["Skipped"] = f"titles or notes in rows {listing(numbers[i] for i in skipped)}"
    like_data = [
        i for i in skipped if (kinds[i] == 1).sum() >= 2 or (header is not None and i > header)
    ]
    if given is None and like_data:
        log.warnings.append(
            f"Rows {listing(numbers[i] for i in like_data)} were skipped as notes, such as "
            f"{listing(filter(None, rows[like_data[0]]))}. If they are data, give the header's row "
            "with header= (--header, --no-header)."
        )
    if given is None and header is not None and (kinds[header] == 1).any():
        log.warnings.append(
            f"Row {numbers[header]} was taken as the header, though it holds numbers: "
            f"{listing(rows[header])}. Confirm that with header={numbers[header]} (--header), or "
            "pass header=False (--no-header)."
        )
    if given is None and header is None:
        log.warnings.append(
            "No row looks like a header, so the columns are named column_1, column_2 and so on. "
            "Confirm that with header=False (--no-header), or give its row with header= (--header)."
        )
    return header, start


def column_names(header: list[str], log: ReadLog) -> list[str]:
    """Trimmed, distinct names: a blank becomes column_3, and a second "bid" becomes bid_2."""
    given = [" ".join(name.split()) or f"column_{i}" for i, name in enumerate(header, start=1)]
    names: dict[str, None] = {}
    taken, repeated = set(map(simplified, given)), []
    for name in given:
        if name in names:
            copy = next(
                n for n in range(2, len(given) + 2) if simplified(f"{name}_{n}") not in taken
            )
            name = f"{name}_{copy}"
            taken.add(simplified(name))
            repeated.append(name)
        names[name] = None
    if repeated:
        log.warnings.append(
            f"Some column names are repeated. The first of each keeps its name, and the others are "
            f"now {listing(repeated)}. Name the one you mean."
        )
    return list(names)
