"""The auctions, or clusters of auctions, that a bootstrap draws with replacement."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from auctionfit._kernels.backend import Backend
from auctionfit._typing import Codes, Floats, Ints, Mask
from auctionfit.data.columns import Column, encode_key, get_column, name_rows
from auctionfit.data.keys import rounded_key_warning
from auctionfit.errors import DataError

Clusters = Column | list[Column] | pd.Series | pd.Index | np.ndarray


def in_standard_order(auction: Codes, amount: Floats, live: Mask, tie_breaker: Floats) -> Ints:
    """The live auctions, sorted by their bids: no label, row order or currency changes a draw."""
    lowest, highest = np.full((2, live.size), [[np.inf], [0.0]])
    used = auction >= 0
    np.minimum.at(lowest, auction[used], amount[used])
    np.maximum.at(highest, auction[used], amount[used])
    sizes = np.bincount(auction[used], minlength=live.size)
    order = np.lexsort([tie_breaker, lowest, highest, sizes])
    return order[live[order]]


def shared_clusters(
    columns: list[pd.Series], auction: Codes, order: Ints, backend: Backend
) -> Ints:
    """The cluster of each auction in `order`, numbered as they first appear there."""
    codes, _ = encode_key(columns, backend)
    entries = np.where(codes < 0, np.nan, codes)
    shared, differs = backend.shared_value(auction, entries, int(auction.max()) + 1)
    for wrong, fault in (differs, "varies within"), (np.isnan(shared), "is missing for"):
        if wrong[order].any():
            rows = np.flatnonzero(np.isin(auction, order[wrong[order]]))
            raise DataError(
                f"The cluster {fault} {np.count_nonzero(wrong[order]):,} of {order.size:,} "
                f"auctions ({name_rows(columns[0].index, rows)}). Give each auction one cluster."
            )
    return pd.factorize(shared[order])[0].astype(np.int64)


@dataclass(frozen=True)
class Units:
    """Each auction's cluster, or None if the auctions themselves are drawn."""

    auctions: int
    cluster: Ints | None

    @property
    def size(self) -> int:
        """The number of things that are drawn."""
        return self.auctions if self.cluster is None else int(self.cluster.max()) + 1

    def draw(self, seed: int, number: int) -> Ints:
        """How often each auction turns up in the draw of that number, which has its own stream."""
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(number,)))
        size = self.size
        counts = np.bincount(rng.integers(size, size=size), minlength=size)
        return counts if self.cluster is None else counts[self.cluster]


def _cluster_columns(
    cluster: Clusters, table: pd.DataFrame | None, rows: pd.Index
) -> list[pd.Series]:
    if isinstance(cluster, pd.Series | pd.Index | np.ndarray) or (
        isinstance(cluster, list) and len(cluster) == len(rows)
    ):
        aligned = not isinstance(cluster, pd.Series) or cluster.index.equals(rows)
        if np.asarray(cluster).shape != (len(rows),) or not aligned:
            raise DataError(
                f"cluster= needs a label for each of the {len(rows):,} rows of the fitted table, "
                "in their order and on their index. Pass a column of that table, or its name."
            )
        return [pd.Series(cluster, index=rows)]
    if table is None:
        raise DataError(
            f"A loaded result does not have its table, so cluster={cluster!r} cannot be looked up. "
            "Pass the column itself."
        )
    names = (cluster or [""]) if isinstance(cluster, list) else [cluster]
    return [get_column(table, name, "cluster=") for name in names]


def find_units(
    cluster: Clusters,
    table: pd.DataFrame | None,
    rows: pd.Index,
    auction: Codes,
    order: Ints,
    backend: Backend,
) -> tuple[Units, str | None, list[str]]:
    """What to draw, given each row's auction and the auctions in use.

    Also the clusters' name, and any warnings about their labels.
    """
    units, name, columns = Units(order.size, None), None, []
    if cluster is not None:
        columns = _cluster_columns(cluster, table, rows)
        names = [column.name for column in columns]
        units = Units(order.size, shared_clusters(columns, auction, order, backend))
        name = "labels" if names == [None] else repr(names if names[1:] else names[0])
    if units.size < 2:
        raise DataError(
            f"There is only one {'cluster' if name else 'auction'}, so every draw would be the "
            "same. A bootstrap needs many."
        )
    return units, name, list(filter(None, map(rounded_key_warning, columns)))
