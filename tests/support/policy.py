"""Auctions with a preference or with entry, and their outcomes in closed form.

Values are uniform on [1, 2]. Each of n bidders then gains 1 / (n (n + 1)), and a lone one bids the
worst value.
"""

import warnings

import numpy as np
import pandas as pd
from scipy import optimize, stats

import auctionfit as af


def fit(table, roles=None, **options):
    """Fit without issuing warnings; they still stand in the diagnostics."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", af.AuctionFitWarning)
        return af.FirstPrice(**options).fit(table, **(roles or {}))


def messages(result):
    return " ".join(result.diagnostics["warnings"]["message"])


def bids_of(entrants, rng, procurement=False, favoured=0.0, floors=0.0):
    """Given auctions by the two types. The small type's values offset a preference of `favoured`,
    so that ranked bids are symmetric. An auction's strengths are uniform above its floor.
    """
    sizes = entrants.sum(axis=1)
    auction = np.repeat(np.arange(sizes.size), sizes)
    small = np.repeat(np.tile([True, False], sizes.size), entrants.ravel())
    floor, n = np.broadcast_to(floors, sizes.shape)[auction], sizes[auction]
    strength = rng.uniform(floor, 1)
    ranked = np.array([strength, floor + (strength - floor) * (n - 1) / n])
    ranked = 2 - ranked if procurement else 1 + ranked
    value, bid = ranked * np.where(small, (1 + favoured) ** (1 if procurement else -1), 1)
    won = strength == pd.Series(strength).groupby(auction).transform("max")
    kind = np.where(small, "small", "large")
    return pd.DataFrame({"auction": auction, "type": kind, "bid": bid, "true": value, "won": won})


def with_preference(auctions, seed=0, procurement=True, share=0.05, sets=((1, 2), (2, 2))):
    rng = np.random.default_rng(seed)
    return bids_of(rng.choice(sets, auctions), rng, procurement, share)


def profit(n, reserve=1.0):
    """An entrant's among n, in a sale."""
    r = reserve - 1
    kept = max(r, 0.0)
    return (1 - kept**n) / n - (1 - kept ** (n + 1)) / (n + 1) - min(r, 0) * (n == 1)


def expected_profit(potential, chance, reserve=1.0):
    n = np.arange(1, potential + 1)
    return stats.binom.pmf(n - 1, potential - 1, chance) @ profit(n, reserve)


def entry_chance(potential, cost, reserve=1.0):
    def gain(chance):
        return expected_profit(potential, chance, reserve) - cost

    return 0.0 if gain(0) <= 0 else 1.0 if gain(1) >= 0 else optimize.brentq(gain, 0, 1)


def revenue(potential, chance, reserve=1.0):
    """Per auction offered: the winner's value, less what the entrants gain."""
    n, kept = np.arange(1, potential + 1), max(reserve - 1, 0.0)
    value = 1 - kept**n + n * (1 - kept ** (n + 1)) / (n + 1)
    return stats.binom.pmf(n, potential, chance) @ (value - n * profit(n, reserve))


def with_entry(auctions, cost=0.12, potential=(4, 7), seed=0, procurement=False, selective=0.0):
    """Auctions that drew nobody have no row. Values rise by `selective` with the larger number."""
    rng = np.random.default_rng(seed)
    which = rng.integers(len(potential), size=auctions)
    numbers, chances = np.array(potential), np.array([entry_chance(n, cost) for n in potential])
    entrants = rng.binomial(numbers[which], chances[which])
    table = bids_of(np.c_[0 * entrants, entrants], rng, procurement, 0, selective * (which > 0))
    return table.drop(columns="type").assign(potential=numbers[which][table["auction"]])


def with_entry_by_type(auctions, cost=0.08, cells=((2, 3), (3, 5)), seed=0, share=0.05):
    """Procurement under a preference that the costs offset, the entry cost included."""
    rng = np.random.default_rng(seed)
    which = rng.integers(len(cells), size=auctions)
    chances = np.array([entry_chance(sum(cell), cost) for cell in cells])
    potential = np.array(cells)[which]
    table = bids_of(rng.binomial(potential, chances[which, None]), rng, True, share)
    return table.assign(
        **dict(zip(["n_small", "n_large"], potential[table["auction"]].T, strict=True))
    )
