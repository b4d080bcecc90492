"""The default estimator: the first-order condition, integrated over bids, as efficient moments.

With c_j rivals of type j, whose bids have the distribution G_j, a bidder of type k bids where

    db = Σ_j c_j (v_k(G_k) + loss_kj - b) d log G_j.

Weighted sums of the two sides need no density and no bandwidth: d log G_j is a bid over the number
at or below it. They are linear in the externalities and in a sieve for the value quantiles v_k,
which all bidder sets share. Their covariance follows from the model, as that of a martingale.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from auctionfit._typing import Floats, Ints, Mask
from auctionfit.errors import ConvergenceError

from .cells import Cells
from .contests import Contest, rival_weights
from .options import ExternalitiesOptions
from .restrictions import Restrictions

_MOST_BUMPS, _MOST_STEPS = 12, 30
_PRECISION = 10.0
"""Of the prior that holds a sieve near its first guess. It matters only for rare bidder sets."""


class Solution(NamedTuple):
    """The parameters; and for the pooled method their covariance, and Hansen's J test."""

    parameters: Floats
    covariance: Floats | None = None
    statistic: float = np.nan
    freedom: float = np.nan


def _bumps(rank: Floats, count: int, low: float, high: float) -> Floats:
    """Bernstein's polynomials that vanish at two ranks, and beyond them."""
    from scipy.special import binom

    x = ((rank - low) / (high - low)).clip(0, 1)
    powers = np.polynomial.polynomial.polyvander(np.array([x, 1 - x]), count).T[1:]
    scales = binom(count + 1, np.arange(1, count + 1)[:, None])
    return np.asarray(scales * powers[..., 0] * powers[::-1, :, 1])


def _sieve(rank: Floats, terms: int) -> Floats:
    """A constant, and terms that vanish at the median: for even, bell-like and power-law values."""
    from scipy.special import ndtri

    rank = rank.clip(1e-4, 1 - 1e-3)
    score, arc = ndtri(rank), np.arcsin(2 * rank - 1) * (2 / np.pi)
    waves = np.polynomial.legendre.legvander(np.append(arc, 0.0), terms - 4)[:, 1:]
    waves = (waves[:-1] - waves[-1]).T / np.arange(1, terms - 3)[:, None] ** 1.5
    return np.vstack([np.full_like(rank, 100.0), 3 * rank - 1.5, score, score**2 / 2, waves])


@dataclass(frozen=True)
class _Layout:
    """Where things stand among the unknowns: the parameters, and then the sieves' coefficients."""

    restrictions: Restrictions
    share: float
    """For proportional externalities, the sign that turns amounts; otherwise zero."""
    spread: float
    places: Ints
    """Types by terms. Types that share a coefficient share its place."""

    @property
    def size(self) -> int:
        return int(self.places.max()) + 1

    def split(self, point: Floats) -> tuple[Floats, Floats]:
        """Externalities in units of the spread, or as shares; and each type's coefficients."""
        restrictions, unit = self.restrictions, self.share or 1 / self.spread
        return restrictions.offset * unit + restrictions.loadings @ point[
            : len(restrictions.names)
        ], point[self.places]


