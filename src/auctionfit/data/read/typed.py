"""Read the formats that state their own columns and types: Stata, Parquet and Arrow."""

import io
import struct
from typing import Any

import pandas as pd
import pyarrow as pa

from auctionfit.data.read import limits
from auctionfit.data.read.options import ReadLog
from auctionfit.errors import DataError


def from_arrow(table: Any) -> pd.DataFrame:
    """A table with the Arrow interface, as Polars' has, with no digit of an identifier lost."""
    source, columns = pa.table(table), {}
    for i, column in enumerate(source.columns):
        if pa.types.is_decimal(column.type):
            column = column.cast(pa.float64())
        elif pa.types.is_dictionary(column.type):
            column = pa.chunked_array(
                [
                    part.dictionary.cast(_plain(part.dictionary.type)).take(part.indices)
                    for part in column.chunks
                ],
                _plain(column.type.value_type),
            )
        nullable = {pa.int64(): pd.Int64Dtype(), pa.uint64(): pd.UInt64Dtype()}
        columns[i] = column.cast(_plain(column.type)).to_pandas(
            types_mapper=nullable.get if column.null_count else None, date_as_object=False
        )
    return pd.DataFrame(columns, copy=False).set_axis(source.column_names, axis=1)


def _plain(kind: Any) -> Any:
    return pa.large_string() if kind == pa.string_view() else kind


def read_parquet(data: bytes) -> pd.DataFrame:
    """Every column of a Parquet file but pandas' unnamed index."""
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(pa.BufferReader(data))
        about = file.metadata
        limits.check_shape(about.num_rows, about.num_columns)
        groups = (about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        limits.check_size(max(sum(groups), 8 * about.num_rows * about.num_columns))
        names = file.schema_arrow.names
        return from_arrow(file.read([n for n in names if not n.startswith("__index_level_")]))
    except (pa.ArrowException, OSError) as error:
        raise DataError(f"It cannot be read as Parquet ({error}). Get a fresh copy.") from None


def read_stata(data: bytes, log: ReadLog) -> pd.DataFrame:
    """A Stata file, with value labels in place of their codes where that keeps the codes apart."""
    try:
        with pd.read_stata(io.BytesIO(data), iterator=True) as reader:
            limits.check_shape(1, len(reader.variable_labels()))
        try:
            return pd.read_stata(io.BytesIO(data))
        except ValueError:
            log.facts["Value labels"] = "not applied, because several codes share one"
            return pd.read_stata(io.BytesIO(data), convert_categoricals=False)
    except DataError:
        raise
    except (ValueError, LookupError, OverflowError, StopIteration, struct.error) as error:
        raise DataError(f"It cannot be read as a Stata file ({error}). Get a fresh copy.") from None
