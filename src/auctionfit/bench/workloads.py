"""Whole tasks on simulated data, which between them call every kernel."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import auctionfit as af
from auctionfit._backend import Backend
from auctionfit._typing import BackendName

Task = Callable[[BackendName, int], Any]
"""It takes a backend and a number of threads, and returns numbers on which both must agree."""


@dataclass(frozen=True)
class Workload:
    """A task for each size."""

    name: str
    size: int
    """The larger of the two, in rows or draws."""
    make: Callable[[int], Task]
    shown: bool = True
    """Whether it is timed itself, or only supplies kernels' inputs."""


def _fit(model: Any, table: pd.DataFrame, **options: Any) -> Task:
    return lambda backend, threads: (
        model(backend=backend, threads=threads, **options).fit(table).values
    )


def panel(rows: int, seed: int = 0) -> pd.DataFrame:
    """About that many first-price bids, with 2 to 6 bidders and the covariate ``scale``."""
    counts, values = [2, 3, 4, 5, 6], stats.lognorm(0.5)
    return af.simulate.first_price(
        values, auctions=rows // 4, n_bidders=counts, scale_spread=0.5, seed=seed
    )


def _inversion(rows: int) -> Task:
    bids = np.random.default_rng(0).lognormal(0, 0.5, rows)
    return lambda backend, threads: af.kernels.pseudo_values(
        bids, 4, backend=backend, threads=threads
    )


def _smoothing(binned: bool, rows: int) -> Task:
    bids = np.random.default_rng(0).lognormal(0, 0.5, rows)
    at = bids if binned else np.linspace(0.2, 3, 500)
    density = partial(af.kernels.kernel_density, bids, at, bandwidth=0.05, binned=binned)
    return lambda backend, threads: density(backend=backend, threads=threads)


def _maximum(rows: int) -> Task:
    rng = np.random.default_rng(0)
    given = rng.lognormal(size=rows), rng.integers(3, size=rows), [1, 2, 1], [1.0, 2.0]
    return lambda backend, threads: af.kernels.identified_maximum(
        *given, backend=backend, threads=threads
    )


def _package_costs(draws: int) -> Task:
    holds = (np.arange(1, 8)[:, None] >> np.arange(3)) & 1
    offers = np.random.default_rng(0).lognormal(0, 0.2, (draws, 3)) @ holds.T
    costs = partial(af.kernels.package_costs, 1.1 * holds.sum(axis=1) ** 0.9, offers)
    return lambda backend, threads: costs(backend=backend, threads=threads)


def _english(rows: int, **options: Any) -> Task:
    table = af.simulate.sequential_english(pairs=rows // 3, scale_spread=0.3, seed=0)
    return _fit(af.SequentialEnglish, table, covariates="log(scale)", **options)


def _solvers(rows: int) -> Task:
    values, points = (
        [stats.uniform(), stats.powerlaw(2), stats.beta(2, 2)],
        np.linspace(0.3, 0.9, rows),
    )

    def solve(backend: BackendName, _threads: int) -> Any:
        solved = partial(af.equilibrium.solve, backend=backend)
        games = [solved(values), solved(values[:1] * 3, correlation=0.5, common=0.5)]
        games += [solved(values, externalities=np.tri(3) / 10), solved(values[:1] * 3)]
        return [[own.bid(0, points), own.value(0, points / 2 + 0.1)] for own in games]

    return solve


def _the_rest(rows: int) -> Task:
    """Kernels that no fit above calls, or only on a few numbers."""
    rng, table = np.random.default_rng(0), panel(max(rows // 10, 2000))
    spots = rng.uniform(size=(table["auction"].max() + 1, 2))[table["auction"]]
    table = table.assign(east=spots[:, 0], north=spots[:, 1], year=table["auction"] % 40)
    ranks, text = np.linspace(0.01, 1, rows), np.frombuffer(b"12.5,310,7\n" * rows, np.uint8)
    pairs, english = (
        rng.normal(size=(rows // 10, 2)),
        af.simulate.sequential_english(pairs=300, seed=0),
    )

    def run(backend: BackendName, threads: int) -> Any:
        kernels = Backend(backend, threads)
        kernels.equilibrium_markups(ranks, 3 * np.log(ranks))
        kernels.increasing_fit(ranks + np.sin(np.arange(rows)) / 100, ranks)
        kernels.has_padded_digits(text, ord(","))
        kernels.repeat_groups(np.arange(0, rows + 1, 4), rng.poisson(1, rows // 4))
        af.kernels.kernel_density(pairs, pairs[:50], binned=True)
        af.geographic_index(table[: rows // 100 + 400], "east", "north", neighbours=80)
        fit = af.FirstPrice(covariates="log(scale) + C(year)").fit(table)
        af.SequentialEnglish(risk_aversion=0.4).fit(english).decompose()
        return fit.revenue(1.0), fit.value_density(1.0)

    return run


def _externalities(rows: int, **options: Any) -> Task:
    table = af.simulate.externalities(auctions_per_set=rows // 9, seed=0)
    return _fit(af.Externalities, table, **options)


def _sequential(rows: int) -> Task:
    table = af.simulate.sequential_first_price(pairs=rows // 6, seed=0)
    return _fit(af.SequentialFirstPrice, table)


def _affiliated(rows: int) -> Task:
    table = af.simulate.affiliated_values(auctions=rows * 2 // 7, correlation=0.3, seed=0)
    return _fit(af.AffiliatedValues, table, covariates="x1 + x2", instruments="z")


def _combinatorial(rows: int) -> Task:
    table = af.simulate.combinatorial(
        tranches=rows // 18, items=3, n_bidders=3, procurement=True, simulations=0, seed=0
    )
    return _fit(af.Combinatorial, table, covariates="distance", procurement=True)


WORKLOADS = [
    Workload("pseudo_values", 10**7, _inversion),
    Workload("kernel_density, exact", 10**5, partial(_smoothing, False)),
    Workload("kernel_density, binned", 2 * 10**6, partial(_smoothing, True)),
    Workload("identified_maximum", 10**6, _maximum),
    Workload("package_costs", 10**6, _package_costs),
    Workload("equilibrium.solve", 10**5, _solvers),
    Workload(
        "FirstPrice", 2 * 10**6, lambda n: _fit(af.FirstPrice, panel(n), covariates="log(scale)")
    ),
    Workload("SequentialFirstPrice", 300_000, _sequential),
    Workload("SequentialEnglish", 30_000, _english),
    Workload(
        "SequentialEnglish, Bernstein",
        30_000,
        partial(_english, method="bernstein", orders=(6, 4)),
        False,
    ),
    Workload("AffiliatedValues", 30_000, _affiliated),
    Workload("Externalities", 10**6, _externalities),
    Workload("Externalities, KS", 10**6, partial(_externalities, method="ks"), False),
    Workload("Combinatorial", 1100, _combinatorial),
    Workload("the rest", 10**6, _the_rest, False),
]
