"""A summary as CSV, LaTeX and JSON. A user's text stays text in each."""

import csv
import io
import json
import math
import re
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any, Literal, Protocol

import numpy as np
import pandas as pd

from auctionfit.output.cells import printable, table_cells

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[-+]?[\d.,]+")
_LATEX = {
    **{char: f"\\{char}" for char in "&%$#_{}"},
    **{char: f"{{{char}}}" for char in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}


class Parts(Protocol):
    """What a summary holds."""

    heading: str
    facts: dict[str, str]
    tables: dict[str, pd.DataFrame]
    warnings: list[str]
    details: dict[str, pd.DataFrame]


def _defused(entry: object) -> object:
    if isinstance(entry, str) and _FORMULA.match(entry) and not _NUMBER.fullmatch(entry):
        return f"'{entry}"
    return entry


def _has_carriage_return(entries: Iterable[object]) -> bool:
    return any(isinstance(entry, str) and "\r" in entry for entry in entries)


def write_csv(table: pd.DataFrame, target: Any, line_end: str | None = None) -> None:
    """Write a table without its index, so that each row stays one record and text stays text.

    An apostrophe goes before any text that a spreadsheet would run as a formula.
    """
    table = table.set_axis([_defused(name) for name in table.columns], axis=1)
    returns = _has_carriage_return(table.columns)
    for i, dtype in enumerate(table.dtypes):
        if dtype.kind in "OU":
            entries = table.iloc[:, i].to_numpy(dtype=object)
            returns |= _has_carriage_return(entries)
            table.isetitem(i, np.fromiter(map(_defused, entries), dtype=object, count=len(table)))
    # Python's writer may leave a carriage return unquoted, and readers take it for a line end.
    quoting: Literal[0, 2] = csv.QUOTE_NONNUMERIC if returns else csv.QUOTE_MINIMAL
    table.to_csv(target, index=False, quoting=quoting, lineterminator=line_end)


def _plain(entry: object) -> object:
    if isinstance(entry, Integral):
        return int(entry)
    if isinstance(entry, Real):
        return float(entry) if math.isfinite(entry) else None
    return None if entry is None or entry is pd.NA else str(entry)


def as_csv(summary: Parts) -> str:
    """One line per entry: its table, row, column and value, at full precision."""
    lines: list[tuple[object, ...]] = [
        ("About", name, "", fact) for name, fact in summary.facts.items()
    ]
    for title, table in (summary.tables | summary.details).items():
        for label, *entries in table.itertuples(name=None):
            lines += [
                (title, label, *pair)
                for pair in zip(table.columns, map(_plain, entries), strict=True)
            ]
    lines += [("Warnings", i, "", text) for i, text in enumerate(summary.warnings, start=1)]
    frame = pd.DataFrame(lines, columns=["table", "row", "column", "value"], dtype=object)
    write_csv(frame, text := io.StringIO(), "\n")
    return text.getvalue()


def as_json(summary: Parts) -> str:
    """Strict JSON, with null for a missing number. Each table has an index, columns and data."""
    tables = {
        title: {
            "index": list(map(_plain, table.index)),
            "columns": list(map(str, table.columns)),
            "data": [list(map(_plain, row)) for row in table.itertuples(index=False, name=None)],
        }
        for title, table in (summary.tables | summary.details).items()
    }
    content = {
        "title": summary.heading,
        "facts": summary.facts,
        "tables": tables,
        "warnings": summary.warnings,
    }
    return json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False) + "\n"


def _latex(text: str) -> str:
    if re.fullmatch(r"-[\d.,]+(e[-+]\d+)?", text):
        return f"$-${text[1:]}"
    return "".join(_LATEX.get(char, char) for char in printable(" ".join(text.split())))


def _latex_table(caption: str, columns: str, header: list[str], rows: list[list[str]]) -> str:
    def line(cells: list[str]) -> str:
        return " & ".join(map(_latex, cells)) + r" \\"

    top = [line(header), r"\hline"] if header else []
    opening = [r"\begin{table}[htbp]", r"\centering", rf"\caption{{{_latex(caption)}}}"]
    body = [rf"\begin{{tabular}}{{{columns}}}", r"\hline", *top, *map(line, rows), r"\hline"]
    return "\n".join([*opening, *body, r"\end{tabular}", r"\end{table}", ""])


def as_latex(summary: Parts) -> str:
    """One table environment for the facts and warnings, and one for each table."""
    about = [*map(list, summary.facts.items()), *(["Warning", text] for text in summary.warnings)]
    parts = [_latex_table(summary.heading, r"lp{0.7\linewidth}", [], about)]
    for title, table in summary.tables.items():
        header, *rows = table_cells(table)
        parts.append(_latex_table(title, "l" + "r" * table.shape[1], header, rows))
    return "\n".join(parts)
