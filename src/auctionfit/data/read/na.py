"""The text NA: missing to R, and North America or Namibia to others."""

import re
from collections.abc import Sequence

from auctionfit.data.columns import listing
from auctionfit.data.read.numbers import looks_numeric

NA = "NA"
LABELS_SEEN = 500
"""So many distinct entries of a column are looked at."""

_CODE = re.compile(r"(?!(TRUE|FALSE|YES|NO)$)[A-Z]{2,5}")


def mostly_numbers(labels: Sequence[str]) -> bool:
    """Whether a column that stays text, for a word or a leading zero, holds numbers in the main."""
    return 2 * sum(map(looks_numeric, labels)) > len(labels)


def na_warning(name: object, labels: Sequence[object]) -> str | None:
    """The text of a warning if a column's other entries are short upper-case codes, as NA is."""
    codes = sorted(label for label in map(str, labels) if _CODE.fullmatch(label))
    if 3 * len(codes) < 2 * len(labels) or not codes:
        return None
    return (
        f"In column {name!r}, NA was read as missing, but it stands among codes like "
        f"{listing(codes, 3)}. If it is one of them, pass keep_na=True (--keep-na); if it is "
        "missing, keep_na=False (--no-keep-na)."
    )
