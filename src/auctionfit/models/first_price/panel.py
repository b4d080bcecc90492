"""Fit a panel's markets without a result for each: validate once, and call one kernel.

A market gets the entries and the warnings of its lone fit. Any whose lone fit might take another
turn, such as an error or a collinear term, is left to that fit.
"""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from auctionfit._kernels.backend import Backend
from auctionfit._kernels.whole_fit import MARKET_FIGURES, PAIRED_AUCTIONS, Rules
from auctionfit._numerics.spacings import BORROWED, LONE
from auctionfit._typing import Codes, Floats, Ints, Mask
from auctionfit.data.bids import Bids, without
from auctionfit.data.covariates import MOST_DUMMIES, Design
from auctionfit.data.effects import Effect, with_dummies
from auctionfit.data.formula import term_codes, without_effects
from auctionfit.data.regression import Terms
from auctionfit.errors import RepeatedRowsWarning
from auctionfit.models._shared.first_price.sample import Sample

from .prediction import MARGINS, WINNER_RANKS

_BATCH_ROWS = 16_000
_OWN_FAULTS = ("is missing", "is infinite", "is not positive", "to be money", "is not finite")
"""How the reasons end for which a row is dropped whatever the other rows hold."""


class Markets(NamedTuple):
    """Some of a panel's markets, one after the other."""

    places: Ints
    """Each one's place among all."""
    rows: Codes
    """Of the working order."""
    row_starts: Ints
    auctions: Codes
    auction_starts: Ints

    def how_many(self, rows: Mask) -> Ints:
        """How many of some of the `rows` each has."""
        return np.diff(np.flatnonzero(rows).searchsorted(self.row_starts))

    @property
    def of_auction(self) -> Ints:
        """The market of each of the `auctions`."""
        return np.repeat(np.arange(self.places.size), np.diff(self.auction_starts))


def _irregular_rows(sample: Sample, bids: Bids) -> Ints | None:
    """Those whose market must be fitted alone; None if all must."""
    rows, reasons = bids.ledger.reasons()
    plain = [r for r in reasons.unique() if r.endswith(_OWN_FAULTS) or "one bidder" in r]
    parts = [rows[~pd.Index(reasons).isin(plain)]]
    for category, _, concerned in bids.ledger.warnings:
        if concerned is None:
            return None
        if category is not RepeatedRowsWarning or sample.bidders.stated is not None:
            parts.append(concerned)
    return np.concatenate(parts)


def regular_markets(sample: Sample, bids: Bids, market: Codes, doubted: Mask) -> Markets | None:
    """Given each row's market, and those of a doubtful format. Large ones are as quick alone."""
    if (irregular := _irregular_rows(sample, bids)) is None:
        return None
    backend, of_auction = bids.backend, np.full(bids.n_auctions + 1, -1, np.int32)
    of_auction[bids.member] = market
    sizes = backend.count_rows(of_auction[:-1], doubted.size)
    chosen = np.append((sizes > 0) & (sizes <= PAIRED_AUCTIONS) & ~doubted, False)
    chosen[market[irregular]] = False
    if (places := np.flatnonzero(chosen)).size == 0:
        return None
    numbers = without(np.cumsum(chosen, dtype=np.int32) - 1, ~chosen)
    rows, auctions = (
        backend.split_rows(numbers[codes], np.arange(codes.size, dtype=np.int32), places.size)
        for codes in (market, of_auction[:-1])
    )
    return Markets(places, *rows, *auctions)


class Levels(NamedTuple):
    """The levels of an effect that each market has."""

    names: list[str]
    """Of all levels but the first, if they are among the parameters."""
    levels: Ints
    """Market after market, ascending."""
    starts: Ints
    column: int
    """That of a market's first level among its terms."""


class PanelTerms(NamedTuple):
    """The terms of `Markets.auctions`. Each market has its own levels and its own typical row."""

    terms: Terms
    typical: Floats
    parameters: list[tuple[str, int] | Levels]
    """In the formula's order: a term's name and column, or an effect."""
    counts: Ints
    """Each market's terms and levels."""


