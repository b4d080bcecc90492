"""Bid preferences: a favoured type's bid is ranked as if it were better, but paid as it stands.

With a preference p, a bid b is ranked as b / (1 + p) in procurement and as b (1 + p) in a sale. In
ranked amounts that is an ordinary auction, in which the type's values are scaled likewise (Marion
2007; Krasnokutskaya and Seim 2011).
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from numbers import Real

import numpy as np

from auctionfit._numerics.group import Curve
from auctionfit._typing import Floats
from auctionfit.data.bids import Bids
from auctionfit.data.columns import Column, encode, listing
from auctionfit.errors import DataError, SpecificationError
from auctionfit.models._shared.describe import as_typed, name_type
from auctionfit.models._shared.first_price.sample import FittedRows

Preference = Mapping[Column, float]


def check_preference(preference: object) -> dict[Column, float]:
    """A copy, in plain numbers."""
    if not isinstance(preference, Mapping):
        raise SpecificationError(
            f'preference={preference!r} must map types to shares, as in {{"small": 0.05}} '
            "(--preference small=0.05)."
        )
    for label, share in preference.items():
        if isinstance(share, bool) or not (isinstance(share, Real) and -1 < float(share) < 1):
            raise SpecificationError(
                f"The preference for {label!r} is {share!r}. Pass a share between -1 and 1: 5% is "
                "0.05."
            )
    return {label: float(share) for label, share in preference.items()}


def find_type(label: Column, types: list[Column], argument: str) -> int:
    """The place of a type. The command line gives every label as text."""
    spelt = list(map(as_typed, types))
    if label in types or str(label) in spelt:
        return types.index(label) if label in types else spelt.index(str(label))
    known = f"The types are {listing(map(repr, types), 12)}."
    if types == [None]:
        known = "The bidders have no types: name their column with type= (--type)."
    raise SpecificationError(f"{argument} names the type {label!r}. {known}")


def rank_scales(preference: Preference | None, types: list[Column], sign: int) -> Floats:
    """By type: a ranked amount over the amount itself."""
    scales = np.ones(len(types))
    for label, share in (preference or {}).items():
        scales[find_type(label, types, "preference")] = (1 + share) ** sign
    return scales


def in_words(preference: Preference) -> str:
    """As in "5% for small", or "none"."""
    shares = (f"{100 * share:g}% for {name_type(label)}" for label, share in preference.items())
    return ", ".join(shares) or "none"


def row_scales(preference: Preference | None, bids: Bids, kind: Column, sign: int) -> Floats | None:
    """In the table's order; None without a preference."""
    if not preference:
        return None
    if (column := bids.role("type", kind)) is None:
        raise DataError(
            "A preference favours a type of bidder, so each row must give its bidder's type. Name "
            "that column with type= (--type)."
        )
    codes, labels = encode(column, bids.backend)
    return np.append(rank_scales(preference, labels.tolist(), sign), 1.0)[codes]


@contextmanager
def ranked(bids: Bids, scales: Floats | None) -> Iterator[None]:
    """Within it, the bids have their ranked amounts."""
    given = bids.input_amount, bids.amount
    if scales is not None:
        bids.input_amount, bids.amount = given[0] * scales, given[1] * bids.order.arrange(scales)
    try:
        yield
    finally:
        bids.input_amount, bids.amount = given


def scaled_curves(curves: list[Curve], scales: Floats) -> list[Curve]:
    """With each type's amounts times its scale."""

    def scaled(curve: Curve, x: float) -> Curve:
        return replace(
            curve, bid=x * curve.bid, raw_value=x * curve.raw_value, value=x * curve.value
        )

    return [c if scales[c.kind] == 1 else scaled(c, float(scales[c.kind])) for c in curves]


def fitted_row_scales(rows: FittedRows, scales: Floats) -> Floats | None:
    """Those of a result's rows, given those of its types; None without a preference."""
    if (scales == 1).all() or rows.record is None:
        return None
    return np.asarray(np.append(scales, 1.0)[0 if rows.record.kind is None else rows.record.kind])


def ranked_rows(rows: FittedRows, scales: Floats) -> FittedRows:
    """With their ranked bids."""
    by_row = fitted_row_scales(rows, scales)
    return rows if by_row is None else rows._replace(bid=rows.bid * by_row)
