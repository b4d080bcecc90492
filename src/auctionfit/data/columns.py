"""Find the column that plays each role, and read it as numbers or as labels."""

import difflib
from collections.abc import Hashable, Iterable

import numpy as np
import pandas as pd

from auctionfit._backend import Backend
from auctionfit._typing import Codes, Floats, Ints
from auctionfit.errors import DataError

Column = Hashable
"""A column's name. For a role, None means the column of the role's own name, and False none."""


def listing(items: Iterable[object], most: int = 6) -> str:
    """The first few items, for a message."""
    shown: list[str] = []
    for item in items:
        if len(shown) == most:
            return ", ".join(shown) + ", ..."
        shown.append(str(item))
    return ", ".join(shown)


def counted(count: int | np.integer, noun: str) -> str:
    """A count and its noun, as "1 row" or "1,200 rows"."""
    return f"{count:,} {noun}{'s' * int(count != 1)}"


def name_rows(index: pd.Index, positions: Ints) -> str:
    """The first few of some rows by their labels, for a message."""
    labels = index[positions[:7]]
    return f"row{'s' * (len(labels) > 1)} {listing(labels)}"


def get_column(table: pd.DataFrame, name: Column, purpose: str) -> pd.Series:
    """The one column of that name."""
    if not isinstance(name, Hashable) or name not in table.columns:
        known = {str(column).casefold(): column for column in table.columns}
        near = difflib.get_close_matches(str(name).casefold(), known, n=1)
        hint = f"Did you mean {known[near[0]]!r}? " if near else ""
        raise DataError(
            f"The table has no column {name!r} for {purpose}. {hint}Name one of its columns: "
            f"{listing(map(repr, table.columns), 12)}."
        )
    column = table[name]
    if isinstance(column, pd.DataFrame):
        raise DataError(f"Several columns are named {name!r}. Rename all but one.")
    return column


def role_column(table: pd.DataFrame, role: str, given: Column) -> pd.Series | None:
    """The column of an optional role, if there is one."""
    if given is False or (given is None and role not in table.columns):
        return None
    return get_column(table, role if given is None else given, f"{role}=")


def as_numbers(column: pd.Series) -> Floats:
    """A column as floats, NaN where missing. Text that is not a number is refused, not skipped."""
    if column.dtype.kind in "bcmM":
        raise DataError(f"Column {column.name!r} holds {column.dtype} entries. It needs numbers.")
    if column.dtype.kind not in "iuf":
        entries = column.astype(object)
        numbers = pd.to_numeric(entries, errors="coerce")
        unread = entries[numbers.isna().to_numpy() & entries.notna().to_numpy()]
        unread = unread[unread.astype(str).str.strip().to_numpy() != ""]
        if len(unread):
            raise DataError(
                f"Column {column.name!r} holds text that is not a number, such as "
                f"{unread.iloc[0]!r}, in {name_rows(unread.index, np.arange(len(unread)))}. "
                "Remove currency signs and thousands separators, and leave missing entries empty."
            )
        column = numbers
    if column.dtype != np.float64:
        return column.to_numpy(dtype=np.float64, na_value=np.nan)
    return np.ascontiguousarray(column.to_numpy())


def number_integers(keys: Ints, backend: Backend) -> tuple[Codes, Ints]:
    """A code for each integer, and the distinct integers in the order of their codes."""
    low, high = int(keys.min()), int(keys.max())
    if high - low < min(4 * keys.size + 1024, 2**31 - 1):
        return backend.number_keys(keys, low, high - low + 1)
    codes, distinct = pd.factorize(keys)
    return codes.astype(np.int32), distinct


def encode(column: pd.Series, backend: Backend) -> tuple[Codes, pd.Index]:
    """A code for each entry, -1 where it is missing or blank, and the label of each code."""
    if isinstance(column.dtype, np.dtype) and np.can_cast(column.dtype, np.int64):
        integers = np.ascontiguousarray(column.to_numpy(), dtype=np.int64)
        numbered, distinct = number_integers(integers, backend)
        return numbered, pd.Index(distinct.astype(str(column.dtype), copy=False), copy=False)
    try:
        found, labels = pd.factorize(column)
    except TypeError:
        raise DataError(
            f"Column {column.name!r} holds lists or other entries that cannot serve as labels. "
            "Use numbers or text."
        ) from None
    codes, labels = found.astype(np.int32), pd.Index(labels)
    blank = labels.get_indexer(pd.Index([""]))[0] if labels.dtype.kind == "O" else -1
    if blank >= 0:
        codes = np.where(codes == blank, np.int32(-1), codes - (codes > blank))
        labels = labels.delete(blank)
    return codes, labels


def encode_key(columns: list[pd.Series], backend: Backend) -> tuple[Codes, int]:
    """A code for each combination of entries, -1 where a part is missing, and their number."""
    codes, labels = encode(columns[0], backend)
    count = len(labels)
    for column in columns[1:]:
        more, labels = encode(column, backend)
        known = (codes >= 0) & (more >= 0)
        pairs = codes[known].astype(np.int64) * len(labels) + more[known]
        codes, count = np.full_like(codes, -1), 0
        if pairs.size:
            codes[known], distinct = number_integers(pairs, backend)
            count = distinct.size
    return codes, count
