"""Sort auctions into groups that share a bid distribution, and say whom their bidders faced."""

from dataclasses import dataclass

import numpy as np

from auctionfit._backend import Backend
from auctionfit._typing import Codes, Floats, Mask
from auctionfit.core.rivals import Rivals
from auctionfit.data.bids import Bids, without
from auctionfit.data.columns import number_integers
from auctionfit.data.homogenize import Controls
from auctionfit.models.first_price.screening import screened_from_bids, screened_from_sales
from auctionfit.models.first_price.setting import Setting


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
        """What the regression must hold fixed, so that covariates do not stand in for competition."""
        if setting.known or setting.winners_only:
            return Controls(self.of_auction, len(self.counts))
        # Bids cannot depend on a count that bidders do not know, but they do on bidders' own types.
        mix = setting.counts[:, 1:] / np.maximum(setting.counts.sum(axis=1, keepdims=True), 1)
        return Controls(np.zeros_like(self.of_auction), 1, mix.T if mix.size else None)


@dataclass(frozen=True)
class Grouping:
    """Groups of auctions. Each has one reserve band and, if bidders know it, one bidder set."""

    of_auction: Codes
    band: list[int]
    auctions: Codes
    rivals: list[Rivals]
    screened: Floats
    """Groups by types: the share of potential bidders whom the reserve keeps out."""


def _sums_by_group(codes: Codes, counts: Codes, groups: int, backend: Backend) -> Floats:
    return np.column_stack(
        [backend.sum_rows(codes, column.astype(np.float64), groups, False) for column in counts.T]
    )


def group_auctions(bids: Bids, setting: Setting, sets: BidderSets, band: Codes | None) -> Grouping:
    """Group the live auctions. `band` sorts them by their homogenized reserve, if it binds."""
    backend, (n_sets, types) = bids.backend, sets.counts.shape
    bands = 1 if band is None else int(band.max()) + 1
    pairs = sets.of_auction
    if band is not None:
        pairs = without(band * np.int32(n_sets) + pairs, pairs < 0)
    if setting.active is not None and not setting.winners_only:
        # Auctions without a bid are seldom recorded, so the estimates condition on there being one.
        pairs = without(pairs, setting.active.sum(axis=1) == 0)
    auctions = backend.count_rows(pairs, bands * n_sets).reshape(bands, n_sets)
    if setting.known:
        of_auction, sizes = pairs, auctions.ravel()
        group_band, potential = (
            np.repeat(np.arange(bands), n_sets),
            np.tile(sets.counts, (bands, 1)),
        )
    else:
        of_auction, sizes = pairs // np.int32(n_sets), auctions.sum(axis=1, dtype=np.int32)
        group_band, potential = np.arange(bands), np.tile(sets.counts.max(axis=0), (bands, 1))

    screened = np.zeros((sizes.size, types))
    if setting.active is not None:
        active = _sums_by_group(of_auction, setting.active, sizes.size, backend)
        estimate = screened_from_sales if setting.winners_only else screened_from_bids
        for members in np.split(np.arange(sizes.size), bands):
            members = members[sizes[members] > 0]
            if members.size:
                screened[members] = estimate(potential[members], sizes[members], active[members])

    if setting.known:
        rivals = [
            Rivals(counts[None, :], np.ones(1), idle, setting.winners_only)
            for counts, idle in zip(potential, screened, strict=True)
        ]
    else:
        rivals = [
            Rivals(
                sets.counts[n > 0],
                n[n > 0] / max(n.sum(), 1),
                np.zeros(types),
                setting.winners_only,
            )
            for n in auctions
        ]
    return Grouping(of_auction, group_band.tolist(), sizes, rivals, screened)
