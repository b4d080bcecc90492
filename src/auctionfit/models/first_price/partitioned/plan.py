"""The first pass over the parts: the levels, types and typical amounts that all must share."""

from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd

from auctionfit.data.absorbing import absorbed_terms
from auctionfit.data.bidders import MAX_TYPES
from auctionfit.data.bids import Bids, key_columns
from auctionfit.data.columns import Column, as_numbers, get_column, role_column
from auctionfit.data.fixed_formula import MOST_FIXED_TERMS, FixedFormula, too_many_terms
from auctionfit.data.formula import EffectTerm, effect_terms, formula_columns, is_factor
from auctionfit.data.partitions import Extent, Partitions
from auctionfit.errors import SpecificationError

from ..options import FirstPriceOptions
from .steps import Plan

_SAMPLE_NUMBERS = 2000


def _first_look(
    keys: list[Column],
    bid: Column,
    covariates: list[Column],
    labelled: list[Column],
    effects: dict[EffectTerm, list[Column]],
    table: pd.DataFrame,
) -> tuple[Extent | None, pd.DataFrame, list[pd.Series], dict[EffectTerm, pd.DataFrame]]:
    """Rows that span each column's range and hold its levels; the types; the effects' levels."""
    rows = table[list(dict.fromkeys([bid, *covariates]))].dropna()
    absorbable = {name for columns in effects.values() for name in columns}
    chosen = [np.arange(0, len(rows), len(rows) // 500 + 1)]
    for name, column in rows.items() if len(rows) else ():
        if name in labelled or column.dtype.kind != "f":
            first = np.flatnonzero(~column.duplicated())
            if name not in labelled and column.dtype.kind not in "OU":
                first = first[:: first.size // _SAMPLE_NUMBERS + 1]
            elif (
                first.size > MOST_FIXED_TERMS + 1 and name in covariates and name not in absorbable
            ):
                raise too_many_terms(f"Column {name!r} has {first.size:,} categories or more")
            chosen.append(first[: MOST_FIXED_TERMS + 1])
        if column.dtype.kind in "iufM":
            chosen.append(np.array([column.argmin(), column.argmax()]))
    labels = [
        table[name].dropna().drop_duplicates()[: MAX_TYPES + 1] for name in labelled[:1] if name
    ]
    levels = {term: rows[columns].drop_duplicates() for term, columns in effects.items()}
    return Extent.of(keys, table), rows.iloc[np.unique(np.concatenate(chosen))], labels, levels


def _absorbed(text: str, seen: dict[EffectTerm, pd.DataFrame]) -> dict[EffectTerm, pd.Index]:
    """The effects that a fit in memory would absorb, each with its levels in order."""
    levels = {
        term: pd.MultiIndex.from_frame(table)
        if table.shape[1] > 1
        else pd.Categorical(table.iloc[:, 0]).remove_unused_categories().categories
        for term, table in seen.items()
    }
    counts = {term.columns[0]: len(labels) for term, labels in levels.items() if term.code is None}
    counts |= {term.columns[0]: len(labels) for term, labels in levels.items() if term.code}
    return {term: levels[term] for term in absorbed_terms(text, counts)}


def first_plan(
    model: FirstPriceOptions, parts: Partitions, roles: dict[str, Any]
) -> tuple[Plan, Partitions]:
    """What a first pass settles, and parts that hold whole auctions."""
    empty, text = parts.empty, model.covariates
    keys = [column.name for column in key_columns(empty, roles.get("auction"))]
    bid = get_column(empty, "bid" if roles.get("bid") is None else roles["bid"], "bid=").name
    kind = role_column(empty, "type", roles.get("type"))
    if model.method == "textbook" or (
        kind is not None and (model.risk_aversion == "estimate" or not model.known_count)
    ):
        raise SpecificationError(
            "The textbook method needs all bids in memory, and so do types with an unknown count "
            "or with estimated risk aversion. Fit a sample of the auctions, or change the model."
        )
    names = {
        name: get_column(empty, name, "covariates=").name
        for name in (formula_columns(text, empty) if text else [])
    }
    factors = [
        None if kind is None else kind.name,
        *(column for n, column in names.items() if is_factor(n, text or "")),
    ]
    categorical = {n for n, c in names.items() if c in factors[1:] or empty[c].dtype.kind in "OU"}
    effects = {
        term: [names[name] for name in term.columns]
        for term in (effect_terms(text) if text else [])
        if term.columns[0] in categorical
    }
    look = partial(_first_look, keys, bid, list(names.values()), factors, effects)
    looks, levels = [], dict[EffectTerm, pd.DataFrame]()
    for *rest, seen in parts.map(look, "Looking over"):
        levels = {t: pd.concat([levels.get(t), x]).drop_duplicates() for t, x in seen.items()}
        looks.append(cast("list[Any]", rest))
    extents, pilots, labels = map(list, zip(*looks, strict=True))
    types = (
        None
        if kind is None
        else [x for x in pd.concat([seen[0] for seen in labels]).unique().tolist() if x != ""]
    )
    pilot = pd.concat(pilots * 3, ignore_index=True)
    amounts = as_numbers(pilot[bid])
    typical = float(np.median(amounts[amounts > 0])) if (amounts > 0).any() else 1.0
    formula = None
    if text is not None:
        pilot = pilot.assign(_auction=np.arange(len(pilot)), _bid=1.0)
        formula = FixedFormula.of(
            Bids(pilot, "_auction", "_bid", model._kernels), text, _absorbed(text, levels)
        )
    origin = float(np.log(typical)) if model.homogenization == "multiplicative" else typical
    bits = 12 + (parts.rows // 2**27).bit_length()
    plan = Plan(replace(model, threads=1), roles, types, formula, origin, bits)
    return plan, parts.with_whole_auctions(keys, extents)
