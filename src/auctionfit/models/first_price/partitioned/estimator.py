"""The steps of a fit in memory, on partitioned data: its estimates, tables and warnings."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from auctionfit._numerics.dependence import Dependence, within_auctions
from auctionfit._numerics.tally import Tally
from auctionfit._parallel.runner import AnyExecutor
from auctionfit._typing import Floats
from auctionfit.data.bids import Bids
from auctionfit.data.columns import counted
from auctionfit.data.format.check import Format
from auctionfit.data.homogenize import note_collinear, note_confounded
from auctionfit.data.ledger import Ledger
from auctionfit.data.partitions import Partitions
from auctionfit.errors import DroppedRowsWarning, OutlierWarning
from auctionfit.models._shared.first_price.diagnostics import (
    check_curves,
    curve_tables,
    note_negative,
)
from auctionfit.models._shared.first_price.inversion import Inversion
from auctionfit.output.tables import Tables

from ..diagnostics import Margins, check_prediction, check_risk, check_term_share
from ..estimates import FirstPriceEstimates
from ..factor_diagnostics import flagged_table, independence_table
from ..options import FirstPriceOptions
from ..prediction import Prediction, fit_table
from ..unobserved import FactorFit, FactorSample
from .estimates import (
    Source,
    curve_fields,
    parameter_names,
    parameters,
    scaled_up,
    term_coefficients,
    term_names,
)
from .passes import homogenize, invert
from .plan import first_plan
from .result import PartitionedResult, Preview
from .steps import Curves, Label, Part, Plan, Survey

_FACTOR_ROWS, _FACTOR_CELLS, _LEAST_OF_A_SET = 10**6, 2 * 10**7, 50


class _Search(NamedTuple):
    """A sample in which a factor was looked for."""

    part: Part
    bids: FactorSample
    factor: FactorFit | None
    scales: Floats


def _search(model: FirstPriceOptions, plan: Plan, parts: Partitions, survey: Survey) -> _Search:
    """A million bids leave less error than the lattice does. Rare sets get a larger share."""
    auctions = np.array([survey.auctions[name] for name in plan.sets or []])
    rate = min(_FACTOR_ROWS, _FACTOR_CELLS / parts.empty.shape[1]) / parts.rows
    rates = np.maximum(rate, _LEAST_OF_A_SET / auctions)
    table = pd.concat(parts.map(partial(plan.sample, rates), "Sampling"))
    part = Part(replace(plan, model=model), table)
    bids = FactorSample.of(model, part.sample, part.homogenized, None)
    drawn = part.bids.backend.count_rows(part.sets.of_auction, auctions.size)
    scales = auctions / drawn if part.setting.known else auctions.sum(keepdims=True) / drawn.sum()
    return _Search(part, bids, bids.fit(), scales)


def _dependence(sample: Part, curves: Curves) -> Dependence:
    codes, sign = sample.codes, sample.plan.model._sign
    medians, present = np.full(codes.max() + 1, np.nan), map(curves.__getitem__, sample.split()[0])
    medians[np.unique(codes[codes >= 0])] = [sign * curve.at_median(curve.bid) for curve in present]
    return within_auctions(sample.homogenized, sample.bids.usable, codes, medians)


def _note_rows(ledger: Ledger, survey: Survey, rows: int, far: int) -> None:
    if lost := survey.reasons.total():
        ledger.warn(
            DroppedRowsWarning,
            f"{lost:,} of {rows:,} rows got no value. The result's `dropped` lists them.",
        )
    for category, message in survey.warnings:
        ledger.warn(category, message)
    if far:
        ledger.warn(
            OutlierWarning,
            f"Far from all others: about {counted(far, 'bid')}. Their values are only as good as "
            "the amounts: check them, and set any that are wrong to missing.",
        )


def _note_factor(ledger: Ledger, tables: Tables, search: _Search, whole: bool) -> None:
    """What a fit in memory says of its rows, from the sample."""
    (sample, searched, factor, _), model = search, search.part.plan.model
    assert factor is not None
    bids, rows, before = (
        sample.bids,
        searched.by_row(factor.expectations),
        len(sample.bids.ledger.warnings),
    )
    tables["outliers"] = flagged_table(model, bids, rows, bids.amount * rows.value_over_bid)
    where = f"In a sample of {len(bids.table):,} rows: " * (not whole)
    for category, message, _ in bids.ledger.warnings[before:]:
        ledger.warn(category, where + message)
    classes = factor.inversion.markets[0].spread is not None
    tables["independence"] = independence_table(ledger, searched.thinned, model._sign, classes)


def _estimate(
    plan: Plan,
    parts: Partitions,
    survey: Survey,
    tallies: dict[Label, Tally],
    search: _Search | None,
) -> tuple[Source, Inversion]:
    if search is not None and search.factor is not None:
        inversion = scaled_up(search.factor.inversion, search.factor.groups, search.scales)
        plan, table = replace(plan, factor=search.factor.start), search.part.bids.table
        return Source(parts, plan, {}, table, search.scales, survey.checksum), inversion
    inversion, names = invert(plan, parts, survey, tallies)
    curves = {(names[curve.group], curve.kind): curve for curve in inversion.curves}
    return Source(parts, plan, curves, survey.sample, np.zeros(0), survey.checksum), inversion


def fit_partitions(
    model: FirstPriceOptions, data: Any, executor: AnyExecutor, roles: dict[str, Any]
) -> PartitionedResult:
    """Four passes; two more for each round of outliers, and one if rows must be shuffled."""
    plan, parts = first_plan(model, Partitions.of(data, executor, model._kernels.threads), roles)
    plan, survey, tallies, far = homogenize(plan, parts)
    checked = Bids(survey.sample, roles.get("auction"), roles.get("bid"), model._kernels)
    Format.of(model._sign, roles).check(checked, parts.rows)
    search = _search(model, plan, parts, survey) if model.unobserved else None
    source, inversion = _estimate(plan, parts, survey, tallies, search)
    sample, factor = Part(source.plan, source.sample), search.factor if search else None
    types, rows, ledger = sample.bidders.labels, sample.rows(), Ledger(0)
    params = parameters(plan, plan.index, inversion.risk)
    estimates = FirstPriceEstimates(
        model=model,
        params=pd.Series(params, parameter_names(plan, types), name="estimate"),
        _factor=factor.factor if factor else None,
        **curve_fields(sample, inversion, sample.homogenizer.index, 1),
    )
    dependence = search.bids.dependence if search else _dependence(sample, source.curves)
    medians, used = Prediction(estimates, rows).medians(), parts.rows - survey.reasons.total()
    valued = sample.valued(source.curves).reset_index(drop=True)
    tables = curve_tables(model, types, inversion)
    tables |= {"dependence": pd.DataFrame([dependence]), "fit": fit_table(medians)}

    for category, message, _ in checked.ledger.warnings:
        ledger.warn(category, message)
    _note_rows(ledger, survey, parts.rows, 0 if factor else far)
    if search and factor:
        _note_factor(ledger, tables, search, len(source.sample) >= used)
    if plan.formula is not None and plan.index is not None:
        names, estimated = term_names(plan), term_coefficients(plan, plan.index)
        terms = len(plan.formula.names)
        note_collinear(ledger, names[:terms], estimated[:terms])
        note_confounded(ledger, names[terms:], estimated[terms:], plan.index.confounded)
    check_term_share(ledger, plan.index.regression.size if plan.index else 0, used, bool(factor))
    if model.risk_aversion == "estimate":
        check_risk(ledger, inversion.risk)
    observed, predicted = medians[1].tolist()
    check_prediction(
        ledger, model, Margins(observed, predicted, sum(inversion.auctions)), dependence
    )
    check_curves(ledger, inversion, types, used)
    if model.procurement and (negative := (valued["value"] < 0).mean()):
        note_negative(ledger, f"about {negative:.2%} of the bids")
    tables["warnings"] = ledger.issue()
    tables["dropped"] = pd.DataFrame(
        {"rows": pd.Series(dict(survey.reasons.most_common()), dtype=int)}
    )
    fields = {"_markups": "markup", "_row_factor": "auction_factor", "_row_wild": "wild"}
    by_row: dict[str, Any] = {
        field: valued[name].to_numpy() for field, name in fields.items() if factor
    }
    preview = Preview(
        **vars(estimates) | by_row,
        columns=sample.bids.columns | checked.columns,
        values=valued["value"],
        dropped=pd.DataFrame({"reason": []}),
        diagnostics=Tables(outliers=pd.DataFrame()) | tables,
        _rows=rows,
    )
    return PartitionedResult.of(preview, source)
