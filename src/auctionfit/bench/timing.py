"""The time and the memory of some calls."""

import time
import tracemalloc
from collections.abc import Callable

import numpy as np

from auctionfit._typing import Floats


def _let_threads_rest() -> None:
    """BLAS threads spin for a while after their work, on the cores that the next call needs."""
    for _ in range(100):
        before = time.process_time()
        time.sleep(0.005)
        if time.process_time() - before < 0.001:
            return


def turn_times(*calls: Callable[[], object], turns: int, seconds: float) -> Floats:
    """Calls by turns. A short call is repeated within its turn, and its shortest time counts."""
    best = np.full((len(calls), turns), np.inf)
    for turn, i in np.ndindex(turns, len(calls)):
        _let_threads_rest()
        began = time.perf_counter()
        while (start := time.perf_counter()) - began < seconds or best[i, turn] == np.inf:
            calls[i]()
            best[i, turn] = min(best[i, turn], time.perf_counter() - start)
    return best


def best_times(*calls: Callable[[], object], turns: int = 5, seconds: float = 0.5) -> Floats:
    """The shortest time of each call."""
    return np.asarray(turn_times(*calls, turns=turns, seconds=seconds).min(axis=1))


def ratio(times: Floats, others: Floats) -> float:
    """The median over the turns. A shared machine's pace drifts, but little within one turn."""
    return float(np.median(times / others))


def peak_megabytes(call: Callable[[], object]) -> float:
    """The most that Python and NumPy hold at once during a call, beyond what they held before."""
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()
