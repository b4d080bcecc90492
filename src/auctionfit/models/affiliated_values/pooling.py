"""How the coefficients load on each bidder count.

Equilibrium bids rise with the number of rivals. If counts shared one distribution of bids, that
rise would be put down to the unobservable. So a pool shares only its correlation and the finer part
of its shape, and its counts' locations and log scales follow a random walk in the log count.
"""

from typing import NamedTuple

import numpy as np

from auctionfit._typing import Floats, Ints

from .frame import Frame

FIXED, SHARED, TREND, OWN, UNOBSERVED, CORRELATION = range(6)
"""The blocks of the priors: terms whose priors are fixed; the marginals' shared shape, its trend
and each pool's own; the unobservable's shape; and the differences between pools' correlations.
"""
SIZES = np.array([1.0, 0.5, 0.2, 0.1, 0.5, 0.05])
"""First guesses for the blocks' sizes."""


class Pooling(NamedTuple):
    """The coefficients of the distributions of bids."""

    loadings: Floats
    """Counts by slots by coefficients. The slots are location, scale, correlation and shape."""
    deviations: Floats
    blocks: Ints


def pooling(pools: Ints, counts: Ints, sizes: Ints, frame: Frame) -> Pooling:
    """For ascending `counts`, with `sizes` auctions each. Lone bids have a shape of their own."""
    from scipy.linalg import helmert

    pool = np.searchsorted(pools[:, 1], counts)
    member, rivals = np.eye(len(pools))[pool], pools[:, 0] > 1
    contested, contrasts = 1.0 * rivals[pool], helmert(rivals.sum()) @ member[:, rivals].T
    middles, slots = pools.mean(axis=1), np.eye(3 + frame.terms)
    fine = np.maximum(np.arange(frame.terms), 1) ** -1.3
    trend = 1 / (counts if frame.by_count else middles[pool]) - np.mean(1 / middles[rivals])
    shapes = [(SHARED, contested), (SHARED, 1 - contested), (TREND, trend * contested / 0.15)]
    shapes += [(OWN, row) for row in contrasts]
    # Each set is a block, a weight for each count, some slots, and their priors' deviations.
    own = [30.0, 2.0] if frame.by_count else [30.0, 2.0, 3.0]
    sets = [(FIXED, row, slots[: len(own)], np.array(own)) for row in member.T]
    if frame.by_count:
        within = np.eye(counts.size) - member @ (member.T * sizes / (sizes @ member)[:, None])
        steps = (np.tri(counts.size, k=-1)[:, :-1] * np.diff(np.log(counts)))[:, np.diff(pool) == 0]
        sets += [(FIXED, row, slots[:2], np.array([1.0, 0.5])) for row in (within @ steps).T]
        sets += [(FIXED, contested, slots[2:3], np.full(1, 2.0))]
        sets += [(CORRELATION, row, slots[2:3], np.ones(1)) for row in contrasts]
        shapes += [(OWN, 2 * within @ np.log(counts))]
    sets += [(block, row, slots[3:], fine) for block, row in shapes if np.abs(row).max() > 1e-9]
    return Pooling(
        np.concatenate([np.multiply.outer(row, moved.T) for _, row, moved, _ in sets], axis=2),
        np.concatenate([deviations for *_, deviations in sets]),
        np.concatenate([np.full(deviations.size, block) for block, *_, deviations in sets]),
    )


def copula_correlation(slot: float, pool: int, most: int, frame: Frame) -> tuple[float, float]:
    """A pool's correlation, which must exceed -1 / (`most` bidders - 1); and its slope in the slot.

    The slot moves Fisher's z from a pilot that all pools share, and negative correlations are
    compressed into their range. Unless `by_count`, it moves the log ratio of the covariance's two
    eigenvalues from the pool's own pilot.
    """
    pilot = frame.correlation[pool]
    if most == 1:
        return 0.0, 0.0
    if not frame.by_count:
        ratio = np.exp(slot) * (1 + (most - 1) * pilot) / (1 - pilot)
        rho = float((ratio - 1) / (ratio + most - 1))
        return rho, (1 - rho) * (1 + (most - 1) * rho) / most
    free = float(np.tanh(np.arctanh(pilot) + slot))
    compression = 1 - (most - 2) * min(free, 0)
    return free / compression, (1 - free**2) / compression**2
