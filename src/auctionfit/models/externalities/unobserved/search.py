"""The posterior mode, the covariance of the shared parameters, and a test's freedom."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from auctionfit._typing import Floats
from auctionfit.errors import ConvergenceError

from .likelihood import Likelihood, Value
from .parameters import Point

_MOST_STEPS = 300


@dataclass(frozen=True)
class _Quadratic:
    """The log posterior near a point. A set's parameters meet only the shared ones."""

    gradient: Point
    shared: Floats
    across: Floats
    """Sets by their parameters by the shared ones."""
    by_set: Floats

    @classmethod
    def of(cls, value: Value, point: Point, means: Point, deviations: Point) -> "_Quadratic":
        size, information = point.shared.size, value.information
        pulls = [(m - x) / d**2 for x, m, d in zip(point, means, deviations, strict=True)]
        gradient = value.gradient[:, :size].sum(axis=0), value.gradient[:, size:]
        return cls(
            Point(gradient[0] + pulls[0], gradient[1] + pulls[1]),
            information[:, :size, :size].sum(axis=0) + np.diag(deviations.shared**-2),
            information[:, size:, :size],
            information[:, size:, size:] + np.diag(deviations.by_set**-2),
        )

    def step(self, damping: float) -> tuple[Point, float, Floats]:
        """A damped Newton step, the gain that it promises, and the shared parameters' precision."""
        by_set = self.by_set + damping * np.eye(self.by_set.shape[1])
        solved = np.linalg.solve(by_set, np.dstack([self.across, self.gradient.by_set]))
        taken = np.einsum("slp,slq->pq", self.across, solved)
        precision = self.shared + damping * np.eye(len(self.shared)) - taken[:, :-1]
        shared = np.linalg.solve(precision, self.gradient.shared - taken[:, -1])
        step = Point(shared, solved[..., -1] - solved[..., :-1] @ shared)
        gain = sum(np.vdot(x, g + damping * x) for x, g in zip(step, self.gradient, strict=True))
        return step, float(gain) / 2, precision


class Mode(NamedTuple):
    """A point, the likelihood there, and the covariance of the shared parameters."""

    point: Point
    value: Value
    covariance: Floats


def climb(likelihood: Likelihood, point: Point, means: Point, tolerance: float) -> Mode:
    """Levenberg-Marquardt steps, until the gain in sight is the tolerance.

    `means` are those of the prior.
    """
    deviations = likelihood.parameters.prior[1]

    def posterior(point: Point) -> Value:
        with np.errstate(all="ignore"):
            value = likelihood(point)
        scores = ((x - m) / d for x, m, d in zip(point, means, deviations, strict=True))
        return value._replace(total=value.total - sum(np.vdot(z, z) for z in scores) / 2)

    here, damping = posterior(point), 1.0
    for _ in range(_MOST_STEPS if here.total > -np.inf else 0):
        quadratic = _Quadratic.of(here, point, means, deviations)
        step, gain, _ = quadratic.step(damping)
        while max(np.abs(part).max() for part in step) > 1.5:
            damping = 2 * damping + 0.1
            step, gain, _ = quadratic.step(damping)
        if gain < tolerance:
            return Mode(point, here, np.linalg.inv(quadratic.step(0.0)[2]).astype(np.float64))
        trial = Point(point.shared + step.shared, point.by_set + step.by_set)
        there = posterior(trial)
        ratio = (there.total - here.total) / gain
        damping = 4 * damping + 0.5 if ratio < 0.2 else damping / 3 if ratio > 0.5 else damping
        if ratio > 0:
            point, here = trial, there
    raise ConvergenceError(
        "The fit to the ratios among each auction's bids did not converge. Look for bids that are "
        "piled on a floor or a ceiling, merge types, or free fewer pairs."
    )


def effective_parameters(likelihood: Likelihood, mode: Mode) -> float:
    """Their number less the share of each that the prior decides.

    Between nested models, the difference is the mean of twice the gain in the log posterior.
    """
    deviations = likelihood.parameters.prior[1]
    quadratic = _Quadratic.of(mode.value, mode.point, *likelihood.parameters.prior)
    inverse = np.linalg.inv(quadratic.by_set)
    loadings = inverse @ quadratic.across
    by_set = np.einsum("sll->sl", inverse) + (loadings @ mode.covariance * loadings).sum(axis=2)
    pairs = zip((np.diag(mode.covariance), by_set), deviations, strict=True)
    return float(sum((1 - variances / deviation**2).sum() for variances, deviation in pairs))
