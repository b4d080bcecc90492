"""What goes into the inversion and what comes out of it."""

import itertools
from dataclasses import dataclass

import numpy as np

from auctionfit._kernels.rivals import Rivals
from auctionfit._typing import Floats, Ints


@dataclass(frozen=True)
class Market:
    """The conditions that a group of auctions share."""

    rivals: Rivals
    screened: Floats
    """For each type, the share of potential bidders whom the reserve keeps out."""
    reserve: float | None = None
    """The homogenized reserve, if it binds. Only groups with the same one share information."""
    spread: int | None = None
    """Under an unobserved factor, the class by how values spread, with 0 in the middle."""


@dataclass(frozen=True)
class Group:
    """Bids from auctions that are alike once homogenized, in their natural sign."""

    market: Market
    bids: Floats
    """Type after type."""
    starts: Ints
    """Where each type's bids start, and where the last ones end."""

    @property
    def rivals(self) -> Rivals:
        """Whom the bidders faced."""
        return self.market.rivals

    @property
    def spans(self) -> list[slice]:
        """Where each type's bids lie."""
        return [slice(*pair) for pair in itertools.pairwise(self.starts.tolist())]

    def at_risk(self, kind: int, events: Floats, observed: Floats) -> Floats:
        """Bidders of a type known to lie at or below each point, given the bids seen below it."""
        if self.rivals.winners_only:
            return np.asarray(self.bids.size * self.rivals.winners_at_risk(observed)[kind])
        size, screened = self.starts[kind + 1] - self.starts[kind], self.market.screened[kind]
        return np.asarray(events + size * screened / (1 - screened)) if screened else events


@dataclass(frozen=True)
class Curve:
    """The inverse bid function of one type in one group, tabulated at ascending bids."""

    group: int
    kind: int
    size: int
    bid: Floats
    raw_value: Floats
    """From the first-order condition, before the isotonic regression."""
    value: Floats
    events: Floats
    """The number of the type's bids up to each point."""
    at_risk: Floats
    """See `Group.at_risk`. The value distribution has d log F = d events / at_risk."""

    def monotone(self) -> "Curve":
        """Without the raw values, as a bootstrap draw keeps it."""
        arrays = self.bid, self.value, self.value, self.events, self.at_risk
        return Curve(self.group, self.kind, self.size, *arrays)

    def at_median(self, column: Floats) -> float:
        """The entry of one of the curve's arrays for the median bid."""
        return float(np.interp(self.size / 2, self.events, column))

    def falls(self) -> list[tuple[int, int]]:
        """The first and last index of every stretch on which the raw values fall."""
        falling = np.diff(self.raw_value) < 0
        edges = np.flatnonzero(np.diff(np.concatenate([[False], falling, [False]])))
        return list(zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True))
