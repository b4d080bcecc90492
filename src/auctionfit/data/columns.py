"""Find the column that plays each role, and read it as numbers or as labels."""

import difflib
import re
from collections.abc import Hashable, Iterable, Mapping

import numpy as np
import pandas as pd

from auctionfit._kernels.backend import Backend
from auctionfit._slices import extremes
from auctionfit._typing import Codes, Floats, Ints
from auctionfit.data.remedies import flag
from auctionfit.errors import DataError

Column = Hashable
"""A column's name. For a role, None means the column of the role's own name, and False none."""


def shortened(text: str, most: int = 120) -> str:
    """A cell or a name, cut to fit in a message."""
    return text if len(text) <= most else f"{text[:most]}..."


def listing(items: Iterable[object], most: int = 6) -> str:
    """The first few items, for a message."""
    shown: list[str] = []
    for item in items:
        if len(shown) == most:
            return ", ".join(shown) + ", ..."
        shown.append(shortened(str(item)))
    return ", ".join(shown)


def counted(count: int | np.integer, noun: str) -> str:
    """A count and its noun, as "1 row" or "1,200 rows"."""
    return f"{count:,} {noun}{'s' * int(count != 1)}"


def name_rows(index: pd.Index, positions: Ints) -> str:
    """The first few of some rows by their labels, for a message."""
    labels = index[positions[:200]].unique()[:7]  # A wide file's bids share their rows.
    return f"row{'s' * (len(labels) > 1)} {listing(labels)}"


def roles_in_words(columns: Mapping[str, object]) -> str:
    """Which column took each role."""
    return ", ".join(f"{role}={name!r}" for role, name in columns.items() if name is not False)


def direction_in_words(procurement: bool) -> str:
    """Which bid wins."""
    return "procurement, low bid wins" if procurement else "sale, high bid wins"


def simplified(name: Column) -> str:
    """A name without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", str(name)).casefold() or str(name)


def find_column(table: pd.DataFrame, name: Column) -> Column:
    """The column of that name, or else the one that differs only in spelling; None if neither."""
    if isinstance(name, Hashable) and name in table.columns:
        return name
    spelling = simplified(name)
    alike = list(
        dict.fromkeys(column for column in table.columns if simplified(column) == spelling)
    )
    if len(alike) > 1:
        raise DataError(f"{name!r} could be column {listing(map(repr, alike))}. Spell one exactly.")
    return alike[0] if alike else None


def get_column(table: pd.DataFrame, name: Column, purpose: str) -> pd.Series:
    """The one column that `find_column` gives."""
    name_in_table = find_column(table, name)
    if name_in_table is None:
        known, spelling = {simplified(column): column for column in table.columns}, simplified(name)
        near = difflib.get_close_matches(spelling, known, n=1) or [
            k for k in known if spelling in k
        ]
        hint = f"Did you mean {shortened(repr(known[near[0]]))}? " if near else ""
        purpose += f" ({flag(purpose[:-1])})" if re.fullmatch(r"\w+=", purpose) else ""
        raise DataError(
            f"The table has no column {name!r} for {purpose}. {hint}Name one of its columns: "
            f"{listing(map(repr, table.columns), 12)}."
        )
    column = table[name_in_table]
    if isinstance(column, pd.DataFrame):
        raise DataError(f"Several columns are named {name_in_table!r}. Rename all but one.")
    return column


def role_column(table: pd.DataFrame, role: str, given: Column) -> pd.Series | None:
    """The column of an optional role, if there is one."""
    if given is False or (given is None and find_column(table, role) is None):
        return None
    return get_column(table, role if given is None else given, f"{role}=")


def read_numbers(column: pd.Series) -> tuple[Floats, Ints]:
    """A column as floats, NaN where missing or not a number; and where it is not a number."""
    if column.dtype.kind in "bcmM":
        raise DataError(f"Column {column.name!r} holds {column.dtype} entries. It needs numbers.")
    text = np.zeros(0, dtype=np.int64)
    if column.dtype.kind not in "iuf":
        entries = column.astype(object)
        column = pd.to_numeric(entries, errors="coerce")
        text = np.flatnonzero(column.isna().to_numpy() & entries.notna().to_numpy())
        text = text[entries.iloc[text].astype(str).str.strip().to_numpy() != ""]
    if column.dtype != np.float64:
        return column.to_numpy(dtype=np.float64, na_value=np.nan), text
    return np.ascontiguousarray(column.to_numpy()), text


def as_numbers(column: pd.Series) -> Floats:
    """A column as floats, NaN where missing. Text that is not a number is refused, not skipped."""
    numbers, text = read_numbers(column)
    if text.size:
        raise DataError(
            f"Column {column.name!r} holds text that is not a number, such as "
            f"{shortened(repr(column.iloc[text[0]]))}, in {name_rows(column.index, text)}. "
            "Correct those entries or leave them empty. auctionfit.read_bids reads currency signs "
            "and separators."
        )
    return numbers


def number_integers(keys: Ints, backend: Backend) -> tuple[Codes, Ints]:
    """A code for each integer, and the distinct integers in the order of their codes."""
    low, high = map(int, extremes(keys, backend.threads))
    if high - low < min(4 * keys.size + 1024, 2**31 - 1):
        return backend.number_keys(keys, low, high - low + 1)
    codes, distinct = pd.factorize(keys)
    return codes.astype(np.int32), distinct


def factorize(column: pd.Series) -> tuple[Ints, pd.Index]:
    """As pandas' own, but entries that are no labels are refused."""
    try:
        return pd.factorize(column)
    except TypeError:
        raise DataError(
            f"Column {column.name!r} holds lists or other entries that cannot serve as labels. "
            "Use numbers or text."
        ) from None


def encode(column: pd.Series, backend: Backend) -> tuple[Codes, pd.Index]:
    """A code for each entry, -1 where it is missing or blank, and the label of each code."""
    if isinstance(column.dtype, np.dtype) and np.can_cast(column.dtype, np.int64):
        integers = np.ascontiguousarray(column.to_numpy(), dtype=np.int64)
        numbered, distinct = number_integers(integers, backend)
        return numbered, pd.Index(distinct.astype(str(column.dtype), copy=False), copy=False)
    numbered_labels, labels = factorize(column)
    codes, labels = numbered_labels.astype(np.int32), pd.Index(labels)
    blank = labels.get_indexer(pd.Index([""]))[0] if labels.dtype.kind in "OU" else -1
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
