"""The default estimator: a sieve likelihood for the reverse hazards of second bids.

Time runs downwards from the highest second bid, as minus the log of its rank. In that time, the log
hazard of the first winner's bid, and of a loser's, is a baseline plus a tensor polynomial in the
ranks of both bids. Any coefficients give proper distributions. With winning bids only, a loser's
first bid is unseen, and her hazard is the mix over all lower ranks, which is Rao's integral run
forwards. Degrees grow while the evidence does, and the fits are averaged by it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from auctionfit._kernels.backend import Backend
from auctionfit._kernels.knots import Knots
from auctionfit._kernels.rivals import Rivals, logit
from auctionfit._numerics.pooling import BidQuantiles, bid_quantiles
from auctionfit._numerics.spacings import arc_position, evidence_weights
from auctionfit._typing import Floats, Mask
from auctionfit.errors import ConvergenceError

from .surface import BidTables, with_lower_losers

DEGREES = [(1, 0), (1, 1), (2, 1), (2, 2), (3, 2), (3, 3), (4, 4), (5, 5)]
"""In the rank of the first bid, and in that of the second."""
FAMILIES = ("power", "normal")
"""The leading term in the first rank: its log, or something close to its normal score."""
STRIDE = (3, 3)
LEVEL = (0, 0, 0)

Label = tuple[int, int, int]
Score = Callable[[Floats], tuple[float, Floats, Floats]]
"""The log likelihood at some coefficients, its gradient and its information."""


class Choice(NamedTuple):
    """The sieve with the most evidence, and its weight in the average."""

    family: str
    first_degree: int
    second_degree: int
    weight: float


def arcs(positions: Floats) -> Floats:
    """The inverse of `arc_position`."""
    return np.asarray(np.sin(np.pi / 2 * positions) ** 2)


_FIRST_EDGES = arcs(np.linspace(0, 1, 122))
FIRST_RANKS = (_FIRST_EDGES[1:] + _FIRST_EDGES[:-1]) / 2
COLUMNS = 145


@dataclass(frozen=True)
class Sieve:
    """The terms of the log hazards, and their priors."""

    family: str
    degrees: tuple[int, int]
    baseline: int

    def _tensor(self) -> list[Label]:
        """Terms by degree in each rank, and by whether they tell the winner from a loser."""
        pairs = np.ndindex(self.degrees[0] + 1, self.degrees[1] + 1)
        return [(i, j, apart) for i, j in pairs for apart in (0, 1) if i or apart]

    @property
    def labels(self) -> list[Label]:
        """Each term's degree in the first rank and in the second, and whether it tells roles."""
        return [(0, j, 0) for j in range(-1, self.baseline + 1)] + self._tensor()

    @property
    def precision(self) -> Floats:
        """The terms that carry synergy and affiliation are left all but free."""
        deviations = {LEVEL: 10.0, (0, -1, 0): 1.0, (0, 0, 1): 5.0, (1, 0, 0): 3.0}
        usual = (0.8 / (max(i, 1) * max(j, 1) * (1 + apart / 2)) for i, j, apart in self.labels)
        pairs = zip(self.labels, usual, strict=True)
        return np.asarray(np.power([deviations.get(label, rest) for label, rest in pairs], -2.0))

    def factors(self, first: Floats, second: Floats) -> tuple[Floats, Floats]:
        """Each term is a product: of a factor by role and first rank, and one by second rank."""
        lead = (
            np.log(first) + 0.4 if self.family == "power" else logit(0.02 + 0.96 * first) / 3 - 0.3
        )
        rows = np.insert(legvander(2 * first - 1, self.degrees[0] - 1), 1, lead, axis=1)
        columns = legvander(2 * arc_position(second) - 1, max(self.baseline, self.degrees[1]))
        columns = np.column_stack([columns, np.log(second) + 1])
        i, j, apart = np.array(self.labels).T
        signs = np.where(apart, [[0.5], [-0.5]], 1.0)
        return signs[:, None] * rows[:, i], np.asarray(columns[:, j])


