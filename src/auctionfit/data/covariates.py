"""Evaluate a formula of auction characteristics, once per auction."""

import re
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from auctionfit._filters import own_filters
from auctionfit._typing import Codes, Floats, Ints
from auctionfit.data.bids import HUGE, Bids
from auctionfit.data.columns import (
    as_numbers,
    encode,
    find_column,
    get_column,
    name_rows,
    read_numbers,
)
from auctionfit.data.regression import Terms
from auctionfit.errors import DataError, SpecificationError

_MAX_ENTRIES = 10**9
"""The largest matrix of dummies that is built: 8 GB."""

_MAX_TERMS = 60_000

_EXAMPLE = '"log(appraisal) + C(year)"'


@dataclass(frozen=True)
class Design:
    """The covariates of the auctions in use, without an intercept."""

    auctions: Ints | slice
    terms: Terms
    """Auctions by terms."""
    names: list[str]

    def of(self, auctions: Codes | Ints, n_auctions: int) -> Terms:
        """The terms of some of the auctions in use, out of all."""
        position = np.zeros(n_auctions, dtype=np.int64)
        position[self.auctions] = np.arange(len(self.terms.entries))
        return self.terms.take(position[auctions])


def parse_formula(text: str, option: str = "covariates") -> Any:
    """The right-hand side of a regression, always with an intercept."""
    from formulaic import Formula, SimpleFormula
    from formulaic.errors import FormulaicError

    try:
        formula = Formula(f"{text} + 1") if isinstance(text, str) and text.strip() else None
    except (FormulaicError, SyntaxError) as error:
        raise SpecificationError(
            f"{option}={text!r} is not a formula: {str(error).splitlines()[0]} Join terms "
            f"with +, as in {_EXAMPLE}, and put `backticks` around a name that has spaces."
        ) from None
    if not isinstance(formula, SimpleFormula):
        raise SpecificationError(
            f"{option}={text!r} is not the right-hand side of a formula. Leave out the bid and "
            f"the ~, as in {_EXAMPLE}."
        )
    return formula


def formula_columns(text: str, table: pd.DataFrame) -> list[str]:
    """The names by which a formula reads columns."""
    formula = parse_formula(text)
    # formulaic does not report the arguments of stateful transforms such as bs(x, df=4).
    words = re.findall(r"`([^`]+)`|(?<![\w.'\"])([^\W\d]\w*)\b(?!\s*(?:[(.'\"]|=[^=]))", text)
    named = {a or b for a, b in words if find_column(table, a or b) is not None}
    required = {
        name.root if find_column(table, name) is None else name
        for name in formula.required_variables
    }
    called = set(re.findall(r"(\w+)\(", text))
    return sorted(named | (set(map(str, required)) - called))


def _refuse_numbers_as_text(column: pd.Series, labels: pd.Index) -> None:
    """One stray word must not turn a column of numbers into categories without a sign."""
    numbers, _ = read_numbers(labels.to_series())
    if np.mean(~np.isnan(numbers)) > 0.5:
        text = read_numbers(column)[1]
        where = f"has text in {name_rows(column.index, text)}" if text.size else "is stored as text"
        raise DataError(
            f"Column {column.name!r} is mostly numbers, but {where}. Make it all numbers, or put "
            "it inside C() in the formula if its entries are categories."
        )


def is_factor(name: str, text: str) -> bool:
    """Whether a formula puts a column inside C()."""
    return re.search(rf"\bC\(\s*`?{re.escape(name)}`?\s*[,)]", text) is not None


def _years(dates: pd.Series) -> pd.Series:
    since_1970 = pd.to_datetime(dates, utc=True) - pd.Timestamp(0, tz="UTC")
    return 1970 + since_1970 / pd.Timedelta(days=365.2425)


def _auction_column(bids: Bids, name: str, text: str, option: str) -> Any:
    """One entry per auction. Those of dropped auctions are arbitrary."""
    column = get_column(bids.table, name, f"{option}=")
    remedy = f"{option.title()} describe auctions; for a trait of bidders, use type=."
    factor, labels = is_factor(name, text), None
    if column.dtype.kind == "M" and not factor and f"{name}." not in text:
        entries = as_numbers(_years(column))
    elif column.dtype.kind in "iuf" and not factor:
        entries = as_numbers(column)
    else:
        codes, labels = encode(column, bids.backend)
        entries = np.where(codes < 0, np.nan, codes)
        levels, auctions = len(labels), bids.n_auctions
        if column.dtype.kind == "O" and column.dtype != "category" and not factor:
            _refuse_numbers_as_text(column, labels)
        factor |= column.dtype.kind == "O"
        if factor and (levels > auctions / 2 or levels * auctions > _MAX_ENTRIES):
            raise DataError(
                f"Column {name!r} enters the formula as {levels:,} categories, too many for "
                f"{auctions:,} auctions. Merge categories; if it holds numbers, store them as such."
            )
    shared = bids.per_auction(name, entries, remedy)
    bids.drop_auctions(np.isnan(shared), f"{name} is missing")
    if labels is None:
        return shared
    return labels.take(np.nan_to_num(shared).astype(np.intp)).array


