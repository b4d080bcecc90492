"""Second values, when an unobserved factor scales both auctions of a pair.

A pair's likelihood is Σ_u p(u | first bids) f(price / u, winner | first ranks at u) / u, over
quantiles of the factor u given the first bids. f is the likelihood without a factor.
"""

import numpy as np

from auctionfit._numerics.pairs.first_stage import FirstStage
from auctionfit._numerics.pairs.nodes import Nodes
from auctionfit._typing import Floats
from auctionfit.models._shared.pair_factor import Posterior

from . import spline
from .options import SequentialEnglishOptions
from .sample import Pairs, Unseen

_SCORES = np.linspace(-3, 3, 16)
"""The nodes lie at these normal scores. Their number must divide the kernel's tile."""


def estimate(
    model: SequentialEnglishOptions, pairs: Pairs, stage: FirstStage, price: Floats
) -> tuple[spline.SplineFit, Posterior, Floats]:
    """Given the homogenized prices. Also returns the rank of each first bid at each node."""
    from scipy.special import ndtr, softmax

    sign, shifts, prior = model._sign, stage.quantiles(ndtr(_SCORES)), softmax(-(_SCORES**2) / 2)
    ranks = stage.ranks(np.arange(price.size), shifts)
    prices = sign * price[:, None] * np.exp(-sign * shifts)
    unseen = Unseen(ranks, prices, np.log(prior) - sign * shifts)
    batches = pairs.batches(ranks @ prior, prices @ prior, unseen)
    second, by_batch = spline.estimate(batches, len(pairs.labels), model.ordered, model._kernels)
    chances = np.empty_like(shifts)
    for batch, own in zip(batches, by_batch, strict=True):
        chances[batch.members] = own
    nodes = Nodes(np.arange(price.size + 1) * _SCORES.size, shifts.ravel(), chances.ravel())
    return second, Posterior(stage, shifts @ prior, nodes), ranks
