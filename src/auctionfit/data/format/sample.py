"""Some whole auctions of a table, with every column: enough to tell what kind of data it holds."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from auctionfit._typing import Codes, Floats, Ints, Mask
from auctionfit.data.bids import HUGE, Bids
from auctionfit.data.columns import Column, name_rows, read_numbers

_ALL_ROWS, _SAMPLE_ROWS, _LEAST_AUCTIONS = 5_000, 500, 60
_RUN_BITS = 2
"""Auctions are taken in runs of four codes, so that both stages of a pair are among them."""

_STEP = 2**17


def _sampled_rows(auction: Codes, auctions: int) -> Ints:
    """The rows of some of so many auctions, spread evenly over the codes."""
    stride = min(auction.size // _SAMPLE_ROWS, auctions // _LEAST_AUCTIONS)
    if auction.size <= _ALL_ROWS or stride < 2:
        return np.flatnonzero(auction >= 0)
    bits = np.int32((1 << stride.bit_length() - 1) - 1 << _RUN_BITS)
    starts = range(0, auction.size, _STEP)
    return np.concatenate([np.flatnonzero(auction[i : i + _STEP] & bits == 0) + i for i in starts])


def _take(column: pd.Series, rows: Ints) -> Any:
    """Some entries, given ascending rows. Arrow would first join all of a column's chunks."""
    entries: Any = column.array
    if not isinstance(entries, pd.arrays.ArrowExtensionArray):
        return (column.to_numpy() if isinstance(column.dtype, np.dtype) else entries).take(rows)
    import pyarrow as pa

    whole = entries.__arrow_array__()
    starts = np.cumsum([0, *map(len, whole.chunks)])
    parts = np.split(rows, rows.searchsorted(starts[1:-1]))
    taken = [c.take(part - at) for c, part, at in zip(whole.chunks, parts, starts, strict=False)]
    return pd.arrays.ArrowExtensionArray(pa.chunked_array(taken, whole.type))


@dataclass(frozen=True, eq=False)
class Entries:
    """A column on the rows of a sample."""

    name: Column
    kind: str
    """That of its NumPy type."""
    codes: Ints
    """Of the `labels`; -1 where an entry is missing."""
    labels: Any

    @cached_property
    def numbers(self) -> Floats | None:
        """NaN where missing; None unless it holds numbers."""
        if self.kind not in "iufb":
            return None
        return np.append(np.asarray(self.labels, dtype=np.float64), np.nan)[self.codes]

    @cached_property
    def are_labels(self) -> bool:
        """Whether it holds text or whole numbers."""
        numbers = self.numbers
        return self.kind in "OUSiu" or (
            numbers is not None and not (numbers > np.floor(numbers)).any()
        )

    def label(self, code: int | np.integer) -> Any:
        """As a plain Python object."""
        label = self.labels[code]
        return label.item() if isinstance(label, np.generic) else label


class Sample:
    """The rows with a usable amount, auction after auction and from the lowest amount up."""

    def __init__(
        self, bids: Bids, among: Ints | None, within: pd.Series | None, first_stage: bool
    ) -> None:
        """It is drawn `among` some rows. Bids compete if they share an entry `within` too."""
        self.drawn_from = slice(None) if among is None else among
        codes = bids.input_auction[self.drawn_from]
        rows = _sampled_rows(codes, bids.n_auctions * codes.size // len(bids.table))
        self.bids, self.whole = bids, codes.size <= _ALL_ROWS
        rows = rows if among is None else among[rows]
        usable = (bids.input_amount[rows] > 0) & (bids.input_amount[rows] < HUGE)
        if first_stage:
            usable &= (
                read_numbers(pd.Series(_take(bids.table[bids.columns["stage"]], rows)))[0] == 1
            )
        self._rows = rows = rows[usable]
        auction, amount = bids.input_auction[rows].astype(np.int64), bids.input_amount[rows]
        if within is not None:
            auction = auction * (rows.size + 1) + pd.factorize(_take(within, rows))[0]
        self._order = order = np.lexsort([amount, auction])
        self.amount: Floats = amount[order]
        opens = np.diff(auction[order], prepend=-2) > 0
        self.starts: Ints = np.flatnonzero(opens)
        self.auction: Ints = np.cumsum(opens) - 1
        self.sizes: Ints = np.bincount(self.auction)
        self.contested: Mask = self.sizes > 1
        self.lowest, self.highest = (self.amount[self.starts + i] for i in (0, self.sizes - 1))
        self.varying: list[Entries] = []
        """The columns, other than the keys and the bid, that vary within many auctions."""
        self.shared: list[Entries] = []
        """Those that describe auctions."""
        keys = bids.columns["auction"]
        self.keys: list[Column] = keys if isinstance(keys, list) else [keys]
        known = [*self.keys, bids.columns["bid"]]
        known += [bids.columns.get("stage"), *([] if within is None else [within.name])]
        opening = self.starts[self.auction]
        for name, column in bids.table.items() if self.contested.any() else ():
            if name not in known and (entries := self._entries(column)):
                differs = self.count(entries.codes != entries.codes[opening]) > 0
                (self.varying if self.share(differs) > 0.1 else self.shared).append(entries)

    def find(self, column: pd.Series | None) -> Entries | None:
        """A column of the table, if there is one."""
        if column is None:
            return None
        known = (c for c in [*self.varying, *self.shared] if c.name == column.name)
        return next(known, None) or self._entries(column)

    def _entries(self, column: pd.Series) -> Entries | None:
        """None for a column of lists."""
        try:
            codes, labels = pd.factorize(_take(column, self._rows))
        except (TypeError, ValueError, NotImplementedError):
            return None
        if column.dtype.kind in "OU":
            labels = np.asarray(labels, dtype=object)
            if "" in (texts := labels.tolist()):
                blank = texts.index("")
                codes = np.where(codes == blank, -1, codes - (codes > blank))
                labels = np.delete(labels, blank)
        return Entries(column.name, column.dtype.kind, codes[self._order], labels)

    def bidding(self, amounts: Floats) -> Mask:
        """The rows whose bid is their entry of some amounts, but for rounding."""
        return np.asarray(np.abs(self.amount - amounts) <= 1e-6 * self.amount)

    def count(self, rows: Mask) -> Ints:
        """How many of some rows each auction has."""
        return np.bincount(self.auction[rows], minlength=self.starts.size)

    def share(self, auctions: Mask) -> float:
        """That of some auctions among those with several rows."""
        return float(np.count_nonzero(auctions & self.contested) / max(self.contested.sum(), 1))

    def firsts(self, *codes: Ints) -> Mask:
        """The first row of each auction with each combination of codes, none of them missing."""
        key, known = self.auction, np.ones(self.auction.size, dtype=bool)
        for more in codes:
            key, known = key * (key.size + 1) + more + 1, known & (more >= 0)
        first = np.zeros_like(known)
        first[np.unique(key, return_index=True)[1]] = True
        return first & known

    @cached_property
    def amount_codes(self) -> Ints:
        """Equal within an auction where amounts are."""
        return np.cumsum(np.diff(self.amount, prepend=0) != 0)

    def which(self, auctions: Mask, among: Mask | None = None) -> str:
        """Some auctions, for a message: "in 58 of 60 auctions (rows 2, 3, ...)"."""
        among = self.contested if among is None else among
        rows = np.sort(self._rows[self._order[(auctions & among)[self.auction]]])
        return (
            f"in {np.count_nonzero(auctions & among):,} of {np.count_nonzero(among):,} "
            f"{'sampled ' * (not self.whole)}auctions ({name_rows(self.bids.table.index, rows)})"
        )
