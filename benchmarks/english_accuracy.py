"""Monte Carlo studies of the model of a first-price auction followed by an English one."""

import sys
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).parents[1]))
import auctionfit as af
from tests.support.long_tails import LongTails, stacked, times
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


def small_sample(seed, name, correlation, n):
    return fit_pairs(long_tailed(name, correlation, n).draw(250, [seed, n]), threads=1).params.iloc[
        0
    ]


@cache
def long_tailed(name, correlation, n, aversion=0.0):
    synergy = {"none": plus(0), "+0.4": plus(0.4), "30%": times(1.3)}[name]
    return LongTails(synergy, correlation, n, risk_aversion=aversion)


def long_tails():
    print("Log deviation 1, 250 pairs: true mean synergy; mean and deviation of 200 estimates")
    for name, correlation, n in product(("none", "+0.4", "30%"), (0, 0.6), (2, 3, 5)):
        found = spread(small_sample, range(200), name, correlation, n)
        truth = long_tailed(name, correlation, n).mean_synergy
        print(
            f"{name}, affiliation {correlation}, {n} bidders: {truth:.3f}; "
            f"{np.mean(found):.3f}, {np.std(found):.3f}"
        )


def risk_and_warning(seed, counts, pairs, route):
    averse = [long_tailed("30%", 0.6, n, 0.5) for n in counts]
    table = stacked(averse, pairs // len(counts), seed)
    fit = fit_pairs(table, threads=1, risk_aversion="estimate", risk_route=route)
    warned = fit.diagnostics["warnings"]["message"].str.contains("a standard error of").any()
    return fit.params["risk_aversion"], warned


def long_tailed_risk():
    print("Log deviation 1, a true CRRA coefficient of 0.5: mean, deviation and share that warn")
    for case in (
        ((2, 3), 250, "counts"),
        ((2, 3, 4, 5), 250, "counts"),
        ((2, 5), 250, "counts"),
        ((2, 5), 1000, "counts"),
        ((2, 3), 250, "sequence"),
    ):
        found, warned = np.transpose(spread(risk_and_warning, range(100), *case))
        print(*case, f"{found.mean():.3f}, {found.std():.3f}, {warned.mean():.0%}")


def rejections(table):
    return af.sequence_evidence(table).discontinuity()["pvalue"].to_numpy() < 0.05


def discontinuity():
    print("The share of 400 samples in which each row of the discontinuity rejects at 5%")
    for name, design, n, pairs in (
        ("Kong's without synergy", KONG._replace(synergy=plus(0)), 2, 250),
        ("Strong affiliation, none", STRONG, 2, 1000),
        ("Strong affiliation, none", STRONG, 3, 250),
        ("Lognormal, none", Design(*lognormal(0.6), plus(0)), [2, 3, 5], 500),
        ("Kong's", KONG, 2, 1000),
    ):
        rejected = spread(rejections, samples(design, pairs, 400, n_bidders=n))
        print(f"{name}, {n} bidders, {pairs} pairs:", np.mean(rejected, axis=0))


if __name__ == "__main__":
    for study in (paper, designs, risk, long_tails, long_tailed_risk, discontinuity):
        if study.__name__ in (sys.argv[1:] or [study.__name__]):
            study()
