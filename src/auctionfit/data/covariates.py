"""Evaluate a formula of auction characteristics, once per auction."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from auctionfit._filters import temporary_filters
from auctionfit._typing import Codes, Floats, Ints
from auctionfit.data.bids import HUGE, Bids
from auctionfit.data.columns import as_numbers, encode, get_column, name_rows, read_numbers
from auctionfit.data.effects import Effect, with_dummies
from auctionfit.data.formula import formula_columns, is_factor, parse_formula, term_codes
from auctionfit.data.formula_pitfalls import lost_terms
from auctionfit.data.regression import Terms
from auctionfit.data.row_wise import pooled_arguments, row_wise_terms
from auctionfit.errors import AssumptionWarning, DataError

_MAX_ENTRIES = 10**9
"""Of auctions times levels. Some models unpack the dummies, and this many take 8 GB."""

MOST_DUMMIES = 300
"""With more levels in a column, a model that can absorbs its effects."""

_MOST_DENSE_LEVELS = 300
"""With more, any dummies are built as a sparse matrix."""

_MAX_TERMS = 60_000


@dataclass(frozen=True)
class Design:
    """The covariates of the auctions in use, without an intercept."""

    auctions: Ints | slice
    terms: Terms
    """Auctions by terms."""
    names: list[str]
    effects: tuple[Effect, ...] = ()
    """Those that are absorbed."""

    @property
    def parameter_names(self) -> list[str]:
        """Those of the terms, and of the effects' levels that are shown."""
        return [*self.names, *(name for effect in self.effects for name in effect.names)]

    @cached_property
    def packed(self) -> Terms | None:
        """The effects' levels and then the terms, if they are few and no level is shown."""
        size = len(self.names) + sum(effect.levels for effect in self.effects)
        if not 0 < size <= MOST_DUMMIES or any(effect.names for effect in self.effects):
            return None
        return with_dummies(self.terms, self.effects)

    def _positions(self, auctions: Codes | Ints, n_auctions: int) -> Ints:
        position = np.zeros(n_auctions, dtype=np.int64)
        position[self.auctions] = np.arange(len(self.terms.entries))
        return position[auctions]

    def of(self, auctions: Codes | Ints, n_auctions: int) -> Terms:
        """The terms of some of the auctions in use, out of all."""
        return self.terms.take(self._positions(auctions, n_auctions))

    def take(self, auctions: Codes | Ints, n_auctions: int) -> "Design":
        """The same with the effects, as the design of those auctions. They may repeat."""
        rows = self._positions(auctions, n_auctions)
        effects = tuple(effect.take(rows) for effect in self.effects)
        return Design(slice(None), self.terms.take(rows), self.names, effects)


class AuctionColumn(NamedTuple):
    """One entry per auction, arbitrary for dropped ones: a number, or the place of a label."""

    shared: Floats
    labels: pd.Index | None
    levels: int
    """Zero unless it is categorical."""

    def codes(self, auctions: Ints | slice) -> Ints:
        return self.shared[auctions].astype(np.int64)

    def entries(self, auctions: Ints | slice) -> Any:
        labels = self.labels
        return self.shared[auctions] if labels is None else labels.take(self.codes(auctions)).array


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


def _is_text(column: pd.Series) -> bool:
    return column.dtype.kind in "OU" and not isinstance(column.dtype, pd.CategoricalDtype)


def _columns_read(bids: Bids, text: str, option: str) -> list[str]:
    for message in lost_terms(text, option):
        bids.ledger.warn(AssumptionWarning, message)
    return formula_columns(text, bids.table, option)


def _years(dates: pd.Series) -> pd.Series:
    since_1970 = pd.to_datetime(dates, utc=True) - pd.Timestamp(0, tz="UTC")
    return 1970 + since_1970 / pd.Timedelta(days=365.2425)


