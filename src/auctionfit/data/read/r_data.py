"""Read a data frame from an R file. rdata parses it, and nothing in it is run."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from auctionfit._filters import temporary_filters
from auctionfit.data.columns import listing
from auctionfit.data.read import limits
from auctionfit.data.read.damage import refusing_damage
from auctionfit.data.read.options import ReadLog
from auctionfit.data.read.value_labels import with_labels
from auctionfit.errors import DataError

_EXPORT = 'In R, export the table with write.csv(bids, "bids.csv", row.names = FALSE).'
_LATIN1, _UTF8 = 4, 8
"""R's flags on a string."""


def _parse(data: bytes) -> Any:
    try:
        from rdata.parser._ascii import ParserASCII
        from rdata.parser._xdr import ParserXDR
    except ImportError:
        raise DataError(
            f'It is an R file, which needs the extra "r": run pip install rdata. Or: {_EXPORT}'
        ) from None
    body = data[data.index(b"\n") + 1 :] if data.startswith(b"RD") else data
    parser: Any = ParserXDR if body.startswith(b"X") else ParserASCII

    class Limited(parser):  # type: ignore[misc]
        """The public `parse_data` has no way to hold a file to limits."""

        objects = 0

        def parse_R_object(self, *arguments: Any, **keywords: Any) -> Any:
            self.objects += 1
            limits.check_entries(self.objects, limits.MAX_R_OBJECTS)
            return super().parse_R_object(*arguments, **keywords)

    with temporary_filters():
        warnings.simplefilter("ignore")
        content = memoryview(body)[body.index(b"\n") + 1 :]
        return Limited(content, expand_altrep=False, altrep_constructor_dict={}).parse_all()


def _kind(node: Any) -> str:
    return str(node.info.type.name)


def _symbol(node: Any) -> str:
    return str((node.referenced_object or node).value.value.decode(errors="replace"))


def _tagged(node: Any) -> Iterator[tuple[str, Any]]:
    """The entries of a pairlist, such as a workspace or an object's attributes."""
    while node is not None and _kind(node) == "LIST":
        yield _symbol(node.tag), node.value[0]
        node = node.value[1]


def _attributes(node: Any) -> dict[str, Any]:
    return dict(_tagged(node.value[2] if _kind(node) == "ALTREP" else node.attributes))


class _Vectors:
    """The entries of R's vectors, whose text is in the `encoding` unless it is marked."""

    def __init__(self, encoding: str, log: ReadLog) -> None:
        self.encoding, self.log, self.cells = encoding, log, 0

    def _text(self, node: Any) -> str | None:
        if node.value is None:
            return None
        flags = node.info.gp
        encoding = "utf-8" if flags & _UTF8 else "cp1252" if flags & _LATIN1 else self.encoding
        with suppress(UnicodeError, LookupError):
            return str(node.value.decode(encoding))
        message = (
            "Some text is in an encoding that the file does not state, and was read as Latin-1. If "
            "it is garbled, name the encoding with encoding= (--encoding)."
        )
        self.log.warnings += [message] * (message not in self.log.warnings)
        return str(node.value.decode("latin-1"))

    def entries(self, node: Any) -> Any:
        """An array, or a list of texts; None for any other object."""
        if _kind(node) == "STR":
            return list(map(self._text, node.value))
        if _kind(node) != "ALTREP":
            return node.value if _kind(node) in ("LGL", "INT", "REAL") else None
        form, state = _symbol(node.value[0].value[0]), node.value[1]
        if form.startswith("compact_"):
            size, first, step = map(int, state.value)
            self.cells += max(size, 0)
            limits.check_entries(self.cells, limits.MAX_SHEET_CELLS)
            return first + step * np.arange(size)
        inner = self.entries(state.value[0])
        if form == "deferred_string":  # as.character() of numbers.
            numbers = np.ma.filled(inner.astype(float), np.nan).tolist()
            return [None if number != number else f"{number:.15g}" for number in numbers]
        return inner if form.startswith("wrap_") else None

    def texts(self, node: Any, attribute: str) -> list[Any]:
        """The entries of one of an object's attributes."""
        entries = self.entries(found) if (found := _attributes(node).get(attribute)) else None
        return [] if entries is None else list(entries)

    def column(self, name: str, node: Any) -> pd.Series | None:
        """Factors become categories, and dates dates."""
        if (entries := self.entries(node)) is None or isinstance(entries, list):
            return None if entries is None else pd.Series(entries, dtype=object)
        classes, missing = self.texts(node, "class"), np.ma.getmaskarray(entries)
        if "factor" in classes:
            codes, levels = pd.factorize(pd.Series(self.texts(node, "levels"), dtype=object))
            codes = np.append(-1, codes)[np.ma.filled(entries, 0)]
            return pd.Series(pd.Categorical.from_codes(codes, pd.Index(levels.tolist())))
        if "integer64" in classes:
            whole = entries.view(np.int64)
            missing = whole == -(2**63)
            return pd.Series(pd.arrays.IntegerArray(whole, missing) if missing.any() else whole)
        column: pd.Series = pd.Series(np.ma.getdata(entries), name=name)
        column = column.astype(np.int64) if column.dtype.kind == "i" else column
        if missing.any():
            column = column.astype("boolean" if column.dtype == bool else float).mask(missing)
        if "Date" in classes or "POSIXct" in classes:
            return self._dates(column * (86_400.0 if "Date" in classes else 1.0), node)
        if (labels := _attributes(node).get("labels")) and column.dtype.kind in "if":
            pairs = zip(self.entries(labels).tolist(), self.texts(labels, "names"), strict=True)
            return with_labels(column, dict(pairs), self.log)
        return column

    def _dates(self, seconds: pd.Series, node: Any) -> pd.Series:
        """On the clock of the column's own time zone, or else in UTC."""
        ticks = (1e6 * seconds.where(seconds.abs() < 1e12)).round()  # R has infinite dates.
        dates: pd.Series = pd.Series(ticks.to_numpy().astype("datetime64[us]")).dt.tz_localize(
            "UTC"
        )
        with suppress(LookupError, ValueError, TypeError, OSError):
            dates = dates.dt.tz_convert(self.texts(node, "tzone")[0] or "UTC")
        return pd.Series(dates.dt.tz_localize(None).to_numpy())


