"""Parse JSON and JSON Lines within the limits."""

import json
import re
from collections import Counter
from typing import Any

import numpy as np

from auctionfit.data.columns import shortened
from auctionfit.data.read import limits
from auctionfit.errors import DataError

_START = re.compile(rb'[\s\x1e]*(\[\s*[]\[{]|\{\s*("(?:[^"\\\n]|\\.){0,500}"\s*:|\}))')
_PREAMBLE = re.compile(rb"(?:\s*+(?://|#|```)[^\n]*+\n)*+")
"""Comments, or the fence of text that was copied from a page."""

_GAP = re.compile(r"[\s\x1e]*(?:```\s*\Z)?")
_NOT_MARKS = bytes(set(range(256)) - set(b'"[]{},'))


def _opening(text: bytes) -> int:
    return _PREAMBLE.match(text).end()  # type: ignore[union-attr]


def is_json(text: bytes) -> bool:
    """Whether UTF-8 text opens as a JSON table does."""
    return _START.match(text, _opening(text)) is not None


def _check_extent(text: bytes) -> None:
    """Count the entries and levels from the punctuation, before any object is built."""
    unescaped = text.replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(unescaped.translate(None, _NOT_MARKS), np.uint8)
    quotes = marks == ord('"')
    marks = marks[~(np.logical_xor.accumulate(quotes) | quotes)]
    closes = (marks == ord("]")) | (marks == ord("}"))
    limits.check_entries(marks.size - int(np.count_nonzero(closes)), limits.MAX_SHEET_CELLS)
    steps = np.where(closes[marks != ord(",")], np.int8(-1), np.int8(1))
    limits.check_depth(int(steps.cumsum(dtype=np.int32).max(initial=0)))


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs) and any(fields[name] != entry for name, entry in pairs):
        name = Counter(name for name, _ in pairs).most_common(1)[0][0]
        raise DataError(f"A record has two fields named {shortened(name)!r}. Rename one.")
    return fields


def parse_json(data: bytes) -> list[Any]:
    """The documents in a text: one, or one on each line."""
    if skipped := _opening(data):
        data = b"\n" * data.count(b"\n", 0, skipped) + data[skipped:]
    _check_extent(data)
    text, decoder = data.decode(), json.JSONDecoder(object_pairs_hook=_object, strict=False)
    documents, end = [], 0
    try:
        while (start := _GAP.match(text, end).end()) < len(text):  # type: ignore[union-attr]
            document, end = decoder.raw_decode(text, start)
            documents.append(document)
    except json.JSONDecodeError as error:
        raise DataError(
            f"It is not valid JSON at line {error.lineno:,}, character {error.colno:,} "
            f"({error.msg}). Correct that, or if it was cut short, download it again."
        ) from None
    except DataError:
        raise
    except ValueError:
        raise DataError("It has a number of thousands of digits. Put that in quotes.") from None
    return documents
