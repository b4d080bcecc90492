"""The index at chosen values of the columns that its formulas read."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd

from auctionfit._typing import Floats, Ints
from auctionfit.data.bids import Bids
from auctionfit.data.columns import listing
from auctionfit.data.covariates import Design, auction_columns, evaluate_formula
from auctionfit.data.formula import parse_formula
from auctionfit.errors import IdentificationError, SpecificationError

from .options import AffiliatedValuesOptions

At = Mapping[str, Any]
"""A value for some of the columns that the formulas read."""


@dataclass(frozen=True)
class FormulaColumns:
    """What a formula read, with a row for each auction that it was evaluated on."""

    table: pd.DataFrame
    labelled: list[str]
    """The columns that hold categories."""
    rows: Ints
    """Those of the auctions that were fitted."""

    @classmethod
    def of(cls, bids: Bids, text: str, option: str, design: Design, fitted: Ints) -> Self:
        """`design` is the formula's, and `fitted` are codes of auctions."""
        columns, codes = auction_columns(bids, text, option), np.arange(bids.n_auctions)
        table = pd.DataFrame({name: c.entries(design.auctions) for name, c in columns.items()})
        labelled = [name for name, column in columns.items() if column.labels is not None]
        return cls(table, labelled, np.searchsorted(codes[design.auctions], fitted))

    def _filled(self, name: str, entry: Any) -> pd.Series:
        column = self.table[name]
        if name not in self.labelled:
            if not (isinstance(entry, Real) and np.isfinite(float(entry))):
                raise SpecificationError(
                    f"at= gives {entry!r} for {name!r}. Pass one finite number; for a date, its "
                    "year with a fraction."
                )
            return pd.Series(float(entry), column.index)
        seen = column.iloc[self.rows].drop_duplicates()
        if np.ndim(entry) or not (seen == entry).any():
            raise SpecificationError(
                f"No fitted auction has {entry!r} in column {name!r}. Choose from "
                f"{listing(map(repr, seen.tolist()))}."
            )
        return column.iloc[np.full(column.size, seen.index[seen == entry][0])].set_axis(
            column.index
        )

    def mean_terms(self, text: str, option: str, at: At) -> tuple[Floats, Floats]:
        """The terms' means over the auctions: as they are, and with the columns set as in `at`."""
        terms, record = evaluate_formula(text, parse_formula(text, option), self.table.copy())
        filled = {name: self._filled(name, at[name]) for name in at if name in self.table}
        chosen = evaluate_formula(text, record, self.table.assign(**filled))[0][self.rows]
        if not np.isfinite(chosen).all():
            raise SpecificationError(
                f"The formula {text!r} is not finite at {dict(at)}. Pass values like the table's."
            )
        return terms[self.rows].mean(axis=0), chosen.mean(axis=0)


def index_moves(
    model: AffiliatedValuesOptions,
    columns: Mapping[str, FormulaColumns] | None,
    params: pd.Series,
    at: At,
) -> dict[str, float]:
    """By formula: its terms at `at`, less their means, times their coefficients."""
    if columns is None:
        raise SpecificationError(
            "This result was saved without its covariates' columns, which at= needs. Fit it again."
        )
    names = list(dict.fromkeys(name for each in columns.values() for name in each.table))
    if not isinstance(at, Mapping) or not set(at) <= set(names):
        raise SpecificationError(
            f"at={at!r} must map columns of the covariates or interactions to values. "
            + (f"Choose from {listing(map(repr, names), 20)}." if names else "This fit has none.")
        )
    moves = {}
    for option, each in columns.items():
        if not any(name in each.table for name in at):
            continue
        means, chosen = each.mean_terms(getattr(model, option), option, at)
        slopes = params[: means.size] if option == "covariates" else params[-means.size :]
        if (lost := slopes.isna() & (chosen != means) & (chosen != 0)).any():
            raise IdentificationError(
                f"at= moves {listing(slopes.index[lost])}, which got no coefficient. Leave that "
                "column out of at=, or fit without the terms that are collinear."
            )
        moves[option] = float(slopes.fillna(0) @ (chosen - means))
    return moves
