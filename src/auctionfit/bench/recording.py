"""Catch the arguments with which real work calls each kernel."""

import importlib
import pkgutil
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np

from auctionfit import reference
from auctionfit._backend import Backend, built_backend


def kernel_homes() -> dict[str, Any]:
    """Each kernel's compiled module."""
    names = (module.name for module in pkgutil.iter_modules(reference.__path__))
    modules = [importlib.import_module(f"auctionfit._kernels.{name}") for name in names]
    return {n: m for m in modules for n, f in vars(m).items() if callable(f) and n[0].islower()}


def arrays_in(*things: Any) -> list[np.ndarray]:
    """Those among some arguments or results."""
    flat = [own for thing in things for own in (thing if isinstance(thing, tuple) else [thing])]
    return [own for own in flat if isinstance(own, np.ndarray)]


@dataclass(frozen=True)
class Call:
    """A kernel's arguments, apart from the threads. No two share memory."""

    name: str
    arguments: tuple[Any, ...]

    @property
    def size(self) -> int:
        """The bytes of the arrays."""
        return sum(own.nbytes for own in arrays_in(self.arguments))

    def on(self, backend: Backend) -> Callable[[], Any]:
        """It returns the result; or if the kernel writes into an argument, that."""
        kernel, arguments = getattr(backend, self.name), self.arguments

        def run() -> Any:
            found = kernel(*arguments)
            return arguments[-1] if found is None else found

        return run


@contextmanager
def recording() -> Iterator[dict[str, Call]]:
    """The largest call of each kernel so far. It must not run beside other work of the process."""
    seen: dict[str, Call] = {}

    def note(name: str, kernel: Callable[..., Any], *arguments: Any, **threads: int) -> Any:
        if name not in seen or Call(name, arguments).size >= seen[name].size:
            copies = (np.array(own) if isinstance(own, np.ndarray) else own for own in arguments)
            seen[name] = Call(name, tuple(copies))
        return kernel(*arguments, **threads)

    built_backend.cache_clear()
    with ExitStack() as stack:
        stack.callback(built_backend.cache_clear)
        for name, module in kernel_homes().items():
            stack.enter_context(
                patch.object(module, name, partial(note, name, getattr(module, name)))
            )
        yield seen
