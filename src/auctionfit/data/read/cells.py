"""Give columns of text their types, and leave out the rows that are not data."""

import re
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from auctionfit.data.columns import listing
from auctionfit.data.keys import rounded_key_warning
from auctionfit.data.read.dates import as_dates
from auctionfit.data.read.header import Grid, column_names
from auctionfit.data.read.na import LABELS_SEEN, NA, mostly_numbers, na_warning
from auctionfit.data.read.numbers import (
    BLANK,
    Numbers,
    all_as_shown,
    among_words,
    as_numeric,
    blank_out,
    looks_numeric,
)
from auctionfit.data.read.options import ReadLog, ReadOptions
from auctionfit.data.wide import names_an_identifier

_TOTAL = re.compile(r"(grand )?(totals?|sum):?", re.IGNORECASE)


def trimmed(cells: Any) -> Any:
    """Cells without surrounding spaces, or the ="007" with which Excel is made to keep zeros."""
    cells = pc.utf8_trim_whitespace(cells)
    if len(cells) and (cells[0].as_py() or "").startswith('="'):
        cells = pc.replace_substring_regex(cells, '^="(.*)"$', r"\1")
    return blank_out(cells, BLANK)


def _merges_identifiers(numbers: Numbers, values: Any, log: ReadLog) -> bool:
    """Whether a column of identifiers has some, like 1.1 and 1.10, that are equal as numbers."""
    if values.type == pa.int64():
        return False
    # Past 2^53 floats skip whole numbers, and no amount is that large.
    if not (names_an_identifier(numbers.name) or (pc.max(pc.abs(values)).as_py() or 0) >= 2**53):
        return False
    if pc.any(pc.match_substring_regex(numbers.cells, r"^\d[.,]\d{1,6}E\+\d\d$")).as_py():
        log.warnings.append(
            f"Column {numbers.name!r} has identifiers like 1.23457E+11, whose last digits a "
            "spreadsheet has cut off, so different ones may have merged. Export them as text."
        )
    return bool(pc.count_distinct(values).as_py() < pc.count_distinct(numbers.cells).as_py())


def _labels(name: str, written: Any, cells: Any, options: ReadOptions, log: ReadLog) -> pd.Series:
    """A column that stays text. `cells` are those `written`, with nulls for NA."""
    if cells.null_count > written.null_count:
        others = pc.unique(cells).drop_null()[:LABELS_SEEN].to_pylist()
        if options.keep_na and not mostly_numbers(others):
            return all_as_shown(written)
        if options.keep_na is None and (warning := na_warning(name, others)):
            log.warnings.append(warning)
    return all_as_shown(cells)


def typed(
    written: dict[str, Any], options: ReadOptions, log: ReadLog, shows_point: bool = False
) -> dict[str, pd.Series]:
    """Each column of trimmed text as numbers, dates or labels.

    `shows_point` says that other columns of the file have a decimal point.
    """
    texts = {name: blank_out(cells, [NA]) for name, cells in written.items()}
    numeric = {name: as_numeric(name, cells, options.decimal) for name, cells in texts.items()}
    shown = {n.marks for n in numeric.values() if n and len(n.marks) == 1} | set("." * shows_point)
    mark = options.decimal or (shown.pop() if len(shown) == 1 else None)
    if mark:
        log.facts["Decimal mark"] = {".": "point", ",": "comma"}[mark]
    columns = {}
    for name, cells in texts.items():
        if written[name].null_count < cells.null_count == len(cells):
            log.only_na.add(name)
            if options.keep_na:
                columns[name] = all_as_shown(written[name])
                continue
        if (numbers := numeric[name]) is not None:
            values = numbers.values(mark, log.facts.get("Delimiter"))
            if not _merges_identifiers(numbers, values, log):
                columns[name] = values.to_pandas().copy()  # Arrow's own memory is read-only.
                continue
        elif (amounts := among_words(name, cells, options.decimal)) is not None:
            # The words stay, so that a fit can name them rather than every amount with a sign.
            values = amounts.values(mark, log.facts.get("Delimiter")).to_pandas()
            columns[name] = values.astype(object).fillna(cells.to_pandas().astype(object))
            continue
        dates = as_dates(name, cells, options.dayfirst, log)
        columns[name] = (
            _labels(name, written[name], cells, options, log) if dates is None else dates
        )
    return columns


def _closes_table(columns: list[Any], row: int) -> bool:
    """Whether a row is a total or a note. A label that stands higher up too belongs to a bid."""
    filled = [column for column in columns if column[row].is_valid]
    text = filled[0][row].as_py()
    closes = _TOTAL.fullmatch(text) is not None or (len(filled) == 1 and not looks_numeric(text))
    return closes and pc.index(filled[0], text).as_py() == row


def _rows_of_data(grid: Grid, columns: list[Any], log: ReadLog) -> Any:
    """The rows that are neither empty, nor a copy of the header, nor notes or totals at the end."""
    keep = np.zeros(len(grid.numbers), dtype=bool)
    for cells in columns:
        keep |= cells.is_valid().to_numpy() if cells.null_count else True
    if empty := grid.empty_rows + np.count_nonzero(~keep):
        log.facts["Empty rows"] = f"{empty:,} skipped"
    extra = []
    for row in range(len(keep) - 1, max(len(keep) - 200, 0), -1):
        if keep[row]:
            if not _closes_table(columns, row):
                break
            extra.append(row)
    named = [(c, n.strip()) for c, n in zip(columns, grid.header or [], strict=False) if n.strip()]
    if len(named) > 1:
        copies = np.flatnonzero(pc.equal(*named[0]).fill_null(False).to_numpy()).tolist()
        extra += [row for row in copies if all(c[row].as_py() == n for c, n in named)]
    if extra:
        keep[extra] = False
        log.facts["Also skipped"] = (
            f"notes, totals or headers in rows {listing(np.sort(grid.numbers[extra]))}"
        )
    return keep


def from_grid(grid: Grid, options: ReadOptions, log: ReadLog) -> pd.DataFrame:
    """The table in a grid, without its empty rows and columns."""
    columns, missing = list(map(trimmed, grid.columns)), [] if options.keep_na else [NA]
    keep = _rows_of_data(grid, [blank_out(cells, missing) for cells in columns], log)
    if not keep.all():
        columns = [cells.filter(keep) for cells in columns]
    header = grid.header or [""] * len(columns)
    used = [
        j
        for j, cells in enumerate(columns)
        if header[j].strip() or blank_out(cells, missing).null_count < len(cells)
    ]
    names = column_names([header[j] for j in used], log)
    texts = {name: columns[j] for name, j in zip(names, used, strict=True)}
    return pd.DataFrame(typed(texts, options, log), copy=False).set_axis(grid.numbers[keep])


def from_frame(table: pd.DataFrame, options: ReadOptions, log: ReadLog) -> pd.DataFrame:
    """A table that came with types, its names tidied and its text read as any other text is."""
    table = table.set_axis(column_names(list(map(str, table.columns)), log), axis=1)
    texts = {}
    for name, column in table.items():
        if column.dtype != "category" and pd.api.types.infer_dtype(column) == "string":
            cells = pa.array(column, pa.large_string(), from_pandas=True)
            texts[str(name)] = trimmed(
                pa.chunked_array(getattr(cells, "chunks", [cells]), cells.type)
            )
        elif names_an_identifier(name) and (warning := rounded_key_warning(column)):
            log.warnings.append(warning)
    for name, column in typed(texts, options, log).items():
        table[name] = column.set_axis(table.index)
    return table.copy().set_axis(pd.RangeIndex(1, len(table) + 1))
