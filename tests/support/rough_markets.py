"""Random markets whose values have the flats, gaps and long tails of estimated distributions."""

from typing import NamedTuple

import numpy as np

from auctionfit._kernels.backend import Backend
from auctionfit._typing import Floats
from auctionfit.equilibrium.quantiles import Quantiles


class RoughMarket(NamedTuple):
    """The arguments of `schedule`, and a reserve."""

    types: list[Quantiles]
    sets: Floats
    shares: Floats
    one_minus_crra: float
    reserve: float


def rough_values(rng: np.random.Generator, backend: Backend) -> Quantiles:
    """The order statistics of a sample, at times rounded, cut off, or parted by a gap."""
    size = rng.choice([8, 40, 300, 2000])
    draws = [rng.uniform(0, 3, size), rng.lognormal(0, 0.8, size), rng.standard_t(3, size) + 1.5]
    value = np.sort(draws[rng.integers(3)])
    if rng.uniform() < 0.3:
        value = np.round(value * 4) / 4 + 0.01 * rng.uniform()
    if rng.uniform() < 0.3:
        value = np.clip(value, *np.quantile(value, [rng.uniform(0, 0.3), rng.uniform(0.7, 1)]))
    if rng.uniform() < 0.3:
        value[rng.integers(1, size) :] += rng.exponential()
    value = value * rng.uniform(0.7, 1.4) + rng.choice([0, 0, 0.3, 2]) * rng.normal()
    return Quantiles(np.linspace(0, 1, size), value, backend)


def rough_market(rng: np.random.Generator, backend: Backend, known: bool = True) -> RoughMarket:
    """Up to 35 bidders of 2 to 12 types. Unless the set is `known`, it is one of a few."""
    size = rng.choice([2, 2, 2, 3, 3, 5, 12])
    types = [rough_values(rng, backend) for _ in range(size)]
    most = min(rng.choice([1, 2, 4, 17]), 35 // size)
    sets = rng.integers(1, most + 1, (1, size))
    if not known:
        others = rng.integers(0, most + 1, (rng.integers(1, 8), size))
        sets = np.vstack([sets, others[others.sum(axis=1) > 1], sets + np.eye(size)[0]])
    reserve = float(types[0].ppf(rng.uniform(0, 1, 1))[0]) if rng.uniform() < 0.5 else -np.inf
    one_minus_crra = rng.uniform(0.05, 1) if rng.uniform() < 0.3 else 1.0
    shares = rng.dirichlet(np.full(len(sets), 2.0))
    return RoughMarket(types, sets.astype(np.float64), shares, one_minus_crra, reserve)
