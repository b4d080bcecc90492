"""One bidder set's homogenized bids, and what they would say if there were no externalities.

Amounts are signed, so that the high bid wins.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from auctionfit._kernels.backend import Backend
from auctionfit._kernels.knots import Knots
from auctionfit._numerics.group import Group
from auctionfit._numerics.inverse import TypeMarkups
from auctionfit._typing import Floats, Ints
from auctionfit.errors import IdentificationError


def rival_weights(counts: Floats, hazards: Floats) -> Floats:
    """Sufferers by winners by bids: the chance that a best rival who ties the bid is of that type.

    They are the weights wⱼ = cⱼ (gⱼ / Gⱼ) / Σ c (g / G), with cⱼ rivals of type j, in
    v = b + 1 / Σ c (g / G) - Σⱼ wⱼ lossⱼ (Kuehn 2016, equation 9).
    """
    weights = np.maximum(counts - np.eye(counts.size), 0)[..., None] * hazards
    return np.asarray(weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300))


@dataclass(frozen=True)
class Losses:
    """Sufferers by winners: amounts, or shares of the winner's signed value."""

    table: Floats
    proportional: bool

    def values(self, ignoring: Floats, weights: Floats) -> Floats:
        """Types by bids, given the values that ignore externalities and the `rival_weights`.

        With shares, all types' values at a bid solve vₖ + Σⱼ wₖⱼ shareₖⱼ vⱼ = ignoringₖ. Equation
        31 of Kuehn (2016) is the case in which they are equal.
        """
        stakes = weights * self.table[..., None]
        if not self.proportional:
            return np.asarray(ignoring - stakes.sum(axis=1))
        systems = np.moveaxis(stakes, 2, 0) + np.eye(len(stakes))
        if not np.linalg.det(systems).min() > 1e-6:
            raise IdentificationError(
                "The proportional externalities come out near or past 100% of the winner's value, "
                "where bids no longer reveal values. Free fewer pairs, or add auctions."
            )
        return np.asarray(np.linalg.solve(systems, np.nan_to_num(ignoring).T[..., None])[..., 0].T)


@dataclass(frozen=True)
class Contest:
    """The auctions with one bidder set."""

    group: Group
    knots: Knots
    plain: TypeMarkups
    auctions: int
    sign: int
    backend: Backend

    @property
    def counts(self) -> Floats:
        """The bidders of each type."""
        return self.group.rivals.bidders

    @property
    def sizes(self) -> Ints:
        """The bids of each type."""
        return np.diff(self.group.starts)

    @property
    def winners_only(self) -> bool:
        """Whether the losing bids are unseen."""
        return self.group.rivals.winners_only

    @cached_property
    def ignoring(self) -> Floats:
        """Types by knots: the values if there were no externalities."""
        return self.knots.amount + self.plain.markups

    def losses(self, losses: Losses) -> Floats:
        """Types by knots: what winning spares a bidder."""
        weights = rival_weights(self.counts, self.plain.hazards)
        return self.ignoring - losses.values(self.ignoring, weights)

    def cdfs(self, masses: Floats) -> Floats:
        """Each type's bid distribution at the top of each cell, given its bids in each.

        From winning bids it is Rao's integral, Gₖ = exp(-∫ dHₖ / (nₖ H)), which equation 32 of
        Kuehn (2016) misprints.
        """
        if self.winners_only:
            return self.backend.type_cdfs(masses, np.maximum(self.counts, 1))
        return np.asarray(masses.cumsum(axis=1) / np.maximum(self.sizes, 1)[:, None])

    @cached_property
    def ranks(self) -> Floats:
        """`cdfs` at the knots, halfway up each one's own step."""
        masses = np.diff(self.plain.events, prepend=0.0)
        half = masses / masses.sum(axis=0) * self.knots.ties / 2
        parts = np.stack([np.maximum(masses - half, 0), half], axis=2)
        return self.cdfs(parts.reshape(len(masses), -1))[:, ::2]
