"""Evaluate a formula whose categorical terms are absorbed, not built as dummies."""

from typing import Any

import numpy as np
import pandas as pd

from auctionfit._typing import Ints
from auctionfit.data.bids import Bids
from auctionfit.data.columns import number_integers, read_numbers
from auctionfit.data.covariates import (
    MOST_DUMMIES,
    AuctionColumn,
    Design,
    are_numbers,
    auction_columns,
    whole_terms,
)
from auctionfit.data.effects import Effect
from auctionfit.data.formula import (
    EffectTerm,
    effect_terms,
    formula_columns,
    parse_formula,
    without_effects,
)
from auctionfit.data.regression import Terms
from auctionfit.data.row_wise import is_row_wise
from auctionfit.errors import DataError


def check_effect_count(columns: tuple[str, ...], levels: int, auctions: int) -> None:
    """Refuse an effect for nearly every auction."""
    if levels > 0.9 * auctions:
        raise DataError(
            f"Column {' by '.join(map(repr, columns))} enters the formula as {levels:,} "
            f"categories, too many for {auctions:,} auctions. Merge categories; if it holds "
            "numbers, store them as such. For what sets single auctions apart, pass "
            "unobserved=True (--unobserved)."
        )


def absorbed_terms(text: str, levels: dict[str, int], most: int = MOST_DUMMIES) -> list[EffectTerm]:
    """Those after the bar; and all other categorical ones, if one has over `most` levels."""
    terms = [term for term in effect_terms(text) if levels.get(term.columns[0])]
    large = any(term.code and levels[term.columns[0]] > most for term in terms)
    return [term for term in terms if large or term.code is None]


def level_names(term: EffectTerm, levels: pd.Index) -> list[str]:
    """As formulaic names its dummies, given the levels in order."""
    return [f"{term.code}[T.{level}]" for level in levels[1:].tolist()] if term.code else []


def _effect(
    bids: Bids, term: EffectTerm, columns: list[AuctionColumn], auctions: Ints | slice
) -> Effect:
    codes, distinct = number_integers(columns[0].codes(auctions), bids.backend)
    for column in columns[1:]:
        pairs = codes * np.int64(column.levels) + column.codes(auctions)
        codes, distinct = number_integers(pairs, bids.backend)
    check_effect_count(term.columns, distinct.size, codes.size)
    if term.code is None or columns[0].labels is None:
        return Effect(codes, distinct.size)
    ordered = pd.Categorical(columns[0].labels.take(distinct)).remove_unused_categories()
    codes = ordered.codes.astype(np.int32).take(codes)
    return Effect(codes, distinct.size, level_names(term, ordered.categories))


def without_absorbed(
    bids: Bids, text: str, columns: dict[str, AuctionColumn], absorbed: list[EffectTerm]
) -> tuple[Any, dict[str, AuctionColumn]]:
    """The formula without the absorbed terms, and the columns that it reads."""
    if not absorbed:
        return parse_formula(text), columns
    formula = without_effects(text, absorbed)
    return formula, {n: columns[n] for n in formula_columns(text, bids.table, formula=formula)}


def absorbing_design(bids: Bids, text: str, panel: bool = False) -> Design:
    """`auction_design`, with the `absorbed_terms` as effects.

    For a `panel`, all categorical terms must be such, and no row is taken as typical.
    """
    columns = auction_columns(bids, text, "covariates")
    levels = {name: column.levels for name, column in columns.items()}
    absorbed = absorbed_terms(text, levels, 0 if panel else MOST_DUMMIES)
    formula, read = without_absorbed(bids, text, columns, absorbed)
    # Bare text is refused where it is mostly numbers, and that may be so in one market only.
    bare = [columns[term.code].labels for term in absorbed if panel and term.code in columns]
    numbers = any(np.isfinite(read_numbers(pd.Series(x).astype(str))[0]).any() for x in bare)
    if panel and (numbers or not (is_row_wise(formula) and are_numbers(read))):
        raise DataError("A market's terms depend on its other rows. Fit the markets apart.")
    auctions, matrix, names = whole_terms(bids, text, formula, read)
    effects = [
        _effect(bids, term, [columns[n] for n in term.columns], auctions) for term in absorbed
    ]
    terms = Terms.of(matrix, np.zeros(matrix.shape[1]) if panel else None)
    return Design(auctions, terms, names, tuple(effects))
