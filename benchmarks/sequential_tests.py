"""How often the tests of no synergy and no affiliation reject, each from its own bootstrap."""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from scipy import optimize, stats

import auctionfit as af
from auctionfit.models.sequential_first_price.measures import mean_synergy
from auctionfit.models.sequential_first_price.simulate import true_surface

SAMPLES, PAIRS, DRAWS = 300, 500, 19
DESIGNS = {"neither": (0.0, 0.0), "synergy alone": (0.6, 0.0), "affiliation alone": (None, 2.0)}
"""How far winning, and a higher first bid, raise the shape of the second bid's distribution."""


def design(lift: float, slope: float) -> dict:
    return {
        "first": stats.uniform(1, 1),
        "winner": lambda b: stats.beta(2 + lift + slope * (b - 1), 1.3, 1),
        "loser": lambda b: stats.beta(2 + slope * (b - 1), 1.3, 1),
    }


def synergy(slope: float, lift: float) -> float:
    first, *roles = design(lift, slope).values()
    return mean_synergy(true_surface(first, roles, 3, 1))


def rejects(lift: float, slope: float, seed: int) -> list[bool]:
    warnings.simplefilter("ignore", af.AuctionFitWarning)
    table = af.simulate.sequential_first_price(
        pairs=PAIRS, seed=seed, winners_only=True, **design(lift, slope)
    )
    fit = af.SequentialFirstPrice(threads=1).fit(table).bootstrap(DRAWS, seed=seed)
    return [test().pvalue < 0.05 for test in (fit.test_synergy, fit.test_affiliation)]


def main(workers: int) -> None:
    print(f"{'rejected at 5%':<20} no synergy  no affiliation")
    with ProcessPoolExecutor(workers) as pool:
        for name, (lift, slope) in DESIGNS.items():
            if lift is None:  # A winner who is feared bids less, so equal bids would mean synergy.
                lift = optimize.brentq(partial(synergy, slope), -0.8, 0.5, xtol=1e-4)
            found = list(pool.map(partial(rejects, lift, slope), range(SAMPLES), chunksize=10))
            print(f"{name:<20}", *(f"{rate:10.1%}" for rate in np.mean(found, axis=0)), flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 2)
