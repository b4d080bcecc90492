"""The sequential models when a factor that the table lacks scales both auctions of a pair.

Pass the names of some studies to run only those.
"""

import sys
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

import auctionfit as af
from tests.support import sequential_english as english
from tests.support import sequential_first_price as sealed
from tests.support.pair_factor import (
    LOGNORMAL,
    fit,
    markup_ratios,
    scaled,
    unrelated_objects,
    warned,
)

DEVIATION = 0.25
DESIGNS = {
    "sealed": {
        "uniform, 3 bidders, neither": partial(unrelated_objects, "sealed"),
        "lognormal, 2 bidders, neither": partial(
            unrelated_objects, "sealed", values=LOGNORMAL, n_bidders=2
        ),
        "Choi's": partial(sealed.draw, sealed.CHOI),
    },
    "english": {
        "uniform, 3 bidders, neither": partial(unrelated_objects, "english"),
        "lognormal, 2 bidders, neither": partial(
            unrelated_objects, "english", values=LOGNORMAL, n_bidders=2
        ),
        "Kong's": english.KONG.draw,
    },
}


def each_design():
    for kind, designs in DESIGNS.items():
        for name, draw in designs.items():
            yield kind, f"{kind}, {name}:", draw


def warnings_raised(samples=200):
    for kind, name, draw in each_design():
        counts = np.zeros(4)
        for seed in range(samples):
            table = draw(500 if kind == "sealed" else 250, seed=seed)
            plain, with_factor = fit(kind, table), fit(kind, scaled(table, DEVIATION, seed))
            counts += [
                warned(with_factor, "first bids move together"),
                warned(plain, "first bids move together"),
                warned(plain, "second bids move together"),
                warned(plain, "Far from all others"),
            ]
        print(name, "with a factor; without: first bids, second bids, outliers", counts / samples)


def accuracy(samples=20, pairs=3000):
    for kind, name, draw in each_design():
        rows, seconds = [], np.zeros(2)
        for seed in range(samples):
            table = draw(pairs, seed=seed)
            hidden, fits = scaled(table, DEVIATION, seed), []
            for unobserved in False, True:
                start = time.process_time()
                fits.append(fit(kind, hidden, unobserved=unobserved))
                seconds[int(unobserved)] += time.process_time() - start
            alarm = warned(fits[1], "factor")
            params = [x for each in (fit(kind, table), *fits) for x in each.params]
            rows.append([*params, *markup_ratios(fits[1], hidden), alarm])
        print(name, "synergy and affiliation if seen, ignored and fitted; markups; alarms")
        print("  mean     ", np.mean(rows, axis=0))
        print("  deviation", np.std(rows, axis=0, ddof=1))
        print("  largest  ", np.abs(rows).max(axis=0), f"{seconds[1] / seconds[0]:.0f}x the time")


def size(samples=150, pairs=1000):
    """One draw for each sample gives the standard error (Giacomini, Politis and White)."""
    for kind in DESIGNS:
        estimates, moves = [], []
        for seed in range(samples):
            table = scaled(unrelated_objects(kind, pairs, LOGNORMAL, seed=seed), DEVIATION, seed)
            found = fit(kind, table, unobserved=True)
            counts = np.random.default_rng(seed).multinomial(pairs, np.full(pairs, 1 / pairs))
            estimates.append(found.params)
            moves.append(found._resampler()[0](counts).params - found.params)
        rejected = np.abs(estimates) > 1.96 * np.std(moves, axis=0)
        print(f"{kind}: a true zero is rejected at 5% in", rejected.mean(axis=0))


def main():
    warnings.simplefilter("ignore", af.AuctionFitWarning)
    np.set_printoptions(precision=3, suppress=True, linewidth=120)
    for study in warnings_raised, accuracy, size:
        if study.__name__ in (sys.argv[1:] or [study.__name__]):
            study()


if __name__ == "__main__":
    main()
