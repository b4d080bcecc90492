"""The posterior mode, under prior scales that the evidence chooses."""

import zlib
from dataclasses import dataclass, replace

import numpy as np

from auctionfit._numerics.factor.likelihood import Likelihood, Value
from auctionfit._numerics.factor.posterior import Split, split
from auctionfit._numerics.factor.prior import AMPLITUDES, Prior
from auctionfit._numerics.factor.shapes import MASSES
from auctionfit._typing import Floats
from auctionfit.errors import ConvergenceError

_ENOUGH = 25_000
"""So many auctions of a larger sample settle the prior's scales."""
_MOST_STEPS, _MEMORY, _LEAST_CURVATURE = 400, 12, 0.3
_FIRST_DAMPING = 0.01
"""Per auction. A long step along a ridge leaves it, and costs more the larger the sample."""
_FAR, _TOO_FAR = 5, 100
"""The gains that a step promises if it changes the curvature, and if it says nothing of it."""
_SMALL_SHARE = 0.003
"""Of the gain made. Further steps change standard errors on the timber bids by about 5%."""
_SCALES = np.linspace(-4, 3, 36)
_MOST_GROWTH = 3
_SCALE_DEVIATION = 1.2
"""That of the log of each amplitude about its median."""


@dataclass(frozen=True)
class Mode:
    """A point, the prior's amplitudes, and the likelihood's information near it."""

    point: Floats
    amplitudes: Floats
    information: Floats
    log_likelihood: float = -np.inf
    gain: float = 0.0
    """What the last step promised. It is part of the log likelihood, and has not been checked."""

    def covariance(self, prior: Prior) -> Floats:
        """That of the posterior, by Laplace's approximation."""
        precision = self.information + np.diag(prior.precision(self.amplitudes))
        return np.asarray(np.linalg.inv(precision), np.float64)


def _corrected(curvature: Floats, pairs: list[tuple[Floats, Floats]]) -> Floats:
    """BFGS updates for some steps and changes of the gradient, with Powell's damping."""
    curvature = curvature.copy()
    for step, change in pairs:
        expected = curvature @ step
        before, seen = step @ expected, step @ change
        if seen < _LEAST_CURVATURE * before:
            kept = (1 - _LEAST_CURVATURE) * before / (before - seen)
            change = expected + kept * (change - expected)
        curvature += np.outer(change, change / (step @ change))
        curvature -= np.outer(expected, expected / before)
    return curvature


def _step(curvature: Floats, gradient: Floats, damping: float) -> tuple[Floats, float]:
    """A damped Newton step, and the damping at which it moves no parameter by more than one."""
    from scipy.linalg import cho_factor, cho_solve

    while True:
        step = cho_solve(cho_factor(curvature + damping * np.eye(gradient.size)), gradient)
        if np.abs(step).max() <= 1:
            return step, damping
        damping = 2 * damping + 1


def climb(
    likelihood: Likelihood, start: Mode, tolerance: float, share: float = 0, informed: bool = True
) -> Mode:
    """Levenberg-Marquardt steps, until the gain in sight is the tolerance or a share of that made.

    The curvature is the outer product of the scores, corrected by the last few steps. That product
    is renewed now and then, and if `informed` also at the start and after each long step.
    """
    mean, precision = likelihood.prior.mean, likelihood.prior.precision(start.amplitudes)

    def penalty(point: Floats) -> float:
        return float(precision @ (point - mean) ** 2) / 2

    def posterior(point: Floats, informed: bool) -> Value:
        with np.errstate(all="ignore"):
            total, gradient, information = likelihood(point, informed)
        return Value(total - penalty(point), gradient - precision * (point - mean), information)

    point, information = start.point, start.information
    damping = likelihood.bids.weights.sum() * _FIRST_DAMPING * informed
    here = first = posterior(point, informed)
    pairs: list[tuple[Floats, Floats]] = []
    for count in range(_MOST_STEPS if here.total > -np.inf else 0):
        information = information if here.information is None else here.information
        curvature = _corrected(information + np.diag(precision), pairs[-_MEMORY:])
        step, damping = _step(curvature, here.gradient, damping)
        bend = float(step @ curvature @ step)
        gain = float(step @ here.gradient) - bend / 2
        if gain < max(tolerance, share * (here.total - first.total)):
            fitted = here.total + gain + penalty(point + step)
            return Mode(point + step, start.amplitudes, information, fitted, gain)
        trial = posterior(point + step, (informed and gain > _FAR) or count % 10 == 9)
        ratio = (trial.total - here.total) / gain
        if gain < _TOO_FAR and ratio > -10:
            pairs.append((step, here.gradient - trial.gradient))
        if ratio < 0.25:
            damping = 2 * damping + bend / float(step @ step) * (
                0.075 if ratio > 0 else min((1 - ratio) / 4, 2)
            )
        elif ratio > 0.6:
            damping /= 5
        if ratio > 0:
            point, here = point + step, trial
    raise ConvergenceError(
        "The split of the bids into a factor and private parts did not converge. Look for bids in "
        "another unit than the rest, or for many that are piled on a floor or a ceiling."
    )