class Fitted(NamedTuple):
    """A sieve with its most probable coefficients, and the log evidence for it."""

    sieve: Sieve
    coefficients: dict[Label, float]
    evidence: float

    def log_hazard(self, first: Floats, second: Floats) -> Floats:
        """Roles by first ranks by second ranks."""
        rows, columns = self.sieve.factors(first, second)
        return np.asarray((rows * [self.coefficients[x] for x in self.sieve.labels]) @ columns.T)


def most_probable(
    likelihood: Score, precision: Floats, point: Floats, tolerance: float = 1e-4
) -> tuple[Floats, float]:
    """Under normal priors about zero, by Fisher scoring from a point; and the log evidence."""

    def score(point: Floats) -> tuple[float, Floats, Floats]:
        total, gradient, information = likelihood(point)
        by_prior = precision * point
        total -= float(by_prior @ point) / 2
        return total, gradient - by_prior, information + np.diag(precision)

    total, gradient, information = score(point)
    for _ in range(200):
        step = np.linalg.solve(information, gradient)
        if gradient @ step < tolerance:
            volume = np.log(precision).sum() - np.linalg.slogdet(information)[1]
            return point + step, total + volume / 2
        for length in min(1, 2 / np.abs(step).max()) * 0.5 ** np.arange(30):
            trial = score(point + length * step)
            if trial[0] >= total + 0.1 * length * (gradient @ step):
                break
        point, (total, gradient, information) = point + length * step, trial
    return point, -np.inf


@dataclass(frozen=True)
class _Cells:
    """Events and time at risk by role, first rank and time."""

    events: Floats
    exposure: Floats
    rank_edges: Floats
    time_edges: Floats
    mixed: bool
    backend: Backend

    def fit(self, sieve: Sieve, start: dict[Label, float]) -> Fitted:
        """From the coefficients of a smaller sieve."""
        ranks, times = (
            (edges[1:] + edges[:-1]) / 2 for edges in (self.rank_edges, self.time_edges)
        )
        rows, columns = sieve.factors(ranks, np.exp(-times))
        terms = np.multiply(rows[:, :, None], columns, order="C")
        grid = self.events, self.exposure, np.diff(self.rank_edges), np.diff(self.time_edges)
        point, evidence = most_probable(
            lambda point: self.backend.score_hazards(terms, point, *grid, self.mixed),
            sieve.precision,
            np.array([start.get(label, 0.0) for label in sieve.labels]),
        )
        return Fitted(sieve, dict(zip(sieve.labels, point, strict=True)), evidence)


def average(
    fit: Callable[[Sieve, dict[Label, float]], Fitted], baseline: int, first: dict[Label, float]
) -> tuple[list[tuple[float, Fitted]], Choice]:
    """The fits that have some weight by their evidence, given a start for the smallest sieves."""
    fits: list[Fitted] = []
    for family in FAMILIES:
        start, evidences = first, [-np.inf]
        for degrees in DEGREES:
            fits.append(fit(Sieve(family, degrees, baseline), start))
            _, start, evidence = fits[-1]
            evidences.append(evidence)
            if max(evidences[-2:]) < max(evidences) or evidence < max(evidences) - 6:
                break
    if max(each.evidence for each in fits) == -np.inf:
        raise ConvergenceError(
            "The likelihood of second bids did not converge. Look for bids in another unit than "
            'the rest, add covariates, or pass method="kernel".'
        )
    weights = evidence_weights(np.array([each.evidence for each in fits]))[0]
    weights *= weights > 1e-3
    best = fits[int(weights.argmax())].sieve
    weighted = [(w, each) for w, each in zip(weights / weights.sum(), fits, strict=True) if w]
    return weighted, Choice(best.family, *best.degrees, float(weights.max()))


def baseline_degree(bids: int) -> int:
    """That of the log hazard which both roles share."""
    return int(np.clip(np.cbrt(bids) / 2, 4, 12))


