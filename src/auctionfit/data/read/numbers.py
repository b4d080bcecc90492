"""Turn columns of text into numbers, in whichever way the file writes them."""

import re
from dataclasses import dataclass
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from auctionfit.errors import DataError

BLANK = ["", "."]
"""Missing in any column."""

MISSING = [*BLANK, "NA"]
"""The same, unless NA is kept as a label."""

NOT_A_NUMBER = frozenset(
    [*MISSING, "-", "--", "\u2013", "\u2014", "..", "#N/A", "#NULL!", "<NA>", "NaN", "nan", "NAN"]
    + [
        f(word)
        for word in ("n/a", "n.a.", "na", "null", "none")
        for f in (str, str.upper, str.title)
    ]
    + ["#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?"]
    + [f".{letter}" for letter in "abcdefghijklmnopqrstuvwxyz"]
)
"""Missing in a column of numbers."""

_LONGEST_NUMBER = 400
"""The largest float has 309 digits. Python's patterns would be slow on far longer cells."""

_GAP = "[ \u00a0\u202f\u2009]"
_CURRENCY = (
    r"(?:(?:US|CA|AU|NZ|[ACR])?\$|[€£¥₹₩₽]|USD|EUR|GBP|CHF|CAD|AUD|JPY|SEK|NOK|DKK|PLN|zł|kr\.?)"
)
_WRAPPING = f"^{_GAP}*([-+(]?){_GAP}*{_CURRENCY}{_GAP}*|{_GAP}*{_CURRENCY}(\\)?)$"
_PATTERNS = {
    mark: (
        f"^[-+]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:{group}[0-9]{{2,3}})*{group}[0-9]{{3}})"
        f"(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][-+]?[0-9]+)?$"
    )
    for mark, other in (".,", ",.")
    for group in [f"[{other} '\u2019\u00a0\u202f\u2009]"]
}
_ANY_NUMBER = re.compile("|".join(_PATTERNS.values()))
_SHEET_FRACTION = r"-?[0-9]{1,17}e-0[0-9]{3}$"
_WRAPPED = re.compile(_WRAPPING)


def looks_numeric(cell: str) -> bool:
    """Whether a trimmed cell is a number under either decimal mark."""
    if len(cell) > _LONGEST_NUMBER:
        return False
    return _ANY_NUMBER.match(_WRAPPED.sub("", cell).strip("()\u2212")) is not None


def as_shown(cell: str) -> str:
    """A cell that stays text, with a workbook's number as the sheet shows it: 11e-0001 is 1.1."""
    return repr(float(cell)) if re.match(_SHEET_FRACTION, cell) else cell


def all_as_shown(cells: Any) -> pd.Series:
    """A column that stays text, with `as_shown` applied where it matters."""
    column: pd.Series = cells.to_pandas()
    if _any(pc.match_substring(cells, "e-0")):
        return column.map(as_shown, na_action="ignore")
    return column


def _any(mask: Any) -> bool:
    return bool(pc.any(mask).as_py())


def _first(cells: Any, mask: Any) -> str:
    return str(cells.filter(mask)[0])


def blank_out(cells: Any, words: Any) -> Any:
    """The cells, with nulls in place of some words."""
    longest = max((len(word.encode()) for word in words), default=-1)
    if (pc.min(pc.binary_length(cells)).as_py() or 0) > longest:
        return cells
    missing = pc.is_in(cells, pa.array(list(words)))
    return pc.if_else(missing, None, cells) if _any(missing) else cells


def _cast(cells: Any, kind: Any) -> Any:
    try:
        cells.slice(0, 200).cast(kind)  # A cast that fails is slow, so try a few cells first.
        return cells.cast(kind)
    except pa.ArrowInvalid:
        return None


def _is_code(cells: Any) -> bool:
    """Whether reading digits as numbers could merge identifiers: 007, 12E3, or over 15 digits."""
    zeros = cells.filter(pc.starts_with(cells, "0"))
    if _any(pc.match_substring_regex(zeros, "^0([0-9]+|[xX].*)$")):
        return True
    if _any(pc.match_substring(cells.slice(0, 200), ".")):
        return False
    return _any(pc.match_substring_regex(cells, "^(-?[0-9]{16,}|[0-9]+[eE][0-9]+)$"))


