"""From the options that restrict externalities to a linear map from parameters to their table."""

from dataclasses import dataclass
from itertools import product
from typing import Any, Self

import numpy as np

from auctionfit._typing import Floats
from auctionfit.data.columns import Column, listing
from auctionfit.errors import SpecificationError

from .options import ExternalitiesOptions


def place_of(label: Column, types: list[Column]) -> int:
    """A type by its label, or by how that is written on a command line."""
    spelled = [f"{t:g}" if isinstance(t, float) else str(t) for t in types]
    if label not in types and label not in spelled:
        raise SpecificationError(
            f"No bidder has the type {label!r}. Choose from {listing(map(repr, types), 12)}."
        )
    return types.index(label) if label in types else spelled.index(str(label))


def _trait(name: str, given: Any, types: list[Column]) -> Floats:
    numbers = np.full(len(types), np.nan)
    for label, number in given.items():
        numbers[place_of(label, types)] = number
    if np.isnan(numbers).any():
        lacking = types[int(np.isnan(numbers).argmax())]
        raise SpecificationError(f"The trait {name!r} lacks the type {lacking!r}. Add it.")
    return numbers


@dataclass(frozen=True)
class Restrictions:
    """Externalities, sufferers by winners, are ``offset + loadings @ parameters``."""

    offset: Floats
    loadings: Floats
    names: list[str]

    def table(self, parameters: Floats) -> Floats:
        """Sufferers by winners."""
        return np.asarray(self.offset + self.loadings @ parameters)

    @classmethod
    def of(cls, model: ExternalitiesOptions, types: list[Column]) -> Self:
        """Refuse options that name an unknown type, or contradict one another."""
        size, chosen = len(types), model.free
        if chosen is None:
            chosen = "all" if model._has_traits else "same_type"
        free = np.eye(size, dtype=bool) * (chosen == "same_type") | (chosen == "all")
        offset = np.full((size, size), np.nan)
        for pair in () if isinstance(chosen, str) else chosen:
            free[place_of(pair[0], types), place_of(pair[1], types)] = True
        for pair, loss in (model.fixed or {}).items():
            offset[place_of(pair[0], types), place_of(pair[1], types)] = loss
        if model.symmetric:
            if (np.abs(offset - offset.T) > 0).any():
                raise SpecificationError(
                    "fixed gives a pair and its reverse different amounts. Leave out symmetric."
                )
            free, offset = free | free.T, np.fmax(offset, offset.T)
        if not isinstance(chosen, str) and (free & ~np.isnan(offset)).any():
            raise SpecificationError("A pair is both free and fixed. Keep it in one of the two.")
        free &= np.isnan(offset)

        columns: dict[str, Floats] = {}
        for name, trait in (model.winner_characteristics or {}).items():
            columns[f"winner[{name}]"] = free * _trait(str(name), trait, types)
        for name, trait in (model.sufferer_characteristics or {}).items():
            columns[f"sufferer[{name}]"] = free * _trait(str(name), trait, types)[:, None]
        for k, j in product(range(0 if model._has_traits else size), repeat=2):
            if free[k, j] and (k <= j or not model.symmetric):
                columns[f"externality[{types[k]}, {types[j]}]"] = column = np.zeros((size, size))
                column[j, k], column[k, j] = model.symmetric, 1.0
        loadings = np.reshape(list(columns.values()), (len(columns), size, size))
        return cls(np.nan_to_num(offset), np.moveaxis(loadings, 0, 2), list(columns))
