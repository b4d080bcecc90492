"""Maximize a penalized likelihood by damped scoring steps, and size its priors by the evidence."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from auctionfit._typing import Floats, Ints
from auctionfit.errors import ConvergenceError

Likelihood = Callable[[Floats], tuple[float, Floats, Floats]]
"""The log likelihood at a point, its gradient and its information."""

_MOST_STEPS, _LONGEST_STEP = 800, 0.5


class Priors(NamedTuple):
    """Independent normal priors about zero, for coefficients that are roughly of unit size."""

    deviation: Floats
    """Each coefficient's, up to the size of its block."""
    block: Ints
    guess: Floats
    """Each block's size; it counts for half a coefficient. That of block 0 stays as it is."""

    @classmethod
    def fixed(cls, deviation: Floats) -> "Priors":
        """Priors that the data do not size."""
        return cls(deviation, np.zeros(deviation.size, np.int64), np.ones(1))


class Stop(NamedTuple):
    """When to stop, in units of the log likelihood."""

    gain: float
    """A step that gains less, and is hardly damped, is the last."""
    stall: float
    """So is one after which four steps have gained less than this,"""
    decrement: float
    """provided that an undamped step promises less than this."""


class Maximum(NamedTuple):
    """The most probable coefficients, and the sizes of the blocks."""

    point: Floats
    sizes: Floats


def maximize(
    likelihood: Likelihood, priors: Priors, start: Maximum, damping: float, stop: Stop, fault: str
) -> tuple[Maximum, Floats]:
    """Levenberg and Marquardt's steps, in turn with MacKay's for the blocks' sizes.

    Also returns the posterior covariance. `fault` is the message if the steps do not converge.
    """
    deviation, block, guess = priors.deviation, priors.block, priors.guess**2
    point, sizes, settled = start.point, start.sizes**2, guess.size == 1
    # Damping holds the finer terms back most, so the broad shape settles first.
    damping_scale = 1 + 1 / (guess[block] * deviation**2)
    gains = [np.inf] * 4
    near = 20 + damping / 2
    total, gradient, information = likelihood(point)
    for turn in range(_MOST_STEPS):
        precision = 1 / (sizes[block] * deviation**2)
        penalized_gradient, before = gradient - precision * point, total - precision @ point**2 / 2
        if not np.isfinite(before + information.sum()):
            break
        for _ in range(20):
            step = np.linalg.solve(
                information + np.diag(precision + damping * damping_scale), penalized_gradient
            )
            step *= _LONGEST_STEP / max(np.abs(step).max(), _LONGEST_STEP)
            trial, predicted_gain = point + step, penalized_gradient @ step
            at_trial = likelihood(trial)
            gain = at_trial[0] - precision @ trial**2 / 2 - before
            if gain > 0.1 * predicted_gain or predicted_gain < 1e-9:
                break
            damping = 5 * damping + 0.1
        else:
            break
        point, damping = trial, damping / 4 if gain > 0.3 * predicted_gain else damping
        gains = [*gains[1:], gain]
        ending = settled and (sum(gains) < stop.stall or (gain < stop.gain and damping < 0.1))
        if ending or (not settled and turn > 1 and gain < near):
            covariance = np.linalg.inv(information + np.diag(precision))
            if ending and penalized_gradient @ covariance @ penalized_gradient / 2 < stop.decrement:
                return Maximum(point, np.sqrt(sizes)), covariance.astype(np.float64)
            if not settled:
                freedom = np.bincount(block, 1 - precision * covariance.diagonal(), guess.size)
                squares = np.bincount(block, (point / deviation) ** 2, guess.size)
                moved = np.append(
                    guess[0], ((squares + guess / 2) / (freedom + 0.5))[1:].clip(max=4)
                )
                settled = bool(np.abs(np.log(moved / sizes)).max() < 0.05) or turn > 30
                sizes = moved
        total, gradient, information = at_trial
    raise ConvergenceError(fault)
