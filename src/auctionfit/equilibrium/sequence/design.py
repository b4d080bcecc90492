"""Check the primitives that a user gives, and tabulate them."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal, Self

import numpy as np

from auctionfit._options import check_choice, check_count, check_number, check_risk_aversion
from auctionfit._typing import Floats, Ints
from auctionfit.data.columns import listing
from auctionfit.equilibrium.sequence.contest import Utility
from auctionfit.equilibrium.sequence.second_stage import SecondStage, proper, rank_cells
from auctionfit.errors import SpecificationError

UtilityName = Literal["crra", "cara"]
Conditional = Callable[[Floats], Any]
"""From an array of first values to a SciPy distribution, with parameters to match."""
Synergy = float | Callable[[Floats, Floats], Any]
"""A constant gain, or a function from both values to the second value with synergy."""
BidderSet = int | Mapping[Any, int]

_ROWS = 241


def as_utility(name: UtilityName, risk_aversion: Any, also: str = "") -> Utility:
    """Refuse an unknown family, or a coefficient outside its range."""
    check_choice("utility", name, ["crra", "cara"])
    if name == "crra":
        check_risk_aversion(risk_aversion, also)
    else:
        check_number("risk_aversion", risk_aversion, 0, np.inf)
    return Utility(float(risk_aversion), name == "cara")


def quantile(distribution: Any, ranks: Floats, sign: int) -> Floats:
    """The amounts, in their natural sign, that beat the given shares of a SciPy distribution."""
    return np.asarray(distribution.ppf(ranks) if sign > 0 else distribution.isf(ranks), np.float64)


def _grid(marks: Floats) -> Floats:
    """Mostly quantiles of the marks, and in part even steps: in logarithms far from the median, or
    a long tail would leave few points among the common values.
    """
    low, centre, high = np.quantile(marks, [0.25, 0.5, 0.75])
    spread = high - low or 1.0
    ranked = np.arcsinh((np.quantile(marks, np.linspace(0, 1, 421)) - centre) / spread)
    even = np.linspace(ranked[0], ranked[-1], ranked.size)
    return np.unique(centre + spread * np.sinh(0.8 * ranked + 0.2 * even))


@dataclass(frozen=True)
class Primitives:
    """One type's distributions and synergy, in their natural sign."""

    first: Any
    second: Conditional
    synergy: Synergy
    sign: int

    def __post_init__(self) -> None:
        synergy_given = callable(self.synergy) or isinstance(self.synergy, Real)
        if not (hasattr(self.first, "ppf") and callable(self.second) and synergy_given):
            raise SpecificationError(
                "A design needs a distribution of first values, a function that gives that of "
                "second values, and a synergy. For example: first=stats.uniform(), "
                "second=lambda v1: stats.triang(v1), synergy=0.1."
            )

    def with_synergy(self, first: Floats, second: Floats) -> Floats:
        """The second value to the owner of the first object."""
        if callable(self.synergy):
            return np.asarray(self.synergy(first, second) + np.zeros_like(first + second))
        return second + np.zeros_like(first) + self.sign * self.synergy


@dataclass(frozen=True)
class Design:
    """The primitives of each type. Symmetric bidders are of the one type None."""

    types: dict[Hashable, Primitives]

    @classmethod
    def of(cls, first: Any, second: Any, synergy: Any, sign: int) -> Self:
        """Each is one for all bidders, or a mapping by type."""
        given = first, second, synergy
        keys = [list(part) for part in given if isinstance(part, Mapping)]
        if any(not labels or set(labels) != set(keys[0]) for labels in keys):
            raise SpecificationError(
                "first, second and synergy must name the same types, or be one for all bidders."
            )
        return cls(
            {
                label: Primitives(*(p[label] if isinstance(p, Mapping) else p for p in given), sign)  # type: ignore[call-arg]
                for label in (keys[0] if keys else [None])
            }
        )

    def counts(self, n_bidders: BidderSet) -> Ints:
        """The number of each type."""
        given: Mapping[Any, int] = (
            n_bidders if isinstance(n_bidders, Mapping) else {None: n_bidders}
        )
        if not set(given) <= set(self.types):
            raise SpecificationError(
                f"n_bidders={n_bidders!r} does not fit the design. Pass "
                + ("a number." if None in self.types else f"a count for {listing(self.types)}.")
            )
        for count in given.values():
            check_count("n_bidders", count, 0)
        check_count("n_bidders", sum(given.values()), 2)
        return np.array([given.get(label, 0) for label in self.types], dtype=np.int64)

    def tabulate(self, counts: Ints) -> tuple[Floats, SecondStage]:
        """First values by rank, and second values, for the types that take part."""
        types = [
            primitives
            for primitives, count in zip(self.types.values(), counts, strict=True)
            if count
        ]
        sign, ranks = types[0].sign, rank_cells(_ROWS).middle
        first = np.array([quantile(primitives.first, ranks, sign) for primitives in types])
        shares, marks = np.concatenate([[1e-7], rank_cells(60).middle, [1 - 1e-7]]), []
        for primitives, values in zip(types, first[:, ::4, None], strict=True):
            second = quantile(primitives.second(values), shares + 0 * values, sign)
            marks += [sign * second, sign * primitives.with_synergy(values, second)]
        if not (np.isfinite(first).all() and np.isfinite(marks).all()):
            raise SpecificationError(
                "The design gives missing or infinite values. Check that second and synergy take "
                "arrays, and are defined for every first value."
            )
        grid = _grid(np.ravel(marks))
        alone, value_with_synergy = np.empty((2, len(types), _ROWS, grid.size))
        for kind, (primitives, values) in enumerate(zip(types, first[..., None], strict=True)):
            second = primitives.second(values)
            alone[kind] = (second.cdf if sign > 0 else second.sf)(sign * grid)
            with np.errstate(all="ignore"):
                value_with_synergy[kind] = sign * primitives.with_synergy(values, sign * grid)
        value_with_synergy = np.where(np.isfinite(value_with_synergy), value_with_synergy, grid)
        if (np.diff(value_with_synergy) * np.diff(alone) < -1e-9 * np.ptp(grid)).any():
            raise SpecificationError(
                "The value with synergy must not fall as the second one rises."
            )
        return sign * first, SecondStage.of(
            grid, proper(alone), np.maximum.accumulate(value_with_synergy, axis=2)
        )
