"""Time and memory against other packages and against the NumPy twins, as ratios from one run.

Each time is the best of several calls, taken in turns so that both sides meet the same machine.
"""

import multiprocessing
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import auctionfit as af
from memory import extra_memory
from peers import kdepy_values, simple_fpa_fit, simple_fpa_model
from timing import best_times

MODEL = af.FirstPrice(covariates="log(scale)")


def show(work: str, ratio: float, target: str, *seconds: float) -> None:
    times = ", ".join(f"{1000 * s:,.1f} ms" for s in seconds)
    print(f"{work:<58}{ratio:7.1f}  {target:<12}{times}", flush=True)


def panel(rows: int, shuffled: bool) -> pd.DataFrame:
    """Three columns of about that many rows: 2 to 6 bidders and one covariate."""
    table = af.simulate.first_price(
        stats.lognorm(0.5), auctions=rows // 4, n_bidders=[2, 3, 4, 5, 6], scale_spread=0.5, seed=0
    )[["auction", "bid", "scale"]]
    return table.sample(frac=1, random_state=0, ignore_index=True) if shuffled else table


def inversion() -> None:
    table = af.simulate.first_price(stats.lognorm(0.5), auctions=2_500_000, n_bidders=4, seed=0)
    bids = table["bid"].to_numpy()
    ours, peer, one_pass = best_times(
        lambda: af.kernels.pseudo_values(bids, 4), lambda: kdepy_values(bids, 4), lambda: 2 * bids
    )
    show(
        "pseudo_values, 10 million: KDEpy's time over ours", peer / ours, "at least 20", peer, ours
    )
    show("pseudo_values, 10 million: ours over a NumPy pass", ours / one_pass, "", ours, one_pass)


def against_simple_fpa(work, target, model, table, bid, logged, factors) -> None:
    """simple-fpa's copy of the table and its count of bidders are left off its clock."""
    ours = peer = np.inf
    for _ in range(3):
        counted, start = simple_fpa_model(table, bid), time.perf_counter()
        simple_fpa_fit(counted, logged, factors)
        peer = min(peer, time.perf_counter() - start)
        ours = min(ours, *best_times(lambda: model.fit(table, bid=bid), turns=2))
    show(f"{work}: simple-fpa's time over ours", peer / ours, target, peer, ours)


def whole_fits() -> None:
    timber = af.datasets.timber().rename(columns={"auctionid": "auction"})
    model = af.FirstPrice(covariates="log(adv_value) + log(hhi) + C(year) + C(forest)")
    terms = ["adv_value", "hhi"], ["year", "forest"]
    against_simple_fpa("timber", "at least 5", model, timber, "actual_bid", *terms)
    for order, shuffled in ("grouped", False), ("shuffled", True):
        small, large = panel(10**6, shuffled), panel(10**7, shuffled)
        against_simple_fpa(
            f"1 million {order} rows", "at least 10", MODEL, small, "bid", ["scale"], []
        )
        short, long = best_times(partial(MODEL.fit, small), partial(MODEL.fit, large))
        show(
            f"10 million {order} rows: time over 1 million's",
            long / short,
            "at most 12",
            long,
            short,
        )
        spawn = multiprocessing.get_context("spawn")
        with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1, spawn) as fresh:
            for name, column in large.items():
                np.save(Path(folder, f"{name}.npy"), column)
            ratio = fresh.submit(extra_memory, MODEL, Path(folder)).result()
        show(f"10 million {order} rows: extra memory over the input's", ratio, "at most 3")


def reading() -> None:
    numbers = panel(10**6, shuffled=False)
    dates = pd.Timestamp("2000-01-01") + pd.to_timedelta(numbers["auction"] % 5000, "D")
    labelled = numbers.round(2).assign(
        bidder=[f"firm {i % 997}" for i in numbers.index], date=dates
    )
    for name, table in ("numbers", numbers), ("numbers, names and dates", labelled):
        with tempfile.TemporaryDirectory() as folder:
            table.to_csv(path := Path(folder, "bids.csv"), index=False)
            ours, peer = best_times(partial(af.read_bids, path), partial(pd.read_csv, path))
        show(
            f"1 million rows of {name}: ours over read_csv", ours / peer, "at most 1.5", ours, peer
        )


def twins() -> None:
    rng = np.random.default_rng(0)
    bids, pairs = rng.lognormal(0, 0.5, 10**6), rng.normal(size=(10**6, 2))
    types, grid, kernels = rng.integers(3, size=bids.size), np.linspace(0.2, 3, 500), af.kernels
    density = partial(kernels.kernel_density, bandwidth=0.05)
    table = panel(10**6, shuffled=False)
    work = {
        "exact Gaussian density, 50,000 x 500": partial(density, bids[:50_000], grid),
        "exact triweight density, 50,000 x 500": partial(
            density, bids[:50_000], grid, kernel="triweight"
        ),
        "exact conditional CDF, 20,000 x 500": partial(
            kernels.kernel_cdf, pairs[:20_000], pairs[:500], conditional=True
        ),
        "binned density, 1 million": partial(density, bids, bids, binned=True),
        "binned density of pairs, 1 million": partial(
            density, pairs, pairs, binned=True, bandwidth=0.2
        ),
        "identified maximum, 1 million": partial(
            kernels.identified_maximum, bids, types, [1, 2, 1], grid
        ),
        "pseudo_values, 1 million": partial(kernels.pseudo_values, bids, 4),
        "whole fit, 1 million": lambda backend: af.FirstPrice(
            covariates="log(scale)", backend=backend
        ).fit(table),
    }
    for name, call in work.items():
        twin, ours = best_times(
            partial(call, backend="python"), partial(call, backend="compiled"), turns=3
        )
        show(f"{name}: twin's time over ours", twin / ours, "", twin, ours)


if __name__ == "__main__":
    warnings.simplefilter("ignore", af.AuctionFitWarning)
    print(f"{'work':<58}{'ratio':>7}  {'target':<12}times")
    inversion()
    whole_fits()
    reading()
    twins()
