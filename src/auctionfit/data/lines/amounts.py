"""Amounts that were added as they stand, but may not be what they seem."""

import re
from itertools import permutations

import numpy as np
import pandas as pd

from auctionfit.data.columns import read_numbers
from auctionfit.data.format import words
from auctionfit.data.lines.rows import Lines
from auctionfit.data.remedies import option
from auctionfit.errors import AssumptionWarning

_PER_UNIT = re.compile("unit|einheit|^ep$|^(bid|item)?(price|rate|preis|prix|precio|prezzo|preco)$")
_EXTENDED = re.compile("^ext|total|gesamt")
_ROWS, _COLUMNS = 2_000, 30
"""So many are searched for a price, a quantity and their product."""


def _is_product(product: pd.Series, price: pd.Series, quantity: pd.Series) -> bool:
    telling = (product > 0) & (price > 0) & (quantity > 0) & (quantity != 1) & (price != 1)
    close = (price * quantity - product).abs() <= 0.01 * product
    return bool(telling.sum() >= 5 and close[telling].mean() > 0.9)


def _unit_price_doubt(lines: Lines) -> str | None:
    """Whether the amounts are unit prices shows in the other columns, or else in their name."""
    rows = lines.rows.index.to_numpy()[:: len(lines.rows) // _ROWS + 1]
    table, name = lines.table.take(rows), lines.bid.name
    names = [n for n, c in table.items() if c.dtype.kind in "iuf" and n not in lines.role_names()]
    others = {n: pd.Series(read_numbers(table[n])[0]) for n in names[:_COLUMNS]}
    amount, spelt = pd.Series(read_numbers(table[name])[0]), words.plain(str(name))
    if lines.quantity is not None:
        given = pd.Series(read_numbers(table[lines.quantity.name])[0])
        if _EXTENDED.search(spelt) or any(_is_product(amount, p, given) for p in others.values()):
            return (
                f"Column {name!r} was multiplied by {lines.quantity.name!r}. If it is already "
                "price times quantity, leave out quantity= (--quantity)."
            )
        return None
    doubt = f"Column {name!r} was added up as it stands. If it holds unit prices,"
    for one, other in permutations(others, 2):
        if _is_product(amount, others[one], others[other]):
            return None
        if _is_product(others[one], amount, others[other]):
            return f"{doubt} as column {one!r} suggests, pass {option(bid=one)}."
    quantity = next((n for n in others if words.reads_as(words.QUANTITY, n)), None)
    if quantity is None:
        per_unit = "unit" in spelt or "einheit" in spelt
        return f"{doubt} name the quantities with quantity= (--quantity)." if per_unit else None
    with np.errstate(all="ignore"):  # What is bought by the thousand is cheap by the piece.
        falls = amount.rank().corr(others[quantity].rank()) < -0.4
    if _PER_UNIT.search(spelt) or (falls and not _EXTENDED.search(spelt)):
        return f"{doubt} pass {option(quantity=quantity)}."
    return None


def note_doubtful_amounts(lines: Lines) -> None:
    """Warn of unit prices, credits and lines of zero."""
    rows = lines.rows
    if rows["bid"].duplicated().any() and (doubt := _unit_price_doubt(lines)):
        lines.warn(AssumptionWarning, doubt)
    if len(negative := rows[rows["amount"] < 0]):
        lines.warn(
            AssumptionWarning,
            f"Negative lines were subtracted, as credits, in {lines.name_bids(negative)}: "
            f"{lines.name_rows(negative)}. If they are codes for missing, blank them.",
        )
    zero = rows[rows["amount"] == 0]
    if len(zero):  # An item of no quantity is zero for everyone.
        zeros = (rows["amount"] == 0).groupby([rows["auction"], rows["item"], rows["bid"]]).sum()
        fewest = zeros.groupby(["auction", "item"]).transform("min")
        places = pd.MultiIndex.from_frame(zero[["auction", "item", "bid"]])
        zero = zero[(zeros > fewest).reindex(places).to_numpy()]
    if len(zero):
        lines.warn(
            AssumptionWarning,
            f"Lines of zero, for items that others priced, count as free in "
            f"{lines.name_bids(zero)}: {lines.name_rows(zero)}. If they were not bid, blank "
            "them.",
        )
