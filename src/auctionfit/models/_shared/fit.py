"""What a fit of any model holds about its table, and the intervals of its estimates."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, ClassVar, Generic

import pandas as pd

from auctionfit._typing import Floats
from auctionfit.data.bids import Bids
from auctionfit.errors import SpecificationError
from auctionfit.inference.bootstrap import Draws
from auctionfit.inference.statistics import estimate_table, interval_table, interval_tables
from auctionfit.output.cells import pointwise
from auctionfit.output.tables import Tables

from .options import OptionsType


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Fit(Generic[OptionsType]):
    """The data of a result.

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
        Tables by name. ``"warnings"`` lists every warning that the fit raised.
    """

    _ranges: ClassVar[dict[str, tuple[float, float]]] = {}
    """The bounds of the methods, columns and parameters that have some. Intervals stay within."""

    model: OptionsType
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


def common_fields(
    bids: Bids, values: Floats, diagnostics: Tables | dict[str, pd.DataFrame]
) -> dict[str, Any]:
    """The fields of `Fit` that come from the rows. This is where a fit's warnings are issued."""
    return {
        "columns": dict(bids.columns),
        "_table": bids.table.copy(deep=False),
        "values": pd.Series(bids.order.restore(values), index=bids.index, name="value", copy=False),
        "dropped": bids.dropped(),
        "diagnostics": Tables(warnings=bids.ledger.issue()) | diagnostics,
    }
