"""The scale on which the default estimate of second values places its knots and synergy terms."""

from typing import NamedTuple, Self

import numpy as np
from numpy.polynomial.legendre import legder, legvander

from auctionfit._typing import Floats


class Scale(NamedTuple):
    """A shifted log under which prices are roughly standard normal, and the span of the knots.

    Its methods take and give standardized amounts.
    """

    centre: float
    spread: float
    curvature: float
    low: float = 0.0
    high: float = 0.0

    @classmethod
    def of(cls, prices: Floats) -> Self:
        """From the median, and the quantiles 5% from each end."""
        least, low, centre, high, most = np.quantile(prices, [5e-4, 0.05, 0.5, 0.95, 1 - 5e-4])
        skew = np.log((high - centre) / (centre - low)) / 1.645
        curvature = np.copysign(np.clip(abs(skew), 0.01, 2), skew)
        scale = cls(centre, (high - low) * curvature / (2 * np.sinh(1.645 * curvature)), curvature)
        ends = scale.score((np.array([least, most]) - centre) / scale.spread)
        return cls(*scale[:3], *np.clip(ends, -4.5, 4.5))

    @property
    def _least(self) -> float:
        return float(np.exp(-2.5 * abs(self.curvature)))

    def score(self, amounts: Floats) -> Floats:
        """The log gives way to a line before it reaches its pole."""
        held = np.maximum(shifted := 1 + self.curvature * amounts, self._least)
        return np.asarray((np.log(held) + shifted / held - 1) / self.curvature)

    def amount(self, scores: Floats) -> Floats:
        """The inverse of `score`."""
        held = np.maximum(self.curvature * scores, np.log(self._least))
        return np.asarray(
            (np.exp(held) * (1 + self.curvature * scores - held) - 1) / self.curvature
        )

    def bends(self, amounts: Floats) -> Floats:
        """The warp's terms and their derivatives: a constant, the amount, and then curves."""
        scores, width = self.score(amounts), np.maximum(1 + self.curvature * amounts, self._least)
        root, degrees = np.sqrt(6.25 + scores**2), [2, 1, 3, 4]
        curves = legvander(scores / root, 4).T
        slopes = np.einsum("ak,at->kt", legder(np.eye(5)), curves[:-1]) * 6.25 / root**3
        slopes += self.curvature * (width > self._least) * curves
        ones = np.ones_like(amounts)
        return np.array(
            [[ones, amounts, *width * curves[degrees]], [0 * ones, ones, *slopes[degrees]]]
        )
