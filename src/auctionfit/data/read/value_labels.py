"""Tell labelled categories from numbers that have a labelled code."""

from collections import Counter
from typing import Any

import pandas as pd

from auctionfit.data.columns import listing
from auctionfit.data.read.options import ReadLog


def with_labels(column: pd.Series, labels: dict[Any, str], log: ReadLog) -> pd.Series:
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
