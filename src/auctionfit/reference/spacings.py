"""Penalized gamma regressions of spacings, and their evidence."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from auctionfit._typing import Floats


def _basis(rank_and_position: Floats, terms: int) -> Floats:
    rank, position = rank_and_position
    waves = np.cos(np.pi * np.outer(position, np.arange(1, terms - 4)))
    tails = np.column_stack([np.log(rank), np.log1p(-rank)])
    return np.column_stack([np.ones_like(rank), tails, np.log1p(-tails), waves])


def smooth_spacings(
    cells: Floats,
    points: Floats,
    log_ratio: Floats,
    weight: Floats,
    log_cap: Floats,
    precisions: Floats,
) -> tuple[Floats, Floats, Floats]:
    """Each prior's fit at `points`, its log evidence, and its last Newton decrement."""
    basis = _basis(cells, precisions.shape[1])
    gram = (basis.T * weight) @ basis

    def evaluate(coefficients: Floats, precision: Floats) -> tuple[float, Floats, Floats]:
        residual = log_ratio - basis @ coefficients
        capped = np.minimum(residual, log_cap)
        ratio = np.exp(capped)
        loss = ratio - 1 - capped + (ratio - 1) * (residual - capped)
        objective = float(weight @ loss + 0.5 * precision @ coefficients**2)
        gradient = basis.T @ (weight * (ratio - 1)) - precision * coefficients
        return objective, gradient, weight * ratio * (residual == capped)

    fits, evidence, gaps = [], [], []
    for precision in precisions:
        factor = cho_factor(gram + np.diag(precision))
        coefficients = cho_solve(factor, basis.T @ (weight * log_ratio))
        objective, gradient, curvature = evaluate(coefficients, precision)
        for _ in range(200):
            step = cho_solve(factor, gradient, check_finite=False)
            gap = gradient @ step
            if gap < 1e-8:
                break
            length = min(gap / (curvature @ (basis @ step) ** 2 + precision @ step**2), 4.0)
            for _ in range(40):
                trial, gradient, curvature = evaluate(coefficients + length * step, precision)
                if trial <= objective + 1e-9 * (1 + objective):
                    break
                length /= 2
            objective, coefficients = trial, coefficients + length * step
        fits.append(coefficients)
        evidence.append(np.log(np.sqrt(precision) / np.diag(factor[0])).sum() - objective)
        gaps.append(gap)
    curves = np.array(fits) @ _basis(points, precisions.shape[1]).T
    return curves, np.array(evidence), np.array(gaps)
