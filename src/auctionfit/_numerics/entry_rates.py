"""Each potential bidder's chance of entering, from auctions that drew at least so many."""

from typing import NamedTuple

import numpy as np

from auctionfit._numerics.scoring import Maximum, Priors, Stop, maximize
from auctionfit._typing import Floats

_OWN_CHANCE = 5
"""The auctions that a cell needs to depart from the smooth fit."""


class Recorded(NamedTuple):
    """By cell: the chance that an auction is recorded, and the moments of its entrants if so."""

    chance: Floats
    mean: Floats
    covariance: Floats

    @classmethod
    def of(cls, potential: Floats, chances: Floats, least: int) -> "Recorded":
        """Each group's entrants are binomial, and `least`, 1 or 2, must enter in all."""
        means, eye = potential * chances, np.eye(potential.shape[1])
        log_none = (potential * np.log1p(-chances)).sum(axis=1)
        alone = np.exp(log_none)[:, None] * means / (1 - chances) * (least > 1)
        chance = np.maximum(-np.expm1(log_none) - alone.sum(axis=1), 1e-300)
        mean = (means - alone) / chance[:, None]
        squares = eye * (means * (1 - chances) - alone)[:, None] + means[:, None] * means[..., None]
        return cls(chance, mean, squares / chance[:, None, None] - mean[:, None] * mean[..., None])


def entry_rates(potential: Floats, auctions: Floats, entrants: Floats, least: int) -> Floats:
    """Cells by groups of bidders, as are the numbers of potential bidders and the total entrants.

    The log odds are linear in the logs of the potential numbers, plus an effect of the cell that
    the evidence shrinks. The likelihood is that of `Recorded`.
    """
    from scipy.linalg import block_diag
    from scipy.special import expit

    (cells, groups), logs = potential.shape, np.log1p(potential)
    logs -= np.average(logs, axis=0, weights=auctions)
    own = np.eye(cells)[:, auctions >= _OWN_CHANCE] if cells > 1 else np.zeros((1, 0))
    terms = np.column_stack([4 * np.ones(cells), 2 * logs, own])
    block = np.tile(np.arange(terms.shape[1]) > groups, groups).astype(np.int64)
    design = block_diag(*[terms] * groups).reshape(groups, cells, -1).swapaxes(0, 1)
    flat = design.reshape(cells * groups, -1)

    def likelihood(point: Floats) -> tuple[float, Floats, Floats]:
        odds = (design @ point).clip(-16, 16)
        chance, mean, covariance = Recorded.of(potential, expit(odds), least)
        log_none = -(potential * np.logaddexp(0, odds)).sum(axis=1)
        total = (entrants * odds).sum() + auctions @ (log_none - np.log(chance))
        information = flat.T @ (auctions[:, None, None] * covariance @ design).reshape(flat.shape)
        return float(total), (entrants - auctions[:, None] * mean).ravel() @ flat, information

    priors = Priors(np.ones(block.size), block, np.array([1.0, 0.3]))
    start = Maximum(np.zeros(block.size), priors.guess)
    fault = "The chances of entry did not converge. Check the numbers of potential bidders."
    point = maximize(likelihood, priors, start, 1.0, Stop(1e-7, 1e-7, 1e-4), fault)[0].point
    return np.asarray(expit((design @ point).clip(-16, 16)))
