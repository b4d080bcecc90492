"""Passes over rows that belong to groups. A row with a negative code belongs to none."""

import numpy as np
from numpy.typing import NDArray

from auctionfit._typing import Codes, Floats, Ints, Item, Mask


def number_keys(keys: Ints, low: int, span: int, threads: int) -> tuple[Codes, Ints]:
    """Number the distinct keys, all in [low, low + span), in ascending order: codes and keys."""
    offsets = keys - low
    seen = np.zeros(span, dtype=bool)
    seen[offsets] = True
    return (np.cumsum(seen, dtype=np.int32) - 1)[offsets], np.flatnonzero(seen) + low


def count_rows(codes: Codes, groups: int, threads: int) -> Codes:
    """The number of rows in each group."""
    return np.bincount(codes + np.intp(1), minlength=groups + 1)[1:].astype(np.int32)


def possible_repeats(codes: Codes, keys: Ints, groups: int, threads: int) -> Ints:
    """The rows of every group in which two share a key, and by chance of a few others."""
    folded = (keys ^ (keys >> 32)) & 0xFFFFFFFF
    folded |= codes.astype(np.int64) << 32
    folded.sort()
    repeated = folded[1:][folded[1:] == folded[:-1]] >> 32
    suspect = np.zeros(groups + 1, dtype=bool)
    suspect[repeated[repeated >= 0]] = True
    return np.flatnonzero(suspect[codes if repeated.size else codes[:0]])


def shared_value(codes: Codes, values: Floats, groups: int, threads: int) -> tuple[Floats, Mask]:
    """Each group's first value that is not NaN, and whether a later one differs from it."""
    places, shared = np.where(np.isnan(values), np.intp(-1), codes), np.full(groups + 1, np.nan)
    shared[places[::-1]] = values[::-1]
    return shared[:-1], count_rows(places[shared[places] != values].astype(np.int32), groups, 1) > 0


def sum_rows(codes: Codes, values: Floats, groups: int, logs: bool) -> Floats:
    """Each group's sum of values, or of the logs of positive values."""
    with np.errstate(all="ignore"):  # A row of no group may hold anything.
        terms = np.log(values) if logs else values
    return np.bincount(codes + np.intp(1), terms, groups + 1)[1:].astype(np.float64, copy=False)


def spread_labels(codes: Codes, labels: Codes, threads: int) -> Codes:
    """Each row's copy of its group's label; -1 for a row of no group."""
    return np.append(labels, np.int32(-1)).take(codes)


def rescale_rows(
    codes: Codes, values: Floats, lines: Floats, inverse: bool, out: Floats, threads: int
) -> None:
    """Write shift + scale * value, or its inverse, to `out`. A row of no group gets NaN."""
    shift, scale = np.vstack([lines, [np.nan, np.nan]]).take(codes, axis=0).T
    if inverse:
        np.divide(np.subtract(values, shift, out=out), scale, out=out)
    else:
        np.add(np.multiply(values, scale, out=out), shift, out=out)


def _grouped_order(codes: Codes, groups: int) -> Ints:
    # NumPy sorts 16-bit keys by radix, in linear time.
    order = np.argsort(codes.astype(np.int16) if groups < 2**15 else codes, kind="stable")
    return order[np.count_nonzero(codes < 0) :]


def split_rows(
    codes: Codes, values: NDArray[Item], groups: int, threads: int
) -> tuple[NDArray[Item], Ints]:
    """The values group after group, in row order within each, and where each group starts."""
    starts = np.append(0, np.cumsum(count_rows(codes, groups, 1), dtype=np.int64))
    return values[_grouped_order(codes, groups)], starts


def merge_rows(
    codes: Codes, grouped: NDArray[Item], groups: int, out: NDArray[Item], threads: int
) -> None:
    """Undo `split_rows` into `out`. A row of no group gets NaN, or -1 among integers."""
    out[:] = np.nan if out.dtype.kind == "f" else -1
    out[_grouped_order(codes, groups)] = grouped
