"""From a table's rows to pairs, and from the estimates back to a value for each row."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from auctionfit._typing import Codes, Floats, Ints, Mask
from auctionfit.data.bidders import Bidders
from auctionfit.data.columns import Column
from auctionfit.data.covariates import auction_design
from auctionfit.data.outcomes import Outcomes, match_outcomes, pair_terms
from auctionfit.data.pairs import StagedBids, identify_bidders
from auctionfit.data.repeats import WINNERS_ONLY_SHARE
from auctionfit.data.reserve import doubt_reserve
from auctionfit.errors import DataError
from auctionfit.models.base import common_fields
from auctionfit.models.sequences import note_outliers
from auctionfit.models.sequential_english.bernstein import BernsteinFit
from auctionfit.models.sequential_english.checks import assumption_table, note_doubts
from auctionfit.models.sequential_english.estimator import LEAST_IN_SET, LEAST_PAIRS, Fit, estimate
from auctionfit.models.sequential_english.result import SequentialEnglishResult
from auctionfit.models.sequential_english.sample import Pairs

if TYPE_CHECKING:
    from auctionfit.models.sequential_english.model import SequentialEnglish


def _bidder_sets(bids: StagedBids, outcomes: Outcomes, bidders: Bidders) -> Ints:
    """Pairs by types. Drops the pairs whose bidders do not fit the model, or are too rare."""
    auction = bids.member[outcomes.winner]
    counts = bidders.count(bids, bids.counted)[auction].astype(np.int64)
    totals = counts.sum(axis=1)
    if np.mean(totals[bids.whole] == 1) >= WINNERS_ONLY_SHARE:
        raise DataError(
            "Nearly every first auction has a single bid. This model compares the first winner "
            "with the losers, so it needs every first bid. Add the losing ones."
        )
    if bidders.stated is not None:
        wrong = np.abs(bidders.stated[auction].sum(axis=1) - totals) > 0
        bids.drop_pairs(wrong, "the stated bidder count contradicts the rows")
    bids.drop_pairs(totals < 2, "the pair has one bidder")
    bids.drop_pairs(outcomes.taker < 0, "the second winner was absent from the first")
    group = _groups(counts)
    rare = np.bincount(group, bids.whole)[group] < LEAST_IN_SET
    if (usable := np.count_nonzero(bids.whole & ~rare)) < LEAST_PAIRS:
        raise DataError(
            f"Only {usable} pairs are usable and share their number of bidders with "
            f"{LEAST_IN_SET - 1} others, and this model needs {LEAST_PAIRS}. Add pairs."
            + f" Dropped: {bids.ledger.tally()}."
            * bool(bids.ledger.n_dropped)
        )
    what = "bidder count" if counts.shape[1] == 1 else "mix of bidder types"
    bids.drop_pairs(rare, f"under {LEAST_IN_SET} pairs have this {what}")
    return counts


def _groups(counts: Ints) -> Codes:
    """Number the distinct rows in ascending order."""
    group = np.zeros(len(counts), dtype=np.int64)
    for column in counts.T:
        group = np.unique(group * (column.max() + 1) + column, return_inverse=True)[1]
    return group.astype(np.int32)


def _pairs(
    model: "SequentialEnglish", bids: StagedBids, who: Codes, bidders: Bidders
) -> tuple[Pairs, Ints, Ints, Codes]:
    """Also the rows of the first bids and of the prices, and each table pair's new code or -1."""
    formulas = {"covariates": model.covariates, "instruments": model.instruments}
    designs = {name: auction_design(bids, text, name) for name, text in formulas.items() if text}
    outcomes = match_outcomes(bids, who, bidders, model._sign)
    terms = {name: pair_terms(bids, outcomes, design, name) for name, design in designs.items()}
    counts, kept = _bidder_sets(bids, outcomes, bidders), np.flatnonzero(bids.whole)
    kept = kept[
        np.lexsort(
            [bids.amount[own[kept]] for own in (outcomes.taker, outcomes.winner, outcomes.price)]
        )
    ]
    codes = np.full(bids.n_pairs + 1, -1, dtype=np.int32)
    codes[kept] = np.arange(kept.size)

    present, rows = counts[kept].any(axis=0), np.flatnonzero(outcomes.first & bids.ledger.kept)
    kind = 0 * who if bidders.kind is None else (np.cumsum(present) - 1)[bidders.kind]
    lost = rows != outcomes.winner[bids.pair[rows]]
    rows = rows[np.lexsort([bids.amount[rows], kind[rows], lost, codes[bids.pair[rows]]])]
    counts, group = counts[kept][:, present], _groups(counts[kept])
    starts = np.append(0, np.cumsum(counts.sum(axis=1)))
    taker = np.flatnonzero(rows == outcomes.taker[bids.pair[rows]]) - starts[:-1]
    taken = {name: own.take(kept) for name, own in terms.items()}
    pairs = Pairs(
        starts=starts,
        bid=bids.amount[rows],
        kind=kind[rows].astype(np.int32),
        price=bids.amount[outcomes.price[kept]],
        taker=taker.astype(np.int32),
        group=group,
        sets=counts[np.unique(group, return_index=True)[1]],
        terms=taken.get("covariates"),
        instruments=taken.get("instruments"),
        names=designs["covariates"].names if "covariates" in designs else [],
        labels=[
            label for label, used in zip(bidders.labels, np.ravel(present), strict=True) if used
        ],
    )
    return pairs, rows, outcomes.price[kept], codes


