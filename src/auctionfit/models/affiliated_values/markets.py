"""The auctions of a fit under other rules. Amounts are signed: the high bid wins."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from auctionfit._typing import Floats
from auctionfit.data.columns import listing
from auctionfit.equilibrium.quantiles import Quantiles
from auctionfit.errors import IdentificationError
from auctionfit.models._shared.policy import Outcomes, Part, Policies

from .conditions import Conditions
from .options import AffiliatedValuesOptions
from .pivotal import SCORES, Curve
from .schedules import GRID, AffiliatedBidders, FixedReserve, RevenueBounds, SecretReserve, on_grid


class Rules(NamedTuple):
    """What a question sets, beside the reserve and the format."""

    bidders: int | None = None
    """None for the counts of the data."""
    fixed_reserve: bool = False
    common_values: bool = False
    bounds: bool = False
    """Whether the first two rows of the outcomes are the least and the most revenue."""


@dataclass(frozen=True, eq=False)
class Markets:
    """Builds the `Policies` of a fit, and keeps what they share."""

    model: AffiliatedValuesOptions
    curves: list[Curve]
    """Those of the counts that occur."""
    conditions: Mapping[int, Conditions]
    factors: Floats
    """What the unobservable multiplies amounts by, in each of its cells."""
    _built: dict[Rules, Policies] = field(default_factory=dict, init=False)

    @property
    def secret_reserve(self) -> bool:
        """Whether the bidders of the data faced one."""
        return self.conditions[self.curves[0].bidders].reserve is not None

    @property
    def cancelled(self) -> float:
        """Beside a secret reserve: the share of sales that are cancelled whatever the bids."""
        reserves = (self.conditions[curve.bidders].reserve for curve in self.curves)
        return float(self.shares.sum(axis=1) @ [0 if r is None else r[2] for r in reserves])

    @cached_property
    def shares(self) -> Floats:
        """Of all auctions: counts by the unobservable's cells."""
        sizes = np.array([c.auctions * self.conditions[c.bidders].unobserved for c in self.curves])
        return np.asarray(sizes / sizes.sum())

    @property
    def bids(self) -> float:
        """Their number."""
        return sum(curve.auctions * curve.bidders for curve in self.curves)

    @cached_property
    def _observed(self) -> dict[int, AffiliatedBidders]:
        return {
            c.bidders: AffiliatedBidders(on_grid(c.value()), c.correlation, c.bidders)
            for c in self.curves
        }

    @cached_property
    def correlation(self) -> float:
        """The mean over all bids that have rivals."""
        weights = [c.auctions * c.bidders * (c.bidders > 1) for c in self.curves]
        return float(np.average([c.correlation for c in self.curves], weights=weights))

    @cached_property
    def _pooled_values(self) -> Floats:
        """At `SCORES`: those of all bidders who have rivals."""
        from scipy.special import ndtr

        curves = [curve for curve in self.curves if curve.bidders > 1]
        values = [self._observed[curve.bidders].corners for curve in curves]
        amounts = np.unique(values)
        ranks = np.average(
            [ndtr(np.interp(amounts, each, GRID)) for each in values],
            axis=0,
            weights=[curve.auctions * curve.bidders for curve in curves],
        )
        return np.asarray(np.interp(ndtr(SCORES), ranks, amounts))

    def _bidders(self, count: int, common_values: bool) -> AffiliatedBidders:
        """Under common values, pivotal expected values depend on the count."""
        from scipy.special import ndtri

        if not common_values:
            values = self._pooled_values
            if count == 1:  # Without a reserve she bids the worst value, so it must be one seen.
                values = np.maximum(values, np.interp(ndtri(1 / self.bids), SCORES, values))
            return AffiliatedBidders(on_grid(values), max(self.correlation, 0.0), count)
        if count not in self._observed:
            raise IdentificationError(
                f"No auction in use has {count} bidders. Under common values, the winner's curse "
                "changes with their number in a way that other counts do not show. Choose "
                f"n_bidders from {listing(self._observed, 20)}, or assume private values with "
                "common_values=False."
            )
        return self._observed[count]

    def _parts(self, schedules: list[Outcomes], shares: Floats) -> list[Part]:
        return [
            Part(row.sum(), each, -np.inf, -np.inf, row @ self.factors / row.sum())
            for each, row in zip(schedules, shares, strict=True)
        ]

    def _under_secret_reserve(self) -> list[Part]:
        schedules: list[Outcomes] = [
            SecretReserve(self._observed[c.bidders], on_grid(c.bid), reserve, self.model._sign)
            for c in self.curves
            if (reserve := self.conditions[c.bidders].reserve) is not None
        ]
        return self._parts(schedules, self.shares)

    def _fixed_reserves(self, values: Floats) -> Floats:
        """Values times factors of the same rank, which span every reserve that matters."""
        factors = np.sort(self.factors)[:: self.model._sign]
        scales = np.interp(GRID, np.linspace(-5, 5, factors.size), factors)
        return np.sort(values * scales)

    def _policies(self, rules: Rules) -> Policies:
        from scipy.special import ndtr

        markets, shares = list(self._observed.values()), self.shares
        if rules.bidders is not None:
            markets = [self._bidders(rules.bidders, rules.common_values)]
            shares = shares.sum(axis=0, keepdims=True)
        schedules: list[Outcomes] = [RevenueBounds(m) if rules.bounds else m for m in markets]
        parts = unchanged = self._parts(schedules, shares)
        if self.secret_reserve and rules.bidders is None:
            unchanged = self._under_secret_reserve()
        amounts = [market.corners for market in markets]
        if rules.fixed_reserve:
            amounts = [self._fixed_reserves(each) for each in amounts]
            fixed = FixedReserve(schedules, self.factors, shares, np.mean(amounts, axis=0))
            parts = [Part(1.0, fixed, -np.inf, -np.inf)]
        values = [Quantiles(ndtr(GRID), each, self.model._kernels) for each in amounts]
        return Policies(parts, values, round(sum(c.auctions for c in self.curves)), unchanged)

    def policies(self, rules: Rules) -> Policies:
        """For the counts of the data, each with its own values and its own unobservables. Or for
        one count, with the unobservables of all auctions.
        """
        if rules not in self._built:
            self._built[rules] = self._policies(rules)
        return self._built[rules]
