"""Estimate each group's quantile density, with help from the other groups where that helps.

Bids from different bidder counts cannot be pooled, because bidders shade them differently. Values
can. The other groups' values imply an equilibrium for this group's rivals, and that equilibrium is
the centre of a prior. The group's own bids decide how far to trust it, so a rare count leans on its
neighbours while a count whose values differ overrules them.
"""

import itertools
from typing import NamedTuple

import numpy as np

from auctionfit._kernels.backend import Backend
from auctionfit._kernels.knots import MIN_DISTINCT, Knots
from auctionfit._kernels.rivals import SELF_SUFFICIENT, Rivals
from auctionfit._numerics.spacings import BORROWED, LONE, check_converged
from auctionfit._typing import Floats
from auctionfit.errors import DataError


class BidQuantiles(NamedTuple):
    """At each knot: its rank, the quantile density, and the markup of symmetric bidders."""

    rank: Floats
    slope: Floats
    markup: Floats


def _closeness(knots: list[Knots], rivals: list[Rivals]) -> Floats:
    """How far each group (row) listens to each other one."""
    bidders = np.array([each.bidders for each in rivals])
    sizes = bidders.sum(axis=1)
    mix, logs = bidders / sizes[:, None], np.log(sizes)
    apart = np.abs(logs[:, None] - logs) + np.abs(mix[:, None] - mix).sum(axis=2)
    needy = [[k.amount.size < MIN_DISTINCT or k.size < SELF_SUFFICIENT] for k in knots]
    return np.asarray(np.exp(-2 * apart) * (1 - np.eye(sizes.size)) * needy)


def require_distinct(most: int) -> None:
    """Refuse groups of which none has enough different amounts."""
    if most < MIN_DISTINCT:
        raise DataError(
            f"Too few distinct bids: comparable auctions hold at most {most} different "
            f"amounts, and a bid density needs {MIN_DISTINCT}. Add auctions, merge bidder types, "
            "or pool all bidder counts with known_count=False (--unknown-count). Bids piled on a "
            "few amounts do not reveal values."
        )


def bid_quantiles(
    knots: list[Knots], rivals: list[Rivals], risk_aversion: float, backend: Backend
) -> list[BidQuantiles]:
    """The quantile density of each of several groups that face the same reserve."""
    lengths = [(k.amount.size, r.totals.size) for k, r in zip(knots, rivals, strict=True)]
    require_distinct(max(lengths)[0])
    starts = np.ascontiguousarray(np.cumsum([(0, 0), *lengths], axis=0, dtype=np.int64).T)
    groups = [
        (k.size, r.mean_prob_below_reserve, r.winners_only, k.amount.size >= MIN_DISTINCT)
        for k, r in zip(knots, rivals, strict=True)
    ]
    columns, gap = backend.pool_slopes(
        np.concatenate([each.table() for each in knots], axis=1),
        starts,
        np.array(groups, dtype=np.float64),
        np.concatenate([each.sizes for each in rivals], axis=1),
        _closeness(knots, rivals) if len(knots) > 1 else np.zeros((1, 1)),
        1 - risk_aversion,
        LONE,
        BORROWED,
    )
    check_converged(gap)
    edges = starts[0].tolist()
    return [BidQuantiles(*columns[:, start:stop]) for start, stop in itertools.pairwise(edges)]
