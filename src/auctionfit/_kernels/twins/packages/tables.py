"""Weights on an item's margins that estimate their density at zero, and their share above it."""

import numpy as np
from scipy.special import ndtr, ndtri

from auctionfit._typing import Floats

_CELLS, _DEGREE = 256, 4


def _log_start(score: Floats, skewness: Floats) -> Floats:
    """About the log density of a standardized, shifted lognormal, eased past its bound."""
    bend = skewness / 3 + 1e-9
    x, root = bend * score, np.sqrt(1.01)
    logs = np.log1p(x * (1 + (2 + x) / (np.sqrt((1 + x) ** 2 + 0.01) + root)) / (1 + root))
    return np.asarray(-((logs / bend + bend / 2) ** 2) / (2 - bend**2) - logs)


def _moments(margins: Floats, ceilings: Floats, unit: float) -> Floats:
    """Each item's mean, deviation and skewness, from the draws below its ceiling."""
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


def margin_tables(
    margins: Floats, ceilings: Floats, widths: Floats, unit: float
) -> tuple[Floats, Floats]:
    """Each item's range; and at its knots, each width's weight for the density and its smooth step.

    The range stops at the least margin, and at a ceiling: a reserve piles draws there.
    """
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
    start, x = np.exp(logs.clip(-30, 6)) * cell, points / (scale * widths[:, None])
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