def _choose(root: Any, vectors: _Vectors, sheet: str | None, log: ReadLog) -> Any:
    """The file's data frame; or in a workspace or a list, the only one or the one named."""
    if "data.frame" in vectors.texts(root, "class"):
        return root
    objects = dict(_tagged(root))
    if _kind(root) == "VEC" and set(vectors.texts(root, "class")) <= {"list"}:
        names = vectors.texts(root, "names") or map(str, range(1, len(root.value) + 1))
        objects = dict(zip(names, root.value, strict=True))
    frames = {n: o for n, o in objects.items() if "data.frame" in vectors.texts(o, "class")}
    if not frames:
        raise DataError(
            'It holds no data frame. In R, run saveRDS(as.data.frame(bids), "bids.rds").'
        )
    if sheet is None and len(frames) == 1:
        sheet = next(iter(frames))
    if sheet not in frames:
        fault = "several data frames" if sheet is None else f"no data frame {sheet!r}"
        raise DataError(
            f"It holds {fault}. Give sheet= (--sheet) one of {listing(map(repr, frames), 12)}."
        )
    log.facts["Data frame"] = str(sheet)
    return frames[sheet]


def read_r(data: bytes, sheet: str | None, encoding: str | None, log: ReadLog) -> pd.DataFrame:
    """The columns of a data frame, tibble or data.table."""
    with refusing_damage("read as an R file", _EXPORT):
        try:
            parsed = _parse(data)
        except RecursionError:
            raise DataError(
                "It has too many objects, or they are nested too deeply. In R, save the table "
                'alone with saveRDS(bids, "bids.rds").'
            ) from None
        vectors = _Vectors(encoding or parsed.extra.encoding or "utf-8", log)
        frame = _choose(parsed.object, vectors, sheet, log)
        labels = vectors.entries(_attributes(frame)["row.names"])
        # Automatic row names are stored as NA and their number.
        rows = abs(int(labels[1])) if np.ma.is_masked(labels) else len(labels)
        limits.check_shape(rows, len(frame.value))
        names = [name or "" for name in vectors.texts(frame, "names")]
        columns = [(n, vectors.column(n, c)) for n, c in zip(names, frame.value, strict=True)]
    if isinstance(labels, list) and not all((x or "").replace(".", "").isdecimal() for x in labels):
        columns.append(("row_name", pd.Series(labels, dtype=object)))
    kept = [c.rename(name) for name, c in columns if c is not None and len(c) == rows]
    if others := [name for name, c in columns if c is None or len(c) != rows]:
        log.warnings.append(
            f"Columns that hold lists or matrices were left out: {listing(map(repr, others))}. To "
            "use them, unpack them in R."
        )
    return pd.concat(kept, axis=1) if kept else pd.DataFrame()
