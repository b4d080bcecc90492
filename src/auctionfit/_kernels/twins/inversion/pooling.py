"""Each group's quantile density, with help from the other groups where that helps."""

import numpy as np
from scipy.special import expit

from auctionfit._kernels.rivals import LOGITS, RANKS, Rivals, logit
from auctionfit._kernels.twins.inversion.spacings import _Cells
from auctionfit._typing import Floats, Ints

_PRIOR_BIDS = 8.0


def _equilibrium_markups(values: Floats, log_win: Floats) -> Floats:
    """Value less bid, ∫ W dv / W, along ascending values that win with probability W."""
    rise = np.maximum(np.diff(log_win), 1e-300)
    with np.errstate(divide="ignore"):
        log_steps = np.log(np.diff(values) * (-np.expm1(-rise) / rise)) + log_win[1:]
    return np.append(0.0, np.exp(np.logaddexp.accumulate(log_steps) - log_win[1:]))


class _Member:
    """One group, fitted first on its own if it is given priors for that."""

    def __init__(
        self,
        knots: Floats,
        items: float,
        rivals: Rivals,
        one_minus_crra: float,
        priors: Floats | None,
    ) -> None:
        self.amount, self.rank, self.items, self.rivals = knots[0], knots[1], items, rivals
        self.one_minus_crra, self.log_win = one_minus_crra, rivals.log_win(RANKS) / one_minus_crra
        self.log_slope = self._centre(_equilibrium_markups(RANKS, self.log_win), self.rank)
        self.cells, self.lends = _Cells(knots, items, self.log_slope), priors is not None
        self.evidence, self.gap = -np.inf, 0.0
        if priors is not None:
            centre = self.cells.lifted(self.log_slope)
            departure, self.evidence, self.gap = self.cells.smooth(priors, centre, self.rank)
            self.log_slope = centre + departure

    def _centre(self, markups: Floats, observed: Floats) -> Floats:
        """The log quantile density that goes with equilibrium markups tabulated at `RANKS`."""
        where = logit(self.rivals.bidder_rank(observed))
        log_markup = np.interp(where, LOGITS[1:], np.log(np.maximum(markups[1:], 1e-300)))
        return np.asarray(
            log_markup - np.log(self.one_minus_crra * self.rivals.markup_factor(observed))
        )

    def columns(self, rank: Floats, log_slope: Floats) -> Floats:
        slope = np.exp(log_slope)
        return np.array(
            [rank, slope, self.one_minus_crra * self.rivals.markup_factor(rank) * slope]
        )

    def lend(self) -> tuple[Floats, Floats, Floats]:
        """Smooth values at `RANKS`; per step between those, the bids' rise and their number."""
        rank, slope, markups = self.columns(self.rank, self.log_slope)
        bids = np.append(0, np.cumsum(np.diff(rank) * np.sqrt(slope[:-1] * slope[1:])))
        bids += np.median(self.amount - bids)
        where = logit(self.rivals.bidder_rank(rank))
        inside = (LOGITS[:-1] >= where[0]) & (LOGITS[1:] <= where[-1]) & self.lends
        numbers = self.items * np.diff(self.rivals.observed_rank(RANKS)) * inside
        rises = np.diff(np.interp(LOGITS, where, bids))
        return np.interp(LOGITS, where, bids + markups), rises, numbers

    def borrow(self, lowest: float, shape: Floats, priors: Floats) -> Floats:
        """Refit around the equilibrium of the value quantiles ``lowest + shape``."""
        markups = _equilibrium_markups(shape, self.log_win)
        bids = lowest + np.maximum.accumulate(shape - markups)
        implied = np.interp(self.amount, bids, self.rivals.observed_rank(RANKS))
        prior = _PRIOR_BIDS * np.exp(-12 * self.items * np.mean(implied - self.rank) ** 2 / 8)
        rank = self.rank + (implied - self.rank) * (prior / (self.items + prior))
        departure, evidence, gap = self.cells.smooth(priors, self._centre(markups, self.rank), rank)
        borrowed, self.gap = self._centre(markups, rank) + departure, max(gap, self.gap)
        unpooled = np.interp(logit(rank), logit(self.rank), self.log_slope)
        return self.columns(
            rank, borrowed + expit(self.evidence - evidence) * (unpooled - borrowed)
        )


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


def pool_slopes(
    knots: Floats,
    starts: Ints,
    groups: Floats,
    sets: Floats,
    closeness: Floats,
    one_minus_crra: float,
    lone_priors: Floats,
    borrowed_priors: Floats,
) -> tuple[Floats, float]:
    """The rank, quantile density and markup at each knot, and the largest mean Newton decrement."""
    members = []
    parts = np.split(knots, starts[0, 1:-1], axis=1), np.split(sets, starts[1, 1:-1], axis=1)
    for table, (sizes, shares), (items, prob_below_reserve, winners, lends) in zip(
        *parts, groups, strict=True
    ):
        rivals = Rivals(sizes[:, None], shares, np.array([prob_below_reserve]), bool(winners))
        members.append(
            _Member(table, items, rivals, one_minus_crra, lone_priors if lends else None)
        )
    values, bid_rises, numbers = map(np.array, zip(*(m.lend() for m in members), strict=True))
    columns = []
    for member, near in zip(members, closeness, strict=True):
        average = _average_values(values, bid_rises, near[:, None] * numbers)
        if average is None:
            columns.append(member.columns(member.rank, member.log_slope))
        else:
            columns.append(member.borrow(*average, borrowed_priors))
    return np.hstack(columns), max(member.gap for member in members)
