"""What every model and every result has in common.

A model is a frozen dataclass of keyword-only options that checks them when it is made. Its ``fit``
reads a table into `auctionfit.data.bids.Bids`, estimates, and returns a result. A result describes
itself through its `Views`; the summary, the plots and the report are built from those alone.
`_content` and `_own_fields` save and restore it. For the bootstrap, `_resampler` refits redrawn
auctions, and `_pack` and `_unpack` save those fits.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, fields, replace
from functools import partial
from operator import attrgetter
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, Self, TypeVar

import numpy as np
import pandas as pd

from auctionfit._kernels.backend import Backend, check_backend, shared_backend
from auctionfit._options import check_choice, check_flag
from auctionfit._typing import BackendName, Codes, Floats, Ints
from auctionfit.data.bids import Bids
from auctionfit.data.formula import SavedFormula, check_formula
from auctionfit.data.ledger import issue
from auctionfit.errors import BootstrapWarning, DataError, SpecificationError
from auctionfit.inference.bootstrap import Draws, Refit, check_bootstrap
from auctionfit.inference.runner import AnyExecutor, run_tasks
from auctionfit.inference.statistics import estimate_table, interval_table, interval_tables
from auctionfit.inference.units import Clusters, find_units
from auctionfit.output.cells import pointwise
from auctionfit.output.plots import Panel, draw_panels
from auctionfit.output.summary import Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMULAS = ("covariates", "instruments", "interactions")
"""Every option, of any model, that holds a formula."""


@dataclass(frozen=True, kw_only=True, repr=False)
class Model:
    """The options that every model takes."""

    covariates: str | None = None
    procurement: bool = False
    backend: BackendName = "compiled"
    threads: int | None = None

    def __post_init__(self) -> None:
        check_flag("procurement", self.procurement)
        check_backend(self.backend, self.threads)
        for option in _FORMULAS:
            if (text := getattr(self, option, None)) is not None:
                check_formula(text, option)

    @classmethod
    def _from_saved(cls, options: dict[str, Any]) -> Self:
        """The model of a saved result. Its formulas are marked as not the user's own."""
        formulas: dict[str, Any] = {
            option: SavedFormula(text)
            for option in _FORMULAS
            if isinstance(text := options.get(option), str)
        }
        return cls(**options | formulas)

    def __repr__(self) -> str:
        options = ((f.name, getattr(self, f.name), f.default) for f in fields(self))
        changed = (f"{name}={value!r}" for name, value, default in options if value != default)
        return f"{type(self).__name__}({', '.join(changed)})"

    @property
    def _kernels(self) -> Backend:
        return shared_backend(self.backend, self.threads)

    @property
    def _sign(self) -> int:
        """Times this, a better bid is a higher one."""
        return -1 if self.procurement else 1

    def _fit_partitions(self, source: Any, executor: AnyExecutor, roles: dict[str, Any]) -> Any:
        raise DataError(
            f"{type(self).__name__} needs its table in memory. Read a file with "
            "auctionfit.read_bids, or compute a Dask frame first."
        )


class Views(NamedTuple):
    """Functions from a result to the parts of its summary and report."""

    facts: Callable[[Any], dict[str, str]]
    """The summary's opening lines: what was estimated, and from what."""
    tables: Callable[[Any], dict[str, pd.DataFrame]]
    """The summary's tables of estimates, by title."""
    details: Callable[[Any], dict[str, pd.DataFrame]]
    """Tables too long for the summary, by title."""
    assumptions: Callable[[Any], list[str]]
    """What must hold for the estimates to be right, a sentence each."""
    panels: Callable[[Any], list[Panel]]
    notes: Callable[[Any], list[str]] = lambda _: []
    """Doubts about what only the summary computes."""


_SAVED = ("columns", "values", "dropped", "params", "diagnostics")

