"""Turn what users pass into the arrays that the kernels take."""

import numpy as np
from numpy.typing import ArrayLike

from auctionfit._typing import Floats, Ints
from auctionfit.errors import DataError, SpecificationError


def as_floats(name: str, data: ArrayLike) -> Floats:
    """A C-ordered float array of the same shape, copied only if need be."""
    try:
        if np.ma.isMaskedArray(data):
            data = np.ma.filled(np.ma.asarray(data, dtype=np.float64), np.nan)
        if not np.iscomplexobj(data):
            return np.asarray(data, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        pass
    raise DataError(f"{name} must hold real numbers. Convert or remove what is not one.")


def as_vector(name: str, data: ArrayLike) -> Floats:
    """A one-dimensional float array with something in it."""
    array = as_floats(name, data)
    if array.ndim != 1 or array.size == 0:
        raise DataError(f"{name} has shape {array.shape}. Pass a flat array that is not empty.")
    return array


def require_finite(name: str, array: Floats) -> None:
    """Refuse missing and infinite numbers."""
    finite = np.isfinite(array)
    if not finite.all():
        raise DataError(
            f"{name} holds {finite.size - finite.sum():,} missing or infinite numbers, the first "
            f"at position {np.argwhere(~finite)[0, 0] if array.ndim else 0}. Remove them first."
        )


def as_counts(name: str, data: ArrayLike, least: int) -> Ints:
    """Whole numbers no smaller than `least`."""
    array = as_floats(name, data)
    valid = (array >= least) & (array <= 1e6) & (array == np.round(array))
    if not valid.all():
        raise DataError(
            f"{name} holds {array[~valid].flat[0]:g}. Pass whole numbers from {least} to a million."
        )
    return array.astype(np.int64)


def as_shares(q: ArrayLike) -> Floats:
    """Numbers from 0 to 1."""
    shares = as_floats("q", q)
    if ((shares < 0) | (shares > 1)).any():
        raise SpecificationError("q is a share. Pass numbers from 0 to 1, not percentages.")
    return shares


def as_weights(weights: ArrayLike, size: int) -> Floats:
    """One non-negative weight per observation, scaled to add up to one."""
    array = as_vector("weights", weights)
    require_finite("weights", array)
    if array.size != size or array.min() < 0 or array.max() == 0:
        raise DataError(f"Pass {size:,} weights, one per observation: none negative, not all zero.")
    scaled = array / array.max()
    return np.asarray(scaled / scaled.sum())


def like_input(result: Floats) -> Floats | float:
    """A Python float for a scalar question, otherwise the array."""
    return float(result) if np.ndim(result) == 0 else result
