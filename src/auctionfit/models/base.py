"""What every model and every result has in common.

A model is a frozen dataclass of keyword-only options that checks them when it is made. Its ``fit``
reads a table into `auctionfit.data.bids.Bids`, estimates, and returns a result. A result describes
itself through `_facts`, `_tables`, `_panels` and `_assumptions`; the summary, the plots and the
report are built from those alone. `_content` and `_own_fields` save and restore it.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Self, TypeVar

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


_SAVED = ("columns", "values", "dropped", "params", "diagnostics")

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
    _source: str = "table"
    """Python code for the input table, if the command read it."""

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

    @abstractmethod
    def _content(self) -> dict[str, Any]:
        """What a saved file holds beyond the fields above: arrays, tables and plain values."""

    @staticmethod
    @abstractmethod
    def _own_fields(content: dict[str, Any]) -> dict[str, Any]:
        """The model's own fields, from the content of a saved file."""

    def save(self, path: str | PathLike[str]) -> Path:
        """Write the result, whole or not at all, as plain data that `auctionfit.load` reads."""
        from auctionfit.output.archive import write_archive

        shared = {name: getattr(self, name) for name in _SAVED}
        content = {
            "options": asdict(self.model),
            "source": self._source,
            **shared,
            **self._content(),
        }
        return write_archive(path, type(self.model).__name__, content)

    @classmethod
    def _restore(cls, model: type[ModelType], content: dict[str, Any]) -> Self:
        return cls(
            model=model(**content["options"]),
            _source=content["source"],
            **{name: content[name] for name in _SAVED},
            **cls._own_fields(content),
        )

    def summary(self) -> Summary:
        """The data used, the estimates and every warning, as text."""
        tables = self._tables()
        if len(self.dropped):
            counts = self.dropped["reason"].value_counts()
            tables["Rows without a value"] = counts.to_frame("rows")
        notes = [f"{name}: {text}" for name, text in self.diagnostics["warnings"].to_numpy()]
        return Summary(self._title, self._facts(), tables, notes, self._details())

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
            dropped=self.dropped,
            call=f"auctionfit.{self.model!r}.fit({self._source}{roles})",
        )

    def _details(self) -> dict[str, pd.DataFrame]:
        """Tables too long for the summary, by title."""
        return {}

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
        "values": pd.Series(bids.order.restore(values), index=bids.index, name="value", copy=False),
        "dropped": bids.dropped(),
        "diagnostics": {"warnings": bids.ledger.warn(stacklevel + 1), **diagnostics},
    }
