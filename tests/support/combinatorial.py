"""Package bids with known costs: best responses by code that shares nothing with the inversion."""

import itertools
import warnings

import numpy as np
import pandas as pd
from scipy import integrate, optimize, special, stats

import auctionfit as af
from auctionfit.data.bids import Bids
from auctionfit.models.combinatorial.estimator import stage_one
from auctionfit.models.combinatorial.sample.listing import Roles, read_listing
from auctionfit.models.combinatorial.sample.sorting import sort_into_blocks

BID, COSTS = [1.02, 1.55, 2.42], np.array([0.6873, 1.0163, 1.8366])
"""Against `two_lognormals`, by quadrature."""


def two_lognormals(draws, seed=0):
    alone = np.random.default_rng(seed).lognormal(0, [0.15, 0.2], (draws, 2)) * [1, 1.5]
    return np.column_stack([alone, alone.sum(axis=1)])


def holds(items):
    return (np.arange(1, 2**items)[:, None] >> np.arange(items)) & 1


def rival_covers(items, power, seed):
    """One rival for each item, and one more who bids on everything with a discount."""
    scores = stats.norm.ppf(stats.qmc.Sobol(items + 1, seed=seed).random_base2(power).clip(1e-12))
    covers = np.exp(0.2 * scores[:, 1:]) @ holds(items).T
    covers[:, -1] = np.minimum(covers[:, -1], 1.15 * items * np.exp(0.12 * scores[:, 0]))
    return covers


def best_response(costs, covers):
    """Maximize the profit, with the auctioneer's choice softened less and less."""
    size, padded = costs.size, np.column_stack([np.zeros(len(covers)), covers])[:, ::-1].T.copy()

    def loss(bid, softness):
        shares = special.softmax((np.append(0, bid)[:, None] + padded) / -softness, axis=0)
        margins = np.append(0, bid - costs)
        profits = margins @ shares
        slopes = shares.mean(axis=1) * (1 - margins / softness)
        return -profits.mean(), -(slopes + shares @ profits / (softness * profits.size))[1:]

    pairs = [(a, b) for a, b in itertools.combinations(range(1, size + 1), 2) if not a & b]
    rules = np.array([np.eye(size + 1)[[a, b, a | b], 1:].T @ [1, 1, -1] for a, b in pairs])
    bid = costs + 0.2 * np.sqrt(holds(size.bit_length()).sum(axis=1))
    for softness in 0.02, 0.005:
        bid = optimize.minimize(
            loss,
            bid,
            softness,
            "SLSQP",
            jac=True,
            constraints=optimize.LinearConstraint(rules, 0),
            options={"ftol": 1e-11, "maxiter": 300},
        ).x
    return bid


def draw_costs(items, seed, synergy=0.02):
    """Each two items together save, or with a negative synergy cost, about that much."""
    rng, sizes = np.random.default_rng(seed), holds(items).sum(axis=1)
    saved = synergy * sizes * (sizes - 1) / 2 * rng.uniform(0.5, 1.5, sizes.size)
    return holds(items) @ rng.uniform(0.75, 0.9, items) - saved


def draw(tranches, seed=0, **options):
    options = {"procurement": True, "simulations": 0} | options
    return af.simulate.combinatorial(tranches=tranches, seed=seed, **options)


def fit_packages(table, roles=None, **options):
    options = {"procurement": True, "covariates": "distance", "simulations": 1024} | options
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", af.AuctionFitWarning)
        return af.Combinatorial(**options).fit(table, **(roles or {}))


def fit_density(table, **options):
    """Stage one alone: what it found, and the parameters beside their standard errors."""
    model = af.Combinatorial(**{"procurement": True, "threads": 1} | options)
    bids = Bids(table, None, None, model._kernels)
    order = sort_into_blocks(model, bids, read_listing(model, bids, Roles(*[None] * 5)))
    found, params = stage_one(model, order.blocks, order.terms)
    return found, params.to_frame().assign(std_error=found.errors)


def warnings_of(fit):
    return " ".join(fit.diagnostics["warnings"]["message"])


COST_DESIGNS = {
    "uniform": stats.uniform(0.6, 0.8),
    "lognormal": stats.lognorm(0.2),
    "beta": stats.beta(2, 2, 0.5),
    "left-skewed": stats.beta(5, 2, 0.3),
    "long tail": stats.lognorm(0.5),
}