def _gaps(fit: Fit, pairs: Pairs, index: float, near: Mask) -> Floats:
    """At an index, for some pairs: first values less bids, then second winners' less prices."""
    sign, found = fit.estimates.model._sign, np.zeros(pairs.bid.size + pairs.price.size)
    takers = pairs.starts[:-1] + pairs.taker
    moved = fit.estimates._moved(index) if index else fit.estimates
    for group, (base, market) in enumerate(
        zip(fit.estimates._markets, moved._markets, strict=True)
    ):
        chosen = near & (pairs.group == group)
        for kind, label in enumerate(np.flatnonzero(market.seen.counts)):
            own = np.flatnonzero(chosen[pairs.pair] & (pairs.kind == label))
            gaps = market.first_value[kind] - market.seen.bid[kind]
            found[own] = np.interp(sign * fit.amounts.bid[own], base.seen.bid[kind], gaps)
            for won, cdf in (True, market.sequel.joint), (False, market.sequel.alone):
                own = np.flatnonzero(
                    chosen & (pairs.kind[takers] == label) & ((pairs.taker == 0) == won)
                )
                points = (
                    market.sequel.ranks.row(fit.rank[takers[own]]),
                    sign * fit.amounts.price[own],
                )
                found[pairs.bid.size + own] = base.read(market.mean_excess(cdf[kind]), *points)
    return found


def _values(model: "SequentialEnglish", pairs: Pairs, fit: Fit) -> Floats:
    """Of the first bids and then the prices, in money. Gaps are interpolated along the index."""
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


def _tables(fit: Fit, pairs: Pairs) -> dict[str, pd.DataFrame]:
    estimates, rows = fit.estimates, {}
    for market in estimates._markets:
        seen, named = market.seen, estimates._named(market)
        ends = np.sort(estimates.model._sign * seen.bid_range, axis=None)[[0, -1]]
        key = named if isinstance(named, int) else ", ".join(f"{n} {k}" for k, n in named.items())
        rows[key] = seen.pairs, seen.same_winner, 1 / seen.counts.sum(), *ends
    columns = ["pairs", "same_winner", "even_odds", "first_bid_from", "first_bid_to"]
    counts = pd.DataFrame(rows.values(), pd.Index(list(rows), name="bidders"), columns)
    tables = {"counts": counts, "assumptions": assumption_table(fit, pairs)}
    if fit.misfit is not None:
        tables["risk_profile"] = fit.misfit.profile()
    if isinstance(second := estimates._parts.second, BernsteinFit):
        index = pd.MultiIndex.from_arrays(
            list(second.tried.T[:2].astype(int)), names=["second", "first"]
        )
        tables["orders"] = pd.DataFrame(second.tried[:, 2:], index, ["log_likelihood", "criterion"])
    return tables


def fit_rows(
    model: "SequentialEnglish", bids: StagedBids, bidder: Column, n_bidders: Column, kind: Column
) -> SequentialEnglishResult:
    """Fit the model to a table."""
    pairs, first, second, codes = _pairs(
        model, bids, *identify_bidders(bids, bidder, n_bidders, kind)
    )
    fit, values = estimate(model, pairs), np.full(bids.amount.size, np.nan)
    values[np.append(first, second)] = _values(model, pairs, fit)
    tables, winning = _tables(fit, pairs), [pairs.bid[pairs.starts[:-1]], pairs.price]
    note_outliers(bids, np.array(winning), model._sign)
    note_doubts(bids.ledger, fit, tables["assumptions"])
    doubt_reserve(bids, model._sign)
    return SequentialEnglishResult(
        model=model,
        params=fit.estimates.params,
        **common_fields(bids, values, tables, stacklevel=4),
        _parts=fit.estimates._parts,
        _labels=pairs.labels,
        _pairs=pairs,
        _pair=codes[bids.input_pair],
        _pair_index=fit.amounts.pair_index,
    )