def panel_terms(
    design: Design | None, text: str, markets: Markets, live: Mask
) -> PanelTerms | None:
    """None if the terms are too many, or not one for each of the formula's."""
    count, in_use = markets.places.size, live[markets.auctions]
    if design is None:
        return PanelTerms(Terms.none(in_use.size), np.zeros((count, 0)), [], np.zeros(count, int))
    design, market = design.take(markets.auctions, live.size), markets.of_auction
    # The median of three of a market's live auctions is typical of it.
    used, matrix = np.append(np.flatnonzero(in_use), 0), design.terms.unpacked()
    edges = used[:-1].searchsorted(markets.auction_starts)
    probes = used[[edges[:-1], (edges[:-1] + edges[1:]) // 2, edges[1:] - 1]]
    typical = np.median(matrix[probes], axis=0)
    effects, by_code, column = [], dict[str, tuple[str, int] | Levels](), 0
    counts = np.full(count, matrix.shape[1])
    for effect in design.effects:
        pairs, places = np.unique(
            (market * effect.levels + effect.codes)[in_use], return_inverse=True
        )
        starts = pairs.searchsorted(np.arange(count + 1) * effect.levels)
        codes = np.zeros(in_use.size, np.int32)
        codes[in_use] = places - starts[market[in_use]]
        effects.append(Effect(codes, int(codes.max()) + 1))
        if effect.names:
            levels = Levels(list(effect.names), pairs % effect.levels, starts, column)
            by_code[effect.names[0].partition("[T.")[0]] = levels
        column, counts = column + effects[-1].levels, counts + np.diff(starts)
    by_code |= {name: (name, column + j) for j, name in enumerate(design.names)}
    codes_in_order = term_codes(without_effects(text, []))
    if not 0 < column + matrix.shape[1] <= MOST_DUMMIES or set(by_code) != set(codes_in_order):
        return None
    terms = Terms.of(matrix - typical[market], np.zeros(matrix.shape[1]))
    typical = np.hstack([np.zeros((count, column)), typical])
    in_order = [by_code[code] for code in codes_in_order]
    return PanelTerms(with_dummies(terms, effects), typical, in_order, counts)


class MarketFits(NamedTuple):
    """The results of the kernel `fit_markets`."""

    values: Floats
    far: Mask
    params: Floats
    figures: Floats
    falls: Mask

    def figure(self, name: str) -> Floats:
        """One of the `MARKET_FIGURES`."""
        return self.figures[:, MARKET_FIGURES.index(name)]


def _fit_batch(backend: Backend, rules: Rules, arrays: tuple[Any, ...]) -> tuple[Any, ...]:
    return backend.fit_markets(*arrays, rules, LONE, BORROWED, WINNER_RANKS, MARGINS)  # type: ignore[call-arg]


def fit_markets(
    sample: Sample, markets: Markets, terms: PanelTerms, rules: Rules, run: Callable[..., list[Any]]
) -> MarketFits:
    """`run` takes a task and its items: here, batches of markets."""
    bids, starts = sample.bids, np.array([markets.row_starts, markets.auction_starts])
    numbers = np.full(bids.n_auctions + 1, -1, np.int32)
    numbers[markets.auctions] = np.arange(starts[1, -1]) - starts[1, markets.of_auction]
    amount, auction = bids.amount.take(markets.rows), numbers.take(bids.usable.take(markets.rows))
    sets, bidders = sample.sets.of_auction.take(markets.auctions), sample.sets.counts[:, 0].copy()
    cuts = np.flatnonzero(np.diff(starts[0, :-1] // _BATCH_ROWS, prepend=-1))
    batches = []
    for first, stop in pairwise([*cuts.tolist(), markets.places.size]):
        rows, auctions = map(slice, starts[:, first], starts[:, stop])
        batches.append(
            (
                *(starts[:, first : stop + 1] - starts[:, [first]], amount[rows], auction[rows]),
                *(sets[auctions], bidders, terms.terms.entries[auctions]),
                *(terms.terms.columns[auctions], terms.typical[first:stop]),
            )
        )
    fitted = run(partial(_fit_batch, bids.backend, rules), batches)
    return MarketFits(*map(np.concatenate, zip(*fitted, strict=True)))
