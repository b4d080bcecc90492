"""The steps of a fit, from pairs of bids to a surface for each count. A draw repeats them."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from auctionfit._kernels.backend import Backend
from auctionfit._numerics.knots import Knots
from auctionfit._typing import Codes, Floats, Ints, Mask
from auctionfit.data.bids import Rows
from auctionfit.data.covariates import Design
from auctionfit.data.homogenize import Controls, Homogenizer
from auctionfit.data.regression import Terms
from auctionfit.data.rows import repeat_groups
from auctionfit.errors import IdentificationError, SpecificationError
from auctionfit.models.sequences import check_both_outcomes
from auctionfit.models.sequential_first_price import kernel, sieve
from auctionfit.models.sequential_first_price.estimates import SequentialFirstPriceEstimates
from auctionfit.models.sequential_first_price.measures import mean_affiliation, mean_synergy
from auctionfit.models.sequential_first_price.surface import Surface

if TYPE_CHECKING:
    from auctionfit.models.sequential_first_price.model import SequentialFirstPrice

LEAST_PAIRS = 30
"""A bidder count with fewer pairs is not estimated."""
_UNSEEN_PAIRS = 3
"""First bids below that of so many winners are outside the identified region."""


@dataclass(frozen=True)
class Pairs:
    """All that the estimator reads. An entry is a bidder or, with winning bids only, a pair."""

    pair: Codes
    first: Floats
    second: Floats
    won: Mask
    n_bidders: Ints
    """By pair, as are the terms."""
    winners_only: bool
    terms: list[Terms]
    """The covariates of each stage, if there are any."""
    names: list[str]

    def take(self, pairs: Ints, codes: Codes, entries: Ints) -> "Pairs":
        """Some pairs, which may repeat; given their entries, and each entry's place among them."""
        bids = self.first[entries], self.second[entries], self.won[entries], self.n_bidders[pairs]
        return Pairs(
            codes, *bids, self.winners_only, [t.take(pairs) for t in self.terms], self.names
        )

    def winning(self, sign: int) -> Floats:
        """Stages by pairs."""
        best = np.full((2, self.n_bidders.size), -np.inf)
        for stage, bids in zip(best, (self.first, self.second), strict=True):
            np.maximum.at(stage, self.pair, sign * bids)
        return np.asarray(sign * best)

    def same_winner(self, sign: int) -> Mask:
        """Whether the first winner of each pair also won the second auction, or tied for it."""
        repeat = self.won
        if not self.winners_only:
            repeat = repeat & (self.second == self.winning(sign)[1, self.pair])
        return np.bincount(self.pair[repeat], minlength=self.n_bidders.size) > 0


class Fit(NamedTuple):
    """The estimates, and what led to them."""

    estimates: SequentialFirstPriceEstimates
    lines: Floats | None
    """By stage and pair: the shift and scale that turn a homogenized amount into money."""
    distance: Floats | None
    """With kernel weights, each pair's distance in bandwidths."""
    choices: list[sieve.Choice]


def _homogenize(
    model: "SequentialFirstPrice", pairs: Pairs, backend: Backend
) -> tuple[Floats, Floats]:
    """Regress each stage's winning bids, with an effect for each count: lines and coefficients."""
    counts, cells = np.unique(pairs.n_bidders, return_inverse=True)
    controls, each = (
        Controls(cells.astype(np.int32), counts.size),
        np.arange(cells.size, dtype=np.int32),
    )
    lines, coefficients = [], []
    for bids, terms in zip(pairs.winning(model._sign), pairs.terms, strict=True):
        rows, design = Rows(bids, each, each.size, backend), Design(slice(None), terms, pairs.names)
        homogenizer = Homogenizer(rows, design, model.homogenization == "multiplicative")
        lines.append(homogenizer.fit(controls, robust=True)[1])
        coefficients.append(homogenizer.coefficients)
    return np.array(lines), np.concatenate(coefficients)


def _distances(model: "SequentialFirstPrice", pairs: Pairs) -> Floats:
    """How far each pair's first auction lies from `at`, in Silverman's bandwidths."""
    terms, at = pairs.terms[0].unpacked(), model.at or {}
    if not set(at) <= set(pairs.names):
        raise SpecificationError(
            f"at names {sorted(set(at) - set(pairs.names))}, but the formula's terms are "
            f"{pairs.names}. Use those."
        )
    centre = [
        at.get(name, mean) for name, mean in zip(pairs.names, terms.mean(axis=0), strict=True)
    ]
    widths = 1.06 * terms.std(axis=0) * len(terms) ** (-1 / (4 + terms.shape[1]))
    return np.asarray(np.linalg.norm((terms - centre) / np.where(widths > 0, widths, 1), axis=1))


