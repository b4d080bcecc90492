"""The highest of several rivals' signals, when signals share a normal common factor."""

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.special import ndtr

from auctionfit._typing import Floats


def highest_rival(
    scores: Floats, signals: Floats, factors: Floats, correlation: float, rivals: int, threads: int
) -> Floats:
    """The highest rival's distribution and density, and that times a lower rival's mean signal."""
    noise, step = np.sqrt(1 - correlation), scores[1] - scores[0]
    z = (scores - np.sqrt(correlation) * factors[:, None]) / noise
    below, density = ndtr(z), np.exp(-0.5 * z**2) / (noise * np.sqrt(2 * np.pi))
    height = signals[0] * density
    bend = signals[1] * density - height * z / noise
    total = signals[0, 0] * below[:, :1] + step**2 / 12 * (bend[:, :1] - bend)
    total += cumulative_trapezoid(height, dx=step, initial=0)
    mean = np.divide(total, below, out=np.zeros_like(total), where=below > 1e-300)
    others_below = below ** (rivals - 1)
    highest = rivals * others_below * density
    return np.array([others_below * below, highest, highest * mean])
