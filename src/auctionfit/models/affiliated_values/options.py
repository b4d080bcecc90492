"""The options of the model of affiliated values, and their checks."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from numbers import Integral
from typing import Any, Literal, Self

from auctionfit._options import check_choice, check_count, check_flag
from auctionfit.errors import SpecificationError
from auctionfit.models._shared.options import Options

Range = int | Sequence[int]
"""One count, or the counts from the lowest given to the highest."""

_MOST_ORDER, _MOST_DEGREE = 60, 8


def as_ranges(name: str, given: Sequence[Range]) -> tuple[tuple[int, int], ...]:
    """Ascending pairs of a lowest and a highest count."""
    try:
        parts = [[counts] if isinstance(counts, Integral) else list(counts) for counts in given]  # type: ignore[arg-type]
        valid = all(
            counts and all(isinstance(n, Integral) and int(n) > 0 for n in counts)
            for counts in parts
        )
    except TypeError:
        valid = False
    ranges = sorted((int(min(counts)), int(max(counts))) for counts in parts) if valid else []
    if not valid or any(a[1] >= b[0] for a, b in pairwise(ranges)):
        raise SpecificationError(
            f"{name}={given!r} is not a list of separate ranges of bidder counts. Pass one such as "
            "[(2, 3), (4, 5)]."
        )
    return tuple(ranges)


@dataclass(frozen=True, kw_only=True, repr=False)
class AffiliatedValuesOptions(Options):
    """`AffiliatedValues` describes them."""

    instruments: str | None = None
    unobserved: bool = True
    interactions: str | None = None
    entry: Literal["probit", "hermite"] = "probit"
    entry_degree: int = 3
    pools: Sequence[Range] = ()
    marginal: Literal["spline", "bernstein"] = "spline"
    order: int | None = None
    unobserved_shape: Literal["flexible", "linear"] = "flexible"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_flag("unobserved", self.unobserved)
        check_choice("entry", self.entry, ["probit", "hermite"])
        check_choice("marginal", self.marginal, ["spline", "bernstein"])
        check_choice("unobserved_shape", self.unobserved_shape, ["flexible", "linear"])
        for name, most in ("entry_degree", _MOST_DEGREE), ("order", _MOST_ORDER):
            if (given := getattr(self, name)) is not None or name != "order":
                check_count(name, given, 1)
                if given > most:
                    raise SpecificationError(f"{name}={given} is too high. Pass at most {most}.")
        if self.interactions is not None and not self.unobserved:
            raise SpecificationError(
                "interactions are with the unobservable. Leave them out, or unobserved=False "
                "(--no-unobserved)."
            )
        pools = as_ranges("pools", self.pools)
        if any(low == 1 < high for low, high in pools):
            raise SpecificationError("A lone bidder bids unlike any other. Start pools at 2.")
        object.__setattr__(self, "pools", pools)

    @classmethod
    def _from_saved(cls, options: dict[str, Any]) -> Self:
        """A file that names no shape was fitted with a linear one."""
        return super()._from_saved({"unobserved_shape": "linear"} | options)

    @property
    def _estimates_shape(self) -> bool:
        return self.unobserved and self.unobserved_shape == "flexible"
