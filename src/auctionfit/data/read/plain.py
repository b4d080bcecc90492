"""A short cut for a large file that is as a program wrote it: parse its numbers directly.

The first lines are read in full, and set each column's type. At any surprise further down the
short cut gives up, and the whole file is read in full. Both ways give the same table.
"""

import codecs
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
from numpy.typing import NDArray

from auctionfit.data.read import limits
from auctionfit.data.read.cells import from_grid, trimmed, typed
from auctionfit.data.read.delimited import DELIMITERS, read_text
from auctionfit.data.read.encoding import to_utf8
from auctionfit.data.read.header import Grid
from auctionfit.data.read.json_text import is_json
from auctionfit.data.read.numbers import BLANK, MISSING, blank_out
from auctionfit.data.read.options import ReadLog, ReadOptions
from auctionfit.data.wide import names_an_identifier
from auctionfit.errors import DataError

MIN_BYTES = 2**20
_HEAD_LINES = 50
_BYTES_AT_ONCE = 2**17
_TEXT = pa.large_string()


def _tidy(cells: Any) -> Any:
    """`trimmed`, with less work if no cell is padded. None if one holds a line end or such."""
    needs_trimming = False
    for chunk in cells.chunks:
        offsets = np.frombuffer(chunk.buffers()[1], np.int64, len(chunk) + 1)
        text = np.frombuffer(chunk.buffers()[2] or b"", np.uint8, offsets[-1])
        if text.min(initial=255) < ord(" "):
            return None
        if text.size:
            ends = text.take([offsets[:-1], offsets[1:] - 1], mode="clip")
            needs_trimming |= bool(((ends == ord(" ")) | (ends == ord("=")) | (ends > 127)).any())
    return trimmed(cells) if needs_trimming else blank_out(cells, BLANK)


def has_padded_digits(text: NDArray[np.uint8], delimiter: int) -> bool:
    """Whether a zero starts a field or word and a digit or letter follows, as in 007 or 0x1F."""
    for start in range(0, text.size, _BYTES_AT_ONCE):
        part = text[start : start + _BYTES_AT_ONCE + 2]
        opens, continues = part[:-2] <= ord(","), part[2:] >= ord("0")
        if delimiter > ord(","):
            opens |= part[:-2] == delimiter
            continues &= part[2:] != delimiter
        if (opens & continues & (part[1:-1] == ord("0"))).any():
            return True
    return False


def _column_types(head: pd.DataFrame, grid: Grid, data: Any, delimiter: str) -> dict[str, Any]:
    types = dict.fromkeys(head.columns, _TEXT)
    # Arrow would read 007 and 0x1F as numbers.
    integers = not has_padded_digits(np.frombuffer(data, np.uint8), ord(delimiter))
    for (name, column), cells in zip(head.items(), grid.columns, strict=True):
        if column.dtype.kind == "f" and (column % 1 > 0).any():
            # Three decimals may be thousands, and 1.10 may be another lot than 1.1.
            thousandths = (column.dropna().round(3) == column.dropna()).all()
            if not names_an_identifier(name) and (delimiter == "," or not thousandths):
                types[str(name)] = pa.float64()
        elif column.dtype.kind in "if" and integers:
            types[str(name)] = pa.int64()
        elif column.dtype.kind == "M" and re.match(r"\d{4}-\d\d-\d\d", str(cells[0])):
            types[str(name)] = pa.timestamp("us")
    return types


def _read_body(data: Any, options: ReadOptions, log: ReadLog) -> pd.DataFrame | None:
    start = b"\n".join(data[: MIN_BYTES // 4].to_pybytes().split(b"\n", _HEAD_LINES)[:-1])
    # A zero byte means binary or UTF-16: spare the search for its encoding.
    if b"\0" in start or is_json(start.removeprefix(codecs.BOM_UTF8)):
        return None
    grid = read_text(to_utf8(start, options.encoding, log), options, log)
    head = from_grid(grid, options, log)
    delimiter = next((d for d, name in DELIMITERS.items() if name == log.facts["Delimiter"]), " ")
    if (
        log.warnings
        or delimiter == " "
        or log.facts["Encoding"] not in ("utf-8", "utf-8-sig")
        or log.facts.get("Decimal mark") == "comma"
        or head.shape != (len(grid.numbers), len(grid.columns))
        or data.size / len(start) * head.size > limits.MAX_CELLS / 2
    ):
        return None
    first, types = int(grid.numbers[0]), _column_types(head, grid, data, delimiter)
    table = pyarrow.csv.read_csv(
        pa.BufferReader(data),
        pyarrow.csv.ReadOptions(column_names=list(types), skip_rows=first - 1),
        pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
        pyarrow.csv.ConvertOptions(column_types=types, null_values=MISSING),
    )
    limits.check_shape(*table.shape)
    texts = {name: _tidy(table[name]) for name in types if types[name] == _TEXT}
    if any(cells is None for cells in texts.values()):
        return None
    columns = typed(texts, options, log, shows_point=pa.float64() in types.values())
    numbers = [name for name in types if name not in texts]
    columns |= dict(table.select(numbers).to_pandas().items())
    frame = pd.DataFrame({name: columns[name] for name in types}, copy=False)

    # Empty rows, notes, a second header and inexact identifiers need the full reading.
    gaps = [name for name in numbers if table[name].null_count]
    if not numbers or any(types[n] == pa.int64() and frame[n].abs().max() >= 2**53 for n in gaps):
        return None
    if frame.iloc[-1].isna().any() or (gaps == numbers and frame[gaps].isna().all(axis=1).any()):
        return None
    return frame.set_axis(pd.RangeIndex(first, first + len(frame)))


def read_plain(path: Path, options: ReadOptions) -> tuple[pd.DataFrame, ReadLog] | None:
    """The table and its log, or None if the file must be read in full."""
    log = ReadLog({"Format": "text"})
    try:
        if not MIN_BYTES <= path.stat().st_size <= limits.MAX_BYTES:
            return None
        with pa.memory_map(str(path)) as stream:
            table = _read_body(stream.read_buffer(), options, log)
    except (DataError, OSError, pa.ArrowInvalid):
        return None
    return None if table is None else (table, log)
