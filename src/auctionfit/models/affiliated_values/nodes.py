"""Fit the bids with as many nodes as the integral over the unobservable needs."""

from dataclasses import replace

import numpy as np

from auctionfit._numerics.scoring import Maximum
from auctionfit.errors import ConvergenceError

from .bids import BidFit, Likelihood

_MOST_NODES = 256


def _quadrature_error(likelihood: Likelihood, fit: BidFit, pool: int, nodes: int) -> float:
    """The mean change in a pool's log likelihoods when that many nodes are doubled."""
    changes = []
    for count, members in likelihood.occurring().items():
        if members.pool == pool:
            bounds, totals = likelihood.bounds[:, members.auctions], []
            for size in nodes, 2 * nodes:
                sized = members._replace(quadrature=likelihood.quadrature(bounds, size))
                totals.append(
                    likelihood.evaluate(sized, fit.effects, fit.distributions[count]).totals
                )
            changes.append(totals[1] - totals[0])
    return float(np.abs(np.concatenate(changes)).mean())


def _nodes_needed(likelihood: Likelihood, fit: BidFit, pool: int) -> int:
    """Double them for as long as that changes the likelihood."""
    nodes = int(likelihood.frame.nodes[pool])
    while (error := _quadrature_error(likelihood, fit, pool, nodes)) > 0.005:
        if 2 * nodes <= _MOST_NODES:
            nodes *= 2
        elif error < 0.05:
            break
        else:
            raise ConvergenceError(
                "The integral over the unobservable did not converge: it moves bids hundreds of "
                "times more than rivals differ. Add covariates that give the auctions' size."
            )
    return nodes


def fit_bids(likelihood: Likelihood, start: Maximum | None) -> tuple[Likelihood, BidFit]:
    """A first fit is repeated until its nodes suffice."""
    fit = likelihood.maximize(start, resize=start is None)
    while start is None and likelihood.loadings.size:
        frame = likelihood.frame
        nodes = np.array([_nodes_needed(likelihood, fit, pool) for pool in range(frame.nodes.size)])
        if (nodes == frame.nodes).all():
            break
        likelihood = replace(likelihood, frame=replace(frame, nodes=nodes))
        fit = likelihood.maximize(fit.maximum)
    return likelihood, fit
