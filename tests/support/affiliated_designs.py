"""Affiliated private values with entry, bid by a solver that shares no code with the package.

Signals are independent given one latent factor, so a bidder's chance of winning is an integral over
that factor. Each bid is the envelope formula of Milgrom and Weber (1982, theorem 14).
"""

from functools import cache

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import logsumexp, ndtr, ndtri

SCORES = np.linspace(-5.5, 5.5, 881)
VALUES = {
    "lognormal": stats.lognorm(1),
    "narrow": stats.lognorm(0.25),
    "uniform": stats.uniform(0.5),
    "gamma": stats.gamma(9, 1, 1 / 9),
    "weibull": stats.weibull_min(3),
}
SHAPES = {
    "linear": lambda u: 0.7 * (u - 0.5),
    "none": lambda u: 0 * u,
    "lognormal": lambda u: 0.5 * ndtri(u),
    "skewed": lambda u: 0.6 * np.expm1(0.5 * ndtri(u)),
    "long tails": lambda u: 0.3 * stats.t(5).ppf(u),
    "two kinds": lambda u: 0.35 * np.tanh(2 * ndtri(u)),
}
"""What the unobservable adds to log values."""
ENTRY = {
    "few": lambda index: np.ceil(1 + index).clip(2),
    "many": lambda index: np.ceil(np.exp(0.55 * index + 0.3)).clip(2, 18),
    "lone": lambda index: np.ceil(index).clip(1),
}
"""The number of bidders, from x1 + x2 + 2z and the unobservable's normal score."""


class Gaussian:
    """A signal's normal score is a loading times a normal factor, plus its own noise."""

    def __init__(self, correlation):
        self.loading, self.rest = np.sqrt(correlation), np.sqrt(1 - correlation)
        self.factors = np.linspace(-8, 8, 161)
        self.log_prior = stats.norm.logpdf(self.factors)

    def given(self, scores):
        """The log CDF and log density of scores (rows) given each factor."""
        own = (scores[:, None] - self.loading * self.factors) / self.rest
        return stats.norm.logcdf(own), stats.norm.logpdf(own) - np.log(self.rest)

    def draw(self, rng, auction):
        shared = rng.normal(size=auction[-1] + 1)[auction]
        return self.loading * shared + self.rest * rng.normal(size=auction.size)


class Clayton:
    """Weak signals come together more than strong ones. Kendall's tau is the Gaussian's."""

    def __init__(self, correlation):
        tau = 2 / np.pi * np.arcsin(correlation)
        self.power = 2 * tau / (1 - tau)
        self.factors = np.exp(np.linspace(-25, 4, 400))
        self.log_prior = np.log(self.factors) / self.power - self.factors

    def given(self, scores):
        log_rank = stats.norm.logcdf(scores)[:, None]
        log_cdf = -self.factors * np.expm1(-self.power * log_rank)
        slope = stats.norm.logpdf(scores)[:, None] - (self.power + 1) * log_rank
        return log_cdf, log_cdf + np.log(self.power * self.factors) + slope

    def draw(self, rng, auction):
        frailty = rng.gamma(1 / self.power, size=auction[-1] + 1)[auction]
        return ndtri((1 + rng.exponential(size=auction.size) / frailty) ** (-1 / self.power))


def signed_values(values, sign, scores):
    return sign * VALUES[values].ppf(ndtr(sign * scores))


@cache
def strategy(values, sign, copula, correlation, bidders):
    """Signed bids at `SCORES`, from b' = (v - b) f(z | z) / F(z | z). Lone ones are made up."""
    worth = signed_values(values, sign, SCORES)
    if bidders == 1:
        return worth * (1 - 0.3 * sign)
    joint = copula(correlation)
    log_cdf, log_pdf = joint.given(SCORES)
    winning = joint.log_prior + log_pdf + (bidders - 1) * log_cdf
    log_ratio = logsumexp(winning + log_pdf - log_cdf, axis=1) - logsumexp(winning, axis=1)
    hazard, bids = (bidders - 1) * np.exp(log_ratio), worth.copy()
    for i, step in enumerate(np.diff(SCORES) * (hazard[1:] + hazard[:-1]) / 2):
        gap = (worth[i] - bids[i]) * np.exp(-step)
        bids[i + 1] = worth[i + 1] - gap + (worth[i + 1] - worth[i]) * np.expm1(-step) / step
    return bids


def auctions(
    size,
    seed=0,
    *,
    values="lognormal",
    correlation=0.3,
    copula=Gaussian,
    shape="linear",
    entry="few",
    unrelated=0.0,
    procurement=False,
):
    """`unrelated` is the log deviation of a factor that bidders see and that moves no entry."""
    rng, sign = np.random.default_rng(seed), -1 if procurement else 1
    x1, x2, z, u = rng.uniform(size=(4, size))
    counts = ENTRY[entry](x1 + x2 + 2 * z + ndtri(u)).astype(int)
    auction = np.repeat(np.arange(size), counts)
    index = x1 + x2 + sign * SHAPES[shape](u) + unrelated * rng.normal(size=size)
    scores = copula(correlation).draw(rng, auction).clip(*SCORES[[0, -1]])
    bids, money = np.empty(auction.size), sign * np.exp(index)[auction]
    for n in np.unique(counts).tolist():
        rows = counts[auction] == n
        bids[rows] = np.interp(scores[rows], SCORES, strategy(values, sign, copula, correlation, n))
    by_auction = {"n_bidders": counts, "x1": x1, "x2": x2, "z": z, "true_unobserved": u}
    return pd.DataFrame(
        {
            "auction": auction,
            "bid": bids * money,
            **{name: column[auction] for name, column in by_auction.items()},
            "true_value": signed_values(values, sign, scores) * money,
        }
    )


def with_cancellations(table, share, seed=0):
    """That share of the sales is called off, whatever the bids."""
    kept = np.random.default_rng([seed, 1]).uniform(size=table["auction"].max() + 1) > share
    return table.assign(sold=table.get("sold", True) & kept[table["auction"]])
