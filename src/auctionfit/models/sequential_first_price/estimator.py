"""The steps of a fit, from pairs of bids to a surface for each count. A draw repeats them."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from auctionfit._kernels.backend import Backend
from auctionfit._kernels.knots import Knots
from auctionfit._typing import Floats, Ints, Mask
from auctionfit.data.bids import Rows
from auctionfit.data.covariates import Design
from auctionfit.data.homogenize import Controls, Homogenizer
from auctionfit.data.rows import repeat_groups
from auctionfit.errors import IdentificationError, SpecificationError
from auctionfit.models._shared.sequences import check_both_outcomes

from . import kernel, sieve
from .estimates import SequentialFirstPriceEstimates
from .measures import mean_affiliation, mean_synergy
from .options import SequentialFirstPriceOptions
from .sample import LEAST_PAIRS, Pairs
from .surface import LOSER, WINNER, Surface

_UNSEEN_PAIRS = 3
"""First bids below that of so many winners are outside the identified region."""


class Estimation(NamedTuple):
    """The estimates, and what led to them."""

    estimates: SequentialFirstPriceEstimates
    lines: Floats | None
    """By stage and pair: the shift and scale that turn a homogenized amount into money."""
    distance: Floats | None
    """With kernel weights, each pair's distance in bandwidths."""
    choices: list[sieve.Choice]


def _homogenize(
    model: SequentialFirstPriceOptions, pairs: Pairs, backend: Backend
) -> tuple[Floats, Floats]:
    """Regress each stage's winning bids, with an effect for each count: lines and coefficients."""
    counts, cells = np.unique(pairs.n_bidders, return_inverse=True)
    controls = Controls(cells.astype(np.int32), counts.size)
    each = np.arange(cells.size, dtype=np.int32)
    lines, coefficients = [], []
    for bids, terms in zip(pairs.winning(model._sign), pairs.terms, strict=True):
        rows, design = Rows(bids, each, each.size, backend), Design(slice(None), terms, pairs.names)
        homogenizer = Homogenizer(rows, design, model.homogenization == "multiplicative")
        lines.append(homogenizer.fit(controls, robust=True)[1])
        coefficients.append(homogenizer.coefficients)
    return np.array(lines), np.concatenate(coefficients)


def _distances(model: SequentialFirstPriceOptions, pairs: Pairs) -> Floats:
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
    model: SequentialFirstPriceOptions,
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
        return Surface.invert(tables, n_bidders, size, ends, True, sieve.STRIDE)
    tables = kernel.estimate(*entries, weights, n_bidders, winners_only, backend)
    stride = tables.rank.size // 64 + 1, tables.second_bid.size // 96 + 1
    return Surface.invert(tables, n_bidders, size, ends, False, stride)


def estimate(model: SequentialFirstPriceOptions, pairs: Pairs) -> Estimation:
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
        entry_weights = None if weights is None else weights[pairs.pair[chosen]]
        surfaces.append(_surface(model, entries, entry_weights, n, pairs.winners_only, choices))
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
    return Estimation(estimates, lines, distance, choices)


@dataclass(frozen=True)
class Resampler:
    """The pairs in their standard order, each with its entries side by side."""

    model: SequentialFirstPriceOptions
    pairs: Pairs
    starts: Ints

    @classmethod
    def of(cls, model: SequentialFirstPriceOptions, pairs: Pairs) -> tuple["Resampler", Ints]:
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


def _markups(
    surface: Surface, bids: Floats, won: Mask, winners_only: bool, backend: Backend
) -> Floats:
    """For each entry: her first markup before the prospect, the prospect, and her second markup."""
    row, tables = surface.row_of_bid(bids[0], strict=False), surface.value - surface.second_bid
    if (
        winners_only
    ):  # A loser's first bid is unseen: take her mean markup, given that it was lower.
        chances = np.maximum(np.gradient(surface.cdf[LOSER], axis=1), 1e-100)
        chances *= np.gradient(surface.rank)[:, None]
        tables[LOSER] = np.cumsum(chances * tables[LOSER], axis=0) / np.cumsum(chances, axis=0)
    markups, knots = np.empty((3, row.size)), np.arange(surface.rank.size, dtype=np.float64)
    first = surface.first_value + surface.prospect - surface.first_bid
    backend.interpolate(row, knots, first, markups[0])
    backend.interpolate(row, knots, np.ascontiguousarray(surface.prospect), markups[1])
    for role, members in (WINNER, np.flatnonzero(won)), (LOSER, np.flatnonzero(~won)):
        second = surface.at(tables[role], row[members], bids[1][members], backend, False)
        markups[2][members] = np.maximum(second, 0)
    return markups


def entry_values(model: SequentialFirstPriceOptions, pairs: Pairs, fit: Estimation) -> Floats:
    """Stages by entries, in money."""
    sign, money = model._sign, np.array([pairs.first, pairs.second])
    shift, scale = (0.0, 1.0) if fit.lines is None else np.moveaxis(fit.lines[:, pairs.pair], 2, 0)
    bids, markups = sign * (money - shift) / scale, np.full((3, pairs.pair.size), np.nan)
    for surface in fit.estimates._surfaces:
        members = np.flatnonzero((pairs.n_bidders == surface.n_bidders)[pairs.pair])
        entries = bids[:, members], pairs.won[members], pairs.winners_only
        markups[:, members] = _markups(surface, *entries, model._kernels)
    # The prospect is a profit in the second auction, and is on that auction's scale.
    markups *= sign * np.broadcast_to(scale, money.shape)[[0, 1, 1]]
    return np.asarray(money + np.array([markups[0] - markups[1], markups[2]]))
