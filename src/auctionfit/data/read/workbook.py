"""Find the table in an Excel or OpenDocument workbook."""

import re
from dataclasses import replace

from auctionfit.data.columns import listing, simplified
from auctionfit.data.read.damage import refusing_damage
from auctionfit.data.read.extent import check_extent
from auctionfit.data.read.header import ROWS_SEARCHED, Grid, grid_from_rows
from auctionfit.data.read.merged import clear_covered, fill_down
from auctionfit.data.read.merged_header import find_header
from auctionfit.data.read.options import ReadLog, ReadOptions
from auctionfit.data.read.sheets import UNOPENED, Workbook, open_workbook
from auctionfit.errors import DataError


def _choose_sheet(book: Workbook, given: str | None) -> str:
    if given is not None:
        for name in book.sheets:
            if name == given or simplified(name) == simplified(given):
                return name
        raise DataError(f"It has no sheet {given!r}. Name one of: {listing(book.sheets, 20)}.")
    shown = [name for name, visible in book.sheets.items() if visible]
    if len(shown) == 1:
        return shown[0]
    tables = []
    for name in shown:
        rows = book.read(name, ROWS_SEARCHED).rows.values()
        filled = [row for row in rows if sum(cell != "" for cell in row) > 1]
        if sum(any(re.search(r"\d", cell) for cell in row) for row in filled) >= 5:
            tables.append(name)
    if len(tables) != 1:
        raise DataError(
            f"{len(tables)} of its sheets look like tables. Name the one with the bids with sheet= "
            f"(--sheet): {listing(tables or book.sheets, 20)}."
        )
    return tables[0]


def read_workbook(data: bytes, options: ReadOptions, log: ReadLog) -> Grid:
    """The cells of the sheet that is named, or of the only one that holds a table."""
    with refusing_damage(*UNOPENED):
        extent = check_extent(data)
    with open_workbook(data, extent) as book:
        log.facts["Sheet"] = name = _choose_sheet(book, options.sheet)
        rows, long_numbers, merges = book.read(name)
    last, width = max(rows, default=0), max(map(len, rows.values()), default=0)
    merges = clear_covered(rows, merges, log)
    names, start = find_header(rows, merges, options.header, log)
    fill_down(rows, merges, start, names or [""] * width, len(data), log)
    if long_numbers:
        columns = (repr(names[place]) if names else place + 1 for place in long_numbers)
        log.warnings.append(
            f"Column {listing(columns)} has numbers of over 15 digits, and a spreadsheet keeps no "
            "more than that. If they are identifiers, different ones may have merged: export them "
            "from their source as text."
        )
    records = [(number, row) for number, row in rows.items() if number > start]
    return replace(grid_from_rows(names, records), empty_rows=last - start - len(records))