def role_tables(
    fits: list[tuple[float, Fitted]], second_rank: Floats, time: Floats, run: Floats
) -> Floats:
    """The tables of `BidTables`, on the rows of `FIRST_RANKS`.

    Each column has a rank, a time since the top bid, and the money that a unit of time takes.
    """
    log_hazard = sum(weight * each.log_hazard(FIRST_RANKS, second_rank) for weight, each in fits)
    hazard = np.exp(np.minimum(log_hazard, 50))
    steps = (hazard[..., 1:] + hazard[..., :-1]) / 2 * -np.diff(time)
    spent = np.cumsum(np.dstack([steps, hazard[..., -1] * time[-1]])[..., ::-1], axis=2)[..., ::-1]
    cdf = np.exp(-np.minimum(spent, 200))
    roles = np.stack([cdf, cdf * hazard / (run + 1e-200)], axis=1)
    return with_lower_losers(np.diff(_FIRST_EDGES), *roles)


def _marginal(bids: Floats, rivals: Rivals, backend: Backend) -> tuple[Knots, BidQuantiles, Floats]:
    """The core's estimate of a quantile function, and the rank of each bid."""
    knots, ranks = Knots.of(bids, 1, backend), np.empty_like(bids)
    (smooth,) = bid_quantiles([knots], [rivals], 0.0, backend)
    backend.interpolate(bids, knots.amount, knots.rank, ranks)
    return knots, smooth, ranks


def _tally(
    first: Floats, time: Floats, won: Mask, n_bidders: int, mixed: bool, backend: Backend
) -> _Cells:
    size = first.size
    rows, columns = (
        int(np.clip(c * np.cbrt(size), low, 3 * low)) for c, low in ((1.5, 16), (2, 20))
    )
    edges = -np.log(arcs(np.linspace(1, arc_position(np.array(0.5 / (size + 1))), columns + 1)))
    row = rows * arc_position(first)
    roles = np.array([won, ~won], dtype=np.float64)
    tallies = np.array([backend.tally_events(row, time, role, edges, rows) for role in roles])
    events, exposure = np.ascontiguousarray(tallies.swapaxes(0, 1))
    if mixed:  # Everyone is at risk until the winning bid, whoever makes it.
        exposure = exposure.sum(axis=0) * np.array([1.0, n_bidders - 1])[:, None, None]
    return _Cells(events, exposure, arcs(np.linspace(0, 1, rows + 1)), edges, mixed, backend)


def estimate(
    first: Floats, second: Floats, won: Mask, n_bidders: int, winners_only: bool, backend: Backend
) -> tuple[BidTables, Choice]:
    """From each bidder's two bids and whether she won the first auction.

    With winning bids only: from each pair's two, and whether one bidder made both.
    """
    rivals = Rivals(np.array([[float(n_bidders)]]), np.ones(1), np.zeros(1), winners_only)
    root = 1 / n_bidders if winners_only else 1.0
    first_knots, first_smooth, first_ranks = _marginal(first, rivals, backend)
    # Bids that run down over many powers of ten are smooth only in their logs.
    logs = second.min() >= 0 and np.mean(second < 1e-3 * np.median(second)) > 0.01
    amounts = np.log(np.maximum(second, 1e-300)) if logs else second
    knots, smooth, ranks = _marginal(amounts, rivals, backend)
    cells = _tally(first_ranks**root, -np.log(ranks), won, n_bidders, winners_only, backend)

    level = float(np.log(cells.events.sum() / cells.exposure.sum()))
    fits, choice = average(cells.fit, baseline_degree(first.size), {LEVEL: level})

    rank, ends = FIRST_RANKS, arc_position(knots.rank[[0, -1]])
    second_rank = arcs(np.linspace(ends[0], ends[1], COLUMNS))
    bid = np.interp(second_rank, knots.rank, knots.amount)
    slope = np.interp(logit(second_rank), logit(knots.rank), np.log(smooth.slope))
    slope, bid = (np.exp(slope + bid), np.exp(bid)) if logs else (np.exp(slope), bid)
    tables = role_tables(fits, second_rank, -np.log(second_rank), second_rank * slope)

    seen = first_knots.rank**root
    markup = np.interp(logit(rank), logit(seen), first_smooth.markup)
    # The rows past the extreme bids keep their order, but lie on those bids.
    first_bid = (
        np.interp(rank, seen, first_knots.amount) + 1e-12 * np.ptp(first_knots.amount) * rank
    )
    return BidTables(rank, first_bid, markup, bid, tables), choice
