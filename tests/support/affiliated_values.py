"""Designs with unobserved heterogeneity and endogenous entry."""

import warnings

from scipy import stats

import auctionfit as af

PRIVATE = {
    "Independent lognormal": {},
    "Affiliated lognormal": {"correlation": 0.5},
    "Independent uniform": {"values": stats.uniform()},
    "Affiliated gamma costs": {
        "values": stats.gamma(9, 1, 1 / 9),
        "correlation": 0.2,
        "procurement": True,
        "unobserved": -0.3,
    },
    "Affiliated Weibull, weaker instrument": {
        "values": stats.weibull_min(3),
        "correlation": 0.3,
        "unobserved": 0.5,
        "entry": (1.5, 1, 1, 1),
    },
}
COMMON = {
    "Independent lognormal signals": {"common": 1.0},
    "Affiliated lognormal signals": {"common": 1.0, "correlation": 0.5},
    "Uniform signals": {"common": 1.0, "values": stats.uniform()},
}
GROUPS = [(2, 3), (4, 5)]


def draw(auctions, seed=0, **design):
    return af.simulate.affiliated_values(auctions=auctions, seed=seed, **design)


def fit_entries(table, roles=None, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", af.AuctionFitWarning)
        options = {"covariates": "x1 + x2", "instruments": "z"} | options
        return af.AffiliatedValues(**options).fit(table, **(roles or {}))


def warned(fit, words):
    return bool(fit.diagnostics["warnings"]["message"].str.contains(words).any())
