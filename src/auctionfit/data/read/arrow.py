"""Bring Arrow's columns to pandas with every identifier and amount intact."""

from collections.abc import Collection
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

TEXT = pa.large_string()


def plain_type(kind: Any) -> Any:
    """A type without its dictionary encoding. All text gets one type, which has no size limit."""
    if pa.types.is_dictionary(kind):
        return plain_type(kind.value_type)
    if kind in (pa.binary(), pa.binary_view()):
        return pa.large_binary()
    return TEXT if kind in (pa.string(), pa.string_view()) else kind


def _plain(column: Any) -> Any:
    kind = plain_type(column.type)
    if not pa.types.is_dictionary(column.type):
        return column.cast(kind)
    parts = [part.dictionary.cast(kind).take(part.indices) for part in column.chunks]
    return pa.chunked_array(parts, kind)


def _whole_decimals(column: Any) -> Any:
    """The decimals without a point, or None if some have a fraction."""
    try:
        return column.cast(pa.decimal256(76, 0))
    except pa.ArrowInvalid:
        return None


def convert(column: Any, kind: Any) -> Any:
    """A column as another type. A number that becomes a float takes the nearest one."""
    column = _plain(column)
    if pa.types.is_decimal(column.type):
        # Arrow's own cast to floats misses the nearest one for an eighth of all amounts in cents.
        whole = None if pa.types.is_floating(kind) else _whole_decimals(column)
        column = (column if whole is None else whole).cast(TEXT)
    return column.cast(kind, safe=not pa.types.is_floating(kind))


def exact_type(column: Any) -> Any:
    """The type that keeps a column's entries apart. Decimals become integers, floats or text."""
    column = _plain(column) if pa.types.is_decimal(plain_type(column.type)) else column
    if not pa.types.is_decimal(column.type):
        return plain_type(column.type)
    distinct = pc.unique(column.cast(pa.decimal256(column.type.precision, column.type.scale)))
    if _whole_decimals(distinct) is not None:
        ends = pc.min_max(distinct).as_py().values()
        return pa.int64() if all(-(2**63) <= (end or 0) < 2**63 for end in ends) else TEXT
    # A float keeps any 15 digits.
    if column.type.precision <= 15:
        return pa.float64()
    merged = len(pc.unique(convert(distinct, pa.float64()))) < len(distinct)
    return TEXT if merged else pa.float64()


def _nullable_type(kind: Any) -> Any:
    name = f"{'U' * pa.types.is_unsigned_integer(kind)}Int{kind.bit_width}"
    return pd.api.types.pandas_dtype(name)


def from_arrow(table: Any, nullable_bits: Collection[int] = (64,)) -> pd.DataFrame:
    """A table with the Arrow interface, as Polars' has.

    Integers with missing entries become floats, unless their width is among `nullable_bits`.
    """
    source, columns = pa.table(table), {}
    for i, column in enumerate(source.columns):
        kind = exact_type(column)
        nullable = pa.types.is_integer(kind) and kind.bit_width in nullable_bits
        columns[i] = convert(column, kind).to_pandas(
            types_mapper=_nullable_type if nullable and column.null_count else None,
            date_as_object=False,
        )
    return pd.DataFrame(columns, copy=False).set_axis(source.column_names, axis=1)