def _rescaled(mode: Mode, prior: Prior) -> Mode:
    """Each amplitude's posterior mean in logs, were the log likelihood quadratic."""
    amplitudes, point = mode.amplitudes.copy(), mode.point
    score = (mode.information + np.diag(prior.precision(amplitudes))) @ (point - prior.mean)
    for _ in range(2):
        for part, median in enumerate(AMPLITUDES.values()):
            if (inside := prior.part == part).any():
                covariance = replace(mode, amplitudes=amplitudes).covariance(prior)
                units = prior.deviation[inside]
                block = covariance[np.ix_(inside, inside)] / np.outer(units, units)
                variances, axes = np.linalg.eigh(block)
                seen = np.maximum(1 / variances - amplitudes[part] ** -2, 0)
                linear = (covariance[inside] @ score / units) @ axes / variances
                tried = (median * np.exp(_SCALES))[:, None] ** 2
                evidence = linear**2 * tried / (1 + seen * tried) - np.log1p(seen * tried)
                odds = (evidence.sum(axis=1) - (_SCALES / _SCALE_DEVIATION) ** 2) / 2
                amplitudes[part] = median * np.exp(
                    np.average(_SCALES, weights=np.exp(odds - odds.max()))
                )
    # The outer product can miss the curvature that a few auctions give, so no scale may leap.
    most = _MOST_GROWTH * mode.amplitudes
    if prior.classes > 1:  # Ripples in the shape would stand in for yet more classes.
        most[0] = AMPLITUDES["values"]
    return replace(mode, amplitudes=np.minimum(amplitudes, most))


def _start(likelihood: Likelihood) -> Floats:
    """The prior's mean, with the spread and the level of the bids, and room for wild ones."""
    bids, prior, point = likelihood.bids, likelihood.prior, likelihood.prior.mean.copy()
    middle, group = len(likelihood.lattices) // 2, int(np.bincount(bids.group).argmax())
    component, columns, (used, loadings) = (
        likelihood.components[middle],
        prior.columns,
        prior.by_group[group],
    )
    scale, level, *wild = used[loadings[middle, [0, columns.level, -3, -2]].argmax(axis=1)]
    for _ in range(3):
        at = component.primitives(likelihood.coefficients(point)[middle])
        logs = at.bids[group * columns.kinds, 0]
        mean = logs @ MASSES
        point[scale] += np.log(
            1.3 * component.lattice.spread / np.sqrt((logs - mean) ** 2 @ MASSES)
        ).clip(-0.4, 0.4)
    point[level] += np.median(bids.means[bids.group == group]) - (at.tops[group] + mean - logs[-1])
    point[wild] = -6.0
    return point


def first_mode(likelihood: Likelihood, to_beat: float = -np.inf) -> Mode:
    """A rough one; or a rougher one, if that falls short of the log likelihood to beat."""
    start = Mode(_start(likelihood), np.array(list(AMPLITUDES.values())), np.zeros(0))
    mode = climb(likelihood, start, 0.5, _SMALL_SHARE)
    if mode.log_likelihood < to_beat:
        return mode
    return climb(likelihood, _rescaled(mode, likelihood.prior), 0.2)


def final_mode(first: Likelihood, mode: Mode, whole: Likelihood) -> tuple[Mode, Split]:
    """That of all the bids, from the `first_mode` of some of them; and what it makes of them."""
    size, auctions, part = first.bids.group.size, whole.bids.group.size, first
    mode = _rescaled(climb(first, _rescaled(mode, first.prior), 0.1), first.prior)
    if size < min(auctions, _ENOUGH):
        size = auctions if auctions < 2 * _ENOUGH else _ENOUGH
        part = replace(first, bids=whole.bids.thinned(size))
        mode = _rescaled(climb(part, mode, 0.5), first.prior)
    tolerance = min(max(2 * (auctions / 1e5) ** 2, 1e-3), auctions / 2e4)
    if size == auctions:
        mode = climb(part, mode, tolerance)
        return mode, split(whole, mode.point)
    # From so near, one step is as efficient as the maximum itself, unless it goes astray.
    stepped = climb(whole, mode, np.inf)
    fitted = split(whole, stepped.point)
    shortfall = stepped.log_likelihood - fitted.log_likelihood
    if shortfall < max(0.75 * stepped.gain, tolerance):
        return stepped, fitted
    mode = climb(whole, mode, tolerance, share=1)
    return mode, split(whole, mode.point)


def follow_mode(likelihood: Likelihood, start: Mode) -> Mode:
    """For a resample of the bids that gave `start`.

    The centre of the smoothing prior is drawn from that prior too. The draws then vary as the
    posterior does, and so allow for the bias of smoothing as well as for sampling error.
    """
    prior = likelihood.prior
    rng = np.random.default_rng(zlib.crc32(likelihood.bids.weights.tobytes()))
    shifts = rng.standard_normal(prior.mean.size) / np.sqrt(prior.precision(start.amplitudes))
    drawn = replace(prior, mean=prior.mean + shifts * (prior.part >= 0))
    return climb(replace(likelihood, prior=drawn), start, 0.02, _SMALL_SHARE, informed=False)
