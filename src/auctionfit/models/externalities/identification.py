"""Whether the bidder sets identify the parameters. It rests on counts alone, never on estimates.

A type's externalities enter its bids as one average, weighted by who the best rival would be. The
weights add to one, so only a change in the shares of the rivals' types moves that average apart
from the type's values.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from auctionfit._typing import Floats, Ints, Mask
from auctionfit.data.columns import Column, listing
from auctionfit.errors import IdentificationError, SpecificationError

from .options import ExternalitiesOptions
from .restrictions import Restrictions

_ZERO = 1e-9
LEAST_AUCTIONS, LEAST_BIDS = 3, 5
"""Of a type in a bidder set, for its bids there to count."""


def rival_shares(sets: Floats, kinds: Ints) -> Floats:
    """For a bidder of the given type in each set: the share of her rivals who are of each type."""
    rivals = sets - np.eye(sets.shape[1])[kinds]
    return np.asarray(rivals / rivals.sum(axis=1, keepdims=True))


def _identified(
    model: ExternalitiesOptions,
    restrictions: Restrictions,
    sets: Floats,
    compared: Mask,
    within: bool = False,
) -> tuple[Floats, list[int]]:
    """The identified combinations of parameters in reduced row echelon form, and their pivots.

    If `within`, each set has a level of its own, so that only its types can be compared. That is
    so for proportional externalities under an unobserved factor, since both scale bids.
    """
    which, kinds = np.nonzero(compared)
    scale = np.abs(restrictions.loadings).max(axis=(0, 1), initial=1e-300)
    rows = np.einsum("ij,ijp->ip", rival_shares(sets[which], kinds), restrictions.loadings[kinds])
    levels = kinds * (model.same_values is None)
    _, first, level = np.unique(levels, return_index=True, return_inverse=True)
    rows = (rows - rows[first[level]]) / scale
    if which.size and (within or (model.unobserved and model.proportional)):
        dummies = np.hstack([np.eye(len(sets))[which], np.eye(first.size)[level]])
        rows -= dummies @ np.linalg.lstsq(dummies, rows)[0]
    pivots: list[int] = []
    for column in range(rows.shape[1]):
        rest = np.abs(rows[(top := len(pivots)) :, column])
        if rest.max(initial=0) > _ZERO:
            best = top + int(rest.argmax())
            rows[[top, best]] = rows[[best, top]]
            lead = rows[top] / rows[top, column]
            rows -= np.outer(rows[:, column], lead)
            rows[top] = lead
            pivots.append(column)
    rows = np.where(np.abs(rows) > _ZERO, rows, 0)[: len(pivots)]
    return rows * scale / scale[pivots, None], pivots


def identified_within_sets(
    model: ExternalitiesOptions, restrictions: Restrictions, sets: Floats, compared: Mask
) -> bool:
    """Whether the gaps between types who meet in one auction identify all the parameters."""
    return len(_identified(model, restrictions, sets, compared, True)[1]) == len(restrictions.names)


def _combination(row: Floats, names: list[str]) -> str:
    terms = [
        f"{'+' if x > 0 else '-'} {f'{abs(x):.4g} '.removeprefix('1 ')}{name}"
        for x, name in zip(row, names, strict=True)
        if x
    ]
    return " ".join(terms).removeprefix("+ ")


def _would_do(
    model: ExternalitiesOptions, types: list[Column], sets: Floats, compared: Mask
) -> list[str]:
    """The options that, each on its own, would identify what is then left to estimate."""
    tried: list[dict[str, Any]] = [
        {"free": "same_type"},
        {"symmetric": True},
        {"same_values": "median"},
        {"free": "same_type", "same_values": "median"},
    ]
    remedies: list[str] = []
    for change in tried:
        try:
            other = replace(model, **change)
            restricted = Restrictions.of(other, types)
        except SpecificationError:
            continue
        whole = 0 < len(restricted.names) == len(_identified(other, restricted, sets, compared)[1])
        if whole and not (remedies and len(change) > 1):
            remedies.append(" with ".join(f"{name}={value!r}" for name, value in change.items()))
    return remedies


def check_identified(
    model: ExternalitiesOptions,
    types: list[Column],
    sets: Floats,
    seen: Mask,
    compared: Mask,
    least: int,
) -> Restrictions:
    """`seen` and `compared` are sets by types: those with any bids, and with the `least`."""
    restrictions = Restrictions.of(model, types)
    names = restrictions.names
    rows, pivots = _identified(model, restrictions, sets, compared)
    if len(pivots) == len(names):
        return restrictions
    if len(_identified(model, restrictions, sets, seen)[1]) == len(names):
        raise IdentificationError(
            "The bidder sets that would identify the externalities are too rare: a type's bids in "
            f"a set are compared only if there are {least} of them, from {LEAST_AUCTIONS} or more "
            "auctions. Add auctions, merge types, or free fewer pairs."
        )
    loose = [name for i, name in enumerate(names) if i not in pivots]
    fixing = "leaving out" if model._has_traits else "fixing"
    remedies = [*_would_do(model, types, sets, compared), f"{fixing} {listing(loose, 12)}"]
    known = "; ".join(_combination(row, names) for row in rows)
    rare = [
        repr(kind) for kind, in_sets in zip(types, compared.T, strict=True) if not in_sets.any()
    ]
    hint = f" The rare type {listing(rare)} may be misspelt, or best merged." if rare else ""
    if model.unobserved and model.proportional:
        hint += (
            " An unobserved factor scales bids as proportional externalities do, so only auctions "
            "with several types count here."
        )
    raise IdentificationError(
        f"These bidder sets identify {f'only {known}' if known else 'no externality'}. A type's "
        "bids show only how its loss changes with the shares of its rivals' types: adding one "
        "amount to all its externalities looks like raising its values. Each of these would do: "
        f"{'; '.join(remedies)}.{hint}"
    )
