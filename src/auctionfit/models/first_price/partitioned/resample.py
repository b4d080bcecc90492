"""Bootstrap partitioned data in two passes for a whole batch of draws.

Each auction, or cluster, occurs a Poisson number of times (Hanley and MacGibbon 2006), which a part
can tell from its labels alone. The first pass adds up each draw's regression. The second counts its
homogenized bids between the fit's own knots, and the highest in each cell is a knot of the draw.
Under a factor, the fit's sample is fitted again instead.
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
from auctionfit.inference.units import shared_clusters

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
    clusters: list[Column] | None
    seed: int
    numbers: Sequence[int]

    def _times(self, part: Part) -> Iterator[Ints]:
        hashes = part.hashes(self.clusters or part.keys)
        return (_occurrences(hashes, self.seed, number) for number in self.numbers)

    def sums(self, table: pd.DataFrame) -> list[Sums]:
        part = Part(self.plan, table)
        return [part.sums(times) for times in self._times(part)]

    def ranked(
        self, edges: dict[BidderSet, Floats], indices: list[Absorbed | None], table: pd.DataFrame
    ) -> list[_Ranked]:
        part, sign, ranked = Part(self.plan, table), self.plan.model._sign, []
        amounts, auctions = part.split(sign * part.bids.amount)[0], part.split(part.bids.member)[0]
        sets, types = part.sets.of_auction + 1, len(part.bidders.labels)
        for times, index in zip(self._times(part), indices, strict=True):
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


def _units(plan: Plan, clusters: list[Column] | None, table: pd.DataFrame) -> tuple[int, Any]:
    """A checksum of what the draws depend on; and the number of auctions, or the clusters."""
    part = Part(plan, table)
    bids, hashes = part.bids, part.hashes(clusters or part.keys)[part.bids.live]
    if clusters is not None:
        columns = [table[name] for name in clusters]
        shared_clusters(columns, bids.input_auction, np.flatnonzero(bids.live), bids.backend)
    sums = bids.backend.sum_rows(bids.usable, bids.amount, bids.n_auctions, False)[bids.live]
    checksum = int((hashes * sums.astype(np.float32).view(np.uint32)).sum())
    return checksum, hashes.size if clusters is None else np.unique(hashes)


@dataclass(frozen=True)
class Resampler:
    """The draws of a fit with these `params`."""

    source: Source
    params: pd.Series
    clusters: list[Column] | None

    def units(self) -> tuple[int, int]:
        """A checksum of the things that are drawn, and their number."""
        task, checksum, count, seen = (
            partial(_units, self.source.plan, self.clusters),
            0,
            0,
            np.zeros(0, np.uint64),
        )
        for more, units in self.source.parts.map(task, "Counting"):
            checksum = (checksum + more) % 2**64
            count, seen = (
                (count + units, seen) if self.clusters is None else (0, np.union1d(seen, units))
            )
        if count + seen.size < 2:
            raise DataError("There is only one cluster, so every draw would be the same. Use many.")
        return checksum, count + seen.size

    @cached_property
    def _sample(self) -> Part:
        return Part(self.source.plan, self.source.sample)

    def _estimates(self, draw: tuple[Ints, Absorbed | None, _Ranked | None]) -> FirstPriceEstimates:
        (times, index, ranked), plan, sample = draw, self.source.plan, self._sample
        model, homogenizer, fields = plan.model, sample.homogenizer_of(index), dict[str, Any]()
        if ranked is not None:
            groups = {name: ranked.cells[name].knots() for name in in_order(ranked.cells)}
            error, winners_only = (
                index.regression.error if index else 0.0,
                sample.setting.winners_only,
            )
            inversion = invert_knots(model, groups, ranked.auctions, winners_only, error)
        else:
            assert plan.factor is not None
            bids = homogenizer.apply(np.empty_like(sample.homogenized))[0]
            factor = FactorSample(model, sample.sample, bids, plan.factor.unit, times).estimate(
                plan.factor
            )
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
        (parts, plan, curves, *_), count = self.source, len(batch.numbers)
        indices: list[Absorbed | None] = [None] * count
        ranked: list[_Ranked | None] = [None] * count
        if plan.formula is not None:
            apart = self._sample.setting.known or self._sample.setting.winners_only
            sums = _added(parts.map(batch.sums, "Regressing draws"))
            indices = [each.solve(plan.formula, plan.origin, apart) for each in sums]
        if plan.factor is None:
            edges: dict[BidderSet, Floats] = {}
            for (name, _), curve in curves.items():
                edges[name] = np.union1d(edges.get(name, curve.bid), curve.bid)
            ranked = _added(parts.map(partial(batch.ranked, edges, indices), "Ranking draws"))
        hashes = self._sample.hashes(self.clusters or self._sample.keys)

        def draw(i: int) -> Any:
            times = _occurrences(hashes, batch.seed, batch.numbers[i])
            return or_error(self._estimates, (times, indices[i], ranked[i]))

        threads = parts.threads if plan.factor else 1
        return run_tasks(
            draw, range(count), executor=None, threads=threads, progress=False, label=""
        )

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
