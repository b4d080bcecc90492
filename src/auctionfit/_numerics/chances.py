"""A package bidder's chance of winning each bundle, and its derivatives, by a smooth simulator.

Amounts are signed so that the low offer wins. A bundle is a bit mask, and 0 is the empty one.

Raising her offer on one bundle moves chance only to those that tie with it. The rate between two
bundles is the density at zero of the margin of any item that only one of them holds. Along one
item's margin the two stay the same, so smoothing there blurs no corner between three or more. The
density is fitted as a shifted lognormal one times a local quartic, at four widths.
"""

from typing import NamedTuple

import numpy as np

from auctionfit._kernels.backend import Backend
from auctionfit._typing import Codes, Floats, Ints

BATCHES = 32
_WIDTHS = np.array([[0.85], [0.5], [0.28], [0.14]])
"""In standard deviations of a margin."""
_CELLS, _DEGREE = 256, 4


class Chances(NamedTuple):
    """Arrays run over the widths, then over batches of the draws, and then as said."""

    wins: Floats
    """By bundle."""
    rates: Floats
    """By pair of bundles: the chance that passes from one to the other per unit of price."""
    first: Ints
    second: Ints
    """The two bundles of each pair."""
    winner: Codes
    """By draw alone: the bundle that she wins."""


def _log_start(score: Floats, skewness: Floats) -> Floats:
    """About the log density of a standardized, shifted lognormal, eased past its bound."""
    bend = skewness / 3 + 1e-9
    ratio = (np.hypot(1 + bend * score, 0.1) + 1 + bend * score) / (np.hypot(1, 0.1) + 1)
    return np.asarray(-((np.log(ratio) / bend + bend / 2) ** 2) / (2 - bend**2) - np.log(ratio))


def _moments(margins: Floats, ceilings: Floats, unit: float) -> Floats:
    """Each item's mean, deviation and skewness, from the draws below its ceiling."""
    from scipy.special import ndtri

    some = margins[:, :: margins.shape[1] // 60_000 * 2 + 1]
    usable = (finite := some > -np.inf) & (some < ceilings[:, None])
    counts, some = np.maximum(usable.sum(axis=1), 1), np.where(usable, some, 0.0)
    mean = some.sum(axis=1) / counts
    gaps = (some - mean[:, None]) * usable
    deviation = np.maximum(np.sqrt(np.einsum("ij,ij->i", gaps, gaps) / counts), 1e-6 * unit)
    skewness = np.einsum("ij,ij,ij->i", gaps, gaps, gaps) / counts / deviation**3
    # Undo the cut as for a normal sample. It hides the skewness.
    kept = (counts / np.maximum(finite.sum(axis=1), 1)).clip(0.01, 1 - 1e-12)
    cut = ndtri(kept)
    mills_ratio = np.exp(-(cut**2) / 2) / (np.sqrt(2 * np.pi) * kept)
    deviation /= np.sqrt(1 - cut * mills_ratio - mills_ratio**2)
    return np.array([mean + deviation * mills_ratio, deviation, skewness.clip(-1, 1) * kept**20])


def _tables(margins: Floats, ceilings: Floats, unit: float) -> tuple[Floats, Floats]:
    """Each item's range; and at its knots, each width's weight for the density and its smooth step.

    The range stops at the least margin, and at a ceiling: a reserve piles draws there.
    """
    from scipy.special import ndtr

    mean, deviation, skewness = _moments(margins, ceilings, unit)[..., None, None]
    centre = (mean / deviation).clip(-4, 4)
    # Far in a tail, the weights would otherwise slide to the bulk of the draws.
    scale = deviation / np.sqrt(1 + centre**2 / 4)
    reach = 4.5 * scale.ravel()
    ranges = np.column_stack(
        [margins.min(axis=1).clip(-reach, -reach / 1e4), ceilings.clip(max=reach)]
    )
    cell = np.diff(ranges)[:, None] / _CELLS
    points = ranges[:, :1, None] + cell * np.arange(_CELLS + 1)
    logs = _log_start(points / deviation - centre, skewness) - _log_start(-centre, skewness)
    start, x = np.exp(logs.clip(-30, 6)) * cell, points / (scale * _WIDTHS)
    powers = np.polynomial.polynomial.polyvander(x, _DEGREE)
    local = np.exp(-(x**2) / 2)[..., None] * powers
    step, smooth = (points / cell + 0.5).clip(0, 1), ndtr(2 * x)
    step[..., [0, -1]] = (2 * step[..., [0, -1]] - 1).clip(0, 1)
    # Integrals against a function that is linear between the knots.
    terms, masses = powers * start[..., None] / 6, np.zeros_like(powers)
    masses[..., 1:, :] += 2 * terms[..., 1:, :] + terms[..., :-1, :]
    masses[..., :-1, :] += 2 * terms[..., :-1, :] + terms[..., 1:, :]
    targets = np.zeros((*x.shape[:2], _DEGREE + 1, 2))
    targets[..., 0, 0] = 1.0
    targets[..., 1] = ((step - smooth)[..., None, :] @ masses)[..., 0, :]
    fitted = local @ np.linalg.solve(masses.swapaxes(2, 3) @ local, targets)
    tables = np.concatenate([fitted[..., 0], smooth + fitted[..., 1]], axis=1)
    return ranges, np.ascontiguousarray(tables.swapaxes(1, 2))


def simulate_chances(bid: Floats, covers: Floats, backend: Backend) -> Chances:
    """`bid` is by bundle, infinite where she has none. `covers` are the rivals', by draw."""
    bundles, draws = covers.shape
    masks, singles = np.arange(bundles), 1 << np.arange(bundles.bit_length() - 1)
    unit = float(np.abs(bid[np.isfinite(bid)]).max()) or 1.0
    bid = bid - 1e-8 * unit * np.bitwise_count(masks)  # She wins ties with a reserve.
    margins, pairs = backend.item_margins(bid, covers)
    with np.errstate(invalid="ignore"):
        added = bid[masks | singles[:, None]] - bid[masks & ~singles[:, None]]
        dearest = np.where(np.isfinite(added), added, -np.inf).max(axis=1)
        ceilings = covers[singles].max(axis=1) - dearest - 5e-9 * unit
    ceilings = np.where(np.isfinite(dearest), ceilings, 0.0).clip(min=0)
    distinct, sums = backend.sum_margins(margins, pairs, *_tables(margins, ceilings, unit), BATCHES)
    (first, second) = np.divmod(distinct.astype(np.int64), bundles)
    sums = sums.T * (BATCHES / draws)
    wins = np.zeros((bundles, 4, BATCHES))
    np.add.at(wins, first, sums[4:8].swapaxes(0, 1))
    np.add.at(wins, second, (sums[8] - sums[4:8]).swapaxes(0, 1))
    rates = sums[:4].swapaxes(1, 2) / np.bitwise_count(first ^ second)
    winner = (pairs[0] >> (margins[0] > 0) * np.int32(singles.size)) & (bundles - 1)
    return Chances(np.moveaxis(wins, 0, 2) / singles.size, rates, first, second, winner)