ModelType = TypeVar("ModelType", bound=Model)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Result(ABC, Generic[ModelType]):
    """A fitted model.

    Attributes
    ----------
    model
        The specification.
    columns
        The column that played each role.
    values
        Each row's value (its cost, in procurement) on the input's index; NaN if the row is unused.
    dropped
        The unused rows of the input, with a ``reason`` column.
    params
        The estimated coefficients.
    diagnostics
        Tables by name. ``"warnings"`` lists every doubt that the fit raised.
    """

    _title: ClassVar[str]
    _views: ClassVar[Views]
    _unit: ClassVar[str] = "auctions"
    _saved_as: ClassVar[str | None] = None
    """The name under which it is loaded, if not its model's."""
    _ranges: ClassVar[dict[str, tuple[float, float]]] = {}
    """The bounds of the methods, columns and parameters that have some. Intervals stay within."""

    model: ModelType
    columns: Mapping[str, object]
    values: pd.Series
    dropped: pd.DataFrame
    params: pd.Series
    diagnostics: Mapping[str, pd.DataFrame]
    _source: str = "table"
    """Python code for the input table, if the command read it."""
    _table: pd.DataFrame | None = None
    """The input, kept only so that a bootstrap can find a column of clusters. It is not saved."""
    _draws: Draws | None = None

    @abstractmethod
    def _content(self) -> dict[str, Any]:
        """What a saved file holds beyond the fields above: arrays, tables and plain values."""

    @staticmethod
    @abstractmethod
    def _own_fields(content: dict[str, Any]) -> dict[str, Any]:
        """The model's own fields, from the content of a saved file."""

    @abstractmethod
    def _resampler(self) -> tuple[Refit, Codes, Ints]:
        """The refit, each input row's auction, and the auctions that the refit's counts are of.

        A refit returns a dataclass with `params` and the result's methods that need no rows.
        """

    @abstractmethod
    def _pack(self, estimates: list[Any]) -> dict[str, Any]:
        """What a saved file holds of the bootstrap's refits."""

    @abstractmethod
    def _unpack(self, packed: dict[str, Any]) -> list[Any]:
        """The inverse of `_pack`."""

    def bootstrap(
        self,
        draws: int = 999,
        *,
        seed: int | None = None,
        cluster: Clusters = None,
        level: float = 0.95,
        executor: AnyExecutor = None,
        progress: bool | None = None,
        checkpoint: str | PathLike[str] | None = None,
    ) -> Self:
        """The same result with `std_errors` and `interval`, and intervals in its summary and plots.

        Each draw resamples whole auctions and repeats every step of the estimator.

        Parameters
        ----------
        draws
            The number of resamples. Those that fail are counted in the summary, and explained in
            ``diagnostics["failed_draws"]``.
        seed
            The same seed gives the same draws, however the work is split.
        cluster
            Resample clusters of auctions instead: a column of the fitted table, a list of columns,
            or one label for each of its rows.
        level
            The coverage of the intervals and bands.
        executor
            Any `concurrent.futures.Executor`, or a Dask client. By default, the model's threads.
        progress
            Whether to show a bar. By default it shows after a second, in a terminal or a notebook.
        checkpoint
            A folder in which to keep finished draws. The same call goes on from them after an
            interrupt, and one with more draws adds to them.
        """
        check_bootstrap(draws, seed, level, executor, progress)
        refit, auction, order = self._resampler()
        backend = self.model._kernels
        units, name, rounded = find_units(
            cluster, self._table, self.values.index, auction, order, backend
        )
        task = partial(run_tasks, executor=executor, threads=backend.threads, progress=progress)
        kept = None
        if checkpoint is not None:
            from auctionfit._version import __version__
            from auctionfit.inference.checkpoint import Checkpoint
            from auctionfit.inference.fingerprint import Fingerprint

            fingerprint = Fingerprint.of(__version__, refit, units)
            kept = Checkpoint(checkpoint, fingerprint, self._pack, self._unpack)
        found = Draws.run(refit, units, task, draws, seed, level, name, kept)
        doubts = self.diagnostics["warnings"].to_numpy().tolist()
        doubts = [doubt for doubt in doubts if doubt[0] != BootstrapWarning.__name__]
        added = issue([(BootstrapWarning, text) for text in rounded + found.doubts(self._unit)], 2)
        doubts += added.to_numpy().tolist()
        tables = {
            "warnings": pd.DataFrame(doubts, columns=["warning", "message"]),
            "failed_draws": found.failure_table(),
        }
        return replace(self, diagnostics={**self.diagnostics, **tables}, _draws=found)

    def interval(
        self,
        statistic: str | Callable[..., Any],
        *args: Any,
        level: float | None = None,
        **kwargs: Any,
    ) -> pd.DataFrame:
        """Standard errors, intervals and a uniform band for anything estimated, after `bootstrap`.

        `statistic` names a method or attribute, such as ``"revenue"`` or ``"params"``, or is a
        function of a result. Further arguments are passed to it.

        There is a row for each number that it returns. ``lower`` and ``upper`` cover each number on
        its own; ``band_lower`` and ``band_upper`` cover all of them at once.
        """
        if self._draws is None:
            raise SpecificationError(
                "This result has no bootstrap draws. Use the one that bootstrap() returns, as in "
                "fit = fit.bootstrap(seed=1)."
            )
        return interval_table(self, self._draws, statistic, args, kwargs, level, self._ranges)

    @property
    def std_errors(self) -> pd.Series:
        """The standard errors of `params`, after `bootstrap`."""
        return self.interval("params")["std_error"]

    def _beside_values(self) -> pd.DataFrame:
        """Further columns for the command's table of values."""
        return pd.DataFrame()

    def _with_draws(
        self, draws: int | None, seed: int | None, cluster: Clusters, executor: AnyExecutor
    ) -> tuple[Self, Draws]:
        """For a test: the result's own draws, unless it has none or an argument asks for others."""
        fit = self
        if self._draws is None or any(given is not None for given in (draws, seed, cluster)):
            count = 199 if draws is None else draws
            fit = self.bootstrap(count, seed=seed, cluster=cluster, executor=executor)
        assert fit._draws is not None
        return fit, fit._draws

    @staticmethod
    def _pack_params(estimates: list[Any]) -> Floats:
        return np.array([draw.params.to_numpy() for draw in estimates])

    def _unpack_params(self, packed: dict[str, Any]) -> list[dict[str, Any]]:
        """The fields that every model's draws have."""
        model, index = replace(self.model, threads=1), self.params.index
        rows = (pd.Series(row, index=index, name="estimate") for row in packed["params"])
        return [{"model": model, "params": params} for params in rows]

    def _param_intervals(self) -> pd.DataFrame:
        return pointwise(self._intervals("params", attrgetter("params")))

    def _intervals(self, name: str, statistic: Callable[[Any], Any]) -> pd.DataFrame:
        """`interval` for the summary and plots, worked out once; without draws, the estimate."""
        return self._several_intervals(name, [statistic])[0]

    def _several_intervals(
        self, name: str, statistics: list[Callable[[Any], Any]]
    ) -> list[pd.DataFrame]:
        """`_intervals` of each, with its own band, from one pass over the draws."""
        if self._draws is None:
            return [estimate_table(statistic(self)) for statistic in statistics]
        keys, shown = [f"{name} {i}" for i in range(len(statistics))], self._draws.shown
        if keys[0] not in shown:
            shown.update(
                zip(keys, interval_tables(self, self._draws, statistics, self._ranges), strict=True)
            )
        return [shown[key] for key in keys]

    def save(self, path: str | PathLike[str]) -> Path:
        """Write the result, whole or not at all, as plain data that `auctionfit.load` reads."""
        from auctionfit.output.archive import write_archive

        shared = {name: getattr(self, name) for name in _SAVED}
        content = {
            "options": asdict(self.model),
            "source": self._source,
            **shared,
            **self._content(),
            "bootstrap": self._draws and self._draws.content(self._pack),
        }
        return write_archive(path, self._saved_as or type(self.model).__name__, content)

    @classmethod
    def _restore(cls, model: type[ModelType], content: dict[str, Any]) -> Self:
        result = cls(
            model=model._from_saved(content["options"]),
            _source=content["source"],
            **{name: content[name] for name in _SAVED},
            **cls._own_fields(content),
        )
        saved = content.get("bootstrap")
        return result if saved is None else replace(result, _draws=Draws.of(saved, result._unpack))

    def summary(self) -> Summary:
        """The data used, the estimates and every warning, as text."""
        views = self._views
        tables = views.tables(self)
        if len(self.dropped):
            counts = self.dropped["reason"].value_counts()
            tables["Rows without a value"] = counts.to_frame("rows")
        notes = [f"{name}: {text}" for name, text in self.diagnostics["warnings"].to_numpy()]
        drawn = {"Bootstrap": self._draws.describe(self._unit)} if self._draws else {}
        facts, notes = views.facts(self) | drawn, notes + views.notes(self)
        return Summary(self._title, facts, tables, notes, views.details(self))

    def plot(self, name: str | None = None) -> "Figure":
        """A Matplotlib figure of all the plots, or of the one named."""
        panels = self._views.panels(self)
        if name is not None:
            check_choice("name", name, [panel.name for panel in panels])
            panels = [panel for panel in panels if panel.name == name]
        return draw_panels(panels)

    def report(self, path: str | PathLike[str]) -> Path:
        """Write one self-contained HTML file with the summary, the plots and the assumptions."""
        from auctionfit.output.report import write_report

        roles = "".join(f", {role}={name!r}" for role, name in self.columns.items())
        drawn = self._draws.call() if self._draws else ""
        return write_report(
            path,
            summary=self.summary(),
            panels=self._views.panels(self),
            assumptions=self._views.assumptions(self),
            dropped=self.dropped,
            call=f"auctionfit.{self.model!r}.fit({self._source}{roles}){drawn}",
        )

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    def __repr__(self) -> str:
        rows, unused = len(self.values), len(self.dropped)
        return f"<{type(self).__name__}: {rows - unused:,} values, {unused:,} rows dropped>"


def common_fields(
    bids: Bids, values: Floats, diagnostics: dict[str, pd.DataFrame], stacklevel: int
) -> dict[str, Any]:
    """The fields of `Result` that come from the rows. This is where a fit's warnings are issued."""
    return {
        "columns": dict(bids.columns),
        "_table": bids.table.copy(deep=False),
        "values": pd.Series(bids.order.restore(values), index=bids.index, name="value", copy=False),
        "dropped": bids.dropped(),
        "diagnostics": {"warnings": bids.ledger.warn(stacklevel + 2), **diagnostics},
    }
