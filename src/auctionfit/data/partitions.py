"""A Parquet data set or Dask frame as parts that fit in memory, each with whole auctions.

A part is a table whose index numbers its rows through the whole data set.
"""

import shutil
import tempfile
import weakref
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from os import PathLike, fspath
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from auctionfit._parallel.cluster import compute
from auctionfit._parallel.runner import AnyExecutor, run_tasks
from auctionfit.data.columns import Column
from auctionfit.errors import DataError

Outcome = TypeVar("Outcome")

_CELLS = 4_000_000
"""Small pieces are joined into parts of about this many."""
_WAVE = 8
"""Parts whose outcomes are held at once, for each worker."""


def _is_dask(source: Any) -> bool:
    return hasattr(source, "to_delayed") and hasattr(source, "npartitions")


def is_partitioned(source: Any) -> bool:
    """Whether it is a Dask frame, an Arrow data set, or the path or paths of Parquet files."""
    if isinstance(source, list | tuple):
        return bool(source) and all(
            isinstance(path, str | PathLike) and is_partitioned(path) for path in source
        )
    if isinstance(source, str | PathLike):
        return fspath(source).lower().endswith((".parquet", ".pq", "/")) or Path(source).is_dir()
    return not isinstance(source, pd.DataFrame) and (
        _is_dask(source) or hasattr(source, "get_fragments")
    )


def _numbered(table: pd.DataFrame, start: int) -> pd.DataFrame:
    table = table if table.index.name is None else table.reset_index()
    return table.set_axis(pd.RangeIndex(start, start + len(table)))


def _spill(folder: str, keys: list[Column], count: int, table: pd.DataFrame) -> str:
    """Write one part, with a batch for each new part. An auction's rows all go to the same one."""
    import pyarrow as pa

    target = (pd.util.hash_pandas_object(table[keys], index=False).to_numpy() % count).astype(
        np.int32
    )
    whole = pa.RecordBatch.from_pandas(
        table.take(np.argsort(target, kind="stable")), preserve_index=True
    )
    path = str(Path(folder, f"{table.index[0]}.arrow"))
    with pa.ipc.new_file(path, whole.schema) as file:
        for start, stop in pairwise([0, *np.bincount(target, minlength=count).cumsum().tolist()]):
            file.write_batch(whole.slice(start, stop - start))
    return path


def _read_spilled(path: str, number: int) -> pd.DataFrame:
    import pyarrow as pa

    with pa.OSFile(path) as file:
        table: pd.DataFrame = pa.ipc.open_file(file).get_batch(number).to_pandas()
    return table


class _Part(NamedTuple):
    pieces: list[Any]
    """Functions that read them; or with Dask, the tables to come."""
    rows: int
    given_up: pd.Index | None = None
    taken_on: pd.DataFrame | None = None


def _apply(task: Callable[[pd.DataFrame], Outcome], part: _Part, *tables: pd.DataFrame) -> Outcome:
    pieces = [*(tables or (read() for read in part.pieces)), part.taken_on]
    kept = [piece for piece in pieces if piece is not None and len(piece)] or pieces[:1]
    table = pd.concat(kept) if kept[1:] else kept[0]
    assert table is not None
    table = table if part.given_up is None else table.drop(part.given_up)
    return task(table if table.index.is_monotonic_increasing else table.sort_index())


class Extent(NamedTuple):
    """Each key column's least and greatest label in a part, and the rows at the first's least."""

    ends: list[tuple[Any, Any]]
    head: pd.DataFrame

    @classmethod
    def of(cls, keys: list[Column], table: pd.DataFrame) -> "Extent | None":
        """None if the labels have no order."""
        columns = [table[key].dropna() for key in keys]
        columns = [
            column.astype(object) if column.dtype == "category" else column for column in columns
        ]
        if any(column.empty for column in columns):
            return None
        try:
            ends = [(column.min(), column.max()) for column in columns]
        except TypeError:
            return None
        head = table.loc[columns[0].index[columns[0] == ends[0][0]][:10_000]]
        return cls(ends, head)


