"""Affiliated values on data that depart from the paper's design, bid by a solver of the tests' own.

The arguments choose among the studies; by default all run.
"""

import sys
from pathlib import Path

import numpy as np
from scipy import stats

sys.path.append(str(Path(__file__).parents[1]))
from tests.support.affiliated_designs import Clayton, auctions, with_cancellations
from tests.support.affiliated_values import draw, fit_entries, warned

COSTS = {"values": "gamma", "procurement": True}


def fits(samples, size, design, **options):
    for seed in range(samples):
        table = auctions(size, 1000 + seed, **design)
        yield table, fit_entries(table, procurement="procurement" in design, threads=1, **options)


def show(*name, **figures):
    print(*name, *(f"{k} {np.round(v, 3)}" for k, v in figures.items()), sep="; ", flush=True)


def pools():
    """The coefficient is 0.7, and values are private: their medians do not vary with the count."""
    design = {"entry": "many", "correlation": 0.15}
    for joined in [(2, 4), (5, 8), (9, 18)], [(2, 18)]:
        rows = [
            [
                fit.params["unobserved"],
                np.divide(*(fit.value_quantile(0.5, n_bidders=n) for n in [(9, 18), (2, 4)])),
            ]
            for _, fit in fits(12, 12_000, design, pools=joined)
        ]
        show(joined, coefficient_and_ratio=np.mean(rows, axis=0), deviations=np.std(rows, axis=0))


def shapes():
    """Each sample's largest error in the correlation of 0.3, over all counts."""
    for shape, values in (
        ("lognormal", {"values": "narrow"}),
        ("skewed", COSTS),
        ("long tails", {"values": "uniform"}),
    ):
        for size, samples in (3000, 10), (12_000, 4):
            for fitted in "flexible", "linear":
                results = fits(samples, size, values | {"shape": shape}, unobserved_shape=fitted)
                errors = [(fit.correlation - 0.3).abs().max() for _, fit in results]
                show(shape, size, fitted, mean=np.mean(errors), worst=max(errors))


def _warnings(samples, size, design):
    rows = [
        [
            warned(fit, "Gaussian copula"),
            fit.markups.median()
            / (1 - np.exp(-np.abs(np.log(table["true_value"] / table["bid"])))).median(),
        ]
        for table, fit in fits(samples, size, design)
    ]
    show(design, size, samples, warned_and_markup_ratio=np.mean(rows, axis=0))


def false_alarms():
    for design in {}, {"values": "uniform", "correlation": 0}, COSTS | {"shape": "lognormal"}:
        _warnings(60, 300, design)
        _warnings(20, 3000, design)
    _warnings(30, 1000, {"values": "narrow", "entry": "many"})


def power():
    unrelated = {"unrelated": 0.3, "correlation": 0}
    narrow = unrelated | {"values": "narrow"}
    for design in (
        narrow,
        unrelated | COSTS,
        narrow | {"correlation": 0.3},
        unrelated,
        {"copula": Clayton},
    ):
        _warnings(20, 300, design)
        _warnings(10, 3000, design)


def cancellations():
    """8% of the sales are cancelled: with no reserve, and beside a secret one."""
    rows = []
    for seed in range(100):
        fit = fit_entries(
            with_cancellations(auctions(600, seed, entry="lone"), 0.08, seed), threads=1
        )
        rows.append(["secret_reserve" in fit.diagnostics, 1 in fit.diagnostics["counts"].index])
    show("No reserve", found_and_lone_values=np.mean(rows, axis=0))
    reserve = {"secret_reserve": stats.lognorm(0.7, scale=0.3), "entry": (0, 1, 1, 2)}
    table, rows = with_cancellations(draw(60_000, correlation=0.2, **reserve), 0.08), []
    for _, sample in table.groupby(table["auction"] // 3000):
        fit = fit_entries(sample, threads=1)
        ratios = (fit.values / sample["true_value"])[sample["n_bidders"] == 1]
        rows.append([ratios.median(), fit.diagnostics["secret_reserve"]["cancelled"].iloc[0]])
    show("Reserve", lone_ratio_and_cancelled=np.mean(rows, axis=0), deviations=np.std(rows, axis=0))


if __name__ == "__main__":
    for part in (pools, shapes, false_alarms, power, cancellations):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
