"""Amounts in pairs of auctions that no equilibrium gives: piles, and recording errors."""

from collections.abc import Iterator

import numpy as np

from auctionfit._kernels.knots import MAX_PILE, Knots
from auctionfit._kernels.least_squares import far_fences, quartile_ranks
from auctionfit._typing import Floats, Mask
from auctionfit.data.columns import counted, role_column
from auctionfit.data.formula import formula_columns
from auctionfit.data.pairs import StagedBids
from auctionfit.errors import DataError, MassPointWarning, OutlierWarning

from .options import Options

_MANY = 0.02
_HALF_DECADES = 10 ** np.array([-0.5, -1, -1.5])


def _stages(bids: StagedBids) -> Iterator[tuple[str, Mask]]:
    yield "first", ~bids.second & bids.ledger.kept
    yield "second", bids.second & bids.ledger.kept


def _bounds(model: Options, bids: StagedBids) -> Iterator[tuple[object, Floats]]:
    """The columns of which a floor or a ceiling may be a multiple, by row."""
    names = formula_columns(model.covariates, bids.table) if model.covariates else []
    columns = [role_column(bids.table, "reserve", None), *(bids.table[name] for name in names)]
    for column in columns:
        if column is not None and column.dtype.kind in "iuf":
            entries = bids.order.arrange(column.to_numpy(np.float64, na_value=np.nan))
            of_pair, differs = bids.backend.shared_value(bids.pair, entries, bids.n_pairs)
            if not differs.any():
                entries = np.append(of_pair, np.nan)[bids.pair]
            yield column.name, np.where((entries > 0) & (entries < np.inf), entries, np.nan)


def _largest_pile(amounts: Floats, model: Options) -> tuple[float, int]:
    if amounts.size == 0:
        return np.nan, 0
    knots = Knots.of(amounts, 1, model._kernels)
    return float(knots.amount[knots.pile_sizes.argmax()]), int(knots.pile_sizes.max())


def check_piles(model: Options, bids: StagedBids) -> None:
    """Refuse a large pile on one amount, or on one multiple of a column; warn of a small one.

    Homogenization spreads either out, so this is for the amounts as they stand in the table.
    """
    bounds = [(None, np.ones(bids.amount.size)), *_bounds(model, bids)]
    for stage, rows in _stages(bids):
        piles, size = [], np.count_nonzero(rows)
        for name, bound in bounds:
            ratios = bids.amount
            if name is not None:  # Five digits, since a multiple is rounded to the cent.
                ratios = np.round(np.log(np.where(rows, ratios, np.nan)) - np.log(bound), 5)
            amount, count = _largest_pile(ratios[rows & ~np.isnan(ratios)], model)
            where = f"one amount, {amount:,.10g}"
            if name is not None:
                where = f"{np.exp(amount):.4g} times " * (amount != 0) + f"column {name!r}"
            piled = rows & (ratios == amount)
            if name is None or (count and np.ptp(bound[piled]) > 0):
                piles.append((count, where, piled))
        count, where, piled = max(piles, key=lambda pile: pile[0])
        fault = f"{count:,} of {size:,} amounts in the {stage} auctions are piled on {where}"
        remedy = (
            "If it is a placeholder, set those amounts to missing. If it is a reserve, which this "
            "model takes not to bind, keep the pairs whose reserve is too weak to matter."
        )
        if count >= MAX_PILE * size:
            raise DataError(f"{fault}. Bids with a mass point do not reveal values. {remedy}")
        if count > _MANY * size:
            message = f"{fault} ({bids.name_rows(piled)}), which distorts values near it. {remedy}"
            bids.ledger.warn(MassPointWarning, message, piled)


def _tail_fence(logs: Floats) -> float:
    """What the largest of so many would pass once in a hundred samples, were the tail to go on.

    It goes on from the quantiles half a decade apart, as an exponential or as fast as it widens.
    """
    marks = np.quantile(logs, 1 - _HALF_DECADES)
    before, last = np.diff(marks)
    growth, steps = max(last / max(before, 1e-9), 1), 2 * np.log10(100 * logs.size) - 3
    reach = last * np.sum(min(growth, 10) ** np.arange(1, steps + 1))
    return float(marks[-1] + max(reach, np.log(3)))


def note_outliers(bids: StagedBids, homogenized: Floats, sign: int, wild: Mask | None) -> None:
    """Given each row's homogenized amount, and any rows that a fit has set apart."""
    far = np.zeros_like(bids.second) if wild is None else wild & bids.ledger.kept
    for _, rows in _stages(bids):
        amounts = homogenized[rows]
        if amounts.min() <= 0:  # Shifted by additive covariates.
            amounts = bids.amount[rows]
        logs = sign * np.log(amounts)
        worst, best = -_tail_fence(-logs), _tail_fence(logs)
        marks = np.partition(logs, ranks := quartile_ranks(logs.size))[ranks]
        if (fences := far_fences(marks, logs.size, False)) is not None:
            best = min(best, fences[1])
        far[rows] |= (logs < worst) | (logs > best)
    if far.any():
        bids.ledger.warn(
            OutlierWarning,
            f"Far from all others: {counted(np.count_nonzero(far), 'bid')} "
            f"({bids.name_rows(far)}). Their values, revenue and efficiency follow such amounts: "
            "check them, and set any that are wrong to missing.",
            far,
        )
