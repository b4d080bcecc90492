"""Pivotal expected values, from the distribution of bids (Compiani, Haile and Sant'Anna).

With G(· | b) the distribution of the best rival bid given one's own, w = b + G(b | b) / g(b | b)
(equation 17). A secret reserve with distribution H makes that b + 1 / (g / G + h / H) (equation
21).
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from auctionfit._numerics.isotonic import isotonic
from auctionfit._numerics.probit import inverse_mills
from auctionfit._typing import Floats

from .bids import BidDistribution

SCORES = np.linspace(-4, 4, 161)
"""The normal scores of the ranks at which bids and values are tabulated."""
_BEYOND = 15
"""Past the rank above which only so many bids lie, the markup is held level; or past 99.5%."""


def level_markup_share(bids: float) -> float:
    """The share of so many bids, from the best down, whose markup is held level."""
    return float(np.clip(_BEYOND / max(bids, 1), 0.005, 0.1))


def log_rival_hazard(scores: Floats, correlation: float, bidders: int) -> Floats:
    """log g(z | z) / G(z | z) at ascending z, from where G is negligible.

    The chance that k rivals lie below z, when all others lie at z, has as its derivative k times a
    normal density times that chance for k - 1. This holds for a negative correlation too.
    """
    log_cdf, steps, rho = np.zeros(scores.size), np.diff(scores), correlation
    for k in range(1, bidders):
        tied = bidders - k
        rate = np.sqrt((1 - rho) / ((1 + (tied - 1) * rho) * (1 + tied * rho)))
        log_pdf = log_cdf + np.log(k * rate / np.sqrt(2 * np.pi)) - (rate * scores) ** 2 / 2
        rise = np.maximum(np.abs(np.diff(log_pdf)), 1e-300)
        parts = np.maximum(log_pdf[1:], log_pdf[:-1]) + np.log(steps * -np.expm1(-rise) / rise)
        start = log_pdf[0] + np.log(steps[0] / max(log_pdf[1] - log_pdf[0], 1e-9))
        log_cdf = np.logaddexp.accumulate(np.append(start, parts))
    return np.asarray(log_pdf - log_cdf - np.log1p(-rho))


def rival_hazard(correlation: float, bidders: int, scores: Floats) -> Floats:
    """g(z | z) / G(z | z) for the highest rival's normal score, given one's own."""
    if bidders == 1:
        return np.zeros_like(scores)
    spread = (1 + (bidders - 2) * correlation) * (1 + (bidders - 1) * correlation)
    reach = 9 * np.sqrt(max(spread / (1 - correlation), 1))
    grid = 2 * np.sinh(np.linspace(-np.arcsinh(reach / 2), np.arcsinh(4), 1200))
    return np.exp(np.interp(scores, grid, log_rival_hazard(grid, correlation, bidders)))


def tabulate(bids: BidDistribution) -> tuple[Floats, Floats]:
    """The signed log bids at `SCORES`, and the score's derivative in them."""
    from scipy.interpolate import BSpline

    step = bids.logs[1] - bids.logs[0]
    spline = BSpline(bids.logs[0] + step * np.arange(-2, bids.logs.size + 2), bids.coefficients, 3)
    fine = np.linspace(bids.logs[1], bids.logs[-2], 8 * bids.logs.size)
    scores, slopes = spline(fine), np.maximum(spline(fine, 1), 1e-12)
    slope, inside = np.interp(SCORES, scores, slopes), SCORES.clip(scores[0], scores[-1])
    return np.interp(SCORES, scores, fine) + (SCORES - inside) / slope, slope


@dataclass(frozen=True)
class Curve:
    """One bidder count's homogenized bids and values at `SCORES`, signed so that high wins."""

    bidders: int
    auctions: float
    correlation: float
    bid: Floats
    raw_value: Floats
    """From the first-order condition, before the isotonic regression."""

    @classmethod
    def of(
        cls,
        distribution: BidDistribution,
        bidders: int,
        sizes: tuple[float, float],
        reserve: Floats | None,
        sign: int,
    ) -> Self:
        """`sizes` are the count's auctions and its pool's bids; `reserve`, a probit in the bid."""
        from scipy.special import ndtri

        logs, slope = tabulate(distribution)
        hazard = rival_hazard(distribution.correlation, bidders, SCORES) * slope
        if reserve is not None:
            index = reserve[0] + reserve[1] * logs
            hazard += reserve[1] * inverse_mills(index)
        top = -ndtri(level_markup_share(sizes[1]))
        markup = np.interp(np.minimum(SCORES, top), SCORES, 1 / np.maximum(hazard, 1e-12))
        bids = np.exp(sign * logs)
        return cls(bidders, sizes[0], distribution.correlation, sign * bids, bids * (sign + markup))

    def draw_scores(self, rng: np.random.Generator, auctions: int) -> Floats:
        """Auctions by bidders. Their mean and their deviations from it are scaled apart, which
        allows a negative correlation.
        """
        noise = rng.standard_normal((auctions, self.bidders))
        mean = noise.mean(axis=1, keepdims=True)
        joint = np.sqrt(1 + (self.bidders - 1) * self.correlation)
        return np.asarray(joint * mean + np.sqrt(1 - self.correlation) * (noise - mean))

    def value(self) -> Floats:
        """Isotonic regression of the pseudo-values."""
        rising = isotonic(self.raw_value, np.exp(-(SCORES**2) / 2))
        return np.asarray(rising + 1e-12 * np.abs(self.bid[80]) * np.arange(SCORES.size))


def markup_if_seen(curves: list[Curve], sign: int) -> float:
    """The median markup if bidders see the factor that correlates their bids.

    A score is √r f + √(1 - r) e for a correlation r. Bidders who see f make the same bids as if
    they were independent, with the rival hazard (n - 1) φ(e) / (Φ(e) √(1 - r)) in the score.
    """
    from scipy.special import ndtri

    normal, markups, weights = ndtri((np.arange(41) + 0.5) / 41), [], []
    for curve in curves:
        rho, amounts = max(curve.correlation, 0.0), sign * curve.bid
        slope = np.gradient(SCORES) / np.maximum(sign * np.gradient(np.log(amounts)), 1e-12)
        rivals = rival_hazard(curve.correlation, curve.bidders, SCORES) * slope
        reserve = np.maximum(amounts / np.maximum(curve.raw_value - curve.bid, 1e-300) - rivals, 0)
        scores = np.sqrt(rho) * normal[:, None] + np.sqrt(1 - rho) * normal
        seen = (curve.bidders - 1) * inverse_mills(normal) / np.sqrt(1 - rho)
        hazard = seen * np.interp(scores, SCORES, slope) + np.interp(scores, SCORES, reserve)
        markups.append(1 / np.maximum(hazard.ravel() + (sign > 0), 1e-12))
        weights.append(np.full(hazard.size, curve.auctions * curve.bidders))
    order = np.argsort(ordered := np.concatenate(markups))
    below = np.cumsum(np.concatenate(weights)[order])
    return float(ordered[order][np.searchsorted(below, below[-1] / 2)])
