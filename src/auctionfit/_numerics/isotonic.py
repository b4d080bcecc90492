"""Isotonic regression, by SciPy, which is imported on first use."""

import numpy as np

from auctionfit._typing import Floats


def isotonic(values: Floats, weights: Floats) -> Floats:
    """The closest non-decreasing sequence in least squares with positive weights."""
    if (values[1:] >= values[:-1]).all():
        return values.copy()
    from scipy.optimize import isotonic_regression

    return np.asarray(isotonic_regression(values, weights=weights).x)
