"""Package bids: both stages' accuracy, and speed against the paper's frequency count."""

import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import auctionfit as af
from auctionfit._numerics import deviations
from auctionfit.bench.timing import best_times
from auctionfit.kernels import package_costs
from workers import spread

sys.path.append(str(Path(__file__).parents[1]))
from tests.support.combinatorial import (
    BID,
    COSTS,
    best_response,
    draw,
    draw_costs,
    equilibrium,
    fit_density,
    fit_packages,
    markup_ratios,
    rival_covers,
    two_lognormals,
    warnings_of,
)

TRUTH = {"shift": 0.6, "distance": 0.2, "package": -0.08, "deviation": 0.3, "correlation": 0.4}
TRUTH |= {"package_loading": 1.0, "package_deviation": 0.08}


def frequency_count(covers, step):
    """The paper's section 4.3: counts, and their one-sided differences."""
    rest = np.vstack([covers.T[::-1], np.zeros(len(covers))])
    totals = np.append(0, BID)[:, None] + rest

    def chances(bundle=0):
        own = totals.copy()
        own[bundle] -= step * (bundle > 0)
        return np.bincount(own.argmin(axis=0), minlength=4)[1:] / len(covers)

    wins = chances()
    return BID + np.linalg.solve([(wins - chances(t)) / step for t in (1, 2, 3)], wins)


def errors(method, draws, samples):
    return np.array([method(two_lognormals(draws, seed)) / COSTS - 1 for seed in range(samples)])


def count():
    """The count gets the best of several steps, and as many draws as it needs for our error."""
    ours, steps = partial(package_costs, BID), [0.003, 0.006, 0.012]
    sizes, theirs = np.array([30_000, 300_000, 3_000_000]), []
    for size, samples in zip(sizes, (60, 30, 12), strict=True):
        methods = [partial(frequency_count, step=s * (3e5 / size) ** (1 / 3)) for s in steps]
        theirs.append(min(np.mean(errors(m, size, samples) ** 2) ** 0.5 for m in methods))
    line = np.polyfit(np.log(theirs), np.log(sizes), 1)
    print("The count's errors at", sizes, "draws:", np.round(theirs, 4))
    for draws in 20_000, 200_000:
        found = errors(ours, draws, 100)
        error = np.mean(found**2) ** 0.5
        needed = int(np.exp(np.polyval(line, np.log(error))))
        calls = (
            partial(ours, two_lognormals(draws)),
            partial(frequency_count, two_lognormals(needed), 0.003),
        )
        own, other = best_times(*calls, turns=2)
        print(
            f"{draws:,} draws: error {error:.2%}, all within 0.5% in "
            f"{np.mean(np.abs(found).max(axis=1) < 0.005):.0%} of samples, {1e3 * own:.1f} ms. The "
            f"count needs {needed:,} draws and {other / own:.0f} times as long"
        )


def recover(seed, items):
    costs = draw_costs(items, seed, synergy=0.01)
    bid = best_response(costs, rival_covers(items, 18, seed))
    found = package_costs(bid, rival_covers(items, 18, 99 - seed), bounds=True, threads=1)
    return (found["lower"] / costs - 1).abs()[
        (found["chance"] > 0.01) & (found["lower"] == found["upper"])
    ]


def responses():
    for items in 2, 3, 4:
        found = pd.concat(spread(recover, range(8), items))
        print(
            f"{items} items: {len(found)} costs, error {found.median():.2%}, most {found.max():.2%}"
        )


def density(seed, tranches):
    _, params = fit_density(draw(tranches, seed, reserve_ratio=1.25), covariates="distance")
    estimates, errors = params.loc[list(TRUTH)].T.to_numpy()
    return estimates - list(TRUTH.values()), errors


