"""The likelihood of ascending auctions in which one bidder's value is a warp of a common one."""

import numpy as np
from scipy.special import logsumexp, ndtr

from auctionfit._kernels.twins.likelihoods.bernstein import _price_setter_probability
from auctionfit._typing import Codes, Floats

_CUBIC = np.array([[1, -3, 3, -1], [4, 0, -6, 3], [1, 3, 3, -3], [0, 0, 0, 1]]) / 6
"""The four B-splines on a cell, by power."""


def score_warped(
    tables: Floats,
    widths: Codes,
    scale: Floats,
    table_of: Codes,
    price: Floats,
    bends: Floats,
    terms: Floats,
    winner: Codes,
    repeats: Floats,
    log_prior: Floats,
    informed: bool,
    threads: int,
) -> tuple[float, Floats, Floats, Floats]:
    """The log likelihood, its gradient, any outer product of scores, and the nodes' chances."""
    used = np.arange(tables.shape[2]) < np.append(widths, 2)[:, None]
    by_bidder, shape = (tables * used)[table_of], terms[:, 0].shape
    knots, won = tables.shape[1] - bends.shape[1] - 1, winner == np.arange(shape[0])[:, None]
    warp, stretch = np.einsum("dit,it->dt", bends, by_bidder[0, knots:-1] @ terms[0])
    place, stretch = np.tile(price, (shape[0], 1)), 1 - stretch
    place[0] -= warp
    (curvature, low, step), least = scale, np.exp(-2.5 * abs(scale[0]))
    held = np.maximum(shifted := 1 + curvature * place, least)
    place = ((np.log(held) + shifted / held - 1) / curvature - low) / step
    inside = np.clip(place, 0, knots - 3)
    cell = np.minimum(inside, knots - 4).astype(np.intp)
    u, beyond, near = inside - cell, place - inside, cell + np.arange(4)[:, None, None]
    spline = np.take_along_axis((by_bidder[:, :knots] @ terms).swapaxes(0, 1), near, 0)
    c = np.tensordot(_CUBIC.T, spline, 1)
    slope = np.maximum(c[1] + u * (2 * c[2] + 3 * u * c[3]), 1e-12)
    height = c[0] + u * (c[1] + u * (c[2] + u * c[3])) + beyond * slope

    tail, inner, root = np.exp(by_bidder[:, -1, :1]), np.arcsinh(height), np.sqrt(1 + height**2)
    angle, side = tail * inner + by_bidder[:, -1, 1:2], np.where(won, -1.0, 1.0)
    score, rise = np.sinh(angle.clip(-3.6, 3.6)), np.cosh(angle.clip(-3.6, 3.6))
    mass, normal = ndtr(side * score), np.exp(-(score**2) / 2) * rise / np.sqrt(2 * np.pi)
    density = np.where(won, 0, normal * tail / root * slope / held)
    density[0] *= np.maximum(stretch, 1e-6)
    logs, share = _price_setter_probability(mass, density)
    logs, nodes = logs.reshape(log_prior.shape) + log_prior, log_prior.shape[1]
    totals = logsumexp(logs, axis=1) if nodes > 1 else logs[:, 0]
    posterior = np.exp(logs - totals[:, None])

    by_skew = (1 - share) * side * normal / mass + share * score * (1 / rise - rise)
    by_skew *= np.abs(angle) < 3.6
    along, by_slope = (by_skew * tail - share * height / root) / root, share / slope
    across = by_slope + along * beyond
    by_power = [along, along * u + across, u * (along * u + 2 * across)]
    by_power.append(u * u * (along * u + 3 * across))
    by_row = np.zeros((tables.shape[1], *shape))
    np.put_along_axis(by_row, near, np.tensordot(_CUBIC, by_power, 1), 0)
    curve = (2 * c[2, 0] + 6 * u[0] * c[3, 0]) * (beyond[0] == 0)
    by_stretch = share[0] / np.maximum(stretch, 1e-6) * (stretch > 1e-6)
    by_place = (along[0] * slope[0] + by_slope[0] * curve) / step
    by_place = (by_place - share[0] * curvature * (shifted[0] > least)) / held[0]
    by_row[knots:-1, 0] = -by_place * bends[0] - by_stretch * bends[1]
    by_link = np.array([by_skew * tail * inner + share, by_skew])
    # Each factor of a product takes the root of the repeats.
    roots = np.sqrt(repeats)
    shares = roots * posterior.ravel()
    terms, by_link = terms * shares, by_link * shares

    gradient, starts = np.zeros(tables.shape), np.append(0, np.cumsum(widths))
    scores = np.zeros((len(tables), starts[-1] + 2, price.size * informed))
    for k, table in enumerate(table_of):
        gradient[table] += by_row[:, k] @ (terms[k] * roots).T
        gradient[table, -1, :2] += by_link[:, k] @ roots
        if informed:
            for row, width in enumerate(widths[: None if k == 0 else knots]):
                scores[table, starts[row] : starts[row + 1]] += by_row[row, k] * terms[k, :width]
            scores[table, -2:] += by_link[:, k]
    information = np.zeros((tables.size * informed,) * 2)
    if informed:
        places = np.flatnonzero(np.broadcast_to(used, tables.shape))
        flat = scores.reshape(places.size, price.size)
        flat = flat.reshape(places.size, -1, nodes).sum(axis=2) if nodes > 1 else flat
        information[np.ix_(places, places)] = flat @ flat.T
    return float(totals @ repeats[::nodes]), (gradient * used).ravel(), information, posterior
