"""Bootstrap partitioned data in two passes for a whole batch of draws.

Each auction occurs a Poisson number of times (Hanley and MacGibbon 2006), which a part can tell
from its labels alone; clusters are drawn as in memory. The first pass adds up each draw's
regression. The second counts its homogenized bids between the fit's own knots, and the highest in
each cell is a knot of the draw. Under a factor, the fit's sample is fitted again instead.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from auctionfit._kernels.knots import Knots
from auctionfit._parallel.runner import run_tasks
from auctionfit._typing import Floats, Ints
from auctionfit.data.columns import Column
from auctionfit.data.effects import Absorbed
from auctionfit.data.homogenize import comparable
from auctionfit.errors import DataError
from auctionfit.inference.bootstrap import or_error
from auctionfit.inference.units import Units, shared_clusters
from auctionfit.models._shared.first_price.inversion import Inversion

from ..curves import weighted_quantiles
from ..estimates import FirstPriceEstimates
from ..unobserved import FactorSample
from .estimates import Source, curve_fields, parameters, scaled_up
from .passes import invert_knots
from .steps import Part, Plan
from .sums import BidderSet, Sums, in_order

_POISSON = np.cumsum([math.exp(-1) / math.factorial(k) for k in range(12)]).searchsorted(
    np.arange(0.5, 2**16) / 2**16
)
_MOST_DRAWS, _BATCH_NUMBERS = 250, 2 * 10**6
"""A batch has at most so many draws, and so many numbers in the sums of one part."""


def _occurrences(hashes: np.ndarray, seed: int, number: int) -> Ints:
    """Steele, Lea and Flood's (2014) mix of each hash with the draw's key."""
    bits = hashes + np.random.SeedSequence(seed, spawn_key=(number,)).generate_state(1, np.uint64)
    for shift, multiplier in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB):
        bits ^= bits >> np.uint64(shift)
        bits *= np.uint64(multiplier)
    return np.asarray(_POISSON.take((bits >> np.uint64(48)).view(np.int64)))


class Clusters(NamedTuple):
    """Their columns, and the hashes of their labels in order."""

    columns: list[Column]
    hashes: np.ndarray


class _Cells(NamedTuple):
    """A group's signed bids between some edges. The first cell is the lowest bid, once more."""

    counts: Ints
    """Types by cells."""
    tops: Floats
    """The highest bid in each; in the first, negated."""
    ties: Ints

    @classmethod
    def of(cls, bids: Floats, edges: Floats, kind: int, types: int) -> "_Cells":
        bids.sort()
        ends = np.append(bids.searchsorted(edges, side="right"), bids.size)
        counts, tops = np.zeros((types, ends.size + 1), np.int64), bids[ends - 1]
        counts[kind, 1:] = np.diff(ends, prepend=0)
        ties = np.append(bids.searchsorted(bids[0], side="right"), ends - bids.searchsorted(tops))
        return cls(counts, np.append(-bids[0], np.where(counts[kind, 1:], tops, -np.inf)), ties)

    def plus(self, other: "_Cells") -> "_Cells":
        tops = np.maximum(self.tops, other.tops)
        ties = self.ties * (self.tops == tops) + other.ties * (other.tops == tops)
        return _Cells(self.counts + other.counts, tops, ties)

    def knots(self) -> tuple[Knots, Floats]:
        """And each type's bids up to each."""
        up_to, amounts = self.counts.cumsum(axis=1) * 1.0, np.append(-self.tops[0], self.tops[1:])
        lowest = self.counts[:, 1 + np.argmax(self.tops[1:] > -np.inf)]
        up_to[:, 0] = self.ties[0] * lowest / lowest.sum()
        seen, totals = amounts > -np.inf, np.rint(up_to.sum(axis=0)).astype(np.int64)
        knots = Knots.at(amounts[seen], (totals - self.ties)[seen], self.ties[seen], totals[-1], 1)
        return knots, up_to[:, seen][:, amounts[seen].searchsorted(knots.amount, side="right") - 1]


class _Ranked(NamedTuple):
    """What some parts hold of one draw."""

    cells: dict[BidderSet, _Cells]
    auctions: Counter[BidderSet]

    def plus(self, other: "_Ranked") -> "_Ranked":
        both = {n: x.plus(other.cells[n]) for n, x in self.cells.items() if n in other.cells}
        return _Ranked(self.cells | other.cells | both, self.auctions + other.auctions)


