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
MAX_R_OBJECTS = 10_000_000
"""Each text in an R file is one, and takes some 400 bytes while it is parsed."""

MAX_DEPTH, MAX_NAME = 64, 1_000
"""Of nested JSON, and of the name that a nested field gets."""

SHEET_MEMORY = 3 * 2**30
"""What calamine may take beyond a multiple of the content: twice 32 bytes for each cell."""

_REMEDY = "Keep only the columns and periods that you need, or pass fit a table you have loaded."
STRAY_CELL_REMEDY = "Delete any stray cell far from the table, or save the sheet as CSV."
SHEET_TEXT_REMEDY = "Save the sheet as CSV, and read that."
SPARSE_REMEDY = "Keep only the fields that you need, and give them the same names in every record."
REPEATED_TEXT_REMEDY = "Remove the long texts, which would stand beside every bid."
MERGED_TEXT_REMEDY = "Unmerge or shorten the long text that is merged over many rows."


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


def check_sheet(rows: int, columns: int, remedy: str = STRAY_CELL_REMEDY) -> None:
    """Refuse too many cells where each takes an object, as in a sheet or in JSON."""
    check_shape(rows, columns, MAX_SHEET_CELLS, remedy)


def check_entries(count: int, most: int) -> None:
    """Refuse a nested document with too many parts."""
    if count > most:
        raise DataError(f"It has over {most:,} entries, which is the limit. {_REMEDY}")


def check_depth(depth: int) -> None:
    """Refuse a document that is nested too deeply."""
    if depth > MAX_DEPTH:
        raise DataError(
            f"It is nested {depth:,} levels deep, and the limit is {MAX_DEPTH}. Export the table "
            "of bids alone."
        )


def check_name(name: str) -> None:
    """Refuse a field's name that every field within it would repeat."""
    if len(name) > MAX_NAME:
        raise DataError(
            f"The name of field {name[:40]!r}... is over the limit of {MAX_NAME:,} characters. "
            "Shorten it."
        )
