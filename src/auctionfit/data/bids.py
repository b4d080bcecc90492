"""A table of bids as arrays: which auction each row belongs to, and which rows can be used."""

from functools import cached_property
from typing import Any, Protocol

import numpy as np
import pandas as pd

from auctionfit._kernels.backend import Backend
from auctionfit._slices import extremes
from auctionfit._typing import Codes, Floats, Mask
from auctionfit.data.columns import (
    Column,
    as_numbers,
    encode_key,
    find_column,
    get_column,
    name_rows,
    role_column,
    roles_in_words,
)
from auctionfit.data.keys import rounded_key_warning
from auctionfit.data.ledger import Ledger, with_column
from auctionfit.data.rows import RowOrder
from auctionfit.data.wide import wide_hint
from auctionfit.errors import DataError, ReadingWarning

HUGE = 1e30
"""No real amount is this large. Such numbers are codes for missing, as Stata's 1.7e38 is."""


class ArrowTable(Protocol):
    """A table with the Arrow interface, as those of Polars and PyArrow have."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> object: ...


Table = pd.DataFrame | ArrowTable


def as_frame(table: Table) -> pd.DataFrame:
    """The table itself, or a pandas copy of a Polars or Arrow one."""
    if isinstance(table, pd.DataFrame):
        return table
    if hasattr(table, "__arrow_c_stream__") and (
        hasattr(table, "columns") or hasattr(table, "schema")
    ):
        from auctionfit.data.read.arrow import from_arrow

        return from_arrow(table)
    raise DataError(
        f"fit takes a pandas, Polars or Arrow table with one row per bid, not "
        f"{type(table).__name__}. Read a file with auctionfit.read_bids; collect a lazy frame."
    )


def key_columns(table: pd.DataFrame, auction: Column | list[Column]) -> list[pd.Series]:
    """The columns that name an auction; by default, the one called "auction"."""
    names = auction if isinstance(auction, list) else [auction] * (auction is not None)
    return [get_column(table, name, "auction=") for name in names or ["auction"]]


def _winners_hint(table: pd.DataFrame, auction: Column | list[Column]) -> str:
    """A table of winning bids needs no names for its auctions, and so may lack them."""
    if auction or find_column(table, "auction") is not None:
        return ""
    return (
        " If each row is one auction's winning bid, add a column 'auction' that numbers the rows, "
        "as table.assign(auction=range(len(table))) does."
    )


class Rows:
    """Bids as an estimator sees them: amounts, and the auction of each."""

    def __init__(self, amount: Floats, member: Codes, n_auctions: int, backend: Backend) -> None:
        self.amount = amount
        self.member = member
        self.n_auctions = n_auctions
        self.backend = backend
        self.live = np.ones(n_auctions, dtype=bool)
        """The auctions that have not been dropped whole."""

    @property
    def usable(self) -> Codes:
        """Each row's auction, or -1 if the row has been dropped."""
        return self.member

    def _fingerprinted(self) -> object:
        return self.amount, self.member, self.live

    @cached_property
    def _sizes(self) -> Codes:
        return self.backend.count_rows(self.member, self.n_auctions)

    def count(self, auction: Codes) -> Codes:
        """The number of rows of each auction, given each row's auction or -1."""
        if auction is self.member:
            return self._sizes
        return self.backend.count_rows(auction, self.n_auctions)

    def in_use(self, values: Floats) -> Floats:
        """The entries of the usable rows."""
        return values


