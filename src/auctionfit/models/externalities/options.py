"""The options of the model of externalities, and their checks."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from auctionfit._options import check_choice, check_flag, check_number
from auctionfit.data.columns import Column
from auctionfit.errors import SpecificationError
from auctionfit.models._shared.options import Options

Pair = tuple[Column, Column]
Characteristics = Mapping[str, Mapping[Column, float]] | pd.DataFrame


def _as_pair(option: str, pair: Any) -> Pair:
    if not (isinstance(pair, tuple | list) and len(pair) == 2):
        raise SpecificationError(
            f'{option} holds {pair!r}, which is not a pair of types. Write ("mill", "logger") for '
            "what a mill loses if a logger wins."
        )
    return pair[0], pair[1]


def _as_free(free: Any) -> str | tuple[Pair, ...] | None:
    """A word, or pairs that cannot change."""
    if isinstance(free, Iterable) and not isinstance(free, str):
        return tuple(_as_pair("free", pair) for pair in free)
    if free is not None:
        check_choice("free", free, ["same_type", "all"])
    return None if free is None else str(free)


def _as_fixed(fixed: Any) -> dict[Pair, float] | None:
    """A copy, if it maps pairs to numbers."""
    if fixed is None:
        return None
    if not isinstance(fixed, Mapping):
        raise SpecificationError('fixed maps pairs to amounts, as in {("mill", "logger"): 0.1}.')
    for pair, loss in fixed.items():
        check_number(f"fixed[{pair!r}]", loss, -np.inf, np.inf)
    return {_as_pair("fixed", pair): float(loss) for pair, loss in fixed.items()}


def _as_characteristics(option: str, given: Any) -> dict[str, dict[Column, float]] | None:
    """Each trait's number for each type."""
    if given is None:
        return None
    if not isinstance(given, Mapping | pd.DataFrame) or not all(
        isinstance(trait, Mapping | pd.Series) for _, trait in given.items()
    ):
        raise SpecificationError(
            f'{option} gives each trait by type, as in {{"size": {{"mill": 3, "logger": 1}}}}.'
        )
    traits: dict[str, dict[Column, float]] = {}
    for name, trait in given.items():
        for label, number in trait.items():
            check_number(f"{option}[{name!r}][{label!r}]", number, -np.inf, np.inf)
            traits.setdefault(str(name), {})[label] = float(number)
    return traits


@dataclass(frozen=True, kw_only=True, repr=False)
class ExternalitiesOptions(Options):
    """`Externalities` describes them."""

    free: Literal["same_type", "all"] | Sequence[Pair] | None = None
    fixed: Mapping[Pair, float] | None = None
    symmetric: bool = False
    same_values: Literal["median", "distribution"] | None = None
    proportional: bool = False
    winner_characteristics: Characteristics | None = None
    sufferer_characteristics: Characteristics | None = None
    method: Literal["pooled", "median", "mean", "ks"] = "pooled"
    quantile: float = 0.5
    trim: float | None = None
    homogenization: Literal["multiplicative", "additive"] = "multiplicative"
    instruments: str | None = None
    unobserved: bool = False
    winners_only: bool | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("homogenization", self.homogenization, ["multiplicative", "additive"])
        if self.winners_only is not None:
            check_flag("winners_only", self.winners_only)
        check_flag("unobserved", self.unobserved)
        check_flag("symmetric", self.symmetric)
        check_flag("proportional", self.proportional)
        check_choice("method", self.method, ["pooled", "median", "mean", "ks"])
        check_number("quantile", self.quantile, 0.01, 0.99)
        if self.same_values is not None:
            check_choice("same_values", self.same_values, ["median", "distribution"])
        if self.trim is not None:
            check_number("trim", self.trim, 0, 0.4)
        for name in "winner_characteristics", "sufferer_characteristics":
            object.__setattr__(self, name, _as_characteristics(name, getattr(self, name)))
        object.__setattr__(self, "free", _as_free(self.free))
        object.__setattr__(self, "fixed", _as_fixed(self.fixed))
        conflicts = {
            'quantile is for method="median". Leave it out, or choose that method.': (
                self.quantile != 0.5 and self.method != "median"
            ),
            "Covariates that shift values do not shift a share of them alike. Use multiplicative "
            "homogenization with proportional externalities.": (
                self.homogenization == "additive" and self.proportional
            ),
            "Characteristics already say how the pairs relate. Leave out symmetric.": (
                self.symmetric and self._has_traits
            ),
            "The unobserved factor scales values, so the covariates must scale them too. Leave out "
            'homogenization="additive" (--additive).': (
                self.unobserved and self.homogenization == "additive"
            ),
            "An unobserved factor is estimated from all bids, by their likelihood. Leave out "
            "method (--method) and trim (--trim).": (
                self.unobserved and (self.method != "pooled" or self.trim is not None)
            ),
            "An unobserved factor may draw bidders in any way, and needs no instruments. Leave out "
            "instruments (--instruments), or unobserved=True (--unobserved).": (
                self.unobserved and self.instruments is not None
            ),
        }
        for message in (text for text, holds in conflicts.items() if holds):
            raise SpecificationError(message)

    @property
    def _has_traits(self) -> bool:
        return bool(self.winner_characteristics or self.sufferer_characteristics)
