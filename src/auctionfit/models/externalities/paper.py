"""Kuehn's estimators (section 3.2): match kernel pseudo-values across bidder sets."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from auctionfit._numerics.density import Smoother
from auctionfit._typing import Floats, Ints, Mask
from auctionfit.errors import ConvergenceError, IdentificationError

from .contests import Contest, Losses, rival_weights
from .options import ExternalitiesOptions
from .pooled import Solution
from .restrictions import Restrictions

_BANDWIDTH = 2.978 * 1.06 / 3
"""The paper's factor, for a triweight kernel that is measured by its standard deviation."""
_MOST_EXACT, _TRIM = 2000, 0.1


class _Kernels:
    """A bidder set's empirical distributions and kernel densities."""

    def __init__(self, contest: Contest) -> None:
        self.contest, group = contest, contest.group
        self.bids = [np.sort(contest.sign * group.bids[span]) for span in group.spans]
        self.ranks = [
            np.arange(0.5, type_bids.size) / max(type_bids.size, 1) for type_bids in self.bids
        ]
        if contest.winners_only:
            self.winning = np.unique(np.concatenate(self.bids))
            counts = [type_bids.searchsorted(self.winning, "right") for type_bids in self.bids]
            self.below = np.sum(counts, axis=0)
            self.ranks = list(contest.cdfs(np.diff(counts, prepend=0.0)))

    def quantiles(self, kind: int, ranks: Floats) -> Floats:
        known = self.winning if self.contest.winners_only else self.bids[kind]
        return np.interp(ranks, self.ranks[kind], known)

    def lowest_rank(self, kind: int, trim: float) -> float:
        """The type's rank at the lowest bid that trimming keeps."""
        if not self.contest.winners_only:
            return trim
        return float(np.interp(trim, self.below / self.below[-1], self.ranks[kind]))

    def hazards(self, at: Floats) -> Floats:
        """Types by bids: g / G, to which independence reduces Kuehn (2016), equations 14 to 17."""
        contest, hazards = self.contest, np.zeros((len(self.bids), at.size))
        for kind, type_bids in enumerate(self.bids):
            if type_bids.size and (deviation := type_bids.std() or contest.group.bids.std()):
                width = np.array([_BANDWIDTH * deviation * contest.auctions**-0.2])
                smoother = Smoother(
                    "triweight", width, type_bids.size > _MOST_EXACT, contest.backend
                )
                if contest.winners_only:
                    at_risk = contest.counts[kind] * np.interp(at, self.winning, self.below)
                else:
                    at_risk = np.interp(at, type_bids, np.arange(1.0, type_bids.size + 1))
                hazards[kind] = (
                    smoother.sums(type_bids[None], np.ones(type_bids.size), at[None], (0,))
                    / at_risk
                )
        return hazards


@dataclass(frozen=True)
class _PseudoValues:
    """Those of several types and bidder sets, end to end."""

    ignoring: Floats
    weights: Floats
    """Winners by bids. With proportional externalities, both arrays run over all types first."""
    kinds: Ints
    starts: Ints

    @classmethod
    def at(cls, points: list[tuple[_Kernels, int, Floats]], proportional: bool) -> "_PseudoValues":
        parts = []
        for kernels, kind, ranks in points:
            bids, counts = kernels.quantiles(kind, ranks), kernels.contest.counts
            # Past the reach of the rivals' kernels, a markup is held to a hundred ranges of bids.
            least = 0.01 / max(np.ptp(kernels.contest.knots.amount), 1e-300)
            hazards = np.maximum(kernels.hazards(bids), least * 1e-6)
            totals = np.maximum(counts - np.eye(counts.size), 0) @ hazards
            kept = slice(None) if proportional else kind
            ignoring = bids + 1 / np.maximum(totals, least)
            parts.append((ignoring[kept], rival_weights(counts, hazards)[kept]))
        ignoring, weights = (np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True))
        starts = np.cumsum([0, *(ranks.size for *_, ranks in points)], dtype=np.int64)
        return cls(ignoring, weights, np.array([kind for _, kind, _ in points]), starts)

    def terms(self, losses: Losses) -> tuple[Floats, Floats, Floats]:
        """The values of sample g are ``base - slopes[g] @ terms``."""
        if not losses.proportional:
            return self.ignoring, self.weights, losses.table[self.kinds]
        kinds = np.repeat(self.kinds, np.diff(self.starts))
        values = losses.values(self.ignoring, self.weights)[kinds, np.arange(kinds.size)]
        return values, np.zeros((0, values.size)), np.zeros((self.kinds.size, 0))

    def means(self, losses: Losses) -> Floats:
        base, terms, slopes = self.terms(losses)
        sums = [np.add.reduceat(x, self.starts[:-1], axis=-1) for x in (base, terms)]
        return np.asarray((sums[0] - (slopes * sums[1].T).sum(axis=1)) / np.diff(self.starts))


