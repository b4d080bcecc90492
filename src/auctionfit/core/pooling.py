"""Estimate each group's quantile density, with help from the other groups where that helps.

Bids from different bidder counts cannot be pooled, because bidders shade them differently. Values
can. The other groups' values imply an equilibrium for this group's rivals, and that equilibrium is
the centre of a prior. The group's own bids decide how far to trust it, so a rare count leans on its
neighbours while a count whose values differ overrules them.
"""

from dataclasses import dataclass

import numpy as np

from auctionfit._backend import Backend
from auctionfit._typing import Floats
from auctionfit.core.knots import MIN_DISTINCT, Knots
from auctionfit.core.rivals import LOGITS, RANKS, Rivals, logit
from auctionfit.core.spacings import BORROWED, SlopeFit, Spacings, evidence_weights
from auctionfit.errors import DataError

SELF_SUFFICIENT = 10_000
"""A group of this many bids gains too little from the others to pay for asking them."""

_PRIOR_BIDS = 8.0
"""How many bids the borrowed distribution counts for, at most, when a group's bids are ranked."""


@dataclass(frozen=True)
class BidQuantiles:
    """The rank of each of a group's knots, and the quantile density there."""

    rank: Floats
    slope: Floats


class _Member:
    """One group, fitted first on its own."""

    def __init__(self, knots: Knots, rivals: Rivals, boldness: float, backend: Backend) -> None:
        self.knots, self.rivals, self._boldness, self._backend = knots, rivals, boldness, backend
        self._log_win = rivals.log_win(RANKS) / boldness
        self._uniform = self._markups(RANKS)
        self._centre = self._log_slope(self._uniform, knots.rank)
        self._spacings = Spacings(knots, self._centre, backend)
        self.own: SlopeFit | None = None
        if knots.amount.size >= MIN_DISTINCT:
            self.own = self._spacings.smooth_alone(self._centre, knots.rank, self._centre)

    def _markups(self, values: Floats) -> Floats:
        return self._backend.equilibrium_markups(values, self._log_win)

    def _log_slope(self, markups: Floats, observed: Floats) -> Floats:
        """The log quantile density that goes with equilibrium markups tabulated at `RANKS`."""
        where = logit(self.rivals.bidder_rank(observed))
        log_markup = np.interp(where, LOGITS[1:], np.log(np.maximum(markups[1:], 1e-300)))
        return np.asarray(log_markup - np.log(self._boldness * self.rivals.markup_factor(observed)))

    def lend(self) -> tuple[Floats, Floats, Floats]:
        """Smooth values at `RANKS`; per step between those, the bids' rise and their number."""
        assert self.own is not None
        rank, slope = self.knots.rank, np.exp(self.own.log_slope)
        bids = np.append(0, np.cumsum(np.diff(rank) * np.sqrt(slope[:-1] * slope[1:])))
        bids += np.median(self.knots.amount - bids)
        values = bids + self._boldness * self.rivals.markup_factor(rank) * slope
        where = logit(self.rivals.bidder_rank(rank))
        inside = (LOGITS[:-1] >= where[0]) & (LOGITS[1:] <= where[-1])
        numbers = self.knots.size * np.diff(self.rivals.observed_rank(RANKS)) * inside
        return np.interp(LOGITS, where, values), np.diff(np.interp(LOGITS, where, bids)), numbers

    def alone(self) -> BidQuantiles:
        assert self.own is not None
        return BidQuantiles(self.knots.rank, np.exp(self.own.log_slope))

    def borrow(self, lowest: float, shape: Floats) -> BidQuantiles:
        """Refit around the equilibrium of the value quantiles ``lowest + shape``."""
        knots, markups = self.knots, self._markups(shape)
        bids = lowest + np.maximum.accumulate(shape - markups)
        implied = np.interp(knots.amount, bids, self.rivals.observed_rank(RANKS))
        # If the levels agree, the implied ranks average a half, with a variance of 1 / (12 size).
        z_squared = 12 * knots.size * np.mean(implied - knots.rank) ** 2
        prior = _PRIOR_BIDS * np.exp(-z_squared / 8)
        rank = knots.rank + (implied - knots.rank) * (prior / (knots.size + prior))
        centres = self._log_slope(markups, knots.rank), self._log_slope(markups, rank)
        fits = [self._spacings.smooth(BORROWED, centres[0], rank, centres[1])]
        if self.own is not None:
            own = np.interp(logit(rank), logit(knots.rank), self.own.log_slope)
            fits.append(SlopeFit(own, self.own.evidence))
        weights, _ = evidence_weights(np.array([fit.evidence for fit in fits]))
        return BidQuantiles(rank, np.exp(weights @ [fit.log_slope for fit in fits]))


def _closeness(one: Rivals, other: Rivals) -> float:
    size, other_size = one.bidders.sum(), other.bidders.sum()
    mix = np.abs(one.bidders / size - other.bidders / other_size).sum()
    return float(np.exp(-2 * abs(np.log(size / other_size)) - 2 * mix))


def _average_values(
    values: Floats, bid_rises: Floats, weights: Floats
) -> tuple[float, Floats] | None:
    """The lowest value and the rise from it at `RANKS`, from each lender where it has bids."""
    total = weights.sum(axis=0)
    covered = total > 0
    if not covered.any():
        return None
    # Equilibrium needs rising values; where the lenders' fall, a tenth of the bids' rise stands in.
    rises = np.maximum(
        (weights * np.diff(values)).sum(axis=0), (weights * bid_rises).sum(axis=0) / 10
    )
    steps = np.diff(RANKS)
    slopes = rises[covered] / (total * steps)[covered]
    shape = np.append(0, np.cumsum(np.interp(LOGITS[1:], LOGITS[1:][covered], slopes) * steps))
    return float(np.average(values[:, 1:] - shape[1:], weights=weights)), shape


def bid_quantiles(
    knots: list[Knots], rivals: list[Rivals], risk_aversion: float, backend: Backend
) -> list[BidQuantiles]:
    """The quantile density of each of several groups that face the same reserve."""
    members = [
        _Member(*pair, 1 - risk_aversion, backend) for pair in zip(knots, rivals, strict=True)
    ]
    lenders = [member for member in members if member.own is not None]
    if not lenders:
        raise DataError(
            f"Too few distinct bids: comparable auctions hold at most "
            f"{max(k.amount.size for k in knots)} different amounts, and a bid density needs "
            f"{MIN_DISTINCT}. Add auctions, merge bidder types, or pool all bidder counts with "
            "known_count=False. Bids piled on a few amounts do not reveal values."
        )
    needy = [m.own is None or m.knots.size < SELF_SUFFICIENT for m in members]
    if len(members) == 1 or not any(needy):
        return [member.alone() for member in members]
    values, bid_rises, numbers = map(np.array, zip(*(m.lend() for m in lenders), strict=True))
    results = []
    for member, needs_help in zip(members, needy, strict=True):
        closeness = [0.0 if m is member else _closeness(member.rivals, m.rivals) for m in lenders]
        weights = np.array(closeness)[:, None] * numbers
        average = _average_values(values, bid_rises, weights) if needs_help else None
        results.append(member.alone() if average is None else member.borrow(*average))
    return results
