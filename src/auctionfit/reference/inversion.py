"""The steps from a tabulated inverse bid function to each bid's value, and back to bids."""

import numpy as np
from scipy.optimize import isotonic_regression

from auctionfit._typing import Floats, Ints


def interpolate(x: Floats, knots: Floats, values: Floats, out: Floats, threads: int) -> None:
    """Write a broken line, flat past its ends, at x to `out`, which may be x."""
    out[:] = np.interp(x, knots, values)


def count_up_to(x: Floats, knots: Floats, threads: int) -> Ints:
    """For each knot, the number of items at or below it."""
    return np.searchsorted(np.sort(x), knots, side="right")


def increasing_fit(values: Floats, weights: Floats) -> Floats:
    """The closest non-decreasing sequence in weighted least squares."""
    return np.asarray(isotonic_regression(values, weights=weights).x)


def equilibrium_markups(values: Floats, log_win: Floats) -> Floats:
    """Value less bid, ∫ W dv / W, along ascending values that win with probability W."""
    rise = np.maximum(np.diff(log_win), 1e-300)
    with np.errstate(divide="ignore"):
        log_steps = np.log(np.diff(values) * (-np.expm1(-rise) / rise)) + log_win[1:]
    return np.append(0.0, np.exp(np.logaddexp.accumulate(log_steps) - log_win[1:]))