def _auction_column(bids: Bids, name: str, text: str, option: str) -> AuctionColumn:
    column = get_column(bids.table, name, f"{option}=")
    remedy = f"{option.title()} describe auctions; for a trait of bidders, use type= (--type)."
    factor, labels = is_factor(name, text), None
    if column.dtype.kind == "M" and not factor and f"{name}." not in text:
        entries = as_numbers(_years(column))
    elif column.dtype.kind in "iuf" and not factor:
        entries = as_numbers(column)
    else:
        codes, labels = encode(column, bids.backend)
        entries = np.where(codes < 0, np.nan, codes)
        if _is_text(column):
            labels = labels.astype(object)  # formulaic takes nullable and Arrow text for numbers.
            if not factor:
                _refuse_numbers_as_text(column, labels)
        factor |= column.dtype.kind in "OU"
        bids.check_labels(column)
    shared = bids.per_auction(name, entries, remedy)
    bids.drop_auctions(np.isnan(shared), f"{name} is missing")
    return AuctionColumn(shared, labels, 0 if labels is None else len(labels) * factor)


def evaluate_formula(
    text: str, formula: Any, frame: pd.DataFrame, sparse: bool = False
) -> tuple[Any, Any]:
    """The terms, as an array or as compressed rows; and formulaic's record of them."""
    from formulaic import model_matrix
    from formulaic.errors import DataMismatchWarning
    from scipy.sparse import csr_array

    for name in [name for name, kind in frame.dtypes.items() if kind == "category"]:
        frame[name] = frame[name].cat.remove_unused_categories()
    output = "sparse" if sparse else "numpy"
    try:
        with np.errstate(all="ignore"), temporary_filters():
            warnings.simplefilter("ignore", RuntimeWarning)
            warnings.simplefilter("error", DataMismatchWarning)
            result = model_matrix(formula, frame, output=output, na_action="ignore", context={})
        if sparse:
            return csr_array(result[:, 1:], dtype=np.float64), result.model_spec
        matrix = np.asarray(result, dtype=np.float64)
    except Exception as error:  # A formula is Python code, and can raise anything.
        for cause in error, error.__cause__:
            if isinstance(cause, MemoryError):
                raise cause from None
        first_line = str(error).partition("\n")[0]
        remedy = "Check the functions it calls, and that the columns inside them hold numbers."
        if "^" in first_line:
            remedy = "Within a call, write a power with **, as in I(size**2)."
        raise DataError(
            f"The formula {text!r} cannot be evaluated on this table: {first_line} {remedy}"
        ) from error
    # For a few terms, a copy frees the intercept's large share of the memory.
    terms = matrix[:, 1:].copy() if matrix.shape[1] <= 4 else matrix[:, 1:]
    return terms, result.model_spec


def row_terms(bids: Bids, text: str, rows: Ints) -> tuple[Floats, list[str]]:
    """Evaluate a formula on some rows, of the working order. A term that is not finite is NaN."""
    formula, positions = parse_formula(text), bids.order.positions(rows)
    frame = pd.DataFrame(index=pd.RangeIndex(rows.size))
    for name in _columns_read(bids, text, "covariates"):
        column = get_column(bids.table, name, "covariates=").take(positions)
        if column.dtype.kind == "M" and not is_factor(name, text) and f"{name}." not in text:
            column = _years(column)
        elif _is_text(column):
            column = column.astype(object)
            if not is_factor(name, text):
                _refuse_numbers_as_text(column, pd.Index(column.dropna().unique()))
        elif column.dtype.kind in "iuf" and not is_factor(name, text):
            column = pd.Series(as_numbers(column))  # The square of a short integer would overflow.
        frame[name] = column.array
    whole = frame.notna().all(axis=1).to_numpy()
    for _, entries in pooled_arguments(formula, frame):
        whole = whole & (np.abs(entries) < HUGE**3)
    if not whole.any():
        raise DataError(f"No row has all of the covariates {text!r}. Fill them in, or use fewer.")
    evaluated, record = evaluate_formula(text, formula, frame[whole].reset_index(drop=True))
    names = list(record.column_names)[1:]
    matrix = np.full((rows.size, len(names)), np.nan)
    matrix[whole] = np.where(np.abs(evaluated) < HUGE**3, evaluated, np.nan)
    return matrix, names


def check_term_count(terms: int, auctions: int) -> None:
    """Refuse a formula that leaves too little of the bids."""
    if terms > min(auctions / 2, _MAX_TERMS):
        raise DataError(
            f"The formula has {terms:,} terms for {auctions:,} auctions, so it would explain the "
            "bids away. Use fewer covariates."
        )


def _check_levels(name: str, levels: int, auctions: int) -> None:
    if levels > auctions / 2 or levels * auctions > _MAX_ENTRIES:
        raise DataError(
            f"Column {name!r} enters the formula as {levels:,} categories, too many for "
            f"{auctions:,} auctions. Merge categories; if it holds numbers, store them as such."
        )


