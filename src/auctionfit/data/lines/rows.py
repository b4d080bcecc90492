"""The lines of a table as codes and amounts, and the warnings about them."""

import numpy as np
import pandas as pd

from auctionfit.data.bids import key_columns
from auctionfit.data.columns import counted, get_column, listing, name_rows, read_numbers, shortened
from auctionfit.data.files import FILE, name_auction, recurring_auctions
from auctionfit.data.keys import rounded_key_warning
from auctionfit.data.labels import combined_codes, key_codes, label_text, sorted_codes
from auctionfit.data.lines.options import LineOptions
from auctionfit.errors import (
    AuctionFitWarning,
    DataError,
    DroppedRowsWarning,
    ReadingWarning,
    SpecificationError,
)


class Lines:
    """The rows still to be added up.

    `rows` is indexed by position in the table. It has each row's ``amount`` and the codes of its
    ``auction``, ``bidder`` and ``item``, and of its ``bid``: the pair of auction and bidder.
    """

    def __init__(self, table: pd.DataFrame, options: LineOptions) -> None:
        self.table, self.keys = table, key_columns(table, options.auction)
        self.bidder, self.bid = (
            get_column(table, role if given is None else given, f"{role}=")
            for role, given in (("bidder", options.bidder), ("bid", options.bid))
        )
        self.quantity = None
        if options.quantity is not None and options.quantity is not False:
            self.quantity = get_column(table, options.quantity, "quantity=")
        self._check_roles()
        self.noted = recurring_auctions(table, self.keys, self.bid)
        if self.noted:
            self.keys.insert(0, table[FILE])
        for warning in filter(None, map(rounded_key_warning, [*self.keys, self.bidder])):
            self.warn(ReadingWarning, warning)
        self.item_columns: list[pd.Series] = []
        self.incomplete: set[int] = set()
        """The bids that lack some lines."""
        self.estimate = -2
        """The code of the bidder that is the agency's estimate, or one that no row has."""

        bidders, self.bidders = sorted_codes(self.bidder)
        codes = {"auction": key_codes(self.keys), "bidder": bidders, "item": -1}
        self.rows = pd.DataFrame(codes | {"amount": self._numbers(self.bid)})
        if self.quantity is not None:
            self.rows["amount"] *= self._numbers(self.quantity)
        self._drop_unnamed()
        self.number_bids()

    def _check_roles(self) -> None:
        if self.table.empty:
            raise DataError("The table has no rows. Pass one row per auction, bidder and item.")
        if not self.table.columns.is_unique:
            name = self.table.columns[self.table.columns.duplicated()][0]
            raise DataError(f"Several columns are named {name!r}. Rename all but one.")
        roles = self.role_names()
        if twice := [name for name in roles[len(self.keys) :] if roles.count(name) > 1]:
            raise SpecificationError(
                f"Column {twice[0]!r} plays two roles. Give auction=, bidder=, bid= and quantity= "
                "(--auction, --bidder, --bid, --quantity) a column each."
            )

    def role_names(self) -> list[object]:
        """The columns of the auction, the bidder and the amount."""
        columns = [*self.keys, self.bidder, self.bid, self.quantity]
        return [column.name for column in columns if column is not None]

    def _numbers(self, column: pd.Series) -> pd.Series:
        numbers, text = read_numbers(column)
        finite = np.isfinite(numbers)
        example = text.size and listing(sorted(map(repr, column.iloc[text].unique())), 3)
        if text.size > np.count_nonzero(finite) or not finite.any():
            holds = f"mostly text, such as {example}" if text.size else "no numbers"
            raise DataError(
                f"Column {column.name!r} holds {holds}. Name the column of amounts with bid= "
                "(--bid). auctionfit.read_bids reads currency signs and separators."
            )
        if text.size:
            self.warn(
                ReadingWarning,
                f"Column {column.name!r} holds text, such as {example}, in "
                f"{counted(text.size, 'row')} ({name_rows(column.index, text)}). Those lines count "
                "as blank. If they cost nothing, write 0.",
            )
        return pd.Series(np.where(finite, numbers, np.nan))

    def _drop_unnamed(self) -> None:
        priced = self.rows["amount"].notna().sum()
        for role, columns in ("auction", self.keys), ("bidder", [self.bidder]):
            unnamed = self.rows[self.rows[role] < 0]
            what = f"no {role} (column {listing(repr(column.name) for column in columns)})"
            if 2 * unnamed["amount"].count() >= priced:
                raise DataError(
                    f"Most lines have {what}: {self.name_rows(unnamed)}. If it is written only on "
                    "the first line of each block, fill it down."
                )
            self.drop(
                unnamed,
                DroppedRowsWarning,
                f"with {what}",
                "If they are lines of a bid, fill it in.",
            )
        if self.rows.empty:
            raise DataError("No line has both an auction and a bidder. Fill them in.")

    def number_bids(self) -> None:
        """Give each pair of auction and bidder a code, in their order."""
        self.rows["bid"] = combined_codes([self.rows[r].to_numpy() for r in ("auction", "bidder")])

    def warn(self, category: type[AuctionFitWarning], message: str) -> None:
        """Note a warning, to be issued once the sums stand."""
        self.noted.append((category, message))

    def drop(
        self, rows: pd.DataFrame, category: type[AuctionFitWarning], which: str, remedy: str
    ) -> None:
        """Leave some rows out of every sum, and say so."""
        if len(rows):
            self.rows = self.rows.drop(rows.index)
            where = self.name_rows(rows)
            self.warn(
                category, f"Not added: {counted(len(rows), 'row')} {which}: {where}. {remedy}"
            )

    def name_rows(self, rows: pd.DataFrame) -> str:
        """The first few of some rows, for a message."""
        return name_rows(self.table.index, np.sort(rows.index.to_numpy()))

    def name_auctions(self, rows: pd.DataFrame) -> str:
        """The number of some rows' auctions and the first few, for a message."""
        first = rows.drop_duplicates("auction").sort_values("auction").index
        names = listing((name_auction(self.keys, row) for row in first), 3)
        return f"{counted(len(first), 'auction')} ({names})"

    def name_bids(self, rows: pd.DataFrame) -> str:
        """The same for their bids."""
        first = rows.drop_duplicates("bid").sort_values("bid").index
        names = (
            f"{shortened(label_text(self.bidder.iloc[row]), 40)} in {name_auction(self.keys, row)}"
            for row in first
        )
        return f"{counted(len(first), 'bid')} ({listing(names, 3)})"
