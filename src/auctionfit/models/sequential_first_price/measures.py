"""One number each for synergy and affiliation, and the comparison with selling one lot."""

from functools import lru_cache

import numpy as np

from auctionfit._typing import Floats, Ints
from auctionfit.models._shared.sequences import CENTRAL

from .surface import LOSER, SHARES, WINNER, Surface

_PLAYS = 40_000


def _typical_ranks(surface: Surface) -> Floats:
    """Those of the central 80% of first winners, about whom the data say most."""
    return np.asarray(CENTRAL ** (1 / surface.n_bidders))


def mean_synergy(surface: Surface) -> float:
    """What winning adds to the second value, over the central 80% of winners and second values."""
    values = surface.quantiles[1][..., (SHARES > 0.1) & (SHARES < 0.9)]
    return float(
        surface.between_rows(values[WINNER] - values[LOSER], _typical_ranks(surface)).mean()
    )


def mean_affiliation(surface: Surface) -> float:
    """The correlation of a Gaussian copula under which second values shift as fast with the first.

    Under that copula, the normal score of F(v₂ | v₁) falls with that of v₁ at a rate r / √(1 - r²).
    """
    from scipy.special import ndtri

    ranks = _typical_ranks(surface)
    values, cdfs = (surface.between_rows(t[LOSER], ranks) for t in (surface.value, surface.cdf))
    values, cdfs = np.sort([values, cdfs], axis=2)
    marks = np.interp(CENTRAL[2:-2], cdfs[ranks.size // 2], values[ranks.size // 2])
    shares = np.array([np.interp(marks, *row) for row in zip(values, cdfs, strict=True)])
    scores, first_scores = ndtri(np.clip(shares, 0.005, 0.995)).mean(axis=1), ndtri(ranks)
    rate = -np.cov(scores, first_scores)[0, 1] / first_scores.var(ddof=1)
    return float(rate / np.hypot(1, rate))


@lru_cache(maxsize=8)
def _draws(n_bidders: int) -> tuple[Floats, Ints, Ints]:
    """Even ranks; and by bidder and play, the place among them and that among the `SHARES`."""
    size = max(_PLAYS // n_bidders, 2000)
    # Each bidder's ranks are spread evenly over the plays, which takes out most of the noise.
    ranks, even = (np.arange(size) + 0.5) / size, np.tile(np.arange(size), (2, n_bidders, 1))
    first, second = np.random.default_rng(0).permuted(even, axis=2)
    return ranks, np.sort(first, axis=0), (ranks[second] * SHARES.size).astype(np.int64)


def _plays(surface: Surface) -> tuple[Floats, Floats, Floats]:
    """Fixed draws of bidders (rows, weakest first): first bids, first values, and at the bidder's
    own quantile the second bid and value by role and her mean second value as a winner.

    Ranks that the data do not identify continue the line of first values, and take their second
    values from the weakest that they do.
    """
    n, (ranks, places, column) = surface.n_bidders, _draws(surface.n_bidders)
    low = max(np.interp(surface.first_range[0], surface.first_bid, surface.rank), 0.01 ** (1 / n))
    ends = np.interp([low, (1 + 2 * low) / 3], surface.rank, surface.rising_first_value)
    first = np.interp(np.maximum(ranks, low), surface.rank, surface.rising_first_value)
    first -= np.maximum(low - ranks, 0) * max(ends[1] - ends[0], 0) / ((1 - low) / 3)

    row = np.interp(np.maximum(ranks, low), surface.rank, np.arange(surface.rank.size))
    lower = np.minimum(row.astype(np.intp), surface.rank.size - 2)
    table, cells = surface.quantiles.reshape(4, -1), lower[places] * SHARES.size + column
    below, above = table.take(cells, axis=1), table.take(cells + SHARES.size, axis=1)
    seconds = below + (row - lower)[places] * (above - below)
    expected = surface.along(surface.quantiles[1, WINNER].mean(axis=1), row)
    bids = np.asarray(np.interp(ranks, surface.rank, surface.first_bid))
    return bids[places], first[places], np.array([*seconds, expected[places]])


def bundling_outcomes(surface: Surface) -> Floats:
    """Revenue and the winners' value of the sequence, of one lot, and the highest possible value.

    The lot is sold before second values are drawn, so it is worth the first value plus the expected
    second one with synergy. By revenue equivalence it fetches the second-highest such worth.
    """
    first_bid, first, (winner_bid, loser_bid, both, alone, expected) = _plays(surface)
    bids, values = np.vstack([loser_bid[:-1], winner_bid[-1]]), np.vstack([alone[:-1], both[-1]])
    second = np.take_along_axis(values, bids.argmax(axis=0)[None], axis=0)[0]
    worth, (highest, runner_up) = np.sort(first + expected, axis=0), np.sort(alone, axis=0)[:-3:-1]
    best = first + np.maximum(both, np.where(alone == highest, runner_up, highest))
    sequence = first_bid[-1] + bids.max(axis=0), first[-1] + second
    return np.asarray(np.mean([*sequence, worth[-2], worth[-1], best.max(axis=0)], axis=1))
