"""Homogenize by conditional quantiles: an amount keeps its rank among auctions of its index.

This is Kong's (2016) section 5.2, with a sieve for the conditional quantile function. The log of an
amount is its homogenized log, stretched piece by piece, plus a level; the level and the log of each
stretch are polynomials in the index. The evidence decides how far they depart from plain scaling.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.polynomial.hermite_e import hermevander

from auctionfit._kernels.backend import Backend
from auctionfit._numerics.spacings import arc_position, evidence_weights
from auctionfit._typing import Floats, Ints

_DEGREE, _WAVES, _PIECES = 4, 5, 16
_LEAST_IN_BIN = 25
_DEGREES = np.arange(1.0, _DEGREE + 1)
_PRIOR_SIZES = np.array([1e-4, 0.01, 0.03, 0.1, 0.3])
_PRIOR_ODDS = np.log([4, 1, 1, 1, 1])


@dataclass(frozen=True)
class IndexMap:
    """Between money and homogenized amounts, which are those at an index of zero.

    Without knots, the index only scales amounts or, if not `logs`, shifts them.
    """

    logs: bool = True
    spread: float = 1.0
    knots: Floats = field(default_factory=lambda: np.zeros(0))
    level: Floats = field(default_factory=lambda: np.zeros(_DEGREE + 1))
    stretch: Floats = field(default_factory=lambda: np.zeros((_DEGREE, _WAVES)))

    def terms(self, index: Floats) -> Floats:
        """Rows of the index in standard deviations, and of bounded polynomials that vanish at 0."""
        score = index / self.spread
        polynomials = hermevander(score / np.sqrt(1 + score**2 / 9), _DEGREE) - hermevander(
            0.0, _DEGREE
        )
        return np.vstack([score, (polynomials[:, 1:] / np.sqrt(np.cumprod(_DEGREES))).T]).copy()

    def waves(self, logs: Floats) -> Floats:
        """Cosines along the knots."""
        place = np.interp(logs, self.knots, np.linspace(0, np.pi, self.knots.size))
        return np.cos(np.multiply.outer(place, np.arange(_WAVES)))

    def shift(self, logs: Floats, terms: Floats, back: bool, backend: Backend) -> Floats:
        """The log of money over the homogenized amount, given the latter's log, or if `back`, the
        former's.
        """
        level = self.spread * terms[0] + np.einsum("lt,l->t", terms, self.level)
        rates = self.waves((self.knots[1:] + self.knots[:-1]) / 2) @ self.stretch.T
        apart = logs - self.knots[_PIECES // 2] - back * level
        bent = backend.stretch_shifts(apart, terms[1:], rates, np.diff(self.knots), back)
        return np.asarray(level + bent)

    def _move(self, amounts: Floats, index: Floats, back: bool, backend: Backend) -> Floats:
        if not self.logs:
            return amounts - index if back else amounts + index
        shift = index
        if self.knots.size:
            logs = np.log(np.maximum(amounts.ravel(), 1e-300))
            terms = np.ascontiguousarray(
                np.broadcast_to(self.terms(index), (_DEGREE + 1, logs.size))
            )
            shift = self.shift(logs, terms, back, backend).reshape(amounts.shape)
        return np.asarray(amounts * np.exp(np.clip(-shift if back else shift, -200, 200)))

    def homogenize(self, money: Floats, index: Floats, backend: Backend) -> Floats:
        """The amounts of the same rank at an index of zero."""
        return self._move(money, index, True, backend)

    def to_money(self, amounts: Floats, index: float, backend: Backend) -> Floats:
        """The inverse of `homogenize`, at one index."""
        return self._move(amounts, np.array([index]), False, backend)

    def slope(self, amounts: Floats, index: float, backend: Backend) -> Floats:
        """The derivative of `to_money`, smoothed over the pieces."""
        if not self.knots.size:
            return np.full(amounts.shape, np.exp(index) if self.logs else 1.0)
        amounts = np.maximum(amounts, 1e-100)
        log_slope = self.waves(np.log(amounts)) @ (
            self.terms(np.array([index]))[1:, 0] @ self.stretch
        )
        return np.asarray(self.to_money(amounts, index, backend) / amounts * np.exp(log_slope))


def _shrunk(parts: list[tuple[Floats, Floats]], now: Floats, prior: Floats, free: int) -> Floats:
    """A ridge regression with unit noise, averaged over the prior's size by its evidence.

    The responses are what the coefficients `now` leave. The first `free` keep their prior.
    """
    design, response = (np.concatenate(part) for part in zip(*parts, strict=True))
    gram = np.einsum("ia,ib->ab", design, design)
    moment = np.einsum("ia,i->a", design, response) + gram @ now
    precision = (prior * np.where(np.arange(now.size) < free, 1, _PRIOR_SIZES[:, None])) ** -2.0
    systems = gram + precision[:, None] * np.eye(now.size)
    fits = np.linalg.solve(systems, moment)
    evidence = fits @ moment + np.log(precision).sum(axis=1) - np.linalg.slogdet(systems)[1]
    return np.asarray(evidence_weights(evidence / 2 + _PRIOR_ODDS)[0] @ fits)


class _Sample:
    """Amounts with one homogenized distribution, in bins of the index."""

    def __init__(self, logs: Floats, terms: Floats) -> None:
        count = int(min(np.cbrt(logs.size), 20, logs.size // _LEAST_IN_BIN))
        cuts = np.quantile(terms[0], np.linspace(0, 1, count + 1)[1:-1], method="lower")
        bins = np.searchsorted(cuts + 1e-9, terms[0])
        members = [np.flatnonzero(bins == b) for b in np.flatnonzero(np.bincount(bins) >= 12)]
        self.logs, self.terms, self.members = logs, terms, members or [np.arange(logs.size)]
        sizes = np.array([rows.size for rows in self.members])
        end = arc_position(np.array(np.clip(2 / sizes.min(), 0.005, 0.25)))
        cells = int(np.clip(sizes.min() // 8, 2, 12))
        self.ranks = np.sin(np.pi / 2 * np.linspace(end, 1 - end, cells + 1)) ** 2
        self.shares, self.weights = sizes / sizes.sum(), np.outer(sizes, np.diff(self.ranks)) ** 0.5
        means = np.array([terms[1:, rows].mean(axis=1) for rows in self.members])
        self.apart = means - self.shares @ means

    def _left(self, map_: IndexMap, backend: Backend) -> Floats:
        return self.logs - map_.shift(self.logs, self.terms, True, backend)

    def spacings(self, map_: IndexMap, backend: Backend) -> tuple[Floats, Floats]:
        """How the log distances between quantiles still vary over the bins: terms and responses."""
        logs = self._left(map_, backend)
        marks = np.array(
            [
                np.interp(
                    self.ranks * (rows.size + 1) - 1, np.arange(rows.size), np.sort(logs[rows])
                )
                for rows in self.members
            ]
        )
        gaps = np.log(np.diff(marks) + 0.02 * np.diff(marks).mean(axis=0) + 1e-12)
        waves = map_.waves((marks[:, 1:] + marks[:, :-1]).mean(axis=0) / 2)
        design = np.einsum("bl,ca,bc->bcla", self.apart, waves, self.weights)
        return design.reshape(gaps.size, -1), (self.weights * (gaps - self.shares @ gaps)).ravel()

    def levels(self, map_: IndexMap, backend: Backend) -> tuple[Floats, Floats]:
        """The same for the logs themselves, with the outer tenth pulled in."""
        logs = self._left(map_, backend)
        clipped = np.clip(logs, *np.quantile(logs, [0.05, 0.95]))
        return 0.9 * (self.terms.T - self.terms.mean(axis=1)), clipped - clipped.mean()


def _refine(start: IndexMap, samples: list[_Sample], free: int, backend: Backend) -> IndexMap:
    """A map near `start` under which no sample's homogenized amounts depend on the index."""
    best, roughness = start, np.outer(_DEGREES, np.arange(1, _WAVES + 1)).ravel()
    for _ in range(3):
        parts = [sample.spacings(best, backend) for sample in samples]
        moved = _shrunk(parts, (best.stretch - start.stretch).ravel(), roughness**-1.5, 0)
        best = replace(best, stretch=start.stretch + moved.reshape(_DEGREE, _WAVES))
        parts = [sample.levels(best, backend) for sample in samples]
        noise = np.concatenate([response for _, response in parts]).std() + 1e-12
        parts = [(design, response / noise) for design, response in parts]
        now, prior = (best.level - start.level) / noise, np.append(1.0, _DEGREES**-1.5)
        best = replace(best, level=start.level + noise * _shrunk(parts, now, prior, free))
    return best


def fit_index_maps(
    money: Floats, index: Floats, members: list[Ints], alike: bool, backend: Backend
) -> list[IndexMap]:
    """A map for each sample. Each has its own distribution; and unless `alike`, its own map too."""
    logs, ranks = np.log(money), np.sin(np.linspace(0, np.pi / 2, _PIECES + 1)) ** 2
    knots = np.quantile(logs - index, ranks)
    knots[[0, -1]] += np.array([-1, 1]) * (knots[-2] - knots[1])
    plain = IndexMap(True, float(index.std()), knots)
    samples = [_Sample(logs[rows], plain.terms(index[rows])) for rows in members]
    shared = _refine(plain, samples, 1, backend)
    alike |= len(samples) == 1
    return [shared if alike else _refine(shared, [sample], 0, backend) for sample in samples]
