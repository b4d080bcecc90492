"""A first-price fit whose rows stay on disk."""

import os
import shutil
import tempfile
from dataclasses import dataclass, fields
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, NoReturn, Self

import numpy as np
import pandas as pd

from auctionfit._numerics.group import Curve
from auctionfit._options import check_seed
from auctionfit.data.columns import counted
from auctionfit.data.ledger import with_column
from auctionfit.data.partitions import Partitions
from auctionfit.errors import DataError, SpecificationError
from auctionfit.output.summary import Summary

from ..estimates import FirstPriceEstimates, markup
from ..options import FirstPriceOptions
from ..prediction import Prediction
from ..result import FirstPriceResult
from .steps import Label, Part, Plan

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_SAVED_AS = "FirstPrice, partitioned"


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Preview(FirstPriceResult):
    """The estimates from all bids, with the rows of a sample. It makes the summary and plots."""

    _saved_as = _SAVED_AS

    def _facts(self) -> dict[str, str]:
        lines, dropped = super()._facts(), counted(self.diagnostics["dropped"]["rows"].sum(), "row")
        bids = self.diagnostics["groups"]["bids"].sum()
        lines["Data"] = f"{bids:,} bids in {sum(self._auctions):,} auctions; {dropped} dropped"
        lines["Markup"] += f", over a sample of {self.values.count():,} bids"
        return lines

    def _summary_tables(self) -> dict[str, pd.DataFrame]:
        dropped = self.diagnostics["dropped"].rename_axis("reason")
        return super()._summary_tables() | (
            {"Rows without a value": dropped} if len(dropped) else {}
        )


class Source(NamedTuple):
    """All that it takes to value a part's rows."""

    parts: Partitions
    plan: Plan
    curves: dict[Label, Curve]


def _valued(
    plan: Plan, curves: dict[Label, Curve], table: pd.DataFrame
) -> tuple[pd.Series, pd.DataFrame]:
    part = Part(plan, table)
    return pd.Series(part.bids.order.restore(part.values(curves)), table.index), part.bids.dropped()


def _markups(plan: Plan, curves: dict[Label, Curve], table: pd.DataFrame) -> pd.Series:
    part = Part(plan, table)
    shares = markup(plan.model, part.bids.amount, part.values(curves))
    return pd.Series(part.bids.order.restore(shares), table.index, name="markup")


def _simulated(
    plan: Plan, fit: FirstPriceEstimates, seed: int, table: pd.DataFrame
) -> pd.DataFrame:
    part, first = Part(plan, table), int(table.index[0])
    rows, name = part.rows(), part.bids.columns["auction"]
    bids = Prediction(fit, rows).draw(np.random.default_rng([seed, first]))
    auction = rows.auction + np.int64(first) if isinstance(name, list) else table[name].array
    return pd.DataFrame({"auction": auction, "bid": bids}, table.index)[~np.isnan(bids)]


