"""Sort auctions into groups that share a bid distribution, and say whom their bidders faced."""

from dataclasses import dataclass

import numpy as np

from auctionfit._kernels.backend import Backend
from auctionfit._kernels.rivals import Rivals
from auctionfit._numerics.group import Market
from auctionfit._typing import Codes, Floats, Mask
from auctionfit.data.bids import Rows, without
from auctionfit.data.columns import number_integers
from auctionfit.data.homogenize import Controls

from .bands import Bands
from .screening import screened_from_bids, screened_from_sales, screened_overall
from .setting import Setting


@dataclass(frozen=True)
class BidderSets:
    """The distinct numbers of bidders by type, smallest total first."""

    counts: Floats
    """Sets by types."""
    of_auction: Codes
    """Each auction's set; -1 for a dropped auction."""

    @classmethod
    def of(cls, counts: Codes, live: Mask, backend: Backend) -> "BidderSets":
        """The sets that occur among the live auctions."""
        everyone = live.all()
        counts = counts if everyone else counts[live]
        codes, distinct = number_integers(counts[:, 0].astype(np.int64), backend)
        sets = distinct[:, None]
        for column in counts.T[1:]:
            base = int(column.max()) + 1
            codes, distinct = number_integers(codes.astype(np.int64) * base + column, backend)
            sets = np.column_stack([sets[distinct // base], distinct % base])
        order = np.lexsort([*sets.T[::-1], sets.sum(axis=1)])
        if (np.diff(order) < 0).any():
            codes = backend.spread_labels(codes, np.argsort(order).astype(np.int32))
        of_auction = codes if everyone else np.full(live.size, -1, dtype=np.int32)
        if not everyone:
            of_auction[live] = codes
        return cls(sets[order].astype(np.float64), of_auction)

    def controls(self, setting: Setting) -> Controls:
        """What the regression holds fixed, so that covariates do not stand in for competition."""
        if setting.known or setting.winners_only:
            return Controls(self.of_auction, len(self.counts))
        # Bids cannot depend on a count that bidders do not know, but they do on bidders' own types.
        counts, mix = setting.counts, None
        if counts.shape[1] > 1:
            mix = counts[:, 1:] / np.maximum(counts.sum(axis=1, keepdims=True), 1)
        return Controls(np.zeros_like(self.of_auction), 1, mix)


@dataclass(frozen=True)
class Grouping:
    """Groups of auctions. Each has one reserve band and, if bidders know it, one bidder set."""

    of_auction: Codes
    markets: list[Market]
    auctions: Codes
    """The number of auctions in each group."""


def _sums_by_group(codes: Codes, counts: Codes, groups: int, backend: Backend) -> Floats:
    return np.column_stack(
        [backend.sum_rows(codes, column.astype(np.float64), groups, False) for column in counts.T]
    )


def _screened(setting: Setting, counts: Floats, auctions: Codes, active: Floats) -> Floats:
    """Sets by types: the share of potential bidders kept out, among one band's auctions."""
    screened, seen = np.zeros_like(counts), auctions > 0
    if setting.winners_only:
        screened[seen] = screened_from_sales(counts[seen], auctions[seen], active[seen])
    elif setting.known:
        screened[seen] = screened_from_bids(counts[seen], auctions[seen], active[seen])
    else:
        potential = np.tile(counts.max(axis=0), (len(counts), 1)) if setting.only_active else counts
        screened[:] = screened_overall(potential[seen], auctions[seen], active[seen])
    return screened


def _unknown_rivals(setting: Setting, counts: Floats, auctions: Codes, screened: Floats) -> Rivals:
    """One band's mixture of bidder sets."""
    prob_below_reserve = np.zeros_like(screened) if setting.only_active else screened
    counts, auctions = counts[auctions > 0], auctions[auctions > 0]
    # The table shows a set only when someone in it bids.
    shares = auctions / (1 - np.prod(prob_below_reserve**counts, axis=1))
    return Rivals(counts, shares / shares.sum(), prob_below_reserve, setting.winners_only)


def group_auctions(bids: Rows, setting: Setting, sets: BidderSets, bands: Bands | None) -> Grouping:
    """Group the live auctions. `bands` sorts them by their homogenized reserve, if it binds."""
    backend, (n_sets, types) = bids.backend, sets.counts.shape
    reserves = [None] if bands is None else bands.centres.tolist()
    pairs, n_bands = sets.of_auction, len(reserves)
    if bands is not None:
        pairs = without(bands.of_auction * np.int32(n_sets) + pairs, pairs < 0)
    if setting.active is not None and not setting.winners_only:
        # Auctions without a bid are seldom recorded, so the estimates condition on there being one.
        pairs = without(pairs, setting.active.sum(axis=1) == 0)
    auctions = backend.count_rows(pairs, n_bands * n_sets).reshape(n_bands, n_sets)
    screened = np.zeros((n_bands, n_sets, types))
    if setting.active is not None:
        active = _sums_by_group(pairs, setting.active, n_bands * n_sets, backend)
        for k, part in enumerate(np.split(active, n_bands)):
            screened[k] = _screened(setting, sets.counts, auctions[k], part)

    if setting.known:
        markets = [
            Market(
                Rivals(counts[None, :], np.ones(1), prob_below_reserve, setting.winners_only),
                prob_below_reserve,
                reserve,
            )
            for reserve, band in zip(reserves, screened, strict=True)
            for counts, prob_below_reserve in zip(sets.counts, band, strict=True)
        ]
        return Grouping(pairs, markets, auctions.ravel())
    markets = [
        Market(_unknown_rivals(setting, sets.counts, n, band[0]), band[0], reserve)
        for n, band, reserve in zip(auctions, screened, reserves, strict=True)
    ]
    return Grouping(pairs // np.int32(n_sets), markets, auctions.sum(axis=1, dtype=np.int32))
