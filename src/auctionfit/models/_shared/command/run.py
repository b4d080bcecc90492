"""The steps of every model's command: read, fit whole or by group, bootstrap, print and write."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import pandas as pd

from auctionfit._parallel.runner import AnyExecutor
from auctionfit.data.read.options import ReadLog
from auctionfit.errors import SpecificationError
from auctionfit.inference.bootstrap import check_bootstrap

from ..groups import fit_groups
from ..options import Options
from ..result import Result
from .flags import Out, Source, takes
from .folder import check_out
from .outputs import FIT_FILES, GROUP_FILES, deliver, deliver_groups, row_columns

FitTable = Callable[[pd.DataFrame, ReadLog], Any]


@dataclass(frozen=True, kw_only=True)
class Run:
    """The options for what happens around a fit."""

    bootstrap: Annotated[int, takes("N", "Add intervals from this many draws.")] = 0
    seed: Annotated[int | None, takes("N", "The same seed gives the same draws.")] = None
    cluster: Annotated[list[str] | None, takes("COL", "Resample these clusters, not auctions.")] = (
        None
    )
    checkpoint: Annotated[Path | None, takes("DIR", "Keep draws here, and resume from them.")] = (
        None
    )
    by: Annotated[list[str] | None, takes("COL", "Fit each of these groups alone.")] = None
    scheduler: Annotated[
        str | None, takes("ADDRESS", "Run draws or groups on this Dask cluster.")
    ] = None
    out: Out = None

    def __post_init__(self) -> None:
        if self.bootstrap:
            check_bootstrap(self.bootstrap, self.seed, 0.95, None, None)
        elif self.cluster or self.checkpoint:
            option = "--cluster" if self.cluster else "--checkpoint"
            raise SpecificationError(f"{option} is for the bootstrap. Add --bootstrap 999.")
        if self.by and self.checkpoint:
            raise SpecificationError("--checkpoint holds the draws of one fit. Leave out --by.")

    @contextmanager
    def executor(self) -> Iterator[AnyExecutor]:
        """A client of the scheduler, if one was named."""
        if self.scheduler is None:
            yield None
            return
        try:
            from distributed import Client
        except ImportError:
            raise SpecificationError(
                "--scheduler needs Dask. Install auctionfit's dask extra."
            ) from None
        try:
            client = Client(self.scheduler, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise SpecificationError(
                f"No Dask scheduler answers at {self.scheduler} ({error}). Check the address, such "
                "as tcp://127.0.0.1:8786, and that the scheduler is running."
            ) from None
        with client:
            yield client

    def resample(self, result: Any, executor: AnyExecutor = None) -> Any:
        """The result, with intervals if they were asked for."""
        if not self.bootstrap:
            return result
        where: dict[str, Any] = {"cluster": self.cluster or None, "checkpoint": self.checkpoint}
        quiet = False if self.by else None
        return result.bootstrap(
            self.bootstrap, seed=self.seed, executor=executor, progress=quiet, **where
        )

    def _group_entries(self, result: Result[Any]) -> dict[str, Any]:
        errors = {"std_error": self.resample(result).std_errors} if self.bootstrap else {}
        return errors | {"_rows": _Held(row_columns(result))}

    def __call__(
        self,
        source: Source,
        model: Options,
        fit: FitTable,
        closing: Callable[[Any], str | None] = lambda _: None,
    ) -> None:
        """`closing` gives the last paragraph of a single fit."""
        check_out(self.out, source.file, GROUP_FILES if self.by else FIT_FILES)
        if self.scheduler and not (self.bootstrap or self.by):
            raise SpecificationError(
                "--scheduler shares out draws or groups. Add --bootstrap or --by."
            )
        with self.executor() as executor:
            table, log = source.read()
            if self.by:
                names: Any = self.by
                # The bids of a wide file share its row numbers, so their positions go with them.
                table = table.set_index(pd.RangeIndex(len(table)), append=True)
                groups = fit_groups(
                    model, partial(_numbered, fit, log), table, names, executor, self._group_entries
                )
                rows = [held.table for held in groups.pop("_rows").dropna()]
                return deliver_groups(table, groups, pd.concat(rows), self.out)
            result = self.resample(fit(table, log), executor)
        result = replace(result, _source=source.options().call(source.file))
        return deliver(table, result, self.out, closing(result))

    def pairs(self, source: Source, model: Any, stage: str | None, types: bool = False) -> None:
        """The same for a model of pairs, with or without bidder types."""
        bids, roles = source.staged_bids, source.bidder_roles
        self(
            source, model, lambda t, log: model._fit(bids(t, log, model, stage), **roles(t, types))
        )


@dataclass(frozen=True)
class _Held:
    """A table that is to stay one entry of a row."""

    table: pd.DataFrame


def _numbered(fit: FitTable, log: ReadLog, table: pd.DataFrame) -> Any:
    """A group's result, with its values under the file's row numbers and their positions."""
    result = fit(table.droplevel(-1), log)
    return replace(result, values=result.values.set_axis(table.index))
