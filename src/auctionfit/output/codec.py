"""Turn tables and arrays into JSON and raw numbers, and back.

Decoding builds nothing but the types named here, and runs nothing that a file says.
"""

import datetime as dt
import math
import re
from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

_RAW_DTYPE = re.compile(r"\|[biu]1|<[iu][248]|<f[248]|<c(8|16)|<[mM]8\[(s|ms|us|ns)\]")
_NAMED_DTYPE = re.compile(
    r"object|str|string|boolean|(U?Int|Float)\d+|period\[[\w-]+\]"
    r"|datetime64\[\w+, (?!dateutil/)[\w/+:-]+\]"  # After that prefix, pandas opens any path.
)

# Scalars that JSON lacks, most specific type first: how to tell, write and read each.
_SCALARS: dict[str, tuple[Any, Callable[[Any], str], Callable[[str], object]]] = {
    "na": (type(pd.NA), str, lambda _: pd.NA),
    "nat": (type(pd.NaT), str, lambda _: pd.NaT),
    "float": (float, repr, float),
    "timestamp": (dt.datetime, lambda x: x.isoformat(), pd.Timestamp),
    "date": (dt.date, str, dt.date.fromisoformat),
    "time": (dt.time, str, dt.time.fromisoformat),
    "timedelta": (dt.timedelta, lambda x: str(pd.Timedelta(x)), pd.Timedelta),
    "decimal": (Decimal, str, Decimal),
    "bytes": (bytes, bytes.hex, bytes.fromhex),
}


class Encoder:
    """Gathers the arrays of what it encodes in `arrays`; the JSON refers to them by position."""

    def __init__(self) -> None:
        self.arrays: list[np.ndarray] = []

    def _column(self, column: pd.Series | pd.Index) -> object:
        dtype = column.dtype
        if isinstance(dtype, np.dtype) and _RAW_DTYPE.fullmatch(dtype.str):
            return self.encode(column.to_numpy())
        if isinstance(dtype, pd.CategoricalDtype):
            codes = pd.Categorical(column).codes
            return {"categorical": self.encode([codes, dtype.categories, bool(dtype.ordered)])}
        name = str(dtype) if _NAMED_DTYPE.fullmatch(str(dtype)) else "object"
        return {"entries": [name, self.encode(column.astype(object).tolist())]}

    def _index(self, index: pd.Index) -> object:
        if isinstance(index, pd.RangeIndex):
            return {"range": self.encode([index.start, index.stop, index.step, index.name])}
        unnamed = index.set_names([None] * index.nlevels)  # A level named 0 would shadow the first.
        levels = [self._column(unnamed.get_level_values(i)) for i in range(index.nlevels)]
        return {"index": [levels, self.encode(list(index.names))]}

    def encode(self, item: Any) -> Any:
        """Anything made of JSON's types, tuples, mappings, arrays and pandas objects.

        A label or cell of any other type is written as its text.
        """
        if isinstance(item, np.generic) and item.dtype.kind in "biufU":
            item = item.item()
        if (
            item is None
            or isinstance(item, bool | int | str)
            or (isinstance(item, float) and math.isfinite(item))
        ):
            return item
        if isinstance(item, list):
            return list(map(self.encode, item))
        if isinstance(item, tuple):
            return {"tuple": self.encode(list(item))}
        if isinstance(item, Mapping):
            return {"mapping": [self.encode(list(pair)) for pair in item.items()]}
        if isinstance(item, np.ndarray):
            if not _RAW_DTYPE.fullmatch(item.dtype.str):
                return self.encode(item.tolist())
            self.arrays.append(item)
            return {"array": [len(self.arrays) - 1, item.dtype.str, list(item.shape)]}
        if isinstance(item, pd.Index):
            return self._index(item)
        if isinstance(item, pd.Series):
            return {"series": [self._column(item), self._index(item.index), self.encode(item.name)]}
        if isinstance(item, pd.DataFrame):
            columns = [self._column(column) for _, column in item.items()]
            return {"frame": [columns, self._index(item.index), self._index(item.columns)]}
        for tag, (kind, write, _) in _SCALARS.items():
            if isinstance(item, kind):
                return {tag: write(item)}
        return str(item)


def _entries(dtype: Any, entries: list[object]) -> Any:
    if not _NAMED_DTYPE.fullmatch(dtype):
        raise ValueError(f"unknown column type {dtype!r}")
    objects = np.fromiter(entries, dtype=object, count=len(entries))
    # Before pandas 3, "str" is NumPy's type, which spells out a missing entry as "nan".
    as_objects = isinstance(pd.api.types.pandas_dtype(dtype), np.dtype)
    return objects if as_objects else pd.Series(objects, dtype=object).astype(dtype).array


def _series(column: Any, index: pd.Index | None = None, name: Any = None) -> pd.Series:
    return pd.Series(column, index=index, name=name, dtype=column.dtype, copy=False)


def _index(levels: list[Any], names: list[Any]) -> pd.Index:
    flat = [pd.Index(level, dtype=level.dtype, tupleize_cols=False) for level in levels]
    return (
        flat[0].set_names(names) if len(flat) == 1 else pd.MultiIndex.from_arrays(flat, names=names)
    )


def _frame(columns: list[Any], index: pd.Index, names: pd.Index) -> pd.DataFrame:
    if any(len(column) != len(index) for column in columns):
        raise ValueError("a table's columns differ in length")
    table = pd.DataFrame(dict(enumerate(map(_series, columns))), index=pd.RangeIndex(len(index)))
    return table.set_axis(index).set_axis(names, axis=1)


def decode(item: Any, read_array: Callable[[int], bytes], size: int) -> Any:
    """The inverse of `Encoder.encode`, given a reader of the arrays and the file's size."""

    def numbering(start: int, stop: int, step: int, name: Any) -> pd.RangeIndex:
        if len(range(start, stop, step)) > size:
            raise ValueError("a table has more rows than the file has bytes")
        return pd.RangeIndex(start, stop, step, name=name)

    def array(position: int, dtype: str, shape: list[int]) -> np.ndarray:
        if not _RAW_DTYPE.fullmatch(dtype):
            raise ValueError(f"unknown array type {dtype!r}")
        return np.frombuffer(read_array(position), dtype=dtype).reshape(shape).copy()

    builders: dict[str, Callable[..., object]] = {
        "tuple": lambda *parts: parts,
        "mapping": lambda *pairs: dict(pairs),
        "array": array,
        "entries": _entries,
        "categorical": lambda codes, labels, ordered: pd.Categorical.from_codes(
            codes, labels, ordered
        ),
        "range": numbering,
        "index": _index,
        "series": _series,
        "frame": _frame,
    }

    def build(part: Any) -> Any:
        if isinstance(part, list):
            return list(map(build, part))
        if not isinstance(part, dict):
            return part
        ((tag, content),) = part.items()
        return _SCALARS[tag][2](content) if tag in _SCALARS else builders[tag](*build(content))

    return build(item)
