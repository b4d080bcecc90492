"""Free entry into an auction: each potential bidder enters until profit equals the entry cost.

Bidders decide before they know their values, and learn who entered before they bid (Levin and Smith
1994). A cell is one number of potential bidders in each group, and a table has an axis for each
group's number of entrants.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from auctionfit._typing import Floats

_MOVES = 0.15 * np.sinh(np.linspace(-4.4, 4.4, 111))
"""The changes in the normal score of a chance of entry at which profits are compared."""
_STILL = _MOVES.size // 2
_MOST_ROUNDS, _SETTLED = 200, 1e-7


def _binomial(trials: Floats, chances: Floats, size: int) -> Floats:
    """The chances of 0 to size - 1 successes, along a new last axis."""
    from scipy.special import gammaln, xlog1py, xlogy

    n, trials, p = np.arange(size), trials[..., None], chances[..., None]
    failures = np.maximum(trials - n, 0)
    ways = gammaln(trials + 1) - gammaln(n + 1) - gammaln(failures + 1)
    return np.asarray((n <= trials) * np.exp(ways + xlogy(n, p) + xlog1py(failures, -p)))


def _mean(table: Floats, weights: list[Floats]) -> Floats:
    """By cell, over the table's first axes, given each one's weights as cells by entrants."""
    if not weights:
        return table[None]
    total = np.tensordot(weights[0], table, 1)
    for each in weights[1:]:
        total = np.einsum("cn,cn...->c...", each, total)
    return np.asarray(total)


@dataclass(frozen=True)
class EntryGame:
    """The potential bidders and their observed chances of entry, as cells by groups."""

    potential: Floats
    chance: Floats

    @cached_property
    def sizes(self) -> list[int]:
        """The length of each axis of a table."""
        return [int(most) + 1 for most in self.potential.max(axis=0)]

    @cached_property
    def scores(self) -> Floats:
        """The normal scores of the observed chances."""
        from scipy.special import ndtri

        return np.asarray(ndtri(self.chance))

    def _weights(self, chances: Floats) -> list[Floats]:
        return list(map(_binomial, self.potential.T, chances.T, self.sizes))

    def mean(self, table: Floats, chances: Floats) -> Floats:
        """Each cell's expectation of a table, whose further axes are kept."""
        return _mean(table, self._weights(chances))

    @cached_property
    def _with_one_in(self) -> list[Floats]:
        """By group, as cells by `_MOVES` by entrants: the chances of its other entrants."""
        from scipy.special import ndtr

        others = np.maximum(self.potential - 1, 0).T[..., None]
        chances = ndtr(self.scores.T[..., None] + _MOVES)
        return list(map(_binomial, others, chances, np.subtract(self.sizes, 1)))

    def _profits(self, surplus: Floats, group: int, chances: Floats) -> Floats:
        """Cells by `_MOVES` of a group's own chance: an entrant's profit, given the others'."""
        table = np.moveaxis(surplus[..., group], group, -1)[..., 1:] / np.arange(
            1, self.sizes[group]
        )
        weights = self._weights(chances)
        given = _mean(table, weights[:group] + weights[group + 1 :])
        return np.asarray((self._with_one_in[group] @ given[..., None])[..., 0])

    def costs(self, surplus: Floats) -> Floats:
        """Those under which the observed entry is an equilibrium, given each group's surplus.

        That is Σ_n C(N - 1, n - 1) p^(n - 1) (1 - p)^(N - n) π_n, if each of n entrants gains π_n.
        """
        profits = [self._profits(surplus, group, self.chance) for group in range(len(self.sizes))]
        return np.column_stack([each[:, _STILL] for each in profits])

    def equilibrium(self, surplus: Floats, costs: Floats, spreads: Floats) -> Floats:
        """The chances of entry, given the costs of the bidders who are indifferent in the data.

        A group's log costs have a standard deviation of `spreads`. From the observed chances, the
        groups in turn move until profit meets cost, and so reach a stable equilibrium.
        """
        from scipy.special import ndtr

        moves, cells = np.zeros_like(self.chance), np.arange(len(self.chance))
        for _ in range(_MOST_ROUNDS):
            before = moves.copy()
            for group, spread in enumerate(spreads):
                profits = self._profits(surplus, group, ndtr(self.scores + moves))
                gains = np.log(np.maximum(profits, 1e-300) / np.maximum(costs[:, [group]], 1e-300))
                gains -= spread * _MOVES
                more = gains[:, _STILL] >= 0
                gains = np.where(more[:, None], gains[:, _STILL:], -gains[:, _STILL::-1])
                past = np.append(gains[:, 1:] < 0, np.ones((cells.size, 1), bool), 1).argmax(axis=1)
                last, then = gains[cells, past], gains[cells, np.minimum(past + 1, _STILL)]
                place = past + last / np.maximum(last - then, 1e-300) * (past < _STILL)
                move = np.interp(place, np.arange(_STILL + 1), _MOVES[_STILL:])
                moves[:, group] = np.where(more, move, -move) * (self.potential[:, group] > 0)
            if (
                len(spreads) == 1
                or np.abs(ndtr(self.scores + moves) - ndtr(self.scores + before)).max() < _SETTLED
            ):
                break
        return np.where(np.abs(moves) < _MOVES[-1], ndtr(self.scores + moves), moves > 0)

    def costs_paid(self, chances: Floats, costs: Floats, spreads: Floats) -> Floats:
        """Cells by groups: by all who enter, whose costs are the lowest."""
        from scipy.special import log_ndtr, ndtri

        logs = spreads**2 / 2 - spreads * self.scores + log_ndtr(ndtri(chances) - spreads)
        return np.asarray(self.potential * costs * np.exp(logs))
