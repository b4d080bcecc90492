"""Auctions with an unobserved factor, and the least error that their bids allow.

Equilibria and posterior means come from quadrature, without any of the package's code.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from scipy import special, stats

SCORES = np.linspace(-6, 6, 6001)
RANKS = special.ndtr(SCORES)


class TwoModes:
    """An even mixture of two normal distributions."""

    def __init__(self, first, second, deviation):
        self.parts = stats.norm(first, deviation), stats.norm(second, deviation)
        self.grid = np.linspace(first - 7 * deviation, second + 7 * deviation, 20_001)

    def pdf(self, x):
        return sum(part.pdf(x) for part in self.parts) / 2

    def ppf(self, q):
        return np.interp(q, sum(part.cdf(self.grid) for part in self.parts) / 2, self.grid)


VALUES = {
    "uniform": stats.uniform(1, 1),
    "uniform from zero": stats.uniform(),
    "lognormal": stats.lognorm(0.3),
    "wide lognormal": stats.lognorm(0.6),
    "beta": stats.beta(2, 4, 1, 2),
    "narrow": stats.lognorm(0.04),
    "gamma": stats.gamma(6),
    "Weibull": stats.weibull_min(3),
    "Pareto": stats.pareto(5),
    "power": stats.powerlaw(3),
    "shifted exponential": stats.expon(1, 0.4),
    "triangular": stats.triang(0.8, 1, 1.5),
    "two modes": TwoModes(1.5, 2.2, 0.15),
}

FACTORS = {
    "normal": stats.norm(),
    "skewed": stats.gamma(3, -np.sqrt(3), 1 / np.sqrt(3)),
    "heavy": stats.t(4, 0, np.sqrt(0.5)),
    "left-skewed": stats.gumbel_l(0.45, 0.7797),
    "uniform": stats.uniform(-np.sqrt(3), np.sqrt(12)),
    "two modes": TwoModes(-0.9, 0.9, 0.436),
}
"""Of the log factor, each with a mean of zero and a variance of one."""


@cache
def equilibrium(values, counts, procurement=False, risk_aversion=0.0):
    """Values and bids from the weakest rank up, if each of the counts is as likely."""
    value = VALUES[values].ppf(RANKS[::-1] if procurement else RANKS)
    win = sum(n * RANKS ** (n - 1) for n in counts) ** (1 / (1 - risk_aversion))
    paid = np.cumsum((value[1:] + value[:-1]) / 2 * np.diff(win))
    return value, np.append(value[0], (value[0] * win[0] + paid) / win[1:])


@dataclass(frozen=True)
class Design:
    values: str = "lognormal"
    factor: str = "normal"
    counts: tuple = (2, 3, 4, 5, 6)
    ratio: float = 1.2
    """The deviation of the log factor over that of private log bids."""
    procurement: bool = False
    known_count: bool = True
    risk_aversion: float = 0.0

    @property
    def options(self):
        names = "procurement", "known_count", "risk_aversion"
        return {"unobserved": True, **{name: getattr(self, name) for name in names}}

    def curves(self, n):
        counts = (n,) if self.known_count else self.counts
        return equilibrium(self.values, counts, self.procurement, self.risk_aversion)

    def _variance(self, logs):
        return np.cov(logs, aweights=np.gradient(RANKS), ddof=0).item()

    @property
    def spread(self):
        bids = self.curves(self.counts[len(self.counts) // 2])[1]
        return self.ratio * np.sqrt(self._variance(np.log(bids)))

    def log_factor(self, shares):
        return self.spread * FACTORS[self.factor].ppf(shares)

    def markup(self, bids, values):
        return 1 - (values / bids if self.procurement else bids / values)

    def draw(self, auctions, seed=0):
        rng = np.random.default_rng(seed)
        sizes = rng.choice(self.counts, auctions)
        auction = np.repeat(np.arange(auctions), sizes)
        factor = np.exp(self.log_factor(rng.uniform(size=auctions)))[auction]
        score, (value, bid) = rng.standard_normal(auction.size), np.empty((2, auction.size))
        for n in self.counts:
            rows = sizes[auction] == n
            value[rows], bid[rows] = (np.interp(score[rows], SCORES, x) for x in self.curves(n))
        columns = {"auction": auction, "bid": bid * factor, "truth": value * factor}
        return pd.DataFrame(columns).assign(factor=factor, markup=self.markup(bid, value))

    def floor(self, table):
        """The root mean squared error of the posterior mean of log values, under the truth."""
        sign, errors = -1 if self.procurement else 1, []
        sizes = table.groupby("auction")["bid"].transform("size")
        nodes = np.linspace(-4.5, 5.5, 400)
        for n in self.counts:
            value, bid = self.curves(n)
            rising = np.maximum.accumulate(sign * np.log(bid)) + 1e-13 * SCORES
            log_density = stats.norm.logpdf(SCORES) - np.log(np.gradient(rising))
            rows = table[sizes == n]
            logs = sign * np.log(rows["bid"].to_numpy()).reshape(-1, n, 1)
            best, private = logs.max(axis=1, keepdims=True), np.interp(nodes, SCORES, rising)
            parts = logs - best + private
            weights = np.interp(parts, rising, log_density, -700, log_density[-1]).sum(axis=1)
            weights = np.exp(weights - weights.max(axis=1, keepdims=True)) * np.gradient(private)
            weights *= (
                FACTORS[self.factor].pdf(sign * (best[:, 0] - private) / self.spread) + 1e-200
            )
            gaps = (np.interp(parts, rising, np.log(value / bid)) * weights[:, None]).sum(axis=2)
            expected = sign * logs[..., 0] + gaps / weights.sum(axis=1, keepdims=True)
            errors.append(expected.ravel() - np.log(rows["truth"].to_numpy()))
        return np.sqrt(np.mean(np.concatenate(errors) ** 2))

    def private_share(self):
        private = self._variance(np.log(self.curves(self.counts[0])[0]))
        return private / (private + self.spread**2)

    def median_markup(self):
        markups = np.concatenate([self.markup(*self.curves(n)[::-1]) for n in self.counts])
        weights = np.concatenate([n * np.gradient(RANKS) for n in self.counts])
        return np.quantile(markups, 0.5, weights=weights, method="inverted_cdf")

    def revenue(self):
        logs = self.log_factor(RANKS[700:-700])
        prices = [self.curves(n)[1] @ np.gradient(RANKS**n) for n in self.counts]
        return np.mean(prices) * np.average(np.exp(logs), weights=np.gradient(RANKS[700:-700]))


def log_error(fit, table):
    return np.sqrt(np.mean(np.log(fit.values.to_numpy() / table["truth"].to_numpy()) ** 2))


def with_factor(table, spread, seed=0):
    """Each auction's bids and values times a lognormal factor."""
    rng = np.random.default_rng([seed, 1])
    factor = rng.lognormal(0, spread, table["auction"].max() + 1)[table["auction"]]
    return table.assign(bid=table["bid"] * factor, truth=table["truth"] * factor, factor=factor)
