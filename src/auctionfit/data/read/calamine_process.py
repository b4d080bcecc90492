"""The script that runs calamine in a process of its own. It imports nothing from the package.

calamine lays a sheet out in full up to its farthest cell, and aborts its process if memory does not
suffice. Requests and replies are lines of JSON:

    request                                          reply
    the set-up, and then the workbook's bytes        each sheet's name, and whether it is shown
    a sheet's name, and how many rows at most        its height and width
    null, to go on with that sheet                   batches of numbered rows; an empty batch; the
                                                     columns that have numbers of 16 digits; and
                                                     the rows' first column, and the merged ranges
"""

import json
import math
import mmap
import sys
from collections.abc import Iterator
from contextlib import suppress
from io import BytesIO
from itertools import compress, count, islice, repeat
from operator import ne
from typing import Any

_BATCH_ROWS = 64
_NUMBERS, _PAST_15_DIGITS = (float, int), 1e15


def _limit_memory(size: int) -> None:
    """Allow so many more bytes, on a system that can hold a process to that."""
    with suppress(ImportError, OSError, ValueError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        with open("/proc/self/statm", encoding="ascii") as statistics:
            size += int(statistics.read().split()[0]) * mmap.PAGESIZE
        limits = resource.getrlimit(resource.RLIMIT_AS)
        size = min([size, *(limit for limit in limits if limit != resource.RLIM_INFINITY)])
        resource.setrlimit(resource.RLIMIT_AS, (size, size))


def cell_text(cell: object) -> str:
    """A cell as text. 1.234 is written 1234e-0003, which no decimal mark can make ambiguous."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, float) and math.isfinite(cell):
        digits, _, exponent = repr(cell).partition("e")
        whole, _, fraction = digits.partition(".")
        return f"{int(whole + fraction)}e{int(exponent or 0) - len(fraction):05}"
    return str(cell)


def _rows(sheet: Any, most: int | None, cut_short: set[int]) -> Iterator[tuple[int, list[str]]]:
    """The rows that are not empty, each up to its last cell."""
    for number, row in enumerate(islice(sheet.iter_rows() if sheet.end else (), most), start=1):
        if row.count("") < len(row):
            last = len(row) if row[-1] != "" else max(compress(count(1), map(ne, row, repeat(""))))
            cells = row[:last]
            cut_short.update(
                place
                for place, cell in enumerate(cells)
                if type(cell) in _NUMBERS and abs(cell) >= _PAST_15_DIGITS
            )
            yield number, list(map(cell_text, cells))


def _reply(content: object) -> None:
    print(json.dumps(content, separators=(",", ":")), flush=True)


def _serve() -> None:
    requests = sys.stdin.buffer
    library, size, memory = json.loads(requests.readline())
    data = requests.read(size)
    sys.path.append(library)
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    _limit_memory(memory)
    book = CalamineWorkbook.from_filelike(BytesIO(data))
    shown = SheetTypeEnum.WorkSheet, SheetVisibleEnum.Visible
    _reply([(sheet.name, (sheet.typ, sheet.visible) == shown) for sheet in book.sheets_metadata])
    for name, most in map(json.loads, requests):
        sheet, cut_short = book.get_sheet_by_name(name), set[int]()
        _reply([1 + last for last in sheet.end or (-1, -1)])
        if not requests.readline():
            return
        rows = _rows(sheet, most, cut_short)
        while batch := list(islice(rows, _BATCH_ROWS)):
            _reply(batch)
        _reply([])
        _reply(sorted(cut_short))
        first_column = sheet.end[1] + 1 - len(next(sheet.iter_rows())) if sheet.end else 0
        _reply([first_column, (most is None and sheet.merged_cell_ranges) or []])
        del sheet, rows


if __name__ == "__main__":
    _serve()
