"""What is done to one part of the data in each pass."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from auctionfit._numerics.group import Curve
from auctionfit._numerics.inverse import read_values
from auctionfit._numerics.tally import Tally, rough
from auctionfit._typing import Codes, Floats
from auctionfit.data.bidders import read_bidders
from auctionfit.data.bids import Bids, without
from auctionfit.data.columns import Column
from auctionfit.data.covariates import FixedFormula
from auctionfit.data.homogenize import Homogenizer
from auctionfit.errors import SpecificationError
from auctionfit.models._shared.first_price.diagnostics import PILED, find_pile
from auctionfit.models._shared.first_price.grouping import BidderSets
from auctionfit.models._shared.first_price.sample import FittedRows, Sample
from auctionfit.models._shared.first_price.setting import read_setting

from ..options import FirstPriceOptions

BidderSet = tuple[float, ...]
Label = tuple[BidderSet, int]
"""A group's bidder set, which is empty if bidders do not know it; and a type."""


class Index(NamedTuple):
    """An auction's index is a constant plus its packed terms times the slopes."""

    slopes: Floats
    constant: float
    fences: Floats
    """Homogenized bids beyond these are outliers."""


class Survey(NamedTuple):
    """A part's sums for the regression, and its counts."""

    gram: Any
    """Sparse, since the surveys of all parts are held at once."""
    sums: dict[BidderSet, Floats]
    weighted: int
    """The auctions that have a weight in the regression."""
    auctions: Counter[BidderSet]
    settings: set[tuple[bool, bool]]
    """Whether only winners are seen, and whether bidders know their number."""
    reasons: Counter[str]
    warnings: list[tuple[Any, str]]
    sample: pd.DataFrame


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
    index: Index

    def survey(self, stride: int, table: pd.DataFrame) -> Survey:
        """The sample holds one in so many auctions."""
        from scipy.sparse import csr_array

        part = Part(self, table)
        bids, design, sets, backend = part.bids, part.design, part.sets, part.bids.backend
        names = part.names
        gram = np.zeros((1, 1))
        sums = np.zeros((len(sets.counts), 2))
        weights = np.zeros(0)
        if design is not None:
            inside = np.array_equal(self.index.fences, [-np.inf, np.inf])
            low, high = self.index.fences
            rows = (
                bids.usable
                if inside
                else without(bids.usable, (part.homogenized < low) | (part.homogenized > high))
            )
            weights = bids.count(rows).astype(np.float64)
            means = backend.sum_rows(
                rows, bids.amount, bids.n_auctions, part.homogenizer.multiplicative
            )
            means, used, terms = means / np.maximum(weights, 1), design.auctions, design.terms
            given = means[used], self.origin, weights[used], sets.of_auction[used], len(names)
            gram, sums = backend.cross_products(
                terms.entries, terms.columns, terms.origin.size, *given
            )
        auctions = backend.count_rows(sets.of_auction, len(names)).tolist()
        part.drop_pile()
        return Survey(
            csr_array(gram),
            dict(zip(names, sums, strict=True)),
            int(np.count_nonzero(weights)),
            Counter(dict(zip(names, auctions, strict=True))),
            {(bool(part.setting.winners_only), part.setting.known)},
            Counter(
                {str(r): n for r, n in pd.Series(bids.ledger.reasons()[1]).value_counts().items()}
            ),
            [(category, message) for category, message, _ in bids.ledger.warnings],
            table[(bids.input_auction % stride == 0)],
        )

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
        self.model, self.bids = model, Bids(table, roles("auction"), roles("bid"), model._kernels)
        bids, backend = self.bids, self.bids.backend
        self.bidders = read_bidders(
            bids, roles("bidder"), roles("n_bidders"), roles("type"), plan.types
        )
        self.setting = read_setting(
            bids, self.bidders, roles("reserve"), model._sign, model.winners_only, model.known_count
        )
        if self.setting.reserve is not None:
            raise SpecificationError(
                "The reserve binds, and that needs all bids in memory. Fit a sample of the "
                "auctions, or pass reserve=False if it does not bind."
            )
        formula = plan.formula
        self.design = formula.design(bids) if formula else None
        self.sets = BidderSets.of(self.setting.counts, bids.live, backend)
        self.names: list[BidderSet] = list(map(tuple, self.sets.counts.tolist()))
        self.homogenizer = Homogenizer(bids, self.design, model.homogenization == "multiplicative")
        if self.design is not None:
            self.homogenizer.index[self.design.auctions] = self.design.terms.times(*plan.index[:2])
        self.lines, self.homogenized = self.homogenizer.lines(), np.empty_like(bids.amount)
        backend.rescale_rows(bids.usable, bids.amount, self.lines, True, self.homogenized)

    def split(self) -> tuple[dict[Label, Floats], Codes, Floats]:
        """Each label's bids, as views of one array; each row's label, by number; and that array."""
        backend, types, known = self.bids.backend, len(self.bidders.labels), self.setting.known
        groups = self.sets.of_auction if known else np.minimum(self.sets.of_auction, 0)
        codes = self.bidders.cross(backend.spread_labels(self.bids.usable, groups))
        grouped, starts = backend.split_rows(codes, self.homogenized, len(self.names) * types)
        by_label = {
            (self.names[i // types] if known else (), i % types): grouped[starts[i] : starts[i + 1]]
            for i in np.flatnonzero(np.diff(starts)).tolist()
        }
        return by_label, codes, grouped

    def rows(self) -> FittedRows:
        """Take them before `drop_pile`."""
        sample = Sample(self.bids, self.bidders, self.setting, self.sets, None, None)
        return FittedRows.of(self.bids, sample, self.homogenizer, False)

    def drop_pile(self) -> None:
        """Bids on a mass point count as rivals' bids, but get no value."""
        if (pile := find_pile(self.bids, None)) is not None:
            self.bids.ledger.drop(pile, PILED)

    def values(self, curves: dict[Label, Curve]) -> Floats:
        """In money, in the working order."""
        bids = self.bids
        (parts, codes, grouped) = self.split()
        values = np.empty_like(self.homogenized)
        for label, amounts in parts.items():
            read_values(curves[label], amounts, self.model._sign, amounts, bids.backend)
        bids.backend.merge_rows(codes, grouped, len(self.names) * len(self.bidders.labels), values)
        self.drop_pile()
        bids.backend.rescale_rows(bids.usable, values, self.lines, False, values)
        return (np.minimum if self.model.procurement else np.maximum)(values, bids.amount)


def with_index(plan: Plan, **changes: Any) -> Plan:
    """The same plan, with some of its index changed."""
    return replace(plan, index=plan.index._replace(**changes))
