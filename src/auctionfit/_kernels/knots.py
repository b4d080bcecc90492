"""A few hundred order statistics that stand in for a whole sample."""

import itertools
import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Protocol, Self

import numpy as np

from auctionfit._typing import Floats, Ints, Mask
from auctionfit.errors import DataError

MIN_DISTINCT = 8
"""The fewest distinct amounts from which a sample's own density is estimated."""

MAX_PILE = 0.1
"""The share of bids on one amount at which no estimate is given."""

MOST_KNOTS = 384

_MIN_PILE = 8


class _Ranking(Protocol):
    """A backend."""

    order_statistics: Any


@lru_cache(maxsize=2048)  # A bootstrap meets the same sizes again and again.
def knot_ranks(size: int) -> Ints:
    """Zero-based ranks, symmetric about the median and denser in the tails, extremes included."""
    half = int(min(max(8 * math.cbrt(size), 8), 256)) // 2
    lower = np.rint((size - 1) * np.sin(np.arange(half) * (np.pi / 4 / half)) ** 2).astype(np.int64)
    doubling = 1 << np.arange(max(int(lower[2]) - 1, 0).bit_length())
    lower = np.concatenate([lower, doubling, [(size - 1) // 2]])
    both = np.sort(np.concatenate([lower, size - 1 - lower]))
    ranks: Ints = both[np.append(True, both[1:] > both[:-1])]
    ranks.flags.writeable = False
    return ranks


def _between_heaps(place: Floats, ties: Ints) -> Mask:
    """Knots that lie between round amounts on which a good part of the nearby items are heaped.

    The density dips there only because items were rounded away, so cells run from heap to heap.
    """
    heaps = np.flatnonzero((ties >= _MIN_PILE) & (ties > 4 * np.quantile(ties, 0.25)))
    between = np.zeros(ties.size, dtype=bool)
    if heaps.size >= 3:
        for left, right in itertools.pairwise(heaps):
            between[left + 1 : right] = (
                min(ties[left], ties[right]) > (place[right] - place[left]) / 10
            )
    return between


@dataclass(frozen=True)
class Knots:
    """Distinct ascending amounts, each with its place in the sample and its number of ties."""

    amount: Floats
    place: Floats
    """One for the lowest item, `size` for the highest; tied items share their mean place."""
    ties: Ints
    size: int
    noise: Floats | float = 0.0
    """The standard deviation of the error with which each amount is known."""

    @classmethod
    def of(cls, sample: Floats, sign: int, backend: _Ranking) -> Self:
        """The knots of ``sign * sample``."""
        amount, below, ties = backend.order_statistics(sample, knot_ranks(sample.size))
        return cls.at(amount, below, ties, sample.size, sign)

    @classmethod
    def at(cls, amount: Floats, below: Ints, ties: Ints, size: int, sign: int) -> Self:
        """From a sample's items at the `knot_ranks`, and how many lie below and tie with each."""
        place, keep = below + (ties + 1) / 2, np.ones(ties.size, dtype=bool)
        keep[1:] = amount[1:] > amount[:-1]
        if np.count_nonzero(ties >= _MIN_PILE) >= 3:
            keep[keep] = ~_between_heaps(place[keep], ties[keep])
        amount, place, ties = amount[keep], place[keep], ties[keep]
        if sign < 0:
            return cls(-amount[::-1], size + 1 - place[::-1], ties[::-1], size)
        return cls(amount, place, ties, size)

    @property
    def rank(self) -> Floats:
        """The expected share of the population below each knot."""
        return self.place / (self.size + 1)

    @property
    def _usual_ties(self) -> int:
        return int(np.sort(self.ties)[-3]) if self.ties.size > 2 else 1

    @property
    def piled(self) -> Mask:
        """One or two mass points. Rounding ties many amounts about as often, and makes none."""
        return (self.ties >= _MIN_PILE) & (self.ties > 4 * self._usual_ties)

    @property
    def pile_sizes(self) -> Ints:
        """The items on each knot that is a mass point, or that holds much of the sample."""
        return np.where(self.piled | (self.ties >= max(_MIN_PILE, 0.3 * self.size)), self.ties, 0)

    @property
    def cell_sizes(self) -> Floats:
        """The number of items between neighbouring knots, mass points left out."""
        if self.ties.max() < _MIN_PILE:
            return self.place[1:] - self.place[:-1]
        surplus = np.where(self.piled, self.ties - self._usual_ties, 0)
        return np.asarray(np.diff(self.place) - (surplus[:-1] + surplus[1:]) / 2)

    def table(self) -> Floats:
        """The form that the smoothing kernels take."""
        table = np.ones((5, self.amount.size))
        table[0] = self.amount
        table[1] = self.rank
        table[2] = self.noise
        table[3:, :-1] = self.cell_sizes
        return table

    def largest_pile(self, sign: int = 1) -> tuple[float, int]:
        """The amount and count of the largest mass point, if it is small enough to work around."""
        counts = self.pile_sizes
        amount, count = sign * float(self.amount[counts.argmax()]), int(counts.max())
        if count >= MAX_PILE * self.size:
            raise DataError(
                f"{count:,} of {self.size:,} bids are piled on one amount, {amount:,.10g}. Bids "
                "with a mass point do not reveal values. If the amount is a placeholder, set "
                "those bids to missing; if it is the reserve price, name it with FirstPrice's "
                "reserve=."
            )
        return amount, count
