"""Read Parquet without letting a small file expand past the limits.

A file states the size of its encoded pages only. A long text that a dictionary repeats, or that
each row shares with the one before, takes far more once it is read.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import parquet

from auctionfit.data.read import limits
from auctionfit.data.read.arrow import from_arrow, plain_type
from auctionfit.data.read.damage import refusing_damage

_BATCH_ROWS = 2**22


def _expanded_size(column: Any) -> int:
    if not pa.types.is_dictionary(column.type):
        return int(column.nbytes)
    kind = plain_type(column.type)
    if kind not in (pa.large_string(), pa.large_binary()):
        return 8 * len(column)
    lengths = pc.binary_length(column.dictionary.cast(kind)).take(column.indices)
    return 8 * len(column) + (pc.sum(lengths).as_py() or 0)


def _within_limits(batches: Iterator[Any]) -> Iterator[Any]:
    size = 0
    for batch in batches:
        # Indices that lie outside a dictionary, or text that is not UTF-8, would be trusted later.
        batch.validate(full=True)
        size += sum(map(_expanded_size, batch.columns))
        limits.check_size(size)
        yield batch


def read_row_groups(
    stream: Any, about: Any, groups: Sequence[int], names: list[str], threads: bool
) -> Any:
    """Some columns of some row groups, given the file's metadata. Text may stay in a dictionary."""
    size, in_dictionary, unbounded = 0, [], {}
    row_groups = [about.row_group(group) for group in groups]
    for place in range(about.num_columns):
        leaf, chunks = about.schema.column(place), [group.column(place) for group in row_groups]
        stored = [c.total_uncompressed_size for c in chunks]
        entries = [c.num_values for c in chunks]
        size += max(sum(stored), max(leaf.length, 8) * sum(entries))
        encodings = " ".join(name for chunk in chunks for name in chunk.encodings)
        if leaf.physical_type != "BYTE_ARRAY":
            continue
        # Arrow cannot read the delta encodings as a dictionary, and lists are not measured so.
        if "DICTIONARY" in encodings and "DELTA" not in encodings and leaf.path == leaf.name:
            in_dictionary.append(leaf.path)
        elif "DICTIONARY" in encodings or "DELTA_BYTE_ARRAY" in encodings:
            unbounded[leaf.path] = max(stored)  # No entry is longer than its chunk.
    limits.check_size(size)
    file = parquet.ParquetFile(stream, metadata=about, read_dictionary=in_dictionary)
    if unbounded:
        rows = limits.rows_at_once(max(unbounded.values()))
        deque(_within_limits(file.iter_batches(rows, groups, list(unbounded), threads)), maxlen=0)
    batches = list(_within_limits(file.iter_batches(_BATCH_ROWS, groups, names, threads)))
    return pa.Table.from_batches(batches) if batches else file.schema_arrow.empty_table()


def read_parquet(data: bytes) -> pd.DataFrame:
    """Every column of a Parquet file but pandas' unnamed index."""
    with refusing_damage("read as Parquet"):
        file = parquet.ParquetFile(pa.BufferReader(data))
        about, names = file.metadata, dict.fromkeys(file.schema_arrow.names)
        limits.check_shape(about.num_rows, about.num_columns)
        wanted = [name for name in names if not name.startswith("__index_level_")]
        groups = range(about.num_row_groups)
        return from_arrow(read_row_groups(pa.BufferReader(data), about, groups, wanted, True))
