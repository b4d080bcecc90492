"""Bids joined by a Gaussian copula with one correlation, and shifted by an unseen factor."""

import numpy as np

from auctionfit._kernels.twins.likelihoods.warped import _CUBIC
from auctionfit._typing import Floats, Ints


def score_copula(
    coefficients: Floats,
    place: Floats,
    starts: Ints,
    nodes: Floats,
    drift: Floats,
    weights: Floats,
    correlation: float,
    informed: bool,
    threads: int,
) -> tuple[Floats, Floats, Floats]:
    """Each auction's log likelihood, its posterior on its nodes, and if `informed` its scores."""
    k, knots, rho = np.diff(starts), coefficients.size, correlation
    auction = np.repeat(np.arange(k.size), k)
    x = place[:, None] - (drift[:, None] * nodes)[auction]
    inside = np.clip(x, 0, knots - 3)
    cell = np.minimum(inside, knots - 4).astype(np.intp)
    u, beyond = inside - cell, x - inside
    c = (np.lib.stride_tricks.sliding_window_view(coefficients, 4) @ _CUBIC).T.take(cell, axis=1)
    slope = np.maximum(c[1] + u * (2 * c[2] + 3 * u * c[3]), 1e-12)
    score = c[0] + u * (c[1] + u * (c[2] + u * c[3])) + beyond * slope
    first, second, logs = (
        np.add.reduceat(p, starts[:-1]) for p in (score, score**2, np.log(slope))
    )
    apart, joint = 1 / (1 - rho), 1 / (1 + (k[:, None] - 1) * rho)
    logs -= apart / 2 * (second - rho * joint * first**2)
    most = logs.max(axis=1)
    posterior = weights * np.exp(logs - most[:, None])
    mass = posterior.sum(axis=1)
    posterior /= mass[:, None]
    totals = most + np.log(mass * np.sqrt(joint[:, 0])) + (k - 1) / 2 * np.log(apart)
    totals -= k * np.log(2 * np.pi) / 2
    if not informed:
        return totals, posterior, np.zeros((0, 4 + knots))

    chance = posterior[auction]
    along, across = chance * apart * ((rho * joint * first)[auction] - score), chance / slope
    moved = along * slope + across * (2 * c[2] + 6 * u * c[3]) * (beyond == 0)
    across += along * beyond
    by_power = [along, along * u + across, u * (along * u + 2 * across)]
    by_power.append(u * u * (along * u + 3 * across))
    scores, cell = np.zeros(k.size * (4 + knots)), cell + auction[:, None] * (4 + knots) + 4
    for j, part in enumerate(np.tensordot(_CUBIC, by_power, 1)):
        scores += np.bincount(cell.ravel() + j, part.ravel(), scores.size)
    by_node, table = np.add.reduceat(moved, starts[:-1]), scores.reshape(k.size, -1)
    table[:, 0], table[:, 1] = by_node.sum(axis=1), -(by_node * nodes).sum(axis=1)
    table[:, 2] = np.add.reduceat((moved * x).sum(axis=1), starts[:-1])
    bend = first**2 * (1 + (k[:, None] - 1) * rho**2) * joint**2 - second
    table[:, 3] = (apart**2 * (posterior * bend).sum(axis=1) + (k - 1) * (apart - joint[:, 0])) / 2
    return totals, posterior, table
