"""Designs of a first-price auction followed by an English one, and errors against their truth."""

import warnings
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import auctionfit as af

CENTRAL, INTERIOR = np.linspace(0.1, 0.9, 17), np.linspace(0.2, 0.8, 7)


class Design(NamedTuple):
    first: Any
    second: Any
    synergy: Any

    def draw(self, pairs, seed=0, **options):
        return af.simulate.sequential_english(pairs=pairs, seed=seed, **self._asdict(), **options)

    def points(self, ranks, shares):
        v1 = self.first.ppf(ranks)[:, None]
        return v1, self.second(v1).ppf(shares + 0 * v1)

    def mean_synergy(self, n_bidders):
        v1, v2 = self.points(CENTRAL ** (1 / n_bidders), CENTRAL)
        return np.mean(self.synergy(v1, v2) - v2)

    def synergy_error(self, fit, **which):
        """The largest, between the 20% and 80% quantiles of first values and of second ones."""
        v1, v2 = self.points(INTERIOR, INTERIOR)
        return np.abs(fit.synergy(v1, v2, **which) - self.synergy(v1, v2)).max()

    def first_value_error(self, fit, table):
        """The largest, over the bids between those quantiles."""
        low, high = self.first.ppf([0.2, 0.8])
        inside = (table["stage"] == 1) & table["true_value"].between(low, high)
        return (fit.values[table.index] - table["true_value"])[inside].abs().max()


def plus(gain):
    return lambda v1, v2: v2 + gain


def lognormal(correlation):
    """Both values have a median of 0.5 and a log deviation of 0.4."""
    rest = 0.4 * np.sqrt(1 - correlation**2)
    return stats.lognorm(0.4, scale=0.5), lambda v: stats.lognorm(
        rest, scale=(2 * v) ** correlation / 2
    )


def beta(weight):
    """The second value moves with the first at a slope of weight / (weight + 2)."""
    return stats.uniform(), lambda v: stats.beta(1 + weight * v, 1 + weight * (1 - v))


KONG = Design(stats.uniform(), stats.triang, lambda v1, v2: np.minimum(v2 + 0.1, 1))
STRONG = Design(*beta(10), plus(0))
LOGNORMAL = Design(*lognormal(0.6), plus(0.1))
VARYING = Design(
    stats.beta(2, 2), lambda v: stats.beta(2 + 3 * v, 5 - 3 * v), lambda v1, v2: v2 + 0.2 * v1
)
DESIGNS = {
    "Kong's": KONG,
    "Beta, strong affiliation, none": STRONG,
    "Lognormal, 0.1": LOGNORMAL,
    "Lognormal, strong affiliation, none": Design(*lognormal(0.9), plus(0)),
    "Uniform band, none": Design(stats.uniform(), lambda v: stats.uniform(0.7 * v, 0.3), plus(0)),
    "Independent uniform, 0.2 v2": Design(
        stats.uniform(), lambda v: stats.uniform(0 * v), lambda v1, v2: 1.2 * v2
    ),
    "Beta, 0.2 v1": VARYING,
    # These two played no part in the estimator's design.
    "Gamma, -0.05": Design(
        stats.gamma(6, scale=0.1), lambda v: stats.gamma(8, 0.1, (0.2 + 0.6 * v) / 8), plus(-0.05)
    ),
    "Truncated normal, 0.3 v1 v2": Design(
        stats.truncnorm(-2, 2, 0.5, 0.25),
        lambda v: stats.truncnorm(-v / 0.2, (1 - v) / 0.2, v, 0.2),
        lambda v1, v2: v2 + 0.3 * v1 * v2,
    ),
}


def fit_pairs(table, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", af.AuctionFitWarning)
        return af.SequentialEnglish(**options).fit(table)
