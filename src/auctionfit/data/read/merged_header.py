"""Find and name a sheet's header, whose cells may be merged across columns or down over rows."""

from collections import Counter

from auctionfit.data.read.header import ROWS_SEARCHED, find_table
from auctionfit.data.read.merged import Merge, SheetRows, cell_at
from auctionfit.data.read.numbers import as_shown, looks_numeric
from auctionfit.data.read.options import ReadLog

_MOST_ROWS = 4
_LONGEST_HEADING = 200


def _spread(head: list[list[str]], merges: list[Merge], start: int, width: int) -> list[list[str]]:
    """The rows, with headings above `start` repeated across. A lone cell is a title, and stays."""
    spread = [row + [""] * (width - len(row)) for row in head]
    for top, left, _, right in merges:
        if top <= start and sum(map(bool, head[top - 1])) > 1:
            for place in range(left, min(right + 1, width)):
                spread[top - 1][place] = head[top - 1][left]
    return spread


def _header_rows(rows: SheetRows, merges: list[Merge], found: int, in_use: set[int]) -> range:
    """The row that was found, and those that its merged cells reach, short of any data."""
    tall = [m for m in merges if m.top <= found <= m.bottom and m.left in in_use]
    top = max(min([found, *(m.top for m in tall)]), found - _MOST_ROWS + 1)
    reach = min(max([found, *(m.bottom for m in tall)]), top + _MOST_ROWS - 1)
    groups = [m for m in merges if top <= m.top <= found and m.right > m.left]
    bottom = found
    while bottom < reach:
        numbered = [j for j, cell in enumerate(rows.get(bottom + 1, [])) if looks_numeric(cell)]
        # Under a heading such as "Bid", the numbers 1, 2 and 3 are names.
        if not all(
            any(m.left <= j <= m.right and m.bottom <= bottom for m in groups)
            and rows[bottom + 1][j].isdecimal()
            for j in numbered
        ):
            break
        bottom += 1
    return range(top, bottom + 1)


def _names(
    rows: SheetRows, merges: list[Merge], block: range, in_use: set[int], width: int
) -> list[str]:
    """A heading over several columns joins their names only where those do not tell them apart."""
    parts = {n: [as_shown(cell_at(rows, n, j)).strip() for j in range(width)] for n in block}
    headings: dict[int, tuple[str, int]] = {}
    for top, left, bottom, right in merges:
        if right == left or bottom < block.start - 1 or top >= block.stop:
            continue
        under = [j for j in range(left, min(right + 1, width)) if j in in_use]
        text = as_shown(rows[top][left]).strip()
        is_title = top not in block and (len(under) == len(in_use) or len(under) < 2)
        if not under or is_title or len(text) > _LONGEST_HEADING:
            continue
        if top in block:
            parts[top][left] = ""
        if len(under) == 1:
            parts[top][under[0]] = text
        else:
            for count, j in enumerate(under, start=1):
                headings[j] = f"{headings.get(j, ('', 0))[0]} {text}".strip(), count
    names = [" ".join(filter(None, (parts[n][j] for n in block))) for j in range(width)]
    uses = Counter(names)
    for j, (heading, count) in headings.items():
        if not names[j] or uses[names[j]] > 1 or looks_numeric(names[j]):
            names[j] = f"{heading} {names[j] or count}"
    return names


def find_header(
    rows: SheetRows, merges: list[Merge], given: int | None, log: ReadLog
) -> tuple[list[str] | None, int]:
    """The columns' names, if there is a header, and the number of the last row above the data."""
    width = max(map(len, rows.values()), default=0)
    numbers = list(range(1, min(max(rows, default=0), ROWS_SEARCHED) + 1))
    head = [rows.get(number, []) for number in numbers]
    merges = [merge for merge in merges if merge.top <= len(head)]
    if merges:
        header, start = find_table(head, numbers, given, ReadLog())
        if header is None and given is None:
            spread = _spread(head, merges, start, width)
            header, start = find_table(spread, numbers, given, ReadLog())
        if header is not None:
            below = (row for number, row in rows.items() if number > start)
            in_use = {j for row in below for j, cell in enumerate(row) if cell}
            block = _header_rows(rows, merges, header + 1, in_use)
            names = _names(rows, merges, block, in_use, width)
            if len(block) > 1:
                head[block.start - 1 : block.stop - 1] = [names] + [[]] * (len(block) - 1)
                find_table(head[: len(numbers)], numbers, block.start, log)
                log.facts["Header"] = f"rows {block.start} to {block[-1]}, with merged cells"
                return names, block[-1]
            head[header] = names
    header, start = find_table(head, numbers, given, log)
    return None if header is None else [*map(as_shown, head[header]), *[""] * width][:width], start
