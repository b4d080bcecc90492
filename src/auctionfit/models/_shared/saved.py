"""The parts that saved results of several models hold. Their names are part of the file format."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from auctionfit._typing import Floats
from auctionfit.data.regression import Terms

from .fit import Fit

_TERMS = ("entries", "columns", "origin")


def attributes(item: object, names: Iterable[str]) -> dict[str, Any]:
    """Some of an object's attributes, by name."""
    return {name: getattr(item, name) for name in names}


def terms_content(terms: Terms) -> dict[str, Any]:
    """What a file holds of packed terms."""
    return attributes(terms, _TERMS)


def saved_terms(saved: dict[str, Any]) -> Terms:
    """The inverse of `terms_content`."""
    return Terms(*(saved[name] for name in _TERMS))


def pack_params(draws: list[Any]) -> Floats:
    """Draws by parameters."""
    return np.array([draw.params.to_numpy() for draw in draws])


def unpack_params(fit: Fit[Any], packed: dict[str, Any]) -> list[dict[str, Any]]:
    """The fields that every model's draws have."""
    model, index = replace(fit.model, threads=1), fit.params.index
    rows = (pd.Series(row, index=index, name="estimate") for row in packed["params"])
    return [{"model": model, "params": params} for params in rows]
