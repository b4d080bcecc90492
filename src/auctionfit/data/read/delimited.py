"""Split text into cells: by a delimiter, or by the spaces that pad its columns."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.csv

from auctionfit.data.read import limits
from auctionfit.data.read.header import ROWS_SEARCHED, Grid, find_table, grid_from_rows
from auctionfit.data.read.numbers import looks_numeric
from auctionfit.data.read.options import ReadLog, ReadOptions
from auctionfit.errors import DataError

DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_HEAD_BYTES = 2**21
_WORD = re.compile(r'"([^"]*)"(?!\S)|(\S+)')
_RULE = re.compile(r"[-=_+| ]*[-=_]{3}[-=_+| ]*")


def _records(
    text: str, delimiter: str, first: int = 1, strict: bool = False
) -> Iterator[tuple[int, list[str]]]:
    """Each record with the number of the line on which it starts."""
    if delimiter == " ":
        for number, line in enumerate(text.split("\n"), start=first):
            words = [] if _RULE.fullmatch(line) else _WORD.findall(line)
            yield number, [quoted or bare for quoted, bare in words]
        return
    reader, number = (
        csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True),
        first,
    )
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
            if rows and np.mean([len(row) > 1 for row in rows]) >= 0.6:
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


def _by_position(lines: list[str]) -> list[list[str]]:
    """Cut padded lines at the positions that are blank in all of them."""
    longest = max(map(len, lines))
    limits.check_shape(len(lines), min(longest, limits.MAX_COLUMNS))
    used = np.zeros(longest + 2, dtype=bool)
    for line in lines:
        used[1 : len(line) + 1] |= np.frombuffer(line.encode("utf-32-le"), np.uint32) != 32
    edges = np.flatnonzero(np.diff(used))
    return [
        [line[a:b].strip() for a, b in zip(edges[::2], edges[1::2], strict=True)] for line in lines
    ]


def _padded_grid(
    text: str, head: list[tuple[int, list[str]]], header: int | None, first: int
) -> Grid:
    lines = text.expandtabs().split("\n")
    body = [(n, row) for n, row in _records("\n".join(lines[first - 1 :]), " ", first) if row]
    notes: list[tuple[int, list[str]]] = []
    while len(body) > 1 and 2 * sum(map(looks_numeric, body[-1][1])) < min(
        sum(map(looks_numeric, body[0][1])), len(body[-1][1])
    ):
        number, words = body.pop()
        notes.insert(0, (number, [" ".join(words)]))
    rows = [row for _, row in body]
    names = None if header is None else head[header][1]
    title = "" if header is None else lines[head[header][0] - 1]
    widths = set(map(len, rows))
    if names is not None and len(names) not in widths:
        names = re.split(r"\s{2,}", title.strip())
    if len(widths) <= 1 and (names is None or len(names) in widths):
        return grid_from_rows(names, body + notes)
    spaced = [(n, re.split(r"\s{2,}", lines[n - 1].strip())) for n, _ in body]
    if names is not None and all(len(row) == len(names) for _, row in spaced):
        return grid_from_rows(names, spaced + notes)
    # Blank cells, or spaces within cells: only the columns' positions can tell which is which.
    kept = [n for n, _ in body]
    cells = _by_position([title, *(lines[n - 1] for n in kept)])
    run_together = any(
        len(words := c.split()) > 1 and all(map(looks_numeric, words)) and not looks_numeric(c)
        for row in cells[1:]
        for c in row
    )
    if run_together or len(cells[0]) < 2 or (header is not None and not all(cells[0][1:])):
        usual = Counter(map(len, rows)).most_common(1)[0][0]
        odd = next((n for n, row in body if len(row) != usual), first - 1)
        raise DataError(
            f"Line {odd} does not have the {usual} fields of the other lines, and the columns do "
            "not line up. Write . for a missing number and quote names with spaces, or use CSV."
        )
    return grid_from_rows(
        None if header is None else cells[0], [*zip(kept, cells[1:], strict=True), *notes]
    )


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
    header, start = find_table([row for _, row in head], [n for n, _ in head], options.header, log)
    if start >= len(head):
        raise DataError("It has no rows below its header. Give a file with one row per bid.")
    first, names = head[start][0], None if header is None else head[header][1]
    if delimiter == " ":
        return _padded_grid(data.decode(), head, header, first)

    offset = 0
    for _ in range(first - 1):
        offset = data.index(b"\n", offset) + 1
    lines, width = (
        data.count(b"\n", offset) + (not data.endswith(b"\n")),
        len(names or head[start][1]),
    )
    limits.check_shape(lines, width)
    # Arrow takes a quote after a space as text, and lets one on the last line stay open.
    regular = f'{delimiter} "' not in text and data.count(b'"', offset) % 2 == 0
    if regular and (columns := _fast_columns(memoryview(data)[offset:], delimiter, width, lines)):
        return Grid(names, columns, np.arange(first, first + lines))
    return grid_from_rows(
        names, list(_records(data[offset:].decode(), delimiter, first, strict=True))
    )
