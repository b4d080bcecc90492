"""Ranges of bidder counts: those that share a distribution of bids, and those that are compared."""

from collections.abc import Sequence
from itertools import pairwise
from numbers import Integral

import numpy as np

from auctionfit._typing import Ints
from auctionfit.errors import SpecificationError

Range = int | Sequence[int]
"""One count, or the counts from the lowest given to the highest."""

LEAST_IN_POOL = 30


def as_ranges(name: str, given: Sequence[Range]) -> tuple[tuple[int, int], ...]:
    """Ascending pairs of a lowest and a highest count."""
    try:
        parts = [[own] if isinstance(own, Integral) else list(own) for own in given]  # type: ignore[arg-type]
        valid = all(
            own and all(isinstance(n, Integral) and int(n) > 0 for n in own) for own in parts
        )
    except TypeError:
        valid = False
    ranges = sorted((int(min(own)), int(max(own))) for own in parts) if valid else []
    if not valid or any(a[1] >= b[0] for a, b in pairwise(ranges)):
        raise SpecificationError(
            f"{name}={given!r} is not a list of separate ranges of bidder counts. Pass one such as "
            "[(2, 3), (4, 5)]."
        )
    return tuple(ranges)


def choose_pools(counts: Ints, given: Sequence[Range]) -> Ints:
    """The user's ranges, and then rare counts with their neighbours. Lone bidders stay apart."""
    seen, sizes = np.unique(counts, return_counts=True)
    pools = [[n, n, size] for n, size in zip(seen.tolist(), sizes.tolist(), strict=True)]

    def merge(place: int) -> None:
        pools[place : place + 2] = [
            [pools[place][0], pools[place + 1][1], pools[place][2] + pools[place + 1][2]]
        ]

    for place in range(len(pools) - 2, -1, -1):
        if any(
            low <= pools[place][0] and pools[place + 1][1] <= high
            for low, high in as_ranges("pools", given)
        ):
            merge(place)
    first = int(seen[0] == 1)
    for place in range(len(pools) - 2, first - 1, -1):
        if pools[place + 1][2] < LEAST_IN_POOL:
            merge(place)
    if len(pools) > first + 1 and pools[first][2] < LEAST_IN_POOL:
        merge(first)
    return np.array(pools, dtype=np.int64)[:, :2].copy()


def default_groups(pools: Ints, sizes: Ints) -> list[tuple[int, int]]:
    """Up to three ranges of whole pools, with numbers of auctions as equal as they can be."""
    if pools[0, 0] == 1:
        return [(1, 1), *(default_groups(pools[1:], sizes[1:]) if len(pools) > 1 else [])]
    below = np.cumsum(sizes)[:-1] / sizes.sum()
    cuts = sorted(
        {int(np.abs(below - share).argmin()) + 1 for share in (1 / 3, 2 / 3) if below.size}
    )
    return [(int(part[0, 0]), int(part[-1, 1])) for part in np.split(pools, cuts)]
