"""Bounds on the joint distribution of a bidder's values (Cantillon and Pesendorfer 2002, 4.3)."""

from itertools import permutations

import numpy as np
import pandas as pd

from auctionfit._numerics.packages import membership
from auctionfit._typing import Floats, Ints


def ratio_table(bundles: pd.DataFrame, counts: Ints) -> Floats:
    """Rows of the mask, the weight, and both bounds on value over estimate, in single precision.
    `counts` says how often each tranche counts.
    """
    ratios = bundles[["lower", "upper"]].to_numpy() / bundles[["estimate"]].to_numpy()
    ratios = np.where(np.abs(ratios) > 1e30, np.copysign(np.inf, ratios), ratios)
    return np.column_stack([bundles["mask"], counts[bundles["tranche"]], ratios]).astype(np.float32)


def joint_shares(table: Floats, points: Floats) -> Floats:
    """Points by two: the shares of cases that surely, and that possibly, lie at or below a point.

    A point has a ratio for each bundle of k items. A case is a bidder with k of her tranche's
    items, in any order. The shares are NaN if there is none.
    """
    chosen, starts = points.shape[1].bit_length(), np.flatnonzero(table[:, 0] == 1)
    bundles, holds = np.diff(starts, append=len(table)), membership(chosen)[1:].astype(np.int64)
    below, total = np.zeros((len(points), 2)), 0.0
    for size in np.unique(bundles[bundles >= points.shape[1]]).tolist():
        firsts = starts[bundles == size]
        for items in permutations(range(size.bit_length()), chosen):
            cases = table[firsts[:, None] + holds @ (1 << np.array(items)) - 1]
            weights = cases[:, 0, 1].astype(np.float64)
            inside = (cases[..., [3, 2]] <= points[:, None, :, None]).all(axis=2)
            below, total = below + weights @ inside, total + weights.sum()
    return below / total if total else below + np.nan
