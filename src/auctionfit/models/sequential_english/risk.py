"""Risk aversion, as the coefficient under which distributions that should agree come closest."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from auctionfit._numerics.risk import MOST_AVERSE
from auctionfit._typing import Floats, Ints
from auctionfit.data.ledger import Ledger
from auctionfit.data.remedies import option
from auctionfit.equilibrium.sequence.contest import Utility
from auctionfit.equilibrium.sequence.second_stage import Ranks
from auctionfit.errors import IdentificationError, SmallSampleWarning

from .market import Market
from .options import Route, SequentialEnglishOptions

_ENOUGH_PAIRS = 50
_COUNTS_RANKS, _SLICES = (0.05, 0.98), 5
"""The route of counts compares the mean first value in that many slices of these ranks."""
_NOISY = 0.1
"""The standard error of relative risk aversion past which a fit warns."""


def _varies(sets: Ints) -> bool:
    """Whether some type meets different rivals in different bidder sets."""
    return bool((np.count_nonzero(sets, axis=0) > 1).any())


def choose_route(model: SequentialEnglishOptions, sets: Ints, sizes: Ints) -> Route | None:
    """Given the bidder sets and their numbers of pairs. None if risk aversion is given."""
    if not model._estimates_risk:
        return None
    wanted = model.instruments is not None or _varies(sets[sizes >= _ENOUGH_PAIRS])
    route: Route = model.risk_route or ("counts" if wanted else "sequence")
    if route == "counts" and not _varies(sets[sizes > 0]):
        raise IdentificationError(
            "Every usable pair has the same number of bidders, so that number cannot reveal risk "
            'aversion. Pass risk_route="sequence" (--risk-route sequence) if the two objects are '
            "worth alike, or a number for risk_aversion."
        )
    return route


def _slice_means(ranks: Ranks) -> Floats:
    """Slices by ranks: weights that average over slices of `_COUNTS_RANKS`, narrowest on top."""
    rows = np.flatnonzero((ranks.middle >= _COUNTS_RANKS[0]) & (ranks.middle <= _COUNTS_RANKS[1]))
    means = np.zeros((_SLICES, ranks.width.size))
    for mean, members in zip(means, np.array_split(rows, _SLICES), strict=True):
        mean[members] = ranks.width[members] / ranks.width[members].sum()
    return means


def _precision(market: Market, kind: int, means: Floats) -> Floats:
    """The inverse covariance of some `means` of first values' quantiles, from their bids' noise.

    A quantile of n bids errs by e(u) = B'(u) W(u) / √n, for a Brownian bridge W. That of values
    errs by about e(u) + (1 - a) u e'(u) / (N - 1), which is taken at a = 1/2.
    """
    u, rivals = market.second_stage.ranks.middle, market.counts.sum() - 1
    derivative = np.gradient(np.eye(u.size), u, axis=0)
    slope = market.seen.markup[kind] * rivals / u
    response = means @ (np.eye(u.size) + u[:, None] / (2 * rivals) * derivative) * slope
    covariance = response @ (np.minimum.outer(u, u) - np.outer(u, u)) @ response.T
    # A slice of tied bids is not free of error.
    covariance += 1e-3 * np.median(covariance.diagonal()) * np.eye(len(means))
    return np.asarray(np.linalg.pinv(covariance) * market.seen.pairs * market.counts[kind])


class Misfit:
    """How far quantiles that should agree lie apart, by each route. `route` gives the estimate."""

    def __init__(self, markets: list[Market], absolute: bool, route: Route) -> None:
        ranks, means = markets[0].second_stage.ranks, _slice_means(markets[0].second_stage.ranks)
        rows = np.flatnonzero(means.any(axis=0))
        self._markets, self._rows, self._absolute, self.route = markets, rows, absolute, route
        central = np.abs(ranks.middle[rows] - 0.5) <= 0.4
        self._means = means[:, rows]
        self._shares = central * ranks.width[rows] / ranks.width[rows[central]].sum()
        self._stakes = [[stakes.at(rows) for stakes in market.stakes] for market in markets]
        self._weights = np.array([market.seen.counts * market.seen.pairs for market in markets])
        self._bids = self._by_type(lambda i, k: markets[i].seen.bid[k, rows])
        self._precision = self._by_type(lambda i, k: _precision(markets[i], k, means))
        self._pooled_covariance = np.linalg.pinv(self._precision.sum(axis=0))
        variances = np.linalg.pinv(self._precision[self._weights > 0]).diagonal(0, 1, 2)
        self._to_money = float(variances.mean() / variances.size)
        """Makes a sum of squared standard scores a mean square in money."""
        self._second = self._by_type(
            lambda i, k: np.interp(
                ranks.middle[rows],
                markets[i].second_stage.marginal[k],
                markets[i].second_stage.grid,
            )
        )
        spread = np.mean([np.ptp(market.seen.bid[:, rows[central]]) for market in markets])
        self.grid = np.linspace(0, MOST_AVERSE, 50)
        """The coefficients that are searched."""
        if absolute:
            self.grid = np.expm1(np.linspace(0, np.log(51), 50)) / spread

    def _by_type(self, entry: Callable[[int, int], Floats]) -> Floats:
        """Bidder sets by types by the axes of an entry; zero for a type that is absent."""
        present = self._weights > 0
        entries = [entry(i, k) for i, types in enumerate(present) for k in range(types.sum())]
        by_type = np.zeros((*present.shape, *entries[0].shape))
        by_type[present] = entries
        return by_type

    def _gaps(self, aversion: float) -> Floats:
        """First values less bids."""

        def gaps(i: int, k: int) -> Floats:
            market, utility = self._markets[i], Utility(aversion, self._absolute)
            markup = market.seen.markup[k, self._rows]
            return self._stakes[i][k].gaps(markup, utility, market.backend)

        return self._by_type(gaps)

    def _between_counts(self, quantiles: Floats) -> float:
        """Σ (q - q̄)' P (q - q̄) over bidder sets and types: q holds the slices' means, P is their
        precision, and q̄ is a type's mean under those weights.
        """
        means = (quantiles @ self._means.T)[..., None]
        apart = means - self._pooled_covariance @ (self._precision @ means).sum(axis=0)
        return float((apart * (self._precision @ apart)).sum())

    def __call__(self, aversion: float) -> dict[str, float]:
        """Squared differences between quantile functions (Kong 2016, equations 11 and 14).

        By the route of counts, those of first values in different bidder sets, each weighted by
        its precision. By that of the sequence, the mean of (Q(u) - Q'(u))² from the first decile
        to the ninth, with Q for first values and Q' for second ones.
        """
        first = self._bids + self._gaps(aversion)
        by_set = (first - self._second) ** 2 @ self._shares
        return {
            "counts": self._between_counts(first) * self._to_money,
            "sequence": float(np.average(by_set, weights=self._weights)),
        }

    def profile(self) -> pd.DataFrame:
        """On the grid, for each route that the data allow."""
        table = pd.DataFrame(map(self, self.grid), index=pd.Index(self.grid, name="risk_aversion"))
        return table if _varies(self._weights) else table.drop(columns="counts")

    def best(self) -> float:
        """The lowest point of the grid, refined."""
        from scipy.optimize import minimize_scalar

        coarse, route = self.grid[::7], self.route
        misfits = [self(aversion)[route] for aversion in coarse]
        low, high = coarse[np.clip(np.argmin(misfits) + np.array([-1, 1]), 0, coarse.size - 1)]
        refined = minimize_scalar(
            lambda share: self(low + share * (high - low))[route], bounds=(0, 1), method="bounded"
        )
        inside = low + refined.x * (high - low)
        return float(inside if refined.fun < min(misfits) else coarse[np.argmin(misfits)])

    def error(self, aversion: float) -> float:
        """A rough standard error by the route of counts: one over the root of the curvature.

        It is raised by a quarter for the noise in the second stage, as simulations call for.
        """
        # First values jump as the coefficient leaves zero, so the secant stays above it.
        middle = np.clip(np.searchsorted(self.grid, aversion), 5, self.grid.size - 5)
        low, high = self.grid[[middle - 4, middle + 4]]
        slopes = (self._gaps(high) - self._gaps(low)) / (high - low)
        return float(1.25 / np.sqrt(max(self._between_counts(slopes), 1e-300)))

    def relative_per_unit(self, aversion: float) -> float:
        """The relative risk aversion that one unit of the coefficient means, at the mean gap."""
        gaps = np.abs(self._gaps(aversion)) @ self._shares
        return float(np.average(gaps, weights=self._weights)) if self._absolute else 1.0


def note_noise(ledger: Ledger, misfit: Misfit, aversion: float) -> None:
    """Warn if the number of bidders says too little about risk aversion."""
    if misfit.route != "counts":
        return
    error = misfit.error(aversion)
    if (relative := error * misfit.relative_per_unit(aversion)) > _NOISY:
        verdict = "too noisy to use" if relative > 1.5 * _NOISY else "rough"
        ledger.warn(
            SmallSampleWarning,
            f"Risk aversion is {verdict}: the bidder counts put it at {aversion:.2g}, with a "
            f"standard error of about {error:.2g}. First values and counterfactuals depend on it. "
            "Add pairs, or compare fits at several given coefficients. If the two objects are "
            f"worth alike, pass {option(risk_route='sequence')}.",
        )
