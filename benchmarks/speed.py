"""Time and memory of whole fits and of reading, as ratios from one run.

Each time is the best of several calls, taken in turns so that both sides meet the same machine.
"""

import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import auctionfit as af
from auctionfit.bench import workloads
from auctionfit.bench.peers import simple_fpa_fit, simple_fpa_model
from auctionfit.bench.timing import best_times
from auctionfit.data.bids import Bids
from auctionfit.data.format.check import Format
from memory import extra_memory
from workers import in_new_process

MODEL = af.FirstPrice(covariates="log(scale)")


def show(work: str, ratio: float, target: str, *seconds: float) -> None:
    times = ", ".join(f"{1000 * s:,.1f} ms" for s in seconds)
    print(f"{work:<58}{ratio:7.1f}  {target:<12}{times}", flush=True)


def panel(rows: int, shuffled: bool) -> pd.DataFrame:
    """Three columns of about that many rows: 2 to 6 bidders and one covariate."""
    table = workloads.panel(rows)[["auction", "bid", "scale"]]
    return table.sample(frac=1, random_state=0, ignore_index=True) if shuffled else table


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
        with tempfile.TemporaryDirectory() as folder:
            for name, column in large.items():
                np.save(Path(folder, f"{name}.npy"), column)
            ratio = in_new_process(extra_memory, MODEL, Path(folder))
        show(f"10 million {order} rows: extra memory over the input's", ratio, "at most 3")


def format_check() -> None:
    """The check weighs every column, so the wider table has names, a flag and five more numbers."""
    for rows in 10**6, 10**7:
        table, rng = panel(rows, shuffled=False), np.random.default_rng(0)
        more = {f"trait_{i}": rng.random(len(table)) for i in range(5)}
        more["bidder"] = pd.Series([f"firm {i}" for i in range(997)]).array.take(table.index % 997)
        more["winner"] = table["bid"] == table.groupby("auction")["bid"].transform("max")
        for columns in table, table.assign(**more):
            bids = Bids(columns, None, None, MODEL._kernels)
            check, fit = best_times(
                partial(Format.of(1, {}).check, bids), partial(MODEL.fit, columns), turns=7
            )
            work = f"{rows:,} rows, {columns.shape[1]} columns: format check, % of the fit"
            show(work, 100 * check / fit, "under 5", check, fit)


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


if __name__ == "__main__":
    warnings.simplefilter("ignore", af.AuctionFitWarning)
    print(f"{'work':<58}{'ratio':>7}  {'target':<12}times")
    whole_fits()
    format_check()
    reading()
