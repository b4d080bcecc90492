"""The order in which a table's rows are worked on."""

import numpy as np
from numpy.typing import NDArray

from auctionfit._kernels.backend import Backend
from auctionfit._typing import Codes, Ints, Item

BLOCK_BITS = 14
"""The figures of 2 ** 14 auctions fit in a processor's second-level cache."""


def repeat_groups(starts: Ints, counts: Ints) -> tuple[Ints, Codes, Ints]:
    """Lay out each group's run of rows as often as its count says.

    Returns the group that each copy is of; and for each new row, its copy and its old row.
    """
    chosen = np.repeat(np.arange(counts.size), counts)
    sizes = np.diff(starts)[chosen]
    rows = np.repeat(starts[chosen + 1] - np.cumsum(sizes), sizes)
    rows += np.arange(rows.size)
    return chosen, np.repeat(np.arange(chosen.size, dtype=np.int32), sizes), rows


class RowOrder:
    """The table's own order, unless the table is large and its auctions are scattered.

    Then each pass over the rows would miss the cache at nearly every row. So the rows are sorted
    once into blocks of neighbouring auctions. An auction's rows keep their order, and so every
    result stays the same to the last bit.
    """

    def __init__(self, auction: Codes, n_auctions: int, backend: Backend) -> None:
        self._backend, self._blocks = backend, (n_auctions >> BLOCK_BITS) + 1
        self._block: Codes | None = None
        if self._blocks > 8:
            probes = np.arange(0, auction.size - 1, auction.size // 256 + 1)
            if np.mean(auction[probes] >> BLOCK_BITS != auction[probes + 1] >> BLOCK_BITS) > 0.3:
                self._block = np.maximum(auction, 0)
                self._block >>= BLOCK_BITS

    def arrange(self, column: NDArray[Item]) -> NDArray[Item]:
        """From the table's order to the working order."""
        if self._block is None:
            return column
        return self._backend.split_rows(self._block, column, self._blocks)[0]

    def restore(self, column: NDArray[Item]) -> NDArray[Item]:
        """From the working order to the table's."""
        if self._block is None:
            return column
        restored = np.empty_like(column)
        self._backend.merge_rows(self._block, column, self._blocks, restored)
        return restored

    def positions(self, rows: Ints) -> Ints:
        """Where some rows of the working order stand in the table."""
        if self._block is None or rows.size == 0:
            return rows
        return self.arrange(np.arange(self._block.size, dtype=np.int32))[rows].astype(np.int64)
