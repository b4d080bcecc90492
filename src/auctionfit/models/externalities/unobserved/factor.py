"""What each auction's bids say of its factor and its values, given the private bids' densities."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from auctionfit._kernels.backend import Backend
from auctionfit._numerics.factor.lattice import Lattice, LogBids
from auctionfit._numerics.factor.shapes import MASSES
from auctionfit._typing import Floats, Mask

from .likelihood import lattice_rows

_QUANTILES = (np.arange(15) + 0.5) / 15
_ROUNDS = 60
_WILD_AUCTIONS = 1e-4


class Expectations(NamedTuple):
    """In the order of the `LogBids`."""

    log_factor: Floats
    """By auction, and signed."""
    value_over_bid: Floats
    markup: Floats
    wild: Mask


def _set_levels(bids: LogBids, sets: Floats, guesses: Floats) -> Floats:
    """Each auction's mean log factor, from noisy guesses at the factors.

    It is linear in the bidder set's counts, plus the set's own departure from that line. A rare
    set's departure is shrunk, as a random effect.
    """
    low, high = np.quantile(guesses, [0.25, 0.75])
    guesses = guesses.clip(low - 4 * (high - low), high + 4 * (high - low))
    sizes = np.bincount(bids.group, bids.weights, len(sets))
    means = np.bincount(bids.group, bids.weights * guesses, len(sets)) / np.maximum(sizes, 1)
    within = np.average((guesses - means[bids.group]) ** 2, weights=bids.weights) + 1e-12
    terms, roots = np.column_stack([np.ones(len(sets)), sets]), np.sqrt(sizes)
    line = terms @ np.linalg.lstsq(roots[:, None] * terms, roots * means)[0]
    between = max(sizes @ (means - line) ** 2 - within * np.count_nonzero(sizes), 0) / sizes.sum()
    return np.asarray(line + (means - line) * sizes * between / (sizes * between + within))


def _components(lattice: Lattice, departures: Floats, noise: float) -> Floats:
    """Normal densities on the lattice, whose mixtures include the factor about its set's level.

    `departures` are guesses at that, with errors of the variance `noise`. The last component is
    the wide one of wild auctions.
    """
    centres = np.quantile(departures, _QUANTILES)
    total = max((centres[-3] - centres[2]) ** 2 / 3.74, 1e-12)
    deviation = max(np.sqrt(max(total - noise, 0.0)), lattice.step)
    means = np.append(centres * 0.9 * deviation / np.sqrt(total), [0, 0, 0, 0])
    widths = deviation * np.append(np.full(centres.size, 0.45), [0.2, 1, 2, 4])
    scores = (lattice.nodes - means[:, None]) / np.maximum(widths, 0.7 * lattice.step)[:, None]
    tables = np.vstack([np.exp(-(scores**2) / 2), lattice.wild(lattice.nodes)])
    return np.asarray(tables / tables.sum(axis=1, keepdims=True))


def expect(
    bids: LogBids,
    sets: Floats,
    lattice: Lattice,
    log_bids: Floats,
    functions: Floats,
    wild_odds: float,
    backend: Backend,
) -> Expectations:
    """`log_bids` are the private ones, as sets by types by scores. `functions` are the value over
    the bid and the markup, each in that form.

    The factor has one shape about a level for each bidder set. The EM algorithm fits it as a
    mixture of normal distributions. A wild bid gets the typical markup of its type and set.
    """
    kinds, cells = sets.shape[1], log_bids.reshape(-1, MASSES.size)
    rows = lattice_rows(bids, lattice, kinds, wild_odds)
    means = cells @ MASSES
    guesses = np.add.reduceat(bids.amount - means[rows[2]], bids.starts[:-1]) / bids.sizes
    levels = _set_levels(bids, sets, guesses)[bids.group]
    variances = ((cells - means[:, None]) ** 2 @ MASSES)[rows[2]] / bids.by_row(bids.sizes) ** 2

    # The factor if the auction's best bid were the set's top one, about the set's level.
    least = bids.best - log_bids[bids.group, 0, -1] - levels
    margin = 2 * lattice.private_nodes * lattice.step
    low, high = (guesses - levels).min() - margin, max(least.max(), 0) + margin
    low, high = np.clip([low, high], -30 - margin, 30 + margin)
    lattice = replace(lattice, low=low, factor_nodes=int((high - low) / lattice.step))
    place = (least - low) / lattice.step - 1
    components = _components(lattice, guesses - levels, variances.sum() / bids.group.size)

    functions = np.stack([np.zeros_like(cells), *functions.reshape(2, *cells.shape)], axis=1)
    typical = functions @ MASSES
    functions -= typical[..., None]
    functions[:, 0] = 1
    private = lattice.private_means(cells, functions)
    np.maximum(private[:, 0], 0, out=private[:, 0])

    tables = np.vstack([components.mean(axis=0), components])
    fits = backend.score_factor(*rows, place, private, tables, 0)[1][:, 1:]
    # Each component's likelihood over their mean: the kernel leaves out that of all-wild bids.
    fits = (fits - fits.mean(axis=1, keepdims=True) + 1).clip(1e-12)
    shares = np.full(len(components), 1 / len(components))
    for _ in range(_ROUNDS):
        shares *= (bids.weights / (fits @ shares)) @ fits / bids.weights.sum()
    shares[-1] += _WILD_AUCTIONS
    density = shares @ components / shares.sum()
    tables = np.array([density, density * lattice.nodes])
    _, by_auction, by_bid = backend.score_factor(*rows, place, private, tables, 0)
    sound, ratio, markup = (by_bid + typical[rows[2]]).T
    return Expectations(levels + by_auction[:, 1], ratio, markup, sound < 0.5)
