"""The outcomes of bidders who mind who wins, by reserve. Amounts are signed: the high bid wins.

The second of the three rows of outcomes is the winner's value less what the losers lose.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from auctionfit._kernels.backend import Backend
from auctionfit._typing import Floats
from auctionfit.equilibrium.discrete import DiscreteAuction
from auctionfit.equilibrium.game import Game
from auctionfit.equilibrium.independent import solve_game
from auctionfit.equilibrium.schedules import Quantiles, Schedule, schedule
from auctionfit.equilibrium.tabulated import tabulated_game
from auctionfit.errors import ConvergenceError
from auctionfit.models._shared.policy import Outcomes, Part, Policies

from .contests import Losses
from .tables import RANKS, SOLVED_RANKS, Tables

Counts = tuple[float, ...] | None
Case = Literal["losses", "no_losses", "efficient"]


def value_table(ranks: Floats, values: Floats, backend: Backend) -> Quantiles:
    """At the `RANKS`. Unseen weak values continue the line of the weakest seen."""
    near = ranks[0] + (1 - ranks[0]) / 4
    slope = (np.interp(near, ranks, values) - values[0]) / (near - ranks[0])
    kept = RANKS.clip(RANKS[3], RANKS[-4])  # Past these, a table holds one extreme bid.
    filled = np.interp(kept, ranks, values) + slope * np.minimum(kept - ranks[0], 0)
    return Quantiles(RANKS, filled + 1e-6 * np.ptp(filled) * RANKS, backend)


class BiddersWithLosses:
    """One bidder set. Each of its types takes part."""

    corners = None

    def __init__(self, types: list[Quantiles], counts: Floats, losses: Losses) -> None:
        rivals = counts - np.eye(counts.size)
        self.types, self._counts, self._proportional = types, counts, losses.proportional
        self._table = losses.table * (rivals > 0)
        self._inflicted = (rivals.T * self._table).sum(axis=0)
        """What all the losers lose if each type wins."""
        lowest, medians = np.array([each.ppf(np.array([0, 0.5])) for each in types]).T
        self._gains = bool((self._amounts(medians) < 0).any())
        self._slack = lowest.min() + min(self._amounts(lowest).min(), 0)
        """Reserves up to this one keep nobody out."""
        self._solved: dict[tuple[float, bool], Floats] = {}

    def _amounts(self, winners: Floats) -> Floats:
        return self._table * (winners if self._proportional else 1.0)

    def _net(self, values: Floats, wins: Floats) -> Floats:
        return np.asarray(
            values.sum(0) - self._inflicted @ (values if self._proportional else wins)
        )

    @cached_property
    def net_values(self) -> list[Quantiles]:
        """Each type's value, less what its win costs the others."""
        pairs = zip(self.types, self._inflicted, strict=True)
        return [
            replace(each, value=np.sort(each.value - x * (each.value if self._proportional else 1)))
            for each, x in pairs
        ]

    @cached_property
    def _ordinary(self) -> Schedule:
        return schedule(self.types, self._counts[None, :], np.ones(1), 1.0)

    def _one_type(self, reserve: float) -> Floats:
        """Those above the reserve enter, and the loss raises the price if two or more of them do.

        A lone entrant spares herself nothing, since nobody else would have won. The formats are
        equivalent in revenue.
        """
        n, below = self._counts[0], float(self.types[0].cdf(np.array(reserve)))
        revenue, value, sale = self._ordinary.at(np.array([reserve]), True)
        alone = n * (1 - below) * below ** (n - 1)
        contested = sale - alone
        if self._proportional:
            contested = revenue - alone * (reserve if reserve > -np.inf else 0.0)
        revenue = revenue + self._table[0, 0] * contested
        return np.concatenate([revenue, self._net(value[None], sale[None]), sale])

    @cached_property
    def _game(self) -> Game:
        values = np.array([each.ppf(SOLVED_RANKS) for each in self.types])
        game = tabulated_game(SOLVED_RANKS, values, self._counts, 1.0, self.types[0].backend)
        proportional = bool(self._proportional and self._table.any())
        return replace(game, externality=self._table, proportional=proportional)

    def _solve(self, reserve: float, second_price: bool) -> Floats:
        if reserve >= max(each.value[-1] for each in self.types):
            return np.zeros(3)
        piles_up = self._gains and reserve > -np.inf
        if self._counts.size == 1 and not piles_up:
            return self._one_type(reserve)
        if second_price and not self._table.any():
            return self._ordinary.at(np.array([reserve]), True)[:, 0]
        # `solve_game` allows for no ties, and for no reserve beside proportional losses.
        shares = self._proportional and self._table.any() and reserve > -np.inf
        if not (second_price or piles_up or shares):
            with suppress(ConvergenceError):  # The slower method below has its own check.
                each = solve_game(replace(self._game, reserve=reserve))[1]
                paid, surplus, wins = self._counts * [each.payments, each.surplus, each.wins]
                return np.array([paid.sum(), self._net(paid + surplus, wins), wins.sum()])
        rules = self._table, self._proportional, reserve, second_price
        play = DiscreteAuction(self.types, self._counts, *rules).solve()
        return np.array([play.revenue, self._net(play.values, play.wins), play.wins.sum()])

    def at(self, reserves: Floats, second_price: bool) -> Floats:
        """See `Schedule`."""
        if self._counts.sum() > 1:
            reserves = np.where(reserves > self._slack, reserves, -np.inf)
        keys = [(reserve, second_price) for reserve in reserves.tolist()]
        for key in keys:
            if key not in self._solved:
                self._solved[key] = self._solve(*key)
        return np.reshape([self._solved[key] for key in keys], (-1, 3)).T