def _not_finite(matrix: Any) -> tuple[Ints, Ints]:
    """The rows and columns of the entries that are missing or absurdly large."""
    if isinstance(matrix, np.ndarray):
        finite = -(HUGE**3) < matrix.min(initial=0) <= matrix.max(initial=0) < HUGE**3
        rows, columns = np.nonzero(~(np.abs(matrix[: 0 if finite else None]) < HUGE**3))
        return rows, columns
    cells = matrix.tocoo()
    invalid = ~(np.abs(cells.data) < HUGE**3)
    return cells.row[invalid], cells.col[invalid]


def _drop_before_pooling(bids: Bids, formula: Any, frame: pd.DataFrame) -> bool:
    """Whether some auctions had to go, given the columns of those in use."""
    for code, entries in pooled_arguments(formula, frame):
        if (invalid := ~(np.abs(entries) < HUGE**3)).any():
            auctions = np.zeros(bids.n_auctions, dtype=bool)
            auctions[np.flatnonzero(bids.live)[invalid]] = True
            bids.drop_auctions(auctions, f"{code} is not finite")
            return True
    return False


def auction_columns(bids: Bids, text: str, option: str) -> dict[str, AuctionColumn]:
    """Those that a formula reads. Auctions that lack one are dropped."""
    names = _columns_read(bids, text, option)
    return {name: _auction_column(bids, name, text, option) for name in names}


def auction_terms(
    bids: Bids, text: str, formula: Any, columns: dict[str, AuctionColumn], whole: bool
) -> tuple[Ints | slice, Any, Any]:
    """Unless the bids are the `whole` data, the caller must check the number of terms."""
    levels = len(getattr(formula, "column_names", ())) + sum(c.levels for c in columns.values())
    for name, column in columns.items() if whole else ():
        _check_levels(name, column.levels, bids.n_auctions)
    while True:
        auctions = slice(None) if bids.live.all() else np.flatnonzero(bids.live)
        frame = pd.DataFrame(
            {name: column.entries(auctions) for name, column in columns.items()},
            index=pd.RangeIndex(int(np.count_nonzero(bids.live))),
            copy=False,
        )
        if _drop_before_pooling(bids, getattr(formula, "formula", formula), frame):
            continue
        matrix, record = evaluate_formula(text, formula, frame, levels > _MOST_DENSE_LEVELS)
        terms = list(record.column_names)[1:]
        if whole:
            check_term_count(len(terms), len(frame))
        rows, places = _not_finite(matrix)
        if rows.size == 0:
            return auctions, matrix, record
        codes, first = np.flatnonzero(bids.live), np.full(bids.n_auctions, len(terms))
        np.minimum.at(first, codes[rows], places)
        for place in np.unique(first[first < len(terms)]):
            bids.drop_auctions(first == place, f"{terms[place]} is not finite")


def are_numbers(columns: dict[str, AuctionColumn]) -> bool:
    """Whether none holds labels."""
    return all(column.labels is None for column in columns.values())


def whole_terms(
    bids: Bids, text: str, formula: Any, columns: dict[str, AuctionColumn]
) -> tuple[Ints | slice, Any, list[str]]:
    """The auctions in use, their terms and the terms' names."""
    if are_numbers(columns):
        auctions = slice(None) if bids.live.all() else np.flatnonzero(bids.live)
        numbers = {name: column.shared[auctions] for name, column in columns.items()}
        size, threads = int(np.count_nonzero(bids.live)), bids.backend.threads
        matrix = row_wise_terms(formula, numbers, size, threads)
        if matrix is not None and _not_finite(matrix)[0].size == 0:
            check_term_count(matrix.shape[1], size)
            return auctions, matrix, term_codes(formula)
    auctions, evaluated, record = auction_terms(bids, text, formula, columns, True)
    return auctions, evaluated, list(record.column_names)[1:]


def auction_design(bids: Bids, text: str, option: str = "covariates") -> Design:
    """Evaluate a formula, dropping the auctions for which a term is missing or not finite."""
    formula, columns = parse_formula(text, option), auction_columns(bids, text, option)
    auctions, matrix, names = whole_terms(bids, text, formula, columns)
    return Design(auctions, Terms.of(matrix), names)
