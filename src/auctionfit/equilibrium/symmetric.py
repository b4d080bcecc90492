"""The equilibrium of like bidders with independent private values."""

from numbers import Real
from typing import Any, Protocol, runtime_checkable

import numpy as np

from auctionfit._backend import Backend
from auctionfit._typing import Floats
from auctionfit.core.rivals import Rivals, logit
from auctionfit.errors import SpecificationError

_LOGITS = np.sinh(np.linspace(-1, 1, 24_001) * np.arcsinh(32 / 5)) * 5
"""Log odds of the ranks at which the integral is tabulated, closest where most bidders are."""


@runtime_checkable
class Distribution(Protocol):
    """The part of a frozen SciPy distribution that is used here."""

    def cdf(self, x: Any, /) -> Any: ...
    def ppf(self, q: Any, /) -> Any: ...
    def isf(self, q: Any, /) -> Any: ...


def screened_share(values: Distribution, reserve: float | None, sign: int) -> float:
    """The chance that a value does not meet the reserve."""
    if not isinstance(values, Distribution):
        raise SpecificationError(
            f"values={values!r} is not a distribution. Pass a frozen SciPy one, such as "
            "scipy.stats.lognorm(0.5)."
        )
    if reserve is None:
        return 0.0
    below = float(values.cdf(reserve)) if isinstance(reserve, Real) else np.nan
    share = below if sign > 0 else 1 - below
    if not share < 1:
        raise SpecificationError(
            f"No bidder can meet reserve={reserve!r}. Pass a number within the range of values."
        )
    return share


class SymmetricEquilibrium:
    """b(v) = v - ∫ W ** c dv / W(v) ** c, with c = 1 / (1 - risk aversion) (Holt 1980).

    W is the chance of winning, and the integral starts at the weakest value that bids.
    """

    def __init__(
        self, values: Distribution, rivals: Rivals, risk_aversion: float, sign: int
    ) -> None:
        self._values, self._sign, self._idle = values, sign, float(rivals.idle[0])
        rank, above = 1 / (1 + np.exp([-_LOGITS, _LOGITS]))
        self._markups = Backend().equilibrium_markups(
            np.maximum.accumulate(sign * self._value(rank, above)),
            rivals.log_win(rank) / (1 - risk_aversion),
        )

    def _value(self, rank: Floats, above: Floats) -> Floats:
        """The value at a rank among those who bid. `above` is 1 - rank, without its rounding."""
        weaker, stronger = self._idle + (1 - self._idle) * rank, (1 - self._idle) * above
        lower, upper = (weaker, stronger)[:: self._sign]
        value, low = np.empty_like(rank), lower < 0.5
        value[low], value[~low] = self._values.ppf(lower[low]), self._values.isf(upper[~low])
        if not np.isfinite(value).all():
            raise SpecificationError(
                "The distribution has missing or infinite quantiles. Check its parameters."
            )
        return value

    def value_and_bid(self, rank: Floats) -> tuple[Floats, Floats]:
        """The value and the bid at each rank among those who bid; a higher rank is a better bid."""
        value = self._value(rank, 1 - rank)
        return value, value - self._sign * np.interp(logit(rank), _LOGITS, self._markups)