def densities():
    for tranches, samples in (118, 60), (1180, 20):
        misses, stated = np.moveaxis(spread(density, range(samples), tranches), 1, 0)
        rows = (
            misses.mean(axis=0),
            misses.std(axis=0),
            np.mean(np.abs(misses) < 1.96 * stated, axis=0),
        )
        print(
            tranches,
            "tranches\n",
            pd.DataFrame(rows, ["bias", "sd", "covered"], list(TRUTH)).round(3).to_string(),
        )


def counts():
    """Equilibrium bids on single items, with 2 to 7 bidders."""
    designs = [
        (240, 8, {}),
        (240, 8, {"costs": "uniform", "entering": 0.4}),
        (240, 8, {"costs": "left-skewed", "entering": 0.85, "procurement": False}),
        (240, 8, {"costs": "long tail", "entering": 1}),
        (960, 3, {}),
    ]
    for tranches, samples, design in designs:
        ratios, warned, procurement = [], 0, design.get("procurement", True)
        for seed in range(100, 100 + samples):
            table = equilibrium(tranches, seed, **design)
            fit = fit_packages(table, covariates=None, procurement=procurement, simulations=2048)
            ratios.append(markup_ratios(table, fit))
            warned += "does not fit" in warnings_of(fit)
        print(
            tranches, design, "means", np.mean(ratios, axis=0).round(2),
            f"from {np.min(ratios):.2f} to {np.max(ratios):.2f}; {warned} of {samples} warned",
        )  # fmt: skip


def alarms():
    """How often the density is freed, and the two tests warn, on lognormal bids."""
    for deviation, samples in (0, 100), (0.05, 20):
        found = []
        for seed in range(samples):
            table = draw(60, seed, items=1, n_bidders=range(2, 8), reserve_ratio=1.15)
            factor = np.random.default_rng([seed, 1]).lognormal(0, deviation, 60)[table["auction"]]
            fit = fit_packages(table.assign(estimate=table["estimate"] * factor), simulations=512)
            said = [words in warnings_of(fit) for words in ("does not fit", "move together")]
            found.append(["shading" in fit.params, *said])
        print(f"Factor {deviation}: freed, misfit, dependence", np.mean(found, axis=0))


def bounds():
    """The median width of a constrained item's bounds, as a share of its bid."""
    table, most = draw(118, reserve_ratio=1.25, params={"package": 0.0}), deviations.MOST_DEVIATED
    for deviations.MOST_DEVIATED in 0, most:
        fit = fit_packages(table, simulations=None)
        held = fit.bundles.query("size == 1 and status == 'a constraint binds'")
        print(f"Width {held.eval('(upper - lower) / bid').median():.3f}")
        print(fit.medians().iloc[[0, 3], :2].round(3))


def coverage():
    """Of the true costs of single items; and of both true bounds, with packages."""
    for name, samples in ("single items", 12), ("packages", 12):
        shares = []
        for seed in range(samples):
            if name == "packages":
                table = draw(40, seed, items=2, n_bidders=3, simulations=16384)
                fit, truths = fit_packages(table, simulations=None), ["true_lower", "true_upper"]
            else:
                table, truths = equilibrium(45, seed, counts=[2, 4, 6]), ["true_value"]
                fit = fit_packages(table, covariates=None, simulations=None)
            wide, known = fit.confidence_bounds(), fit.values.notna()
            inside = table[truths].apply(pd.Series.between, args=(wide["lower"], wide["upper"]))
            shares.append([inside[known].mean(axis=None), inside[~known].mean(axis=None)])
        print(name, "identified, bounded:", np.mean(shares, axis=0).round(3))


def fits():
    for options in {"tranches": 118}, {"tranches": 12, "items": 8, "n_bidders": 3}:
        table, start = draw(**options), time.process_time()
        fit = af.Combinatorial(procurement=True, covariates="distance").fit(table)
        print(
            options,
            f"{time.process_time() - start:.1f} s, {fit.values.notna().mean():.0%} identified",
        )


if __name__ == "__main__":
    for part in (count, responses, densities, counts, alarms, bounds, coverage, fits):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
