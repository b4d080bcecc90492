"""Tables with one row per auction and one column per bidder."""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd

from auctionfit.data.columns import Column, as_numbers, find_column, get_column, simplified
from auctionfit.data.ledger import with_column
from auctionfit.data.remedies import option
from auctionfit.errors import DataError

_IDENTIFIER = re.compile(
    r"(.*[\W_])?(id|no|nr|num|number|code|key|auction|sale|lot|letting|project|contract|tender"
    r"|bidder|firm|obs)\W*|.*([ac-z]id|#)",
    re.IGNORECASE,
)
_ENDING = 200
"""So much of a name is searched. The patterns would take minutes on a whole paragraph."""
_NOT_BIDS = {"nbidders", "estimate", "reserve", "sold", "stage", "type", "year"}


def names_an_identifier(name: Column) -> bool:
    """Whether a column's name, such as "sale_id" or "Lot No.", says that it holds labels."""
    end = str(name)[-_ENDING:]
    return _IDENTIFIER.fullmatch(end) is not None and not end.lower().endswith("paid")


def _stem(name: Column) -> str:
    """A name without its closing number or letter: "bid" for "Bid 3" and for "bid_c"."""
    return simplified(re.sub(r"(\d+|[\W_][a-zA-Z])\W*$", "", str(name)[-_ENDING:]))


def _alike(table: pd.DataFrame, names: list[Column]) -> bool:
    """Whether columns hold positive amounts of one order of magnitude, as rivals' bids do."""
    head = table[names].head(1000).astype(float)
    ratios = head.div(head.median(axis=1), axis=0).median().dropna()
    return len(names) > 1 and bool(
        ratios.between(1 / 3, 3).all() and (head.median().dropna() > 0).all()
    )


def bidder_columns(table: pd.DataFrame) -> tuple[list[Column], bool]:
    """The columns that look like one bidder each, and whether their names make that sure."""
    if not table.columns.is_unique:
        return [], False
    numeric = [name for name, dtype in table.dtypes.items() if dtype.kind in "iuf"]
    families: dict[str, list[Column]] = defaultdict(list)
    for name in numeric:
        families[_stem(name)].append(name)
    named = [
        names for stem, names in families.items() if re.fullmatch("b|.*(bid|offer|price).*", stem)
    ]
    named = [names for names in named if _alike(table, names)]
    if named:
        return max(named, key=lambda names: "bidder" not in simplified(names[0])), len(named) == 1
    others = [n for n in numeric if not names_an_identifier(n) and simplified(n) not in _NOT_BIDS]
    # A first column that counts up is the auctions' numbers, whatever it is called.
    if others[:1] == [table.columns[0]] and table[others[0]].is_monotonic_increasing:
        others = others[1:]
    return others if _alike(table, others) else [], False


def wide_hint(table: pd.DataFrame) -> str:
    """A sentence that suggests the wide layout, if the table looks like it."""
    names, sure = bidder_columns(table)
    if not names:
        return ""
    # Where a leading column of labels repeats itself, each row is one bid already.
    if not sure and table.columns[0] not in names and table.iloc[:, 0].duplicated().mean() > 0.2:
        return ""
    return (
        f" If each row is an auction and the columns from {names[0]!r} to {names[-1]!r} are its "
        "bids, read the file with wide=True (--wide)."
    )


def first_bidder_warning(table: pd.DataFrame, names: list[Column]) -> str | None:
    """A warning if the bidders' numbers start at 2. The first may be called "Winning bid"."""
    numbers = [re.search(r"(\d{1,9})\W*$", str(name)[-_ENDING:]) for name in names]
    if not all(numbers) or min(int(number[1]) for number in numbers if number) != 2:
        return None
    warning = f"The bidders' columns start at {names[0]!r}, so the first bid seems to be missing."
    rivals = pd.DataFrame({place: as_numbers(table[name]) for place, name in enumerate(names)})
    low, high = rivals.min(axis=1), rivals.max(axis=1)
    ahead = {}
    for name, column in table.drop(columns=names).items():
        if column.dtype.kind in "iuf" and not names_an_identifier(name):
            amounts = as_numbers(column)
            ratios = (amounts / low).dropna()
            if len(ratios) and 1 / 3 < ratios.median() < 3:
                ahead[name] = max(np.mean(amounts >= high), np.mean(amounts <= low))
    if not ahead:
        return f"{warning} List all of them with wide= (--wide-column)."
    first = max(ahead, key=ahead.__getitem__)
    every = [first, *names]
    return (
        f"{warning} Column {first!r} holds like amounts, and was left out. If it is a bid, pass "
        f"{option(wide=every)}."
    )


def to_long(
    table: pd.DataFrame, wide: bool | Sequence[str]
) -> tuple[pd.DataFrame, list[Column], bool]:
    """One row per bid, the columns that were bidders, and whether those were a guess.

    A blank cell is no bid. An auction without any keeps one row, whose bid is missing.
    """
    if isinstance(wide, bool):
        names, sure = bidder_columns(table)
    else:
        names = list(dict.fromkeys(get_column(table, name, "wide=").name for name in wide))
        sure = True
    if len(names) < 2:
        raise DataError(
            "It is not clear which columns are the bidders. List two or more with wide= "
            "(--wide-column)."
        )
    if wide is True and sure:
        # A column of the family that holds some text must not lose its bidder without a word.
        names = [name for name in table.columns if _stem(name) == _stem(names[0])]
    amounts = np.column_stack([as_numbers(table[name]) for name in names])
    present = ~np.isnan(amounts)
    present[:, 0] |= ~present.any(axis=1)
    rows, columns = np.nonzero(present)
    long = table.drop(columns=names).take(rows)
    if find_column(long, "auction") is None:
        long = pd.concat([pd.Series(rows + 1, long.index, name="auction"), long], axis=1)
    long = with_column(long, "bidder", np.array(names, dtype=object)[columns])
    return with_column(long, "bid", amounts[rows, columns]), names, not sure