@dataclass(frozen=True, eq=False)
class _Scaled:
    """The outcomes if all values and losses are some multiple of what they were."""

    outcomes: Outcomes
    level: float
    corners = None

    def at(self, reserves: Floats, second_price: bool) -> Floats:
        rows = self.outcomes.at(reserves / self.level, second_price)
        return np.asarray(rows * [[self.level], [self.level], [1.0]])


class Markets:
    """Builds the `Policies` of a fit, and keeps the equilibria that they share."""

    def __init__(self, tables: Tables, losses: Losses, values: Callable[[int], Quantiles]) -> None:
        self._tables, self._losses, self._values = tables, losses, values
        self._types: dict[int, Quantiles] = {}
        self._sets: dict[tuple[Counts, bool], BiddersWithLosses] = {}
        self._built: dict[tuple[Counts, Case], Policies] = {}

    def _bidders(self, counts: Floats, with_losses: bool) -> BiddersWithLosses:
        key, kinds = (tuple(counts.tolist()), with_losses), np.flatnonzero(counts)
        if key not in self._sets:
            losses = replace(
                self._losses, table=self._losses.table[np.ix_(kinds, kinds)] * with_losses
            )
            self._types |= {k: self._values(k) for k in kinds.tolist() if k not in self._types}
            types = [self._types[kind] for kind in kinds.tolist()]
            self._sets[key] = BiddersWithLosses(types, counts[kinds], losses)
        return self._sets[key]

    def _mix(self, counts: Counts) -> list[tuple[Floats, float, float]]:
        """Bidder sets, with the share of the auctions and the mean factor of each."""
        tables = self._tables
        shares = tables.auctions / tables.auctions.sum()
        factors = np.ones(shares.size) if tables.factors is None else tables.factors
        if counts is not None:
            return [(np.array(counts), 1.0, float(shares @ factors))]
        return list(zip(tables.sets.astype(np.float64), shares, factors, strict=True))

    @cached_property
    def implied_price(self) -> float:
        """The mean winning bid of the estimated model, under the rules observed."""
        none = np.array([-np.inf])
        return float(
            sum(
                share * factor * self._bidders(counts, True).at(none, False)[0, 0]
                for counts, share, factor in self._mix(None)
            )
        )

    def _level(self, counts: Counts) -> float:
        """The multiple of all amounts at which the data's bidder sets pay the data's price."""
        return abs(self._tables.price / self.implied_price) if counts is None else 1.0

    def _policies(self, counts: Counts, case: Case) -> Policies:
        level, parts, ordinary, values = self._level(counts), [], [], []
        for bidders, share, factor in self._mix(counts):
            solved = self._bidders(bidders, case != "no_losses")
            types = solved.net_values if case == "efficient" else solved.types
            plain = schedule(types, bidders[None, bidders > 0], np.ones(1), 1.0)
            part = Part(share, _Scaled(plain, level), -np.inf, -np.inf, factor)
            ordinary.append(part)
            parts.append(replace(part, schedule=_Scaled(solved, level)))
            values += types
        values = [replace(each, value=level * each.value) for each in dict.fromkeys(values)]
        quick = Policies(ordinary, values, int(self._tables.auctions.sum()))
        return quick if case == "efficient" else replace(quick, parts=parts, plain=quick)

    def policies(self, counts: Counts, case: Case = "losses") -> Policies:
        """For one bidder set, or for those of the data in their shares.

        In the efficient case, a second-price auction gives the lot to the highest net value.
        """
        if (counts, case) not in self._built:
            self._built[counts, case] = self._policies(counts, case)
        return self._built[counts, case]
