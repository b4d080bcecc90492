"""The quantile density q(u) = 1 / g(Q(u)) of a sample, from the spacings of its order statistics.

The distance between two order statistics d places apart is close to gamma with shape d and mean
q(u) d / (size + 1). The log of q is modelled as a given centre, plus terms for power-law and
logarithmic tails, plus a cosine series. Fits under a range of priors on those terms are averaged by
their evidence, so there is no bandwidth to choose.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from auctionfit._backend import Backend
from auctionfit._typing import Floats, Mask
from auctionfit.core.knots import Knots
from auctionfit.errors import ConvergenceError

_WILD = 20.0
"""A cell this many times sparser than its neighbours is a gap, and says nothing about them."""


class Priors(NamedTuple):
    """A family of priors on the terms of `smooth_spacings`."""

    amount_share: float
    """How far the cosines run along the amounts (1) rather than the ranks (0)."""
    decay: float
    """The j-th cosine's standard deviation falls like j ** -decay."""
    deviations: Floats
    """One row per prior: standard deviations of the level, four tail terms and first cosine."""


_AMPLITUDES = (0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0)
_FREE = np.array([(3.0, 0.7, 0.25, 0.3, 1.0, amplitude) for amplitude in _AMPLITUDES])

# A smooth family for one mode, and a rough one that can follow the valley between two.
OWN = (Priors(0.0, 3.0, _FREE), Priors(0.7, 2.0, _FREE))

# For a centre taken from other samples: right as it is, right up to scale, or only roughly right.
BORROWED = (
    Priors(
        0.0,
        2.0,
        np.array([(level, *[s / 2] * 4, s) for level in (0.05, 0.4) for s in (0.02, 0.08, 0.3)]),
    ),
)


@dataclass(frozen=True)
class SlopeFit:
    """An estimate of log q at the knots, and the log evidence for the priors behind it."""

    log_slope: Floats
    evidence: float


def evidence_weights(evidence: Floats) -> tuple[Floats, float]:
    """Posterior weights of equally likely hypotheses, and the log evidence for them as a whole."""
    odds = np.exp(evidence - evidence.max())
    return odds / odds.sum(), float(evidence.max() + np.log(odds.mean()))


def arc_position(rank: Floats) -> Floats:
    """Ranks stretched near 0 and 1, where an empirical distribution function varies least."""
    return np.arcsin(np.sqrt(rank)) * (2 / np.pi)


def _wild_cells(log_slope: Floats, rank: Floats) -> Mask:
    """Lone gaps, and in each tail everything past the first gap."""
    wild = np.zeros(log_slope.size, dtype=bool)
    if log_slope.size < 5:
        return wild
    jump = np.log(_WILD)
    neighbours = sliding_window_view(log_slope, 5)[:, [0, 1, 3, 4]].max(axis=1)
    wild[2:-2] = log_slope[2:-2] > neighbours + jump
    for slopes, beyond, flags in (
        (log_slope, 1 - rank, wild),
        (log_slope[::-1], rank[::-1], wild[::-1]),
    ):
        inner = sliding_window_view(slopes[:-1], 4).max(axis=1)
        in_tail = beyond <= max(0.05, beyond[-2])
        flags[4:] |= np.logical_or.accumulate(in_tail[4:] & (slopes[4:] > inner + jump))
    return wild


def _blurred_cells(knots: Knots, wild: Mask) -> Mask:
    """The cells in which noise may have smeared a sharp end of the support into a thin tail."""
    tame = np.flatnonzero(~wild)
    if tame.size == 0:
        return wild
    amount, reach = knots.amount, 6 * knots.noise
    top = (amount[tame[-1] + 1] - amount < reach) & (knots.rank > 0.9)
    bottom = (amount - amount[tame[0]] < reach) & (knots.rank < 0.1)
    return np.asarray(top[:-1] | bottom[1:])


def _overdispersion(log_slope: Floats, sizes: Floats) -> float:
    """How much noisier than independent draws the cells are, as when bids heap on round numbers."""
    variance = 1 / sizes[:-2] + 4 / sizes[1:-1] + 1 / sizes[2:]
    squares = (np.diff(log_slope, 2) ** 2 / variance)[variance < 1.5]
    # 0.455 is the median of a squared standard normal; 1.5 allows for the median's own noise.
    return max(1.0, float(np.median(squares)) / 0.455 / 1.5) if squares.size >= 20 else 1.0


class Spacings:
    """The cells between a sample's knots, ready to be smoothed under any centre and priors."""

    def __init__(
        self, knots: Knots, log_centre: Floats, backend: Backend, observations: Floats | None = None
    ) -> None:
        """`log_centre` is a first guess at log q at the knots; only its shape matters.

        `observations` is the number behind each cell, if not every item of the sample was seen.
        """
        self._knots, self._backend = knots, backend
        sizes = knots.cell_sizes
        self._sizes = sizes if observations is None else observations
        self._middles = _middles(knots.rank)
        self.log_slope = np.log(np.diff(knots.amount) * (knots.size + 1) / sizes)
        shape = self.log_slope - _middles(log_centre)
        self.wild = _wild_cells(shape, self._middles)
        self._weight = self._sizes / _overdispersion(shape, self._sizes)
        self._weight[self.wild | _blurred_cells(knots, self.wild)] = 0.0

    def level(self, log_centre: Floats) -> float:
        """The constant that lifts a centre to the height of the data."""
        return float(np.average(self.log_slope - _middles(log_centre), weights=self._weight))

    def smooth(
        self, families: tuple[Priors, ...], log_centre: Floats, at: Floats, log_centre_at: Floats
    ) -> SlopeFit:
        """Estimate log q for each knot, taking the knots' ranks to be `at` when reading it off."""
        if self._sizes.size == 0:
            return SlopeFit(log_centre_at, 0.0)
        amount, rank = self._knots.amount, self._knots.rank
        low, high = np.interp([0.03, 0.97], rank, amount)
        along = np.clip((amount - low) / (high - low), 0, 1)
        waves = np.arange(1, int(np.clip(self._sizes.size // 3, 4, 64)) + 1)
        fits = []
        for share, decay, deviations in families:
            spectrum = ((1 + waves**2) / 2) ** (-decay / 2)
            cells = (1 - share) * arc_position(self._middles) + share * _middles(along)
            fits.append(
                self._backend.smooth_spacings(
                    np.array([self._middles, cells]),
                    np.array([at, (1 - share) * arc_position(at) + share * along]),
                    self.log_slope - _middles(log_centre),
                    self._weight,
                    np.log(2 + 5 / np.sqrt(self._sizes)),
                    np.hstack([deviations[:, :-1], deviations[:, -1:] * spectrum]) ** -2.0,
                )
            )
        curves, evidence, gaps = map(np.concatenate, zip(*fits, strict=True))
        weights, total = evidence_weights(evidence)
        if not weights @ gaps < 1e-3:
            raise ConvergenceError(
                "The estimate of the bid density did not converge. Look for bids in another unit "
                "than the rest, or for auctions so different that they need covariates."
            )
        return SlopeFit(log_centre_at + weights @ curves, total)

    def smooth_alone(self, log_centre: Floats, at: Floats, log_centre_at: Floats) -> SlopeFit:
        """`smooth` with no outside knowledge: only the shape of the centre is used."""
        level = self.level(log_centre)
        return self.smooth(OWN, log_centre + level, at, log_centre_at + level)


def _middles(edges: Floats) -> Floats:
    return (edges[:-1] + edges[1:]) / 2
