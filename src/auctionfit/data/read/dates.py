"""Turn a column of dates, in any of the usual spellings, into dates."""

import contextlib
import re
from datetime import datetime
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from auctionfit.data.read.options import ReadLog

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_MONTH = rf"(?P<name>{'|'.join(_MONTHS)})(?:uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?\.?"
_DAY, _YEAR = r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?", r"(?P<year>\d{4}|\d\d)"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_TIME = (
    r"(?:[T ,]+(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))?"
    r" ?(?P<half>[ap]m)?(?:Z|\+00:?00)?)?"
)
_SPELLINGS = [
    re.compile(_WEEKDAY + spelling + _TIME, re.IGNORECASE | re.ASCII)
    for spelling in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
        rf"(?P<first>\d\d?)/(?P<other>\d\d?)/{_YEAR}",
        r"(?P<first>\d\d?)-(?P<other>\d\d?)-(?P<year>\d{4})",
        r"(?P<day>\d\d?)\.(?P<month>\d\d?)\.(?P<year>\d{4})",
        r"(?P<day>\d\d)\.(?P<month>\d\d)\.(?P<year>\d\d)",
        rf"{_DAY}[- ]?{_MONTH}[-, ]*{_YEAR}",
        rf"{_MONTH} {_DAY},? {_YEAR}",
    )
]


def _parts(text: str) -> dict[str, Any] | None:
    match = next(filter(None, (spelling.fullmatch(text) for spelling in _SPELLINGS)), None)
    return match and match.groupdict()


def _date(parts: dict[str, Any], dayfirst: bool) -> datetime:
    day, month, year = parts.get("day"), parts.get("month"), int(parts["year"])
    if "first" in parts:
        day, month = (parts["first"], parts["other"])[:: 1 if dayfirst else -1]
    elif "name" in parts:
        month = _MONTHS.index(parts["name"].lower()) + 1
    if len(parts["year"]) == 2:
        year += 1900 if year > 68 else 2000
    hour, seconds = int(parts["hour"] or 0), float(parts["second"] or 0)
    if parts["half"]:
        hour = hour % 12 + 12 * (parts["half"].lower() == "pm")
    time = hour, int(parts["minute"] or 0), int(seconds), int(seconds % 1 * 1e6)
    return datetime(year, int(month or 0), int(day or 0), *time)


def _readings(distinct: Any, dayfirst: bool | None) -> list[Any] | None:
    """The dates under each order of day and month that is valid; None if some cell is no date."""
    with contextlib.suppress(pa.ArrowInvalid):
        return [distinct.cast(pa.timestamp("us")).to_numpy()]
    spelled = [parts for text in distinct.to_pylist() if (parts := _parts(text))]
    if len(spelled) < len(distinct):
        return None
    readings = []
    for order in (True, False) if dayfirst is None else (dayfirst,):
        with contextlib.suppress(ValueError):
            readings.append(pd.array([_date(parts, order) for parts in spelled], "datetime64[us]"))
    return readings


def as_dates(name: str, cells: Any, dayfirst: bool | None, log: ReadLog) -> pd.Series | None:
    """A column of trimmed text as dates; None if it holds anything else, or has two readings."""
    if not all(map(_parts, cells.slice(0, 20).drop_null().to_pylist())):
        return None
    encoded = pc.dictionary_encode(cells).combine_chunks()
    readings = _readings(encoded.dictionary, dayfirst)
    if readings is None:
        return None
    if not readings or (readings[0] != readings[-1]).any():
        why = (
            "could have the day or the month first"
            if readings
            else "are not all valid in one order"
        )
        log.warnings.append(
            f"The dates in column {name!r}, such as {encoded.dictionary[0]}, {why}, so they stay "
            "text. Give the order with dayfirst= (--dayfirst, --monthfirst)."
        )
        return None
    codes = encoded.indices.fill_null(-1).to_numpy()
    return pd.Series(pd.array(readings[0]).take(codes, allow_fill=True))
