"""The cheapest ways to put bundles together. A bundle is a bit mask, and 0 is the empty one."""

import numpy as np

from auctionfit._typing import Floats, Ints


def _parts(bundle: int) -> Ints:
    """Its subsets but the empty one, largest first."""
    masks = np.arange(bundle, 0, -1)
    return np.asarray(masks[masks & bundle == masks])


def _cheapest_split(offers: Floats, bundle: int) -> Floats:
    parts = _parts(bundle & (bundle - 1))
    return np.asarray((offers[parts] + offers[bundle ^ parts]).min(axis=0, initial=np.inf))


def cheapest_covers(offers: Floats, threads: int) -> Floats:
    """Bundles by draws: the least total of offers on parts that make up each bundle exactly."""
    covers = np.zeros_like(offers)
    for bundle in range(1, len(offers)):
        covers[bundle] = np.minimum(offers[bundle], _cheapest_split(covers, bundle))
    return covers


def describe_bids(
    logs: Floats,
    means: Floats,
    shift: float,
    scales: Floats,
    caps: Floats,
    centres: Floats,
    deviation: float,
    discount: float,
    average: bool,
    threads: int,
) -> Floats:
    """Bounded statistics of each bidder's bids, by draw or on `average` over the draws."""
    items, scale = centres.shape[1], scales.T[..., None]
    offers = np.add(logs.swapaxes(0, 1), means.T[..., None], order="C")
    np.exp(np.minimum(offers, 99, out=offers), out=offers)
    offers = np.minimum(scale * (shift + offers), caps.T[..., None])
    singles = 1 << np.arange(items)
    ratios = np.maximum(offers[singles] / scale[singles], 1e-99)
    scores = ((np.log(ratios) - centres.T[..., None]) / deviation).clip(-4.5, 4.5)
    squares, sums = (scores**2).sum(axis=0), np.zeros((6, *scores.shape[1:]))
    for bundle in range(3, len(offers)):
        if (size := bundle.bit_count()) > 1:
            split, mean = _cheapest_split(offers, bundle), scores[singles & bundle > 0].mean(axis=0)
            gap = ((split - offers[bundle]) / (np.abs(scale[bundle]) * discount)).clip(0, 8)
            offers[bundle], some = np.minimum(offers[bundle], split), gap / (gap + 0.25)
            sums += [gap, gap**2, some, gap * mean, some * mean, gap * (size - 2)]
    products = (scores.sum(axis=0) ** 2 - squares) / max(items - 1, 1)
    sums *= items / max(len(offers) - 1 - items, 1)
    rows = [*scores, squares, (scores**2 * scores).sum(axis=0), products, *sums]
    return np.stack([row.mean(axis=1, keepdims=True) for row in rows] if average else rows, axis=1)
