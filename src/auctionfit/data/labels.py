"""Labels of any type as text, and as codes that do not depend on the order of the rows."""

from typing import Any

import numpy as np
import pandas as pd

from auctionfit._typing import Ints
from auctionfit.data.columns import factorize


def label_text(label: object) -> str:
    """A label as a file would write it: 7.0 is "7", and a date has no time at midnight."""
    if isinstance(label, float | np.floating) and float(label).is_integer():
        return str(int(label))
    return str(label).removesuffix(" 00:00:00") if isinstance(label, pd.Timestamp) else str(label)


def sorted_codes(column: pd.Series) -> tuple[Ints, list[Any]]:
    """Each entry's place among the sorted labels, -1 if it is missing or blank; and the labels."""
    codes, distinct = factorize(column)
    labels = list(distinct.tolist())
    order = [i for i, label in enumerate(labels) if not isinstance(label, str) or label.strip()]
    try:
        order.sort(key=labels.__getitem__)
    except TypeError:
        order.sort(key=lambda i: repr(labels[i]))
    places = np.full(len(labels) + 1, -1)
    places[order] = np.arange(len(order))
    return places[codes], [labels[i] for i in order]


def combined_codes(parts: list[Ints]) -> Ints:
    """A code for each combination of codes, in their order; -1 where any is."""
    codes = parts[0].copy()
    for part in parts[1:]:
        known = (codes >= 0) & (part >= 0)
        codes[known] = pd.factorize((codes * (part.max() + 1) + part)[known], sort=True)[0]
        codes[~known] = -1
    return codes


def key_codes(columns: list[pd.Series]) -> Ints:
    """The same, for the entries of some columns."""
    return combined_codes([sorted_codes(column)[0] for column in columns])
