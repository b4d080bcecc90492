"""The passes over the parts, and what is made of their sums: the steps of a fit in memory."""

import operator
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd

from auctionfit._kernels.knots import Knots, knot_ranks
from auctionfit._kernels.least_squares import Regression, far_fences, quartile_ranks, solve_sums
from auctionfit._kernels.rivals import Rivals
from auctionfit._numerics.dependence import within_auctions
from auctionfit._numerics.group import Group, Market
from auctionfit._numerics.inverse import monotone_curves, type_markups
from auctionfit._numerics.risk import RiskEstimate
from auctionfit._numerics.tally import Tally
from auctionfit._parallel.runner import AnyExecutor
from auctionfit._typing import Floats
from auctionfit._warnings import issue
from auctionfit.data.bidders import MAX_TYPES
from auctionfit.data.bids import Bids, key_columns
from auctionfit.data.columns import Column, as_numbers, counted, get_column, role_column
from auctionfit.data.covariates import (
    MOST_FIXED_TERMS,
    FixedFormula,
    check_term_count,
    too_many_terms,
)
from auctionfit.data.formula import formula_columns, is_factor
from auctionfit.data.homogenize import note_collinear
from auctionfit.data.ledger import Ledger
from auctionfit.data.partitions import Extent, Partitions
from auctionfit.errors import DataError, DroppedRowsWarning, OutlierWarning, SpecificationError
from auctionfit.models._shared.describe import name_set
from auctionfit.models._shared.first_price.diagnostics import (
    check_curves,
    curve_tables,
    note_negative,
)
from auctionfit.models._shared.first_price.inversion import Inversion

from ..curves import index_variance
from ..diagnostics import Margins, check_prediction, check_risk
from ..estimates import FirstPriceEstimates
from ..inverter import risk_aversion
from ..options import FirstPriceOptions
from ..prediction import Prediction, fit_table
from .result import PartitionedResult, Preview, Source
from .steps import BidderSet, Index, Label, Part, Plan, Survey, with_index

_SAMPLE_ROWS, _SAMPLE_NUMBERS, _MOST_ROUNDS = 200_000, 2000, 5


