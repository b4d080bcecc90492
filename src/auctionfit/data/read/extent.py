"""Find how far the cells of a zipped workbook reach, before memory is taken for the rectangle."""

import io
import re
import zipfile
from contextlib import suppress
from typing import NamedTuple
from xml.parsers import expat

from auctionfit.data.read import limits
from auctionfit.data.read.container import expand

_Corners = tuple[tuple[int, int], tuple[int, int]]


class Extent(NamedTuple):
    """What a pass over a workbook's content finds."""

    size: int
    """In bytes, once unpacked."""
    merged: dict[str, list[_Corners]]
    """By sheet, the merged ranges of an OpenDocument file, which calamine does not report."""


def _check_excel_sheet(archive: zipfile.ZipFile, name: str, packed: int) -> None:
    rows, columns = 1, 26
    with archive.open(name) as stream:
        for piece in expand(stream, lambda: packed):
            rows = max([rows, *map(int, re.findall(rb'row r="(\d{1,9})"', piece))])
            for letters in set(re.findall(rb'c r="([A-Z]{2,3})\d+"[^>/]*>', piece)):
                number = sum((letter - 64) * 26**k for k, letter in enumerate(letters[::-1]))
                columns = max(columns, number)
    limits.check_sheet(rows, columns)


class _OpenDocumentSheets:
    """Follows the rows and cells of ``content.xml``, each of which may stand for many alike."""

    def __init__(self) -> None:
        self.row = self.column = self.widest = self.text = 0
        self.rows_alike = self.cells_alike = 1
        self.name = ""
        self.merged: dict[str, list[_Corners]] = {}

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "table:table":
            self.row = self.widest = 0
            self.name = attributes.get("table:name", "")
        elif tag == "table:table-row":
            self.rows_alike = int(attributes.get("table:number-rows-repeated", 1))
            self.row, self.column = self.row + self.rows_alike, 0
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            self._note_merge(attributes)
            self.cells_alike = int(attributes.get("table:number-columns-repeated", 1))
            self.column += self.cells_alike
            if "office:value-type" not in attributes:
                self.cells_alike = 0
            else:
                self.widest = max(self.widest, self.column)
                limits.check_sheet(self.row, self.widest)

    def _note_merge(self, attributes: dict[str, str]) -> None:
        down = int(attributes.get("table:number-rows-spanned", 1))
        across = int(attributes.get("table:number-columns-spanned", 1))
        if down > 1 or across > 1:
            top, left = self.row - self.rows_alike, self.column
            corners = (top, left), (top + down - 1, left + across - 1)
            self.merged.setdefault(self.name, []).append(corners)

    def characters(self, text: str) -> None:
        self.text += len(text.strip()) * self.rows_alike * self.cells_alike
        limits.check_size(self.text)


def check_extent(data: bytes) -> Extent:
    """Hold a workbook to the limits.

    This names the cause of a refusal early. What it overlooks meets the limit on calamine's memory.
    """
    if not data.startswith(b"PK"):
        return Extent(len(data), {})
    sheets = _OpenDocumentSheets()
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        limits.check_expansion(size, len(data), limits.SHEET_TEXT_REMEDY)
        for name in archive.namelist():
            if name.startswith("xl/worksheets/"):
                _check_excel_sheet(archive, name, len(data))
            elif name == "content.xml":
                parser = expat.ParserCreate()
                parser.StartElementHandler = sheets.start
                parser.CharacterDataHandler = sheets.characters
                with archive.open(name) as stream, suppress(expat.ExpatError):
                    for piece in expand(stream, lambda: len(data)):
                        parser.Parse(piece)
    return Extent(size, sheets.merged)
