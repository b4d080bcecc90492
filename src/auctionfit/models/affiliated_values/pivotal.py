"""Pivotal expected values, from the distribution of bids (the paper's equations 17 and 21)."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from auctionfit._backend import Backend
from auctionfit._typing import Floats
from auctionfit.models.affiliated_values.bids import Pool

SCORES = np.linspace(-4, 4, 161)
"""The normal scores of the ranks at which bids and values are tabulated."""
_BEYOND = 15
"""Past the rank above which only so many bids lie, the markup is held level; or past 99.5%."""


def rival_hazard(correlation: float, bidders: int, scores: Floats, backend: Backend) -> Floats:
    """g(z | z) / G(z | z) for the highest rival's normal score, given one's own."""
    if bidders == 1:
        return np.zeros_like(scores)
    spread = (1 + (bidders - 2) * correlation) * (1 + (bidders - 1) * correlation)
    reach = 9 * np.sqrt(max(spread / (1 - correlation), 1))
    grid = 2 * np.sinh(np.linspace(-np.arcsinh(reach / 2), np.arcsinh(4), 1200))
    return np.exp(np.interp(scores, grid, backend.rival_hazards(grid, correlation, bidders)))


def read_pool(pool: Pool) -> tuple[Floats, Floats]:
    """The turned log bids at `SCORES`, and the score's derivative in them."""
    from scipy.interpolate import BSpline

    step = pool.logs[1] - pool.logs[0]
    spline = BSpline(pool.logs[0] + step * np.arange(-2, pool.logs.size + 2), pool.coefficients, 3)
    fine = np.linspace(pool.logs[1], pool.logs[-2], 8 * pool.logs.size)
    scores, slopes = spline(fine), np.maximum(spline(fine, 1), 1e-12)
    slope, inside = np.interp(SCORES, scores, slopes), SCORES.clip(scores[0], scores[-1])
    return np.interp(SCORES, scores, fine) + (SCORES - inside) / slope, slope


@dataclass(frozen=True)
class Curve:
    """One bidder count's homogenized bids and values at `SCORES`, turned so that high wins."""

    bidders: int
    auctions: float
    correlation: float
    bid: Floats
    raw_value: Floats
    """From the first-order condition, before it is made to rise."""

    @classmethod
    def of(
        cls,
        pool: Pool,
        bidders: int,
        sizes: tuple[float, float],
        reserve: Floats | None,
        sign: int,
        backend: Backend,
    ) -> Self:
        """`sizes` are the count's auctions and its pool's bids; `reserve`, a probit in the bid."""
        from scipy.special import log_ndtr, ndtri

        logs, slope = read_pool(pool)
        hazard = rival_hazard(pool.correlation, bidders, SCORES, backend) * slope
        if reserve is not None:
            index = reserve[0] + reserve[1] * logs
            hazard += reserve[1] * np.exp(-(index**2) / 2 - log_ndtr(index)) / np.sqrt(2 * np.pi)
        top = -ndtri(np.clip(_BEYOND / max(sizes[1], 1), 0.005, 0.1))
        markup = np.interp(np.minimum(SCORES, top), SCORES, 1 / np.maximum(hazard, 1e-12))
        bids = np.exp(sign * logs)
        return cls(bidders, sizes[0], pool.correlation, sign * bids, bids * (sign + markup))

    def value(self, backend: Backend) -> Floats:
        """Made to rise."""
        found = backend.increasing_fit(self.raw_value, np.exp(-(SCORES**2) / 2))
        return np.asarray(found + 1e-12 * np.abs(self.bid[80]) * np.arange(SCORES.size))