def _first_look(
    keys: list[Column],
    bid: Column,
    covariates: list[Column],
    labelled: list[Column],
    table: pd.DataFrame,
) -> tuple[Extent | None, pd.DataFrame, list[pd.Series]]:
    """Some rows that span each column's range and hold all its levels; and the labels seen."""
    rows = table[list(dict.fromkeys([bid, *covariates]))].dropna()
    chosen = [np.arange(0, len(rows), len(rows) // 500 + 1)]
    for name, column in rows.items() if len(rows) else ():
        if name in labelled or column.dtype.kind != "f":
            first = np.flatnonzero(~column.duplicated())
            if name not in labelled and column.dtype.kind != "O":
                first = first[:: first.size // _SAMPLE_NUMBERS + 1]
            elif first.size > MOST_FIXED_TERMS + 1 and name in covariates:
                raise too_many_terms(f"Column {name!r} has {first.size:,} categories or more")
            chosen.append(first[: MOST_FIXED_TERMS + 1])
        if column.dtype.kind in "iufM":
            chosen.append(np.array([column.argmin(), column.argmax()]))
    labels = [
        table[name].dropna().drop_duplicates()[: MAX_TYPES + 1] for name in labelled[:1] if name
    ]
    return Extent.of(keys, table), rows.iloc[np.unique(np.concatenate(chosen))], labels


def _plan(
    model: FirstPriceOptions, parts: Partitions, roles: dict[str, Any]
) -> tuple[Plan, Partitions]:
    empty, text = parts.empty, model.covariates
    keys = [column.name for column in key_columns(empty, roles.get("auction"))]
    bid = get_column(empty, "bid" if roles.get("bid") is None else roles["bid"], "bid=").name
    kind = role_column(empty, "type", roles.get("type"))
    if model.unobserved:
        raise SpecificationError(
            "An unobserved factor needs all bids in memory. Fit a sample of the auctions, or leave "
            "out unobserved=True (--unobserved)."
        )
    if model.method == "textbook" or (
        kind is not None and (model.risk_aversion == "estimate" or not model.known_count)
    ):
        raise SpecificationError(
            "The textbook method needs all bids in memory, and so do types with an unknown count "
            "or with estimated risk aversion. Fit a sample of the auctions, or change the model."
        )
    names = {
        name: get_column(empty, name, "covariates=").name
        for name in (formula_columns(text, empty) if text else [])
    }
    factors = [
        None if kind is None else kind.name,
        *(column for n, column in names.items() if is_factor(n, text or "")),
    ]
    look = partial(_first_look, keys, bid, list(names.values()), factors)
    extents, pilots, labels = zip(*parts.map(look, "Looking over"), strict=True)
    types = (
        None
        if kind is None
        else [x for x in pd.concat([seen[0] for seen in labels]).unique().tolist() if x != ""]
    )
    pilot = pd.concat(pilots * 3, ignore_index=True)
    amounts = as_numbers(pilot[bid])
    typical = float(np.median(amounts[amounts > 0])) if (amounts > 0).any() else 1.0
    formula = None
    if text is not None:
        pilot = pilot.assign(_auction=np.arange(len(pilot)), _bid=1.0)
        formula = FixedFormula.of(Bids(pilot, "_auction", "_bid", model._kernels), text, {})
    index = Index(np.zeros(formula.origin.size if formula else 0), 0.0, np.array([-np.inf, np.inf]))
    origin = float(np.log(typical)) if model.homogenization == "multiplicative" else typical
    bits = 12 + (parts.rows // 2**27).bit_length()
    plan = Plan(replace(model, threads=1), roles, types, formula, origin, bits, index)
    return plan, parts.with_whole_auctions(keys, list(extents))


def _survey(plan: Plan, parts: Partitions) -> Survey:
    surveys = list(parts.map(partial(plan.survey, parts.rows // _SAMPLE_ROWS + 1), "Regressing"))
    if len(settings := set().union(*(survey.settings for survey in surveys))) > 1:
        raise DataError(
            "Some parts of the data hold all bids and others winning bids alone. Pass "
            "winners_only=, and keep the auctions that fit it."
        )
    sums: dict[BidderSet, Any] = defaultdict(float)
    for name, set_sums in (pair for part in surveys for pair in part.sums.items()):
        sums[name] += set_sums
    noted: dict[Any, list[str]] = defaultdict(list)
    for category, message in (pair for part in surveys for pair in part.warnings):
        noted[category].append(message)
    where = {
        c: f"In {len(messages)} of {len(surveys)} parts, such as: " * (len(surveys) > 1)
        for c, messages in noted.items()
    }
    return Survey(
        reduce(operator.add, (survey.gram for survey in surveys)),
        dict(sorted(sums.items(), key=lambda pair: (sum(pair[0]), pair[0]))),
        sum(survey.weighted for survey in surveys),
        sum((survey.auctions for survey in surveys), Counter()),
        settings,
        sum((survey.reasons for survey in surveys), Counter()),
        [(category, where[category] + messages[0]) for category, messages in noted.items()],
        pd.concat([survey.sample for survey in surveys]),
    )


def _merge(parts: Iterator[dict[Label, Tally]]) -> dict[Label, Tally]:
    by_label: dict[Label, list[Tally]] = defaultdict(list)
    for label, tally in (pair for part in parts for pair in part.items()):
        by_label[label].append(tally)
        if len(by_label[label]) > 16:
            by_label[label] = [Tally.merged(by_label[label])]
    return {label: Tally.merged(tallies) for label, tallies in by_label.items()}


def _homogenize(
    plan: Plan, parts: Partitions
) -> tuple[Plan, Survey, Regression | None, dict[Label, Tally], int]:
    """Regress until the outliers stay the same. Also gives rough tallies, and their number."""
    fit, far, model = None, 0, plan.model
    for _ in range(_MOST_ROUNDS):
        survey, before = _survey(plan, parts), far
        if plan.formula is not None:
            check_term_count(len(plan.formula.names), survey.auctions.total())
            sums = np.array(list(survey.sums.values()))
            sums = sums if any(next(iter(survey.settings))) else sums.sum(axis=0, keepdims=True)
            given = survey.gram.toarray(), sums, survey.weighted, plan.origin, plan.formula.origin
            fit, constant = solve_sums(*given)
            plan = with_index(plan, slopes=np.nan_to_num(fit.coefficients), constant=constant)
        tallies = _merge(parts.map(plan.rough_tallies, "Ranking"))
        whole, logs = Tally.merged(list(tallies.values())), model.homogenization == "multiplicative"
        fences = far_fences(
            whole.at(quartile_ranks(whole.size))[0], whole.size, logs or fit is None
        )
        fences = np.array([-np.inf, np.inf]) if fences is None else fences
        far = int(whole.counts[(whole.amounts < fences[0]) | (whole.amounts > fences[1])].sum())
        if far == before or fit is None:
            break
        plan = with_index(plan, fences=fences)
    return plan, survey, fit, tallies, far


def _market(name: BidderSet, survey: Survey, types: int) -> tuple[Market, int]:
    sets, prob_below_reserve = [name] if name else list(survey.sums), np.zeros(types)
    auctions = np.array([survey.auctions[bidders] for bidders in sets])
    rivals = Rivals(
        np.array(sets),
        auctions / auctions.sum(),
        prob_below_reserve,
        next(iter(survey.settings))[0],
    )
    return Market(rivals, prob_below_reserve), int(auctions.sum())


def _invert(
    plan: Plan, parts: Partitions, survey: Survey, tallies: dict[Label, Tally], error: float
) -> tuple[Inversion, list[BidderSet]]:
    model, types = plan.model, len(next(iter(survey.sums)))
    names = sorted({name for name, _ in tallies}, key=lambda name: (sum(name), name))
    none, sign, backend = Tally.of(np.zeros(0)), model._sign, model._kernels

    def by_type(name: BidderSet) -> list[Tally]:
        return [tallies.get((name, kind), none) for kind in range(types)]

    rough = {name: Tally.merged(by_type(name)) for name in names}
    wanted = {name: np.unique(tally.at(knot_ranks(tally.size))[0]) for name, tally in rough.items()}
    for label, exact in _merge(parts.map(partial(plan.exact_tallies, wanted), "Refining")).items():
        tallies[label] = tallies[label].refined(exact, plan.bits)
    groups, knots, counts, markets = [], [], [], [_market(name, survey, types) for name in names]
    for name, (market, _) in zip(names, markets, strict=True):
        whole = Tally.merged(by_type(name))
        starts = np.cumsum([0, *(t.size for t in by_type(name))])
        set_knots = Knots.at(*whole.at(knot_ranks(whole.size)), whole.size, sign)
        scale: Floats = np.abs(set_knots.amount) ** (model.homogenization == "multiplicative")
        knots.append(replace(set_knots, noise=error * scale))
        counts.append(np.array([tally.up_to(set_knots.amount, sign) for tally in by_type(name)]))
        # With its knots and counts at hand, only the number of a group's bids is read.
        groups.append(Group(market, np.broadcast_to(np.nan, whole.size), starts))
    risk, aversion = risk_aversion(model, groups, knots)
    curves = monotone_curves(
        groups, knots, type_markups(groups, knots, aversion, sign, backend, counts)
    )
    return Inversion(curves, [g.market for g in groups], [n for _, n in markets], risk), names


def _params(
    plan: Plan, fit: Regression | None, survey: Survey, types: list[Column], risk: RiskEstimate
) -> pd.Series:
    estimates = (
        {"risk_aversion": risk.coefficient} if plan.model.risk_aversion == "estimate" else {}
    )
    if fit is not None and plan.formula is not None:
        estimates |= dict(zip(plan.formula.names, fit.coefficients.tolist(), strict=True))
        pairs = [
            pair for pair in zip(survey.sums, fit.effects, strict=False) if not np.isnan(pair[1])
        ]
        estimates |= {
            f"n_bidders[{name_set(np.array(n), types)}]": x - pairs[0][1] for n, x in pairs[1:]
        }
    index = pd.Index(list(estimates), dtype="str", name="term")
    return pd.Series(np.array(list(estimates.values()), np.float64), index, name="estimate")


def fit_partitions(
    model: FirstPriceOptions, source: Any, executor: AnyExecutor, roles: dict[str, Any]
) -> PartitionedResult:
    """Four passes; two more for each round of outliers, and one if rows must be shuffled."""
    plan, parts = _plan(model, Partitions.of(source, executor, model._kernels.threads), roles)
    plan, survey, fit, tallies, far = _homogenize(plan, parts)
    inversion, names = _invert(plan, parts, survey, tallies, fit.error if fit else 0.0)
    curves = {(names[curve.group], curve.kind): curve for curve in inversion.curves}
    sample = Part(plan, survey.sample)
    (pieces, codes, _), bids, types = sample.split(), sample.bids, sample.bidders.labels
    medians, sampled_curves = np.full(codes.max() + 1, np.nan), [curves[label] for label in pieces]
    medians[np.unique(codes[codes >= 0])] = [
        model._sign * curve.at_median(curve.bid) for curve in sampled_curves
    ]
    tables = curve_tables(model, types, inversion)
    dependence = within_auctions(sample.homogenized, bids.usable, codes, medians)
    tables["dependence"] = pd.DataFrame([dependence])
    rows, index = sample.rows(), sample.homogenizer.index
    estimates = FirstPriceEstimates(
        model=model,
        params=_params(plan, fit, survey, types, inversion.risk),
        _curves=inversion.curves,
        _markets=inversion.markets,
        _auctions=inversion.auctions,
        _types=types,
        _known=sample.setting.known,
        _index_variance=index_variance(index, bids.count(bids.usable)),
    )
    tables["fit"] = fit_table(predicted := Prediction(estimates, rows).medians())
    values, ledger, lost = sample.values(curves), Ledger(0), survey.reasons.total()
    if lost:
        ledger.warn(
            DroppedRowsWarning,
            f"{lost:,} of {parts.rows:,} rows got no value. The result's `dropped` lists them.",
        )
    for category, message in survey.warnings:
        ledger.warn(category, message)
    if far:
        ledger.warn(
            OutlierWarning,
            f"Far from all others: about {counted(far, 'bid')}. Their values are only as good as "
            "the amounts: check them, and set any that are wrong to missing.",
        )
    if fit is not None and plan.formula is not None:
        note_collinear(ledger, plan.formula.names, fit.coefficients)
    if model.risk_aversion == "estimate":
        check_risk(ledger, inversion.risk)
    check_prediction(ledger, model, Margins(*predicted[1], sum(inversion.auctions)), dependence)
    check_curves(ledger, inversion, types, parts.rows - lost)
    if model.procurement and (values < 0).any():
        note_negative(ledger, f"about {np.mean(values < 0):.2%} of the bids")
    tables["warnings"] = issue([(category, message) for category, message, _ in ledger.warnings])
    tables["dropped"] = pd.DataFrame(
        {"rows": pd.Series(dict(survey.reasons.most_common()), dtype=int)}
    )
    preview = Preview(
        **vars(estimates),
        columns=dict(bids.columns),
        values=pd.Series(bids.order.restore(values), name="value"),
        dropped=pd.DataFrame({"reason": []}),
        diagnostics=tables | {"outliers": pd.DataFrame()},
        _rows=rows,
    )
    return PartitionedResult.of(preview, Source(parts, plan, curves))
