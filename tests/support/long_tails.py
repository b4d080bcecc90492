"""Pairs of auctions with long-tailed values, from an equilibrium that the package does not solve.

Two normal scores with a given correlation are mapped to the two values. First bids come from the
first-order condition, with the second auction played out at quasi-random points.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

from tests.support.sequential_english import CENTRAL

SCORES = np.linspace(-4.5, 4.5, 181)


def lognormal_values(deviation):
    """From normal scores to values with a median of 1."""
    return lambda score: np.exp(deviation * score)


def values_of(distribution):
    """The same for a SciPy distribution, scaled to that median."""
    scores = np.linspace(-7, 7, 701)
    logs = np.log(distribution.ppf(special.ndtr(scores)) / distribution.median())
    return lambda score: np.exp(np.interp(score, scores, logs))


def times(factor):
    return lambda v1, v2: factor * v2


@dataclass(frozen=True)
class LongTails:
    """In procurement, `value` gives costs, and `synergy` the second cost of the first winner."""

    synergy: Callable
    correlation: float = 0.0
    n_bidders: int = 2
    value: Callable = np.exp
    risk_aversion: float = 0.0
    sign: int = 1

    def _values(self, strength, noise):
        """The first, the second alone and the second with synergy; signed so that high wins."""
        second = self.correlation * strength + np.sqrt(1 - self.correlation**2) * noise
        v1, v2 = self.value(self.sign * strength), self.value(self.sign * second)
        return self.sign * v1, self.sign * v2, self.sign * self.synergy(v1, v2)

    def _gains(self, strength, points):
        """In the second auction: after just winning the first, just losing it, and winning it."""
        rivals, noise = self.n_bidders - 1, special.ndtri(points)
        _, alone, joint = self._values(strength, noise[0])
        _, tied_alone, tied_joint = self._values(strength, noise[1])
        weaker = special.ndtri(special.ndtr(strength) * points[-rivals:])
        beaten = self._values(weaker, noise[1 : 1 + rivals])[1]
        rest = beaten[1:].max(axis=0, initial=-np.inf)
        leads = (
            joint - np.maximum(tied_alone, rest),
            alone - np.maximum(tied_joint, rest),
            joint - beaten.max(axis=0),
        )
        return np.maximum(leads, 0)

    @cached_property
    def bids(self):
        """Signed, at `SCORES`. Implicit steps of db / d log(rank) = (n - 1) markup."""
        points = stats.qmc.Sobol(2 * self.n_bidders - 1, seed=0).random_base2(12).T
        power, first = 1 - self.risk_aversion, self._values(SCORES, 0.0)[0]
        steps = (self.n_bidders - 1) * np.diff(special.log_ndtr(SCORES), prepend=-1e3)
        bids, markup = [first[0]], 0.0
        for k, (strength, value, step) in enumerate(zip(SCORES, first, steps, strict=True)):
            won, lost, ahead = self._gains(strength, points)
            behind = 0.45 * (k > 1)  # Nearly the trapezoid rule, but damped.

            def markup_at(gap, won=won, lost=lost, ahead=ahead):
                gain = np.mean((gap + won) ** power - lost**power)
                return gain / (power * np.mean((gap + ahead) ** (power - 1)))

            start, reach = bids[-1] + behind * step * markup, (1 - behind) * step
            if power == 1:
                gap = (value - start - reach * markup_at(0.0)) / (1 + reach)
            elif value - start > reach * markup_at(1e-12) + 1e-12:
                gap = optimize.brentq(
                    lambda x, room=value - start, reach=reach: room - x - reach * markup_at(x),
                    1e-12,
                    1e4,
                )
            else:
                gap = 1e-12
            bids.append(value - gap)
            markup = markup_at(gap)
        return np.array(bids[1:])

    def draw(self, pairs, seed=0):
        rng, n = np.random.default_rng(seed), self.n_bidders
        strength, noise = rng.normal(size=(2, pairs, n))
        first, alone, joint = self._values(strength, noise)
        second = np.where(strength == strength.max(axis=1, keepdims=True), joint, alone)
        ranked, bidders = np.sort(second, axis=1), np.tile(np.arange(n), (pairs, 1))
        columns = {
            "auction": np.arange(pairs).repeat(n + 1),
            "stage": np.tile([1] * n + [2], pairs),
            "bidder": np.column_stack([bidders, second.argmax(axis=1)]),
            "bid": self.sign * np.c_[np.interp(strength, SCORES, self.bids), ranked[:, -2]],
            "true_value": self.sign * np.c_[first, ranked[:, -1]],
        }
        return pd.DataFrame({name: column.ravel() for name, column in columns.items()})

    @property
    def mean_synergy(self):
        strength = special.ndtri(CENTRAL ** (1 / self.n_bidders))[:, None]
        _, alone, joint = self._values(strength, special.ndtri(CENTRAL))
        return np.mean(joint - alone)


def stacked(designs, pairs, seed=0):
    """That many pairs of each design, in one table."""
    tables = [
        design.draw(pairs, [seed, k]).eval(f"auction = auction + {k * pairs}")
        for k, design in enumerate(designs)
    ]
    return pd.concat(tables, ignore_index=True)
