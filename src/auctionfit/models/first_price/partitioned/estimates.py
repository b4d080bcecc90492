"""The estimates of a partitioned fit or of one of its draws, and all that stays behind them."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from auctionfit._numerics.risk import RiskEstimate
from auctionfit._typing import Floats, Ints
from auctionfit.data.absorbing import level_names
from auctionfit.data.effects import Absorbed
from auctionfit.data.partitions import Partitions
from auctionfit.models._shared.describe import name_set
from auctionfit.models._shared.first_price.inversion import Inversion

from ..curves import index_variance
from .steps import Curves, Part, Plan


class Source(NamedTuple):
    """All that it takes to value a part's rows, and to draw the estimates again."""

    parts: Partitions
    plan: Plan
    curves: Curves
    sample: pd.DataFrame
    scales: Floats
    """Under a factor: each bidder set's auctions, over those in the sample."""
    checksum: int


def term_names(plan: Plan) -> list[str]:
    """Those of the formula's terms, and of the levels that are shown."""
    formula = plan.formula
    effects = formula.effects.items() if formula else ()
    return [*(formula.names if formula else []), *(n for e in effects for n in level_names(*e))]


def term_coefficients(plan: Plan, index: Absorbed | None) -> Floats:
    """Those of the `term_names`."""
    if index is None or plan.formula is None:
        return np.zeros(0)
    shown = (x for x, term in zip(index.contrasts, plan.formula.effects, strict=True) if term.code)
    return np.concatenate([index.regression.coefficients, *shown])


def _sets_with_effects(plan: Plan) -> Ints:
    return np.flatnonzero(~np.isnan(plan.index.regression.effects if plan.index else np.zeros(0)))


def parameter_names(plan: Plan, types: list[Any]) -> pd.Index:
    """As in memory."""
    sets = np.array(plan.sets)[_sets_with_effects(plan)[1:]]
    names = ["risk_aversion"] * (plan.model.risk_aversion == "estimate") + term_names(plan)
    names += [f"n_bidders[{name_set(counts, types)}]" for counts in sets]
    return pd.Index(names, dtype="str", name="term")


def parameters(plan: Plan, index: Absorbed | None, risk: RiskEstimate) -> Floats:
    """Those of the `parameter_names`, under the plan's index or a draw's."""
    effects = (index.regression.effects if index else np.zeros(0))[_sets_with_effects(plan)]
    first = [risk.coefficient] * (plan.model.risk_aversion == "estimate")
    return np.concatenate([first, term_coefficients(plan, index), effects[1:] - effects[:1]])


def curve_fields(
    sample: Part, inversion: Inversion, index: Floats, times: Ints | int
) -> dict[str, Any]:
    """Those of `FirstPriceEstimates`, given the index and the weight of the sample's auctions."""
    return {
        "_curves": inversion.curves,
        "_markets": inversion.markets,
        "_auctions": inversion.auctions,
        "_types": sample.bidders.labels,
        "_known": sample.setting.known,
        "_index_variance": index_variance(index, times * sample.bids.count(sample.bids.usable)),
    }


def scaled_up(inversion: Inversion, groups: Ints, scales: Floats) -> Inversion:
    """From a sample to all auctions, given each market's group and each group's scale."""

    def rounded(counts: Floats) -> list[int]:
        return [*np.diff(np.rint(counts.cumsum()), prepend=0).clip(1).astype(int).tolist()]

    by_market, curves = scales[groups], []
    sizes = rounded(np.array([curve.size * by_market[curve.group] for curve in inversion.curves]))
    for curve, size in zip(inversion.curves, sizes, strict=True):
        events = curve.events * (size / curve.size)
        curves.append(replace(curve, size=size, events=events, at_risk=events))
    return replace(inversion, curves=curves, auctions=rounded(inversion.auctions * by_market))
