"""What is done to one part of the data in each pass."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from auctionfit._numerics.group import Curve
from auctionfit._numerics.inverse import read_values
from auctionfit._numerics.tally import Tally, rough
from auctionfit._typing import Codes, Floats, Ints
from auctionfit.data.bidders import read_bidders
from auctionfit.data.bids import Bids, without
from auctionfit.data.columns import Column
from auctionfit.data.effects import Absorbed, Effect
from auctionfit.data.fixed_formula import FixedFormula
from auctionfit.data.homogenize import Homogenizer
from auctionfit.errors import SpecificationError
from auctionfit.models._shared.first_price.diagnostics import PILED, find_pile
from auctionfit.models._shared.first_price.grouping import BidderSets
from auctionfit.models._shared.first_price.sample import FittedRows, Sample
from auctionfit.models._shared.first_price.setting import read_setting

from ..estimates import markup
from ..options import FirstPriceOptions
from ..sample import check_identified
from ..unobserved import FactorSample, Start
from .sums import BidderSet, Sums

Label = tuple[BidderSet, int]
"""A group's bidder set, which is empty if bidders do not know it; and a type."""

Curves = dict[Label, Curve]


class Survey(NamedTuple):
    """A part's sums for the regression, and its counts."""

    sums: Sums | None
    auctions: Counter[BidderSet]
    settings: set[tuple[bool, bool]]
    """Whether only winners are seen, and whether bidders know their number."""
    reasons: Counter[str]
    warnings: list[tuple[Any, str]]
    sample: pd.DataFrame
    checksum: int


@dataclass(frozen=True)
class Plan:
    """What all parts must agree on. Its methods each take one."""

    model: FirstPriceOptions
    roles: dict[str, Any]
    types: list[Column] | None
    formula: FixedFormula | None
    origin: float
    """A typical response, about which the sums keep their precision."""
    bits: int
    index: Absorbed | None = None
    fences: Floats | None = None
    """Homogenized bids beyond these are outliers."""
    sets: list[BidderSet] | None = None
    """All that occur, once they are known."""
    factor: Start | None = None

    def survey(self, stride: int, table: pd.DataFrame) -> Survey:
        """The sample holds one in so many auctions."""
        part = Part(self, table)
        bids, names, sums = part.bids, part.names, part.sums() if self.formula else None
        auctions = bids.backend.count_rows(part.sets.of_auction, len(names)).tolist()
        part.drop_pile()
        reasons = pd.Series(bids.ledger.reasons()[1]).value_counts()
        return Survey(
            sums,
            Counter(dict(zip(names, auctions, strict=True))),
            {(bool(part.setting.winners_only), part.setting.known)},
            Counter({str(reason): count for reason, count in reasons.items()}),
            [(category, message) for category, message, _ in bids.ledger.warnings],
            table[(bids.input_auction % stride == 0)],
            part.checksum,
        )

    def sample(self, rates: Floats, table: pd.DataFrame) -> pd.DataFrame:
        """The rows of a share of each set's auctions, chosen by their labels."""
        part = Part(self, table)
        chosen = part.hashes(part.keys) / 2.0**64 < np.append(rates, 0)[part.sets.of_auction]
        return table[np.append(chosen, False)[part.bids.input_auction]]

    def rough_tallies(self, table: pd.DataFrame) -> dict[Label, Tally]:
        """Of the homogenized bids."""
        return {
            label: Tally.of(rough(amounts, self.bits))
            for label, amounts in Part(self, table).split()[0].items()
        }

    def exact_tallies(
        self, wanted: dict[BidderSet, Floats], table: pd.DataFrame
    ) -> dict[Label, Tally]:
        """Of those whose rough amount is wanted in their group."""
        part, tallies = Part(self, table), {}
        for label, amounts in part.split()[0].items():
            marks, near = wanted[label[0]], rough(amounts, self.bits)
            places = np.empty_like(near)
            part.bids.backend.interpolate(
                near, marks, np.arange(0.5, marks.size, dtype=np.float64), places
            )
            tallies[label] = Tally.of(amounts[marks[places.astype(np.intp)] == near])
        return tallies


