"""The quantile density q(u) = 1 / g(Q(u)) of a sample, from the spacings of its order statistics.

The distance between two order statistics d places apart is close to gamma with shape d and mean
q(u) d / (size + 1). The log of q is modelled as a given centre, plus terms for power-law and
logarithmic tails, plus a cosine series. Fits under a range of priors on those terms are averaged by
their evidence, so there is no bandwidth to choose.
"""

from typing import NamedTuple

import numpy as np

from auctionfit._kernels.backend import Backend
from auctionfit._kernels.knots import Knots
from auctionfit._typing import Floats, Mask
from auctionfit.errors import ConvergenceError

# A row is a prior: how far the cosines run along the amounts (1) rather than the ranks (0); the
# power at which their standard deviations fall; and the standard deviations of the level, the four
# tail terms and the first cosine.
_AMPLITUDES = (0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0)

LONE = np.array(
    [
        (*family, 3.0, 0.7, 0.25, 0.3, 1.0, size)
        for family in ((0, 3), (0.7, 2))
        for size in _AMPLITUDES
    ]
)
"""A smooth family for one mode, and a rough one that can follow the valley between two."""

BORROWED = np.array(
    [(0, 2, level, *[size / 2] * 4, size) for level in (0.05, 0.4) for size in (0.02, 0.08, 0.3)]
)
"""For a centre taken from other samples: right as it is, right up to scale, or roughly right."""


def evidence_weights(evidence: Floats) -> tuple[Floats, float]:
    """Posterior weights of equally likely hypotheses, and the log evidence for them as a whole."""
    odds = np.exp(evidence - evidence.max())
    return odds / odds.sum(), float(evidence.max() + np.log(odds.mean()))


def arc_position(rank: Floats) -> Floats:
    """Ranks stretched near 0 and 1, where an empirical distribution function varies least."""
    return np.arcsin(np.sqrt(rank)) * (2 / np.pi)


def check_converged(gap: float) -> None:
    """Refuse fits that stopped at a large Newton decrement."""
    if not gap < 1e-2:
        raise ConvergenceError(
            "The estimate of the bid density did not converge. Look for bids in another unit than "
            "the rest, or for auctions so different that they need covariates."
        )


class Slopes(NamedTuple):
    """The log of q."""

    smooth: Floats
    """At the knots."""
    raw: Floats
    """In each cell between them."""
    wild: Mask
    """The cells that are gaps in the sample, and say nothing about their neighbours."""


def smooth_alone(
    knots: Knots, log_centre: Floats, backend: Backend, observations: Floats | None = None
) -> Slopes:
    """`log_centre` is a first guess at log q at the knots; only its shape matters.

    `observations` is the number behind each cell, if not every item of the sample was seen.
    """
    table = knots.table()
    if observations is not None:
        table[-1, :-1] = observations
    smooth, raw, wild, gap = backend.smooth_spacings(table, knots.size, log_centre, LONE)
    check_converged(gap)
    return Slopes(smooth, raw, wild)
