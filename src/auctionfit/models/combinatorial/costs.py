"""Stage two: draw each bidder's rivals from the density, and invert her first-order conditions."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import lru_cache, partial

import numpy as np

from auctionfit._kernels.backend import Backend
from auctionfit._numerics.packages import invert_packages, membership
from auctionfit._parallel.runner import run_tasks
from auctionfit._typing import Floats, Mask

from .density import Density
from .options import CombinatorialOptions
from .sample.block import Block, closed

_MOST_EVEN = 2**23
"""The most quasi-random numbers that are kept at hand. Further bidders get random ones."""


@dataclass(frozen=True)
class Bounds:
    """Bidders by bundles, in signed amounts; some with a first axis of lower, upper and error."""

    cost: Floats
    synergy: Floats
    """The sum of the items' costs, less the bundle's."""
    chance: Floats
    relevant: Mask
    condition: Floats
    """By bidder alone."""

    @classmethod
    def joined(cls, parts: list["Bounds"]) -> "Bounds":
        """The bidders of several, one after another."""
        columns = ([getattr(part, field.name) for part in parts] for field in fields(cls))
        return cls(*(np.concatenate(arrays, axis=int(arrays[0].ndim == 3)) for arrays in columns))


@lru_cache(maxsize=3)
def _even_shocks(bidders: int, bundles: int, draws: int, seed: int) -> Floats:
    """Sobol's points, whose best dimensions go to the stand-alone bids."""
    from scipy.special import ndtri
    from scipy.stats import qmc

    points = qmc.Sobol(bidders * bundles, seed=seed).random_base2((draws - 1).bit_length())
    order = np.argsort(np.bitwise_count(np.arange(bundles)), kind="stable")
    shocks = ndtri(points[:draws].T.clip(1e-12, 1 - 1e-12)).reshape(bundles, bidders, draws)
    return np.ascontiguousarray(shocks[np.argsort(np.roll(order, -1))].swapaxes(0, 1))


def _shocks(bidders: int, bundles: int, draws: int, seed: int) -> Iterator[Floats]:
    even = min(16, _MOST_EVEN // (bundles * draws))
    yield from _even_shocks(even, bundles, draws, seed)[:bidders] if even else ()
    for number in range(even, bidders):
        yield np.random.default_rng([seed, 2, number]).standard_normal((bundles, draws))


def _invert_tranche(
    model: CombinatorialOptions,
    density: Density,
    block: Block,
    draws: int,
    backend: Backend,
    number: int,
) -> Bounds:
    tranche, holds = block.take(np.array([number])), membership(block.items)
    loadings = density.loadings(tranche)[0]
    means = density.means(tranche)
    (bidders, bundles) = tranche.bids.shape
    # The best and second-best offers give every bidder's best rival, whatever their number.
    standing = np.full((3, bundles, draws), -1.0)
    standing[:2], shift = tranche.caps[0][:, None], density.params["shift"]
    for who, shocks in enumerate(_shocks(bidders, bundles, draws, model.seed)):
        backend.enter_offers(loadings @ shocks, means[who], tranche.scales[0], shift, who, standing)
    contrasts = -np.eye(bundles)
    contrasts[:, tranche.singles] += holds
    by_bidder = []
    for who, bid in enumerate(closed(tranche.bids, backend)):
        covers = backend.rival_covers(standing, who)
        costs = invert_packages(bid, covers, tranche.caps[0], model.additive, backend)
        cost, synergy = costs.bounds()[:, None], costs.bounds(contrasts)[:, None]
        rest = costs.chance[None], costs.relevant[None], np.array([costs.condition])
        by_bidder.append(Bounds(cost, synergy, *rest))
    return Bounds.joined(by_bidder)


def invert_block(model: CombinatorialOptions, density: Density, block: Block) -> Bounds:
    """Each bidder's costs. The model's threads share the tranches."""
    draws = model.simulations or 8192 << min(block.items // 2 - 1, 2) * (block.items > 3)
    task = partial(_invert_tranche, model, density, block, draws, Backend(model.backend, 1))
    # Small tranches spend their time in Python, where threads only get in each other's way.
    threads = model._kernels.threads if draws << block.items >= 2**16 else 1
    progress = None if model.threads != 1 else False
    label, count = f"Tranches of {block.items}", len(block.estimate)
    return Bounds.joined(
        run_tasks(
            task, range(count), executor=None, threads=threads, progress=progress, label=label
        )
    )
