"""Find the table in a JSON document, with a row for each bid where auctions list their bids."""

import re
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from auctionfit._typing import Ints
from auctionfit.data.columns import listing, simplified
from auctionfit.data.read import limits
from auctionfit.data.read.header import column_names
from auctionfit.data.read.json_text import parse_json
from auctionfit.data.read.open_contracting import bid_records
from auctionfit.data.read.options import ReadLog
from auctionfit.data.read.records import Cells, Record, as_column, as_list, flatten, has_lists
from auctionfit.data.remedies import option
from auctionfit.errors import DataError

_BIDS = re.compile(
    r"(bids|offers|bidders)(details|list)?|gebote|angebote|ofertas|offres|offerte|propostas|lances"
)
_ROWS = {"data", "records", "results", "rows", "items", "features", "value"}
"""What portals call the list of rows, beside lists that describe it."""


def _names_bids(path: str) -> bool:
    parts = path.split(".")
    return any(_BIDS.fullmatch(simplified(".".join(parts[-n:]))) for n in (1, 2))


def _leads_to_bids(entry: Any, path: str) -> bool:
    if type(entry) is dict:
        return any(_leads_to_bids(inner, f"{path}.{key}") for key, inner in entry.items())
    if type(entry) is not list or not entry:
        return False
    return _names_bids(path) or any(_leads_to_bids(inner, "") for inner in entry)


def _is_plain(entries: Any) -> bool:
    return set(map(type, entries)).isdisjoint({list, dict})


def _rows_under(names: list[Any], rows: list[Any], log: ReadLog) -> list[Record]:
    names = [name.get("name", name.get("id")) if type(name) is dict else name for name in names]
    for number, row in enumerate(rows, start=1):
        if type(row) is not list or len(row) != len(names):
            raise DataError(f"Row {number} does not have {len(names)} entries. Correct it.")
    header = column_names(list(map(str, names)), log)
    return [dict(zip(header, row, strict=True)) for row in rows]


def _laid_out(document: Any, log: ReadLog) -> list[Record] | None:
    """The records of a table that is written by columns, under keys, or as bare rows."""
    if type(document) is list:
        if not document or type(document[0]) is not list:
            return None
        if all(type(part) is list and set(map(type, part)) <= {dict} for part in document):
            return list(chain(*document))
        if set(map(type, document[0])) == {str}:
            return _rows_under(document[0], document[1:], log)
        log.warnings.append("Its rows have no names. The columns are column_1 and so on.")
        return _rows_under([""] * len(document[0]), document, log)
    rows, parts = document.get("data"), list(document.values())
    if type(rows) is list and rows and type(rows[0]) is list:
        about = flatten([document])
        for place in "columns", "fields", "meta.view.columns":
            if has_lists(about.get(place, [])):
                return _rows_under(about[place][0], rows, log)
    if len(parts) > 1 and all(type(part) is list and _is_plain(part) for part in parts):
        if len(set(map(len, parts))) > 1:
            raise DataError("Its columns differ in length. Write null for each missing entry.")
        return [dict(zip(document, row, strict=True)) for row in zip(*parts, strict=True)]
    if len(parts) > 1 and all(type(part) is dict for part in parts):
        if all(_is_plain(part.values()) and "".join(part).isdecimal() for part in parts):
            keys = dict.fromkeys(chain(*parts))
            limits.check_sheet(len(keys), len(parts), limits.SPARSE_REMEDY)
            return [{name: part.get(key) for name, part in document.items()} for key in keys]
        if all(part.keys() & parts[0].keys() for part in parts):
            return [{"key": key} | part for key, part in document.items()]
    return None


def _next_list(columns: Cells, wanted: str | None, wrapper: bool) -> str | None:
    """The field whose entries make the next level of rows. A `wrapper` is no row itself."""
    lists = [name for name, cells in columns.items() if has_lists(cells)]
    if wanted:
        if name := next((n for n in lists if f"{wanted}.".startswith(f"{n}.")), None):
            return name
        raise DataError(
            f"It has no list {wanted!r}. Give sheet= (--sheet) one of "
            f"{listing(map(repr, lists)) or 'none, by leaving it out'}."
        )
    chosen = [n for n in lists if any(_leads_to_bids(cell, n) for cell in columns[n])]
    if wrapper and not chosen:
        chosen = [n for n in lists if any(dict in map(type, as_list(c)) for c in columns[n])]
        chosen = [n for n in chosen if n.rpartition(".")[2].lower() in _ROWS] or chosen
    chosen = [name for name in chosen if not name.lower().endswith("bidders")] or chosen
    if len(chosen) > 1:
        raise DataError(
            f"Its lists {listing(map(repr, chosen))} may each hold the bids. Name one with sheet= "
            "(--sheet)."
        )
    return chosen[0] if chosen else None


