"""Fit many markets, each alone, and take the figures by which each fit is checked."""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from auctionfit._kernels.twins.inversion.whole_fit import _knots, _rivals
from auctionfit._kernels.twins.inversion.whole_fit import fit_bids as _fit_bids
from auctionfit._kernels.twins.rows.winners import winning_outcomes as _winning_outcomes
from auctionfit._kernels.whole_fit import MARKET_FIGURES, Fitted, Rules
from auctionfit._typing import Codes, Floats, Ints, Mask


def _falling_bids(curve: Floats) -> float:
    """Those on stretches where the raw values fall by more than chance explains."""
    bid, raw, _, events = curve
    edges = np.flatnonzero(np.diff(np.concatenate([[False], np.diff(raw) < 0, [False]])))
    first, last = edges[::2], edges[1::2]
    counts = np.rint(events[last] - events[first])
    falls = (raw[first] - raw[last]) / (raw[first] - bid[first])
    return float(counts[falls > 0.1 + 3 / np.sqrt(counts + 1)].sum())


def _model_margin(fit: Fitted, bidders: Floats, rules: Rules, ranks: Floats, grid: Floats) -> float:
    """The median of P(margin > d) = Σ_n share_n n ∫ G(b e^-d)^(n - 1) dG(b), over the groups."""
    parts = []
    for group, (bid, _, _, events) in fit.by_group():
        shares, (sizes, weights) = (
            events / fit.counts[1, group],
            _rivals(bidders, fit.counts[0, :-1], rules.known, group),
        )
        low, high = np.interp([0.25, 0.75], shares, bid)
        margins = grid * max((high - low) / max(abs(low), abs(high)), 1e-9)
        best = np.interp(ranks[0], shares, bid)
        beaten = np.minimum(np.exp(-rules.sign * margins)[:, None] * best, best)
        below = np.interp(beaten, bid, shares, 0)[..., None] ** (sizes - 1)
        wider = below @ (weights * sizes * (sizes > 1)) @ ranks[1]
        parts.append((margins, wider * (fit.counts[0, group] if rules.known else 1)))
    margins = np.sort(np.hstack([part[0] for part in parts]))
    wider = np.sum([np.interp(margins, *part, right=0) for part in parts], axis=0)
    return float(np.interp(-wider[0] / 2, -wider, margins))


def fit_markets(
    starts: Ints,
    amount: Floats,
    auction: Codes,
    set_of: Codes,
    bidders: Floats,
    entries: Floats,
    columns: NDArray[np.uint16],
    typical: Floats,
    rules: Rules,
    lone_priors: Floats,
    borrowed_priors: Floats,
    ranks: Floats,
    margins: Floats,
) -> tuple[Floats, Mask, Floats, Floats, Mask]:
    """`fit_bids` for market after market.

    `starts` has a row for the bids and one for the auctions, which each market numbers from zero.
    `typical` has a row for each market. Winning margins are predicted at some `margins`, in
    interquartile ranges of log bids, by a sum over some `ranks` with masses in a second row.

    Returns each row's value and whether it is far from all others; and for each market its
    coefficients and then its sets' effects, its `MARKET_FIGURES`, and the groups whose values fall.
    """
    count, priors = len(typical), (lone_priors, borrowed_priors)
    values, far = np.full(amount.size, np.nan), np.zeros(amount.size, bool)
    params = np.full((count, typical.shape[1] + bidders.size), np.nan)
    figures, falls = np.zeros((count, len(MARKET_FIGURES))), np.zeros((count, bidders.size), bool)
    for m, edges in enumerate(pairwise(starts.T)):
        rows, auctions = map(slice, *edges)
        bids, codes, fit = amount[rows], auction[rows], None
        if (np.append(set_of[auctions], -1)[codes] >= 0).any():
            sample = bids, codes, set_of[auctions], bidders, entries[auctions], columns[auctions]
            nothing = np.zeros(0, np.int32), np.zeros(0), 0.0, np.zeros(0, np.int64)
            given: tuple[Any, ...] = *sample, typical[m], *nothing, rules, *priors, 1
            fit = Fitted(*_fit_bids(*given))
        if fit is None or not fit.values.size:
            figures[m, 0] = 1
            continue
        values[rows], params[m] = fit.values, np.append(fit.coefficients, fit.effects)
        far[rows.start + fit.far_rows], used = True, ~np.isnan(fit.values)
        falling = {group: _falling_bids(curve) for group, curve in fit.by_group()}
        falls[m, list(falling)] = np.array(list(falling.values())) > 0
        ratios = _winning_outcomes(codes, bids, fit.auction_index, rules.sign, True, 1)[1]
        ratios = ratios[~np.isnan(ratios)]
        figures[m, 1:] = (
            _knots(bids[used], 1).pile_sizes.max() / used.sum(),
            np.count_nonzero(~np.isnan(fit.coefficients)),
            fit.counts[0, (fit.counts[1] > 0) | (not rules.known)].sum(),
            *fit.figures[2:],
            np.log(np.median(ratios)) if ratios.size else np.nan,
            np.nan if rules.winners_only else _model_margin(fit, bidders, rules, ranks, margins),
            sum(falling.values()),
            *np.quantile(fit.values[used], [0.25, 0.5, 0.75]),
        )
    return values, far, params, figures, falls