@dataclass(frozen=True)
class Partitions:
    """The parts, and where to work on them."""

    parts: list[_Part]
    empty: pd.DataFrame
    """The columns, with no rows."""
    is_dask: bool
    executor: AnyExecutor
    threads: int

    @property
    def rows(self) -> int:
        """In all the parts."""
        return sum(part.rows for part in self.parts)

    @classmethod
    def of(cls, source: Any, executor: AnyExecutor, threads: int) -> "Partitions":
        """Open a source for which `is_partitioned` holds."""
        pieces, sizes, empty = (
            _dask_pieces(source, executor) if _is_dask(source) else _parquet_pieces(source)
        )
        if not sum(sizes):
            raise DataError("The data set has no rows. Pass a folder of Parquet files of bids.")
        target, parts = _CELLS // min(max(empty.shape[1], 4), 40), [_Part([], 0)]
        left = sum(sizes)
        for piece, size in zip(pieces, sizes, strict=True):
            if parts[-1].rows >= target / 2 and left >= target / 4:
                parts.append(_Part([], 0))
            parts[-1], left = _Part([*parts[-1].pieces, piece], parts[-1].rows + size), left - size
        return cls(parts, empty, _is_dask(source), executor, threads)

    def map(self, task: Callable[[pd.DataFrame], Outcome], label: str) -> Iterator[Outcome]:
        """What the task makes of each part, in their order."""
        wave = _WAVE * (self.threads if self.executor is None else 16)
        for start in range(0, len(self.parts), wave):
            parts = self.parts[start : start + wave]
            if self.is_dask:
                import dask

                work = [
                    dask.delayed(partial(_apply, task, p._replace(pieces=[])))(*p.pieces)
                    for p in parts
                ]
                yield from compute(work, self.executor)
            else:
                where: dict[str, Any] = {"executor": self.executor, "threads": self.threads}
                name = f"{label}, from part {start + 1} of {len(self.parts)}"
                yield from run_tasks(
                    partial(_apply, task), parts, **where, progress=None, label=name
                )

    def with_whole_auctions(self, keys: list[Column], extents: list[Extent | None]) -> "Partitions":
        """Leave parts that share no auction as they are. If sorted ones only meet in an auction,
        move its rows. Otherwise shuffle all rows.
        """
        known = [extent for extent in extents if extent is not None]
        if len(extents) == 1:
            return self
        if len(known) == len(extents):
            for column in range(len(keys)):
                ends = sorted(extent.ends[column] for extent in known)
                if all(before[1] < after[0] for before, after in pairwise(ends)):
                    return self
            order = sorted(range(len(known)), key=lambda i: known[i].ends[0])
            steps = [(i, j, known[i].ends[0], known[j].ends[0]) for i, j in pairwise(order)]
            if all(a[1] <= b[0] < b[1] and len(known[j].head) < 10_000 for _, j, a, b in steps):
                parts = list(self.parts)
                for i, j, *_ in steps:
                    parts[i] = parts[i]._replace(taken_on=known[j].head)
                    parts[j] = parts[j]._replace(given_up=known[j].head.index)
                return replace(self, parts=parts)
        return self._shuffled(keys)

    def _shuffled(self, keys: list[Column]) -> "Partitions":
        count, sizes = len(self.parts), [part.rows for part in self.parts]
        if self.is_dask:
            from dask.dataframe import from_delayed

            frame = from_delayed(
                [piece for part in self.parts for piece in part.pieces], self.empty
            )
            mixed = frame.shuffle(keys, npartitions=count).to_delayed()
            return replace(
                self, parts=[_Part([piece], n) for piece, n in zip(mixed, sizes, strict=True)]
            )
        folder = tempfile.mkdtemp(prefix="auctionfit-")
        # Both sets of parts hold the columns, so the files last as long as either is in use.
        weakref.finalize(self.empty, shutil.rmtree, folder, ignore_errors=True)
        paths = list(self.map(partial(_spill, folder, keys, count), "Shuffling"))
        parts = [
            _Part([partial(_read_spilled, path, i) for path in paths], n)
            for i, n in enumerate(sizes)
        ]
        return replace(self, parts=parts)


def _dask_pieces(frame: Any, executor: AnyExecutor) -> tuple[list[Any], list[int], pd.DataFrame]:
    import dask

    sizes = compute([frame.map_partitions(len)], executor)[0].tolist()
    starts = np.cumsum([0, *sizes]).tolist()
    pieces = [
        dask.delayed(_numbered)(*piece) for piece in zip(frame.to_delayed(), starts, strict=False)
    ]
    return pieces, sizes, _numbered(frame._meta, 0)


def _parquet_pieces(source: Any) -> tuple[list[Any], list[int], pd.DataFrame]:
    from auctionfit.data.read.folder import row_groups

    groups, empty = row_groups(source)
    sizes = [group.rows for group in groups]
    starts = np.cumsum([0, *sizes]).tolist()
    return [partial(g.read, start) for g, start in zip(groups, starts, strict=False)], sizes, empty
