"""Give the columns of several files one spelling and one type."""

from collections import Counter, defaultdict

import pandas as pd

from auctionfit.data.columns import counted, listing, shortened, simplified
from auctionfit.data.labels import label_text
from auctionfit.data.read.na import NA

_SIGNS = "%#$€£+<>"
"""These tell columns apart, as in "Bid $" and "Bid %"."""


def _spelling(name: str) -> str:
    return simplified(name) + "".join(sign for sign in _SIGNS if sign in name)


def common_names(headers: list[list[str]]) -> list[dict[str, str]]:
    """For each file, its columns' names as the first file that has them spells them."""
    names: dict[str, str] = {}
    for spelling in _spelling, simplified:
        names = {name: names.get(name, name) for header in headers for name in header}
        # Spellings that stand side by side in a file are different columns.
        counts = (Counter(spelling(names[name]) for name in header) for header in headers)
        apart = {key for count in counts for key, times in count.items() if times > 1}
        first: dict[str, str] = {}
        for name, now in names.items():
            if spelling(now) not in apart:
                names[name] = first.setdefault(spelling(now), now)
    return [{name: names[name] for name in header} for header in headers]


def _kind(column: pd.Series) -> str:
    if column.dtype.kind == "M":
        return "dates" if column.dt.tz is None else f"dates in {column.dt.tz}"
    return "numbers" if column.dtype.kind in "iufb" else "text"


def _as_text(column: pd.Series) -> pd.Series:
    if isinstance(column.dtype, pd.StringDtype):
        return column
    return (
        column.astype(object)
        .map(label_text, na_action="ignore")
        .astype("str")
        .where(column.notna())
    )


def _lookalikes(column: pd.Series) -> str:
    """A sentence on the labels, such as 007 and 7, that are equal as numbers."""
    labels = pd.Series(column.dropna().unique())
    numbers = pd.to_numeric(labels.where(labels.str.lstrip("0").str.len() < 16), errors="coerce")
    alike = numbers[numbers.notna() & numbers.duplicated(keep=False)]
    if alike.empty:
        return ""
    example = " and ".join(map(repr, labels[numbers == alike.iloc[0]].iloc[:2]))
    return f" Labels like {example} stay apart; if they are one, write them alike in every file."


def _needs_text(parts: list[pd.Series], complete: bool) -> bool:
    """Whether stacking would pass integers through floats that are too short for them."""
    if complete and len({part.dtype for part in parts}) == 1:
        return False
    return any(
        part.dtype.kind in "iu" and max(int(part.max()), -int(part.min())) >= 2**53
        for part in parts
    )


def stack_column(
    name: str, parts: dict[str, pd.Series], files: list[str], size: int, warnings: list[str]
) -> pd.Series:
    """One column from the files that have it. Each part is indexed by its places in the whole."""
    if lacking := [file for file in files if file not in parts]:
        warnings.append(
            f"Column {shortened(name)!r} is missing from {counted(len(lacking), 'file')} of "
            f"{len(files):,} ({listing(lacking, 3)}), and is blank in those rows. If it has "
            "another name there, rename it."
        )
    filled = {file: part for file, part in parts.items() if part.notna().any()} or parts
    telling = {
        file: part
        for file, part in filled.items()
        if not (isinstance(part.dtype, pd.StringDtype) and part.dropna().eq(NA).all())
    }
    kinds = defaultdict(list)
    for file, part in telling.items():
        kinds[_kind(part)].append(file)
    pieces = list((telling if kinds and "text" not in kinds else filled).values())
    if len(kinds) > 1 or _needs_text(list(filled.values()), len(pieces) == len(files)):
        pieces = list(map(_as_text, pieces))
    column: pd.Series = pd.concat(pieces).reindex(pd.RangeIndex(size))
    if all(piece.dtype == "category" for piece in pieces):
        column = column.astype("category")
    if len(kinds) > 1:
        where = " but ".join(f"{kind} in {listing(names, 2)}" for kind, names in kinds.items())
        warnings.append(
            f"Column {shortened(name)!r} holds {where}, so it is text throughout."
            + (_lookalikes(column) or " If it is not a column of labels, correct the text.")
        )
    return column
