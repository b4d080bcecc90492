"""Read each auction's potential bidders, and who of them bid."""

from collections.abc import Mapping
from copy import copy

import numpy as np

from auctionfit._typing import Codes, Floats, Mask
from auctionfit.data.absorbing import absorbing_design
from auctionfit.data.bidders import CountColumns
from auctionfit.data.bids import Bids, without
from auctionfit.data.columns import Column, as_numbers, counted, get_column, role_column
from auctionfit.data.homogenize import Homogenizer
from auctionfit.data.ledger import Ledger
from auctionfit.data.remedies import option
from auctionfit.errors import AssumptionWarning, DataError, IdentificationError, SpecificationError
from auctionfit.models._shared.first_price.sample import Sample

from .options import FirstPriceOptions
from .participation import MOST_POTENTIAL, Participation
from .preference import find_type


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
    counts = np.mean(_can_count(numbers, rows)) > 0.9 and np.mean(numbers > 2) > 0.1
    return column.name if shared and counts else False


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


def _bidders(bids: Bids, sample: Sample) -> Floats:
    """Auctions by types, as `Participation` has them; NaN if unknown."""
    setting, bidders = sample.setting, sample.bidders
    if setting.active is not None and not setting.winners_only:
        return setting.active.astype(np.float64)
    counts = setting.counts.astype(np.float64)
    if not setting.winners_only:
        counts[bidders.count(bids, bids.counted).sum(axis=1) < bids.count(bids.counted)] = np.nan
    # A zero is a lone bidder's bid only where lone bidders never bid more.
    paid = bids.count(without(bids.counted, ~(bids.amount > 0))) > 0
    priced = bids.count(without(bids.counted, np.isnan(bids.amount))) > 0
    blank = ~paid if (paid & (counts.sum(axis=1) == 1)).any() else ~priced
    if bidders.stated is not None:
        blank &= np.isnan(bidders.stated.sum(axis=1)) | ~bidders.stated.any(axis=1)
    counts[blank] = 0  # A row without a bid or a count records an auction that drew nobody.
    return counts


def _lone_bids(model: FirstPriceOptions, bids: Bids, lone: Mask, index: Floats) -> Floats:
    """By auction, homogenized; NaN but for some `lone` bidders."""
    amounts = np.full(bids.n_auctions, np.nan)
    rows = bids.rows_of(lone) & (bids.counted >= 0) & np.isfinite(bids.amount)
    if not rows.any():
        return amounts
    amounts[bids.member[rows]], index = bids.amount[rows], _index_of_all(model, bids, index)
    additive = model.homogenization == "additive"
    return np.asarray(amounts - index if additive else amounts / np.exp(index))


def _as_recorded(
    bids: Bids, usable: Mask, potential: Floats, bidders: Floats, lone_bid: Floats
) -> Participation:
    """Auctions with one bidder count only if there are as many as the others lead one to expect."""
    most, totals = potential.sum(axis=1), bidders.sum(axis=1)
    if not (usable & (most > 1)).any():
        raise IdentificationError(
            "No auction has two potential bidders. Check potential= (--potential)."
        )
    seen = Participation.of(usable & (most > 1), potential, bidders, lone_bid, 1)
    (lone, expected), larger = seen.lone_auctions(), usable & (most > 2) & (totals > 1)
    if larger.any() and (not lone or abs(lone - expected) > 0.05 * expected + 3 * expected**0.5):
        seen = Participation.of(usable & (most > 2), potential, bidders, lone_bid, 2)
        if lone:
            bids.ledger.warn(
                AssumptionWarning,
                f"The table has {'fewer' if lone < expected else 'more'} auctions with one bidder "
                f"({lone:,}) than independent entry would give. Entry is estimated from those with "
                "two or more. For an auction that drew nobody, leave the bid blank.",
            )
    if count := np.count_nonzero(small := usable & (most <= seen.least)):
        bids.ledger.warn(
            AssumptionWarning,
            f"In {counted(count, 'auction')} ({bids.name_rows(bids.rows_of(small))}) the potential "
            "bidders are so few that all had to enter for it to count. Such auctions say nothing "
            "of the chance of entry, and are left out of all figures with entry.",
        )
    return seen


def read_participation(
    model: FirstPriceOptions, bids: Bids, sample: Sample, given: CountColumns, index: Floats
) -> Participation:
    """Auctions that cannot serve keep their values, and are reported."""
    potential, bidders = _read_potential(bids, given, sample.bidders.labels), _bidders(bids, sample)
    totals = bidders.sum(axis=1)
    possible = _can_count(potential, bidders if potential.shape[1] > 1 else totals[:, None])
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
    lone_bid = _lone_bids(model, bids, (totals == 1) & (sample.setting.reserve is None), index)
    return _as_recorded(bids, usable, potential, bidders, lone_bid)
