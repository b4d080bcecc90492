"""Stage two for all tranches: the bounds on values and on allocations, in natural signs."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from auctionfit._blas import one_blas_thread
from auctionfit._numerics.packages import BINDING, membership
from auctionfit._typing import Floats

from .allocation import compare_allocations
from .costs import Bounds, invert_block
from .density import Density
from .options import CombinatorialOptions
from .sample.block import Block, closed, discounts


class Outcomes(NamedTuple):
    """Tables in natural signs, with the bidders and tranches numbered through the blocks."""

    bundles: pd.DataFrame
    """A row for each bidder and each of her tranche's bundles."""
    tranches: Floats
    """Tranches by the `MEASURES` by lower and upper bounds."""


def _natural(bounds: Floats, sign: int) -> Floats:
    """Signed lower and upper bounds along the first axis, in their natural sign."""
    return bounds if sign < 0 else 0.0 - bounds[::-1]


def _limit_bounds(model: CombinatorialOptions, block: Block, inverted: Bounds) -> None:
    """Close the bounds, in place, by what holds whatever the rivals do."""
    cost, holds = inverted.cost[:2], membership(block.items)
    # No bid that she was free to withdraw would lose money if it won. Deviations show that for
    # one that wins often enough, and for the rest it is assumed.
    bids = closed(block.bids, model._kernels)
    free = discounts(bids[..., None], block.scales)[..., 0] > 0
    free[:, block.singles] = True
    free &= (cost[0] < bids) & (~inverted.relevant | (block.items == 1))
    np.minimum(cost[1], block.bids, out=cost[1], where=free)
    # Nothing costs, or is worth, less than nothing, unless the first-order conditions say so.
    lower, upper = _natural(cost, model._sign)
    cost[:] = _natural(np.array([np.where(upper > 0, lower.clip(0), lower), upper]), model._sign)
    apart = np.where(holds > 0, cost[:, :, None, block.singles], 0.0).sum(axis=3)
    bounds, implied = (cost, apart) if model.additive else (inverted.synergy, apart - cost[::-1])
    least, most = np.maximum(bounds[0], implied[0]), np.minimum(bounds[1], implied[1])
    np.copyto(bounds[:2], [least, most], where=least < most)


def _block_outcomes(model: CombinatorialOptions, density: Density, block: Block) -> Outcomes:
    inverted, side, backend = invert_block(model, density, block), -model._sign, model._kernels
    _limit_bounds(model, block, inverted)
    lower, upper = _natural(inverted.cost[:2], model._sign)
    won, tranches = compare_allocations(block, inverted.cost[:2], backend)
    tranches[:, [0, 1, 2, 4]] = _natural(tranches[:, [0, 1, 2, 4]].T, model._sign).T
    bids = closed(block.bids, backend)
    holds = membership(block.items)
    masks = np.arange(1 << block.items)
    bids[np.isinf(bids)] = np.nan
    apart = np.where(holds > 0, bids[:, None, block.singles], 0.0).sum(axis=2)
    discount = np.where(np.abs(apart - bids) <= BINDING * np.abs(bids), 0.0, apart - bids)
    columns = {
        "tranche": block.tranche[:, None],
        "member": np.arange(len(bids))[:, None],
        "mask": masks,
        "size": holds.sum(axis=1).astype(np.int64),
        "estimate": side * block.scales,
        "bid": side * bids,
        "lower": lower,
        "upper": upper,
        "simulation_error": inverted.cost[2],
        "chance": inverted.chance,
        "relevant": inverted.relevant,
        "won": masks == won[:, None],
        "condition": inverted.condition[:, None],
        "gain": inverted.gain[:, None],
        "discount": discount,
        **dict(
            zip(["synergy_lower", "synergy_upper", "synergy_error"], inverted.synergy, strict=True)
        ),
    }
    table = {
        name: np.broadcast_to(column, bids.shape)[:, 1:].ravel() for name, column in columns.items()
    }
    return Outcomes(pd.DataFrame(table), tranches)


@one_blas_thread()
def outcomes(model: CombinatorialOptions, density: Density, blocks: list[Block]) -> Outcomes:
    """Stage two."""
    parts, tranches, members = [_block_outcomes(model, density, block) for block in blocks], 0, 0
    for block, (table, _) in zip(blocks, parts, strict=True):
        table["tranche"] += tranches
        table["member"] += members
        tranches, members = tranches + len(block.estimate), members + len(block.bids)
    bundles = pd.concat([part.bundles for part in parts], ignore_index=True)
    return Outcomes(bundles, np.concatenate([part.tranches for part in parts]))


def quickly(model: CombinatorialOptions) -> CombinatorialOptions:
    """With a quarter of the draws, which will do where the simulation's noise averages away."""
    return replace(model, simulations=max((model.simulations or 8192) // 4, 512))
