"""What every model and every result has in common.

A model is a frozen dataclass of keyword-only options that checks them when it is made. Its ``fit``
reads a table into `auctionfit.data.bids.Bids`, estimates, and returns a result. A result describes
itself through `_facts`, `_tables`, `_panels` and `_assumptions`; the summary, the plots and the
report are built from those alone.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, fields
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

import pandas as pd

from auctionfit._backend import Backend, check_backend
from auctionfit._options import check_choice, check_flag
from auctionfit._typing import BackendName, Floats
from auctionfit.data.bids import Bids
from auctionfit.data.covariates import parse_formula
from auctionfit.output.plots import Panel, draw_panels
from auctionfit.output.summary import Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
        if self.covariates is not None:
            parse_formula(self.covariates)

    def __repr__(self) -> str:
        options = ((f.name, getattr(self, f.name), f.default) for f in fields(self))
        changed = (f"{name}={value!r}" for name, value, default in options if value != default)
        return f"{type(self).__name__}({', '.join(changed)})"

    @property
    def _kernels(self) -> Backend:
        return Backend(self.backend, self.threads)

    @property
    def _sign(self) -> int:
        """Times this, a better bid is a higher one."""
        return -1 if self.procurement else 1


ModelType = TypeVar("ModelType", bound=Model)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Result(ABC, Generic[ModelType]):
    """A fitted model. It holds plain data, and no reference to the input table.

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

    model: ModelType
    columns: Mapping[str, object]
    values: pd.Series
    dropped: pd.DataFrame
    params: pd.Series
    diagnostics: Mapping[str, pd.DataFrame]

    @abstractmethod
    def _facts(self) -> dict[str, str]:
        """The summary's opening lines: what was estimated, and from what."""

    @abstractmethod
    def _tables(self) -> dict[str, pd.DataFrame]:
        """The summary's tables of estimates, by title."""

    @abstractmethod
    def _panels(self) -> list[Panel]:
        """The plots."""

    @abstractmethod
    def _assumptions(self) -> list[str]:
        """What must hold for the estimates to be right, a sentence each."""

    def summary(self) -> Summary:
        """The data used, the estimates and every warning, as text."""
        tables = self._tables()
        if len(self.dropped):
            counts = self.dropped["reason"].value_counts()
            tables["Rows without a value"] = counts.to_frame("rows")
        notes = [f"{name}: {text}" for name, text in self.diagnostics["warnings"].to_numpy()]
        return Summary(self._title, self._facts(), tables, notes)

    def plot(self, name: str | None = None) -> "Figure":
        """A Matplotlib figure of all the plots, or of the one named."""
        panels = self._panels()
        if name is not None:
            check_choice("name", name, [panel.name for panel in panels])
            panels = [panel for panel in panels if panel.name == name]
        return draw_panels(panels)

    def report(self, path: str | PathLike[str]) -> Path:
        """Write one self-contained HTML file with the summary, the plots and the assumptions."""
        from auctionfit.output.report import write_report

        roles = "".join(f", {role}={name!r}" for role, name in self.columns.items())
        return write_report(
            path,
            summary=self.summary(),
            panels=self._panels(),
            assumptions=self._assumptions(),
            details={"Dropped rows": self.dropped, **self._details()},
            call=f"auctionfit.{self.model!r}.fit(table{roles})",
        )

    def _details(self) -> dict[str, pd.DataFrame]:
        """Diagnostic tables for the report, by title."""
        return {}

    def __repr__(self) -> str:
        rows, unused = len(self.values), len(self.dropped)
        return f"<{type(self).__name__}: {rows - unused:,} values, {unused:,} rows dropped>"


def common_fields(
    bids: Bids, values: Floats, diagnostics: dict[str, pd.DataFrame], stacklevel: int
) -> dict[str, Any]:
    """The fields of `Result` that come from the rows. This is where a fit's warnings are issued."""
    return {
        "columns": dict(bids.columns),
        "values": pd.Series(
            bids.order.restore(values), index=bids.table.index, name="value", copy=False
        ),
        "dropped": bids.dropped(),
        "diagnostics": {"warnings": bids.ledger.warn(stacklevel + 1), **diagnostics},
    }
