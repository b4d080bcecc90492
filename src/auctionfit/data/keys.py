"""Notice labels that were stored as floats too short for them, and so may have merged."""

from typing import Any

import numpy as np
import pandas as pd


def rounded_key_warning(column: pd.Series) -> str | None:
    """The text of a warning if a column of floats reaches where neighbouring integers coincide."""
    entries: Any = column.cat.categories if column.dtype == "category" else column
    if entries.dtype.kind != "f":
        return None
    size = entries.dtype.itemsize
    bits = np.finfo(f"f{size}").nmant + 1
    magnitudes = np.abs(entries.to_numpy(dtype=np.float64, na_value=np.nan))
    largest = magnitudes.max(initial=0, where=np.isfinite(magnitudes))
    if largest < 2**bits:
        return None
    return (
        f"Column {column.name!r} holds identifiers up to {largest:,.0f} as float{8 * size}, which "
        f"is exact only up to 2^{bits} = {2**bits:,}, so different ones may have merged. Export "
        "them again from their source as text or long integers."
    )
