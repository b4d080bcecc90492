"""The index and the joint distribution of homogenized bids, by quasi-likelihood.

An auction contributes the mean, over its unobservable u between its two thresholds, of the joint
density of log bids less the index at u (Compiani, Haile and Sant'Anna, equation 16).

Each pool of bidder counts has its own location, scale and correlation. Its shape is a shared one,
plus a trend in the count, plus a part of its own; the evidence sets how far each is shrunk.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from auctionfit._kernels.backend import Backend
from auctionfit._numerics.scoring import Maximum, Priors, Stop, maximize
from auctionfit._numerics.spacings import arc_position
from auctionfit._typing import Floats, Ints
from auctionfit.errors import DataError

from .marginals import KNOTS, Bernstein, Spline
from .sample import Auctions

_SIZES = np.array([1.0, 0.5, 0.2, 0.1])
"""First guesses for the priors: fixed terms, the shared shape, its trend, and each pool's own."""
_MOST_NODES = 96


@lru_cache
def legendre_rule(size: int) -> tuple[Floats, Floats]:
    """Gauss's nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(size)
    return (nodes + 1) / 2, weights / 2


@dataclass(frozen=True)
class Frame:
    """What a least-squares pilot fixes: the origin and units of the coefficients, and the grids."""

    slopes: Floats
    """Of the covariates, and then of the terms in the unobservable."""
    units: Floats
    location: Floats
    """By pool, as are the next three."""
    scale: Floats
    correlation: Floats
    nodes: Ints
    grid: Floats
    """The standardized logs at the spline's knots."""
    places: Floats
    terms: int

    @classmethod
    def of(cls, auctions: Auctions, loadings: Floats, bounds: Floats, order: int | None) -> Self:
        """Regress each auction's mean on the covariates and the middle of its interval."""
        members = [auctions.members(pool) for pool in range(len(auctions.pools))]
        bids, used = [auctions.bids_of(in_pool) for in_pool in members], np.concatenate(members)
        means = np.concatenate([np.add.reduceat(y, s[:-1]) / np.diff(s) for y, s in bids])
        terms = np.hstack([auctions.covariates, loadings * (bounds.mean(axis=0) - 0.5)[:, None]])
        spreads = terms.std(axis=0).clip(1e-9)
        design = np.hstack([terms[used] / spreads, np.eye(len(members))[auctions.pool[used]]])
        slopes = np.linalg.solve(
            design.T @ design + 1e-6 * np.eye(design.shape[1]), design.T @ means
        )
        slopes = slopes[: spreads.size] / spreads
        widths = (
            np.abs(loadings @ slopes[auctions.covariates.shape[1] :]) * np.diff(bounds, axis=0)[0]
        )

        rows, standard = [], []
        for in_pool, (logs, starts), (_, most) in zip(members, bids, auctions.pools, strict=True):
            sizes = np.diff(starts)
            rest = logs - np.repeat(terms[in_pool] @ slopes, sizes)
            sums = np.add.reduceat(rest, starts[:-1])
            total, freedom = rest.var(), rest.size - in_pool.size
            within = (rest @ rest - sums @ (sums / sizes)) / freedom if freedom else total / 4
            if not within > 1e-12:
                raise DataError(
                    f"With {most} bidders, rivals all bid alike, and such bids reveal no values. "
                    "Check that bid= (--bid) holds each bidder's own amount, not the price."
                )
            scale = np.sqrt(max(total - np.mean(widths[in_pool] ** 2) / 12, within))
            # The integrand is about as wide as the error of a mean of the auction's bids.
            peaks = np.quantile(widths[in_pool] * np.sqrt(sizes / within), 0.9)
            nodes = min(8 * int(np.ceil((4 + 3 * peaks) / 8)), _MOST_NODES)
            rows.append((np.median(rest), scale, min(1 - within / scale**2, 0.9), nodes))
            standard.append((rest - np.median(rest)) / scale)
        location, scale, correlation, nodes = np.transpose(rows)
        pooled = np.sort(np.concatenate(standard))
        low, high = np.clip(np.quantile(pooled, [5e-4, 1 - 5e-4]), -6, 6) + np.array([-0.3, 0.3])
        grid = low + (high - low) * np.arange(-1, KNOTS - 1) / (KNOTS - 3)
        middles = (grid[1:] + grid[:-1]) / 2
        ranks = np.mean([np.searchsorted(pooled, middles + 0.1 * i) for i in range(-2, 3)], axis=0)
        places = 0.75 * arc_position(ranks / pooled.size) + 0.25 * np.linspace(0, 1, ranks.size)
        units = (
            scale.mean() / np.mean(np.hstack([auctions.covariates, loadings / 2]) ** 2, 0) ** 0.5
        )
        order = order or int(np.clip(1.5 * pooled.size**0.25, 6, 30))
        return cls(
            slopes, units, location, scale, correlation, nodes.astype(np.int64), grid, places, order
        )


