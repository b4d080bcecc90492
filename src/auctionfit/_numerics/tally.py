"""Exact order statistics of a sample that comes in parts, from two passes and little memory.

The first pass counts the items by their leading bits. The second counts in full those whose leading
bits are the wanted ranks'. Put in for the rough counts, they make the ranks exact.
"""

from typing import NamedTuple

import numpy as np

from auctionfit._typing import Floats, Ints


def rough(items: Floats, bits: int) -> Floats:
    """The items, cut towards zero to so many bits after the leading one."""
    return (items.view(np.int64) & -(1 << (52 - bits))).view(np.float64)


class Tally(NamedTuple):
    """Distinct ascending amounts, and how often each occurs."""

    amounts: Floats
    counts: Ints

    @classmethod
    def of(cls, items: Floats) -> "Tally":
        """Count some items."""
        return cls(*np.unique(items, return_counts=True))

    @classmethod
    def merged(cls, parts: "list[Tally]") -> "Tally":
        """The tally of all their items."""
        amounts, counts = (np.concatenate(column) for column in zip(*parts, strict=True))
        order = np.argsort(amounts, kind="stable")
        first = np.flatnonzero(np.diff(amounts[order], prepend=-np.inf))
        return cls(amounts[order[first]], np.add.reduceat(counts[order], first))

    @property
    def size(self) -> int:
        """The number of items."""
        return int(self.counts.sum())

    def refined(self, exact: "Tally", bits: int) -> "Tally":
        """With exact counts in the place of the rough ones that hold them."""
        kept = ~np.isin(self.amounts, rough(exact.amounts, bits))
        return self.merged([Tally(self.amounts[kept], self.counts[kept]), exact])

    def at(self, ranks: Ints) -> tuple[Floats, Ints, Ints]:
        """The items of some zero-based ranks, how many lie below each, and how many tie."""
        totals = self.counts.cumsum()
        places = totals.searchsorted(ranks, side="right")
        return self.amounts[places], totals[places] - self.counts[places], self.counts[places]

    def up_to(self, amounts: Floats, sign: int) -> Floats:
        """The items that are no better than each of some signed amounts."""
        totals = np.append(0.0, self.counts.cumsum())
        if sign > 0:
            return totals[self.amounts.searchsorted(amounts, side="right")]
        return np.asarray(totals[-1] - totals[self.amounts.searchsorted(-amounts)])
