"""Spread a Monte Carlo study over processes."""

import os
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from itertools import repeat
from multiprocessing import get_context


@cache
def _pool():
    os.environ["OMP_NUM_THREADS"] = "1"  # The workers inherit it, and their BLAS reads it.
    return ProcessPoolExecutor(mp_context=get_context("spawn"))


def spread(function, items, *shared):
    """``[function(item, *shared) for item in items]``."""
    return list(_pool().map(function, items, *map(repeat, shared)))
