"""Monte Carlo studies of the model of a first-price auction followed by an English one."""

import sys
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).parents[1]))
from tests.support.sequential_english import (
    DESIGNS,
    KONG,
    STRONG,
    Design,
    fit_pairs,
    lognormal,
    plus,
)
from workers import spread


def samples(design, pairs, count, **options):
    """Independent samples, from one solution of the equilibrium."""
    table = design.draw(pairs * count, seed=pairs, **options)
    return [part for _, part in table.groupby(table["auction"] // pairs)]


def synergy_and_orders(table, options):
    fit = fit_pairs(table, threads=1, **options)
    return fit.params["synergy"], *np.subtract(fit._parts.second.tables.shape[2:], 1)


def paper():
    print("Kong's design: bias and standard deviation of mean synergy, and median orders")
    methods = {"default": {}}
    methods |= {o: {"method": "bernstein", "orders": o} for o in ("aic", "bic", "ic3", "ic4")}
    runs = [(KONG, pairs, 100, methods) for pairs in (250, 500, 1000)]
    for design, pairs, count, chosen in [*runs, (STRONG, 1000, 20, ["default", "ic4"])]:
        tables, cells = samples(design, pairs, count), []
        for name in chosen:
            found, *orders = np.transpose(spread(synergy_and_orders, tables, methods[name]))
            cells.append(f"{name} {found.mean() - design.mean_synergy(2):+.3f}, {found.std():.3f}")
            cells[-1] += f" {np.median(orders, axis=1)}" * (name != "default")
        print(pairs, "pairs" + " with strong affiliation" * (design is STRONG), *cells, sep="; ")


def synergy_and_draw(table):
    """The error of one bootstrap draw beside the estimate (Giacomini, Politis and White)."""
    fit = fit_pairs(table, threads=1)
    refit, _, order = fit._resampler()
    counts = np.random.default_rng(table.index[0]).multinomial(
        order.size, np.ones(order.size) / order.size
    )
    return fit.params["synergy"], refit(counts).params["synergy"] - fit.params["synergy"]


def interior_errors(table, name):
    fit = fit_pairs(table, threads=1)
    return DESIGNS[name].synergy_error(fit), DESIGNS[name].first_value_error(fit, table)


def designs():
    print("Bias, deviation and coverage at 1,000 pairs; largest errors at 20,000, mean and worst")
    for name, design in DESIGNS.items():
        for n in (2, 3):
            found, redrawn = np.transpose(
                spread(synergy_and_draw, samples(design, 1000, 100, n_bidders=n))
            )
            errors = found - design.mean_synergy(n)
            covered = np.mean(np.abs(errors) < 1.96 * redrawn.std())
            large = np.array(spread(interior_errors, samples(design, 20_000, 6, n_bidders=n), name))
            print(
                f"{name}, {n}: {errors.mean():+.3f}, {errors.std():.3f}, {covered:.0%}; synergy "
                f"{large[:, 0].mean():.3f}, {large[:, 0].max():.3f}; first values "
                f"{large[:, 1].mean():.3f}, {large[:, 1].max():.3f}"
            )


def risk_aversion(table, route):
    return fit_pairs(table, threads=1, risk_aversion="estimate", risk_route=route).params.iloc[2]


def risk():
    print("The CRRA coefficient: mean and deviation at 1,000 pairs, then at 20,000")
    alike = Design(*lognormal(0.6), plus(0.05))
    for name, design, route, n in (
        ("Kong's", KONG, "counts", [2, 4]),
        ("Lognormal", alike, "counts", [2, 4]),
        ("Lognormal", alike, "sequence", 2),
    ):
        for truth in (0.0, 0.5):
            cells = []
            for pairs, count in (1000, 50), (20_000, 10):
                tables = samples(design, pairs, count, n_bidders=n, risk_aversion=truth)
                found = spread(risk_aversion, tables, route)
                cells.append(f"{np.mean(found):.3f}, {np.std(found):.3f}")
            print(f"{name} by the {route}, true {truth}", *cells, sep="; ")


if __name__ == "__main__":
    for study in (paper, designs, risk):
        if study.__name__ in (sys.argv[1:] or [study.__name__]):
            study()
