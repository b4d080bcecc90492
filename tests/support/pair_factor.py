"""Pairs of auctions that share a factor which the table lacks."""

import warnings

import numpy as np
import pandas as pd
from scipy import stats
from scipy.integrate import cumulative_trapezoid

import auctionfit as af

UNIFORM, LOGNORMAL = stats.uniform(1, 2), stats.lognorm(0.4, scale=2)
MODELS = {"sealed": af.SequentialFirstPrice, "english": af.SequentialEnglish}


def unrelated_objects(kind, pairs, values=UNIFORM, n_bidders=3, seed=0, procurement=False):
    """Neither synergy nor affiliation: two textbook auctions, solved by none of the package."""
    rng, sign = np.random.default_rng(seed), -1 if procurement else 1
    sizes = rng.choice(np.atleast_1d(n_bidders), pairs)
    pair, starts = np.repeat(np.arange(pairs), sizes), np.cumsum(sizes) - sizes
    ranks, grid = rng.uniform(size=(2, pair.size)), stats.norm.cdf(np.linspace(-6, 6, 4001))
    quantile = values.isf if procurement else values.ppf
    value, bid = quantile(ranks), np.empty_like(ranks)
    for n in np.unique(sizes):  # A bid is the best rival's expected value, given that it loses.
        wins = grid ** (n - 1)
        sums = cumulative_trapezoid(quantile(grid), wins, initial=0) + quantile(grid[0]) * wins[0]
        bid[:, sizes[pair] == n] = np.interp(ranks[:, sizes[pair] == n], grid, sums / wins)
    rows = {
        "auction": pair,
        "bidder": np.arange(pair.size) - starts[pair],
        "n_bidders": sizes[pair],
    }
    first, second = (
        pd.DataFrame(rows | {"stage": stage + 1, "bid": bid[stage], "true_value": value[stage]})
        for stage in (0, 1)
    )
    if kind == "english":
        order = np.lexsort([-sign * value[1], pair])
        second = second.iloc[order[starts]].assign(bid=value[1, order[starts + 1]])
    return pd.concat([first, second]).sort_values("auction", kind="stable", ignore_index=True)


def scaled(table, deviation, seed=0, *, loading=1.0, second_own=0.0, skewed=False, by_count=0.0):
    """Times a factor, whose log is in the column ``log_factor``.

    The second object has a `loading` on it, and a factor of its own with the deviation given.
    """
    rng, pair = np.random.default_rng([seed, 1]), table["auction"].to_numpy()
    scores, own = rng.standard_normal((2, pair.max() + 1))
    if skewed:
        scores = (stats.gamma(3).ppf(stats.norm.cdf(scores)) - 3) / np.sqrt(3)
    logs = deviation * scores[pair]
    if by_count:
        counts = (table["stage"] == 1).groupby(pair).transform("sum").to_numpy()
        logs += by_count * (counts - counts.mean())
    scale = np.exp(np.where(table["stage"] == 1, logs, loading * logs + second_own * own[pair]))
    return table.assign(
        bid=table["bid"] * scale, true_value=table["true_value"] * scale, log_factor=logs
    )


def fit(kind, table, roles=None, **options):
    """Fit without issuing warnings; they still stand in the diagnostics."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", af.AuctionFitWarning)
        return MODELS[kind](**options).fit(table, **(roles or {}))


def warned(result, text):
    return bool(result.diagnostics["warnings"]["message"].str.contains(text, regex=False).any())


def markup_ratios(result, table):
    """By stage: the mean gap between value and bid, over the true one."""
    gaps = pd.DataFrame({"fit": result.values, "true": table["true_value"]}).sub(
        table["bid"], axis=0
    )
    means = gaps.dropna().groupby(table["stage"]).mean()
    return (means["fit"] / means["true"]).to_numpy()
