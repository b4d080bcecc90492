"""The potential bidders of each auction, who entered, and what that says of entry."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from auctionfit._numerics.entry_rates import Recorded, entry_rates
from auctionfit._typing import Codes, Floats, Ints, Mask
from auctionfit.data.absorbing import absorbing_design
from auctionfit.data.bidders import Bidders, CountColumns
from auctionfit.data.bids import Bids, without
from auctionfit.data.columns import Column, as_numbers, counted, get_column, role_column
from auctionfit.data.homogenize import Homogenizer
from auctionfit.data.ledger import Ledger
from auctionfit.data.remedies import option
from auctionfit.errors import AssumptionWarning, DataError, SpecificationError
from auctionfit.models._shared.first_price.sample import Sample

from .options import FirstPriceOptions
from .preference import find_type

MOST_POTENTIAL = 1000
_LEAST_LONE_BIDS = 3


class Entry(NamedTuple):
    """The estimates of entry. The names are part of the file format.

    A cell is one number of potential bidders in each group. A group is a type, or all bidders.
    """

    potential: Floats
    """Cells by groups, as are the chances."""
    chance: Floats
    offered: Floats
    """Each cell's auctions, with those that drew too few to be in the table."""
    type_shares: Floats
    """Of the entrants."""
    lone_price: float
    """The median homogenized bid of a bidder without a rival; NaN if there were hardly any."""


@dataclass(frozen=True)
class Participation:
    """The auctions that drew somebody and state their potential bidders."""

    auction: Ints
    potential: Floats
    """The cells, by groups."""
    cell: Ints
    entrants: Floats
    """Auctions by types."""
    lone_bid: Floats
    """Homogenized; NaN if there were rivals."""

    @property
    def least(self) -> int:
        """The entrants that an auction needs to be in the table. Many tables lack lone bidders."""
        return 1 if self.entrants.sum(axis=1).min() == 1 else 2

    def estimate(self, times: Floats) -> Entry:
        """With each auction counted so many times."""
        cells, groups = self.potential.shape
        by_type: Floats = np.zeros((cells, self.entrants.shape[1]))
        np.add.at(by_type, self.cell, times[:, None] * self.entrants)
        auctions = np.bincount(self.cell, times, cells).astype(np.float64)
        entrants = by_type if groups > 1 else by_type.sum(axis=1, keepdims=True)
        chance = entry_rates(self.potential, auctions, entrants, self.least)
        offered = auctions / Recorded.of(self.potential, chance, self.least).chance
        lone = self.lone_bid.repeat(times.astype(np.intp) * ~np.isnan(self.lone_bid))
        price = float(np.median(lone)) if lone.size >= _LEAST_LONE_BIDS else np.nan
        return Entry(self.potential, chance, offered, by_type.sum(axis=0) / by_type.sum(), price)

    def among(self, order: Ints, auctions: int) -> tuple[Self, Ints]:
        """For a bootstrap of the auctions in some order: itself, numbered by place in that order;
        and the order, with its other auctions added as no label or row order changes them.
        """
        others = np.flatnonzero(~np.isin(self.auction, order))
        keys = [self.lone_bid[others], *self.entrants[others].T, self.cell[others]]
        order = np.append(order, self.auction[others[np.lexsort(keys)]])
        place = np.empty(auctions, dtype=np.int64)
        place[order] = np.arange(order.size)
        return replace(self, auction=place[self.auction]), order


def _conflict(model: FirstPriceOptions) -> str | None:
    if not model.known_count:
        return (
            "Entry is modelled for bidders who learn how many entered before they bid. Leave out "
            "known_count=False (--unknown-count)"
        )
    if model.risk_aversion != 0:
        return (
            "An entry cost is a loss, for which a power utility is undefined. Leave out "
            "risk_aversion= (--risk-aversion)"
        )
    if model.method == "textbook":
        return 'Entry needs every winner\'s value. Leave out method="textbook" (--textbook)'
    return None


def _can_count(potential: Floats, entrants: Floats | Codes) -> Mask:
    whole = potential == potential.round()
    return np.asarray(whole & (potential >= entrants) & (potential <= MOST_POTENTIAL))


def potential_columns(
    model: FirstPriceOptions, bids: Bids, given: CountColumns, n_bidders: CountColumns
) -> CountColumns:
    """The column or columns with the role, or False. One merely called so gets it if it can."""
    if given is False:
        bids.columns["potential"] = False
    elif given is not None and (conflict := _conflict(model)):
        raise SpecificationError(f"{conflict}, or pass {option(potential=False)}.")
    if isinstance(given, Mapping):
        return dict(given)
    column = role_column(bids.table, "potential", given)
    if column is None or given is not None:
        return False if column is None else column.name
    if _conflict(model) or column.dtype.kind not in "iuf" or column.name == n_bidders:
        return False
    numbers, rows = bids.order.arrange(as_numbers(column)), bids.count(bids.member)[bids.member]
    shared = bids.backend.shared_value(bids.member, numbers, bids.n_auctions)[1].mean() < 0.1
    return column.name if shared and np.mean(_can_count(numbers, rows)) > 0.9 else False


