"""The default estimate of second values: one distribution for both roles, and a synergy function.

The normal score of a second value is a tensor spline in the value and the first rank, rising in the
value and bent by a skew and a tail weight. The first winner's value is that one plus a smooth
function of both. Winners and losers so share their affiliation, and little of it can pass for
synergy. Blocks of terms have normal priors whose sizes the marginal likelihood sets.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import legvander

from auctionfit._kernels.backend import Backend
from auctionfit._kernels.rivals import logit
from auctionfit._numerics.scoring import Maximum, Priors, Stop, maximize
from auctionfit._typing import Floats, Ints
from auctionfit.equilibrium.sequence.second_stage import SecondStage, proper, rank_cells

from .bernstein import ROWS
from .price_scale import Scale
from .sample import Batch

_WARPS = 6
_SIZES = {
    "fixed": 1.0,
    "level": 0.5,
    "shape": 0.5,
    "mixed": 0.2,
    "by first": 0.25,
    "by second": 0.1,
    "synergy": 0.03,
    "count shift": 0.03,
    "count": 0.02,
    "type": 0.1,
}
"""The first guess at the size of each block's prior."""
_LONG_TAIL = {(1, 0): 2.0, (0, 1): 1.0, (1, 1): 0.3, (2, 0): 0.2, (3, 0): 0.2}
"""Priors that the data do not size, for the warp's leading terms if prices are as skewed as a
lognormal's. Synergy is then measured best at low prices, and its mean lies at high ones, so to
shrink its slopes is to shrink its mean. They fade with the fourth power of the scale's curvature.
"""


def _rank_knots(terms: int) -> Floats:
    return np.concatenate([np.zeros(3), np.linspace(0, 1, terms - 2), np.ones(3)])


def _rank_terms(rank: Floats, terms: int) -> Floats:
    """Cubic B-splines along something between the rank and its normal score."""
    from scipy.interpolate import BSpline

    place = logit(0.02 + 0.96 * rank) / np.log(49**2) + 0.5
    return np.asarray(BSpline(_rank_knots(terms), np.eye(terms), 3)(place))


def _rank_waves(terms: int) -> Floats:
    """Columns of those splines' coefficients: polynomials, and then ever faster cosines."""
    places = np.convolve(_rank_knots(terms)[1:-1], np.ones(3) / 3, "valid")
    return np.hstack(
        [legvander(2 * places - 1, 3), np.cos(np.outer(places, np.arange(4, terms)) * np.pi)]
    )


@dataclass(frozen=True)
class SplineFit:
    """The kernel's tables, by bidder count and type."""

    scale: Floats
    counts: Ints
    tables: Floats
    ordered: bool

    def second_stage(self, n_bidders: int, kinds: Ints) -> SecondStage:
        """The distributions and the synergy function on a grid."""
        from scipy.interpolate import BSpline
        from scipy.special import ndtr

        scale, knots = Scale(*self.scale), self.tables.shape[2] - _WARPS - 1
        scores = np.linspace(scale.low - 1.5, scale.high + 1.5, 161)
        place, amounts = (scores - scale.low) / (scale.high - scale.low), scale.amount(scores)
        spline = BSpline(np.arange(-3, knots + 1) / (knots - 3), np.eye(knots), 3)
        inside = place.clip(0, 1)
        basis = spline(inside) + (place - inside)[:, None] * spline(inside, 1)
        terms = _rank_terms(rank_cells(ROWS).middle, self.tables.shape[3])
        bends = scale.bends(amounts)[0]
        by_type = []
        for table in self.tables[np.searchsorted(self.counts, n_bidders), kinds]:
            angle = np.exp(table[-1, 0]) * np.arcsinh(terms @ (basis @ table[:knots]).T)
            alone = np.maximum.accumulate(amounts - terms @ table[knots:-1].T @ bends, axis=1)
            if self.ordered:  # The fit's penalty leaves a trace of disorder.
                angle = np.minimum.accumulate(angle)
            gains = [np.interp(amounts, cdf, amounts - cdf) for cdf in alone]
            by_type.append((proper(ndtr(np.sinh(angle + table[-1, 1]))), amounts + gains))
        cdfs, with_synergy = np.array(by_type).swapaxes(0, 1)
        grid, with_synergy = (
            scale.centre + scale.spread * each for each in (amounts, with_synergy)
        )
        return SecondStage.of(grid, cdfs, with_synergy)


