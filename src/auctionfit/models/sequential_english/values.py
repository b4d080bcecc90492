"""The value behind each first bid, and the expected one behind each price."""

import numpy as np

from auctionfit._typing import Floats, Mask
from auctionfit.data.rows import repeat_groups

from .estimator import Estimation
from .sample import Pairs


def _gaps(fit: Estimation, pairs: Pairs, index: float, near: Mask) -> Floats:
    """At an index, for some pairs: first values less bids, then second winners' less prices."""
    sign, excess = fit.estimates.model._sign, np.zeros(pairs.bid.size + pairs.price.size)
    takers = pairs.starts[:-1] + pairs.taker
    for group, base in enumerate(fit.estimates._markets):
        market = base.at(index, fit.amounts.price_map, sign)
        chosen = near & (pairs.group == group)
        for kind, label in enumerate(np.flatnonzero(market.seen.counts)):
            members = np.flatnonzero(chosen[pairs.pair] & (pairs.kind == label))
            gaps = market.first_value[kind] - market.seen.bid[kind]
            excess[members] = np.interp(sign * fit.amounts.bid[members], base.seen.bid[kind], gaps)
            for won, cdf in (
                (True, market.second_stage.cdf_with_synergy),
                (False, market.second_stage.cdf_alone),
            ):
                members = np.flatnonzero(
                    chosen & (pairs.kind[takers] == label) & ((pairs.taker == 0) == won)
                )
                points = (
                    market.second_stage.ranks.row(fit.rank[takers[members]]),
                    sign * fit.amounts.price[members],
                )
                excess[pairs.bid.size + members] = base.read(market.mean_excess(cdf[kind]), *points)
    return excess


def _given_index(pairs: Pairs, fit: Estimation) -> Floats:
    """Gaps are interpolated along the index."""
    model = fit.estimates.model
    index, rate = fit.amounts.pair_index, float(model.homogenization != "additive")
    exact = model.homogenization == "additive" or (
        model.homogenization == "multiplicative" and model.utility == "crra"
    )
    shares = [0, 0.01, 0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95, 0.99, 1]
    nodes, gaps = np.zeros(1) if exact else np.unique(np.quantile(index, shares)), 0.0
    for node, corner in zip(nodes.tolist(), np.eye(nodes.size), strict=True):
        weight = np.interp(index, nodes, corner) * np.exp(rate * (index - node))
        gaps += np.append(weight[pairs.pair], weight) * _gaps(fit, pairs, node, weight > 0)
    return np.asarray(np.append(pairs.bid, pairs.price) + model._sign * gaps)


def row_values(pairs: Pairs, fit: Estimation) -> Floats:
    """Of the first bids and then the prices, in money. With a factor they are expectations."""
    if fit.posterior is None:
        return _given_index(pairs, fit)
    nodes, amounts = fit.posterior.nodes, fit.amounts
    pair, node, bid = repeat_groups(pairs.starts, nodes.sizes)
    logs = fit.estimates.model._sign * nodes.shift
    amounts = amounts._replace(
        bid=amounts.bid[bid] / np.exp(logs[node]),
        price=amounts.price[pair] / np.exp(logs),
        pair_index=amounts.pair_index[pair] + logs,
    )
    at_nodes = fit._replace(amounts=amounts, rank=fit.rank[bid, node - nodes.starts[pair[node]]])
    values = _given_index(pairs.repeated(nodes.sizes), at_nodes)
    chances = np.append(nodes.chance[node], nodes.chance)
    return np.asarray(np.bincount(np.append(bid, pairs.bid.size + pair), chances * values), float)
