"""Run numbered tasks on any executor, in order, with a progress bar, and stop at an interrupt."""

import time
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack
from typing import TypeVar

Outcome = TypeVar("Outcome")

_BATCH_SECONDS = 0.2
"""Batches grow to about this long: enough to hide their overhead, and little to wait for."""
_QUIET_SECONDS = 1.0


def _run_batch(
    task: Callable[[int], Outcome], start: int, stop: int
) -> tuple[list[Outcome], float]:
    began = time.perf_counter()
    return [task(i) for i in range(start, stop)], time.perf_counter() - began


def run_tasks(
    task: Callable[[int], Outcome],
    count: int,
    *,
    executor: Executor | None,
    threads: int,
    progress: bool | None,
    label: str,
) -> list[Outcome]:
    """``[task(i) for i in range(count)]``, on the executor or else on that many threads.

    By default the bar appears after a second, in a terminal or a notebook.
    """
    from tqdm.auto import tqdm

    with ExitStack() as stack:
        hidden, delay = (None, _QUIET_SECONDS) if progress is None else (not progress, 0)
        bar = tqdm(total=count, desc=label, unit="draw", leave=False, disable=hidden, delay=delay)
        stack.enter_context(bar)
        if executor is None and threads == 1:
            done = []
            for i in range(count):
                done.append(task(i))
                bar.update()
            return done
        if executor is None:
            executor = ThreadPoolExecutor(threads)
            stack.callback(executor.shutdown, wait=False)
        workers = getattr(executor, "_max_workers", 64)
        running: dict[Future[tuple[list[Outcome], float]], int] = {}
        stack.callback(lambda: [future.cancel() for future in running])
        batches, start, size = {}, 0, 1
        while start < count or running:
            while start < count and len(running) < 2 * workers:
                stop = start + min(size, -(-(count - start) // workers))
                running[executor.submit(_run_batch, task, start, stop)], start = start, stop
            # Without a timeout, some platforms hold an interrupt back until the wait is over.
            for future in wait(running, 0.1, FIRST_COMPLETED).done:
                outcomes, seconds = future.result()
                batches[running.pop(future)] = outcomes
                size = int(min(4 * size, 1 + _BATCH_SECONDS * len(outcomes) / (seconds + 1e-9)))
                bar.update(len(outcomes))
        return [outcome for first in sorted(batches) for outcome in batches[first]]
