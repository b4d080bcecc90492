"""Read a Stata file, and tell labelled categories from numbers that have a labelled code."""

import io
from collections import Counter
from contextlib import suppress
from typing import Any

import pandas as pd

from auctionfit.data.columns import listing
from auctionfit.data.read import limits
from auctionfit.data.read.damage import refusing_damage
from auctionfit.data.read.options import ReadLog


def _with_labels(column: pd.Series, labels: dict[Any, str], log: ReadLog) -> pd.Series:
    """Categories if most of the codes in use have a label, and otherwise the numbers."""
    # A column of integers comes as floats if any is missing.
    used = column.dropna().drop_duplicates().sort_values().tolist()
    codes = [int(code) if abs(code) < 2**31 and code % 1 == 0 else code for code in used]
    labelled = [code for code in codes if code in labels]
    if 2 * len(labelled) <= len(codes):
        if labelled:
            examples = listing(f"{code} is {labels[code]!r}" for code in labelled)
            log.warnings.append(
                f"Column {column.name!r} was read as numbers, though some have a label: "
                f"{examples}. If those mean no amount, set them to missing. If all are "
                "categories, put the column inside C() in a formula."
            )
        return column
    names = [labels.get(code, code) for code in codes]
    uses = Counter(names)
    # Codes stay apart even if they share a label, or have an empty one.
    names = [
        name if uses[name] == 1 and name != "" else f"{name} ({code})".strip()
        for name, code in zip(names, codes, strict=True)
    ]
    places = pd.Index(used).get_indexer(pd.Index(column))
    return pd.Series(pd.Categorical.from_codes(places, pd.Index(names), True), column.index)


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
                table.isetitem(place, _with_labels(column, label_sets[name], log).array)
    return table
