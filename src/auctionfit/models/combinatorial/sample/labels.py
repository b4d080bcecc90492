"""Read bundles' labels: items joined by plus signs, in any order and spacing."""

import numpy as np
import pandas as pd

from auctionfit._kernels.backend import Backend
from auctionfit._typing import Codes
from auctionfit.data.columns import encode


def _items(label: object) -> tuple[str, ...]:
    """Sorted; none if a name is empty or repeated."""
    text = f"{label:.0f}" if isinstance(label, float) and label.is_integer() else str(label)
    names = sorted(" ".join(name.split()) for name in text.split("+"))
    return tuple(names) if all(names) and len(set(names)) == len(names) else ()


def read_bundles(column: pd.Series, backend: Backend) -> tuple[Codes, list[tuple[str, ...]]]:
    """A code for each row, -1 if it has no label; and each code's items."""
    codes, labels = encode(column, backend)
    parsed = [_items(label) for label in labels]
    distinct = {items: code for code, items in enumerate(dict.fromkeys(parsed))}
    return np.array([*map(distinct.get, parsed), -1], dtype=np.int32)[codes], list(distinct)
