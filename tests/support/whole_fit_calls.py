"""Seeded input of any size for the kernels of a whole first-price fit."""

from dataclasses import astuple

import numpy as np

from auctionfit._kernels.whole_fit import Rules
from auctionfit._numerics.spacings import BORROWED, LONE
from auctionfit.data.regression import Terms
from auctionfit.models.first_price.prediction import MARGINS, WINNER_RANKS

RULES = [
    Rules(1, 1.0, True, True, False),
    Rules(-1, 0.7, False, False, False),
    Rules(1, 1.0, True, False, True),
    Rules(1, 1.0, True, True, False, inverts=False),
]


def whole_fit_calls(size):
    """Auction after auction, with unused rows and auctions, a wild bid and a collinear term."""
    rng, count = np.random.default_rng(size), size // 3 + 60
    sets = rng.integers(3, size=count, dtype=np.int32)
    auction = np.repeat(np.arange(count, dtype=np.int32), sets + 2)
    x = rng.normal(0, 0.2, count)
    amount = rng.uniform(1, 2, auction.size) * np.exp(x)[auction]
    amount[7] *= 1e4
    sets[::17], bidders = -1, np.array([2.0, 3.0, 4.0, 9.0])
    starts = np.array([auction.searchsorted([0, count // 2, count]), [0, count // 2, count]])
    auction[(rng.uniform(size=auction.size) < 0.03) | (sets[auction] < 0)] = -1
    terms = astuple(Terms.of(np.column_stack([x, 2 * x, np.arange(count) % 2]), np.ones(3)))
    sample, weights = (amount, auction, sets, bidders), rng.poisson(1.3, count).astype(np.int32)
    given = [
        (*terms, weights[:0], x, 0.0, np.array([3])),
        (*terms, weights, x[:0], 0.0, np.array([7])),
        (*astuple(Terms.none(count)), weights[:0], x, 0.01, np.zeros(0, np.int64)),
    ]
    within = np.where(auction >= count // 2, auction - count // 2, auction)
    markets = starts, amount, within, sets, bidders, *terms[:2], np.ones((2, 3))

    def fit_bids(kernels):
        for rules, rest in zip([*RULES, *RULES[:2]], given * 2, strict=True):
            *parts, gram, far, curves, counts, figures = kernels.fit_bids(
                *sample, *rest, rules, LONE, BORROWED
            )
            yield from (*parts, gram / count, far, curves, counts, figures)

    return {
        "fit_bids": fit_bids,
        "fit_markets": lambda k: [
            part
            for rules in RULES[:3]
            for part in k.fit_markets(*markets, rules, LONE, BORROWED, WINNER_RANKS, MARGINS)
        ],
    }
