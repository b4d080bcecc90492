"""A bidder's distribution of values, signed so that higher is stronger and read by log rank."""

import warnings
from collections.abc import Callable
from copy import copy
from typing import Any

import numpy as np

from auctionfit._filters import temporary_filters
from auctionfit._kernels.backend import Backend
from auctionfit._typing import Floats
from auctionfit.equilibrium.cubic import Cubic, differences
from auctionfit.errors import SpecificationError

Distribution = Any
"""A SciPy distribution, frozen or of the newer kind; a fitted one; or a first-price result."""

_STEPS = np.linspace(np.arcsinh(-5.84 / 2), np.arcsinh(31.6 / 2), 1537)
LOG_RANKS = -np.exp(-0.4 - 2 * np.sinh(_STEPS))
"""Ranks from 1e-100 to 1 - 1e-14, closest together where most bidders are."""
_SPACING = -LOG_RANKS * 2 * np.cosh(_STEPS) * (_STEPS[1] - _STEPS[0])
_MEDIAN = int(np.searchsorted(LOG_RANKS, np.log(0.5)))

_Function = Callable[[Floats], Any]


def _functions(distribution: Distribution) -> list[_Function]:
    """The distribution function and its complement, then the inverse of each."""
    if hasattr(distribution, "value_distribution"):
        distribution = distribution.value_distribution()
    kinds = type(getattr(distribution, "dist", distribution)).__mro__
    discrete = any("discrete" in kind.__name__.lower() for kind in kinds)
    for names in ("cdf", "sf", "ppf", "isf"), ("cdf", "ccdf", "icdf", "iccdf"):
        if not discrete and all(hasattr(distribution, name) for name in names):
            return [getattr(distribution, name) for name in names]
    raise SpecificationError(
        f"{distribution!r:.80} is not a distribution of continuous values. Pass a frozen SciPy "
        "one, such as scipy.stats.lognorm(0.5), or a result's value_distribution()."
    )


def _quietly(function: _Function, points: Floats) -> Floats:
    """Far in a tail, SciPy may warn and give NaN or infinity. Callers deal with those."""
    with np.errstate(all="ignore"), temporary_filters():
        warnings.simplefilter("ignore")
        try:
            heights = np.asarray(function(points), dtype=np.float64)
        except OverflowError:
            parts = np.array_split(points, 2)
            if points.size == 1:
                return np.full(1, np.nan)
            return np.concatenate([_quietly(function, part) for part in parts])
        except (TypeError, ValueError):
            heights = np.zeros((0, 0))
    if heights.shape != points.shape:
        raise SpecificationError(
            "A distribution lacks its parameters, or has arrays for them. Give each bidder one "
            "distribution with single numbers, such as scipy.stats.lognorm(0.5)."
        )
    return heights


class Values:
    """In procurement, a value here is minus a cost."""

    def __init__(self, distribution: Distribution, sign: int, backend: Backend) -> None:
        cdf, sf, ppf, isf = _functions(distribution)
        self._weaker, self._stronger = (cdf, sf)[::sign]
        self._from_below, self._from_above = (ppf, isf)[::sign]
        self._sign, self._backend = sign, backend
        exact = self._exact(np.concatenate([[-np.inf], LOG_RANKS, [0.0]]))
        (self.lowest, self.highest), heights = exact[[0, -1]], exact[1:-1]
        """The ends of the support; NaN if a fitted distribution does not know them."""
        known = np.flatnonzero(np.isfinite(heights))
        if known.size == 0 or heights[known[0]] == heights[known[-1]]:
            raise SpecificationError(
                "A distribution has missing, infinite or constant quantiles. Check its parameters."
            )
        self.silent = np.exp(LOG_RANKS[known[0]]), -np.expm1(LOG_RANKS[known[-1]])
        """The shares of the weakest and strongest values, about which it says nothing."""
        heights = np.interp(LOG_RANKS, LOG_RANKS[known], heights[known])
        heights[_MEDIAN::-1] = np.minimum.accumulate(heights[_MEDIAN::-1])
        self.curve = Cubic.through(LOG_RANKS, heights, differences(heights) / _SPACING, backend)
        low, self.median, high = self.curve(np.log([0.1, 0.5, 0.9]))
        self.spread = high - low or np.ptp(heights)
        for _ in range(4):
            if not self._close_in_on_gaps():
                break

    def _exact(self, log_rank: Floats) -> Floats:
        values, low = np.empty_like(log_rank), log_rank < np.log(0.5)
        values[low] = _quietly(self._from_below, np.exp(log_rank[low]))
        values[~low] = _quietly(self._from_above, -np.expm1(log_rank[~low]))
        return self._sign * values

    def _close_in_on_gaps(self) -> bool:
        """Add knots where the values leap over a gap in the support. Says whether they do."""
        knots, heights, slopes = self.curve.table
        rise = heights[1:] - heights[:-1]
        leaps = 1 + np.flatnonzero(
            (rise[1:-1] > 2 * (rise[:-2] + rise[2:]) + 1e-3 * self.spread)
            & (knots[1:-2] > -9)
            & (knots[2:-1] < -1e-4)
        )
        if leaps.size == 0:
            return False
        added = np.linspace(knots[leaps], knots[leaps + 1], 17)[1:-1].ravel()
        order = np.argsort(np.append(knots, added))
        knots, heights = np.append(knots, added)[order], np.append(heights, self.at(added))[order]
        slopes = np.append(slopes, np.full(added.size, np.nan))[order]
        slopes = np.where(np.isnan(slopes), np.gradient(heights, knots), slopes)
        self.curve = Cubic.through(knots, heights, slopes, self._backend)
        return True

    def at(self, log_rank: Floats) -> Floats:
        """The value at each log rank: from the distribution itself, where it has one."""
        values = self._exact(log_rank)
        unknown = ~np.isfinite(values)
        values[unknown] = self.curve(log_rank[unknown])
        return values

    def log_rank(self, values: Floats) -> Floats:
        """The log of the share of weaker values."""
        log_rank, low = np.empty_like(values), values < self.median
        with np.errstate(divide="ignore"):
            log_rank[low] = np.log(_quietly(self._weaker, self._sign * values[low]))
            log_rank[~low] = np.log1p(-_quietly(self._stronger, self._sign * values[~low]))
        return log_rank

    def log_share_below(self, value: float) -> float:
        """`log_rank` by the table, with minus infinity at its lower end."""
        return float(self.curve.inverse(value)) if value > self.curve.heights[0] else -np.inf

    def shifted(self, shift: float) -> "Values":
        """A copy whose table, but not whose distribution, is raised by an amount."""
        moved = copy(self)
        moved.curve = Cubic(self.curve.table + np.array([[0], [shift], [0]]), self._backend)
        moved.median += shift
        return moved

    def like(self, other: "Values") -> bool:
        """Whether two distributions are one and the same."""
        return self is other or np.array_equal(self.curve.table, other.curve.table)