class Pool(NamedTuple):
    """A pool's homogenized, signed logs: their normal score is a spline in these."""

    logs: Floats
    """At the spline's knots, of which the first and the last lie outside it."""
    coefficients: Floats
    correlation: float


class BidFit(NamedTuple):
    """The maximum, and what it means."""

    maximum: Maximum
    slopes: Floats
    pools: list[Pool]


def _shape_loadings(pools: Ints) -> tuple[list[int], Floats]:
    """Each set of shape terms' block, and how it loads on each pool. Lone bids have their own."""
    from scipy.linalg import helmert

    rivals, trend = pools[:, 0] > 1, 1 / pools.mean(axis=1)
    trend = (trend - trend[rivals].mean()) * rivals / 0.15
    shapes = [(1, 1.0 * rivals), (1, 1.0 * ~rivals), (2, trend)]
    shapes += [
        (3, np.append(np.zeros(len(pools) - row.size), row)) for row in helmert(rivals.sum())
    ]
    shapes = [(block, row) for block, row in shapes if np.abs(row).max() > 1e-9]
    return [block for block, _ in shapes], np.array([row for _, row in shapes])


class _Members(NamedTuple):
    """A pool's auctions in the likelihood, and what does not change with the coefficients."""

    auctions: Ints
    weights: Floats
    logs: Floats
    starts: Ints
    sizes: Ints
    covariates: Floats
    loadings: Floats
    nodes: Floats
    slots: Floats
    """From all coefficients to the slopes, and the pool's three and its shape."""


