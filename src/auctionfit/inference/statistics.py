"""Evaluate a statistic on a result and on each of its draws, and label its intervals."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from auctionfit._arrays import as_floats
from auctionfit._typing import Floats
from auctionfit.errors import AuctionFitError, SpecificationError
from auctionfit.inference.bootstrap import Draws, check_level
from auctionfit.inference.intervals import COLUMNS, intervals
from auctionfit.inference.runner import run_tasks


def _numbers(found: Any) -> Floats:
    return as_floats("The statistic", found).ravel()


def _labels(found: Any, points: Any = None) -> pd.Index:
    """A statistic's own labels; else the points at which it was evaluated; else positions."""
    if isinstance(found, pd.DataFrame):
        return found.stack(future_stack=True).index
    if isinstance(found, pd.Series):
        return found.index
    size = np.size(found)
    matched = points is not None and np.shape(points) == np.shape(found)
    return pd.Index(np.ravel(points)) if matched else pd.RangeIndex(size)


def estimate_table(found: Any) -> pd.DataFrame:
    """The first column of an `interval_table`."""
    return pd.DataFrame({COLUMNS[0]: _numbers(found)}, index=_labels(found))


def _member(name: str, draw: Any) -> Callable[..., Any]:
    offered = [member for member in dir(draw) if not member.startswith("_") and member != "model"]
    if name not in offered:
        raise SpecificationError(
            f"There is no interval for {name!r}. Choose from {', '.join(map(repr, offered))}, or "
            "pass a function of those."
        )

    def evaluate(fit: Any, *args: Any, **kwargs: Any) -> Any:
        member = getattr(fit, name)
        return member(*args, **kwargs) if callable(member) else member

    return evaluate


def interval_table(
    result: Any,
    draws: Draws,
    statistic: str | Callable[..., Any],
    args: tuple[Any, ...],
    kwargs: dict[str, Any],
    level: float | None,
    ranges: Mapping[str, tuple[float, float]],
) -> pd.DataFrame:
    """See `Result.interval`. A draw in which the statistic has no answer counts as undefined."""
    level = draws.level if level is None else level
    check_level(level)
    function = statistic if callable(statistic) else _member(statistic, draws.estimates[0])
    found = function(result, *args, **kwargs)
    estimate = _numbers(found)

    def on_draw(number: int) -> Floats:
        try:  # A copy takes with it whatever the statistic caches.
            return _numbers(function(replace(draws.estimates[number]), *args, **kwargs))
        except AuctionFitError:
            return np.full(estimate.size, np.nan)

    values = run_tasks(
        on_draw, len(draws.estimates), executor=None, threads=1, progress=None, label="Intervals"
    )
    if any(each.shape != estimate.shape for each in values):
        raise SpecificationError(
            "The statistic has a different length in some draws. Evaluate it at fixed points."
        )
    labels = _labels(found, args[0] if args else None)
    table = intervals(estimate, np.array(values), level, draws.units)
    for row, label in zip(table, labels, strict=True):
        for name in statistic, *(label if isinstance(label, tuple) else [label]):
            if isinstance(name, str) and name in ranges:
                row[2:] = np.clip(row[2:], *ranges[name])
    return pd.DataFrame(table, index=labels, columns=COLUMNS)