def _evaluate(text: str, formula: Any, frame: pd.DataFrame) -> tuple[Floats, Any]:
    """The terms, and formulaic's record of them."""
    from formulaic import model_matrix
    from formulaic.errors import DataMismatchWarning

    for name in frame.select_dtypes("category"):
        frame[name] = frame[name].cat.remove_unused_categories()
    try:
        with np.errstate(all="ignore"), own_filters():
            warnings.simplefilter("ignore", RuntimeWarning)
            warnings.simplefilter("error", DataMismatchWarning)
            result = model_matrix(formula, frame, output="numpy", na_action="ignore", context={})
        matrix = np.asarray(result, dtype=np.float64)
    except MemoryError:
        raise
    except Exception as error:  # A formula is Python code, and can raise anything.
        raise DataError(
            f"The formula {text!r} cannot be evaluated on this table: {str(error).splitlines()[0]} "
            "Check the functions it calls, and that the columns inside them hold numbers."
        ) from error
    # For a few terms, a copy frees the intercept's large share of the memory.
    terms = matrix[:, 1:].copy() if matrix.shape[1] <= 4 else matrix[:, 1:]
    return terms, result.model_spec


def row_terms(bids: Bids, text: str, rows: Ints) -> tuple[Floats, list[str]]:
    """Evaluate a formula on some rows, of the working order. A term that is not finite is NaN."""
    formula, positions = parse_formula(text), bids.order.positions(rows)
    frame = pd.DataFrame(index=pd.RangeIndex(rows.size))
    for name in formula_columns(text, bids.table):
        column = get_column(bids.table, name, "covariates=").take(positions)
        if column.dtype.kind == "M" and not is_factor(name, text) and f"{name}." not in text:
            column = _years(column)
        elif column.dtype.kind == "O" and column.dtype != "category" and not is_factor(name, text):
            _refuse_numbers_as_text(column, pd.Index(column.dropna().unique()))
        frame[name] = column.array
    whole = frame.notna().all(axis=1).to_numpy()
    if not whole.any():
        raise DataError(f"No row has all of the covariates {text!r}. Fill them in, or use fewer.")
    found, record = _evaluate(text, formula, frame[whole].reset_index(drop=True))
    names = list(record.column_names)[1:]
    matrix = np.full((rows.size, len(names)), np.nan)
    matrix[whole] = np.where(np.abs(found) < HUGE**3, found, np.nan)
    return matrix, names


def _auction_terms(
    bids: Bids, text: str, option: str, formula: Any
) -> tuple[Ints | slice, Floats, Any]:
    names = formula_columns(text, bids.table)
    columns = {name: _auction_column(bids, name, text, option) for name in names}
    while True:
        auctions = slice(None) if bids.live.all() else np.flatnonzero(bids.live)
        frame = pd.DataFrame(
            {name: entries[auctions] for name, entries in columns.items()},
            index=pd.RangeIndex(int(bids.live.sum())),
            copy=False,
        )
        matrix, record = _evaluate(text, formula, frame)
        terms = list(record.column_names)[1:]
        if len(terms) > min(len(matrix) / 2, _MAX_TERMS):
            raise DataError(
                f"The formula has {len(terms):,} terms for {len(matrix):,} auctions, so it would "
                "explain the bids away. Use fewer covariates."
            )
        finite = (matrix > -(HUGE**3)) & (matrix < HUGE**3)
        if finite.all():
            return auctions, matrix, record
        for term, valid in zip(terms, finite.T, strict=True):
            invalid = np.zeros(bids.n_auctions, dtype=bool)
            invalid[auctions] = ~valid
            bids.drop_auctions(invalid, f"{term} is not finite")


@dataclass(frozen=True)
class FixedFormula:
    """A formula whose levels, knots and typical terms are set, so that all parts share them."""

    text: str
    record: Any
    origin: Floats

    @classmethod
    def of(cls, pilot: Bids, text: str) -> "FixedFormula":
        """From some auctions that have every level."""
        _, matrix, record = _auction_terms(pilot, text, "covariates", parse_formula(text))
        return cls(text, record, Terms.of(matrix, pilot.backend).origin)

    @property
    def names(self) -> list[str]:
        """Those of the terms."""
        return list(self.record.column_names)[1:]


def auction_design(
    bids: Bids, text: str, option: str = "covariates", fixed: FixedFormula | None = None
) -> Design:
    """Evaluate a formula, dropping the auctions for which a term is missing or not finite."""
    auctions, matrix, record = _auction_terms(
        bids, text, option, fixed.record if fixed else parse_formula(text)
    )
    terms = Terms.of(matrix, bids.backend, fixed.origin if fixed else None)
    return Design(auctions, terms, list(record.column_names)[1:])
