"""Weighted least squares from cross products, and the bids too far from all others to enter."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from auctionfit._typing import Floats, Ints, Mask

MOST_ROUNDS = 8
"""Of regressing, and leaving out the far bids."""

_COLLINEAR = 1e-10
"""A term is collinear if earlier terms and the effects leave less than this of its variance."""


def typical_row(rows: Any) -> Floats:
    """Sums about a typical entry keep their precision, and a dummy's typical entry is zero."""
    probes = rows[:: rows.shape[0] // 31 + 1]
    probes = np.sort(probes if isinstance(probes, np.ndarray) else probes.toarray(), axis=0)
    return np.asarray(probes[len(probes) // 2])


@dataclass(frozen=True)
class Regression:
    """Coefficients, NaN for a collinear term; and each cell's mean response at the mean terms."""

    coefficients: Floats
    effects: Floats
    fitted: Floats
    """The terms times their coefficients, centred on zero."""
    error: float
    """The standard error of `fitted`, in root mean square."""
    gram: Floats
    """The terms' cross products within the cells."""
    size: int = 0
    """The number of terms and levels that were fitted."""


def standing_in(gram: Floats, kept: Mask, lost: Mask) -> Mask:
    """The kept terms whose coefficients take up the part of some lost, collinear ones."""
    scale = np.sqrt(np.maximum(np.diag(gram), 1e-300))
    standard = gram / np.outer(scale, scale)
    lost = lost & (np.diag(gram) > _COLLINEAR * np.diag(gram).max())
    loadings = np.linalg.solve(standard[np.ix_(kept, kept)], standard[np.ix_(kept, lost)])
    standing = np.zeros_like(kept)
    standing[kept] = (np.abs(loadings) > 1e-6).any(axis=1)
    return standing


def collinear_floors(gram: Floats, weight: float, typical: Floats) -> Floats:
    """What must be left of each term. The second part catches one that only rounding varies."""
    return _COLLINEAR * gram.diagonal()[:-1] + weight * (1e-12 * typical) ** 2


def solve_in_order(gram: Floats, floors: Floats) -> Floats:
    """The coefficients of the last variable on the others, given their cross products.

    A term of which earlier ones leave no more than its floor is left out, and gets NaN.
    """
    from scipy.linalg.lapack import dpotrf, dpotrs, dtrtrs

    coefficients, kept = np.full(floors.size, np.nan), np.zeros(floors.size, dtype=bool)
    places, rest = np.arange(floors.size), gram[:-1, :-1]
    while (varying := rest.diagonal() > floors[places]).any():
        if not varying.all():
            places, rest = places[varying], rest[np.ix_(varying, varying)]
        factor, failed_at = dpotrf(rest, lower=True)
        passed = factor.diagonal() ** 2 > floors[places]
        run = max(int(np.append(passed[: failed_at - 1 if failed_at else None], False).argmin()), 1)
        kept[places[:run]] = True
        if run == places.size:
            break
        # What the run leaves of the terms after the collinear one.
        explained = dtrtrs(factor[:run, :run], rest[:run, run + 1 :], lower=True)[0]
        places, rest = places[run + 1 :], rest[run + 1 :, run + 1 :] - explained.T @ explained
    if kept.any():
        if places.size != np.count_nonzero(kept) or not kept[places].all():
            factor = dpotrf(gram[:-1, :-1][np.ix_(kept, kept)], lower=True)[0]
        coefficients[kept] = dpotrs(factor, gram[:-1, -1][kept], lower=True)[0]
    return coefficients


def solve_sums(
    gram: Floats, sums: Floats, count: int | np.integer, origin: float, typical: Floats
) -> tuple[Regression, float]:
    """From the `cross_products` of so many observations, about a typical response and terms.

    Nothing is `fitted`: that is the packed terms times the coefficients, plus the constant.
    """
    sums, cell_weights = sums[:, :-1], sums[:, -1]
    cell_means, total = sums / np.maximum(cell_weights, 1e-300)[:, None], cell_weights.sum()
    means = sums.sum(axis=0) / total
    floors = collinear_floors(gram, total, typical)
    # einsum, not BLAS: its threads keep spinning afterwards, and would slow the kernels' threads.
    gram = gram - np.einsum("ci,cj->ij", cell_means, sums)

    coefficients = solve_in_order(gram, floors)
    kept = coefficients == coefficients
    slopes, size = np.where(kept, coefficients, 0.0), np.count_nonzero(kept)
    effects = origin + cell_means[:, -1] - (cell_means - means)[:, :-1] @ slopes
    freedom = int(count - size - np.count_nonzero(cell_weights))
    variance = max(gram[-1, -1] - slopes @ gram[:-1, -1], 0.0) / max(freedom, 1)
    effects[cell_weights == 0] = np.nan
    error = float(np.sqrt(variance * size / total))
    fit = Regression(coefficients, effects, np.zeros(0), error, gram[:-1, :-1], int(size))
    return fit, -float(means[:-1] @ slopes)


def quartile_ranks(size: int) -> Ints:
    """Those of the least item, the two quartiles and the greatest."""
    return np.array([0, (size - 1) // 4, size - 1 - (size - 1) // 4, size - 1])


def far_fences(marks: Floats, size: int, logs: bool) -> Floats | None:
    """5 + log(bids) interquartile ranges beyond each quartile, if any bid lies that far out."""
    least, low, high, most = np.log(marks) if logs else marks
    reach = (5 + np.log(size)) * (high - low)
    if reach == 0 or (least >= low - reach and most <= high + reach):
        return None
    fences = np.array([low - reach, high + reach])
    return np.exp(np.minimum(fences, 700)) if logs else fences
