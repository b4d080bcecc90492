"""How large a file may be. Each limit is checked before the memory for it is taken."""

from auctionfit.errors import DataError

MAX_BYTES = 2 * 2**30
"""Of a file, and of its content once expanded."""

MAX_EXPANSION, ANY_EXPANSION_UP_TO = 250, 128 * 2**20
"""Tables of bids compress by a factor of 5 to 50, so a far higher one can be refused early."""

MAX_COLUMNS = 5_000
MAX_CELLS = 500_000_000
MAX_SHEET_CELLS = 50_000_000
MAX_LINE_BYTES = 2**20

SHEET_MEMORY = 3 * 2**30
"""What calamine may take beyond a multiple of the content: twice 32 bytes for each cell."""

_REMEDY = "Keep only the columns and periods that you need, or pass fit a table you have loaded."
STRAY_CELL_REMEDY = "Delete any stray cell far from the table, or save the sheet as CSV."
SHEET_TEXT_REMEDY = "Save the sheet as CSV, and read that."


def check_size(size: int) -> None:
    """Refuse content of more than `MAX_BYTES`."""
    if size > MAX_BYTES:
        raise DataError(
            f"Its content, once expanded, is over the limit of {MAX_BYTES / 2**30:g} GiB. {_REMEDY}"
        )


def rows_at_once(longest: int) -> int:
    """How many rows to measure at a time, if each may hold a text of so many bytes."""
    return max(2**26 // max(longest, 1), 1024)


def check_expansion(
    expanded: int,
    compressed: int,
    remedy: str = "If it is a table of bids, unpack it and read the result.",
) -> None:
    """Refuse compressed content that is too large, or on its way to be."""
    check_size(expanded)
    if expanded > max(ANY_EXPANSION_UP_TO, MAX_EXPANSION * compressed):
        raise DataError(
            f"It expands over {MAX_EXPANSION}-fold to more than {ANY_EXPANSION_UP_TO >> 20} MiB, "
            f"which is the limit. {remedy}"
        )


def check_shape(
    rows: int, columns: int, most_cells: int | None = None, remedy: str = _REMEDY
) -> None:
    """Refuse a table that is too wide or has too many cells."""
    if columns > MAX_COLUMNS:
        raise DataError(f"It has {columns:,} columns, and the limit is {MAX_COLUMNS:,}. {remedy}")
    if rows * columns > (most_cells := most_cells or MAX_CELLS):
        raise DataError(
            f"It spans {rows:,} rows by {columns:,} columns, and the limit is {most_cells:,} "
            f"cells. {remedy}"
        )


def check_sheet(rows: int, columns: int) -> None:
    """Refuse a sheet whose farthest cell lies too far out."""
    check_shape(rows, columns, MAX_SHEET_CELLS, STRAY_CELL_REMEDY)
