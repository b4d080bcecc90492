"""Sieves for the distribution of a standardized log bid, as its normal score on a fine grid.

The kernel takes the coefficients of a cubic spline with evenly spaced knots. A sieve maps its few
terms to those coefficients.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from auctionfit._typing import Floats

KNOTS = 99


def _waves(places: Floats, terms: int) -> Floats:
    return np.cos(np.pi * np.outer(places, np.arange(terms)))


@dataclass(frozen=True)
class Spline:
    """The log slope of the score is a cosine series, along places that crowd where bids do."""

    grid: Floats
    places: Floats
    """Of the middles between the knots, from 0 to 1."""
    terms: int

    @cached_property
    def _basis(self) -> Floats:
        # The outer two rises are equal, so that the spline runs smoothly into its straight tails.
        return _waves(self.places[np.arange(KNOTS - 1).clip(1, KNOTS - 3)], self.terms)

    @cached_property
    def _sums(self) -> Floats:
        """From rises to coefficients, which pass through zero where the grid does."""
        behind = np.clip((0 - self.grid[:-1]) / np.diff(self.grid), 0, 1)
        return np.asarray((np.tri(KNOTS, KNOTS - 1, -1) - behind) * np.diff(self.grid))

    def __call__(self, shape: Floats) -> tuple[Floats, Floats]:
        """The coefficients, and their derivatives."""
        rises = np.exp(np.minimum(self._basis @ shape, 30))
        return self._sums @ rises, self._sums @ (rises[:, None] * self._basis)


@dataclass(frozen=True)
class Bernstein:
    """A density Σⱼ θⱼ Bⱼ in the Bernstein basis (Compiani, Haile and Sant'Anna, equation 13).

    The logs of the weights θ are a cosine series.
    """

    grid: Floats
    terms: int

    @cached_property
    def _tails(self) -> Floats:
        """Below and above each knot: the mass of each basis density."""
        from scipy.special import betainc, ndtr

        order, grid = np.arange(1, self.terms + 2), self.grid[:, None].clip(-12, 12)
        return np.array(
            [betainc(order, order[::-1], ndtr(grid)), betainc(order[::-1], order, ndtr(-grid))]
        )

    def __call__(self, shape: Floats) -> tuple[Floats, Floats]:
        """The coefficients, and their derivatives."""
        from scipy.special import ndtri, softmax

        basis = _waves((np.arange(self.terms + 1) + 0.5) / (self.terms + 1), self.terms + 1)[:, 1:]
        weights = softmax(4 * basis @ shape)
        side = np.where(self._tails[0] @ weights < 0.5, 1, -1)
        tails = np.where(side[:, None] > 0, *self._tails)
        scores = side * ndtri(tails @ weights)
        slopes = 4 * (tails * weights) @ (basis - weights @ basis)
        slopes *= (side * np.sqrt(2 * np.pi) * np.exp(scores**2 / 2))[:, None]
        # These coefficients make the spline pass through the scores, and end in a line.
        columns = np.column_stack([scores, slopes])
        columns[1:-1] -= np.diff(columns, 2, axis=0) / 6
        columns[[0, -1]] = 2 * columns[[1, -2]] - columns[[2, -3]]
        return columns[:, 0].copy(), columns[:, 1:]
