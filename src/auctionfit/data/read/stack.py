"""Several files as one table, with a column that names each row's file."""

import hashlib
import os
import re
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from auctionfit.data.columns import counted, listing
from auctionfit.data.files import FILE, row_labels
from auctionfit.data.ledger import with_column
from auctionfit.data.read import limits
from auctionfit.data.read.align import common_names, stack_column
from auctionfit.data.read.na import LABELS_SEEN, na_warning
from auctionfit.data.read.options import ReadLog, ReadOptions
from auctionfit.data.read.paths import Paths, file_names, find_files, is_one_file
from auctionfit.data.read.table import read_table
from auctionfit.errors import DataError


def _each_once(files: list[Path], log: ReadLog) -> list[Path]:
    first: dict[str, Path] = {}
    again = []
    for file in files:
        if (real := os.path.realpath(file)) in first:
            again.append(file)
        first.setdefault(real, file)
    if again:
        log.warnings.append(
            f"Listed more than once, and read once: {listing(again)}. Check the list of files."
        )
    return list(first.values())


def _content(table: pd.DataFrame) -> bytes:
    """A digest of the cells. Two downloads of one workbook differ in their bytes."""
    try:
        rows = pd.util.hash_pandas_object(table, index=False)
    except TypeError:
        rows = pd.util.hash_pandas_object(table.astype(str), index=False)
    return hashlib.sha256(repr(list(table)).encode() + rows.to_numpy().tobytes()).digest()


def _expanded_size(file: Path, table: pd.DataFrame, log: ReadLog) -> int:
    if log.facts.get("Format") == "text" and "Compression" not in log.facts:
        with suppress(OSError):
            return file.stat().st_size
    return int(table.memory_usage(index=False, deep=True).sum())


def _check_total(last: str, size: int, rows: int, columns: int) -> None:
    try:
        limits.check_size(size)
        limits.check_shape(rows, columns)
    except DataError as error:
        raise DataError(f"The stack of files up to {last}: {error}") from None


def _read_each(
    files: list[Path], options: ReadOptions, log: ReadLog
) -> tuple[dict[str, pd.DataFrame], dict[str, ReadLog]]:
    """The tables and their logs by file name, without those that copy an earlier one."""
    tables, logs, copies = {}, {}, []
    seen: dict[bytes, str] = {}
    size = rows = columns = 0
    for name, file in zip(file_names(files), files, strict=True):
        table, file_log = read_table(file, options)
        if (original := seen.setdefault(_content(table), name)) != name:
            copies.append(f"{name} (as {original})")
            continue
        tables[name], logs[name] = table, file_log
        size, rows = size + _expanded_size(file, table, file_log), rows + len(table)
        columns = max(columns, table.shape[1])
        _check_total(name, size, rows, columns)
    if copies:
        log.warnings.append(
            f"Left out for holding the same table as another file: {listing(copies)}. Remove the "
            "copies, or download the right files again."
        )
    return tables, logs


def _gather(logs: dict[str, ReadLog], log: ReadLog) -> None:
    """Each fact and warning with its files. Warnings that differ only in numbers are given once."""
    facts: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    alike: dict[str, dict[str, str]] = defaultdict(dict)
    for file, file_log in logs.items():
        for name, fact in file_log.facts.items():
            facts[name][fact].append(file)
        for message in file_log.warnings:
            # Digits within quotes belong to a column's name.
            alike[re.sub(r"('[^']*')|\d+", r"\1", message)].setdefault(file, message)
    for name, readings in facts.items():
        each = [f"{fact} ({listing(files, 2)})" for fact, files in readings.items()]
        fact, files = next(iter(readings.items()))
        log.facts[name] = (
            fact if len(files) == len(logs) else "; ".join(each[:4]) + "; ..." * (len(each) > 4)
        )
    for messages in alike.values():
        (file, message), *others = messages.items()
        more = f" Likewise in {counted(len(others), 'more file')}: {listing(dict(others))}."
        log.warnings.append(f"{file}: {message}{more * bool(others)}")


def _stack(
    tables: dict[str, pd.DataFrame], logs: dict[str, ReadLog], options: ReadOptions, log: ReadLog
) -> pd.DataFrame:
    parts: dict[str, dict[str, pd.Series]] = defaultdict(dict)
    only_na, size = defaultdict(list), 0
    renamings = common_names([list(table.columns) for table in tables.values()])
    for (file, table), names in zip(tables.items(), renamings, strict=True):
        places = pd.RangeIndex(size, size := size + len(table))
        for name, common in names.items():
            parts[common][file] = table[name].set_axis(places)
            if name in logs[file].only_na and table[name].isna().all():
                only_na[common].append(file)
    _check_total(file, 0, size, len(parts))
    if respelt := {f"{a!r} as {b!r}" for names in renamings for a, b in names.items() if a != b}:
        log.facts["Columns read"] = listing(sorted(respelt))
    columns = {
        name: stack_column(name, pieces, list(tables), size, log.warnings)
        for name, pieces in parts.items()
    }
    for name, files in only_na.items() if options.keep_na is None else ():
        if warning := na_warning(name, list(columns[name].dropna().unique()[:LABELS_SEEN])):
            log.warnings.append(f"{listing(files, 3)}: {warning}")
    return pd.DataFrame(columns, copy=False)


def read_files(paths: Paths, options: ReadOptions) -> tuple[pd.DataFrame, ReadLog]:
    """As `read_table`. For a list or a pattern, the index has labels like "12 of may.xlsx"."""
    if is_one_file(paths):
        return read_table(paths, options)  # type: ignore[arg-type]
    log = ReadLog()
    tables, logs = _read_each(_each_once(find_files(paths), log), options, log)
    log.facts["Files"] = f"{len(tables):,}: {listing(tables)}"
    _gather(logs, log)
    table = _stack(tables, logs, options, log)
    places = np.repeat(np.arange(len(tables)), [len(part) for part in tables.values()])
    files = pd.Series(list(tables), dtype="str").array.take(places)
    table = with_column(table, FILE, files)
    log.facts["Table"] = f"{counted(len(table), 'row')} and {counted(table.shape[1], 'column')}"
    numbers = np.concatenate([part.index.to_numpy() for part in tables.values()])
    return table.set_axis(row_labels(numbers, table[FILE])), log