def _settle_lists(columns: Cells, prefix: str, left_out: list[str]) -> Cells:
    """Lists of one record are flattened, and lists of labels joined with +, as bundles are."""
    settled: Cells = {}
    for name, cells in columns.items():
        if not has_lists(cells):
            settled[name] = cells
        elif all(map(_is_plain, lists := list(map(as_list, cells)))):
            settled[name] = [x[0] if len(x) == 1 else "+".join(map(str, x)) or None for x in lists]
        elif max(map(len, lists)) == 1:
            inner = flatten([{name: entries[0]} if entries else {} for entries in lists])
            settled |= _settle_lists(inner, prefix, left_out)
        else:
            left_out.append(prefix + name)
        limits.check_sheet(len(cells), len(settled), limits.SPARSE_REMEDY)
    return settled


def _join(levels: list[tuple[str, Cells, Ints]], size: int) -> pd.DataFrame:
    """Each level's columns, on the rows of the last. It has each row's record in that level."""
    table, text = {}, 0
    rows = levels[-1][2].size
    limits.check_sheet(rows, sum(len(cells) for _, cells, _ in levels), limits.SPARSE_REMEDY)
    for path, columns, places in levels:
        for name, cells in columns.items():
            column = as_column(cells)
            if column.dtype == object:
                text += int(np.array([len(cell or "") for cell in column])[places].sum())
                limits.check_expansion(text, size, limits.REPEATED_TEXT_REMEDY)
            while name in table:
                name = f"{path.rpartition('.')[2]}.{name}"
            table[name.encode(errors="replace").decode()] = column.take(places).array
    return pd.DataFrame(table, copy=False)


def _table(
    records: list[Record], wanted: str | None, wrapper: bool, size: int, log: ReadLog
) -> pd.DataFrame:
    levels: list[tuple[str, Cells, Ints]] = []
    path, left_out = "", list[str]()
    while True:
        columns, prefix = flatten(records), f"{path}." * bool(path)
        name = _next_list(columns, wanted, wrapper)
        lists = [] if name is None else list(map(as_list, columns.pop(name)))
        if name is None or not wrapper or _names_bids(name):
            settled = _settle_lists(columns, prefix, left_out)
            levels.append((path, settled, np.arange(len(records))))
        if name is None:
            break
        counts = np.array(list(map(len, lists)))
        if (empty := np.flatnonzero(counts == 0)).size:
            log.warnings.append(
                f"Records {listing(empty + 1)} ({empty.size:,} of {counts.size:,}) list nothing "
                f"under {prefix + name!r}, and have no row."
            )
        levels = [(p, cells, places.repeat(counts)) for p, cells, places in levels]
        field = "bid" if _names_bids(name) else name
        records = [entry if type(entry) is dict else {field: entry} for entry in chain(*lists)]
        path, wanted, wrapper = prefix + name, wanted and wanted[len(name) + 1 :], False
    if path:
        log.facts["Rows from"] = path
    if left_out:
        log.facts["Lists left out"] = listing(left_out)
    if left_out and not any(_names_bids(level[0]) for level in levels):
        log.warnings.append(
            f"Its records hold lists that were left out: {listing(left_out)}. If one holds the "
            f"bids, name it, as in {option(sheet=left_out[0])}."
        )
    return _join(levels, size)


def read_json(text: bytes, sheet: str | None, size: int, log: ReadLog) -> pd.DataFrame:
    """The table in some UTF-8 text. `size` is that of the file."""
    documents = parse_json(text)
    log.facts["Format"] = "JSON Lines" if documents[1:] else "JSON"
    document = documents if documents[1:] else documents[0]
    if sheet is None and (records := bid_records(document, log)) is not None:
        levels = [("", _settle_lists(cells, "", []), places) for cells, places in records]
        return _join(levels, size)
    if (rows := _laid_out(document, log)) is not None:
        return _table(rows, sheet, False, size, log)
    rows = as_list(document)
    if odd := [number for number, row in enumerate(rows, start=1) if type(row) is not dict]:
        raise DataError(f"Entries {listing(odd)} are not records like the others. Remove them.")
    # A portal's pages may have been saved one after another.
    pages = all(any(type(row.get(name)) is list for name in _ROWS - {"items"}) for row in rows)
    return _table(rows, sheet, type(document) is dict or pages, size, log)
