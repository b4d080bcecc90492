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

_MANY, _LEAST_PILED, _SLIVER = 0.02, 8, 5e-4


def _stages(bids: StagedBids) -> Iterator[tuple[str, Mask]]:
    yield "first", ~bids.second & bids.ledger.kept
    yield "second", bids.second & bids.ledger.kept


def _bounds(model: Options, bids: StagedBids) -> Iterator[tuple[str, Floats]]:
    """By row, the logs of what a floor or a ceiling may be a multiple of; and its name."""
    for name in formula_columns(model.covariates, bids.table) if model.covariates else []:
        if (column := bids.table[name]).dtype.kind in "iuf":
            entries = bids.order.arrange(column.to_numpy(np.float64, na_value=np.nan))
            entries = np.where(np.isfinite(entries), entries, np.nan)
            of_pair, differs = bids.backend.shared_value(bids.pair, entries, bids.n_pairs)
            if not differs.any():
                entries = np.append(of_pair, np.nan)[bids.pair]
            yield f"column {column.name!r}", np.log(np.where(entries > 0, entries, np.nan))
            yield f"e to the power of column {column.name!r}", entries.clip(-500, 500)


def _on_one_amount(model: Options, bids: StagedBids, rows: Mask) -> tuple[str, Mask]:
    knots = Knots.of(bids.amount[rows], 1, model._kernels)
    amount = knots.amount[knots.pile_sizes.argmax()] if knots.pile_sizes.any() else np.nan
    return f"one amount, {amount:,.10g}", rows & (bids.amount == amount)


def _on_the_reserve(bids: StagedBids, rows: Mask) -> tuple[str, Mask]:
    column = role_column(bids.table, "reserve", None)
    if column is None or column.dtype.kind not in "iuf":
        return "", np.zeros_like(rows)
    reserve = bids.order.arrange(column.to_numpy(np.float64, na_value=np.nan))
    return f"column {column.name!r}", rows & (bids.amount == reserve)


def _on_one_multiple(bids: StagedBids, rows: Mask, name: str, logs: Floats) -> tuple[str, Mask]:
    """Such amounts are rounded, so the pile is whatever lies within a sliver of their spread."""
    ratios = np.log(np.where(rows, bids.amount, np.nan)) - logs
    known = np.sort(ratios[~np.isnan(ratios)])
    least = max(int(_MANY * known.size), _LEAST_PILED)
    if known.size <= least:
        return name, np.zeros_like(rows)
    start = int((known[least:] - known[:-least]).argmin())
    centre, width = known[start + least // 2], _SLIVER * np.ptp(np.quantile(known, [0.1, 0.9]))
    piled = np.abs(ratios - centre) <= width
    beside = np.count_nonzero(np.abs(ratios - centre) <= 10 * width) - np.count_nonzero(piled)
    sharp = np.unique(logs[piled]).size >= _LEAST_PILED and beside < 2 * np.count_nonzero(piled)
    return f"{np.exp(centre):.4g} times {name}", piled & sharp


def check_piles(model: Options, bids: StagedBids) -> None:
    """Refuse or warn of a pile on one amount, on the reserve, or on a multiple of a covariate.

    Homogenization spreads either out, so this is for the amounts as they stand in the table.
    """
    bounds = list(_bounds(model, bids))
    for stage, rows in _stages(bids):
        piles = [_on_one_amount(model, bids, rows), _on_the_reserve(bids, rows)]
        piles += [_on_one_multiple(bids, rows, *bound) for bound in bounds]
        where, piled = max(piles, key=lambda pile: np.count_nonzero(pile[1]))
        count, size = np.count_nonzero(piled), np.count_nonzero(rows)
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


def _quantile(ordered: Floats, share: float) -> float:
    below, part = divmod(share * (ordered.size - 1), 1)
    return float(np.interp(part, [0, 1], ordered[int(below) : int(below) + 2]))


def _tail_fence(logs: Floats) -> float:
    """What the last of ascending logs would pass once in 100 samples, were the tail to go on.

    It goes on from three quantiles, as an exponential or as fast as it widens between them. Far
    ones follow the tail best, and nearer ones take over if more than 3% lie beyond them.
    """
    fences = []
    for first, ratio, least in (0.3, 3.0, 3.0), (0.5, 2.0, 30.0):
        shares = first / ratio ** np.arange(3)
        marks = np.array([_quantile(logs, 1 - share) for share in shares])
        before, last = np.diff(marks)
        growth = np.clip(last / max(before, 1e-9), 1, 10)
        steps = np.log(100 * logs.size * shares[-1]) / np.log(ratio)
        fences.append(
            marks[-1] + max(last * np.sum(growth ** np.arange(1, steps + 1)), np.log(least))
        )
    masked = np.mean(logs > fences[1]) > 0.03
    return float(min(fences) if masked else fences[0])


def note_outliers(bids: StagedBids, homogenized: Floats, sign: int, wild: Mask | None) -> None:
    """Given each row's homogenized amount, and any rows that a fit has set apart."""
    far = np.zeros_like(bids.second) if wild is None else wild & bids.ledger.kept
    for _, rows in _stages(bids):
        amounts = homogenized[rows]
        if amounts.min() <= 0:  # Shifted by additive covariates.
            amounts = bids.amount[rows]
        logs = sign * np.log(amounts)
        ordered = np.sort(logs)
        worst, best = -_tail_fence(-ordered[::-1]), _tail_fence(ordered)
        marks = ordered[quartile_ranks(logs.size)]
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
