"""FirstPrice(unobserved=True): accuracy against the floor, coverage, real bids and speed.

Name the parts to run, as in ``python benchmarks/unobserved.py accuracy speed``; by default, all.
"""

import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import auctionfit as af
from workers import spread

sys.path.append(str(Path(__file__).parents[1]))
from tests.support.unobserved import Design, log_error

TUNED = [
    Design("uniform", "normal"),
    Design("uniform", "skewed", (2,)),
    Design("uniform", "heavy", (6,)),
    Design("uniform from zero", "normal", (3,), procurement=True),
    Design("lognormal", "normal", (2,)),
    Design("lognormal", "skewed"),
    Design("lognormal", "heavy", (4,), procurement=True),
    Design("wide lognormal", "normal"),
    Design("beta", "heavy", (3,)),
    Design("two modes", "normal", (4,)),
    Design("narrow", "skewed", ratio=40, procurement=True),
]
HELD_OUT = [
    Design("gamma", "left-skewed"),
    Design("gamma", "heavy", (2,), procurement=True),
    Design("Weibull", "skewed", (3,)),
    Design("Weibull", "normal", known_count=False),
    Design("Pareto", "normal", (4,)),
    Design("Pareto", "skewed"),
    Design("power", "heavy", (5,), procurement=True),
    Design("shifted exponential", "left-skewed", (2, 3)),
    Design("shifted exponential", "heavy", (6,), ratio=3),
    Design("triangular", "skewed", risk_aversion=0.4),
    Design("triangular", "left-skewed", (2,), ratio=0.6),
]
COVERED = [
    (Design("uniform", "normal", (3,)), 500),
    (Design("lognormal", "skewed"), 1000),
    (Design("gamma", "left-skewed", (2, 4), procurement=True), 300),
    (Design("Weibull", "normal", (4,)), 3000),
]
SEEDS, SAMPLES, DRAWS = 8, 400, 19
TIMBER = "log(adv_value) + log(hhi) + C(year) + C(forest)"


def name(design: Design) -> str:
    counts = " to ".join(map(str, sorted({design.counts[0], design.counts[-1]})))
    notes = {
        "procurement": design.procurement,
        "count unknown": not design.known_count,
        "risk averse": design.risk_aversion,
        f"factor {design.ratio:g} times": design.ratio != Design.ratio,
    }
    return ", ".join([design.values, design.factor, counts, *filter(notes.get, notes)])


def fitted(design: Design, table: pd.DataFrame, **options):
    warnings.simplefilter("ignore", af.AuctionFitWarning)
    return af.FirstPrice(**design.options | options, threads=1).fit(table)


def errors(seed: int, design: Design, auctions: int) -> list[float]:
    """The error over the floor, and the mean markup over the truth; both again for a plain fit."""
    table = design.draw(auctions, seed)
    fit, plain = fitted(design, table), fitted(design, table, unobserved=False)
    truth = table["markup"].mean()
    ratios = [each.markups.mean() / truth for each in (fit, plain)]
    return [log_error(fit, table) / design.floor(table), *ratios]


def accuracy() -> None:
    print("design | at 3,000 and at 300: error over floor, worst | markup bias, rmse | plain bias")
    for title, designs in ("tuned on", TUNED), ("held out", HELD_OUT):
        print(title)
        for design in designs:
            print(f"{name(design):<52}", end="")
            for auctions in 3000, 300:
                runs = spread(errors, range(100, 100 + SEEDS), design, auctions)
                over, ours, plain = np.transpose(runs) - [[0], [1], [1]]
                rmse = np.sqrt(np.mean(ours**2))
                print(
                    f" | {over.mean():.2f} {over.max():.2f} {ours.mean():+6.1%} {rmse:5.1%} "
                    f"{plain.mean():+5.0%}",
                    end="",
                )
            print(flush=True)


def without_factor(seed: int, design: Design, auctions: int) -> list[float]:
    table = design.draw(auctions, seed)
    fit, plain = fitted(design, table), fitted(design, table, unobserved=False)
    return [fit.decompose()["unobserved"], log_error(fit, table), log_error(plain, table)]


def null() -> None:
    for design in Design("uniform", counts=(3,), ratio=0), Design("lognormal", ratio=0):
        for auctions in 300, 3000:
            runs = spread(without_factor, range(500), design, auctions)
            share, ours, plain = np.transpose(runs)
            print(
                f"{name(design)}, {auctions}: a factor in {np.mean(share > 0):.1%}, of at most "
                f"{share.max():.1%} of the variance; error {ours.mean() / plain.mean():.3f} times"
            )


def figures(fit) -> list[float]:
    return [fit.decompose()["private"], fit.markup_quantile(0.5), fit.revenue()]


def covered(seed: int, design: Design, auctions: int) -> np.ndarray:
    fit = fitted(design, design.draw(auctions, seed)).bootstrap(DRAWS, seed=seed)
    return fit.interval(figures)[["estimate", "std_error", "lower", "upper"]].to_numpy().T


def coverage() -> None:
    print("private share, median markup, revenue: covered | bias and error in standard deviations")
    for design, auctions in COVERED:
        truth = np.array([design.private_share(), design.median_markup(), design.revenue()])
        runs = spread(covered, range(SAMPLES), design, auctions)
        estimate, error, lower, upper = np.stack(runs, axis=1)
        rates, deviation = (
            np.mean((lower <= truth) & (truth <= upper), axis=0),
            estimate.std(axis=0),
        )
        print(
            f"{name(design)}, {auctions}:",
            (100 * rates).round(1),
            ((estimate.mean(axis=0) - truth) / deviation).round(2),
            (error.mean(axis=0) / deviation).round(2),
            flush=True,
        )


def real() -> None:
    """Krasnokutskaya and Seim's Caltrans bids are used if their path is the last argument."""
    cases = [("timber", af.datasets.timber(), "auctionid", "actual_bid", TIMBER)]
    if sys.argv[-1].endswith(".csv"):
        caltrans = pd.read_csv(sys.argv[-1]), "proj_id", "bidamount"
        cases += [("Caltrans", *caltrans, "log(estimate)"), ("Caltrans", *caltrans, None)]
    for title, table, auction, bid, covariates in cases:
        for unobserved in False, True:
            model = af.FirstPrice(
                covariates=covariates, procurement=title != "timber", unobserved=unobserved
            )
            fit = model.fit(table, auction=auction, bid=bid)
            observed, predicted = fit.diagnostics["fit"].loc["winning_margin"]
            print(
                f"{title}, {covariates}, unobserved={unobserved}: margin {predicted:.3f} against "
                f"{observed:.3f}, median markup {fit.markup_quantile(0.5):.1%}, negative "
                f"{(fit.values.dropna() < 0).mean():.1%}, {fit.decompose().round(3).to_dict()}"
            )


def speed() -> None:
    for bids in 10**5, 10**6, 4 * 10**6:
        table, seconds = Design().draw(bids // 4)[["auction", "bid"]], {False: [], True: []}
        for unobserved in [False, False, False, True] * 3:
            start = time.perf_counter()
            af.FirstPrice(unobserved=unobserved).fit(table)
            seconds[unobserved].append(time.perf_counter() - start)
        plain, ours = (np.median(each) for each in seconds.values())
        print(f"{bids:>9,} bids: {ours:.2f} s, {ours / plain:.1f} times the plain {plain:.3f} s")


if __name__ == "__main__":
    warnings.simplefilter("ignore", af.AuctionFitWarning)
    parts = [speed, real, accuracy, null, coverage]
    for part in [part for part in parts if part.__name__ in sys.argv] or parts:
        part()
