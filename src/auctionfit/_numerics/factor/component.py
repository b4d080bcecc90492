"""The likelihood of an auction's bids within one class of spread: ∫ f(u) Π_i g_i(log b_i - u) du.

f is the density of the log factor and g_i that of a private log bid. Each g is that of the
symmetric equilibrium at some values, so it ends in a jump at the top bid. A small, estimated share
of the bids, and of the auctions, is wild: it comes from a wide distribution that tells nothing.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from auctionfit._kernels.backend import Backend
from auctionfit._kernels.rivals import Rivals
from auctionfit._numerics.factor import shapes
from auctionfit._numerics.factor.lattice import Lattice, LogBids
from auctionfit._numerics.factor.prior import Columns
from auctionfit._typing import Codes, Floats, Ints

_BLOCK = 2**14
"""The auctions whose scores are held at once."""


@dataclass(frozen=True)
class Rules:
    """Whom each group's bidders faced, and how they bid."""

    rivals: list[Rivals]
    sign: int
    risk_aversion: float | None
    """None if it is estimated."""
    backend: Backend

    @cached_property
    def mix(self) -> Floats:
        """Groups by types: the shares of the bidders."""
        return np.array([rivals.bidders / rivals.bidders.sum() for rivals in self.rivals])

    @cached_property
    def log_wins(self) -> Floats:
        """Cells by scores: the log chance of winning, were all rivals alike."""
        by_group = [rivals.log_win(shapes.RANKS) for rivals in self.rivals]
        return np.repeat(by_group, self.mix.shape[1], axis=0)


class Primitives(NamedTuple):
    """What some coefficients stand for. A cell is one type in one group."""

    bids: Floats
    """Cells by derivatives by scores: the private log bids."""
    markups: Floats
    """Cells by scores: those of symmetric bidders, over the bid."""
    one_minus_crra: float
    tops: Floats
    """Each group's top log bid at its mean log factor. All types share it."""
    factor: tuple[Floats, Floats]
    wild_auctions: float
    wild_odds: float
    """Of a bid."""


class Block(NamedTuple):
    """Some successive auctions, as the kernel takes them."""

    gap: Floats
    wild: Floats
    cell: Codes
    starts: Ints
    best: Floats
    group: Codes
    auctions: slice


Means = tuple[Floats, Floats, Floats]


@dataclass(frozen=True)
class Component:
    """Some auctions' bids on the lattice of one class."""

    bids: LogBids
    rules: Rules
    lattice: Lattice
    columns: Columns

    @cached_property
    def blocks(self) -> list[Block]:
        """They hold the same auctions in every class."""
        bids, lattice, blocks = self.bids, self.lattice, []
        amount, best = bids.amount.clip(*lattice.ends), bids.best.clip(*lattice.ends)
        gap = (bids.by_row(best) - amount) / lattice.step
        wild = lattice.wild(amount - lattice.centre)
        cell = bids.by_row(bids.group * np.int32(self.columns.kinds)) + bids.kind
        for first in range(0, best.size, _BLOCK):
            starts, span = bids.starts[first : first + _BLOCK + 1], slice(first, first + _BLOCK)
            by_row = (x[starts[0] : starts[-1]] for x in (gap, wild, cell))
            blocks.append(
                Block._make([*by_row, starts - starts[0], best[span], bids.group[span], span])
            )
        return blocks

    def primitives(self, coefficients: Floats) -> Primitives:
        """The distributions, given groups by `columns`."""
        columns, rules = self.columns, self.rules
        by_cell = coefficients[:, : columns.level].reshape(-1, columns.terms)
        if rules.risk_aversion is None:
            logs, exponent = (
                shapes.log_values(by_cell[:, :-1], rules.sign, self.lattice.step),
                float(np.exp(by_cell[0, -1])),
            )
        else:
            logs, exponent = (
                shapes.log_values(by_cell, rules.sign, self.lattice.step),
                1 - rules.risk_aversion,
            )
        bids, markups = shapes.log_bids(logs, rules.log_wins / exponent, rules.sign)
        if rules.risk_aversion is None:
            less_averse = rules.log_wins / (exponent * np.exp(1e-6))
            change = shapes.log_bids(logs[:, :1], less_averse, rules.sign)[0] - bids[:, :1]
            bids = np.concatenate([bids, change / 1e-6], axis=1)
        tops = (rules.mix * bids[:, 0, -1].reshape(rules.mix.shape)).sum(axis=1)
        tops += self.lattice.centre + coefficients[:, columns.level]
        factor = shapes.log_factor(coefficients[0, columns.factor], 0.7 * self.lattice.step)
        auction_odds, odds = np.exp(coefficients[0, columns.wild].clip(-25, 5)).tolist()
        wild_auctions = auction_odds / (1 + auction_odds)
        return Primitives(bids, markups, exponent, tops, factor, wild_auctions, odds)

    def factor_tables(self, at: Primitives) -> Floats:
        """The factor's masses, wild auctions included, and their derivatives."""
        share, tables = at.wild_auctions, self.lattice.factor_scores(*at.factor)
        wild = self.lattice.wild(self.lattice.nodes)
        tables = np.vstack([tables, share * (wild - tables[0])])
        tables *= 1 - share
        tables[0] += share * wild
        return tables

    def means(
        self,
        at: Primitives,
        private: Floats,
        factor: Floats,
        kinds: int,
        number: int,
        backend: Backend,
    ) -> Means:
        """What the kernel makes of some tables in one block."""
        block = self.blocks[number]
        place = (block.best - at.tops[block.group] - self.lattice.low) / self.lattice.step - 1
        rows = block.gap, at.wild_odds * block.wild, block.cell, block.starts
        place = np.nan_to_num(place).clip(-1e8, 1e8)
        return backend.score_factor(*rows, place, private, factor, kinds)

    def scores(self, at: Primitives) -> Callable[[int, Backend], Means]:
        """By block: each auction's log likelihood over that of wild bids, and `chain`'s input."""
        private = self.lattice.private_scores(at.bids)
        return partial(self.means, at, private, self.factor_tables(at), self.columns.kinds)

    def chain(self, at: Primitives) -> Floats:
        """Groups by their coefficients by an auction's means: the chain rule between them.

        The means are, for each type, its bids that are not wild and its scores; those by the
        auction's place and by the factor; the number of bids; and the score by the class's weight.
        """
        columns, mix = self.columns, self.rules.mix
        sound, odds = np.arange(columns.kinds) * (columns.terms + 1), columns.wild.stop - 1
        chain = np.tile(np.delete(np.eye(columns.size + columns.kinds), sound, 0), (len(mix), 1, 1))
        chain[:, odds, sound], chain[:, odds, -2] = -1, 1 / (1 + at.wild_odds)
        by_top = (mix.reshape(-1, 1) * at.bids[:, 1:, -1]).reshape(len(mix), -1)
        place = columns.level + columns.kinds
        chain[:, : columns.level, place] = -by_top / self.lattice.step
        chain[:, columns.level, place] = -1 / self.lattice.step
        return chain