class _Matching:
    """The samples that are compared, in an order that no label decides."""

    def __init__(
        self,
        model: ExternalitiesOptions,
        contests: list[Contest],
        compared: Mask,
        restrictions: Restrictions,
        spread: float,
    ) -> None:
        self.model, self.restrictions, self.spread = model, restrictions, spread
        self.apart = model.same_values != "distribution"
        used = np.flatnonzero(compared.any(axis=1))
        self.samples = [
            (kernels, kind)
            for kernels, kinds in ((_Kernels(contests[i]), compared[i]) for i in used)
            for kind in np.flatnonzero(kinds).tolist()
        ]
        self.samples.sort(key=self._place)
        self.levels = np.array([kind * self.apart for _, kind in self.samples])
        self.auctions = np.array(
            [kernels.contest.auctions for kernels, _ in self.samples], np.float64
        )
        traits = np.abs(restrictions.loadings).max(axis=(0, 1))
        self.units = (1.0 if model.proportional else spread) / traits
        self.medians = self.at_rank(0.5) if model.same_values == "median" else None

    def _place(self, sample: tuple[_Kernels, int]) -> tuple[float, ...]:
        (kernels, kind), counts = sample, sample[0].contest.counts
        return kind * self.apart, counts.sum(), counts[kind], kernels.bids[kind].mean()

    def losses(self, point: Floats) -> Losses:
        table, shares = self.restrictions.table(point * self.units), self.model.proportional
        return Losses(table * self.model._sign if shares else table, shares)

    def at_rank(self, share: float) -> _PseudoValues:
        rank = share if self.model._sign > 0 else 1 - share
        if any(kernels.lowest_rank(kind, 0.0) > rank for kernels, kind in self.samples):
            raise IdentificationError(
                f"In some bidder sets no bidder at the {share:g} quantile ever won, so her bid is "
                "unknown. Match a stronger quantile, or use the default method."
            )
        points = [(kernels, kind, np.array([rank])) for kernels, kind in self.samples]
        return _PseudoValues.at(points, self.model.proportional)

    def trimmed(self) -> _PseudoValues:
        """At as many even ranks as there are bids, over a range that all samples share."""
        trim, points = _TRIM if self.model.trim is None else self.model.trim, []
        lowest = np.array([kernels.lowest_rank(kind, trim) for kernels, kind in self.samples])
        for (kernels, kind), level in zip(self.samples, self.levels, strict=True):
            low, high = lowest[self.levels == level].max(), 1 - trim
            if low >= high:
                raise IdentificationError(
                    "Trimming leaves no ranks at which bidders of every set have won. Trim less, "
                    "or use the default method."
                )
            size = max(round(kernels.bids[kind].size * (1 - 2 * trim)), 1)
            points.append((kernels, kind, low + (high - low) * np.arange(0.5, size) / size))
        return _PseudoValues.at(points, self.model.proportional)

    def _centred(self, statistics: Floats, levels: Ints) -> Floats:
        totals = np.maximum(np.bincount(levels, self.auctions), 1)
        means = np.bincount(levels, self.auctions * statistics) / totals
        return np.asarray((statistics - means[levels]) * np.sqrt(self.auctions / totals.sum()))

    def median_gaps(self, losses: Losses) -> Floats:
        """How far the samples' medians differ, if all types are to have one."""
        if self.medians is None:
            return np.zeros(0)
        return self._centred(self.medians.means(losses), 0 * self.levels) / self.spread

    def least_squares(self, values: _PseudoValues) -> Floats:
        """Minimize Σ auctions (a sample's mean value - its type's)² (Kuehn 2016, equations 22 to
        29).
        """
        from scipy.optimize import least_squares

        def gaps(point: Floats) -> Floats:
            losses = self.losses(point)
            differences = self._centred(values.means(losses), self.levels) / self.spread
            return np.concatenate([differences, self.median_gaps(losses)])

        limit = 0.9 if self.model.proportional else np.inf
        solution = least_squares(
            gaps, np.zeros(self.units.size), bounds=(-limit, limit), gtol=1e-12
        )
        if not solution.success or solution.active_mask.any():
            raise ConvergenceError(
                "No externalities make the bidder sets' values agree. Use the default method."
            )
        return np.asarray(solution.x)

    def least_distance(self, values: _PseudoValues, start: Floats) -> Floats:
        """Minimize Σ max |F(v; next set) - F(v; set)| over types and sets (Kuehn 2016, equation
        20).

        That is a step function, so it is searched on ever finer lattices.
        """
        backend, sizes = self.samples[0][0].contest.backend, self.auctions
        weights = (np.diff(self.levels) == 0) / np.sqrt(1 / sizes[1:] + 1 / sizes[:-1])
        weights /= weights.max(initial=1e-300)

        def distance(point: Floats) -> float:
            losses = self.losses(point)
            try:
                gaps = backend.neighbour_distances(*values.terms(losses), values.starts)
                return float(weights @ gaps + np.abs(self.median_gaps(losses)).sum())
            except IdentificationError:
                return np.inf

        def recalled(point: Floats) -> float:
            """After a move, about half of the neighbours have been tried already."""
            node = tuple(np.round((point - origin) / steps[-1]))
            if node not in tried:
                tried[node] = distance(point)
            return tried[node]

        tried: dict[tuple[float, ...], float] = {}
        axes, origin, steps = np.eye(start.size), start, 0.25 * 0.5 ** np.arange(12)
        moves = [*axes, *(a + s * b for a, b in combinations(axes, 2) for s in (1, -1))]
        best = recalled(start)
        for step in steps:
            for _ in range(100):
                trials = start + step * np.vstack([moves, np.negative(moves)])
                distances = np.array([recalled(trial) for trial in trials])
                if not distances.min() < best - 1e-9:
                    break
                # Among equals, the shortest move; no type's place in the list decides.
                shortest = np.abs(trials - start).sum(axis=1) + (trials - start).sum(axis=1) / 9
                choice = np.where(distances < distances.min() + 1e-9, shortest, np.inf).argmin()
                start, best = trials[choice], distances[choice]
        return start


def estimate_as_in_paper(
    model: ExternalitiesOptions,
    contests: list[Contest],
    compared: Mask,
    restrictions: Restrictions,
    spread: float,
) -> Solution:
    """`compared` is sets by types. `spread` is that of values, and sizes the search."""
    matching = _Matching(model, contests, compared, restrictions, spread)
    values = matching.at_rank(model.quantile) if model.method == "median" else matching.trimmed()
    point = matching.least_squares(values)
    if model.method == "ks":
        point = matching.least_distance(values, point)
    return Solution(point * matching.units)
