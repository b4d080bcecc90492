"""The costs behind one bidder's package bids (Cantillon and Pesendorfer 2002, equation 9).

Amounts are signed so that the low offer wins. A bundle is a bit mask, and 0 is the empty one. With
G her chances of winning each bundle and L minus their derivatives, her margins m = bid - cost meet

    G - L m = Σ multiplier * (the gradient of a binding constraint),   multiplier >= 0.

So the costs that explain her bids are a point, plus a ray for each binding constraint.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from auctionfit._kernels.backend import Backend
from auctionfit._numerics.chances import BATCHES, Chances, simulate_chances
from auctionfit._typing import Codes, Floats, Ints, Mask

MOST_ITEMS = 8
BINDING = 1e-7
"""A bid is on a constraint if it is within this share of it."""
_LEAST_WINS = 12
"""A bid that wins in fewer draws counts as irrelevant."""


@cache
def membership(items: int) -> Floats:
    """Bundles by items: 1 where the bundle holds the item."""
    return ((np.arange(1 << items)[:, None] >> np.arange(items)) & 1).astype(np.float64)


def bundle_names(bundles: int) -> list[str]:
    """A, B, A+B, C and so on, for that many bundles past the empty one."""
    return [
        "+".join(chr(65 + i) for i in range(MOST_ITEMS) if mask >> i & 1)
        for mask in range(1, bundles + 1)
    ]


@cache
def splits(items: int) -> Ints:
    """Rows of every package, and of each two parts that make it up."""
    whole, part = np.indices((1 << items, 1 << items)).reshape(2, -1)
    valid = (part > 0) & (whole & part == part) & (part < whole ^ part)
    return np.array([whole[valid], part[valid], (whole ^ part)[valid]])


@dataclass(frozen=True)
class Costs:
    """By bundle. The costs are ``point + rays @ multipliers``, for any multipliers of 0 or more."""

    point: Floats
    rays: Floats
    noise: Floats
    """Bundles by batches of the draws: how far each batch alone would move the point."""
    chance: Floats
    relevant: Mask
    condition: float
    """The condition number of the first-order system, once its diagonal is scaled to one."""

    def bounds(self, weights: Floats | None = None) -> Floats:
        """Rows of the lower bound, the upper one and the simulation error: for each cost, or for
        each row of weights on them.
        """
        point, rays, noise = self.point, self.rays, self.noise
        if weights is not None:
            point, rays, noise = weights @ point, weights @ rays, weights @ noise
        lower = np.where((rays < -1e-9).any(axis=1), -np.inf, point)
        upper = np.where((rays > 1e-9).any(axis=1), np.inf, point)
        return np.array([lower, upper, noise.std(axis=1, ddof=1) / np.sqrt(BATCHES)])


def _binding(bid: Floats, reserve: Floats) -> Floats:
    """Bundles by binding constraints: their gradients."""
    whole, first, second = splits(bid.size.bit_length() - 1)
    known = np.where(np.isfinite(bid), bid, np.nan)
    slack = BINDING * np.abs(known)
    met = np.flatnonzero(known[first] + known[second] - known[whole] <= slack[whole])
    capped = 1 + np.flatnonzero((reserve - known <= slack)[1:])
    gradients, columns = np.zeros((bid.size, met.size + capped.size)), np.arange(met.size)
    gradients[whole[met], columns] = gradients[capped, met.size + np.arange(capped.size)] = 1.0
    gradients[first[met], columns] = gradients[second[met], columns] = -1.0
    return gradients


def _blend(points: Floats, noise: Floats, chances: Floats) -> Floats:
    """Weights on the widths. A narrower one counts as far as its change stands out from noise."""
    chances = chances / chances.sum()
    changes = np.abs(np.diff(points, axis=0))
    errors = np.diff(noise, axis=0).std(axis=2, ddof=1) / np.sqrt(BATCHES)
    evidence = (changes / (errors + 1e-50 * changes + 1e-300)) ** 2 @ chances
    trust = (1 - (1 + 8 * np.sqrt(chances @ chances)) / np.maximum(evidence, 1e-9)).clip(0)
    return -np.diff(np.maximum.accumulate(trust[::-1])[::-1], prepend=1, append=0)


def _solve(
    chances: Chances, bid: Floats, live: Mask, basis: Floats
) -> tuple[Floats, Floats, Floats] | None:
    """Costs are ``basis @ unknowns``. Returns the unknowns, their noise, and the system."""
    used, known = live[chances.first] & live[chances.second], np.where(live, bid, 0.0)
    first, second, rates = chances.first[used], chances.second[used], chances.rates[..., used]
    across, gaps = basis[first] - basis[second], known[first] - known[second]
    wins, mean = chances.wins @ basis, rates.mean(axis=1)
    rates, mean = rates * (mean > 0)[:, None], mean * (mean > 0)
    systems, chance = _cross(first, second, mean, basis), wins.mean(axis=1)
    scale = np.sqrt(np.maximum(systems.diagonal(0, 1, 2), 1e-300))
    regular = np.linalg.eigvalsh(systems / (scale[:, None] * scale[..., None]))[:, 0] > 1e-9
    if not regular.any():
        return None
    systems, targets = systems[regular], ((mean * gaps) @ across - chance)[regular]
    points = np.linalg.solve(systems, targets[..., None])[..., 0]
    misses = (rates[regular] * (gaps - points @ across.T)[:, None]) @ across - wins[regular]
    noise = np.linalg.solve(systems, misses.swapaxes(1, 2))
    weights = _blend(points, noise, np.maximum(chance[-1], 1e-9))
    return weights @ points, weights @ noise.swapaxes(0, 1), weights @ systems.swapaxes(0, 1)


def _cross(first: Ints, second: Ints, rates: Floats, basis: Floats) -> Floats:
    """For each width: minus the derivatives of the chances, on the basis. Pairs are distinct."""
    links, diagonal = np.zeros((len(rates), len(basis), len(basis))), np.arange(len(basis))
    links[:, first, second] = -rates
    links = links + links.swapaxes(1, 2)
    links[:, diagonal, diagonal] -= links.sum(axis=2)
    return np.asarray(basis.T @ links @ basis)


def _effective(bid: Floats, covers: Floats, winner: Codes, bundles: Ints) -> tuple[Floats, Floats]:
    """For each of some bundles, the offer that would just begin to win, and which bundles it
    would then displace, in shares.
    """
    winner = winner[:8192]
    rest = bid.size - 1 - winner.astype(np.intp)
    totals = bid.take(winner) + covers.take(rest * covers.shape[1] + np.arange(winner.size))
    with np.errstate(invalid="ignore"):
        offers = totals - covers[bid.size - 1 - bundles, : winner.size]
    offers[np.isnan(offers)], place = -np.inf, max(winner.size - 2 * _LEAST_WINS, 0)
    effective = np.partition(offers, place, axis=1)[:, place]
    least = effective - 1e-9 * np.abs(np.minimum(effective, 1e300))
    which, draw = np.divmod(np.flatnonzero(offers >= least[:, None]), winner.size)
    counts = np.bincount(which * bid.size + winner[draw], minlength=bundles.size * bid.size)
    counts = counts.reshape(-1, bid.size)
    return effective, counts / counts.sum(axis=1, keepdims=True)


def invert_packages(
    bid: Floats, covers: Floats, reserve: Floats, additive: bool, backend: Backend
) -> Costs:
    """`bid` and `reserve` are by bundle, and infinite where there is none; no package of either is
    dearer than its parts. `covers` are bundles by draws of the rivals' cheapest, reserves included.
    """
    size, holds = bid.size, membership(bid.size.bit_length() - 1)
    chances, singles = simulate_chances(bid, covers, backend), 1 << np.arange(holds.shape[1])
    counts, live = np.bincount(chances.winner, minlength=size), np.isfinite(bid)
    active = counts @ holds >= _LEAST_WINS
    additive = additive and bool(live[singles[active]].all())
    if additive:
        live &= holds @ ~active == 0
        basis = holds[:, active] * live[:, None]
    else:
        # A bundle that never ties with another has no first-order condition to read.
        ties = chances.rates[-1].mean(axis=0) != 0
        tied = np.bincount(np.append(chances.first[ties], chances.second[ties]), minlength=size)
        live &= (counts >= _LEAST_WINS) & (tied > 0)
        live[0] = True
        basis = np.eye(size)[:, 1:][:, live[1:]]
    point, noise, condition = np.zeros(size), np.zeros((size, BATCHES)), np.nan
    rays, solved = np.zeros((size, 0)), _solve(chances, bid, live, basis) if basis.size else None
    if solved is not None:
        point, noise, system = basis @ solved[0], basis @ solved[1], solved[2]
        # An item's price moves with those of all of its packages, even of those that never win.
        moved = holds[:, active] if additive else basis
        binding = _binding(bid, np.where(live, reserve, np.inf))
        rays = basis @ np.linalg.solve(system, moved.T @ binding)
        rays = rays[:, rays.any(axis=0)]
        rays /= np.abs(rays).max(axis=0)
        scale = np.sqrt(system.diagonal())
        condition = float(np.linalg.cond(system / np.outer(scale, scale)))
    else:
        live[1:] = False
    unread = ~live & (counts >= 2 * _LEAST_WINS)

    # She chose not to win the other bundles: their margins, just at winning, fall short of those
    # that they would displace (Proposition 4).
    others = singles[~live[singles]] if additive else np.flatnonzero(~live)
    if others.size:
        effective, displaced = _effective(bid, covers, chances.winner, others)
        spread = holds[:, ~live[singles]] if additive else np.eye(size)[:, others]
        silent = ~np.isfinite(effective) | (displaced @ unread > 0) | unread[others]
        lowest = np.where(silent, 0.0, effective - displaced @ (np.where(live, bid, 0.0) - point))
        if additive:
            point, noise, rays = (holds @ part[singles] for part in (point, noise, rays))
        point, noise = point + spread @ lowest, noise + spread @ (displaced @ noise)
        rays = np.hstack([rays + spread @ (displaced @ rays), spread, -spread[:, silent]])
    chance = chances.wins[-1].mean(axis=0).clip(0, 1) * np.isfinite(bid)
    return Costs(point, rays, noise, chance, live, condition)
