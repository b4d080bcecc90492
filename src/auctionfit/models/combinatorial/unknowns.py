"""What stage one solves for, and how that gives the parameters of the density.

Unknowns are on the scale of bids, not of their logs. There the shift hardly moves them.
"""

from itertools import compress
from typing import NamedTuple

import numpy as np

from auctionfit._typing import Floats
from auctionfit.errors import DataError, IdentificationError

from .density import Density, term_kind
from .moments import LEAST_PACKAGES, Moments
from .options import COUNT_SLOPE, DEVIATION_BY, PACKAGE_BY, SHAPE, CombinatorialOptions

_UNSCALED = (
    *("shift", "intercept", "correlation", "same_type_correlation", "package_loading"),
    *SHAPE,
)
_LOADINGS = ("deviation", "own_loading", "disjoint_loading", "overlap_loading", "same_type_loading")


class Unknown(NamedTuple):
    """A slight penalty on leaving the start keeps it in place if the bids are silent on it."""

    start: float
    lower: float
    upper: float
    penalty: float = 0.03


EXTENSIONS = {
    COUNT_SLOPE: Unknown(0.0, -2.0, 2.0, 4.0),
    "shading": Unknown(0.0, 0.0, 1.0, 0.3),
    "skewness": Unknown(0.0, -1.5, 1.5, 2.0),
    "tail_weight": Unknown(0.0, -0.8, 0.3, 2.0),
}
"""They free the density from the paper's, which has them all at zero."""


def _check(model: CombinatorialOptions, moments: Moments, items: int) -> None:
    if items > 1 and moments.packages < LEAST_PACKAGES and not model.additive:
        raise IdentificationError(
            f"Only {moments.packages} package bids differ from the sum of their parts, and "
            f"{LEAST_PACKAGES} are needed. Stand-alone bids are fewer than the bundles' "
            "values, and cannot reveal them. If a package is worth the sum of its items, pass "
            "additive=True (--additive-values)."
        )
    if model.shift is not None and model.shift >= moments.least:
        raise DataError(
            f"shift={model.shift:g} is not below every bid: one is {moments.least:.4g} times its "
            "estimate. Lower it, or leave it out."
        )


def _types_vary(moments: Moments) -> bool:
    """Whether some pairs of items are of one type, and some are not."""
    pairs = [
        block.same_type[:, np.bitwise_count(np.arange(1 << block.items)) == 2].ravel()
        for block in moments.blocks
        if block.item_types is not None
    ]
    return bool(pairs) and np.unique(np.concatenate(pairs)).size > 1


def _basic_unknowns(model: CombinatorialOptions, moments: Moments) -> dict[str, Unknown]:
    """Amounts are over the median ratio of a bid to its estimate."""
    items = max(block.items for block in moments.blocks)
    _check(model, moments, items)
    spread, gain = moments.deviation, moments.discount / moments.unit
    packages = moments.packages >= LEAST_PACKAGES
    top = min(0.999 * moments.least / moments.unit, 0.98)
    unknowns = {"shift": Unknown(top / 2, 0.0, top)} if model.shift is None else {}
    unknowns["intercept"] = Unknown(1.0, 1e-3, 1e3)
    for kind, covariates in moments.covariates.items():
        for k, name in enumerate(compress(covariates.names, covariates.kept)):
            unknowns[name] = Unknown(0.0 if kind else float(moments.pilot[k + 1]), -10.0, 10.0)
    if packages:
        unknowns["package"] = Unknown(model._sign * gain / 2, -3.0, 3.0)
        unknowns |= {"package_size": Unknown(0.0, -3.0, 3.0)} if items > 2 else {}
    if model.covariance == "paper":
        unknowns["own_loading"] = Unknown(spread, 1e-6, 10.0)
        for name in ["disjoint", "overlap"][: (items > 1) + packages]:
            unknowns[f"{name}_loading"] = Unknown(spread / 2**items, -10.0, 10.0)
        if _types_vary(moments):
            unknowns["same_type_loading"] = Unknown(0.0, -10.0, 10.0)
        return unknowns
    unknowns["deviation"] = Unknown(spread, 1e-6, 10.0)
    if items > 1:
        unknowns["correlation"] = Unknown(0.3, -0.99 / (items - 1), 0.999)
    if _types_vary(moments):
        unknowns["same_type_correlation"] = Unknown(0.0, -1.0, 1.5)
    if packages:
        unknowns["package_loading"] = Unknown(1.0, -1.0, 3.0)
        unknowns["package_deviation"] = Unknown(gain, 1e-4 * gain, 10.0)
    return unknowns


class Unknowns:
    """The paper's, and if `extended` then also the `EXTENSIONS`."""

    def __init__(self, model: CombinatorialOptions, moments: Moments, extended: bool) -> None:
        self.moments, self.extended, self.shift = moments, extended, model.shift or 0.0
        unknowns = _basic_unknowns(model, moments)
        if extended:
            unknowns |= {
                name: unknown
                for name, unknown in EXTENSIONS.items()
                if name != COUNT_SLOPE or moments.count_size
            }
        self.names = list(unknowns)
        self.start, self.lower, self.upper, self.penalty = np.array(list(unknowns.values())).T

    def params(self, point: Floats) -> dict[str, float]:
        """Those of `Density` (Cantillon and Pesendorfer 2002, equation 10)."""
        moments, named = self.moments, dict(zip(self.names, point.tolist(), strict=True))
        shift = named.get("shift", self.shift / moments.unit)
        above = max(named["intercept"] - shift, 1e-3)
        named = {
            name: x if name in _UNSCALED or term_kind(name) == DEVIATION_BY else x / above
            for name, x in named.items()
        }
        # Covariates are solved for about their means, and reported about zero.
        coefficients: dict[str, float] = {}
        at_origin = dict.fromkeys(["", PACKAGE_BY, DEVIATION_BY], 0.0)
        for kind, (names, kept, origin, size) in moments.covariates.items():
            slopes = np.full(len(names), np.nan)
            slopes[kept] = [named.pop(name) for name in compress(names, kept)] / size
            coefficients |= dict(zip(names, slopes.tolist(), strict=True))
            at_origin[kind] = float(slopes[kept] @ origin)
        spread = at_origin[DEVIATION_BY] + named.get(COUNT_SLOPE, 0.0) * moments.count_origin
        factor = float(np.exp(-np.clip(spread, -90, 90)))
        named |= {name: named[name] * factor for name in _LOADINGS if name in named}
        named |= {"package": named["package"] - at_origin[PACKAGE_BY]} if "package" in named else {}
        intercept = float(np.log(above * moments.unit)) - at_origin[""]
        first = {"shift": shift * moments.unit, "intercept": intercept}
        return first | coefficients | named | first

    def density(self, point: Floats) -> Density:
        """The one at these values."""
        return Density.of(self.params(point))

    def at_bound(self, point: Floats) -> list[str]:
        """Those that have come to an end of their range."""
        room = np.minimum(point - self.lower, self.upper - point)
        return list(compress(self.names, room < 1e-3 * np.minimum(self.upper - self.lower, 1)))
