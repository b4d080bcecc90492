"""Tell whether two bootstraps would draw from the same data in the same way.

A draw is a function of the refit, the units and the seed alone. The first two are walked in full,
so whatever a model adds to them is covered. Floats are compared within rounding, since a run may
resume on a processor whose logarithms differ in the last digit.
"""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from auctionfit._typing import Floats

_TOLERANCE = 1e-10
"""Relative to the root of an array's sum of squares."""


def _leaves(item: Any) -> Iterator[Any]:
    """The arrays and plain values within an object, in a fixed order."""
    if hasattr(item, "_fingerprinted"):
        yield from _leaves(item._fingerprinted())
    elif is_dataclass(item):
        yield from _leaves({field.name: getattr(item, field.name) for field in fields(item)})
    elif isinstance(item, Mapping):
        yield from _leaves(list(item.items()))
    elif isinstance(item, pd.Series):
        yield from _leaves([item.index, item.to_numpy()])
    elif isinstance(item, np.ndarray) and item.dtype.kind in "biuf":
        yield item
    elif isinstance(item, list | tuple | np.ndarray | pd.Index):
        yield len(item)
        for part in item:
            yield from _leaves(part)
    else:
        plain = item.item() if isinstance(item, np.generic) else item
        yield np.array(plain) if isinstance(plain, float) else plain


def _weights(size: int) -> Floats:
    """Fixed weights from 1 to 2 that follow no pattern, so any reordering moves a weighted sum."""
    return 1 + np.random.PCG64(0).random_raw(size) / 2.0**64


def _weighted_sum(numbers: Floats) -> tuple[float, float]:
    """And its scale. Far entries are pulled in, or one wild bid would hide all other changes."""
    magnitudes = np.abs(numbers[numbers != 0])
    typical = float(np.quantile(magnitudes, 0.75)) if magnitudes.size else 1.0
    compressed = typical * np.arcsinh(numbers / typical)
    return float(np.sum(compressed * _weights(compressed.size))), float(
        np.sqrt(np.sum(compressed**2))
    )


class Fingerprint(NamedTuple):
    """A digest of all but the floats; and for each array of those, a weighted sum and its scale."""

    digest: str
    sums: Floats

    @classmethod
    def of(cls, *items: Any) -> Self:
        """An object may stand in other parts for itself, through a method ``_fingerprinted``."""
        digest, sums = hashlib.sha256(), []
        for leaf in _leaves(items):
            if not isinstance(leaf, np.ndarray):
                digest.update(f"{leaf!a};".encode())
                continue
            digest.update(f"{leaf.shape};".encode())
            if leaf.dtype.kind == "f":
                finite = np.isfinite(leaf)
                sums.append(_weighted_sum(np.where(finite, leaf, 0.0).ravel()))
                leaf = np.where(finite, 0, np.where(np.isnan(leaf), 2, np.sign(leaf))).astype("i1")
            digest.update(leaf.astype("<i8" if leaf.itemsize > 1 else "i1").tobytes())
        return cls(digest.hexdigest(), np.reshape(sums, (-1, 2)))

    def matches(self, other: "Fingerprint") -> bool:
        """Whether the two differ by no more than rounding."""
        return self.digest == other.digest and bool(
            (np.abs(self.sums - other.sums) <= _TOLERANCE * self.sums[:, 1:]).all()
        )
