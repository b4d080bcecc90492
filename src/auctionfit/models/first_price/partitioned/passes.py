"""The passes over the parts that give the index and the inverse bid functions."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from auctionfit._kernels.knots import Knots, knot_ranks
from auctionfit._kernels.least_squares import far_fences, quartile_ranks
from auctionfit._kernels.rivals import Rivals
from auctionfit._numerics.group import Group, Market
from auctionfit._numerics.inverse import monotone_curves, type_markups
from auctionfit._numerics.tally import Tally
from auctionfit._typing import Floats
from auctionfit.data.absorbing import check_effect_count
from auctionfit.data.covariates import check_term_count
from auctionfit.data.partitions import Partitions
from auctionfit.errors import DataError
from auctionfit.models._shared.first_price.inversion import Inversion

from ..inverter import risk_aversion
from ..options import FirstPriceOptions
from .steps import Label, Plan, Survey
from .sums import BidderSet, Sums, in_order

_SAMPLE_ROWS, _MOST_ROUNDS = 200_000, 5


def _survey(plan: Plan, parts: Partitions) -> Survey:
    surveys, sums = list[Survey](), None
    for survey in parts.map(partial(plan.survey, parts.rows // _SAMPLE_ROWS + 1), "Regressing"):
        sums = sums.plus(survey.sums) if sums and survey.sums else survey.sums
        surveys.append(survey._replace(sums=None))
    if len(settings := set().union(*(survey.settings for survey in surveys))) > 1:
        raise DataError(
            "Some parts of the data hold all bids and others winning bids alone. Keep only "
            "the auctions of one kind, or only the winning bids of all."
        )
    noted: dict[Any, list[str]] = defaultdict(list)
    for category, message in (pair for part in surveys for pair in part.warnings):
        noted[category].append(message)
    where = {
        c: f"In {len(messages)} of {len(surveys)} parts, such as: " * (len(surveys) > 1)
        for c, messages in noted.items()
    }
    return Survey(
        sums,
        sum((survey.auctions for survey in surveys), Counter()),
        settings,
        sum((survey.reasons for survey in surveys), Counter()),
        [(category, where[category] + messages[0]) for category, messages in noted.items()],
        pd.concat([survey.sample for survey in surveys]),
        sum(survey.checksum for survey in surveys),
    )


def _merge(parts: Iterator[dict[Label, Tally]]) -> dict[Label, Tally]:
    by_label: dict[Label, list[Tally]] = defaultdict(list)
    for label, tally in (pair for part in parts for pair in part.items()):
        by_label[label].append(tally)
        if len(by_label[label]) > 16:
            by_label[label] = [Tally.merged(by_label[label])]
    return {label: Tally.merged(tallies) for label, tallies in by_label.items()}


def _without_unseen_levels(plan: Plan, sums: Sums) -> Plan:
    """Those that only dropped auctions have."""
    assert plan.formula is not None
    effects, start = {}, 0
    for term, levels in plan.formula.effects.items():
        effects[term] = levels[sums.by_level[start : start + len(levels), -1] > 0]
        check_effect_count(term.columns, len(effects[term]), sums.auctions)
        start += len(levels)
    return replace(plan, formula=replace(plan.formula, effects=effects))


def homogenize(plan: Plan, parts: Partitions) -> tuple[Plan, Survey, dict[Label, Tally], int]:
    """Regress until the outliers stay the same. Also gives rough tallies, and their number."""
    far, logs = 0, plan.model.homogenization == "multiplicative" or plan.formula is None
    for _ in range(_MOST_ROUNDS):
        survey, before = _survey(plan, parts), far
        if survey.sums is not None and plan.index is None:
            plan = _without_unseen_levels(plan, survey.sums)
            survey = survey if survey.sums.by_level[:, -1].all() else _survey(plan, parts)
        if plan.formula is not None and survey.sums is not None:
            check_term_count(len(plan.formula.names), survey.auctions.total())
            apart = any(next(iter(survey.settings)))
            plan = replace(plan, index=survey.sums.solve(plan.formula, plan.origin, apart))
        tallies = _merge(parts.map(plan.rough_tallies, "Ranking"))
        whole = Tally.merged(list(tallies.values()))
        fences = far_fences(whole.at(quartile_ranks(whole.size))[0], whole.size, logs)
        low, high = (-np.inf, np.inf) if fences is None else fences
        far = int(whole.counts[(whole.amounts < low) | (whole.amounts > high)].sum())
        plan = replace(plan, fences=fences)
        if far == before or plan.formula is None:
            break
    return replace(plan, sets=in_order(survey.auctions)), survey, tallies, far


def _market(
    name: BidderSet, auctions: Counter[BidderSet], winners_only: bool
) -> tuple[Market, int]:
    sets = [name] if name else in_order(+auctions)
    counts, none = np.array([auctions[bidders] for bidders in sets]), np.zeros(len(sets[0]))
    rivals = Rivals(np.array(sets), counts / counts.sum(), none, winners_only)
    return Market(rivals, none), int(counts.sum())


def invert_knots(
    model: FirstPriceOptions,
    groups: dict[BidderSet, tuple[Knots, Floats]],
    auctions: Counter[BidderSet],
    winners_only: bool,
    error: float,
) -> Inversion:
    """From each group's knots and its types' bids up to each, and the index's error."""
    markets = [_market(name, auctions, winners_only) for name in groups]
    power, counts = model.homogenization == "multiplicative", [x for _, x in groups.values()]
    knots = [replace(k, noise=error * np.abs(k.amount) ** power) for k, _ in groups.values()]
    # With its knots and counts at hand, only the number of a group's bids is read.
    bids = [
        Group(market, np.broadcast_to(np.nan, k.size), np.append(0, x[:, -1].cumsum()).astype(int))
        for (market, _), k, x in zip(markets, knots, counts, strict=True)
    ]
    risk, aversion = risk_aversion(model, bids, knots)
    markups = type_markups(bids, knots, aversion, model._sign, model._kernels, counts)
    curves = monotone_curves(bids, knots, markups)
    return Inversion(curves, [group.market for group in bids], [n for _, n in markets], risk)


def invert(
    plan: Plan, parts: Partitions, survey: Survey, tallies: dict[Label, Tally]
) -> tuple[Inversion, list[BidderSet]]:
    """Also gives each group's set. One more pass makes the rough tallies exact at the knots."""
    names, types = in_order({name for name, _ in tallies}), len(next(iter(survey.auctions)))
    none, sign, groups = Tally.of(np.zeros(0)), plan.model._sign, {}

    def by_type(name: BidderSet) -> list[Tally]:
        return [tallies.get((name, kind), none) for kind in range(types)]

    rough = {name: Tally.merged(by_type(name)) for name in names}
    wanted = {name: np.unique(tally.at(knot_ranks(tally.size))[0]) for name, tally in rough.items()}
    for label, exact in _merge(parts.map(partial(plan.exact_tallies, wanted), "Refining")).items():
        tallies[label] = tallies[label].refined(exact, plan.bits)
    for name in names:
        whole = Tally.merged(by_type(name))
        knots = Knots.at(*whole.at(knot_ranks(whole.size)), whole.size, sign)
        groups[name] = knots, np.array([each.up_to(knots.amount, sign) for each in by_type(name)])
    error, winners_only = (
        plan.index.regression.error if plan.index else 0.0,
        min(survey.settings)[0],
    )
    return invert_knots(plan.model, groups, survey.auctions, winners_only, error), names
