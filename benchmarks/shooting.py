"""Backward shooting with SciPy's solve_ivp: the usual way to solve an asymmetric auction."""

from collections.abc import Callable

import numpy as np
from scipy.integrate import solve_ivp


def shoot(
    ratios: Callable[[np.ndarray], np.ndarray], tops: np.ndarray, tolerance: float, halvings: int
) -> tuple[float, Callable[[np.ndarray], np.ndarray], float]:
    """Bisect on the top bid, for bidders whose lowest value is zero and who share a top bid.

    `ratios` gives each bidder's F / f at her value. A top bid is too high if some inverse bid
    function runs into the diagonal. Returns the top bid, the inverse bid functions, and the lowest
    bid that they reach.
    """

    def slopes(bid: float, values: np.ndarray) -> np.ndarray:
        pull = 1 / (values - bid)
        return ratios(values) * (pull.sum() / (values.size - 1) - pull)

    def crossing(bid: float, values: np.ndarray) -> float:
        return values.min() - bid * 1.02

    crossing.terminal = True

    def descend(top: float, dense: bool = False):
        options = {"rtol": tolerance, "atol": tolerance / 100, "dense_output": dense}
        return solve_ivp(slopes, (top, 0), tops, "DOP853", events=crossing, **options)

    low, high = 0.0, tops.min() / 1.02
    with np.errstate(all="ignore"):
        for _ in range(halvings):
            top = (low + high) / 2
            low, high = (top, high) if descend(top).status == 0 else (low, top)
        path = descend(low, dense=True)
    return low, path.sol, path.t[-1]
