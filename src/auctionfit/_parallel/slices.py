"""NumPy passes over long arrays, a slice at a time and on several threads."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Outcome = TypeVar("Outcome")

_SLICE = 2**18
"""Items: they stay in the cache from one step to the next, and still outweigh a turn at the GIL."""


def by_slices(task: Callable[[slice], Outcome], size: int, threads: int) -> list[Outcome]:
    """What the task makes of each slice of so many items."""
    slices = [slice(start, start + _SLICE) for start in range(0, size, _SLICE)]
    if (threads := min(threads, len(slices) // 2)) < 2:
        return list(map(task, slices))
    # Neighbouring slices share pages of memory, which only one thread at a time can claim.
    runs = [
        slices[i * len(slices) // threads : (i + 1) * len(slices) // threads]
        for i in range(threads)
    ]
    with ThreadPoolExecutor(threads - 1) as pool:
        others = pool.map(lambda run: list(map(task, run)), runs[1:])
        return [*map(task, runs[0]), *(outcome for run in others for outcome in run)]


def extremes(items: NDArray[Any], threads: int) -> tuple[Any, Any]:
    """The least and the greatest; both are NaN if any item is."""
    ends = np.array(by_slices(lambda at: (items[at].min(), items[at].max()), items.size, threads))
    return ends.min(), ends.max()


def copied(items: NDArray[Any], threads: int) -> NDArray[Any]:
    """A copy."""
    copy = np.empty_like(items)
    by_slices(lambda at: np.copyto(copy[at], items[at]), items.size, threads)
    return copy
