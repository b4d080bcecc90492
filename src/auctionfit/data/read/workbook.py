"""Read the cells of an Excel or OpenDocument sheet."""

import io
import re
import zipfile
from decimal import Decimal

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from auctionfit.data.columns import listing, simplified
from auctionfit.data.read import limits
from auctionfit.data.read.container import DAMAGE, expand
from auctionfit.data.read.header import ROWS_SEARCHED, Grid, find_table, grid_from_rows
from auctionfit.data.read.options import ReadLog, ReadOptions
from auctionfit.errors import DataError


def _check_extent(data: bytes) -> None:
    """Hold a zipped workbook to the limits. One stray far cell would claim the whole rectangle."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        limits.check_expansion(sum(member.file_size for member in archive.infolist()), len(data))
        for member in archive.infolist():
            if not member.filename.startswith("xl/worksheets/"):
                continue
            rows, columns = 1, 26
            with archive.open(member) as stream:
                for piece in expand(stream, lambda: len(data)):
                    rows = max([rows, *map(int, re.findall(rb'row r="(\d{1,9})"', piece))])
                    for name in set(re.findall(rb'c r="([A-Z]{2,3})\d+"[^>/]*>', piece)):
                        number = sum((letter - 64) * 26**k for k, letter in enumerate(name[::-1]))
                        columns = max(columns, number)
            limits.check_shape(rows, columns, limits.MAX_SHEET_CELLS)


def _text(cell: object) -> str:
    """A cell as text. A fraction gets an exponent and no mark, so no reading can mistake it."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, float) and cell == cell and abs(cell) < float("inf"):
        sign, digits, exponent = Decimal(repr(cell)).as_tuple()
        return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"
    return str(cell)


def _choose_sheet(book: CalamineWorkbook, given: str | None) -> str:
    if given is not None:
        for name in book.sheet_names:
            if name == given or simplified(name) == simplified(given):
                return name
        raise DataError(f"It has no sheet {given!r}. Name one of: {listing(book.sheet_names, 20)}.")
    shown = [
        sheet.name
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
    ]
    if len(shown) == 1:
        return shown[0]
    tables = []
    for name in shown:
        rows = book.get_sheet_by_name(name).to_python(nrows=ROWS_SEARCHED)
        filled = [row for row in rows if sum(cell != "" for cell in row) > 1]
        if sum(any(re.search(r"\d", str(cell)) for cell in row) for row in filled) >= 5:
            tables.append(name)
    if len(tables) != 1:
        raise DataError(
            f"{len(tables)} of its sheets look like tables. Name the one with the bids with sheet= "
            f"(--sheet): {listing(tables or book.sheet_names, 20)}."
        )
    return tables[0]


def read_workbook(data: bytes, options: ReadOptions, log: ReadLog) -> Grid:
    """The cells of the sheet that is named, or of the only one that holds a table."""
    try:
        if data.startswith(b"PK"):
            _check_extent(data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        log.facts["Sheet"] = name = _choose_sheet(book, options.sheet)
        sheet = book.get_sheet_by_name(name)
        limits.check_shape(sheet.total_height + 1, sheet.total_width + 1, limits.MAX_SHEET_CELLS)
        rows = [list(map(_text, row)) for row in sheet.to_python(skip_empty_area=False)]
    except (CalamineError, *DAMAGE) as error:
        raise DataError(
            f"It cannot be opened as a workbook ({error}). Save it again, without a password."
        ) from None
    records, head = list(enumerate(rows, start=1)), rows[:ROWS_SEARCHED]
    header, start = find_table(head, list(range(1, len(head) + 1)), options.header, log)
    return grid_from_rows(None if header is None else rows[header], records[start:])
