"""Catch the arguments with which real work calls each kernel."""

import importlib
import pkgutil
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from timeit import repeat
from typing import Any
from unittest.mock import patch

import numpy as np

from auctionfit._blas import one_blas_thread
from auctionfit._kernels import twins
from auctionfit._kernels.backend import Backend, built_backend


def kernel_homes() -> dict[str, Any]:
    """Each kernel's compiled module."""
    names = (module.name for module in pkgutil.iter_modules(twins.__path__))
    modules = [importlib.import_module(f"auctionfit._kernels.{name}") for name in names]
    return {n: m for m in modules for n, f in vars(m).items() if callable(f) and n[0].islower()}


@dataclass(frozen=True)
class Call:
    """A kernel's arguments, apart from the threads."""

    name: str
    arguments: tuple[Any, ...]

    @property
    def size(self) -> int:
        """The bytes of the arrays."""
        return sum(a.nbytes for a in self.arguments if isinstance(a, np.ndarray))

    def copy(self) -> "Call":
        """The same call on arrays of its own, no two of which share memory."""
        copies = (np.array(a) if isinstance(a, np.ndarray) else a for a in self.arguments)
        return Call(self.name, tuple(copies))

    def on(self, backend: Backend) -> Callable[[], Any]:
        """It returns the result; or if the kernel writes into an argument, that."""
        kernel, arguments = getattr(backend, self.name), self.arguments

        def run() -> Any:
            result = kernel(*arguments)
            return arguments[-1] if result is None else result

        return run


@contextmanager
def _watching(watch: Callable[[Call], None]) -> Iterator[None]:
    """Show each call of a compiled kernel to a function. No other work may run beside this."""

    def watched(name: str, kernel: Callable[..., Any], *arguments: Any, **threads: int) -> Any:
        watch(Call(name, arguments))
        return kernel(*arguments, **threads)

    built_backend.cache_clear()
    with ExitStack() as stack:
        stack.callback(built_backend.cache_clear)
        for name, module in kernel_homes().items():
            stack.enter_context(
                patch.object(module, name, partial(watched, name, getattr(module, name)))
            )
        yield


@contextmanager
def recording() -> Iterator[dict[str, Call]]:
    """The largest call of each kernel so far."""
    largest: dict[str, Call] = {}

    def keep(call: Call) -> None:
        if call.name not in largest or call.size >= largest[call.name].size:
            largest[call.name] = call.copy()

    with _watching(keep):
        yield largest


@one_blas_thread()
def seconds_saved(task: Callable[[], object]) -> dict[str, float]:
    """For each kernel, its twin's time less its own, summed over all of a task's calls."""
    saved: dict[str, float] = defaultdict(float)
    backends = Backend("python"), Backend(threads=1)

    def race(call: Call) -> None:
        twin, compiled = (min(repeat(call.copy().on(b), number=1, repeat=2)) for b in backends)
        saved[call.name] += twin - compiled

    with _watching(race):
        task()
    return saved
