"""Rising piecewise cubics: the form in which values and bids are tabulated against log ranks."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from auctionfit._kernels.backend import Backend
from auctionfit._typing import Floats


def differences(heights: Floats) -> Floats:
    """The derivative along an evenly spaced grid, to fourth order away from its ends."""
    steps = np.gradient(heights)
    steps[2:-2] = (8 * (heights[3:-1] - heights[1:-3]) - (heights[4:] - heights[:-4])) / 12
    return np.asarray(steps)


def _flat(points: Floats | float) -> Floats:
    return np.asarray(points, dtype=np.float64).ravel()


@dataclass(frozen=True)
class Cubic:
    """A function that never falls, and is level past its first and last knots."""

    table: Floats
    """Rows of knots, heights and slopes."""
    backend: Backend

    @classmethod
    def through(cls, knots: Floats, heights: Floats, slopes: Floats, backend: Backend) -> Self:
        """Slopes are capped at three times either secant, which keeps it rising."""
        table = np.array([knots, np.maximum.accumulate(heights), slopes])
        secants = np.full(knots.size + 1, np.inf)
        secants[1:-1] = (table[1, 1:] - table[1, :-1]) / (knots[1:] - knots[:-1])
        table[2] = np.fmin(np.maximum(slopes, 0), 3 * np.minimum(secants[:-1], secants[1:]))
        return cls(table, backend)

    @property
    def knots(self) -> Floats:
        """Strictly ascending."""
        return np.asarray(self.table[0])

    @property
    def heights(self) -> Floats:
        """The function at the knots."""
        return np.asarray(self.table[1])

    def with_slopes(self, points: Floats | float) -> Floats:
        """The heights at some points, stacked on the slopes."""
        return self.backend.read_cubic(self.table, _flat(points)).reshape(2, *np.shape(points))

    def __call__(self, points: Floats | float) -> Floats:
        return np.asarray(self.with_slopes(points)[0])

    def inverse(self, heights: Floats | float) -> Floats:
        """The last point at which the function is at most each height; else the first knot."""
        return self.backend.invert_cubic(self.table, _flat(heights)).reshape(np.shape(heights))
