"""What the kernels of a whole first-price fit take and give."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from auctionfit._typing import Floats, Ints

PAIRED_AUCTIONS = 10_000
"""This many auctions pin a correlation down to about 0.01, so further ones are skipped."""

MARKET_FIGURES = (
    *("failed", "piled", "terms", "auctions", "agreement", "pairs", "seen_margin", "model_margin"),
    *("falling", "value_q25", "value_median", "value_q75"),
)
"""`piled` is the share of bids on a mass point, and `falling` those where raw values fall."""


class Rules(NamedTuple):
    """The model's options."""

    sign: int
    one_minus_crra: float
    multiplicative: bool
    known: bool
    winners_only: bool
    inverts: bool = True
    """If not, the fit ends with the index."""


class Fitted(NamedTuple):
    """The results of `fit_bids`."""

    values: Floats
    """Each row's, in money. There are none under weights, or if the fit failed."""
    auction_index: Floats
    coefficients: Floats
    effects: Floats
    gram: Floats
    far_rows: Ints
    curves: Floats
    """Rows of signed bids, raw values, monotone values and events, group after group."""
    counts: Ints
    """Rows of each set's auctions, each group's bids, and where its curve starts."""
    figures: Floats
    """The index's error, the largest Newton decrement, and rivals' agreement and their pairs."""

    def by_group(self) -> Iterator[tuple[int, Floats]]:
        """The groups that have bids, each with its part of the `curves`."""
        starts = self.counts[2].tolist()
        curves = self.curves[:, : starts[-1]].copy()  # The rest is room that a draw need not keep.
        for group, (start, stop) in enumerate(pairwise(starts)):
            if start < stop:
                yield group, curves[:, start:stop]
