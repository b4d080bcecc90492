"""Split text whose columns are set apart by spaces."""

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from auctionfit.data.read import limits
from auctionfit.data.read.header import Grid, grid_from_rows
from auctionfit.data.read.numbers import MISSING, looks_numeric
from auctionfit.errors import DataError

_WORD = re.compile(r'"([^"]*)"(?!\S)|(\S+)')
_RULE = re.compile(r"[-=_+| ]+")


def records(text: str, first: int) -> Iterator[tuple[int, list[str]]]:
    """Each line's number and words. A quoted name is one word, and a ruled line has none."""
    for number, line in enumerate(text.split("\n"), start=first):
        ruled = _RULE.fullmatch(line) and re.search(r"[-=_]{3}", line)
        yield number, [] if ruled else [quoted or bare for quoted, bare in _WORD.findall(line)]


def with_prose_joined(text: str, head: list[tuple[int, list[str]]]) -> list[tuple[int, list[str]]]:
    """The first records, with each sentence above the table as one cell rather than a header."""
    lines, head = text.expandtabs().split("\n"), list(head)
    data = [(n, row) for n, row in head[len(head) // 3 :] if any(map(looks_numeric, row))][:50]
    if not data:
        return head
    width = Counter(len(row) for _, row in data).most_common(1)[0][0]
    sample = [lines[n - 1] for n, _ in data]
    columns = len(_by_position(sample)[0])
    for i, (number, row) in enumerate(head):
        line, numbers = lines[number - 1], sum(map(looks_numeric, row))
        if numbers and (len(row) == width or 2 * numbers >= len(row) > width / 2):
            break
        if len(row) != width and not line.startswith('"') and not re.search(r"\S\s\s+\S", line):
            cells = _by_position([line, *sample])[0]
            if columns < 2 or len(cells) != columns or not all(cells[1:]):
                head[i] = number, [line.strip()]
    return head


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


def _is_note(words: list[str], data: list[str]) -> bool:
    """Whether a closing line has too few numbers, missing ones included, to be like the data."""
    numbers, usual = (sum(looks_numeric(w) or w in MISSING for w in line) for line in (words, data))
    starts_alike = looks_numeric(words[0]) and looks_numeric(data[0])
    return not starts_alike and 2 * numbers < min(usual, len(words))


def grid(text: str, head: list[tuple[int, list[str]]], header: int | None, first: int) -> Grid:
    """The table whose data start on line `first`, cut by the simplest rule that fits every line."""
    lines = text.expandtabs().split("\n")
    body = [(n, row) for n, row in records("\n".join(lines[first - 1 :]), first) if row]
    notes: list[tuple[int, list[str]]] = []
    while len(body) > 1 and _is_note(body[-1][1], body[0][1]):
        number, words = body.pop()
        notes.insert(0, (number, [" ".join(words)]))
    rows = [row for _, row in body]
    names = None if header is None else head[header][1]
    title = "" if header is None else lines[head[header][0] - 1]
    widths = set(map(len, rows))
    if names is not None and title.startswith('"') and widths == {len(names) + 1}:
        names = ["", *names]  # R writes row names with no name above them.
    if names is not None and widths != {len(names)}:
        names = re.split(r"\s{2,}", title.strip())
    if len(widths) <= 1 and (names is None or len(names) in widths):
        return grid_from_rows(names, body + notes)
    spaced = [(n, re.split(r"\s{2,}", lines[n - 1].strip())) for n, _ in body]
    if names is not None and all(1 < len(row) == len(names) for _, row in spaced):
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
