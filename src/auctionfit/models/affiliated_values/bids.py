"""The index and the joint distribution of homogenized bids, by quasi-likelihood.

An auction contributes the mean, over its unobservable u between its two thresholds, of the joint
density of log bids less the index at u (Compiani, Haile and Sant'Anna, equation 16).

Each bidder count has its own location and scale, and each pool of counts its own correlation. A
count's shape is a shared one, plus a trend in the count, plus its pool's own part; the evidence
sets how far each is shrunk, the correlations towards one another, and the unobservable's shape
towards a line.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from auctionfit._kernels.backend import Backend
from auctionfit._numerics.scoring import Maximum, Priors, Stop, maximize
from auctionfit._typing import Floats, Ints

from .frame import Frame
from .marginals import Bernstein, Spline
from .options import AffiliatedValuesOptions
from .pooling import FIXED, SIZES, UNOBSERVED, copula_correlation, pooling
from .sample import Auctions
from .unobserved import SHAPE_DEVIATIONS, Quadrature, shape_table


class BidDistribution(NamedTuple):
    """One count's homogenized, signed logs: their normal score is a spline in these."""

    logs: Floats
    """At the spline's knots, of which the first and the last lie outside it."""
    coefficients: Floats
    correlation: float


class Index(NamedTuple):
    """What the covariates and the unobservable add to a signed log bid."""

    slopes: Floats
    """Of the covariates, and then of the terms in the unobservable."""
    shape: Floats
    """The unobservable's `shape_table`."""


class BidFit(NamedTuple):
    """The maximum, and what it means."""

    maximum: Maximum
    effects: Index
    distributions: dict[int, BidDistribution]


class Members(NamedTuple):
    """One count's auctions in the likelihood, and what does not change with the coefficients."""

    pool: int
    auctions: Ints
    weights: Floats
    logs: Floats
    starts: Ints
    sizes: Ints
    covariates: Floats
    loadings: Floats
    quadrature: Quadrature
    slots: Floats
    """From all coefficients to the index's, and the count's three and its shape."""


class Evaluation(NamedTuple):
    """By auction, what the kernel `score_copula` returns."""

    totals: Floats
    posterior: Floats
    scores: Floats


