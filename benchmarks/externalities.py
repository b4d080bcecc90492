"""Externalities: Kuehn's Monte Carlo and other designs; the distance's speed; time by size.

Each sample gets one bootstrap draw, and the draws are pooled (Giacomini, Politis and White).
"""

import sys
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

from auctionfit._kernels.backend import Backend
from auctionfit.bench.timing import best_times
from auctionfit.equilibrium.discrete import DiscreteAuction
from auctionfit.errors import ConvergenceError
from auctionfit.inference.intervals import intervals
from auctionfit.models.externalities.contests import Losses
from auctionfit.models.externalities.markets import BiddersWithLosses
from workers import spread

sys.path.append(str(Path(__file__).parents[1]))
from tests.support.externalities import ENTRY, OTHERS, PAPER, UNSEEN, exact, fit_types, with_quality
from tests.support.externality_policy import exact_outcomes, play_rules

DESIGNS, METHODS = PAPER | OTHERS, ["pooled", "median", "mean", "ks"]


def replicate(seed, name, auctions, samples, methods):
    """A batch of samples, from one solution of each equilibrium."""
    design, rng, found = DESIGNS[name], np.random.default_rng(seed), []
    table, size = design.draw(auctions * samples, seed), auctions * len(design.sets)
    for _, sample in table.groupby(table["auction"] // size):
        fits = [design.fit(sample, method=method, threads=1) for method in methods]
        drawn = fits[0]._resampler()[0](rng.multinomial(size, np.ones(size) / size))
        errors = [np.diag(fit.externality) - design.truth for fit in fits]
        pvalue = fits[0].diagnostics["overidentification"]["pvalue"][0]
        found.append([*errors, np.diag(drawn.externality - fits[0].externality), [pvalue] * 2])
    return found


def study(name, auctions, samples, methods):
    found = np.concatenate(spread(replicate, range(2), name, auctions, samples // 2, methods))
    errors, redrawn, pvalues = found[:, :-2], found[:, -2], found[:, -1, 0]
    covered = np.mean(np.abs(errors[:, 0]) < intervals(np.zeros(2), redrawn, 0.95, samples)[:, 3])
    sizes = np.mean(errors**2, axis=(0, 2)) ** 0.5
    print(
        f"{name}, {auctions}: RMSE",
        *(f"{method} {size:.4f}" for method, size in zip(methods, sizes, strict=True)),
        f"; bias {errors[:, 0].mean(axis=0).round(3)}; covered {covered:.1%}; "
        f"J rejects {np.mean(pvalues < 0.05):.1%}",
    )


def paper():
    for name in PAPER:
        for auctions, samples in (25, 200), (250, 200), (2500, 100):
            study(name, auctions, samples, METHODS)


def others():
    for name, design in OTHERS.items():
        study(name, 10 if len(design.sets) > 10 else 250, 100, METHODS[:2])


def warned(fit, words):
    return fit.diagnostics["warnings"]["message"].str.contains(words).any()


def replicate_unseen(seed, name, auctions, samples):
    design, rng, found = UNSEEN[name], np.random.default_rng(seed), []
    pool = design.draw(20_000, seed)
    for _ in range(samples):
        table = with_quality(pool, auctions, rng)
        plain, fit = (design.fit(table, unobserved=on, threads=1) for on in (False, True))
        drawn = fit._resampler()[0](rng.multinomial(auctions, np.ones(auctions) / auctions))
        errors = [each.params - design.truth for each in (plain, fit)]
        pvalue = fit.diagnostics["overidentification"]["pvalue"][0]
        flags = [pvalue < 0.05 or fit._stretched, warned(fit, "negative beyond")]
        misses = [(each.values / table["value"] - 1).abs().mean() for each in (plain, fit)]
        found.append([*errors, drawn.params - fit.params, flags, misses])
    return found


def unseen():
    """Lots whose unseen quality draws mills."""
    runs = [(name, 1500, 8 if "Uniform" in name else 16) for name in UNSEEN]
    runs += [("Lognormal, none", 300, 16), ("Lognormal, none", 10_000, 16)]
    for name, auctions, samples in runs:
        found = np.concatenate(spread(replicate_unseen, range(2), name, auctions, samples // 2))
        plain, errors, redrawn, flags, misses = found.swapaxes(0, 1)
        covered = np.mean(np.abs(errors) < 1.96 * np.mean(redrawn**2, axis=0) ** 0.5)
        print(
            f"{name}, {auctions}: plain bias {plain.mean(axis=0).round(3)}; bias "
            f"{errors.mean(axis=0).round(3)}; RMSE {np.mean(errors**2) ** 0.5:.3f}; bootstrap "
            f"{np.mean(redrawn**2) ** 0.5:.3f}; covered {covered:.1%}; test rejects, sign warned "
            f"{flags.mean(axis=0).round(3)}; values off by {misses.mean(axis=0).round(3)}",
            flush=True,
        )


def checks():
    """How often a plain fit warns of unseen quality, and of a negative loss."""
    pool = exact(4000, ENTRY, loss=0)
    for deviation in 0, 0.03, 0.06:
        fits = [fit_types(with_quality(pool, 500, seed, deviation)) for seed in range(100)]
        rates = [
            np.mean([warned(fit, words) for fit in fits])
            for words in ("a correlation of", "negative beyond")
        ]
        print(f"Log deviation {deviation}: {rates[0]:.1%}, {rates[1]:.1%}")


def policy():
    """Revenue in the exact case, the best reserve, and how often the intervals cover."""
    reserves, rng = np.linspace(1, 2, 401), np.random.default_rng(0)
    revenue, _, sale = np.transpose([exact_outcomes(reserve) for reserve in reserves])
    payoffs, truth = revenue + 1.5 * (1 - sale), exact_outcomes(1.5)[0]
    for auctions, samples in (100, 30), (1000, 15), (10_000, 5):
        found = []
        for seed in range(samples):
            fit = fit_types(exact(auctions, seed=seed), fixed={("L", "M"): 0})
            drawn = fit._resampler()[0](
                rng.multinomial(6 * auctions, [1 / 6 / auctions] * 6 * auctions)
            )
            first, second = (fit.revenue(1.5, format=x) for x in ("first_price", "second_price"))
            best = fit.optimal_reserve(1.5) if seed < 5 else np.nan
            misses = first / truth - 1, second / truth - 1, (drawn.revenue(1.5) - first) / truth
            found.append([*misses, best - reserves[payoffs.argmax()]])
        sizes = np.nanmean(np.square(found), axis=0) ** 0.5
        covered = np.mean(np.abs(found)[:, 0] < 1.96 * sizes[2])
        print(
            f"{6 * auctions} auctions: RMSE of revenue {sizes[0]:.2%}, at a second price "
            f"{sizes[1]:.2%}; covered {covered:.0%}; RMSE of the best reserve {sizes[3]:.3f}",
            flush=True,
        )


def formats(games=60):
    """Random games on estimated values: the regret of played rules, and the two solvers' gap."""
    rng, found = np.random.default_rng(0), []
    fits = [design.fit(design.draw(100)) for design in (*PAPER.values(), OTHERS["Lognormal"])]
    for _ in range(games):
        fit, counts = fits[rng.integers(len(fits))], rng.integers(1, 4, 2).astype(float)
        types = [fit._value_table(kind) for kind in (0, 1)]
        losses = rng.normal(0.1, 0.15, (2, 2)) * (np.eye(2) if rng.uniform() < 0.5 else 1)
        reserve = rng.choice([-np.inf, *types[1].ppf(np.array([0.2, 0.6, 0.95]))])
        first, second = (DiscreteAuction(types, counts, losses, False, reserve, x) for x in (0, 1))
        row = np.full(3, np.nan)
        with suppress(ConvergenceError):
            row[0] = play_rules(second, second.solve(), 20_000)[2]
        with suppress(ConvergenceError):
            row[1] = BiddersWithLosses(types, counts, Losses(losses, False)).at(
                np.array([reserve]), False
            )[0, 0]
            row[2] = abs(row[1] - first.solve().revenue)
        found.append(row)
    regrets, _, gaps = np.nanquantile(found, [0.5, 1], axis=0).T
    print(f"Unsolved {np.isnan(found).sum(axis=0)}; median and worst regret {regrets}, gap {gaps}")


def speed():
    rng = np.random.default_rng(0)
    for size in 20_000, 200_000, 1_000_000:
        base = np.sort(rng.lognormal(size=(5, size // 5))).ravel()
        inputs = base, rng.uniform(size=(2, size)), np.full((5, 2), 0.001), np.arange(6) * size // 5
        backends = Backend("python"), Backend(threads=1), Backend()
        twin, one, both = best_times(
            *(partial(k.neighbour_distances, *inputs) for k in backends), turns=2
        )
        print(
            f"Distances, {size:,} bids: NumPy {1e3 * twin:.1f} ms; {twin / one:.1f} times faster "
            f"on one thread, {twin / both:.1f} on all"
        )
    tables = [exact(bids // 18) for bids in (10_000, 100_000, 1_000_000)]
    for method in METHODS:
        times = best_times(*(partial(fit_types, t, method=method) for t in tables), turns=1)
        print(f"A whole fit, {method}, 10,000 to a million bids:", *(f"{t:.2f} s" for t in times))


if __name__ == "__main__":
    for part in (paper, others, unseen, checks, policy, formats, speed):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