def equilibrium(
    tranches, seed=0, costs="lognormal", entering=0.7, procurement=True, items=1, counts=range(2, 8)
):
    """Items with independent costs, each bid as in its own first-price auction with a reserve.

    A bid is c + ∫ (S(x) / S(c))^(n - 1) dx from c to the reserve, by the trapezoid rule. The share
    `entering` of the costs meets the reserve; at 1 there is none.
    """
    rng, costs, side = np.random.default_rng(seed), COST_DESIGNS[costs], 1 if procurement else -1
    sizes = np.resize(counts, tranches)
    auction = np.repeat(np.arange(tranches), sizes * items)
    row = np.arange(auction.size) - auction.searchsorted(auction)
    shares, grid = rng.uniform(size=auction.size), np.linspace(1e-7, entering - 1e-7, 20_001)
    quantile = costs.ppf if procurement else costs.isf
    markups = np.full(auction.size, np.nan)
    for n in counts:
        powers, own = (1 - grid) ** (n - 1), (sizes[auction] == n) & (shares < entering)
        areas = integrate.cumulative_trapezoid(powers[::-1], quantile(grid[::-1]), initial=0)
        markups[own] = np.interp(shares[own], grid, np.abs(areas[::-1]) / powers)
    estimate = rng.lognormal(6, 0.5, (tranches, items))[auction, row % items]
    table = {"auction": auction, "bidder": row // items, "bundle": np.array([*"ABCD"])[row % items]}
    table |= {"estimate": estimate, "bid": estimate * (quantile(shares) + side * markups)}
    table |= {"reserve": estimate * quantile(entering)} if entering < 1 else {}
    return pd.DataFrame(table).assign(count=sizes[auction], true_value=estimate * quantile(shares))


def markup_ratios(table, fit):
    """By count: the median markup over the true one, among the rows with a value."""
    markups = table[["bid", "true_value"]].assign(value=fit.values).dropna()
    markups = (markups[["value", "true_value"]].div(markups["bid"], axis=0) - 1).abs()
    medians = markups.groupby(table["count"]).median()
    return medians["value"] / medians["true_value"]


EFFECTS = {"package by adjacent": -0.06, "package by same_type": -0.04, "deviation by age": 0.5}
TYPE_EFFECT = {"factor": {"same_type_correlation": 0.4}, "paper": {"same_type_loading": 0.06}}


def with_covariates(tranches, seed=0, covariance="factor", strength=1.0, procurement=True):
    """Three bidders on three items, from equation 10 with `EFFECTS` and `TYPE_EFFECT` at some
    strength. Every bundle has a row, and a package that is no better than its parts has no bid.
    """
    rng, within, side = np.random.default_rng(seed), holds(3), 1 if procurement else -1
    adjacent_slope, type_slope, age_slope = (strength * x for x in EFFECTS.values())
    (type_effect,) = (strength * x for x in TYPE_EFFECT[covariance].values())
    names, package = ["A", "B", "A+B", "C", "A+C", "B+C", "A+B+C"], within.sum(axis=1) > 1
    rows = []
    for auction in range(tranches):
        kinds, sizes, adjacent = (
            rng.integers(2, size=3),
            rng.uniform(1, 2, 3),
            rng.integers(2, size=7),
        )
        shares, estimates = within * sizes / (within @ sizes)[:, None], 100 * within @ sizes
        union = (within[:, None] | within) > 0
        alike = ~((union & (kinds == 0)).any(axis=2) & (union & (kinds == 1)).any(axis=2))
        means = package * (adjacent_slope * adjacent + type_slope * alike.diagonal() - 0.05 * side)
        for bidder in range(3):
            age, noise = rng.uniform(size=3), rng.normal(size=7)
            if covariance == "paper":
                loadings = np.where(within @ within.T, 0.05, 0.02) + 0.1 * np.eye(7)
                logs = np.exp(age_slope * shares @ age) * ((loadings + type_effect * alike) @ noise)
            else:
                between = np.where(np.eye(3), 1, 0.2 + type_effect * (kinds[:, None] == kinds))
                items = np.linalg.cholesky(between) @ rng.normal(size=3)
                logs = shares @ (0.2 * np.exp(age_slope * age) * items) + 0.06 * package * noise
            offers = np.append(0, side * estimates * (0.5 + np.exp(means + logs - 0.7)))
            for s in range(1, 8):
                parts = [offers[t] + offers[s ^ t] for t in range(1, s) if s & t == t]
                least, item = min(parts, default=np.inf), within[s - 1].argmax()
                bid, offers[s] = (
                    side * offers[s] if offers[s] < least else np.nan,
                    min(offers[s], least),
                )
                own = (
                    (np.nan, None, adjacent[s - 1])
                    if parts
                    else (age[item], "xy"[kinds[item]], np.nan)
                )
                rows.append((auction, bidder, names[s - 1], estimates[s - 1], bid, *own))
    columns = ["auction", "bidder", "bundle", "estimate", "bid", "age", "item_type", "adjacent"]
    return pd.DataFrame(rows, columns=columns)