@dataclass
class Likelihood:
    """The coefficients are the slopes; each pool's location, scale and correlation; and shapes."""

    auctions: Auctions
    loadings: Floats
    """What the unobservable is multiplied by: one and the interactions, or nothing."""
    bounds: Floats
    frame: Frame
    marginal: str
    backend: Backend

    def __post_init__(self) -> None:
        from scipy.linalg import block_diag

        auctions, frame, size = self.auctions, self.frame, len(self.auctions.pools)
        self.sieve = (
            Spline(frame.grid, frame.places, frame.terms)
            if self.marginal == "spline"
            else Bernstein(frame.grid, frame.terms)
        )
        blocks, shapes = _shape_loadings(auctions.pools)
        fine = np.maximum(np.arange(frame.terms), 1) ** -1.3
        free = np.append(np.full(frame.slopes.size, 30.0), np.tile([30, 2, 3], size))
        block = np.append(np.zeros(free.size, np.int64), np.repeat(blocks, fine.size))
        self.priors = Priors(np.append(free, np.tile(fine, len(blocks))), block, _SIZES)
        self.members = []
        for pool, (mine, shape) in enumerate(zip(np.eye(size), shapes.T, strict=True)):
            in_pool = auctions.members(pool)
            logs, starts = auctions.bids_of(in_pool)
            parts = (
                np.eye(frame.slopes.size),
                np.kron(mine, np.eye(3)),
                np.kron(shape, np.eye(fine.size)),
            )
            terms = auctions.covariates[in_pool], self.loadings[in_pool], self.nodes(pool, in_pool)
            rest = starts, np.diff(starts), *terms, block_diag(*parts)
            self.members.append(_Members(in_pool, auctions.weights[in_pool], logs, *rest))

    def nodes(self, number: int, chosen: Ints, finer: int = 1) -> Floats:
        """Those of some of a pool's auctions, less one half."""
        low, high = self.bounds[:, chosen, None]
        rule = legendre_rule(finer * self.frame.nodes[number])[0]
        return np.asarray(low - 0.5 + (high - low) * rule)

    def _pool(self, number: int, point: Floats) -> tuple[Pool, Floats]:
        """Also the derivatives of its spline by its shape."""
        frame, shape = self.frame, self.members[number].slots[self.frame.slopes.size :] @ point
        logs = frame.location[number] + frame.scale[number] * (
            shape[0] + np.exp(shape[1]) * frame.grid
        )
        # The ratio of the covariance's two eigenvalues may take any positive value.
        most, guess = self.auctions.pools[number, 1], frame.correlation[number]
        ratio = np.exp(shape[2]) * (1 + (most - 1) * guess) / (1 - guess)
        coefficients, by_shape = self.sieve(shape[3:])
        return Pool(
            logs, coefficients, float((ratio - 1) / (ratio + most - 1) * (most > 1))
        ), by_shape

    def _slopes(self, point: Floats) -> Floats:
        return self.frame.slopes + self.frame.units * point[: self.frame.slopes.size]

    def evaluate(
        self, number: int, slopes: Floats, pool: Pool, informed: bool, finer: int = 1
    ) -> tuple[Floats, Floats, Floats]:
        """For a pool's auctions: the posteriors, the log likelihoods and the kernel's scores."""
        members = self.members[number]
        step = pool.logs[1] - pool.logs[0]
        size = self.auctions.covariates.shape[1]
        nodes = members.nodes if finer == 1 else self.nodes(number, members.auctions, finer)
        shifts = members.covariates @ slopes[:size] + pool.logs[1]
        place = (members.logs - shifts.repeat(members.sizes)) / step
        drift = members.loadings @ slopes[size:] / step
        rest = (
            place,
            members.starts,
            nodes,
            drift,
            legendre_rule(nodes.shape[1])[1],
            pool.correlation,
        )
        totals, posterior, scores = self.backend.score_copula(pool.coefficients, *rest, informed)
        return posterior, totals - members.sizes * np.log(step), scores

    def __call__(self, point: Floats) -> tuple[float, Floats, Floats]:
        """The log likelihood, its gradient and the scores' outer product."""
        frame, slopes = self.frame, self._slopes(point)
        total, gradient, information = 0.0, np.zeros(point.size), np.zeros((point.size,) * 2)
        centre = frame.grid[1] / (frame.grid[0] - frame.grid[1])
        size = self.auctions.covariates.shape[1]
        for number, members in enumerate(self.members):
            pool, by_shape = self._pool(number, point)
            _, totals, raw = self.evaluate(number, slopes, pool, True)
            step = pool.logs[1] - pool.logs[0]
            rho = pool.correlation
            most = self.auctions.pools[number, 1]
            by_rho = (1 - rho) * (1 + (most - 1) * rho) / most * (most > 1)
            scores = np.empty((len(members.slots), totals.size))
            by_place, by_drift, by_stretch, by_correlation = raw[:, :4].T.copy()
            np.multiply(members.covariates.T, -by_place, out=scores[:size])
            np.multiply(members.loadings.T, by_drift, out=scores[size : slopes.size])
            scores[: slopes.size] *= frame.units[:, None] / step
            scores[slopes.size] = -frame.scale[number] / step * by_place
            scores[slopes.size + 1] = centre * by_place - by_stretch - members.sizes
            scores[slopes.size + 2] = by_rho * by_correlation
            np.matmul(by_shape.T, raw[:, 4:].T, out=scores[slopes.size + 3 :])
            total += float(members.weights @ totals)
            gradient += scores @ members.weights @ members.slots
            scores *= np.sqrt(members.weights)
            information += members.slots.T @ (scores @ scores.T) @ members.slots
        return total, gradient, information

    def maximize(self, start: Maximum | None, resize: bool = True) -> BidFit:
        """From the pilot, or from a maximum nearby. Unless `resize`, priors keep their sizes."""
        size, priors = float(self.auctions.weights.sum()), self.priors
        damping = size / 100 if start is None else 0.05
        start = start or Maximum(np.zeros(priors.block.size), _SIZES)
        if not resize:
            priors = Priors.fixed(priors.deviation * start.sizes[priors.block])
            start = Maximum(start.point, priors.guess)
        fault = (
            "The likelihood of the bids did not converge. Look for bids in another unit than the "
            "rest, add covariates that give the auctions' size, or pool more bidder counts."
        )
        stop = Stop(2e-3 if resize else 0.02, 0.05 + 2e-5 * size, 1 + 1e-3 * size)
        maximum = maximize(self, priors, start, damping, stop, fault)[0]
        pools = [self._pool(number, maximum.point)[0] for number in range(len(self.members))]
        return BidFit(maximum, self._slopes(maximum.point), pools)


class Start(NamedTuple):
    """Where a fit ended, for its draws to start from."""

    frame: Frame
    maximum: Maximum
