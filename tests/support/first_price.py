"""Auctions with closed-form equilibria, written without any of the package's code."""

import warnings

import numpy as np
import pandas as pd

import auctionfit as af


def quiet_fit(table, roles=None, **options):
    """Fit without issuing warnings; they still stand in the diagnostics."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", af.AuctionFitWarning)
        return af.FirstPrice(**options).fit(table, **(roles or {}))


def warned(fit):
    return set(fit.diagnostics["warnings"]["warning"])


def rows(counts):
    """The auction and bidder columns for auctions with the given bidder counts."""
    auction = np.repeat(np.arange(len(counts)), counts)
    return pd.DataFrame({"auction": auction}).assign(
        bidder=lambda t: t.groupby("auction").cumcount()
    )


def uniform(auctions, counts=(4,), seed=0, procurement=False, risk_aversion=0.0):
    """Values uniform on [1, 2]. A bidder keeps a fixed share of her lead over the weakest value."""
    rng = np.random.default_rng(seed)
    sizes = rng.choice(counts, auctions)
    table = rows(sizes)
    value = rng.uniform(1, 2, len(table))
    kept = (1 - risk_aversion) / (sizes[table["auction"]] - risk_aversion)
    return table.assign(bid=value + kept * ((2 if procurement else 1) - value), truth=value)


def uniform_with_reserve(reserves, n, seed=0, scale=1.0):
    """Values uniform on [0, 1]: b = v - (v ** n - r ** n) / (n v ** (n - 1)), times a scale."""
    table = rows(np.full(len(reserves), n))
    value = np.random.default_rng(seed).uniform(size=len(table))
    r, scale = reserves[table["auction"]], np.broadcast_to(scale, len(reserves))[table["auction"]]
    bid = value - (value**n - r**n) / (n * value ** (n - 1))
    table = table.assign(n_bidders=n, bid=bid * scale, truth=value * scale, reserve=r * scale)
    return table.assign(scale=scale)[value > r]


def two_uniforms(auctions, seed=0):
    """A weak bidder with values on [0, 1] against a strong one with values on [0, 2]."""
    table = rows(np.full(auctions, 2))
    strong = table["bidder"].to_numpy() == 1
    value = np.random.default_rng(seed).uniform(size=len(table)) * np.where(strong, 2, 1)
    bend = np.where(strong, -0.75, 0.75)  # The inverse bid is 2b / (1 + bend b²).
    bid = value / (1 + np.sqrt(1 - bend * value**2))
    return table.assign(type=np.where(strong, "strong", "weak"), bid=bid, truth=value)


def power_bids(auctions, sets, seed=0):
    """Bids with CDFs b (weak) and b² (strong), in sets of (weak, strong) bidders.

    Against rivals whose exponents add up to k, the best response to the value v is v k / (k + 1).
    """
    rng = np.random.default_rng(seed)
    weak, strong = np.array(sets)[rng.integers(len(sets), size=auctions)].T
    table = rows(weak + strong)
    weak, strong = weak[table["auction"]], strong[table["auction"]]
    power = np.where(table["bidder"] < weak, 1, 2)
    bid = rng.uniform(size=len(table)) ** (1 / power)
    return table.assign(
        type=np.where(power == 1, "weak", "strong"),
        n_weak=weak,
        n_strong=strong,
        bid=bid,
        truth=bid * (1 + 1 / (weak + 2 * strong - power)),
    )


def winners(table):
    return table.loc[table.groupby("auction")["bid"].idxmax()]


def markup_error(fit, table, truth="truth"):
    """The root mean squared error over the mean markup, for the central 90% of true values."""
    scale = table.get("scale", 1.0)
    true = table[truth] / scale
    inner = true.between(*true.quantile([0.05, 0.95]))
    error = (fit.values / scale - true)[inner]
    assert error.notna().all()
    return np.sqrt((error**2).mean()) / (true - table["bid"] / scale)[inner].abs().mean()


def with_effects(table, counties, seed=0):
    """Bids and values times x, a county's effect and a year's."""
    rng, auction = np.random.default_rng([seed, 2]), table["auction"]
    county, year = (rng.integers(n, size=auction.max() + 1)[auction] for n in (counties, 6))
    x = rng.lognormal(0, 0.4, auction.max() + 1)[auction]
    scale = x * np.exp(rng.normal(0, 0.3, counties)[county] + 0.05 * year)
    money = {name: table[name] * scale for name in ("bid", "truth")}
    return table.assign(**money, x=x, county=county, year=year + 2000)
