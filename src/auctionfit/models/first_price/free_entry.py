"""A fit's auctions when entry responds to the rules. Amounts are signed: the high bid wins."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from auctionfit._typing import Floats
from auctionfit.equilibrium.entry import EntryGame
from auctionfit.errors import IdentificationError, SpecificationError

from .participation import Entry
from .rules import Rules, with_totals

SetOutcomes = Callable[[Rules, Floats, float, bool], Floats]
"""`Schedule.by_type` of a bidder set under some rules, at a reserve and in either format."""

_SOLVED_COUNTS = np.array([0, 1, 2, 3, 4, 6, 9, 14, 22, 34, 52, 80, 130, 220, 400])
"""With types, equilibria are solved at these numbers of each, and interpolated between."""
_MOST_SETS = 5000


def _filled(table: Floats, axis: int, solved: Floats) -> Floats:
    from scipy.interpolate import PchipInterpolator

    if solved.size == solved[-1] + 1:
        return table
    none, some = np.split(table, [1], axis)
    counts = np.arange(1, solved[-1] + 1)
    return np.append(none, PchipInterpolator(np.log(solved[1:]), some, axis)(np.log(counts)), axis)


def _by_type_counts(outcomes: Callable[[Floats], Floats], most: list[int]) -> Floats:
    """An axis for each type's number of entrants, and then types by the three outcomes."""
    solved = [
        np.arange(n + 1.0)
        if len(most) == 1
        else np.append(_SOLVED_COUNTS[n > _SOLVED_COUNTS], 1.0 * n)
        for n in most
    ]
    if math.prod(map(len, solved)) > _MOST_SETS or math.prod(most) > 200 * _MOST_SETS:
        raise SpecificationError(
            f"With {len(most)} types, entry would take over {_MOST_SETS:,} equilibria. Merge types."
        )
    table = np.array([outcomes(np.array(counts)).T for counts in itertools.product(*solved)])
    table = table.reshape(*map(len, solved), len(most), 3)
    paid, value, wins = np.moveaxis(table, -1, 0)
    # The logs of these, and the mean value of a winner, are close to linear in the log counts.
    least, scale = 1e-12, np.abs(value).max() + 1e-300
    typical = value.sum(axis=-1, keepdims=True) / (wins.sum(axis=-1, keepdims=True) + 1e-300)
    parts = [np.log(np.maximum(x, least)) for x in (wins, (value - paid) / scale)]
    parts += [
        (value + least * typical) / (wins + least),
        wins.sum(axis=-1, keepdims=True) + 0 * wins,
    ]
    smooth = np.stack(parts, axis=-1)
    for axis, counts in enumerate(solved):
        smooth = _filled(smooth, axis, counts)
    (wins, surplus), (mean, sale) = np.exp(smooth[..., :2].T), smooth[..., 2:].T
    wins, surplus = wins * sale / wins.sum(axis=0), surplus * (surplus > 2 * least)
    return np.array([wins * mean - scale * surplus, wins * mean, wins]).T


def _by_total(table: Floats, shares: Floats) -> Floats:
    """With one axis for all entrants, each of whom is of a type drawn in these shares."""
    from scipy.special import gammaln, xlogy

    counts = np.indices(table.shape[:-2]).reshape(shares.size, -1)
    totals = counts.sum(axis=0)
    logs = gammaln(totals + 1) + (xlogy(counts, shares[:, None]) - gammaln(counts + 1)).sum(axis=0)
    weights = np.exp(logs) * (totals == np.arange(len(table))[:, None])
    return np.tensordot(weights, table.reshape(totals.size, *table.shape[-2:]), 1)


@dataclass(frozen=True, eq=False)
class ObservedEntry:
    """The entry costs under which the observed entry is an equilibrium of the observed rules."""

    entry: Entry
    outcomes: SetOutcomes
    rules: Rules
    reserve: float
    _tables: dict[object, Floats] = field(default_factory=dict)

    @cached_property
    def game(self) -> EntryGame:
        """The potential bidders."""
        return EntryGame(self.entry.potential, self.entry.chance)

    def table(self, rules: Rules, reserve: float, second_price: bool) -> tuple[Floats, Floats]:
        """By each group's number of entrants: types by the three outcomes, and groups' surplus."""
        shares, most = self.entry.type_shares, [size - 1 for size in self.game.sizes]
        pooled, key = len(most) < shares.size, (rules.scales, rules.barred, reserve, second_price)
        if key not in self._tables:
            table = _by_type_counts(
                lambda counts: self.outcomes(rules, counts, reserve, second_price),
                most * (shares.size if pooled else 1),
            )
            self._tables[key] = _by_total(table, shares) if pooled else table
        table = self._tables[key]
        surplus = table[..., 1] - table[..., 0]
        return table, surplus.sum(axis=-1, keepdims=True) if pooled else surplus

    @cached_property
    def costs(self) -> Floats:
        """Cells by groups, at a factor of one."""
        return self.game.costs(self.table(self.rules, self.reserve, False)[1])

    @cached_property
    def spreads(self) -> Floats:
        """By group: the deviation of log entry costs, if they are lognormal and alike in all cells.

        Then log cost = m + s Φ⁻¹(p) for the last entrant in each cell. The number of potential
        bidders moves both sides, and is the instrument.
        """
        entry, spreads = self.entry, []
        for group, (cost, score) in enumerate(zip(self.costs.T, self.game.scores.T, strict=True)):
            weights, shifter = (
                entry.offered * entry.potential[:, group],
                np.log(entry.potential.sum(1)),
            )
            shifter = weights * (shifter - np.average(shifter, weights=weights)) / weights.sum()
            if not shifter @ score < -1e-9:
                raise IdentificationError(
                    "How entry costs differ shows in how the chance of entry falls as potential "
                    "bidders are added, and here it does not fall. Pass entry=True (--entry) "
                    "for equal costs, or leave entry fixed."
                )
            spreads.append(max(shifter @ np.log(np.maximum(cost, 1e-300)) / (shifter @ score), 0.0))
        return np.array(spreads)


class FreeEntry:
    """A schedule by type, per auction offered. Three last rows for each group of bidders hold the
    entry costs that it pays, a zero, and its number of entrants.
    """

    corners = None

    def __init__(self, observed: ObservedEntry, rules: Rules) -> None:
        self._observed, self._rules, dispersed = observed, rules, rules.entry == "dispersed"
        self._spreads = observed.spreads if dispersed else np.zeros(len(observed.game.sizes))
        self._solved: dict[tuple[float, bool], Floats] = {}

    def _solve(self, reserve: float, second_price: bool) -> Floats:
        observed, game, spreads = self._observed, self._observed.game, self._spreads
        table, surplus = observed.table(self._rules, reserve, second_price)
        chances = game.equilibrium(surplus, observed.costs, spreads)
        shares = observed.entry.offered / observed.entry.offered.sum()
        paid = shares @ game.costs_paid(chances, observed.costs, spreads)
        entering = np.column_stack([paid, 0 * paid, shares @ (game.potential * chances)])
        return np.append(with_totals(np.tensordot(shares, game.mean(table, chances), 1)), entering)

    def at(self, reserves: Floats, second_price: bool) -> Floats:
        """Rows by reserves."""
        rows = 3 * (1 + self._observed.entry.type_shares.size + self._spreads.size)
        keys = [(reserve, second_price) for reserve in reserves.tolist()]
        self._solved |= {key: self._solve(*key) for key in keys if key not in self._solved}
        return np.reshape([self._solved[key] for key in keys], (-1, rows)).T
