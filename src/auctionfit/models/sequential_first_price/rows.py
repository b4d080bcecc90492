"""From a table's rows to pairs, and from the estimates back to a value for each row."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from auctionfit._kernels.backend import Backend
from auctionfit._typing import Codes, Floats, Mask
from auctionfit.data.columns import Column
from auctionfit.data.covariates import Design, auction_design
from auctionfit.data.pairs import Entries, StagedBids, identify_bidders, match_stages
from auctionfit.data.reserve import doubt_reserve
from auctionfit.errors import DataError
from auctionfit.models.base import common_fields
from auctionfit.models.sequences import check_both_outcomes, note_outliers
from auctionfit.models.sequential_first_price.doubts import note_doubts
from auctionfit.models.sequential_first_price.estimator import (
    LEAST_PAIRS,
    Fit,
    Pairs,
    estimate,
)
from auctionfit.models.sequential_first_price.result import SequentialFirstPriceResult
from auctionfit.models.sequential_first_price.surface import LOSER, WINNER, Surface

if TYPE_CHECKING:
    from auctionfit.models.sequential_first_price.model import SequentialFirstPrice


def _pairs(bids: StagedBids, entries: Entries, design: Design | None) -> tuple[Pairs, Codes]:
    """The whole pairs, and the new code of each of the table's pairs or -1."""
    codes = np.where(bids.whole, np.cumsum(bids.whole) - 1, -1).astype(np.int32)
    rows, terms = (entries.first_row, entries.second_row), []
    pair = codes[bids.pair[entries.first_row]]
    if design is not None:
        for stage in rows:
            of_pair = np.empty(np.count_nonzero(bids.whole), dtype=np.int32)
            of_pair[pair] = bids.member[stage]
            terms.append(design.of(of_pair, bids.n_auctions))
    amounts = bids.amount[rows[0]], bids.amount[rows[1]]
    counts, names = entries.n_bidders[bids.whole], design.names if design else []
    return Pairs(pair, *amounts, entries.won, counts, entries.winners_only, terms, names), codes


def _drop_rare_counts(bids: StagedBids, pairs: Pairs, codes: Codes, same: Mask) -> None:
    sizes, repeats = (np.bincount(pairs.n_bidders, weights) for weights in (None, same))
    if sizes.max() < LEAST_PAIRS:
        raise DataError(
            f"No bidder count has more than {sizes.max()} usable pairs, and this model needs "
            f"{LEAST_PAIRS}. Add pairs."
            + f" Dropped: {bids.ledger.tally()}."
            * bool(bids.ledger.n_dropped)
        )
    for unfit, reason in (
        (sizes < LEAST_PAIRS, f"under {LEAST_PAIRS} pairs have this bidder count"),
        ((repeats == 0) | (repeats == sizes), "at this bidder count, one side always wins again"),
    ):
        bids.drop_pairs(np.append(unfit[pairs.n_bidders], False)[codes], reason)


def _markups(
    surface: Surface, bids: Floats, won: Mask, winners_only: bool, backend: Backend
) -> Floats:
    """For each entry: her first markup before the prospect, the prospect, and her second markup."""
    row, tables = surface.row_of_bid(bids[0], strict=False), surface.value - surface.second_bid
    if (
        winners_only
    ):  # A loser's first bid is unseen: take her mean markup, given that it was lower.
        chances = np.maximum(np.gradient(surface.cdf[LOSER], axis=1), 1e-100)
        chances *= np.gradient(surface.rank)[:, None]
        tables[LOSER] = np.cumsum(chances * tables[LOSER], axis=0) / np.cumsum(chances, axis=0)
    second = np.empty_like(row)
    for role, members in (WINNER, won), (LOSER, ~won):
        second[members] = surface.at(tables[role], row[members], bids[1, members], backend, False)
    first = surface.along(surface.first_value + surface.prospect - surface.first_bid, row)
    return np.array([first, surface.along(surface.prospect, row), np.maximum(second, 0)])


def _values(model: "SequentialFirstPrice", pairs: Pairs, fit: Fit) -> Floats:
    """Stages by entries, in money."""
    sign, money = model._sign, np.array([pairs.first, pairs.second])
    shift, scale = (0.0, 1.0) if fit.lines is None else np.moveaxis(fit.lines[:, pairs.pair], 2, 0)
    bids, found = sign * (money - shift) / scale, np.full((3, pairs.pair.size), np.nan)
    for surface in fit.estimates._surfaces:
        own = np.flatnonzero((pairs.n_bidders == surface.n_bidders)[pairs.pair])
        entries = bids[:, own], pairs.won[own], pairs.winners_only
        found[:, own] = _markups(surface, *entries, model._kernels)
    # The prospect is a profit in the second auction, and is on that auction's scale.
    found *= sign * np.broadcast_to(scale, money.shape)[[0, 1, 1]]
    return np.asarray(money + np.array([found[0] - found[1], found[2]]))


def _count_table(model: "SequentialFirstPrice", pairs: Pairs, fit: Fit) -> pd.DataFrame:
    sign, same, rows = model._sign, pairs.same_winner(model._sign), []
    for surface in fit.estimates._surfaces:
        own, (low, high) = pairs.n_bidders == surface.n_bidders, np.sort(sign * surface.first_range)
        rows.append((surface.n_bidders, int(own.sum()), same[own].mean(), low, high, surface.bent))
    columns = ["bidders", "pairs", "same_winner", "first_bid_from", "first_bid_to", "adjustment"]
    table = pd.DataFrame(rows, columns=columns)
    if fit.choices:
        table = pd.concat([table, pd.DataFrame(fit.choices)], axis=1)
    return table.set_index("bidders")


def fit_rows(
    model: "SequentialFirstPrice", bids: StagedBids, bidder: Column, n_bidders: Column
) -> SequentialFirstPriceResult:
    """Fit the model to a table."""
    who, bidders = identify_bidders(bids, bidder, n_bidders, False)
    del bids.columns["type"]
    design = None if model.covariates is None else auction_design(bids, model.covariates)
    entries = match_stages(bids, who, bidders.stated, model._sign)
    pairs, codes = _pairs(bids, entries, design)
    same = pairs.same_winner(model._sign)
    check_both_outcomes(same)
    _drop_rare_counts(bids, pairs, codes, same)
    if np.count_nonzero(bids.whole) < same.size:
        entries = entries.within(bids)
        pairs, codes = _pairs(bids, entries, design)

    fit, values = estimate(model, pairs), np.full(bids.amount.size, np.nan)
    values[entries.first_row], values[entries.second_row] = _values(model, pairs, fit)
    if fit.distance is not None:
        far = np.append(fit.distance > 1, False)[codes[bids.pair]] | np.isnan(values)
        bids.ledger.drop(far, "the covariates are too far from those of the kernel weights")
    values[~bids.ledger.kept] = np.nan
    table = _count_table(model, pairs, fit)
    note_outliers(bids, pairs.winning(model._sign), model._sign)
    note_doubts(bids, fit.estimates, table, values)
    doubt_reserve(bids, model._sign)
    return SequentialFirstPriceResult(
        model=model,
        params=fit.estimates.params,
        **common_fields(bids, values, {"counts": table}, stacklevel=4),
        _surfaces=fit.estimates._surfaces,
        _pairs=pairs,
        _pair=np.append(codes, np.int32(-1))[bids.input_pair],
    )
