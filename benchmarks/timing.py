"""Time several calls against one another."""

import time
from collections.abc import Callable

import numpy as np


def best_times(*calls: Callable[[], object], turns: int = 5) -> list[float]:
    """The shortest time of each call. Short calls are repeated within a turn."""
    best = [np.inf] * len(calls)
    for _ in range(turns):
        for i, call in enumerate(calls):
            turn = time.perf_counter()
            while (start := time.perf_counter()) - turn < 0.5:
                call()
                best[i] = min(best[i], time.perf_counter() - start)
    return best