@dataclass(frozen=True)
class Numbers:
    """A column whose cells are numbers, once the decimal mark is known."""

    name: str
    cells: Any
    """As written, with nulls for missing."""
    marks: str
    """The decimal marks under which the cells are numbers: one, or both."""
    bare: Any = None
    """Without currency signs."""
    plain: Any = None
    """The values, if the cells are numbers as a program writes them."""
    ambiguous: str | None = None
    """A cell that the two marks read differently, such as 1,234."""

    def _has_three_decimals(self, delimiter: str | None) -> bool:
        """Whether 1.234 is safely a decimal. Beside 987, or between semicolons, it may not be."""
        if self.plain is None or delimiter == "semicolons":
            return False
        return delimiter == "commas" or bool(pc.all(pc.match_substring(self.cells, ".")).as_py())

    def values(self, mark: str | None, delimiter: str | None) -> Any:
        """The numbers under the decimal mark of the file, if it has one, or an error."""
        if len(self.marks) == 1:
            mark = self.marks
        elif self.ambiguous is None or (mark is None and self._has_three_decimals(delimiter)):
            mark = "."
        elif mark is None:
            digits = re.sub(r"[^0-9.,]", "", self.ambiguous)
            raise DataError(
                f"In column {self.name!r}, {self.ambiguous!r} may be "
                f"{re.sub('[.,]', '', digits)} or {digits.replace(',', '.')}, and nothing else in "
                'the file shows which. Give the decimal mark with decimal="." or decimal="," '
                "(--decimal)."
            )
        if mark == "." and self.plain is not None:
            return self.plain
        digits = pc.replace_substring_regex(self.bare, f"[^-0-9eE{mark}]", "")
        return pc.replace_substring(digits, ",", ".").cast(pa.float64())


def _bare(cells: Any) -> Any:
    bare = pc.replace_substring_regex(
        pc.replace_substring(cells, "\u2212", "-"), _WRAPPING, r"\1\2"
    )
    return pc.replace_substring_regex(bare, r"^\((.*)\)$", r"-\1")


def as_numeric(name: str, cells: Any, decimal: str | None) -> Numbers | None:
    """A column of trimmed text as numbers; None if it holds labels, codes or a mixture."""
    if not all(
        c in NOT_A_NUMBER or looks_numeric(c) or "inf" in c.lower()
        for c in cells.slice(0, 20).drop_null().to_pylist()
    ):
        return None
    plain = _cast(cells, pa.int64()) or _cast(cells, pa.float64())
    if plain is None:
        cells = blank_out(cells, NOT_A_NUMBER)
        plain = _cast(cells, pa.int64()) or _cast(cells, pa.float64())
    if plain is not None and plain.type == pa.int64():
        padded = _any(pc.and_(pc.starts_with(cells, "0"), pc.greater(pc.binary_length(cells), 1)))
        ends = pc.min_max(plain).as_py().values() if plain.null_count else ()
        inexact = any(abs(end or 0) >= 2**53 for end in ends)
        return None if padded or inexact else Numbers(name, cells, ".,", cells, plain)
    if _is_code(cells):
        return None

    bare = cells if plain is not None else _bare(cells)
    # A long column of plain decimals shows its point within the first few cells.
    if (
        plain is not None
        and not pc.all(
            pc.match_substring_regex(cells.slice(0, 200), _PATTERNS[","]), min_count=0
        ).as_py()
    ):
        fits = "."
    else:
        fits = "".join(
            mark
            for mark, pattern in _PATTERNS.items()
            if (mark == "." and plain is not None)
            or pc.all(pc.match_substring_regex(bare, pattern)).as_py()
        )
    if fits and decimal is not None and decimal not in fits:
        wrong = pc.invert(pc.match_substring_regex(bare, _PATTERNS[decimal]))
        raise DataError(
            f"In column {name!r}, {_first(cells, wrong)!r} is not a number with the decimal mark "
            f"{decimal!r}. Check decimal= (--decimal), or leave it out."
        )
    if len(fits) < 2:
        return Numbers(name, cells, fits, bare, plain) if fits else None
    marked = pc.match_substring_regex(bare, "[.,]")
    if not _any(marked):
        return Numbers(name, cells, fits, bare, plain)
    ambiguous = _first(cells, marked)
    # Dollars and pounds are written with a decimal point, and never with three decimals.
    if decimal is None and re.match(r"[-+(]?(US)?[$£] ?[0-9]+,", ambiguous):
        fits = "."
    return Numbers(name, cells, fits, bare, plain, ambiguous)


def among_words(name: str, cells: Any, decimal: str | None) -> Numbers | None:
    """The amounts in a column such as $1,200, withdrawn, $950; None unless most cells are such."""
    head = cells.slice(0, 50).drop_null().to_pylist()
    if 2 * sum(
        looks_numeric(cell) and not re.fullmatch(r"[-+.\deE]+", cell) for cell in head
    ) <= len(head):
        return None
    numeric = pc.match_substring_regex(_bare(cells), _ANY_NUMBER.pattern)
    return as_numeric(name, pc.if_else(numeric, cells, None), decimal)
