"""A few hundred order statistics that stand in for a whole sample."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from auctionfit._backend import Backend
from auctionfit._typing import Floats, Ints, Mask
from auctionfit.errors import DataError

MIN_DISTINCT = 8
"""The fewest distinct amounts from which a sample's own density is estimated."""

MAX_PILE = 0.1
"""The share of bids on one amount at which no estimate is given."""


def knot_ranks(size: int) -> Ints:
    """Zero-based ranks, symmetric about the median and denser in the tails, extremes included."""
    cells = int(np.clip(8 * np.cbrt(size), 8, 256)) // 2 * 2
    lower = np.round((size - 1) * np.sin(np.linspace(0, np.pi / 4, cells // 2 + 1)[:-1]) ** 2)
    doubling = 2.0 ** np.arange(63)
    lower = np.concatenate([lower, doubling[doubling < lower[2]]]).astype(np.int64)
    return np.unique(np.concatenate([lower, [(size - 1) // 2, size // 2], size - 1 - lower]))


@dataclass(frozen=True)
class Knots:
    """Distinct ascending amounts, each with its place in the sample and its number of ties."""

    amount: Floats
    place: Floats
    """One for the lowest item, `size` for the highest; tied items share their mean place."""
    ties: Ints
    size: int

    @classmethod
    def of(cls, sample: Floats, sign: int, backend: Backend) -> Self:
        """The knots of ``sign * sample``."""
        amount, below, ties = backend.order_statistics(sample, knot_ranks(sample.size))
        distinct = np.append(True, np.diff(amount) > 0)
        amount, place, ties = amount[distinct], (below + (ties + 1) / 2)[distinct], ties[distinct]
        if sign < 0:
            return cls(-amount[::-1], sample.size + 1 - place[::-1], ties[::-1], sample.size)
        return cls(amount, place, ties, sample.size)

    @property
    def rank(self) -> Floats:
        """The expected share of the population below each knot."""
        return self.place / (self.size + 1)

    @property
    def piled(self) -> Mask:
        """Mass points. Rounded amounts tie as often as their neighbours do, and are none."""
        return (self.ties >= 8) & (self.ties > 4 * self._neighbours_ties)

    @property
    def _neighbours_ties(self) -> Ints:
        padded = np.concatenate([[1], self.ties, [1]])
        return np.maximum(padded[:-2], padded[2:])

    @property
    def cell_sizes(self) -> Floats:
        """The number of items between neighbouring knots, mass points left out."""
        surplus = np.where(self.piled, self.ties - self._neighbours_ties, 0)
        return np.diff(self.place) - (surplus[:-1] + surplus[1:]) / 2

    def largest_pile(self, sign: int = 1) -> tuple[float, int]:
        """The amount and count of the largest mass point, if it is small enough to work around."""
        counts = np.where(self.piled, self.ties, 0)
        amount, count = sign * float(self.amount[counts.argmax()]), int(counts.max())
        if count >= MAX_PILE * self.size:
            raise DataError(
                f"{count:,} of {self.size:,} bids are piled on one amount, {amount:,.10g}. Bids "
                "with a mass point do not reveal values. If the amount is a placeholder, set "
                "those bids to missing; if it is the reserve price, name it with reserve=."
            )
        return amount, count