class _Moments:
    """Those of one bidder set, for the given types. Amounts are in units of the spread."""

    def __init__(
        self, contest: Contest, cells: Cells, kinds: list[int], layout: _Layout, trim: float
    ) -> None:
        self.contest, self.cells, self.kinds, self.layout = contest, cells, kinds, layout
        counts, terms = contest.counts, layout.places.shape[1]
        self.rivals = np.maximum(counts - np.eye(counts.size), 0)[..., None]
        self.steps = self.rivals * cells.events / cells.at_risk
        near = (cells.rank + np.multiply.outer([0, -1, 1], cells.noise)).clip(1e-9, 1)
        self.basis, *nearby = np.moveaxis(
            _sieve(near.ravel(), terms).reshape(-1, *near.shape), 0, 2
        )
        self.slope = (nearby[1] - nearby[0]) / np.maximum(near[2] - near[1], 1e-9)[:, None]
        self.weights, self.shifts = [], []
        for k in kinds:
            count = int(np.clip(1.5 * np.cbrt(contest.sizes[k]), 1, _MOST_BUMPS))
            if contest.winners_only:
                scales = cells.at_risk[k] * (near[:, k] / cells.rank[k]) ** counts[k]
            else:
                others = cells.rank[(counts > 0) & (np.arange(counts.size) != k)]
                scales = np.tile(others.prod(axis=0), (3, 1))
            # The best bid or so gets no weight, or one mistyped amount could move the estimates.
            high = 1 - max(trim, min(1 / (counts[k] * contest.auctions), 0.05) + 0.002)
            pairs = zip(near[:, k], scales, strict=True)
            weights = [_bumps(x, count, trim, high) * scale for x, scale in pairs]
            self.weights.append(weights[0])
            # The weights and the sieve share the noise in the ranks. This takes its bias out.
            self.shifts.append([(weights[i + 1] / 2, nearby[i][k] - self.basis[k]) for i in (0, 1)])

    def _value_weights(self, kind: int, losses: Floats) -> Floats:
        """How much each type's value counts in each cell: one's own, and part of the winner's."""
        value_weights = self.steps[kind] * losses[kind][:, None] * bool(self.layout.share)
        value_weights[kind] += self.steps[kind].sum(axis=0)
        return np.asarray(value_weights)

    def linearized(self, point: Floats) -> tuple[Floats, Floats]:
        """The moments, and minus their derivatives."""
        layout, cells = self.layout, self.cells
        losses, coefficients = layout.split(point)
        worth = np.einsum("kt,ktc->kc", coefficients, self.basis) if layout.share else 1.0
        moments, derivatives = [], []
        for k, weights, shifts in zip(self.kinds, self.weights, self.shifts, strict=True):
            value_weights = self._value_weights(k, losses)
            rows = np.zeros((len(weights), layout.size))
            for j in np.flatnonzero(value_weights.any(axis=1)).tolist():
                rows[:, layout.places[j]] += (weights * value_weights[j]) @ self.basis[j].T
            for part, change in shifts:
                rows[:, layout.places[k]] -= (part * value_weights[k]) @ change.T
            exposure = weights @ (self.steps[k] * worth).T
            loadings = layout.restrictions.loadings[k]
            left = weights @ (cells.width + cells.bid * self.steps[k].sum(axis=0)) / layout.spread
            moments.append(left - rows @ point - exposure @ losses[k] * (not layout.share))
            rows[:, : loadings.shape[1]] = exposure @ loadings
            derivatives.append(rows)
        return np.concatenate(moments), np.concatenate(derivatives)

    def whitener(self, point: Floats) -> Floats:
        """It makes the moments uncorrelated, with unit variances."""
        contest, cells, layout = self.contest, self.cells, self.layout
        losses, coefficients = layout.split(point)
        worth = np.einsum("kt,ktc->kc", coefficients, self.basis) if layout.share else 1.0
        slopes = np.maximum(np.einsum("kt,ktc->kc", coefficients, self.slope), 0)
        markups = cells.read(contest, contest.plain.markups) / layout.spread
        chances = rival_weights(contest.counts, cells.events / cells.at_risk)
        sizes, first, second = np.sqrt(cells.events) / cells.at_risk, [], []
        for k, weights in zip(self.kinds, self.weights, strict=True):
            loss, rivals = losses[k][:, None] * worth, self.rivals[k]
            gaps = markups[k] + loss - (chances[k] * loss).sum(axis=0)
            # A bid also moves the estimated ranks of all the bids below it.
            moved = weights[:, None] * (self._value_weights(k, losses) * slopes * cells.rank)
            direct = weights[:, None] * (rivals * gaps)
            first.append(
                ((direct - moved.cumsum(axis=2) + moved / 2) * sizes).reshape(len(moved), -1)
            )
            # The terms of first order can all but cancel, which leaves those of the second.
            ridge = 0.005 + 0.5 * len(weights) / contest.sizes[k]
            squares = ridge * gaps**2 + (slopes[k] * cells.noise[k]) ** 2
            second.append((weights * (squares * (rivals * sizes) ** 2).sum(axis=0)) @ weights.T)
        covariance, start = (stacked := np.vstack(first)) @ stacked.T, 0
        for part in second:
            block = slice(start, start := start + len(part))
            covariance[block, block] += part
        sizes, axes = np.linalg.eigh(covariance)
        kept = sizes > 1e-12 * max(sizes[-1], 1e-100)
        return np.asarray((axes[:, kept] / np.sqrt(sizes[kept])).T)