@dataclass
class Likelihood:
    """The coefficients are the index's slopes, the unobservable's shape, and those of `pooling`."""

    model: AffiliatedValuesOptions
    auctions: Auctions
    loadings: Floats
    """What the unobservable is multiplied by: one and the interactions, or nothing."""
    bounds: Floats
    frame: Frame

    def __post_init__(self) -> None:
        from scipy.linalg import block_diag

        auctions, frame = self.auctions, self.frame
        self.backend: Backend = self.model._kernels
        self.sieve = (
            Spline(frame.grid, frame.places, frame.terms)
            if self.model.marginal == "spline"
            else Bernstein(frame.grid, frame.terms)
        )
        counts, sizes = np.unique(auctions.counts[auctions.pool >= 0], return_counts=True)
        pooled = pooling(auctions.pools, counts, sizes, frame)
        shape = SHAPE_DEVIATIONS[: None if self.model._estimates_shape else 0]
        self.priors = Priors(
            np.concatenate([np.full(frame.slopes.size, 30.0), shape, pooled.deviations]),
            np.append(
                np.repeat([FIXED, UNOBSERVED], [frame.slopes.size, shape.size]), pooled.blocks
            ),
            SIZES,
        )
        self._index_size = frame.slopes.size + shape.size
        self.members: dict[int, Members] = {}
        for count, slots in zip(counts.tolist(), pooled.loadings, strict=True):
            chosen = auctions.members(auctions.counts == count)
            number = int(np.searchsorted(auctions.pools[:, 1], count))
            logs, starts = auctions.bids_of(chosen)
            self.members[count] = Members(
                pool=number,
                auctions=chosen,
                weights=auctions.weights[chosen],
                logs=logs,
                starts=starts,
                sizes=np.diff(starts),
                covariates=auctions.covariates[chosen],
                loadings=self.loadings[chosen],
                quadrature=self.quadrature(self.bounds[:, chosen], frame.nodes[number]),
                slots=block_diag(np.eye(self._index_size), slots),
            )

    def occurring(self) -> dict[int, Members]:
        """The counts that have an auction in the likelihood. A draw may lack some."""
        return {count: each for count, each in self.members.items() if each.auctions.size}

    def quadrature(self, bounds: Floats, nodes: int) -> Quadrature:
        """That of auctions with these thresholds."""
        return Quadrature.between(bounds, nodes, not self.model._estimates_shape)

    def _distribution(self, count: int, point: Floats) -> tuple[BidDistribution, float, Floats]:
        """Also the derivatives of its correlation and of its spline by their slots."""
        frame, pool = self.frame, self.members[count].pool
        shape = self.members[count].slots[self._index_size :] @ point
        logs = frame.location[pool] + frame.scale[pool] * (shape[0] + np.exp(shape[1]) * frame.grid)
        rho, by_slot = copula_correlation(shape[2], pool, self.auctions.pools[pool, 1], frame)
        coefficients, by_shape = self.sieve(shape[3:])
        return BidDistribution(logs, coefficients, rho), by_slot, by_shape

    def _index(self, point: Floats) -> Index:
        slopes, shape = np.split(point[: self._index_size], [self.frame.slopes.size])
        return Index(self.frame.slopes + self.frame.units * slopes, shape_table(shape))

    def evaluate(
        self,
        members: Members,
        index: Index,
        bids: BidDistribution,
        informed: bool = False,
        shift: float = 0.0,
    ) -> Evaluation:
        """The scores are left out unless `informed`. `shift` is added to the index."""
        step, size = bids.logs[1] - bids.logs[0], members.covariates.shape[1]
        shifts = members.covariates @ index.slopes[:size] + (bids.logs[1] + shift)
        totals, *rest = self.backend.score_copula(
            bids.coefficients,
            (members.logs - shifts.repeat(members.sizes)) / step,
            members.starts,
            members.quadrature.read(index.shape[:, 0]),
            members.loadings @ index.slopes[size:] / step,
            members.quadrature.weights,
            bids.correlation,
            informed,
        )
        return Evaluation(totals - members.sizes * np.log(step), *rest)

    def _by_shift(
        self, members: Members, index: Index, bids: BidDistribution, evaluation: Evaluation
    ) -> Floats:
        """Auctions by nodes: the slope of the log likelihood in the index at that node alone.

        A node's part of the likelihood is its posterior times the whole, so one more evaluation,
        with all nodes shifted, gives every node's difference quotient.
        """
        shift = 1e-6 * (bids.logs[1] - bids.logs[0])
        moved = self.evaluate(members, index, bids, False, shift)
        growth = np.exp(moved.totals - evaluation.totals)[:, None]
        return np.asarray((growth * moved.posterior - evaluation.posterior) / shift)

    def scores(self, count: int, point: Floats, index: Index) -> tuple[Floats, Floats]:
        """One count's log likelihoods by auction, and their derivatives by its slots (rows)."""
        frame, members = self.frame, self.members[count]
        bids, by_rho, by_shape = self._distribution(count, point)
        totals, _, raw = evaluation = self.evaluate(members, index, bids, True)
        step = bids.logs[1] - bids.logs[0]
        centre = frame.grid[1] / (frame.grid[0] - frame.grid[1])
        size, slopes, first = members.covariates.shape[1], index.slopes.size, self._index_size
        scores = np.empty((len(members.slots), totals.size))
        by_place, by_drift, by_stretch, by_correlation = raw[:, :4].T.copy()
        np.multiply(members.covariates.T, -by_place, out=scores[:size])
        np.multiply(members.loadings.T, by_drift, out=scores[size:slopes])
        scores[:slopes] *= frame.units[:, None] / step
        if first > slopes:
            by_shift = self._by_shift(members, index, bids, evaluation)
            by_terms = (by_shift[:, None] @ members.quadrature.read(index.shape[:, 1:]))[:, 0]
            scores[slopes:first] = by_terms.T * (members.loadings @ index.slopes[size:])
        scores[first] = -frame.scale[members.pool] / step * by_place
        scores[first + 1] = centre * by_place - by_stretch - members.sizes
        scores[first + 2] = by_rho * by_correlation
        np.matmul(by_shape.T, raw[:, 4:].T, out=scores[first + 3 :])
        return totals, scores

    def __call__(self, point: Floats) -> tuple[float, Floats, Floats]:
        """The log likelihood, its gradient and the scores' outer product."""
        total, gradient, information = 0.0, np.zeros(point.size), np.zeros((point.size,) * 2)
        index = self._index(point)
        for count, members in self.occurring().items():
            totals, scores = self.scores(count, point, index)
            total += float(members.weights @ totals)
            gradient += scores @ members.weights @ members.slots
            scores *= np.sqrt(members.weights)
            information += members.slots.T @ (scores @ scores.T) @ members.slots
        return total, gradient, information

    def maximize(self, start: Maximum | None, resize: bool = True) -> BidFit:
        """From the pilot, or from a maximum nearby. Unless `resize`, priors keep their sizes."""
        size, priors = float(self.auctions.weights.sum()), self.priors
        damping = size / 100 if start is None else 0.05
        start = start or Maximum(np.zeros(priors.block.size), SIZES)
        sizes = start.sizes
        if not resize:
            priors = Priors.fixed(priors.deviation * sizes[priors.block])
            start = Maximum(start.point, priors.guess)
        fault = (
            "The likelihood of the bids did not converge. Look for bids in another unit than the "
            "rest, add covariates that give the auctions' size, or pool more bidder counts. If "
            "bids pile up on a public reserve, keep the auctions where it is too weak to matter."
        )
        stop = Stop(2e-3 if resize else 0.02, 0.05 + 2e-5 * size, 1 + 1e-3 * size)
        maximum = maximize(self, priors, start, damping, stop, fault)[0]
        maximum = maximum if resize else Maximum(maximum.point, sizes)
        by_count = {count: self._distribution(count, maximum.point)[0] for count in self.members}
        return BidFit(maximum, self._index(maximum.point), by_count)
