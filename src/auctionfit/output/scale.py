"""The limits and ticks of a chart's axis, and where a number lies between those limits."""

import math
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from auctionfit._typing import Floats
from auctionfit.output.chart import Axis

_MARGIN = 0.05
_ROUNDING = 1e-9


def _along(axis: Axis, numbers: ArrayLike) -> Floats:
    numbers = np.asarray(numbers, dtype=np.float64)
    return np.log10(np.where(numbers > 0, numbers, np.nan)) if axis.log else numbers


class Scale(NamedTuple):
    """An axis with both limits settled. On a log axis they are powers of ten."""

    axis: Axis
    low: float
    high: float

    @classmethod
    def of(cls, axis: Axis, numbers: ArrayLike) -> Self:
        """The axis's own limits, or else those of the finite numbers with a margin."""
        seen, given = _along(axis, numbers), _along(axis, np.array([axis.low, axis.high], float))
        seen = seen[np.isfinite(seen)]
        ends = np.array([seen.min(), seen.max()]) if seen.size else np.zeros(2)
        padded = ends + _MARGIN * np.diff(ends) * [-1, 1]
        low, high = np.where(np.isfinite(given), given, padded).tolist()
        if abs(high - low) <= 1e-12 * abs(low):
            half = _MARGIN * (abs(low) or 1)
            low, high = low - half, high + half
        return cls(axis, low, high)

    def shares(self, numbers: ArrayLike) -> Floats:
        """0 at the low limit and 1 at the high one."""
        return (_along(self.axis, numbers) - self.low) / (self.high - self.low)

    def _within(self, ticks: Floats) -> Floats:
        return ticks[np.abs(self.shares(ticks) - 0.5) <= 0.5 + _ROUNDING]

    def _times_powers(self, factors: ArrayLike, stride: int = 1) -> Floats:
        low, high = sorted([self.low, self.high])
        powers = 10.0 ** np.arange(math.floor(low), math.floor(high) + 1, stride)
        return self._within(np.outer(powers, np.asarray(factors)).ravel())

    def ticks(self, most: int) -> Floats:
        """Round numbers that cut the axis into at most so many parts."""
        low, high = sorted([self.low, self.high])
        if self.axis.log:
            if high - low < min(3, most / 2):
                return self._times_powers([1, 2, 5])
            return self._times_powers([1], math.ceil((high - low) / most))
        least = (high - low) / most
        steps = 10.0 ** math.floor(math.log10(least)) * np.array([1, 2, 2.5, 5, 10])
        step = steps[steps >= least * (1 - _ROUNDING)][0]
        return self._within(step * np.arange(math.floor(low / step), math.ceil(high / step) + 1))

    def minor_ticks(self) -> Floats:
        """The ticks without labels of a log axis."""
        shown = self.axis.log and abs(self.high - self.low) < 10
        return self._times_powers(np.arange(1, 10)) if shown else np.empty(0)
