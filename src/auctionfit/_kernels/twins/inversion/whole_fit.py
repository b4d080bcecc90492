"""A whole fit of symmetric bidders without a binding reserve: from bids and terms to values."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import isotonic_regression

from auctionfit._kernels import least_squares as ls
from auctionfit._kernels.knots import MIN_DISTINCT, MOST_KNOTS, Knots, knot_ranks
from auctionfit._kernels.rivals import SELF_SUFFICIENT
from auctionfit._kernels.twins.inversion.order import order_statistics as _order_statistics
from auctionfit._kernels.twins.inversion.pooling import pool_slopes as _pool_slopes
from auctionfit._kernels.twins.rows.regression import cross_products as _cross_products
from auctionfit._kernels.whole_fit import PAIRED_AUCTIONS, Rules
from auctionfit._typing import Codes, Floats, Ints

_Fitted = tuple[Floats, Floats, Floats, Floats, Floats, Ints, Floats, Ints, Floats]


class _Rows(NamedTuple):
    """Those that occur, as often as they do."""

    place: Ints
    amount: Floats
    auction: Ints


def _knots(sample: Floats, sign: int) -> Knots:
    return Knots.at(*_order_statistics(sample, knot_ranks(sample.size), 1), sample.size, sign)


def _rivals(bidders: Floats, auctions: Ints, known: bool, group: int) -> Floats:
    """Rows of the numbers of bidders that a group may hold, and of their shares."""
    if known:
        return np.array([[bidders[group]], [1.0]])
    return np.array([bidders, auctions / auctions.sum()])[:, auctions > 0]


def _curves(
    knots: list[Knots], sets: list[Floats], error: float, rules: Rules, *priors: Floats
) -> tuple[Floats, float]:
    """Rows of bids, raw and monotone values, and events; and the largest Newton decrement."""
    table = np.hstack([each.table() for each in knots])
    table[2] = error * (np.abs(table[0]) if rules.multiplicative else 1)
    lengths = [(k.amount.size, s.shape[1]) for k, s in zip(knots, sets, strict=True)]
    starts = np.cumsum([(0, 0), *lengths], axis=0).T
    groups = np.array(
        [(k.size, 0, rules.winners_only, k.amount.size >= MIN_DISTINCT) for k in knots]
    )
    logs, needy = np.log([s[0, 0] for s in sets]), (groups[:, 0] < SELF_SUFFICIENT) >= groups[:, 3]
    closeness = np.exp(-2 * np.abs(logs[:, None] - logs)) * (1 - np.eye(logs.size)) * needy[:, None]
    pooled, gap = _pool_slopes(
        table, starts, groups, np.hstack(sets), closeness, rules.one_minus_crra, *priors
    )
    curves = np.array([table[0], *[table[0] + pooled[2]] * 2, np.hstack([k.place for k in knots])])
    curves[3] -= 0.5
    for each, curve in zip(knots, np.split(curves, starts[0, 1:-1], axis=1), strict=True):
        padded = np.concatenate([[0.0], curve[3], [each.size]])
        weights = (padded[2:] - padded[:-2]) / 2 + 1e-3
        curve[2] = isotonic_regression(curve[1], weights=weights).x
    return curves, gap


def _agreement(auction: Ints, bids: Floats, medians: Floats) -> tuple[float, float]:
    """How often two rivals bid on one side of their median, less how often not; and the pairs."""
    early = np.flatnonzero(auction < PAIRED_AUCTIONS)
    gap = bids[early] - medians[early]
    sides = np.where(np.abs(gap) > 1e-9 * np.abs(bids[early]), np.sign(gap), 0.0)
    sums, sizes = (np.bincount(auction[early], each) for each in (sides, np.abs(sides)))
    return (sums**2 - sizes).sum() / 2, (sizes * (sizes - 1)).sum() / 2


def fit_bids(
    amount: Floats,
    auction: Codes,
    set_of: Codes,
    bidders: Floats,
    entries: Floats,
    columns: NDArray[np.uint16],
    typical: Floats,
    weights: Codes,
    given_index: Floats,
    given_error: float,
    far_rows: Ints,
    rules: Rules,
    lone_priors: Floats,
    borrowed_priors: Floats,
    threads: int,
) -> _Fitted:
    """Homogenize, rank, smooth, pool and invert, with one group per bidder count if it is known.

    A row has an `amount` and an `auction`, and an auction has a set of so many `bidders`; a code of
    -1 leaves either out. The auctions' terms are packed, less the `typical` ones. Without terms, an
    index and its error may be given. `weights`, if there are any, say how often each auction
    occurs. Rows then get no value, and `far_rows` are left out of the regression; otherwise the
    search for bids far from all others starts at those.

    The results are the fields of `Fitted`.
    """
    n_auctions, n_sets, sign = set_of.size, bidders.size, rules.sign
    times = np.where(set_of < 0, 0, weights if weights.size else 1)
    place = np.repeat(np.arange(amount.size), np.append(times, 0)[auction])
    rows = _Rows(place, amount[place], auction[place].astype(np.intp))
    index = given_index.copy() if given_index.size else np.zeros(n_auctions)
    fit = ls.Regression(typical, np.full(n_sets, np.nan), index, given_error, np.zeros((0, 0)))
    far = np.isin(place, far_rows)
    response = np.log(rows.amount) if rules.multiplicative and typical.size else rows.amount
    for _ in range(ls.MOST_ROUNDS):
        if typical.size:
            kept = np.bincount(rows.auction, ~far, n_auctions).astype(np.float64)
            means = np.bincount(rows.auction, response * ~far, n_auctions) / np.maximum(kept, 1)
            cells = set_of if rules.known or rules.winners_only else np.minimum(set_of, 0)
            origin = float(ls.typical_row(means[kept > 0]))
            sums = _cross_products(
                entries, columns, typical.size, means, origin, kept, cells, n_sets
            )
            fit, constant = ls.solve_sums(*sums, times[kept > 0].sum(), origin, typical)
            fitted = np.einsum("ij,ij->i", entries, np.nan_to_num(fit.coefficients).take(columns))
            index = np.where(set_of < 0, 0.0, constant + fitted)
        scale = (np.exp(index.clip(-200, 200)) if rules.multiplicative else index)[rows.auction]
        bids = rows.amount / scale if rules.multiplicative else rows.amount - scale
        if weights.size:
            break
        marks = _order_statistics(bids, ls.quartile_ranks(bids.size), 1)[0]
        fences = ls.far_fences(marks, bids.size, rules.multiplicative or not typical.size)
        before, far = (
            far,
            far & False if fences is None else (bids < fences[0]) | (bids > fences[1]),
        )
        if not typical.size or np.array_equal(far, before):
            break

    counts, figures = np.zeros((3, n_sets + 1), np.int64), np.array([fit.error, 0.0, 0.0, 0.0])
    room = min(n_sets * MOST_KNOTS, bids.size if weights.size else amount.size)
    curves, values = np.zeros((4, room)), np.zeros(0)
    if rules.inverts:
        group = set_of[rows.auction] * rules.known
        counts[0], counts[1] = (
            np.bincount(np.maximum(set_of, 0), times, n_sets + 1),
            np.bincount(group, minlength=n_sets + 1),
        )
        present = np.flatnonzero(counts[1]).tolist()
        members = np.split(np.argsort(group.astype(np.int16), kind="stable"), counts[1].cumsum())
        knots = [_knots(bids[members[g]], sign) for g in present]
        counts[2, np.add(present, 1)] = [each.amount.size for each in knots]
        most, counts[2] = counts[2].max(), counts[2].cumsum()
        sets = [_rivals(bidders, counts[0, :-1], rules.known, g) for g in present]
        if most >= MIN_DISTINCT and min(each[0, -1] for each in sets) >= 2:
            priors = lone_priors, borrowed_priors
            curves[:, : counts[2, -1]], figures[1] = _curves(knots, sets, fit.error, rules, *priors)
        if curves.any() and figures[1] < 1e-2 and not weights.size:
            signed, medians, values = sign * bids, np.empty(bids.size), np.full(amount.size, np.nan)
            for g in present:
                bid, _, value, events = curves[:, counts[2, g] : counts[2, g + 1]]
                bids[members[g]] = sign * np.interp(signed[members[g]], bid, value)
                medians[members[g]] = np.interp(counts[1, g] / 2, events, bid)
            money = bids * scale if rules.multiplicative else bids + scale
            values[place] = (np.maximum if sign > 0 else np.minimum)(money, rows.amount)
            figures[2:] = _agreement(rows.auction, signed, medians)
    return (
        *(values, index, fit.coefficients, fit.effects, fit.gram),
        *(np.unique(place[far]), curves, counts, figures),
    )
