"""The bids of many bidder sets at once, with how far they are from an equilibrium.

Bids are tabulated against D, the log of the winning bid's distribution function. A share p_k of the
winning bids at some D is made by the n_k bidders of type k, so that d log G_k = p_k dD / n_k. With
c_kj rivals of type j, the first-order condition (Kuehn 2016, equation 9) is then

    db / dD = Σ_j c_kj (p_j / n_j) (v_k + loss_kj - b).

For any shares, its mean over the types is a linear equation for b. What is left of each type's own
condition is a residual, which the equilibrium's shares bring to zero. Amounts are signed. Arrays
run over bidder sets, variants of the parameters, types and nodes, or over those that apply.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from auctionfit._numerics.factor.shapes import RANKS, SCORES, symmetric_markups
from auctionfit._typing import Floats, Ints

_NODES, _LOG_RANKS = SCORES[::2], np.log(RANKS[::2])
"""D is the number of bidders times these log ranks, which have those normal scores."""
SHARE_TERMS = 16
_COSINES = np.cos(np.outer(np.arange(SHARE_TERMS), np.pi / 2 * (1 + np.tanh(_NODES / 2.5))))
_HOPELESS = np.linspace(1, 0, 21)[:-1]
"""Where the further nodes lie of those bidders who are too weak ever to win."""
_DEPTHS = np.array([np.exp(-10 * _HOPELESS), 1 - np.exp(-10 * _HOPELESS)])
_LEAST_RISES = np.append(np.full(_HOPELESS.size, 1e-4), 0.2 * np.diff(RANKS[::2]))
"""Of log bids from node to node, in spreads."""
_WEIGHTS = np.exp(-((_NODES / 1.3) ** 2) / 4) / np.linalg.norm(np.exp(-((_NODES / 1.3) ** 2) / 4))
"""Of the residuals: the squares add up to one, and spread a little more widely than the bids."""


class Shares(NamedTuple):
    """Who makes the winning bids."""

    of_wins: Floats
    scores: Floats
    """The normal score of each type's rank: at its hopeless bids, and then at the nodes."""

    @classmethod
    def of(cls, counts: Floats, coefficients: Floats) -> Self:
        """The log of one bidder's share is a cosine series. With zeros, all bidders are alike."""
        from scipy.special import ndtri_exp

        counts = counts[:, None, :, None]
        each = np.exp(15 * np.tanh(coefficients @ _COSINES / 15))
        each /= (counts * each).sum(axis=2, keepdims=True)
        means = np.concatenate([(each[..., 1:] + each[..., :-1]) / 2, each[..., -1:]], axis=-1)
        rises = means * counts.sum(axis=2, keepdims=True) * np.diff(_LOG_RANKS, append=0.0)
        scores = ndtri_exp(-np.cumsum(rises[..., ::-1], axis=-1)[..., ::-1])
        depth = 0.1 + np.logaddexp(0, scores[..., :1] - SCORES[0])
        return cls(counts * each, np.concatenate([scores[..., :1] - depth * _HOPELESS, scores], -1))


def at_scores(table: Floats, scores: Floats) -> Floats:
    """Tables over the `SCORES`, read at others. Their leading axes are the last of those."""
    place = ((scores - SCORES[0]) / (SCORES[1] - SCORES[0])).clip(-SCORES.size, SCORES.size - 1)
    below = place.astype(np.intp).clip(2, SCORES.size - 2)
    place -= below
    below += np.arange(table.size, step=SCORES.size).reshape(*table.shape[:-1], 1)
    return np.asarray(table.take(below) + place * np.diff(table, append=0.0).take(below))


