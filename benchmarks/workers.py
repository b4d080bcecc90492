"""Run parts of a study in other processes."""

import os
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from itertools import repeat
from multiprocessing import get_context


@cache
def _pool():
    os.environ["OMP_NUM_THREADS"] = "1"  # The workers inherit it, and their BLAS reads it.
    return ProcessPoolExecutor(mp_context=get_context("spawn"))


def in_new_process(function, *arguments):
    """Its peak memory is then its own."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def spread(function, items, *shared):
    """``[function(item, *shared) for item in items]``."""
    return list(_pool().map(function, items, *map(repeat, shared)))
