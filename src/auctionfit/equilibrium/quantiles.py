"""Distributions of values that are linear between given ranks, alone and side by side."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.integrate import cumulative_trapezoid

from auctionfit._kernels.backend import Backend
from auctionfit._typing import Floats
from auctionfit.equilibrium.values import Values

_RANKS = np.sin(np.linspace(0, np.pi / 2, 385))
"""No step between a table's own ranks is left longer than these."""
_LOW_RANKS = np.append(np.geomspace(1e-12, 1e-3, 60, endpoint=False), np.geomspace(1e-3, 0.3, 280))
"""With these too, values are all but linear in the log rank."""
_TILT = 1e-7
"""Values rise at least by this share of their spread per unit of log rank, so that none tie."""
_MOST_LINEUPS = 16


def tilted(log_ranks: Floats, values: Floats, spread: float) -> Floats:
    """Rows of ascending log ranks, and of values that never tie."""
    return np.array([log_ranks, np.maximum.accumulate(values) + _TILT * spread * log_ranks])


@dataclass(frozen=True, eq=False)
class Quantiles:
    """A distribution of values, from rank 0 to rank 1."""

    rank: Floats
    value: Floats
    backend: Backend
    _lineups: dict[tuple["Quantiles", ...], "Lineup"] = field(
        default_factory=dict, init=False, repr=False
    )

    def cdf(self, value: Floats) -> Floats:
        """The share of values at or below each one."""
        return np.interp(value, self.value, self.rank)

    def ppf(self, share: Floats) -> Floats:
        """The inverse of `cdf`."""
        return np.interp(share, self.rank, self.value)

    def sf(self, value: Floats) -> Floats:
        """The share of values above each one."""
        return 1 - self.cdf(value)

    def isf(self, share: Floats) -> Floats:
        """The inverse of `sf`."""
        return self.ppf(1 - share)

    @cached_property
    def filled(self) -> tuple[Floats, Floats]:
        """The ranks and values, with more of them where they were far apart."""
        ranks = np.sort(np.concatenate([self.rank, _RANKS]), kind="stable")
        return ranks, self.ppf(ranks)

    @cached_property
    def tabulated(self) -> Values:
        """The form that the solvers of smooth distributions take."""
        return Values(self, 1, self.backend)

    @cached_property
    def by_log_rank(self) -> Floats:
        """Rows of log ranks and values. A gap in the values repeats a log rank."""
        added = np.append(_LOW_RANKS, _RANKS[_LOW_RANKS[-1] < _RANKS][:-1])
        own = self.rank > added[0]
        ranks = np.append(self.rank[own], added)
        order = np.argsort(ranks, kind="stable")
        values = np.append(self.value[own], self.ppf(added))[order]
        values[0] = self.value[np.searchsorted(self.rank, 0, "right") - 1]
        low, high = self.ppf(np.array([0.02, 0.98]))
        spread = high - low + 1e-3 * abs(high) or 1.0
        return tilted(np.log(np.minimum(ranks[order], 1)), values, spread)


class Lineup:
    """Several types' values in one table, which every bidder set of those types shares."""

    def __init__(self, tables: list[Floats]) -> None:
        """Each table is `tilted`, and ends at rank one."""
        self.lowest, self.highest = np.array([table[1, [0, -1]] for table in tables]).T
        # Integrals start from the top, where the cells are narrowest and rounding matters most.
        areas = [cumulative_trapezoid(v[::-1], x[::-1], initial=0)[::-1] for x, v in tables]
        self.table = np.vstack([np.hstack(tables), np.concatenate(areas)])
        self.starts = np.cumsum([0] + [table.shape[1] for table in tables], dtype=np.int64)

        grid = np.unique(self.table[1])
        self.nodes = np.array([*(np.interp(grid, v, x) for x, v in tables), grid])
        """Rows of each type's log rank, and then the ascending value."""

    def place(self, value: float) -> float:
        """Where a value lies among the nodes."""
        values = self.nodes[-1]
        i = int(values.searchsorted(value, "right"))
        if not 0 < i < values.size:
            return float(min(i, values.size - 1))
        return float(i - (values[i] - value) / (values[i] - values[i - 1]))

    def at(self, places: Floats) -> Floats:
        """Columns like the nodes, at places between them."""
        whole = np.minimum(places.astype(np.intp), self.nodes.shape[1] - 2)
        first, second = self.nodes[:, whole], self.nodes[:, whole + 1]
        return np.asarray(first + (places - whole) * (second - first))

    def log_ranks(self, value: float) -> Floats:
        """The log share of each type below a value."""
        return self.at(np.array([self.place(value)]))[:-1, 0]

    def above(self, value: float) -> Floats:
        """The nodes from a value upwards, which start with that value if it is finite."""
        place = self.place(value)
        nodes = np.hstack([self.at(np.array([place])), self.nodes[:, int(place) + 1 :]])
        if -np.inf < value < nodes[-1, 0]:
            nodes = np.hstack([nodes[:, :1], nodes])
            nodes[-1, 0] = value
        return nodes


def lineup_of(types: list[Quantiles]) -> Lineup:
    """The types side by side. The first keeps its latest lineups, since many sets share each."""
    kept, others = types[0]._lineups, tuple(types[1:])
    lineup = kept.get(others)
    if lineup is None:
        if len(kept) >= _MOST_LINEUPS:
            kept.clear()
        lineup = kept[others] = Lineup([each.by_log_rank for each in types])
    return lineup