def _read_potential(bids: Bids, given: CountColumns, types: list[Column]) -> Floats:
    """Auctions by groups; NaN where missing."""
    names = [given]
    if isinstance(given, Mapping):
        places = {find_type(label, types, "potential"): name for label, name in given.items()}
        if missing := [label for place, label in enumerate(types) if place not in places]:
            raise DataError(
                f"potential= (--potential) gives no column for bidders of type {missing[0]!r}. "
                "Name one for every type."
            )
        names = [places[place] for place in range(len(types))]
    bids.columns["potential"], by_group = given, []
    for column in (get_column(bids.table, name, "potential=") for name in names):
        entries = bids.order.arrange(as_numbers(column))
        shared, differs = bids.backend.shared_value(bids.member, entries, bids.n_auctions)
        by_group.append(np.where(differs, np.nan, shared))
    return np.column_stack(by_group)


def _index_of_all(model: FirstPriceOptions, bids: Bids, index: Floats) -> Floats:
    """The covariates' index, carried over to the auctions that the regression left out."""
    if model.covariates is None:
        return index
    every = copy(bids)
    every.ledger, every.live = Ledger(bids.amount.size), np.ones(bids.n_auctions, dtype=bool)
    every.columns, every._usable = {}, (0, bids.member)
    design = absorbing_design(every, model.covariates)
    every.ledger.drop(~bids.ledger.kept, "left out")
    homogenizer = Homogenizer(every, design, model.homogenization == "multiplicative")
    homogenizer.project(index)
    return np.where(every.live, homogenizer.index, np.nan)


def _entrants(bids: Bids, bidders: Bidders, sample: Sample) -> tuple[Floats, Codes]:
    """Auctions by types, NaN if unknown; and each auction's number of amounts."""
    setting, priced = sample.setting, bids.count(without(bids.counted, np.isnan(bids.amount)))
    entrants = setting.counts.astype(np.float64)
    if not setting.winners_only:
        entrants[bidders.count(bids, bids.counted).sum(axis=1) < bids.count(bids.counted)] = np.nan
    if setting.reserve is None and bidders.stated is None:
        entrants[priced == 0] = 0  # A row without a bid records an auction that drew nobody.
    return entrants, priced


def read_participation(
    model: FirstPriceOptions, bids: Bids, sample: Sample, given: CountColumns, index: Floats
) -> Participation:
    """Auctions that cannot serve keep their values, and are reported."""
    potential = _read_potential(bids, given, sample.bidders.labels)
    entrants, priced = _entrants(bids, sample.bidders, sample)
    totals = entrants.sum(axis=1)
    by_group = entrants if potential.shape[1] > 1 else totals[:, None]
    possible = _can_count(potential, by_group)
    usable, drew = possible.all(axis=1) & (totals > 0), totals != 0
    if wrong := np.count_nonzero(drew & ~usable):
        fault = (
            f"In {counted(wrong, 'auction')} ({bids.name_rows(bids.rows_of(drew & ~usable))}) the "
            f"number of potential bidders ({given!r}) is missing, varies between rows, or is less "
            "than the number who entered."
        )
        if wrong > np.count_nonzero(drew) / 2:
            raise DataError(f"{fault} Check it, or pass {option(potential=False)}.")
        bids.ledger.warn(AssumptionWarning, f"{fault} They are left out of the estimate of entry.")

    amounts, lone = np.full(bids.n_auctions, np.nan), (totals == 1) & (priced == 1)
    if sample.setting.reserve is None and lone.any():
        rows = bids.rows_of(lone) & (bids.counted >= 0) & np.isfinite(bids.amount)
        amounts[bids.member[rows]], index = bids.amount[rows], _index_of_all(model, bids, index)
        amounts = amounts - index if model.homogenization == "additive" else amounts / np.exp(index)
    auctions = np.flatnonzero(usable)
    cells, cell = np.unique(potential[auctions], axis=0, return_inverse=True)
    return Participation(auctions, cells, cell.ravel(), entrants[auctions], amounts[auctions])


def entry_series(entry: Entry, entries: Floats, types: list[Column], name: str) -> pd.Series:
    """Cells by groups, on the numbers of potential bidders; with types, on the type too."""
    counts = entry.potential.astype(np.int64)
    if counts.shape[1] == 1:
        return pd.Series(entries[:, 0], pd.Index(counts[:, 0], name="potential"), name=name)
    cell, kind = np.nonzero(counts)
    levels = [*counts[cell].T, [types[each] for each in kind]]
    names = [*(f"potential[{label}]" for label in types), "type"]
    return pd.Series(entries[cell, kind], pd.MultiIndex.from_arrays(levels, names=names), name=name)
