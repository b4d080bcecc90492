"""Local quadratic regression in the plane, with each point's own response left out."""

import numpy as np

from auctionfit._typing import Floats, Ints


def predict_from_others(
    points: Floats, response: Floats, weight: Floats, near: Ints, first: int, threads: int
) -> Floats:
    """The fit at points `first` onwards, each from its row of `near` points, by tricube weights."""
    centre = first + np.arange(len(near))[:, None]
    apart = np.moveaxis(points[near] - points[centre], 2, 0)
    distance = np.sqrt(np.einsum("dik,dik->ik", apart, apart))
    reach = np.maximum(1.05 * distance.max(axis=1, keepdims=True), 1e-150)
    east, north = apart / reach
    distance /= reach
    rest = 1 - distance * distance * distance
    shares = rest * rest * rest * weight[near] * (near != centre)
    terms = np.stack([east**0, east, north, east**2, np.sqrt(2) * east * north, north**2], axis=1)
    weighted = terms * shares[:, None]
    gram = weighted @ terms.swapaxes(1, 2)
    gram += 1e-4 * gram[:, :1, :1] * np.diag([0, 1, 1, 1, 1, 1])
    return np.asarray(np.linalg.solve(gram, weighted @ response[near][..., None])[:, 0, 0])
