"""A fit of 100 million bids from disk under a memory cap, against the same fit in memory.

It needs Linux, 7 GB of scratch space, and 10 GB of memory for the comparison. A first argument
gives another number of millions.
"""

import resource
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import auctionfit as af
from auctionfit.bench.workloads import panel
from workers import in_new_process

CAP, PART, LEVELS = 2 * 2**30, 10**6, np.linspace(0.01, 0.99, 99)
COLUMNS = ["auction", "bid", "scale"]
MODEL = af.FirstPrice(covariates="log(scale)")


def write_parts(folder, parts):
    for part in range(parts):
        table = panel(PART, seed=part)
        table["auction"] += part * PART
        table["county"] = table["auction"] * 7919 % 20_000
        table[["auction", "bid", "scale", "county"]].to_parquet(folder / f"part-{part:04d}.parquet")


def fit(folder, values):
    """From disk and under the cap if given a folder for the values, or else in memory."""
    warnings.simplefilter("ignore", af.AuctionFitWarning)
    if values is not None:
        resource.setrlimit(resource.RLIMIT_DATA, (CAP, CAP))
    start = time.perf_counter()
    found = MODEL.fit(pd.read_parquet(folder, columns=COLUMNS) if values is None else folder)
    seconds = time.perf_counter() - start
    if values is None:
        first = found.values[:PART].to_numpy()
    else:
        found.write_values(values)
        first = pd.concat(map(pd.read_parquet, sorted(values.iterdir())[:3]))["value"][:PART]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    bids = found.diagnostics["groups"]["bids"].sum()
    print(f"{bids:,} bids {'in memory' if values is None else 'from disk'}: ", end="")
    print(f"{seconds:.0f} s, at most {peak:.2f} GiB resident", flush=True)
    return np.asarray(first), np.asarray(found.value_quantile(LEVELS)), found.params.iloc[0]


def further(folder, options, draws):
    """A fit with other options, or its bootstrap, under the cap."""
    warnings.simplefilter("ignore", af.AuctionFitWarning)
    resource.setrlimit(resource.RLIMIT_DATA, (CAP, CAP))
    start = time.perf_counter()
    found = af.FirstPrice(**options).fit(folder)
    if draws:
        start = time.perf_counter()
        found.bootstrap(draws, seed=1)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(
        f"{options}, {draws} draws: {time.perf_counter() - start:.0f} s, {peak:.2f} GiB", flush=True
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        (data := Path(scratch, "bids")).mkdir()
        in_new_process(write_parts, data, int(sys.argv[1]) if sys.argv[1:] else 100)
        both = [in_new_process(fit, data, out) for out in (Path(scratch, "values"), None)]
        in_new_process(further, data, {"covariates": "log(scale) | county"}, 0)
        in_new_process(further, data, {"unobserved": True}, 0)
        in_new_process(further, data, {"covariates": "log(scale)"}, 39)
    for name, disk, memory in zip(("values", "quantiles", "slope"), *both, strict=True):
        print(f"Largest relative difference in the {name}: {np.max(np.abs(disk / memory - 1)):.1e}")
