"""An item's bid as a function of its normal score z, for bids that are not lognormal.

A latent ratio to the estimate is y = shift + exp(mean + deviation * h(z)), where

    h'(z) is proportional to exp(skewness * z + tail_weight * z²),

and h has mean 0 and variance 1. A `tail_weight` of -1/2 makes h uniform. The bid is then

    y + shading * ∫ (S(x) / S(y))^(n - 1) dx,   from y to the reserve,

with S the chance of a worse y, and n bidders. With a `shading` of 1, that is the equilibrium bid on
a lone item that costs y (Riley and Samuelson 1981): bids draw together as bidders get fewer, and
crowd against a reserve. With all three parameters at 0, bids are lognormal.
"""

from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

import numpy as np

from auctionfit._typing import Floats, Ints

from .sample.block import Block

_REACH, _STEP = 5.0, 0.125
_SCORES = np.arange(-_REACH, _REACH + _STEP / 2, _STEP)
_MOST_RIVALS = 40
"""With more, the powers of S would underflow. The integral then falls as one over their number."""


class Curves(NamedTuple):
    """Bidders by items, of signed ratios to the estimate. Scores are signed too: a low one wins."""

    latent: Floats
    shaded: Floats | None
    """These two are also by knot."""
    cutoff: Floats
    """The score at which the reserve keeps a bid out."""
    caps: Floats

    def at(self, scores: Floats, bidders: slice) -> Floats:
        """The bids of some bidders, for their scores by items and draws."""
        places = _places(scores)
        latent = _read(self.latent[bidders], *places)
        if self.shaded is None:
            return latent
        shaded = np.minimum(_read(self.shaded[bidders], *places), self.caps[bidders, :, None])
        return np.where(scores < self.cutoff[bidders, :, None], shaded, latent)


def _places(scores: Floats) -> tuple[Ints, Floats]:
    """Each score's cell in the flattened table of its bidder and item, and its place within it."""
    places = (scores / _STEP + _REACH / _STEP).clip(0, _SCORES.size - 1 - 1e-9)
    cells = places.astype(np.int64)
    places -= cells
    cells += _SCORES.size * np.arange(scores[..., 0].size).reshape(*scores.shape[:2], 1)
    return cells, places


def _read(tables: Floats, cells: Ints, within: Floats) -> Floats:
    flat = tables.ravel()
    return np.asarray(flat[cells] + within * np.diff(flat)[cells])


def _reshaped_scores(skewness: float, tail_weight: float) -> Floats:
    """h at the knots. Past three deviations, where bids say little, its slope stays as it is."""
    middles, weights = (_SCORES[1:] - _STEP / 2).clip(-3, 3), np.exp(-(_SCORES**2) / 2)
    heights = np.append(0, np.exp(skewness * middles + tail_weight * middles**2).cumsum())
    heights -= np.average(heights, weights=weights)
    return np.asarray(heights / np.sqrt(np.average(heights**2, weights=weights)))


@cache
def _survival_powers() -> tuple[Floats, Floats]:
    """By the number of rivals: that power of S at each knot, and its mean over each cell."""
    from scipy.special import log_ndtr

    logs = np.outer(np.arange(_MOST_RIVALS + 1).clip(1), log_ndtr(-_SCORES))
    falls = np.diff(logs)
    return np.exp(logs), np.exp(logs[:, :-1]) * np.expm1(falls) / falls


def _equilibrium_markups(latent: Floats, cutoff: Floats, rivals: Ints) -> Floats:
    """The integral at each knot. It is zero at the cutoff, and goes on smoothly past it."""
    powers, means = (table[rivals.clip(max=_MOST_RIVALS), None] for table in _survival_powers())
    areas = np.zeros(latent.shape)
    areas[..., :-1] = (np.diff(latent) * means)[..., ::-1].cumsum(axis=2)[..., ::-1]
    inverses, places = np.broadcast_to(1 / powers, latent.shape), _places(cutoff[..., None])
    beyond = _read(areas * inverses, *places) / _read(inverses, *places)
    fewer = (_MOST_RIVALS / rivals).clip(max=1)[:, None, None]
    return np.asarray((areas - beyond) * inverses * fewer)


def item_curves(
    params: Mapping[str, float], block: Block, means: Floats, deviations: Floats
) -> Curves:
    """`means` and `deviations` are those of the logs, bidders by items."""
    side = int(np.sign(block.estimate[0, 0]))
    heights = _reshaped_scores(params.get("skewness", 0.0), params.get("tail_weight", 0.0))
    logs = np.minimum(means[..., None] + deviations[..., None] * heights[::side], 99)
    latent = side * (params["shift"] + np.exp(logs))
    caps = block.caps[:, block.singles] / np.abs(block.scales[:, block.singles])
    at_cap = (np.log((side * caps - params["shift"]).clip(1e-300)) - means) / deviations
    cutoff = side * np.interp(at_cap, heights, _SCORES)
    if "shading" not in params:
        return Curves(latent, None, cutoff, caps)
    markups = _equilibrium_markups(latent, cutoff, block.n_bidders - 1)
    return Curves(latent, latent + params["shading"] * markups, cutoff, caps)