def _surface(
    model: "SequentialFirstPrice",
    entries: tuple[Floats, Floats, Mask],
    weights: Floats | None,
    n_bidders: int,
    winners_only: bool,
    choices: list[sieve.Choice],
) -> Surface:
    backend, winning = model._kernels, slice(None) if winners_only else entries[2]
    bids = np.ascontiguousarray(entries[0][winning])
    size = bids.size if weights is None else float(weights[winning].sum())
    if weights is not None:  # The nearest pairs, as many as the weights are worth, set the range.
        bids = bids[weights[winning] >= np.sort(weights[winning])[-int(size)]]
    ends = backend.order_statistics(bids, np.array([_UNSEEN_PAIRS - 1, bids.size - 1]))[0]
    for stage in entries[:2]:
        Knots.of(stage, 1, backend).largest_pile(model._sign)
    if model.method == "sieve":
        tables, choice = sieve.estimate(*entries, n_bidders, winners_only, backend)
        choices.append(choice)
        return Surface.invert(tables, n_bidders, size, ends, True, sieve.STRIDE, backend)
    tables = kernel.estimate(*entries, weights, n_bidders, winners_only, backend)
    stride = tables.rank.size // 64 + 1, tables.second_bid.size // 96 + 1
    return Surface.invert(tables, n_bidders, size, ends, False, stride, backend)


def estimate(model: "SequentialFirstPrice", pairs: Pairs) -> Fit:
    """Estimate each bidder count on its own, and average what they say of values."""
    sign, bids = model._sign, np.array([pairs.first, pairs.second])
    names, coefficients, lines, distance, weights = [], np.zeros(0), None, None, None
    if model.homogenization == "kernel":
        distance = _distances(model, pairs)
        weights = np.exp(-(distance**2) / 2) + 1e-300
    elif pairs.terms:
        lines, coefficients = _homogenize(model, pairs, model._kernels)
        names = [f"{stage}: {name}" for stage in ("first", "second") for name in pairs.names]
        bids = (bids - lines[:, pairs.pair, 0]) / lines[:, pairs.pair, 1]

    sizes, surfaces = np.bincount(pairs.n_bidders, weights), []
    choices: list[sieve.Choice] = []
    # Draws and weights may leave a count short of what it had, so the bar here is lower.
    for n in np.flatnonzero(sizes >= LEAST_PAIRS / 2).tolist():
        chosen = (
            slice(None) if sizes[n] == pairs.n_bidders.size else (pairs.n_bidders == n)[pairs.pair]
        )
        entries = sign * bids[0, chosen], sign * bids[1, chosen], pairs.won[chosen]
        own = None if weights is None else weights[pairs.pair[chosen]]
        surfaces.append(_surface(model, entries, own, n, pairs.winners_only, choices))
    if not surfaces:
        raise IdentificationError(
            f"No bidder count has {LEAST_PAIRS // 2} pairs' worth of weight. Move at nearer to the "
            "data, or use fewer covariates."
        )
    measures = [(mean_synergy(surface), mean_affiliation(surface)) for surface in surfaces]
    means = np.average(measures, axis=0, weights=[surface.pairs for surface in surfaces])
    index = pd.Index(["synergy", "affiliation", *names], name="term", dtype="str")
    params = pd.Series(np.append(means, coefficients), index=index, name="estimate")
    estimates = SequentialFirstPriceEstimates(model=model, params=params, _surfaces=surfaces)
    return Fit(estimates, lines, distance, choices)


@dataclass(frozen=True)
class Resampler:
    """The pairs in their standard order, each with its entries side by side."""

    model: "SequentialFirstPrice"
    pairs: Pairs
    starts: Ints

    @classmethod
    def of(cls, model: "SequentialFirstPrice", pairs: Pairs) -> tuple["Resampler", Ints]:
        """Also returns the order, which no label, row order or currency changes."""
        order = np.lexsort(np.vstack([pairs.winning(model._sign)[::-1], pairs.n_bidders]))
        place = np.argsort(order).astype(np.int32)[pairs.pair]
        entries = np.lexsort(np.vstack([pairs.second, pairs.first, place]))
        starts = np.searchsorted(place[entries], np.arange(order.size + 1))
        return cls(
            replace(model, threads=1), pairs.take(order, place[entries], entries), starts
        ), order

    def __call__(self, counts: Ints) -> SequentialFirstPriceEstimates:
        """Estimate from a sample in which each pair occurs the given number of times."""
        drawn = self.pairs.take(*repeat_groups(self.starts, counts))
        check_both_outcomes(drawn.same_winner(self.model._sign))
        return estimate(self.model, drawn).estimates