@dataclass(frozen=True)
class _Batch:
    """Some draws. Its methods each take a part, and return something for each draw."""

    plan: Plan
    clusters: Clusters | None
    seed: int
    numbers: Sequence[int]

    def times(self, part: Part) -> Iterator[Ints]:
        """How often each auction occurs."""
        if self.clusters is None:
            hashes = part.hashes(part.keys)
            return (_occurrences(hashes, self.seed, number) for number in self.numbers)
        columns, hashes = self.clusters
        places, units = hashes.searchsorted(part.hashes(columns)), Units(hashes.size, None)
        return (units.draw(self.seed, number).take(places, mode="clip") for number in self.numbers)

    def sums(self, table: pd.DataFrame) -> list[Sums]:
        part = Part(self.plan, table)
        return [part.sums(times) for times in self.times(part)]

    def ranked(
        self, edges: dict[BidderSet, Floats], indices: list[Absorbed | None], table: pd.DataFrame
    ) -> list[_Ranked]:
        part, sign, ranked = Part(self.plan, table), self.plan.model._sign, []
        amounts, auctions = part.split(sign * part.bids.amount)[0], part.split(part.bids.member)[0]
        sets, types = part.sets.of_auction + 1, len(part.bidders.labels)
        for times, index in zip(self.times(part), indices, strict=True):
            homogenizer, cells = part.homogenizer_of(index), dict[BidderSet, _Cells]()
            scales = (
                np.exp(homogenizer.index.clip(-200, 200)) if homogenizer.multiplicative else None
            )
            for (name, kind), bids in amounts.items():
                auction = auctions[name, kind]
                bids = (
                    bids - sign * homogenizer.index[auction]
                    if scales is None
                    else bids / scales.take(auction)
                )
                if (bids := bids.repeat(times.take(auction))).size:
                    more = _Cells.of(bids, edges[name], kind, types)
                    cells[name] = cells[name].plus(more) if name in cells else more
            counts = np.bincount(sets, times, len(part.names) + 1)[1:].astype(int).tolist()
            ranked.append(_Ranked(cells, Counter(dict(zip(part.names, counts, strict=True)))))
        return ranked


def _added(by_part: Iterator[list[Any]]) -> list[Any]:
    return reduce(lambda a, b: [x.plus(y) for x, y in zip(a, b, strict=True)], by_part)


def _units(plan: Plan, clusters: list[Column] | None, table: pd.DataFrame) -> tuple[int, int, Any]:
    """A checksum of the part's bids; one with the labels that are drawn; and the clusters."""
    part = Part(plan, table)
    bids, hashes = part.bids, part.hashes(clusters or part.keys)[part.bids.live]
    if clusters is not None:
        columns, live = [table[name] for name in clusters], np.flatnonzero(bids.live)
        try:
            shared_clusters(columns, bids.input_auction, live, bids.backend)
        except DataError as error:
            raise DataError(f"In one part of the data: {error}") from None
    sums = bids.backend.sum_rows(bids.usable, bids.amount, bids.n_auctions, False)[bids.live]
    checksum = int((hashes * sums.astype(np.float32).view(np.uint32)).sum())
    return part.checksum, checksum, np.unique(hashes[: None if clusters else 0])


def find_clusters(source: Source, columns: list[Column] | None) -> tuple[Clusters | None, int]:
    """And a checksum of all that is drawn. The data must be those that were fitted."""
    bids, checksum, seen = 0, 0, np.zeros(0, np.uint64)
    for first, second, more in source.parts.map(partial(_units, source.plan, columns), "Counting"):
        bids, checksum, seen = bids + first, checksum + second, np.union1d(seen, more)
    if (bids - source.checksum) % 2**64:
        raise DataError("The bids have changed since they were fitted. Fit them again.")
    if columns is not None and seen.size < 2:
        raise DataError("There is only one cluster, so every draw would be the same. Use many.")
    return None if columns is None else Clusters(columns, seen), checksum % 2**64


class _Draw(NamedTuple):
    """How often the sample's auctions occur, and what the passes found."""

    times: Any
    absorbed: Absorbed | None = None
    shift: float = 0.0
    """The mean of its index less the fit's. Each draw has an average auction of its own."""
    ranked: _Ranked | None = None

    @property
    def index_at_the_fits_centre(self) -> Absorbed | None:
        """Under that, its bids lie among the fit's knots."""
        index = self.absorbed
        return index and index._replace(constant=index.constant - self.shift)


