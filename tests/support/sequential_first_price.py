"""Designs of two auctions in sequence: distributions of bids, and values by plain quadrature."""

import warnings
from functools import cache
from unittest.mock import patch

import numpy as np
from scipy import stats

import auctionfit as af
from auctionfit.models.sequential_first_price.simulate import true_surface

CHOI = {
    "first": stats.uniform(),
    "winner": lambda b: stats.powerlaw(2 * b),
    "loser": stats.powerlaw,
}
BETA = {
    "first": stats.beta(2, 2, 1, 2),
    "winner": lambda b: stats.beta(2 + 0.8 * b, 1.5, 1),
    "loser": lambda b: stats.beta(1.5 + 0.5 * b, 1.5, 1),
}


def _bell(mean):
    return stats.truncnorm((2 - mean) / 0.4, (3 - mean) / 0.4, mean, 0.4)


BELL = {
    "first": stats.triang(0.7, 4, 2),
    "winner": lambda b: _bell(2.5 + 0.2 * (b - 5)),
    "loser": lambda b: _bell(2.4 + 0.2 * (b - 5)),
}
NEITHER = {
    "first": stats.uniform(1, 1),
    "winner": lambda b: stats.beta(2 + 0 * b, 1.3, 1),
    "loser": lambda b: stats.beta(2 + 0 * b, 1.3, 1),
}


@cache
def _solved(first, roles, n_bidders, sign):
    return true_surface(first, list(roles), n_bidders, sign)


def draw(design, pairs, seed=0, **options):
    """Simulate, solving each design once for all its samples."""
    with patch(
        f"{true_surface.__module__}.true_surface",
        lambda first, roles, *rest: _solved(first, tuple(roles), *rest),
    ):
        return af.simulate.sequential_first_price(pairs=pairs, seed=seed, **design, **options)


def fit_pairs(table, roles=None, **options):
    """Fit without issuing warnings; they still stand in the diagnostics."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", af.AuctionFitWarning)
        return af.SequentialFirstPrice(**options).fit(table, **(roles or {}))


class Truth:
    """A design's values at one first bid, from the expected profits and none of the package."""

    def __init__(self, design, n, first_bid):
        first, winner, loser = design["first"], design["winner"], design["loser"]
        rank, steps = first.cdf(first_bid), (np.arange(400) + 0.5) / 400
        self.bids = loser(first_bid).ppf(np.sin(np.linspace(0.03, np.pi / 2 - 0.003, 600)) ** 2)

        def losers_below(top):
            return (
                loser(first.ppf(top * steps[::4, None] + top * 1.5 / 400))
                .cdf(self.bids)
                .mean(axis=0)
            )

        tops = (rank ** (n - 1) + (1 - rank ** (n - 1)) * (np.arange(60) + 0.5) / 60) ** (
            1 / (n - 1)
        )
        below = losers_below(rank)
        others = np.array([losers_below(top) ** (n - 2) if n > 2 else [1] for top in tops])
        beats_as_loser = np.mean(others * winner(first.ppf(tops[:, None])).cdf(self.bids), axis=0)
        markups = [c / np.gradient(c, self.bids) for c in (below ** (n - 1), beats_as_loser)]
        self.cdfs = winner(first_bid).cdf(self.bids), loser(first_bid).cdf(self.bids)
        self.values = self.bids + np.array(markups)
        won, lost = (
            np.trapezoid(markups[k] * below ** (n - 2) * self.cdfs[1 - k], self.cdfs[k])
            for k in (0, 1)
        )
        self.first_value = first_bid + rank / first.pdf(first_bid) / (n - 1) - won + lost

    def second_value(self, role, shares):
        return np.interp(shares, self.cdfs[role], self.values[role])
