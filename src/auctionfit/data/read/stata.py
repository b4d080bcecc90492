"""Read a Stata file."""

import io
from contextlib import suppress
from typing import Any

import pandas as pd

from auctionfit.data.read import limits
from auctionfit.data.read.damage import refusing_damage
from auctionfit.data.read.options import ReadLog
from auctionfit.data.read.value_labels import with_labels


def _check_long_texts(data: bytes) -> None:
    """Any number of rows may point to one long text (a strL), so they are measured in parts."""
    longest = data.rfind(b"</strls>") - data.find(b"<strls>") - len(b"<strls>")
    if longest > 0:
        reader: Any
        with pd.read_stata(io.BytesIO(data), iterator=True) as reader, suppress(StopIteration):
            rows, size = limits.rows_at_once(longest), 0
            while True:
                size += reader.read(rows, convert_categoricals=False).memory_usage(deep=True).sum()
                limits.check_size(size)
                reader.value_labels()  # Until then, pandas parses the strLs anew for each part.


def read_stata(data: bytes, log: ReadLog) -> pd.DataFrame:
    """The file's columns, with value labels in place of the codes of categories."""
    reader: Any
    with refusing_damage("read as a Stata file"):
        with pd.read_stata(io.BytesIO(data), iterator=True) as reader:
            limits.check_shape(1, len(reader.variable_labels()))
            _check_long_texts(data)
            table: pd.DataFrame = reader.read(convert_categoricals=False)
            label_sets = reader.value_labels()
            # pandas has no public way to ask which set of labels a column uses.
            sets: list[str] = reader._lbllist
        for place, name in enumerate(sets):
            column = table.iloc[:, place]
            if name in label_sets and column.dtype.kind in "iuf":
                table.isetitem(place, with_labels(column, label_sets[name], log).array)
    return table