class Part:
    """One part's usable bids, homogenized by the plan's index."""

    def __init__(self, plan: Plan, table: pd.DataFrame) -> None:
        model, roles = plan.model, plan.roles.get
        self.plan, self.bids = plan, Bids(table, roles("auction"), roles("bid"), model._kernels)
        bids, backend = self.bids, self.bids.backend
        self.bidders = read_bidders(
            bids, roles("bidder"), roles("n_bidders"), roles("type"), plan.types
        )
        self.setting = read_setting(
            bids, self.bidders, roles("reserve"), model._sign, model.winners_only, model.known_count
        )
        if model.unobserved:
            check_identified(model, self.setting, len(self.bidders.labels))
        if self.setting.reserve is not None:
            raise SpecificationError(
                "The reserve binds, and that needs all bids in memory. Fit a sample of the "
                "auctions, or pass reserve=False (--ignore reserve) if it does not bind."
            )
        self.design = plan.formula.design(bids) if plan.formula else None
        if model.unobserved:  # Tied rivals would pass for a large factor.
            self._drop_pile()
        self.sets = BidderSets.of(self.setting.counts, bids.live, backend)
        self.names: list[BidderSet] = list(map(tuple, self.sets.counts.tolist()))
        if plan.sets is not None:
            places = np.array([plan.sets.index(name) for name in self.names], np.int32)
            codes, self.names = backend.spread_labels(self.sets.of_auction, places), plan.sets
            self.sets = BidderSets(np.array(plan.sets), codes)
        self.homogenizer = self.homogenizer_of(plan.index)
        self.homogenized, self.lines = self.homogenizer.apply(np.empty_like(bids.amount))

    @property
    def sample(self) -> Sample:
        """As an estimator in memory takes it."""
        return Sample(self.bids, self.bidders, self.setting, self.sets, None, None)

    @property
    def keys(self) -> list[Column]:
        """The columns that name an auction."""
        keys = self.bids.columns["auction"]
        return keys if isinstance(keys, list) else [keys]

    @property
    def checksum(self) -> int:
        """Of the bids. Those of the parts add up, modulo 2 ** 64."""
        return int(np.nan_to_num(self.bids.amount).view(np.uint64).sum())

    def hashes(self, columns: list[Column]) -> np.ndarray:
        """For each auction, 64 random bits that depend on its labels in some columns alone."""
        rows = np.zeros(self.bids.n_auctions + 1, dtype=np.intp)
        rows[self.bids.input_auction] = np.arange(len(self.bids.table))
        labels = self.bids.table[columns].take(rows[:-1])
        return pd.util.hash_pandas_object(labels, index=False).to_numpy()

    def homogenizer_of(self, index: Absorbed | None) -> Homogenizer:
        """One that has this index."""
        multiplicative, design = self.plan.model.homogenization == "multiplicative", self.design
        homogenizer = Homogenizer(self.bids, design, multiplicative)
        if design is not None and index is not None:
            homogenizer.index[design.auctions] = index.index_of(design.terms, design.effects)
        return homogenizer

    @cached_property
    def _responses(self) -> tuple[Floats, Codes]:
        """Each auction's mean, over so many bids within the fences."""
        bids, rows = self.bids, self.bids.usable
        if (fences := self.plan.fences) is not None:
            rows = without(rows, (self.homogenized < fences[0]) | (self.homogenized > fences[1]))
        sizes, logs = bids.count(rows), self.homogenizer.multiplicative
        totals = bids.backend.sum_rows(rows, bids.amount, bids.n_auctions, logs)
        return totals / np.maximum(sizes, 1), sizes

    def sums(self, times: Ints | int = 1) -> Sums:
        """Those of the regression, if each auction occurs so many times."""
        assert self.design is not None
        (means, sizes), used = self._responses, self.design.auctions
        sets = Effect(self.sets.of_auction[used], len(self.names))
        weights, count = (times * sizes)[used].astype(np.float64), int(np.sum(times * (sizes > 0)))
        given = means[used], self.plan.origin, weights, count, self.bids.backend
        return Sums.of(self.design, sets, self.names, *given)

    @cached_property
    def codes(self) -> Codes:
        """Each usable row's label, by number."""
        groups = self.sets.of_auction if self.setting.known else np.minimum(self.sets.of_auction, 0)
        return self.bidders.cross(self.bids.backend.spread_labels(self.bids.usable, groups))

    def split(self, entries: Any = None) -> tuple[dict[Label, Any], Any]:
        """Each label's homogenized bids, or other entries, as views of one array; and that."""
        types, known = len(self.bidders.labels), self.setting.known
        grouped, starts = self.bids.backend.split_rows(
            self.codes, self.homogenized if entries is None else entries, len(self.names) * types
        )
        by_label = {
            (self.names[i // types] if known else (), i % types): grouped[starts[i] : starts[i + 1]]
            for i in np.flatnonzero(np.diff(starts)).tolist()
        }
        return by_label, grouped

    def rows(self) -> FittedRows:
        """Take them before `drop_pile`."""
        return FittedRows.of(self.bids, self.sample, self.homogenizer, False)

    def _drop_pile(self) -> None:
        if (pile := find_pile(self.bids, None)) is not None:
            self.bids.ledger.drop(pile, PILED)

    def drop_pile(self) -> None:
        """Bids on a mass point count as rivals' bids, but get no value."""
        if not self.plan.model.unobserved:
            self._drop_pile()

    def _plain_values(self, curves: Curves) -> Floats:
        bids, (parts, grouped), values = self.bids, self.split(), np.empty_like(self.homogenized)
        for label, amounts in parts.items():
            read_values(curves[label], amounts, self.plan.model._sign, amounts, bids.backend)
        labels = len(self.names) * len(self.bidders.labels)
        bids.backend.merge_rows(self.codes, grouped, labels, values)
        self.drop_pile()
        bids.backend.rescale_rows(bids.usable, values, self.lines, False, values)
        return values

    def valued(self, curves: Curves) -> pd.DataFrame:
        """Each row's ``value``, ``markup``, ``auction_factor`` and whether it is ``wild``."""
        model, bids, start = self.plan.model, self.bids, self.plan.factor
        if start is None:
            values = self._plain_values(curves)
        else:
            rows = FactorSample(model, self.sample, self.homogenized, start.unit).expected(start)
            values = bids.amount * rows.value_over_bid
        values = (np.minimum if model.procurement else np.maximum)(values, bids.amount)
        columns: dict[str, Any] = {
            "value": values,
            "markup": markup(model, bids.amount, values) if start is None else rows.markup,
            "auction_factor": 1 + 0 * values if start is None else rows.factor,
            "wild": np.zeros_like(values)
            if start is None
            else 1.0 * (rows.wild | rows.wild_auction),
        }
        restored = {name: bids.order.restore(column) for name, column in columns.items()}
        return pd.DataFrame(restored | {"wild": restored["wild"] > 0}, bids.table.index, copy=False)