def _first_guess(contests: list[Contest], layout: _Layout, prior: Floats) -> Floats:
    """No externalities, and the sieves that fit the values which ignore them."""
    gram, sums = np.diag(prior + 1e-9), np.zeros(layout.size)
    for contest in contests:
        for k in np.flatnonzero(contest.sizes).tolist():
            ranks, places = contest.ranks[k], layout.places[k]
            basis, halves = _sieve(ranks, places.size), np.diff(ranks, prepend=0, append=1) / 2
            weighted = basis * (contest.sizes[k] * (halves[1:] + halves[:-1]) * ranks * (1 - ranks))
            gram[np.ix_(places, places)] += weighted @ basis.T
            values, middle = contest.ignoring[k] / layout.spread, np.searchsorted(ranks, 0.5) - 1
            sums[places] += weighted @ values.clip(*(values[max(middle, 0)] + np.array([-4, 4])))
    return np.asarray(np.linalg.solve(gram, sums), dtype=np.float64)


def _solve(
    moments: list[list[_Moments]], layout: _Layout, point: Floats, guess: Floats, prior: Floats
) -> tuple[Floats, Solution]:
    """Weigh by the given point. Only proportional externalities take more than one step."""
    whiteners, free = [pair[1].whitener(point) for pair in moments], len(layout.restrictions.names)

    def whitened(side: int) -> list[Floats]:
        pairs = zip(whiteners, moments, strict=True)
        parts = [[w @ x for x in pair[side].linearized(point)] for w, pair in pairs]
        return [np.concatenate(part) for part in zip(*parts, strict=True)]

    for _ in range(_MOST_STEPS):
        left, seen = whitened(0)
        inverse = np.linalg.pinv(seen.T @ seen + np.diag(prior), 1e-15, hermitian=True)
        step = inverse @ (seen.T @ left - prior * (point - guess))
        if layout.share:
            step /= max(np.abs(layout.restrictions.loadings @ step[:free]).max() / 0.3, 1)
        point, left = point + step, left - seen @ step
        if not layout.share or np.abs(seen @ step).max() < 1e-4:
            break
    else:
        raise ConvergenceError(
            "The proportional externalities did not converge. Free fewer pairs, or add auctions."
        )
    freedom = float(left.size - np.einsum("mp,mp", seen @ inverse, seen))
    # The derivatives share the moments' noise, which biases least squares if there are many rare
    # sets. A step with the expected derivatives takes that out.
    expected, unit = whitened(1)[1], layout.share or layout.spread
    inverse = np.linalg.pinv(expected.T @ expected + np.diag(prior), 1e-15, hermitian=True)[:free]
    point[:free] += inverse @ (expected.T @ left - prior * (point - guess))
    effect = unit * inverse @ expected.T
    return point, Solution(unit * point[:free], effect @ effect.T, float(left @ left), freedom)


def estimate_pooled(
    model: ExternalitiesOptions,
    contests: list[Contest],
    compared: Mask,
    restrictions: Restrictions,
    spread: float,
) -> Solution:
    """`compared` is sets by types. `spread` is that of values, and sizes the sieve's weak prior."""
    types, free = compared.shape[1], len(restrictions.names)
    most = np.max([contest.sizes for contest in contests], axis=0)[compared.any(axis=0)]
    terms = 7 + int(min(np.cbrt(most.max()), _MOST_BUMPS))
    places = np.arange(types * terms).reshape(types, terms)
    places[:, : {None: 0, "median": 1, "distribution": terms}[model.same_values]] %= terms
    places = free + np.unique(places, return_inverse=True)[1].reshape(types, terms)
    layout = _Layout(restrictions, model._sign * model.proportional, spread, places)
    moments = []
    for contest, in_set in zip(contests, compared, strict=True):
        if kinds := np.flatnonzero(in_set).tolist():
            cells, rest = Cells.of(contest), (kinds, layout, model.trim or 0.0)
            moments.append([_Moments(contest, c, *rest) for c in (cells, cells.expected(contest))])
    prior = np.full(layout.size, _PRECISION)
    prior[:free], prior[places[:, 0]] = 0.0, 1e-8
    guess = _first_guess(contests, layout, prior / _PRECISION)
    point = _solve(moments, layout, guess, guess, prior)[0]
    # A small sample's own sieve is too wild to set the weights.
    point[free:] -= (point - guess)[free:] * 200 / (most.min() + 200)
    return _solve(moments, layout, point, guess, prior)[1]
