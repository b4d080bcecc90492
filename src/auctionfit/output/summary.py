"""A result's summary: text for a terminal, with the tables behind it."""

import math
import textwrap
from numbers import Integral, Real
from typing import Self

import pandas as pd

_WIDTH = 88


def format_entry(entry: object) -> str:
    """An entry of a table: four significant digits, but every digit before the decimal point."""
    if entry is None or entry is pd.NA or (isinstance(entry, Real) and math.isnan(entry)):
        return "-"
    if isinstance(entry, bool) or not isinstance(entry, Real):
        return str(entry)
    if isinstance(entry, Integral):
        return f"{int(entry):,}"
    return f"{float(entry):,.0f}" if 999.5 <= abs(float(entry)) < 1e15 else f"{float(entry):#.4g}"


def table_cells(table: pd.DataFrame) -> list[list[str]]:
    """The header and then each row, as text, with the index as the first column."""
    header = [str(table.index.name or ""), *map(str, table.columns)]
    return [
        header,
        *([str(row[0]), *map(format_entry, row[1:])] for row in table.itertuples(name=None)),
    ]


def _table_lines(table: pd.DataFrame) -> list[str]:
    cells = table_cells(table)
    first, *widths = (max(map(len, column)) for column in zip(*cells, strict=True))
    return ["  ".join([row[0].ljust(first), *map(str.rjust, row[1:], widths)]) for row in cells]


class Summary(str):
    """The text of a summary. Its parts are `heading`, `facts`, `tables` and `warnings`."""

    heading: str
    facts: dict[str, str]
    tables: dict[str, pd.DataFrame]
    warnings: list[str]

    def __new__(
        cls,
        heading: str,
        facts: dict[str, str],
        tables: dict[str, pd.DataFrame],
        warnings: list[str],
    ) -> Self:
        indent = max(map(len, facts)) + 2
        lines = [heading, "=" * len(heading)]
        for name, fact in facts.items():
            lines += textwrap.wrap(
                fact, _WIDTH, initial_indent=name.ljust(indent), subsequent_indent=" " * indent
            )
        for title, table in tables.items():
            lines += ["", title, "-" * len(title), *_table_lines(table)]
        if warnings:
            lines += ["", "Warnings", "--------"]
        for warning in warnings:
            lines += textwrap.wrap(warning, _WIDTH, initial_indent="- ", subsequent_indent="  ")
        summary = super().__new__(cls, "\n".join(lines))
        summary.heading, summary.facts, summary.tables, summary.warnings = (
            heading,
            facts,
            tables,
            warnings,
        )
        return summary

    def __getnewargs__(self) -> tuple[object, ...]:  # type: ignore[override]
        return self.heading, self.facts, self.tables, self.warnings

    def __repr__(self) -> str:
        return str(self)
