"""Change Python's warning filters for a moment, safely among threads."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

_LOCK = threading.RLock()


@contextmanager
def temporary_filters() -> Iterator[None]:
    """`warnings.catch_warnings`, one thread at a time. Two at once can leave a filter behind."""
    with _LOCK, warnings.catch_warnings():
        yield
