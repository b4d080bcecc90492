"""The probit: maximum likelihood for outcomes whose chances come from a normal error.

Binary, ordered and mixed probits differ only in the chance that they give each observed outcome.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from auctionfit._numerics.scoring import Maximum, Priors, Stop, maximize
from auctionfit._typing import Floats

Chances = Callable[[Floats], tuple[Floats, Any]]
"""At a point: the chance of each observed outcome, and its gradient (a row each, dense or sparse).
"""

_USUAL_STOP = Stop(1e-6, 1e-3, 0.05)


def normal_density(x: Floats) -> Floats:
    """φ(x)."""
    return np.asarray(np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi))


def inverse_mills(x: Floats) -> Floats:
    """φ(x) / Φ(x), which keeps its digits far in the lower tail."""
    from scipy.special import log_ndtr

    return np.asarray(np.exp(-(x**2) / 2 - log_ndtr(x)) / np.sqrt(2 * np.pi))


def fit_probit(
    chances: Chances,
    weights: Floats,
    start: Floats,
    deviations: Floats,
    fault: str,
    binary: bool,
    stop: Stop = _USUAL_STOP,
) -> tuple[Floats, Floats]:
    """Maximize Σ weight log p under normal priors about zero: the point and its covariance.

    The information is Σ weight ∇p ∇p' / (p (1 - p)) for a `binary` outcome, and otherwise the outer
    product of the scores. `fault` is the message if it does not converge.
    """

    def likelihood(point: Floats) -> tuple[float, Floats, Floats]:
        chance, slopes = chances(point)
        chance = np.maximum(chance, 1e-12 if binary else 1e-150)
        spread = chance * (1 - chance) + 1e-9 if binary else chance**2
        information = (slopes.T * (weights / spread)) @ slopes
        dense = information if isinstance(information, np.ndarray) else information.toarray()
        return float(weights @ np.log(chance)), (weights / chance) @ slopes, dense

    priors = Priors.fixed(deviations)
    (point, _), covariance = maximize(
        likelihood, priors, Maximum(start, priors.guess), 0.1, stop, fault
    )
    return point, covariance