@dataclass(frozen=True)
class Resampler:
    """The draws of a fit with these `params`."""

    source: Source
    params: pd.Series
    clusters: Clusters | None

    @cached_property
    def _sample(self) -> Part:
        return Part(self.source.plan, self.source.sample)

    def _regressed(self, times: Ints, sums: Sums) -> _Draw:
        plan, sample, bids = self.source.plan, self._sample, self._sample.bids
        if sums.auctions == 0 or plan.formula is None:
            return _Draw(times)
        index = sums.solve(
            plan.formula, plan.origin, sample.setting.known or sample.setting.winners_only
        )
        gaps = sample.homogenizer_of(index).index - sample.homogenizer.index
        weights = times * bids.count(bids.usable)
        return _Draw(times, index, float(np.sum(gaps * weights) / max(weights.sum(), 1)))

    def _inversion(self, draw: _Draw, ranked: _Ranked) -> Inversion:
        model, groups = self.source.plan.model, {}
        if not ranked.cells:
            raise DataError("The draw holds no bid. Add auctions.")
        for name in in_order(ranked.cells):
            knots, up_to = ranked.cells[name].knots()
            scaled, shifted = (
                knots.amount / np.exp(np.clip(draw.shift, -200, 200)),
                knots.amount - model._sign * draw.shift,
            )
            amount = scaled if model.homogenization == "multiplicative" else shifted
            groups[name] = replace(knots, amount=amount), up_to
        error = draw.absorbed.regression.error if draw.absorbed else 0.0
        return invert_knots(
            model, groups, ranked.auctions, self._sample.setting.winners_only, error
        )

    def _estimates(self, draw: _Draw) -> FirstPriceEstimates:
        (times, index, _, ranked), plan, sample = draw, self.source.plan, self._sample
        model, homogenizer, fields = plan.model, sample.homogenizer_of(index), dict[str, Any]()
        if ranked is not None:
            inversion = self._inversion(draw, ranked)
        else:
            assert plan.factor is not None
            bids, unit = homogenizer.apply(np.empty_like(sample.homogenized))[0], plan.factor.unit
            drawn = FactorSample(model, sample.sample, bids, unit / np.exp(draw.shift), times)
            factor = drawn.estimate(plan.factor)
            inversion = scaled_up(factor.inversion, factor.groups, self.source.scales)
            markups = weighted_quantiles(factor.expectations.markup, factor.expectations.weights)
            fields = {"_factor": factor.factor, "_markups": markups}
        fields |= curve_fields(sample, inversion, homogenizer.index, times)
        fields["_curves"] = [curve.monotone() for curve in inversion.curves]
        if index is not None and plan.index is not None:
            fit, earlier = index.regression, plan.index.regression.coefficients
            slopes = comparable(fit.coefficients, fit.gram, earlier)
            index = index._replace(regression=replace(fit, coefficients=slopes))
        params = pd.Series(
            parameters(plan, index, inversion.risk), self.params.index, name="estimate"
        )
        return FirstPriceEstimates(model=model, params=params, **fields)

    def _batch(self, batch: _Batch) -> list[Any]:
        parts, plan, curves, *_ = self.source
        draws = [_Draw(times.astype(np.int16)) for times in batch.times(self._sample)]
        if plan.formula is not None:
            sums = _added(parts.map(batch.sums, "Regressing draws"))
            draws = [self._regressed(d.times, each) for d, each in zip(draws, sums, strict=True)]
        if plan.factor is None:
            edges: dict[BidderSet, Floats] = {}
            for (name, _), curve in curves.items():
                edges[name] = np.union1d(edges.get(name, curve.bid), curve.bid)
            task = partial(batch.ranked, edges, [draw.index_at_the_fits_centre for draw in draws])
            ranked = _added(parts.map(task, "Ranking draws"))
            draws = [draw._replace(ranked=each) for draw, each in zip(draws, ranked, strict=True)]
        threads, estimate = parts.threads if plan.factor else 1, partial(or_error, self._estimates)
        return run_tasks(estimate, draws, executor=None, threads=threads, progress=False, label="")

    def __call__(
        self,
        progress: bool | None,
        seed: int,
        numbers: Sequence[int],
        finished: Callable[..., None],
    ) -> list[Any]:
        """Some draws' estimates, or the text of their errors. `finished` hears of each batch."""
        plan, formula = self.source.plan, self.source.plan.formula
        levels = sum(map(len, formula.effects.values())) if formula else 0
        terms = formula.origin.size + 2 if formula else 0
        size = terms**2 + levels * (terms + len(plan.sets or []) + 8)
        size = max(min(_MOST_DRAWS, _BATCH_NUMBERS // (size + 1)), 1)
        batches = [
            _Batch(plan, self.clusters, seed, numbers[i : i + size])
            for i in range(0, len(numbers), size)
        ]
        done = run_tasks(
            self._batch,
            batches,
            executor=None,
            threads=1,
            progress=progress,
            label="Batches of draws",
            finished=lambda items, outcomes: finished(items[0].numbers, outcomes[0]),
        )
        return [outcome for batch in done for outcome in batch]