@dataclass(frozen=True)
class Bidding:
    """Each type's bids and values, at its `Shares.scores`."""

    scores: Floats
    bids: Floats
    values: Floats
    spared: Floats
    """What winning spares the bidder."""
    residuals: Floats
    """Of the first-order conditions, in spreads. Their squares add up to a mean square."""
    spread: float

    @classmethod
    def of(
        cls,
        counts: Floats,
        shares: Shares,
        values: Floats,
        losses: Floats,
        proportional: bool,
        bottom: Floats,
        spread: float,
    ) -> Self:
        """`losses` are variants by sufferers by winners; `spread` is that of log bids.

        `bottom` holds what the conditions leave open. Its first entry sets the markup at the lowest
        bid that can win. The others say how steeply hopeless bids fall from there, near and far.
        """
        hopeless, kinds = _HOPELESS.size, counts.shape[1]
        contested, total = values[..., hopeless:], counts.sum(axis=1)[:, None, None]
        each = shares.of_wins / np.maximum(counts, 1)[:, None, :, None]
        rivals = np.maximum(counts[:, None] - np.eye(kinds), 0)[:, None]
        pace = np.maximum(rivals @ each, 1e-12)
        spared = (rivals * losses) @ (each * np.abs(contested) if proportional else each) / pace
        worth, weights = contested + spared, shares.of_wins * pace
        mean_pace = weights.sum(axis=2)
        mean_worth = (weights * worth).sum(axis=2) / mean_pace

        growth = (mean_pace[..., 1:] + mean_pace[..., :-1]) / 2 * total * np.diff(_LOG_RANKS)
        log_win = np.cumsum(np.insert(growth, 0, 0.0, axis=-1), axis=-1)
        flat = mean_worth.reshape(-1, 1, _NODES.size), log_win.reshape(-1, _NODES.size)
        markups = symmetric_markups(*flat).reshape(log_win.shape)
        first_markup = spread * np.logaddexp(0, bottom[..., :1] - 2) * np.abs(mean_worth[..., :1])
        markups += first_markup * np.exp(-log_win)
        bids, slope = (mean_worth - markups)[:, :, None], (mean_pace * markups)[:, :, None]

        # A type makes a bid only if it would not rather bid less, and never would rather bid more.
        # Fischer's (1992) function is zero just where both hold.
        size = np.hypot(spread * np.abs(contested).mean(axis=2, keepdims=True), slope)
        slack, presence = (slope - pace * (worth - bids)) / size, 3 * each * total[..., None]
        residuals = (presence + slack - np.sqrt(presence**2 + slack**2)) * _WEIGHTS
        residuals *= (counts > 0)[:, None, :, None]

        falls = np.diff(values[..., : hopeless + 1]) * np.exp(bottom[:, :, None, 1:] @ _DEPTHS)
        weak = bids[..., :1] - np.cumsum(falls[..., ::-1], axis=-1)[..., ::-1]
        bids = np.concatenate([weak, np.broadcast_to(bids, contested.shape)], axis=-1)
        spared = np.concatenate([spared[..., :1].repeat(hopeless, axis=-1), spared], axis=-1)
        return cls(shares.scores, bids, values, spared, residuals, spread)

    def _segments(self) -> tuple[Ints, Floats]:
        """Sets by types by `SCORES`: the node below each in the first variant, and the way on."""
        scores = self.scores[:, 0]
        nodes = np.arange(scores.shape[-1])
        places = np.array([[np.interp(SCORES, row, nodes) for row in rows] for rows in scores])
        places[..., -1] = nodes[-1]  # So all types' tables end at the set's top bid.
        below = np.minimum(places.astype(np.intp), nodes[-2])
        return below[:, None], (places - below)[:, None]

    def by_rank(self, table: Floats) -> Floats:
        """One of the tables at the `SCORES`. Further variants must be close to the first."""
        below, part = self._segments()
        rows = np.arange(table.size, step=table.shape[-1]).reshape(*table.shape[:-1], 1)
        below = below + rows
        low, low_score = table.take(below), self.scores.take(below)
        below += 1
        rise, run = table.take(below) - low, self.scores.take(below) - low_score
        moved = low_score + part * run
        slope = (part < 1) * rise[:, :1] / np.maximum(run[:, :1], 1e-9)
        return np.asarray(low + part * rise - slope * (moved - moved[:, :1]))

    def log_bids(self, sign: int) -> Floats:
        """The signed log bids at the `SCORES`. No bid is let fall, or come near zero."""
        least = 1e-3 * np.abs(self.values)
        amounts = sign * self.bids
        logs = sign * np.log((amounts + np.sqrt(amounts**2 + least**2)) / 2 + 1e-6 * least)
        rises = np.sqrt(np.diff(logs) ** 2 + (self.spread * _LEAST_RISES) ** 2)
        logs[..., :-1] = logs[..., -1:] - np.cumsum(rises[..., ::-1], axis=-1)[..., ::-1]
        return self.by_rank(logs) + 1e-10 * SCORES
