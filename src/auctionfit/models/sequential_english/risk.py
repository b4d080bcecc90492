"""Risk aversion, as the coefficient under which distributions that should agree come closest."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from auctionfit._numerics.risk import MOST_AVERSE
from auctionfit._typing import Floats, Ints
from auctionfit.equilibrium.sequence.contest import Utility
from auctionfit.errors import IdentificationError

from .market import Market
from .options import Route, SequentialEnglishOptions

_ENOUGH_PAIRS = 50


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


class Misfit:
    """Mean squared differences between quantiles, from the first decile to the ninth."""

    def __init__(self, markets: list[Market], absolute: bool) -> None:
        ranks = markets[0].second_stage.ranks
        rows = np.flatnonzero(np.abs(ranks.middle - 0.5) <= 0.4)
        self._markets, self._rows, self._absolute = markets, rows, absolute
        self._shares = ranks.width[rows] / ranks.width[rows].sum()
        self._stakes = [[stakes.at(rows) for stakes in market.stakes] for market in markets]
        self._weights = np.array([market.seen.counts * market.seen.pairs for market in markets])
        self._second = self._by_type(
            lambda i, k: np.interp(
                ranks.middle[rows],
                markets[i].second_stage.marginal[k],
                markets[i].second_stage.grid,
            )
        )
        spread = np.mean([np.ptp(market.seen.bid[:, rows]) for market in markets])
        self.grid = np.linspace(0, MOST_AVERSE, 50)
        """The coefficients that are searched."""
        if absolute:
            self.grid = np.expm1(np.linspace(0, np.log(51), 50)) / spread

    def _by_type(self, quantiles: Callable[[int, int], Floats]) -> Floats:
        """Bidder sets by types by ranks."""
        by_type = np.zeros((*self._weights.shape, self._rows.size))
        for i, weights in enumerate(self._weights):
            by_type[i, weights > 0] = [quantiles(i, k) for k in range(np.count_nonzero(weights))]
        return by_type

    def __call__(self, aversion: float) -> dict[str, float]:
        """The mean of (Q(u) - Q'(u))² over ranks u (Kong 2016, equations 11 and 14).

        Q is a bidder set's quantile function of first values. Q' is that over all sets, by the
        route of counts; or that of second values, by the route of the sequence.
        """

        def first_values(i: int, k: int) -> Floats:
            market, utility = self._markets[i], Utility(aversion, self._absolute)
            bid, markup = market.seen.bid[k, self._rows], market.seen.markup[k, self._rows]
            return np.asarray(bid + self._stakes[i][k].gaps(markup, utility, market.backend))

        first, weights = self._by_type(first_values), self._weights[..., None]
        pooled = (weights * first).sum(axis=0) / np.maximum(weights.sum(axis=0), 1)
        return {
            route: float((weights * (first - other) ** 2 @ self._shares).sum() / weights.sum())
            for route, other in (("counts", pooled), ("sequence", self._second))
        }

    def profile(self) -> pd.DataFrame:
        """On the grid, for each route that the data allow."""
        table = pd.DataFrame(map(self, self.grid), index=pd.Index(self.grid, name="risk_aversion"))
        return table if _varies(self._weights) else table.drop(columns="counts")

    def best(self, route: str) -> float:
        """The lowest point of the grid, refined."""
        from scipy.optimize import minimize_scalar

        coarse = self.grid[::7]
        misfits = [self(aversion)[route] for aversion in coarse]
        low, high = coarse[np.clip(np.argmin(misfits) + np.array([-1, 1]), 0, coarse.size - 1)]
        refined = minimize_scalar(
            lambda share: self(low + share * (high - low))[route], bounds=(0, 1), method="bounded"
        )
        inside = low + refined.x * (high - low)
        return float(inside if refined.fun < min(misfits) else coarse[np.argmin(misfits)])
