"""What an auction among symmetric bidders yields at every reserve price."""

import numpy as np
from scipy.linalg import solve_banded

from auctionfit._typing import Floats


def _from_top(steps: Floats) -> Floats:
    return np.append(np.cumsum(steps[::-1])[::-1], 0.0)


def reserve_outcomes(
    ranks: Floats, values: Floats, sizes: Floats, shares: Floats, one_minus_crra: float
) -> Floats:
    """First- and second-price revenue, the winner's value, the chance of a sale, and how fast
    first-price revenue rises with the weakest bid: each with each value as the reserve.
    """
    powers = ranks[:, None] ** (sizes - 1)
    win, sale = powers @ (shares * sizes), 1 - ranks * (powers @ shares)
    rise = np.maximum(np.log((win[1:] + 1e-300) / (win[:-1] + 1e-300)) / one_minus_crra, 1e-300)
    decay, mean_decay, ones = np.exp(-rise), -np.expm1(-rise) / rise, np.ones(ranks.size)
    mass, middle, alone = -np.diff(sale), (values[1:] + values[:-1]) / 2, (1 - ranks) * win
    pushes = np.append(0, np.diff(values) * mean_decay), np.append(mass * mean_decay, 0)
    markup = solve_banded((1, 0), np.array([ones, np.append(-decay, 0)]), pushes[0])
    carried = solve_banded((0, 1), np.array([np.append(0, -decay), ones]), pushes[1])
    first = _from_top(mass * (middle - (markup[1:] + markup[:-1]) / 2)) + markup * carried
    second = _from_top(middle * (mass + np.diff(alone))) + values * alone
    return np.array([first, second, _from_top(mass * middle), sale, carried], dtype=np.float64)
