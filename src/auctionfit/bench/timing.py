"""The time and the memory of some calls."""

import time
import tracemalloc
from collections.abc import Callable


def best_times(*calls: Callable[[], object], turns: int = 5, seconds: float = 0.5) -> list[float]:
    """The shortest time of each call. They take turns, within which a short one is repeated."""
    best = [float("inf")] * len(calls)
    for _ in range(turns):
        for i, call in enumerate(calls):
            turn = time.perf_counter()
            while (start := time.perf_counter()) - turn < seconds or best[i] == float("inf"):
                call()
                best[i] = min(best[i], time.perf_counter() - start)
    return best


def peak_megabytes(call: Callable[[], object]) -> float:
    """The most that Python and NumPy hold at once during a call, beyond what they held before."""
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()
