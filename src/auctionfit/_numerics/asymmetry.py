"""Split a group's bid distribution among bidder types.

Of the bids at or below b, which type made the one at b? The odds are each type's number at risk
times its reverse hazard g / G. That is Cox's partial likelihood run downwards, and it holds for all
bids and for winning bids alike. The log relative hazards are smooth functions of the rank, shared
among groups; a large group may depart from them.
"""

from dataclasses import dataclass

import numpy as np

from auctionfit._kernels.backend import Backend
from auctionfit._kernels.rivals import Rivals
from auctionfit._numerics.spacings import arc_position, evidence_weights
from auctionfit._typing import Floats
from auctionfit.errors import ConvergenceError

_DEVIATIONS = [(level, waves) for level in (0.03, 1.0) for waves in (0.02, 0.1, 0.4, 1.5, 6.0)]
_OWN_CURVE = 200
"""The number of bids from which a group's relative hazards may depart from the shared ones."""
_PRIOR_BIDS = 30.0
"""How many bids the smooth distribution counts for beside a type's empirical one."""


@dataclass(frozen=True)
class TypeCounts:
    """A group's bids of each type (rows) at or below each knot (columns)."""

    counts: Floats
    rank: Floats
    rivals: Rivals

    @property
    def events(self) -> Floats:
        """The bids in the cell that ends at each knot."""
        return np.diff(self.counts, prepend=0.0)

    @property
    def at_risk(self) -> Floats:
        """The mean number of each type who could have made a cell's bids, up to a common factor."""
        if self.rivals.winners_only:
            return np.broadcast_to(self.rivals.bidders[:, None], self.counts.shape)
        return np.asarray(self.counts - self.events * (0.5 - 0.5 / self.events.sum(axis=0)))

    def basis(self, terms: int, at_cells: bool) -> Floats:
        """Cosines at the knots, or at the middles of the cells that end there."""
        rank = (np.append(self.rank[0], self.rank[:-1]) + self.rank) / 2 if at_cells else self.rank
        position = arc_position(self.rivals.bidder_rank(rank))
        return np.cos(np.pi * np.outer(np.arange(terms), position))


def _fit_logit(
    events: Floats, offset: Floats, cosines: Floats, precision: Floats
) -> tuple[Floats, float]:
    """Penalized multinomial logit by Newton's method: coefficients by type, and log evidence.

    The first `cosines` are the basis. Twice as many give the Hessian from a few sums, since
    2 cos(ax) cos(bx) = cos((a + b)x) + cos((a - b)x).
    """
    types, terms = len(events), precision.size
    totals, seen, basis = events.sum(axis=0), np.flatnonzero(events), cosines[:terms]
    counts, (kind, a, other, b) = events.take(seen), np.indices((types, terms) * 2, sparse=True)
    places = (kind * types + other) * len(cosines) + np.array([a + b, np.abs(a - b)])
    places = places.reshape(2, types * terms, -1)
    prior, same_type = np.diag(np.tile(precision, types)), np.eye(types)[..., None]

    def evaluate(coefficients: Floats) -> tuple[float, Floats]:
        index = offset + coefficients @ basis
        index -= index.max(axis=0)
        index -= np.log(np.exp(index).sum(axis=0))
        penalty = 0.5 * (precision * coefficients**2).sum()
        return float(penalty - counts @ index.take(seen)), np.exp(index)

    coefficients = np.zeros((types, terms))
    objective, chances = evaluate(coefficients)
    for _ in range(100):
        gradient = ((events - totals * chances) @ basis.T - precision * coefficients).ravel()
        sums = ((totals * chances / 2)[:, None] * (same_type - chances)) @ cosines.T
        hessian = prior + sums.take(places[0]) + sums.take(places[1])
        step = np.linalg.solve(hessian, gradient)
        if gradient @ step < 1e-10:
            volume = types * np.log(precision).sum() - np.linalg.slogdet(hessian)[1]
            return coefficients + step.reshape(types, terms), 0.5 * volume - objective
        for length in 0.5 ** np.arange(30):
            moved = coefficients + length * step.reshape(types, terms)
            trial, chances = evaluate(moved)
            if trial <= objective + 1e-9 * (1 + objective):
                break
        objective, coefficients = trial, moved
    raise ConvergenceError(
        "The comparison of bidder types did not converge. Merge types that have few bids."
    )


def _average_logit(events: Floats, offset: Floats, cosines: Floats) -> Floats:
    spectrum = 2 / (1 + np.arange(1, len(cosines) // 2) ** 2)
    fits = [
        _fit_logit(events, offset, cosines, np.append(level, waves * spectrum) ** -2.0)
        for level, waves in _DEVIATIONS
    ]
    weights, _ = evidence_weights(np.array([evidence for _, evidence in fits]))
    return np.tensordot(weights, [coefficients for coefficients, _ in fits], axes=1)


def relative_hazards(groups: list[TypeCounts]) -> list[Floats]:
    """Each type's reverse hazard at each group's knots, up to a factor that all types share."""
    mixed = [i for i, group in enumerate(groups) if np.count_nonzero(group.rivals.bidders) > 1]
    if not mixed:
        return [np.ones_like(group.counts) for group in groups]
    events = {i: groups[i].events for i in mixed}
    terms = int(np.clip(np.cbrt(sum(cells.sum() for cells in events.values())), 6, 24))
    bases = {i: groups[i].basis(2 * terms, at_cells=True) for i in mixed}
    with np.errstate(divide="ignore"):
        offsets = {i: np.log(groups[i].at_risk) for i in mixed}
    shared = _average_logit(*(np.hstack(list(part.values())) for part in (events, offsets, bases)))
    hazards = []
    for i, group in enumerate(groups):
        coefficients = shared
        if len(mixed) > 1 and i in events and events[i].sum() >= _OWN_CURVE:
            offset = offsets[i] + shared @ bases[i][:terms]
            coefficients = shared + _average_logit(events[i], offset, bases[i])
        hazards.append(np.exp(coefficients @ group.basis(terms, at_cells=False)))
    return hazards


def type_cdfs(group: TypeCounts, hazards: Floats, backend: Backend) -> Floats:
    """Each type's bid distribution at the knots, scaled to average out to the knots' ranks.

    The empirical distributions are shrunk towards those that Rao's integral gives for the smooth
    hazards, which matters only where few bids lie below.
    """
    mix = group.rivals.bidders * (1 - group.rivals.prob_below_reserve)
    mix = mix / mix.sum()
    shares = mix[:, None] * hazards / (mix @ hazards)
    masses = np.column_stack([shares, shares[:, -1]]) * np.diff(group.rank, prepend=0, append=1)
    smooth = backend.type_cdfs(np.ascontiguousarray(masses), np.where(mix > 0, mix, 1.0))[:, :-1]
    sizes, below = group.counts[:, -1:], group.counts.sum(axis=0)
    trust = np.minimum(sizes, mix[:, None] * below)
    trust = trust / (trust + _PRIOR_BIDS)
    cdfs = trust * group.counts / np.maximum(sizes, 1) + (1 - trust) * smooth
    return np.asarray(np.maximum(cdfs * (group.rank / (mix @ cdfs)), 1e-300))