class Bids(Rows):
    """The rows of one fit. The table itself is never changed.

    Arrays over rows are in the working `order`, so a column of the table must be arranged before
    use. Three arrays give each row's auction, or -1: `member` for every row that names one,
    `counted` without the duplicates, and `usable` without any dropped row.
    """

    def __init__(
        self,
        source: Table,
        auction: Column | list[Column],
        bid: Column,
        backend: Backend,
        from_file: bool = False,
        least: float = 1 / HUGE,
    ) -> None:
        """`from_file` says that the index holds row numbers in a file, for use in messages only.

        Bids of `least` or less are dropped.
        """
        table = as_frame(source)
        try:
            keys = key_columns(table, auction)
            amounts = get_column(table, "bid" if bid is None else bid, "bid=")
        except DataError as error:
            raise DataError(f"{error}{wide_hint(table) or _winners_hint(table, auction)}") from None
        self._from_file = from_file
        self.index = pd.RangeIndex(len(table)) if from_file else table.index
        """The index of the result."""
        if table.empty:
            raise DataError("The table has no rows. Pass one row per bid.")
        self.table, self.ledger = table, Ledger(len(table))
        self.columns: dict[str, object] = {
            "auction": [key.name for key in keys] if keys[1:] else keys[0].name
        }
        """The column found for each role; False where the user left one unfilled."""
        self.columns["bid"] = amounts.name
        self.input_amount = as_numbers(amounts)
        for key in keys:
            self.check_labels(key)
        self.input_auction, n_auctions = encode_key(keys, backend)
        self.order = RowOrder(self.input_auction, n_auctions, backend)
        arrange = self.order.arrange
        super().__init__(
            arrange(self.input_amount), arrange(self.input_auction), n_auctions, backend
        )
        self.counted = self.member
        self._usable = (0, self.member)

        self.ledger.drop(self.member < 0, "auction is missing")
        low, high = extremes(self.amount, backend.threads)
        if not least < low <= high < HUGE:
            self.ledger.drop(np.isnan(self.amount), "bid is missing")
            self.ledger.drop(np.isinf(self.amount), "bid is infinite")
            self.ledger.drop(self.amount <= 0, "bid is not positive")
            absurd = (self.amount <= least) | (self.amount >= HUGE)
            self.ledger.drop(absurd, "bid is too large or too small to be money")
        self.require_some()

    @property
    def usable(self) -> Codes:
        """Each row's auction, or -1 if the row has been dropped."""
        if self._usable[0] != self.ledger.n_dropped:
            self._usable = self.ledger.n_dropped, without(self.member, ~self.ledger.kept)
        return self._usable[1]

    def in_use(self, values: Floats) -> Floats:
        """The entries of the usable rows."""
        return values[self.ledger.kept] if self.ledger.n_dropped else values

    def dropped(self) -> pd.DataFrame:
        """The unused rows of the table, each with its reason."""
        rows, reasons = self.ledger.reasons()
        positions = self.order.positions(rows)
        in_order = np.argsort(positions, kind="stable")
        table = self.table.take(positions[in_order])
        if self._from_file:
            table = with_column(table, "file_row", table.index).set_axis(positions[in_order])
        return with_column(table, "reason", reasons[in_order])

    def role(self, role: str, given: Column) -> pd.Series | None:
        """The column of an optional role, if there is one."""
        column = role_column(self.table, role, given)
        if column is not None or given is False:
            self.columns[role] = False if column is None else column.name
        if column is not None and role == "bidder":
            self.check_labels(column)
        return column

    def check_labels(self, column: pd.Series) -> None:
        """Warn if a column that serves as labels is too coarse to keep them apart."""
        if warning := rounded_key_warning(column):
            self.ledger.warn(ReadingWarning, warning)

    def require_some(self) -> None:
        """Stop if no row is left."""
        if self.ledger.n_dropped == len(self.table):
            raise DataError(
                f"No row can be used ({self.ledger.tally()}). Check the columns in use: "
                f"{roles_in_words(self.columns)}."
            )

    def rows_of(self, auctions: Mask) -> Mask:
        """The rows that belong to some auctions."""
        return self.backend.spread_labels(self.member, auctions.astype(np.int32)) > 0

    def name_rows(self, rows: Mask) -> str:
        """The first few of some rows, for a message."""
        return name_rows(self.table.index, np.sort(self.order.positions(np.flatnonzero(rows))))

    def drop_auctions(self, auctions: Mask, reason: str) -> None:
        """Take whole auctions out of use."""
        if auctions.any():
            self.live &= ~auctions
            self.ledger.drop(self.rows_of(auctions), reason)
            self.require_some()

    def drop_duplicates(self, rows: Mask) -> None:
        """Take rows out of use and stop counting them as bidders."""
        if rows.any():
            self.ledger.drop(rows, "duplicate row")
            self.counted = without(self.counted, rows)

    def per_auction(self, name: Column, entries: Floats, remedy: str) -> Floats:
        """What an auction's rows have in common in a column of the table; NaN if all lack it.

        A few auctions whose rows disagree are dropped as errors. Many mean that the column
        describes bidders, and that is refused.
        """
        entries = self.order.arrange(entries)
        shared, differs = self.backend.shared_value(self.member, entries, self.n_auctions)
        if np.count_nonzero(differs) > max(1, 0.1 * self.n_auctions):
            raise DataError(
                f"Column {name!r} must be the same for all bids of an auction, but it varies "
                f"within {np.count_nonzero(differs):,} of {self.n_auctions:,} auctions "
                f"({self.name_rows(self.rows_of(differs))}). {remedy}"
            )
        self.drop_auctions(differs, f"the auction's rows disagree on {name}")
        return shared


def without(codes: Codes, rows: Mask) -> Codes:
    """A copy of the codes in which some rows belong to no group."""
    return np.where(rows, np.int32(-1), codes)
