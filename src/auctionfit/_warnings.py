"""Issue warnings at the user's own line, or gather them for a table of many fits."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import pandas as pd

from auctionfit.errors import AuctionFitWarning

Noted = list[tuple[type[AuctionFitWarning], str]]
"""Warnings that are yet to be issued."""

_GATHERED: ContextVar[list[str] | None] = ContextVar("warnings", default=None)


@contextmanager
def gathering_warnings() -> Iterator[list[str]]:
    """Collect this thread's warnings in a list. Python's own filters are not safe among threads."""
    gathered: list[str] = []
    token = _GATHERED.set(gathered)
    try:
        yield gathered
    finally:
        _GATHERED.reset(token)


def warn(category: type[AuctionFitWarning], message: str) -> None:
    """Warn at the first line outside this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "auctionfit":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def issue(noted: Noted) -> pd.DataFrame:
    """Warn of each, unless warnings are being gathered, and return them as a table."""
    for category, message in noted:
        if (gathered := _GATHERED.get()) is None:
            warn(category, message)
        else:
            gathered.append(f"{category.__name__}: {message}")
    rows = [(category.__name__, message) for category, message in noted]
    return pd.DataFrame(rows, columns=["warning", "message"])
