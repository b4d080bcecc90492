"""An interior-point method for the equilibrium of an auction on a grid of bids."""

import numpy as np
from scipy.linalg import solve_banded
from scipy.special import softmax

from auctionfit._kernels.twins.equilibrium.cubics import _read_types
from auctionfit._typing import Floats, Ints


def _solve_blocks(lower: Floats, middle: Floats, upper: Floats, side: Floats) -> Floats:
    cells, n = side.shape
    reach, bands = 2 * n - 1, np.zeros((4 * n - 1, cells, n))
    rows, columns = np.indices((n, n))
    for blocks, offset, span in (
        (lower, n, np.s_[:-1]),
        (middle, 0, np.s_[:]),
        (upper, -n, np.s_[1:]),
    ):
        bands[reach + rows - columns + offset, span, columns] = blocks.transpose(1, 2, 0)
    flat = solve_banded((reach, reach), bands.reshape(-1, cells * n), side.ravel())
    return np.vstack([flat.reshape(cells, n), np.zeros(n)])


@np.errstate(all="ignore")
def relax_ranks(
    table: Floats,
    starts: Ints,
    sets: Floats,
    shares: Floats,
    one_minus_crra: Floats,
    externality: Floats,
    proportional: Floats,
    bids: Floats,
    ranks: Floats,
    regret: Floats,
    viscosity: Floats,
    barrier: Floats,
    most_steps: int,
) -> tuple[Floats, Floats, int]:
    """The log ranks, the regrets, and the number of steps; zero if they did not converge."""
    same, viscous = np.eye(one_minus_crra.size), viscosity[1:]
    last_ranks = last_value = ranks[:-1]
    for count in range(most_steps):
        rise = np.diff(ranks, axis=0)
        across = (rise[1:] + rise[:-1]) / 2
        barrier_slope = regret / rise
        target = barrier[:, None] / rise
        value, slope = _read_types(table, starts, ranks[:-1])
        if count >= 3:
            move = ranks[:-1] - last_ranks
            slope = np.maximum(
                slope, np.where(np.abs(move) > 1e-12, (value - last_value) / move, 0)
            )
        last_ranks, last_value = ranks[:-1], value
        markup = value + regret - bids[:-1, None]
        chances = softmax((ranks[1:-1] @ sets.T)[:, None] + np.log(shares * sets.T), axis=2)
        rivals = chances @ sets - same
        stakes = markup[1:, :, None] + externality + proportional * value[1:, None]
        apart = sets - (rivals + same)[:, :, None]
        shift = np.einsum(
            "ikm,ikmj->ikj",
            chances * np.einsum("ikmj,ikj->ikm", apart, stakes * across[:, None]),
            apart,
        )
        stakes, beaten = rivals * stakes, np.einsum("ikj,ij->ik", rivals, across)

        weight = np.vstack([np.ones(one_minus_crra.size), 1 + beaten])
        side = -weight * (target - regret)
        side[0] -= markup[0]
        side[1:] += one_minus_crra * (bids[2:] - bids[:-2])[:, None] / 2 - regret[1:] + target[:-1]
        side[1:] += viscous * np.diff(rise, axis=0) - np.einsum("ikj,ij->ik", stakes, across)
        diagonal = weight * barrier_slope + np.vstack(
            [slope[0], slope[1:] * beaten + 2 * viscous + barrier_slope[:-1]]
        )
        middle, upper = diagonal[..., None] * same, -(weight * barrier_slope)[..., None] * same
        middle[1:] += shift + rivals * proportional * (slope[1:] * across)[:, None]
        upper[1:] += stakes / 2 - viscous[..., None] * same
        lower = -stakes / 2 - (viscous + barrier_slope[:-1])[..., None] * same
        try:
            step = _solve_blocks(lower, middle, upper[:-1], side)
        except ValueError:
            break

        change = np.diff(step, axis=0) / rise
        regret_step = target - regret * (1 + change)
        shrink = max(0.9, -change.min(), -(regret_step / regret).min())
        size = max(np.abs(change).max(), 30 * np.abs(step * np.exp(ranks / 2)).max())
        length = max(0.9 / shrink, min(0.5, 1 / np.abs(step).max()) * (count >= 12))
        falls = np.cumsum((rise * (1 + np.maximum(length * change, -0.9)))[::-1], axis=0)[::-1]
        ranks = np.vstack([ranks[-1] - falls, ranks[-1]])
        regret = regret + np.maximum(length * regret_step, -0.9 * regret)
        if shrink == 0.9 and size < 0.3:
            return ranks, regret, count + 1
    return ranks, regret, 0
