"""Fit a model to each market or period of a panel."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial, wraps
from typing import Any, Protocol, TypeVar, cast, overload

import numpy as np
import pandas as pd

from auctionfit._options import check_flag
from auctionfit._parallel.runner import AnyExecutor, check_executor, run_tasks
from auctionfit._typing import Ints
from auctionfit._warnings import issue
from auctionfit.data.bids import Table, as_frame
from auctionfit.data.columns import Column, encode_key, get_column
from auctionfit.data.keys import rounded_key_warning
from auctionfit.data.partitions import is_partitioned
from auctionfit.errors import DataError, ReadingWarning, SpecificationError
from auctionfit.inference.studies import as_entries, attempt, tabulate

from .options import Options
from .result import Result

Fitted_co = TypeVar("Fitted_co", covariant=True)
Statistics = Callable[[Any], Any] | None

_OPTIONS = """
        by
            A column, or a list of columns. Each group is then fitted alone, and the result is a
            table with a row for each: its sizes, quartiles of values, `params` and ``warnings``.
            A group that cannot be fitted has an ``error``, and the rest go on.
        statistics, keep_results
            With `by`: a function of a group's result that gives further entries of its row; and
            whether to add that ``result`` itself.
        executor
            Any `concurrent.futures.Executor`, or a Dask client, to share out the groups.
"""


@dataclass(frozen=True)
class _Row:
    fit: Callable[[pd.DataFrame], Result[Any]]
    statistics: Statistics
    keys: list[Column]

    def _entries(self, table: pd.DataFrame) -> dict[str, Any]:
        if encode_key([table[key].iloc[:1] for key in self.keys], Options()._kernels)[1] == 0:
            raise DataError("The group's label is missing. Fill it in, or leave these rows out.")
        for warning in filter(None, (rounded_key_warning(table[key]) for key in self.keys)):
            issue([(ReadingWarning, warning)])
        result = self.fit(table)
        quartiles = result.values.quantile([0.25, 0.5, 0.75])
        row: dict[str, Any] = {"dropped": len(result.dropped)}
        row |= dict(zip(["value_q25", "value_median", "value_q75"], quartiles, strict=True))
        taken = {*self.keys, *row, "rows", "result", "warnings", "error"}
        row |= {f"params[{n}]" if n in taken else str(n): x for n, x in result.params.items()}
        return row | (as_entries(self.statistics(result), "") if self.statistics else {})

    def __call__(self, table: pd.DataFrame) -> dict[str, Any]:
        return {"rows": len(table)} | attempt(partial(self._entries, table))


@dataclass(frozen=True)
class _Groups(Sequence[pd.DataFrame]):
    """Each group's rows are copied only when its turn comes."""

    table: pd.DataFrame
    rows: list[Ints]

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, place: Any) -> Any:
        positions = self.rows[place]
        return (
            list(map(self.table.take, positions))
            if isinstance(positions, list)
            else self.table.take(positions)
        )


def fit_groups(
    model: Options,
    fit: Callable[[pd.DataFrame], Result[Any]],
    table: pd.DataFrame,
    by: Column | list[Column],
    executor: AnyExecutor,
    statistics: Statistics,
) -> pd.DataFrame:
    """One row for each group, in the order of their labels."""
    columns = [
        get_column(table, name, "by=") for name in ((by or [""]) if isinstance(by, list) else [by])
    ]
    if table.empty:
        raise DataError("The table has no rows. Pass one row per bid.")
    codes, backend = encode_key(columns, model._kernels)[0], model._kernels
    order = np.argsort(codes, kind="stable")
    rows = np.split(order, 1 + np.flatnonzero(np.diff(codes[order])))
    labels = pd.concat([column.iloc[[part[0] for part in rows]] for column in columns], axis=1)
    task = _Row(fit, statistics, list(labels.columns))
    entries = run_tasks(
        task,
        _Groups(table, rows),
        executor=executor,
        threads=backend.threads,
        progress=None,
        label="Groups",
    )
    whole = pd.concat([labels.reset_index(drop=True), tabulate(entries, "groups")], axis=1)
    try:
        return whole.sort_values(list(labels.columns), ignore_index=True)
    except TypeError:  # Labels of mixed kinds have no order.
        return whole


def _with_result(statistics: Statistics, result: Result[Any]) -> dict[str, Any]:
    return (as_entries(statistics(result), "") if statistics else {}) | {"result": result}


def _fit_one(model: Any, roles: dict[str, Any], table: pd.DataFrame) -> Any:
    return model.fit(table, **roles)


class FitMethod(Protocol[Fitted_co]):
    """A model's ``fit``. The roles are those of its own docstring."""

    @overload
    def __call__(
        self,
        table: Table,
        *,
        by: Column | list[Column],
        statistics: Statistics = None,
        keep_results: bool = False,
        executor: AnyExecutor = None,
        **roles: Any,
    ) -> pd.DataFrame: ...
    @overload
    def __call__(self, table: Table, **roles: Any) -> Fitted_co: ...
    @overload
    def __call__(self, table: Any, **roles: Any) -> Any: ...


def at_any_scale(fit: Callable[..., Fitted_co]) -> FitMethod[Fitted_co]:
    """Give a model's ``fit`` the options for groups, and send it partitioned data apart."""

    @wraps(fit)
    def run(
        self: Options,
        table: Any,
        *,
        by: Column | list[Column] = None,
        statistics: Statistics = None,
        keep_results: bool = False,
        executor: AnyExecutor = None,
        **roles: Any,
    ) -> Any:
        signature.bind(self, table, **roles)
        check_executor(executor)
        check_flag("keep_results", keep_results)
        if by is not None:
            if not (statistics is None or callable(statistics)):
                raise SpecificationError("statistics must be a function of a group's result.")
            more = partial(_with_result, statistics) if keep_results else statistics
            return fit_groups(
                self, partial(_fit_one, self, roles), as_frame(table), by, executor, more
            )
        if statistics is not None or keep_results:
            raise SpecificationError("statistics and keep_results are for groups. Add by=.")
        if is_partitioned(table):
            return self._fit_partitions(table, executor, roles)
        if executor is not None:
            raise SpecificationError(
                "One table is fitted on the model's threads. Pass the executor with by=, or to "
                "bootstrap."
            )
        return fit(self, table, **roles)

    signature = inspect.signature(fit)
    added = list(inspect.signature(run, follow_wrapped=False).parameters.values())[2:-1]
    run.__signature__ = signature.replace(parameters=[*signature.parameters.values(), *added])  # type: ignore[attr-defined]
    run.__doc__ = inspect.cleandoc(fit.__doc__ or "") + "\n" + inspect.cleandoc(_OPTIONS)
    return cast("FitMethod[Fitted_co]", run)
