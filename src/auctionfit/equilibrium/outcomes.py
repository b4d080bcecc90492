"""What strategies earn, and what a bidder could gain by leaving hers. No solver is consulted."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from auctionfit._typing import Floats, Ints
from auctionfit.equilibrium.game import Game, Strategy

_STEPS = np.linspace(-2.8, 2.9, 257)
_BELOW, _ABOVE = 1 / (1 + np.exp(np.outer([-3, 3], np.sinh(_STEPS))))
_WEIGHTS = _BELOW * _ABOVE * 3 * np.cosh(_STEPS) * (_STEPS[1] - _STEPS[0])
"""The trapezoid rule on a stretched log-odds scale, which is exact to rounding for smooth bids."""
_TESTED = np.flatnonzero((_BELOW > 1e-3) & (_ABOVE > 1e-3))[::2]
_NUDGES = np.outer([-1, 1], 3.0 ** -np.arange(6)).ravel()


@dataclass(frozen=True)
class Outcomes:
    """Expectations per auction, with the high bid winning. Arrays hold one bidder of each type."""

    wins: Floats
    payments: Floats
    surplus: Floats
    """Her value less her bid when she wins. Externalities are left out."""
    residual: float


def rank_nodes(start: float) -> tuple[Floats, Floats]:
    """Log ranks above a given one, and the share of all bidders that each stands for."""
    above = -np.expm1(start)
    low = np.log(np.exp(start) + above * _BELOW)
    return np.where(low < -0.5, low, np.log1p(-above * _ABOVE)), above * _WEIGHTS


def relative_gain(played: Floats, best: Floats, mean: float) -> float:
    """The largest gain from deviating, over that bidder's payoff or a larger mean one."""
    gains = (best - played) / np.maximum(best, max(mean, 1e-300))
    return float(max(gains.max(), 0.0)) if np.isfinite(gains).all() else np.inf


def _avoided(game: Game, kind: int, log_ranks: Floats, chance: Floats) -> Floats:
    """The externality that winning spares a type, on average over the rivals' bids it beats."""
    rivals, rises = game.counts - (np.arange(len(game.values)) == kind), np.diff(log_ranks)
    worth: Floats | float = 1.0
    if game.proportional:
        middles = log_ranks[:, 1:] - rises / 2
        worth = np.array([v.curve(x) for v, x in zip(game.values, middles, strict=True)])
    stakes = (rivals * game.externality[kind]) @ (rises * worth)
    stakes /= np.maximum(rivals @ rises, 1e-300)
    return np.asarray(
        np.append(0, np.cumsum(stakes * np.diff(chance))) / np.maximum(chance, 1e-300)
    )


def _utility(gain: Floats, log_win: Floats, one_minus_crra: float) -> Floats:
    return np.asarray(np.sign(gain) * np.abs(gain) ** one_minus_crra * np.exp(log_win))


def best_responses(values: Floats, prices: Floats, log_win: Floats, one_minus_crra: float) -> Ints:
    """For each ascending value v, the offer that maximizes (v - price) ** one_minus_crra times W.

    Offers ascend in W, and a higher value never prefers a lower chance. So the answers for a few
    values bracket those for the rest.
    """

    def best(some: Floats, low: int, high: int) -> Ints:
        with np.errstate(divide="ignore"):
            gains = np.log(np.maximum(some[:, None] - prices[low : high + 1], 0))
        return np.asarray(low + (one_minus_crra * gains + log_win[low : high + 1]).argmax(axis=1))

    step = int(np.sqrt(values.size)) + 1
    marks = np.append(best(values[::step], 0, prices.size), prices.size)
    brackets = zip(range(0, values.size, step), pairwise(marks), strict=True)
    return np.concatenate([best(values[i : i + step], *sorted(ends)) for i, ends in brackets])


def evaluate(game: Game, strategies: list[Strategy]) -> Outcomes:
    """Integrate each type's wins, and try every type's bids and small nudges as deviations."""
    nodes = [rank_nodes(strategy.curve.knots[0]) for strategy in strategies]
    bids = np.array([s.curve(x) for s, (x, _) in zip(strategies, nodes, strict=True)])
    gaps = (bids[:, _TESTED + 1] - bids[:, _TESTED])[..., None]
    offers = np.append(bids, bids[:, _TESTED, None] + gaps * _NUDGES)
    lowest = max(game.reserve, bids.min() - game.scale)
    offers = np.sort(np.maximum(np.append(offers, np.linspace(lowest, bids.max(), 64)), lowest))
    log_ranks = np.array(
        [s.log_ranks(offers, v) for s, v in zip(strategies, game.values, strict=True)]
    )

    totals, payoffs = np.zeros((3, len(strategies))), []
    most_active = max(weights.sum() for _, weights in nodes)
    for kind, (log_rank, weights) in enumerate(nodes):
        values, offer = game.values[kind].at(log_rank), np.searchsorted(offers, bids[kind])
        offer, log_win = np.minimum(offer, offers.size - 1), game.log_wins(kind, log_ranks)
        chance, prices, one_minus_crra = np.exp(log_win), offers, game.one_minus_crra[kind]
        wins = weights * chance[offer]
        totals[:, kind] = wins.sum(), wins @ bids[kind], wins @ (values - bids[kind])
        if game.externality[kind].any():
            prices = offers - _avoided(game, kind, log_ranks, chance)
        played = _utility((values - prices[offer]) / game.scale, log_win[offer], one_minus_crra)
        played[values < strategies[kind].threshold] = 0.0
        # The first node moves to those just below it, who get nothing and must not want to enter.
        values[0] = game.values[kind].curve(np.log(max(np.exp(log_rank[0]) - 1e-3, 1e-9)))
        at_reserve = strategies[kind].threshold == game.reserve == strategies[kind].curve.heights[0]
        tested = _TESTED if at_reserve or log_rank[0] < -7 else np.append(0, _TESTED)
        tested = tested[log_rank[tested] < -1e-3 * most_active]
        if tested.size == 0:
            continue
        best = best_responses(values[tested], prices, log_win, one_minus_crra)
        most = _utility((values[tested] - prices[best]) / game.scale, log_win[best], one_minus_crra)
        payoffs.append(
            (played[tested] * (tested > 0), np.maximum(most, 0), float(weights @ played))
        )
    if not payoffs:
        return Outcomes(totals[0], totals[1], totals[2], np.inf)
    largest = max(mean for *_, mean in payoffs)
    residual = max(
        relative_gain(payoff, best, max(mean, largest / 100)) for payoff, best, mean in payoffs
    )
    return Outcomes(totals[0], totals[1], totals[2], residual)
