"""A bidder set's bids, counted by type between order statistics."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from auctionfit._numerics.inverse import count_types
from auctionfit._typing import Floats

from .contests import Contest

_PLACES = np.sin(np.linspace(0, np.pi / 2, 401)) ** 2
"""Up to 254 bids, these ranks give each bid a cell of its own."""
_PRIOR_BIDS = 300.0
"""How many bids the smooth distributions count for in the expected cells."""


@dataclass(frozen=True)
class Cells:
    """Read from the top down, a cell is a wait of some width that ends in some bids.

    Arrays are types by cells, or by cells alone. The state is that above the cell's typical bid, so
    it is known before the wait.
    """

    width: Floats
    bid: Floats
    events: Floats
    at_risk: Floats
    rank: Floats
    noise: Floats
    """The standard error of `rank`, by Greenwood's formula."""

    @classmethod
    def of(cls, contest: Contest) -> Self:
        """Tied bids share a cell."""
        group, sign, backend = contest.group, contest.sign, contest.backend
        places = np.unique(np.rint(_PLACES * (group.bids.size - 1)).astype(np.int64))
        amounts, _, ties = backend.order_statistics(group.bids, places)
        edges, first = np.unique(sign * amounts, return_index=True)
        below = count_types(group, np.nextafter(edges, -np.inf), sign)
        events = np.diff(below, append=contest.sizes[:, None])
        total, width = events.sum(axis=0), np.diff(edges, append=edges[-1])
        bid = edges + width * (total - ties[first]) / (2 * total)
        passed = (total - 1) / (2 * total)
        at_risk, rank = below + events * (1 - passed), contest.cdfs(events)
        rank -= np.diff(rank, prepend=0.0) * passed
        if contest.winners_only:
            at_risk = np.outer(contest.counts, at_risk.sum(axis=0))
        steps = events / np.maximum(at_risk * (at_risk - 1), 0.5)
        noise = rank * np.sqrt(np.maximum(steps.sum(axis=1)[:, None] - steps.cumsum(axis=1), 0))
        return cls(width, bid, events, np.maximum(at_risk, 1e-9), rank.clip(1e-9, 1), noise)

    def read(self, contest: Contest, table: Floats) -> Floats:
        """Types by cells, from types by knots."""
        return np.nan_to_num([np.interp(self.bid, contest.knots.amount, row) for row in table])

    def expected(self, contest: Contest) -> Self:
        """The same with the types in their expected order, by the smooth relative hazards.

        Weights that followed the order in which a rare set's types happened to bid would bias it.
        """
        hazards, total = self.read(contest, contest.plain.hazards), self.events.sum(axis=0)
        mix, trust = contest.counts[:, None], total.sum() / (total.sum() + _PRIOR_BIDS)
        mix = mix if contest.winners_only else contest.sizes[:, None] / total.sum()
        masses = total * mix * hazards / (mix * hazards).sum(axis=0)
        rank = contest.backend.type_cdfs(masses, np.where(mix, mix, 1.0)[:, 0])
        at_risk = self.at_risk
        if contest.winners_only:
            variance = np.cumsum((masses / at_risk**2)[:, ::-1], axis=1)[:, ::-1] * rank**2
        else:
            rank = (rank * at_risk.sum(axis=0) / (contest.sizes @ rank)).clip(max=1)
            variance = rank * (1 - rank) / np.maximum(contest.sizes, 1)[:, None]
        rank = (trust * self.rank + (1 - trust) * rank).clip(1e-9, 1)
        if not contest.winners_only:
            at_risk = np.maximum(contest.sizes[:, None] * rank, 1e-9)
        events = total * at_risk * hazards / (at_risk * hazards).sum(axis=0)
        return replace(self, events=events, at_risk=at_risk, rank=rank, noise=np.sqrt(variance))
