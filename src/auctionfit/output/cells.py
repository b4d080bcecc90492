"""The entries of a table as text, for every kind of output."""

import math
from collections.abc import Callable
from numbers import Integral, Real

import pandas as pd

MOST_TERMS = 12
"""A summary lists a factor's levels, or the bidder sets, only if there are at most this many."""


def printable(text: str) -> str:
    """Text whose control characters, which could steer a terminal, are spelled out."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def format_entry(entry: object) -> str:
    """An entry of a table: four significant digits, but every digit before the decimal point."""
    if entry is None or entry is pd.NA or (isinstance(entry, Real) and math.isnan(entry)):
        return "-"
    if isinstance(entry, bool) or not isinstance(entry, Real):
        return str(entry)
    if isinstance(entry, Integral):
        return f"{int(entry):,}"
    return f"{float(entry):,.0f}" if 999.5 <= abs(float(entry)) < 1e15 else f"{float(entry):#.4g}"


def pointwise(intervals: pd.DataFrame) -> pd.DataFrame:
    """The columns of a table of intervals that a summary shows."""
    return intervals.iloc[:, :4].rename(columns={"std_error": "std. error"})


def spaced(table: pd.DataFrame) -> pd.DataFrame:
    """Column names as words."""
    return table.rename(columns=lambda name: name.replace("_", " "))


def main_terms(params: pd.DataFrame) -> tuple[pd.DataFrame, int]:
    """The coefficients less those of long lists of effects, and how many were left out."""
    family = params.index.str.replace(r"\[.*", "", regex=True)
    shown = params.groupby(family)["estimate"].transform("size").to_numpy() <= MOST_TERMS
    return params[shown], int((~shown).sum())


def with_interval(row: pd.Series, write: Callable[[float], str] = format_entry) -> str:
    """An estimate, and its interval if it has one."""
    if "lower" not in row or math.isnan(row["lower"]):
        return write(row["estimate"])
    return f"{write(row['estimate'])} ({write(row['lower'])} to {write(row['upper'])})"


def table_cells(table: pd.DataFrame) -> list[list[str]]:
    """The header and then each row, as text, with the index as the first column."""
    header = [str(table.index.name or ""), *map(str, table.columns)]
    return [
        header,
        *([str(row[0]), *map(format_entry, row[1:])] for row in table.itertuples(name=None)),
    ]