def _write(plan: Plan, curves: dict[Label, Curve], folder: str, table: pd.DataFrame) -> None:
    values, dropped = _valued(plan, curves, table)
    reasons = dropped["reason"].astype("string").reindex(table.index)
    for name, entries in {"row": table.index, "value": values, "dropped_because": reasons}.items():
        table = with_column(table, name, entries)
    table.to_parquet(Path(folder, f"part-{table.index[0]:012d}.parquet"), index=False)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class PartitionedResult(FirstPriceEstimates):
    """A first-price fit of a Parquet data set or Dask frame.

    Its distributions, counterfactuals and `params` are those of a `FirstPriceResult`. Rows are
    numbered through the data set, and read again when their values are asked for.
    """

    _saved_as: ClassVar[str] = _SAVED_AS

    columns: dict[str, object]
    diagnostics: dict[str, pd.DataFrame]
    _preview: Preview
    _rows: Source | None

    @classmethod
    def of(cls, preview: Preview, rows: Source | None) -> Self:
        """Not for users: results come from ``fit`` and `auctionfit.load`."""
        shared = {field.name: getattr(preview, field.name) for field in fields(cls)[:-2]}
        return cls(**shared, _preview=preview, _rows=rows)

    @classmethod
    def _restore(cls, model: type[FirstPriceOptions], content: dict[str, Any]) -> Self:
        return cls.of(Preview._restore(model, content), None)

    @property
    def _source(self) -> Source:
        if self._rows is None:
            raise DataError(
                "A saved result of partitioned data holds no rows. Call write_values before "
                "saving, or fit the data again."
            )
        return self._rows

    @cached_property
    def _by_row(self) -> tuple[pd.Series, pd.DataFrame]:
        parts, plan, curves = self._source
        values, dropped = np.empty(parts.rows), []
        for part_values, lost in parts.map(partial(_valued, plan, curves), "Valuing"):
            values[part_values.index] = part_values
            dropped.append(lost)
        return pd.Series(values, name="value", copy=False), pd.concat(dropped).sort_index()

    @property
    def values(self) -> pd.Series:
        """Each row's value, or NaN. It holds 8 bytes a row; `write_values` holds none."""
        return self._by_row[0]

    @property
    def dropped(self) -> pd.DataFrame:
        """The unused rows, with a ``reason``. ``diagnostics["dropped"]`` has their numbers."""
        return self._by_row[1]

    @property
    def markups(self) -> pd.Series:
        """Each row's 1 - bid/value, or 1 - cost/bid. The rows are read again."""
        parts, plan, curves = self._source
        shares: pd.Series = pd.concat(parts.map(partial(_markups, plan, curves), "Valuing"))
        return shares.reindex(pd.RangeIndex(parts.rows))

    def simulate(self, seed: int | np.random.Generator | None = None) -> pd.DataFrame:
        """As for a fit in memory. The table that it returns must fit there."""
        check_seed(seed)
        (parts, plan, _), start = self._source, int(np.random.default_rng(seed).integers(2**63))
        fit = FirstPriceEstimates(
            **{f.name: getattr(self, f.name) for f in fields(FirstPriceEstimates)}
        )
        return pd.concat(parts.map(partial(_simulated, plan, fit, start), "Bidding")).sort_index()

    def write_values(self, folder: str | PathLike[str]) -> Path:
        """Write the rows, with their ``row`` number, ``value`` and ``dropped_because``, as Parquet.

        The folder must be new or empty. It appears whole or not at all.
        """
        (parts, plan, curves), target = self._source, Path(folder)
        if target.exists() and (not target.is_dir() or any(target.iterdir())):
            raise SpecificationError(f"{folder} is already in use. Give a new or empty folder.")
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch = Path(
            tempfile.mkdtemp(prefix=".", suffix=".part", dir=target.parent), "values"
        ).absolute()
        try:
            scratch.mkdir()
            list(parts.map(partial(_write, plan, curves, str(scratch)), "Writing"))
            os.replace(scratch, target)
        finally:
            shutil.rmtree(scratch.parent, ignore_errors=True)
        return target

    def summary(self) -> Summary:
        """The data used, the estimates and every warning, as text."""
        return self._preview.summary()

    def plot(self, name: str | None = None) -> "Figure":
        """A Matplotlib figure of all the plots, or of the one named."""
        return self._preview.plot(name)

    def report(self, path: str | PathLike[str]) -> Path:
        """Write one self-contained HTML file with the summary, the plots and the assumptions."""
        return self._preview.report(path)

    def save(self, path: str | PathLike[str]) -> Path:
        """Write the estimates, without the rows, as plain data that `auctionfit.load` reads."""
        return self._preview.save(path)

    def bootstrap(self, *_given: Any, **_options: Any) -> NoReturn:
        """Refuse: each draw would read all the data several times."""
        raise SpecificationError(
            "Partitioned data cannot be bootstrapped. Bootstrap a random sample of the auctions in "
            "memory; the whole data's errors are smaller by the root of the ratio of their sizes."
        )

    def _warn(self, message: str | None) -> None:
        self._preview._warn(message)

    @property
    def _level_warning(self) -> str | None:
        return self._preview._level_warning

    def _repr_html_(self) -> str:
        return self._preview._repr_html_()

    def __repr__(self) -> str:
        return f"<PartitionedResult: {self._preview._facts()['Data']}>"
