"""Split text into cells: find its delimiter and its header, then cut every line."""

import csv
import io
import itertools
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pyarrow as pa
import pyarrow.csv

from auctionfit.data.columns import listing
from auctionfit.data.read import limits, padded
from auctionfit.data.read.header import ROWS_SEARCHED, Grid, find_table, grid_from_rows
from auctionfit.data.read.numbers import looks_numeric
from auctionfit.data.read.options import ReadLog, ReadOptions
from auctionfit.errors import DataError

DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_HEAD_BYTES = 2**22
_CELL_LIMIT_LOCK = threading.Lock()


def _records(
    text: str, delimiter: str, first: int = 1, strict: bool = False
) -> Iterator[tuple[int, list[str]]]:
    """Each record with the number of the line on which it starts."""
    if delimiter == " ":
        yield from padded.records(text, first)
        return
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    number = first
    try:
        for row in reader:
            last = first + reader.line_num - 1
            # An open quote runs on over whole rows, and they would vanish into one cell.
            if (
                strict
                and last > number
                and any(_swallows_rows(c, delimiter, len(row)) for c in row)
            ):
                raise csv.Error
            yield number, row
            number = last + 1
    except csv.Error:
        if strict:
            raise DataError(
                f"Line {number} opens a quotation mark that it does not close. Close or remove it."
            ) from None


def _swallows_rows(cell: str, delimiter: str, width: int) -> bool:
    lines = cell.split("\n")
    counts = [line.count(delimiter) for line in lines]
    return len(lines) > 1 and sum(counts) >= max(width - 1, 1) * (len(lines) - 1) and counts[1] > 0


def _choose_delimiter(head: str) -> str:
    """The mark that cuts most lines into fields, and that leaves the most cells whole numbers."""
    scores = {}
    for delimiter in DELIMITERS:
        if delimiter in head:
            rows = [row for _, row in itertools.islice(_records(head, delimiter), 400)]
            rows = [row for row in rows if any(map(str.strip, row))]
            rows = rows[len(rows) // 2 :][-60:]
            if rows and np.mean([len(row) > 1 for row in rows]) >= 0.5:
                scores[delimiter] = sum(looks_numeric(c.strip()) for row in rows for c in row[:200])
    # Commas and spaces also occur within numbers and names; the other marks hardly do.
    sure = {mark: score for mark, score in scores.items() if mark not in ", " and score}
    ranked = sure or scores
    if not ranked:
        raise DataError(
            "Its lines are not split into fields by commas, semicolons, tabs, bars or spaces. Bids "
            "need an auction and an amount; name any other mark with delimiter= (--delimiter)."
        )
    return max(ranked, key=lambda mark: ranked[mark] * (0.75 if mark == " " else 1))


def _fast_columns(
    body: memoryview, delimiter: str, width: int, lines: int
) -> list[pa.ChunkedArray] | None:
    """The cells by Arrow's reader, if each line is one row of the expected width."""
    names = list(map(str, range(width)))
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(body),
            pyarrow.csv.ReadOptions(column_names=names, block_size=4 * limits.MAX_LINE_BYTES),
            pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()), check_utf8=False
            ),
        )
    except pa.ArrowInvalid:
        return None
    return table.columns if table.num_rows == lines else None


def _note_split_rows(records: list[tuple[int, list[str]]], width: int, log: ReadLog) -> None:
    """Warn where a carriage return within an unquoted cell seems to have cut a row in two."""
    split = [
        number
        for (number, row), (_, rest) in itertools.pairwise(records if log.odd_line_ends else ())
        if number in log.odd_line_ends and row and rest and len(row) + len(rest) == width + 1
    ]
    if split:
        log.warnings.append(
            f"Line {listing(split)} ends in a lone carriage return, and makes one whole row with "
            "the next. They were read as two. If they are one, remove it or put its cell in quotes."
        )


@contextmanager
def _long_cells() -> Iterator[None]:
    """Let a cell be as long as a line. The csv module has one limit for the whole process."""
    with _CELL_LIMIT_LOCK:
        before = csv.field_size_limit(2 * limits.MAX_LINE_BYTES)
        try:
            yield
        finally:
            csv.field_size_limit(before)


@_long_cells()
def read_text(data: bytes, options: ReadOptions, log: ReadLog) -> Grid:
    """The cells of UTF-8 text whose lines end in line feeds."""
    step = limits.MAX_LINE_BYTES
    if any(data.find(b"\n", at, at + step) < 0 for at in range(0, len(data) - step, step)):
        raise DataError(
            f"It has a line of over {step >> 20} MiB, which is the limit. Export it as CSV."
        )
    cut = len(data) if len(data) <= _HEAD_BYTES else data.rfind(b"\n", 0, _HEAD_BYTES)
    text = "\n".join(data[:cut].decode().split("\n", ROWS_SEARCHED)[:ROWS_SEARCHED])
    if not text.strip():
        raise DataError("It is empty. Give a file with one row per bid.")
    delimiter = options.delimiter or _choose_delimiter(text)
    log.facts["Delimiter"] = DELIMITERS.get(delimiter, repr(delimiter))
    head = list(_records(text, delimiter))
    limits.check_shape(1, max((len(row) for _, row in head), default=0))
    if delimiter == " ":
        head = padded.with_prose_joined(text, head)
    header, start = find_table([row for _, row in head], [n for n, _ in head], options.header, log)
    if start >= len(head):
        raise DataError("It has no rows below its header. Give a file with one row per bid.")
    first, names = head[start][0], None if header is None else head[header][1]
    if delimiter == " ":
        return padded.grid(data.decode(), head, header, first)

    offset = 0
    for _ in range(first - 1):
        offset = data.index(b"\n", offset) + 1
    lines = data.count(b"\n", offset) + (not data.endswith(b"\n"))
    width = len(names or head[start][1])
    limits.check_shape(lines, width)
    # Arrow takes a quote after a space as text, and lets one on the last line stay open.
    regular = f'{delimiter} "' not in text and data.count(b'"', offset) % 2 == 0
    if regular and (columns := _fast_columns(memoryview(data)[offset:], delimiter, width, lines)):
        return Grid(names, columns, np.arange(first, first + lines))
    records = list(_records(data[offset:].decode(), delimiter, first, strict=True))
    _note_split_rows(records, width, log)
    return grid_from_rows(names, records)
