"""The steps of every model's command: read, fit whole or by group, bootstrap, print and write."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any, cast

import numpy as np
import pandas as pd

from auctionfit._parallel.runner import AnyExecutor
from auctionfit._typing import Codes
from auctionfit.data.bids import key_columns
from auctionfit.data.ledger import with_column
from auctionfit.data.read.paths import find_files
from auctionfit.errors import DataError, IdentificationError, SpecificationError
from auctionfit.inference.bootstrap import check_bootstrap

from ..groups import Panel, fit_groups
from ..options import Options
from ..result import Result
from .flags import Out, Source, takes
from .folder import check_out
from .inputs import InputLog
from .outputs import FIT_FILES, GROUP_FILES, deliver, deliver_groups, panel_columns, row_columns

FitTable = Callable[[pd.DataFrame, InputLog], Any]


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

    def _by_group(
        self,
        source: Source,
        model: Options,
        fit: FitTable,
        table: pd.DataFrame,
        log: InputLog,
        executor: AnyExecutor,
    ) -> None:
        # The bids of a wide file share its row numbers, so their positions go with them.
        numbered, rows = table.set_index(pd.RangeIndex(len(table)), append=True), []

        def at_once(keys: list[Any], codes: Codes, run: Callable[..., list[Any]]) -> Panel | None:
            auction: Any = [
                *keys,
                *(key.name for key in key_columns(table, list(source.auction or []))),
            ]
            bids = replace(source, auction=auction).bids(table, log, model)
            panel: Panel | None = model._fit_panel(bids, source.roles(table), codes, run)
            if panel is not None:
                added = panel_columns(bids, panel.values).set_axis(numbered.index)
                rows.append(added[np.isin(codes, list(panel.groups))])
            return panel

        alone, names = partial(_numbered, fit, log), cast("Any", self.by)
        together = at_once if model._fits_panels and not self.bootstrap else None
        groups = fit_groups(model, alone, numbered, names, executor, self._group_entries, together)
        rows += [held.table for held in groups.pop("_rows").dropna()] if "_rows" in groups else []
        deliver_groups(
            _with_places(table, log).set_axis(numbered.index), groups, pd.concat(rows), self.out
        )

    def __call__(
        self,
        source: Source,
        model: Options,
        fit: FitTable,
        closing: Callable[[Any], str | None] = lambda _: None,
        **parts: str | None,
    ) -> None:
        """`closing` gives the last paragraph of a single fit. `parts` are as in `Source.read`."""
        check_out(self.out, find_files(source.file), GROUP_FILES if self.by else FIT_FILES)
        if self.scheduler and not (self.bootstrap or self.by):
            raise SpecificationError(
                "--scheduler shares out draws or groups. Add --bootstrap or --by."
            )
        with self.executor() as executor:
            table, log = source.read(self.by or (), **parts)
            with _recalling(log):
                if self.by:
                    return self._by_group(source, model, fit, table, log, executor)
                result = self.resample(fit(table, log), executor)
        result = replace(result, _source=log.call)
        return deliver(_with_places(table, log), result, self.out, closing(result))

    def pairs(self, source: Source, model: Any, stage: str | None, types: bool = False) -> None:
        """The same for a model of pairs, with or without bidder types."""
        bids, roles = source.staged_bids, source.bidder_roles
        self(
            source,
            model,
            lambda t, log: model._fit(bids(t, log, model, stage), **roles(t, types)),
            stage=stage,
        )


@contextmanager
def _recalling(log: InputLog) -> Iterator[None]:
    """A fit that fails prints no summary, and stacking or summing may be why it fails."""
    try:
        yield
    except (DataError, IdentificationError) as error:
        earlier = [] if log.row_for_row else log.messages()
        error.args = (str(error) + "".join(f"\nBefore the fit: {text}" for _, text in earlier),)
        raise


def _with_places(table: pd.DataFrame, log: InputLog) -> pd.DataFrame:
    """The table to write. Unless it is one file row for row, each row says where it came from."""
    return table if log.row_for_row else with_column(table, "file_row", table.index)


@dataclass(frozen=True)
class _Held:
    """A table that is to stay one entry of a row."""

    table: pd.DataFrame


def _numbered(fit: FitTable, log: InputLog, table: pd.DataFrame) -> Any:
    """A group's result, with its values under the file's row numbers and their positions."""
    result = fit(table.droplevel(-1), log)
    return replace(result, values=result.values.set_axis(table.index))
