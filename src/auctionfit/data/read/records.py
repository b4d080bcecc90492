"""Turn a list of JSON records into columns."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from auctionfit.data.read import limits
from auctionfit.data.read.calamine_process import cell_text

Record = dict[str, Any]
Cells = dict[str, list[Any]]
"""Columns by name, with None where a record lacks the field."""


def flatten(records: Sequence[Record]) -> Cells:
    """A column for each field, with nested ones named like ``value.amount``. Lists stay whole."""
    columns: Cells = {}

    def enter(record: Record, row: int, prefix: str) -> None:
        for key, entry in record.items():
            if type(entry) is dict:
                enter(entry, row, f"{prefix}{key}.")
                continue
            if (name := prefix + key) not in columns:
                limits.check_sheet(len(records), len(columns) + 1, limits.SPARSE_REMEDY)
                limits.check_name(name)
                columns[name] = [None] * len(records)
            columns[name][row] = entry

    for row, record in enumerate(records):
        enter(record, row, "")
    return columns


def as_list(entry: Any) -> list[Any]:
    """A list as it is, nothing as an empty one, and any other entry as a list of one."""
    return entry if type(entry) is list else [] if entry is None else [entry]


def has_lists(cells: list[Any]) -> bool:
    """Whether some of a column's entries are lists."""
    return list in set(map(type, cells))


def _text(cell: object) -> str | None:
    if cell is None or cell != cell:
        return None
    text = cell_text(cell)
    # JSON can spell half of a surrogate pair, which is no character.
    return text if text.isascii() else text.encode(errors="replace").decode()


def as_column(cells: list[Any]) -> pd.Series:
    """Numbers or flags if all entries are such and stay exact, and otherwise text."""
    kinds = set(map(type, cells))
    if kinds - {type(None)} == {bool}:
        return pd.Series(cells, dtype="bool" if len(kinds) == 1 else "boolean")
    if kinds <= {int, float, type(None)}:
        largest = max((abs(cell) for cell in cells if type(cell) is int), default=0)
        if kinds == {int} and largest < 2**63:
            return pd.Series(np.array(cells, dtype=np.int64))
        if largest < 2**53:
            return pd.Series(np.array(cells, dtype=np.float64))
    return pd.Series(list(map(_text, cells)), dtype=object)
