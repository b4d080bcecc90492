"""The steps of a fit, from pairs of bids to a surface for each count. A draw repeats them."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from auctionfit._blas import one_blas_thread
from auctionfit._kernels.backend import Backend
from auctionfit._kernels.knots import Knots
from auctionfit._numerics.dependence import Dependence
from auctionfit._numerics.pairs.first_stage import FirstStage, Start, signed_logs
from auctionfit._numerics.pairs.nodes import Nodes
from auctionfit._typing import Floats, Ints, Mask
from auctionfit.data.bids import Rows
from auctionfit.data.covariates import Design
from auctionfit.data.homogenize import Controls, Homogenizer
from auctionfit.data.rows import repeat_groups
from auctionfit.errors import IdentificationError, SpecificationError
from auctionfit.models._shared.pair_factor import Posterior, first_bid_test
from auctionfit.models._shared.sequences import check_both_outcomes

from . import kernel, sieve, unobserved
from .estimates import SequentialFirstPriceEstimates
from .measures import mean_affiliation, mean_synergy
from .options import SequentialFirstPriceOptions
from .sample import LEAST_PAIRS, Pairs
from .surface import Surface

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
    bids: Floats
    """Stages by entries, homogenized."""
    posterior: Posterior | None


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
        homogenizer = Homogenizer(rows, design, model.homogenization != "additive")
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


def _homogenized(
    model: SequentialFirstPriceOptions, pairs: Pairs
) -> tuple[Floats, Floats | None, Floats]:
    """The bids as stages by entries, any lines that turn them into money, and the coefficients."""
    bids = np.array([pairs.first, pairs.second])
    if not pairs.terms:
        return bids, None, np.zeros(0)
    lines, coefficients = _homogenize(model, pairs, model._kernels)
    return (bids - lines[:, pairs.pair, 0]) / lines[:, pairs.pair, 1], lines, coefficients


def rival_test(model: SequentialFirstPriceOptions, pairs: Pairs) -> Dependence | None:
    """Whether rivals' first bids move together; None with winning bids only."""
    if pairs.winners_only:
        return None
    first = pairs.first_bids(_homogenized(model, pairs)[0][0])
    return first_bid_test(first, model._sign, model.homogenization == "additive")


@one_blas_thread()
def _surfaces_with_factor(
    model: SequentialFirstPriceOptions, pairs: Pairs, bids: Floats, start: Start | None
) -> tuple[list[Surface], list[sieve.Choice], Posterior]:
    """The factor is fitted to all first bids, and the second bids count by count."""
    sign, (entries, _), first = model._sign, pairs.in_order(), pairs.first_bids(bids[0])
    stage = FirstStage.fit(first, sign, 0.0, model._kernels, start)
    shifts, second = (
        stage.quantiles(unobserved.SHARES),
        signed_logs(bids[1], sign, stage.start.unit),
    )
    surfaces, choices, nodes, before = [], [], [], np.empty(len(shifts))
    for group, n in enumerate(first.sets[:, 0].tolist()):
        chosen = np.flatnonzero(first.group == group)
        members = entries[first.starts[chosen, None] + np.arange(n)]
        tables, choice, prior, posterior = unobserved.estimate(
            stage, chosen, shifts[chosen], second[members], pairs.won[members]
        )
        seen = (np.array([_UNSEEN_PAIRS, chosen.size]) / (chosen.size + 1)) ** (1 / n)
        ends = np.interp(seen, tables.rank, tables.first_bid)
        surfaces.append(Surface.invert(tables, n, chosen.size, ends, True, sieve.STRIDE))
        choices.append(choice)
        before[chosen] = prior.expected
        nodes.append((chosen, posterior))
    return surfaces, choices, Posterior(stage, before, Nodes.joined(nodes))


def _surfaces(
    model: SequentialFirstPriceOptions, pairs: Pairs, bids: Floats, weights: Floats | None
) -> tuple[list[Surface], list[sieve.Choice]]:
    """Each bidder count on its own."""
    sign = model._sign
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
    return surfaces, choices


def estimate(
    model: SequentialFirstPriceOptions, pairs: Pairs, factor: bool, start: Start | None = None
) -> Estimation:
    """Estimate each bidder count, with or without a `factor`, and average what they say."""
    distance, weights, posterior = None, None, None
    if model.homogenization == "kernel":
        bids, lines, coefficients = np.array([pairs.first, pairs.second]), None, np.zeros(0)
        distance = _distances(model, pairs)
        weights = np.exp(-(distance**2) / 2) + 1e-300
    else:
        bids, lines, coefficients = _homogenized(model, pairs)
    if factor:
        surfaces, choices, posterior = _surfaces_with_factor(model, pairs, bids, start)
    else:
        surfaces, choices = _surfaces(model, pairs, bids, weights)
    stages = () if lines is None else ("first", "second")
    names = [f"{stage}: {name}" for stage in stages for name in pairs.names]
    measures = [(mean_synergy(surface), mean_affiliation(surface)) for surface in surfaces]
    means = np.average(measures, axis=0, weights=[surface.pairs for surface in surfaces])
    index = pd.Index(["synergy", "affiliation", *names], name="term", dtype="str")
    params = pd.Series(np.append(means, coefficients), index=index, name="estimate")
    estimates = SequentialFirstPriceEstimates(model=model, params=params, _surfaces=surfaces)
    return Estimation(estimates, lines, distance, choices, bids, posterior)


@dataclass(frozen=True)
class Resampler:
    """The pairs in their standard order, each with its entries side by side."""

    model: SequentialFirstPriceOptions
    pairs: Pairs
    starts: Ints
    start: Start | None
    """The fit of the factor, if there is one."""

    @classmethod
    def of(
        cls, model: SequentialFirstPriceOptions, pairs: Pairs, factor: bool
    ) -> tuple["Resampler", Ints]:
        """Also returns the order, which no label, row order or currency changes."""
        order = np.lexsort(np.vstack([pairs.winning(model._sign)[::-1], pairs.n_bidders]))
        place = np.argsort(order).astype(np.int32)[pairs.pair]
        entries = np.lexsort(np.vstack([pairs.second, pairs.first, place]))
        starts = np.searchsorted(place[entries], np.arange(order.size + 1))
        model, pairs = replace(model, threads=1), pairs.take(order, place[entries], entries)
        start = None
        if factor:
            first = pairs.first_bids(_homogenized(model, pairs)[0][0])
            start = FirstStage.fit(first, model._sign, 0.0, model._kernels, None).start
        return cls(model, pairs, starts, start), order

    def __call__(self, counts: Ints) -> SequentialFirstPriceEstimates:
        """Estimate from a sample in which each pair occurs the given number of times."""
        drawn = self.pairs.take(*repeat_groups(self.starts, counts))
        check_both_outcomes(drawn.same_winner(self.model._sign))
        return estimate(self.model, drawn, self.start is not None, self.start).estimates