class _Terms:
    """From free coefficients to the kernel's tables.

    Each coefficient loads on one slot: a term of the level, of the log rises between knots, of the
    warp or of the link. Bidder counts and types have coefficients of their own beside shared ones.
    Columns are the `_rank_waves`, of which the warp uses only the first few.
    """

    def __init__(
        self, knots: int, wide: int, scale: Scale, counts: int, types: int, pairs: int
    ) -> None:
        from scipy.linalg import helmert

        # The link only saves terms. In large samples it would chase the edges of the support.
        self._link, by_rank = 0.3 * min(1, 1000 / pairs) ** 0.5, _rank_waves(wide)
        self.to_waves = np.linalg.inv(by_rank)
        slots = [("level", 0, j) for j in range(wide)]
        slots += [
            ("rise", i, j)
            for i, j in np.ndindex(knots - 3, wide)
            if j == 0 or 1.5 * i + 2 * j <= knots
        ]
        slots += [("warp", i, j) for i, j in np.ndindex(_WARPS, _WARPS) if i + j < _WARPS]
        slots += [("link", 0, 0), ("link", 0, 1)]
        # The outer two rises are equal, so that the spline runs smoothly into its straight tails.
        angles = np.pi * (np.arange(-1, knots - 2).clip(0, knots - 4) + 0.5) / (knots - 3)
        waves = np.cos(np.outer(angles, np.arange(knots - 3)))
        self.linear = np.zeros((knots + _WARPS + 1, wide, len(slots)))
        self.rises = np.zeros((knots - 1, wide, len(slots)))
        self.sums = np.tri(knots, knots - 1, -1) - (np.arange(knots - 1) < knots // 2)
        self.step, free = (scale.high - scale.low) / (knots - 3), []
        skew = min(abs(scale.curvature) / 0.7, 1.0) ** 4
        of_one_type = np.eye(types)[:, None].repeat(counts, axis=1)
        for slot, (part, i, j) in enumerate(slots):
            if part == "rise":
                self.rises[..., slot] = np.outer(waves[:, i], by_rank[:, j])
            elif part == "link":
                self.linear[-1, j, slot] = 1
            else:
                rows = slice(knots) if part == "level" else knots + i
                self.linear[rows, j, slot] = 1
            free.append((slot, *self._prior(part, i, j), np.ones((counts, types))))
            if part == "warp" and (i, j) in _LONG_TAIL:
                free += [(slot, "fixed", skew * _LONG_TAIL[i, j], own) for own in of_one_type]
            apart, first = (1.0 + i + j) ** -1.5, part in ("level", "warp") and i + j == 0
            for contrast in helmert(types) if types > 1 else []:
                prior = ("fixed", 0.5) if first else ("type", 3 * apart)
                free.append((slot, prior[0], prior[1], np.tile(contrast, (counts, 1))))
            for contrast in helmert(counts) if counts > 1 and i + j < 4 else []:
                prior = ("count shift", 3.0) if first and part == "level" else ("count", 3 * apart)
                free.append((slot, prior[0], prior[1], np.tile(contrast[:, None], types)))
        self.slot, blocks, self.deviation, self.loading = map(np.array, zip(*free, strict=True))
        self.block = np.array([list(_SIZES).index(name) for name in blocks])
        self.widths = self.linear[:-1].any(axis=2).sum(axis=1, dtype=np.int32)

    def _prior(self, part: str, i: int, j: int) -> tuple[str, float]:
        if part == "level":
            return ("fixed", 5.0) if j < 2 else ("level", (j - 1) ** -1.5)
        if part == "rise":
            return ("mixed" if j else "shape", (i + j) ** -1.4) if i + j else ("fixed", 1.5)
        if part == "warp":
            leading = {
                (0, 0): ("fixed", 2.0),
                (1, 0): ("by second", 1.0),
                (0, 1): ("by first", 1.0),
            }
            return leading.get((i, j), ("synergy", 1 / max(i + j - 1, 1)))
        return "fixed", self._link

    def tables(self, point: Floats, count: int) -> tuple[Floats, Floats]:
        """Each type's table, and its rises."""
        loaded = self.loading[:, count].T * point
        slots = np.array([np.bincount(self.slot, loading) for loading in loaded])
        rises = self.step * np.exp(np.minimum(np.inner(slots, self.rises), 30))
        tables = np.inner(slots, self.linear)
        tables[:, : len(self.sums)] += self.sums @ rises @ self.to_waves.T
        return tables, rises

    def slopes(self, rises: Floats, count: int) -> Floats:
        """The derivatives of the tables by the coefficients."""
        slopes = np.tile(self.linear, (len(rises), 1, 1, 1))
        by_rise = ((self.to_waves * rises[:, :, None]) @ self.rises).reshape(*rises.shape[:2], -1)
        slopes[:, : len(self.sums)] += (self.sums @ by_rise).reshape(
            len(rises), -1, *self.linear.shape[1:]
        )
        slopes = slopes[..., self.slot] * self.loading[:, count].T[:, None, None]
        return np.asarray(slopes.reshape(-1, self.slot.size))


class _Likelihood:
    def __init__(self, batches: list[Batch], types: int, ordered: bool, backend: Backend) -> None:
        prices = np.concatenate([batch.price for batch in batches])
        self.scale, self.backend, self.types = Scale.of(prices), backend, types
        self.knots = int(np.clip(2 * prices.size**0.25, 6, 24)) + 3
        self.wide = 8 + 4 * int(np.searchsorted([3000, 30_000], prices.size))
        self.pairs, self.stiffness = prices.size, 10.0 * prices.size * ordered
        fences = self.scale.amount(np.array([self.scale.low - 1, self.scale.high + 1]))
        self.counts = np.unique([batch.kinds.size for batch in batches])
        self.terms = _Terms(self.knots, self.wide, self.scale, self.counts.size, types, self.pairs)
        self.data, placing = defaultdict(list), np.array([*self.scale[2:4], self.terms.step])
        self.waves = _rank_waves(self.wide)
        self.steps = np.diff(_rank_terms(rank_cells(2 * self.wide).middle, self.wide), axis=0)
        self.steps = self.steps @ self.waves
        self.repeats, self._arrays = [], []
        for batch in batches:
            # A bootstrap draw repeats pairs, which stand side by side.
            changes = np.diff([batch.price, batch.taker, *batch.rank], prepend=np.nan) != 0
            distinct = np.flatnonzero(changes.any(axis=0))
            repeats = np.diff(distinct, append=batch.price.size).astype(np.float64)
            rows, log_prior = batch.rows(distinct)
            self.repeats.append(repeats.astype(np.intp))
            repeats = repeats.repeat(log_prior.shape[1])
            price = ((rows.price - self.scale.centre) / self.scale.spread).clip(*fences)
            terms = self.waves.T @ _rank_terms(rows.rank, self.wide).swapaxes(1, 2)
            by_row = price, self.scale.bends(price), terms, rows.taker, repeats, log_prior
            self._arrays.append((placing, batch.kinds, *by_row))
            self.data[batch.kinds.size].append(self._arrays[-1])

    def _disorder(self, tables: Floats) -> tuple[float, Floats, Floats]:
        """A penalty wherever the spline rises with the first rank, in the kernel's form."""
        from scipy.linalg import block_diag

        steps = self.steps
        excess = np.maximum(tables @ steps.T, 0)
        excess[:, self.knots :] = 0
        blocks = np.einsum("krq,qa,qb->krab", excess > 0, steps, steps).reshape(
            -1, self.wide, self.wide
        )
        information = self.stiffness * block_diag(*blocks)
        gradient = -self.stiffness * (excess @ steps).ravel()
        return -self.stiffness * float((excess**2).sum()) / 2, gradient, information

    def chances(self, point: Floats) -> list[Floats]:
        """By batch: the posterior chance of each pair's nodes."""
        chances = []
        for arrays, repeats in zip(self._arrays, self.repeats, strict=True):
            tables = self.terms.tables(point, int(self.counts.searchsorted(arrays[1].size)))[0]
            scores = self.backend.score_warped(tables, self.terms.widths, *arrays, False)
            chances.append(scores[3].repeat(repeats, axis=0))
        return chances

    def __call__(self, point: Floats) -> tuple[float, Floats, Floats]:
        """The log likelihood, its gradient and the scores' outer product."""
        total, gradient, information = 0.0, np.zeros(point.size), np.zeros((point.size,) * 2)
        for count, n_bidders in enumerate(self.counts):
            tables, rises = self.terms.tables(point, count)
            parts = [
                self.backend.score_warped(tables, self.terms.widths, *arrays, True)[:3]
                for arrays in self.data[n_bidders]
            ]
            parts += [self._disorder(tables)] if self.stiffness else []
            slopes = self.terms.slopes(rises, count)
            total += sum(part[0] for part in parts)
            gradient += sum(part[1] for part in parts) @ slopes
            information += slopes.T @ sum(part[2] for part in parts) @ slopes
        return total, gradient, information


def estimate(
    batches: list[Batch], types: int, ordered: bool, backend: Backend
) -> tuple[SplineFit, list[Floats]]:
    """The most probable coefficients; and for each batch with `unseen` nodes, their chances."""
    likelihood = _Likelihood(batches, types, ordered, backend)
    terms, pairs = likelihood.terms, likelihood.pairs
    priors = Priors(terms.deviation, terms.block, np.array(list(_SIZES.values())))
    # Where the support has a sharp edge, the spline could go on steepening for next to nothing.
    stop = Stop(1e-3, 0.02 + 5e-5 * pairs, np.inf)
    fault = (
        "The likelihood of second prices did not converge. Look for prices in another unit "
        'than the rest, add covariates, or pass method="bernstein".'
    )
    start = Maximum(np.zeros(terms.slot.size), priors.guess)
    point = maximize(likelihood, priors, start, pairs / 100, stop, fault)[0].point
    tables = np.array([terms.tables(point, count)[0] for count in range(likelihood.counts.size)])
    tables[:, :, :-1] = tables[:, :, :-1] @ likelihood.waves.T
    chances = [] if batches[0].unseen is None else likelihood.chances(point)
    return SplineFit(np.array(likelihood.scale), likelihood.counts, tables, ordered), chances
