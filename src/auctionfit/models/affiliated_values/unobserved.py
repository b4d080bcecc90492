"""The shape of the unobservable's effect on log values, and the integral over its rank u.

The effect is a coefficient times h(u), where h rises through h(1/2) = 0 and its least-squares line
in u has a slope of one. Compiani, Haile and Sant'Anna (section 5.2) take h(u) = u - 1/2.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np

from auctionfit._numerics.probit import normal_density
from auctionfit._typing import Floats

SHAPE_SCORES = np.linspace(-5, 5, 401)
"""The normal scores of the ranks at which h is tabulated."""
SHAPE_DEVIATIONS = np.array([1.5, 0.7, 0.7, 0.7, 0.4, 0.4])
"""Those of the priors on the shape's terms, up to a size that the evidence sets."""
_STEP = SHAPE_SCORES[1] - SHAPE_SCORES[0]
_STRAIGHT_BEYOND, _STRETCH = 3.5, 1.4


def shape_table(terms: Floats) -> Floats:
    """Columns of h at `SHAPE_SCORES`, and of its derivative in each term. With none, h is linear.

    In the normal score e of u, log dh/de = -e²/2 + θ₁e²/2 + θ₂e + Σₖ θₖ₊₂ cos(kπu) + a constant.
    So θ = 0 is the paper's uniform effect, θ₁ = 1 a normal one, and θ₂ then skews it lognormally.
    """
    from scipy.special import ndtr

    line = ndtr(SHAPE_SCORES) - 0.5
    if not terms.size:
        return np.asarray(line[:, None])
    e = (SHAPE_SCORES[1:] - _STEP / 2).clip(-_STRAIGHT_BEYOND, _STRAIGHT_BEYOND)
    waves = np.cos(np.pi * np.outer(ndtr(e), np.arange(1, terms.size - 1)))
    basis = np.column_stack([e**2 / 2, e, waves])
    log_rises = basis @ terms - e**2 / 2
    rises = np.exp(log_rises - log_rises.max())[:, None] * np.insert(basis, 0, 1.0, axis=1)
    table = np.insert(np.cumsum(rises, axis=0), 0, 0.0, axis=0)
    table -= table[SHAPE_SCORES.size // 2]
    slopes = 12 * _STEP * (line * normal_density(SHAPE_SCORES)) @ table
    table /= slopes[0]
    table[:, 1:] -= np.outer(table[:, 0], slopes[1:] / slopes[0])
    return table


@lru_cache
def _rule(size: int, stretch: float) -> tuple[Floats, Floats]:
    """Gauss's rule on [0, 1] in t, for an integral over Φ(stretch Φ⁻¹(t))."""
    from scipy.special import ndtr, ndtri

    nodes, weights = np.polynomial.legendre.leggauss(size)
    scores = ndtri((nodes + 1) / 2)
    weights = weights * np.exp((1 - stretch**2) * scores**2 / 2)
    return ndtr(stretch * scores), weights / weights.sum()


@dataclass(frozen=True)
class Quadrature:
    """Normal scores of the unobservable, auctions by nodes; and each node's weight."""

    scores: Floats
    weights: Floats

    @classmethod
    def between(cls, bounds: Floats, size: int, linear: bool) -> Self:
        """Unless h is `linear` it is steep near 0 and 1, so the nodes crowd towards the bounds."""
        from scipy.special import ndtri

        (low, high), (nodes, weights) = bounds[..., None], _rule(size, 1.0 if linear else _STRETCH)
        return cls(ndtri(low + (high - low) * nodes).clip(*SHAPE_SCORES[[0, -1]]), weights)

    @cached_property
    def _interpolation(self) -> Any:
        from scipy.sparse import csr_array

        place = (self.scores.ravel() - SHAPE_SCORES[0]) / _STEP
        cell = place.astype(np.int32).clip(0, SHAPE_SCORES.size - 2)
        shares = np.column_stack([1 - (place - cell), place - cell]).ravel()
        layout = np.column_stack([cell, cell + 1]).ravel(), np.arange(0, shares.size + 1, 2)
        return csr_array((shares, *layout), shape=(place.size, SHAPE_SCORES.size))

    def read(self, table: Floats) -> Floats:
        """At the nodes: a function that is tabulated at `SHAPE_SCORES`, or several in columns."""
        return np.asarray(self._interpolation @ table).reshape(self.scores.shape + table.shape[1:])

    def moments(self, table: Floats) -> tuple[Floats, Floats]:
        """Each auction's mean and variance of such a function."""
        heights = self.read(table)
        mean = (self.weights * heights).sum(axis=1)
        return mean, (self.weights * (heights - mean[:, None]) ** 2).sum(axis=1)
