"""The bids that a fit predicts: its winning bids and margins, and whole auctions bid afresh."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from auctionfit._kernels.backend import Backend
from auctionfit._kernels.knots import knot_ranks
from auctionfit._numerics.factor.shapes import RANKS
from auctionfit._typing import Codes, Floats
from auctionfit.errors import DataError
from auctionfit.models._shared.first_price.grouping import BidderSets
from auctionfit.models._shared.first_price.sample import FittedRows

from .curves import FittedCurves
from .preference import fitted_row_scales, ranked_rows, scaled_curves

_EDGES = np.sin(np.linspace(0, np.pi / 2, 49)) ** 2
_MIDDLES, _MASSES = WINNER_RANKS = np.array([(_EDGES[1:] + _EDGES[:-1]) / 2, np.diff(_EDGES)])
MARGINS = np.append(0, np.geomspace(2e-3, 8, 36))
"""In units of a market's interquartile range of log bids."""
_FINE = np.interp(np.linspace(0, 48, 193), np.arange(49), _EDGES)


class Distribution(NamedTuple):
    """Ascending amounts, and the share at or below each."""

    amount: Floats
    share: Floats

    @property
    def median(self) -> float:
        """NaN if there are no amounts."""
        return float(np.interp(0.5, self.share, self.amount)) if self.amount.size else np.nan


def fit_table(medians: Floats) -> pd.DataFrame:
    """From `Prediction.medians`."""
    index = pd.Index(["winning_bid", "winning_margin"], dtype="str")
    return pd.DataFrame(medians, index, ["observed", "model"])


def _median(items: Floats, backend: Backend) -> float:
    ranks = np.array([items.size - 1, items.size]) // 2
    return float(backend.order_statistics(items, ranks)[0].mean()) if items.size else np.nan


def _mixture(parts: list[Distribution], weights: list[float], grid: Floats) -> Distribution:
    shares = [np.interp(grid, *part, 0, 1) for part in parts]
    return Distribution(grid, np.average(shares, axis=0, weights=weights))


def observed_outcomes(fit: FittedCurves, rows: FittedRows) -> tuple[Floats, Floats]:
    """Each auction's homogenized winning bid; and the larger of its best two over the smaller."""
    model, given = fit.model, (rows.used, ranked_rows(rows, fit._scales).bid, rows.auction_index)
    multiplicative = model.homogenization == "multiplicative"
    winning, ratios = (
        each[~missing] if (missing := np.isnan(each)).any() else each
        for each in model._kernels.winning_outcomes(*given, model._sign, multiplicative)
    )
    return winning, ratios


def _homogenized_reserves(fit: FittedCurves, rows: FittedRows) -> Floats:
    assert rows.record is not None
    reserve, index = rows.record.setting.reserve, rows.auction_index
    if reserve is None:
        return np.zeros(index.size)
    multiplicative = fit.model.homogenization == "multiplicative"
    return np.asarray(reserve / np.exp(index) if multiplicative else reserve - index)


def _row_cells(
    fit: FittedCurves, rows: FittedRows, rng: np.random.Generator | None = None
) -> tuple[Codes, Codes]:
    """Each auction's market; and each row's market and type as one number, or -1 if it is unused.

    Where auctions fall into unseen classes, each draws one.
    """
    if rows.record is None:
        raise DataError("This result was saved in format 1, without its bidder sets. Fit it again.")
    backend, reserves = fit.model._kernels, _homogenized_reserves(fit, rows)
    sets = BidderSets.of(rows.record.setting.counts, rows.record.live, backend)
    codes = {tuple(counts): code for code, counts in enumerate(sets.counts.tolist())}
    market, nearest = np.full(reserves.size, -1, np.int32), np.full(reserves.size, np.inf)
    for i, each in enumerate(fit._markets):
        distance = np.abs(reserves - (each.reserve or 0.0))
        if rng is not None and each.spread is not None:
            distance = rng.exponential(1 / fit._auctions[i], reserves.size)
        if fit._known:
            distance[sets.of_auction != codes.get(tuple(each.rivals.counts[0].tolist()), -2)] = (
                np.inf
            )
        closer = distance < nearest
        market[closer], nearest[closer] = i, distance[closer]
    of_row, kind = backend.spread_labels(rows.used, market), rows.record.kind
    cells = of_row * np.int32(len(fit._types)) + (0 if kind is None else kind)
    return market, np.where(of_row < 0, np.int32(-1), cells)


class Prediction:
    """Each type's signed, homogenized and ranked bids in each market, at a factor of 1."""

    def __init__(self, fit: FittedCurves, rows: FittedRows) -> None:
        self._fit, self._rows, sign = fit, rows, fit.model._sign
        self._multiplicative = fit.model.homogenization == "multiplicative"
        self._sizes = {(c.group, c.kind): c.size for c in fit._curves}
        ranked = scaled_curves(fit._curves, fit._scales)
        self._bids = {(c.group, c.kind): Distribution(c.bid, c.events / c.size) for c in ranked}
        if fit.model.method == "textbook" and rows.record is not None:  # Its curves are trimmed.
            cells, index = _row_cells(fit, rows)[1], rows.auction_index[rows.auction]
            amounts = sign * (
                rows.bid / np.exp(index) if self._multiplicative else rows.bid - index
            )
            for market, _ in self._bids:
                bids = np.sort(amounts[cells == market])
                ranks = knot_ranks(bids.size)
                self._bids[market, 0] = Distribution(bids[ranks], (ranks + 0.5) / bids.size)

    def _markets(self) -> Iterator[tuple[int, list[Distribution], Floats]]:
        """Each market that has bids, with the distribution and the number of those of each type."""
        kinds = range(len(self._fit._types))
        for (market, _), any_type in {(m, 0): bids for (m, _), bids in self._bids.items()}.items():
            sizes = np.array([self._sizes.get((market, kind), 0) for kind in kinds], np.float64)
            yield market, [self._bids.get((market, kind), any_type) for kind in kinds], sizes

    def _log_beaten(self, market: int, types: list[Distribution], bids: Floats) -> Floats:
        """By type in the last axis: the log chance of beating one bidder with each of some bids."""
        absent = self._fit._markets[market].rivals.prob_below_reserve
        shares = np.stack([np.interp(bids, *each, 0, 1) for each in types], axis=-1)
        return np.log(np.maximum(absent + (1 - absent) * shares, 1e-300))

    def winning_bids(self) -> Distribution:
        """Homogenized, in their natural sign, over any factor: H(b) = Π_bidders G_j(b) if sold."""
        fit, sign, parts, weights = self._fit, self._fit.model._sign, [], []
        for market, types, sizes in self._markets():
            rivals, grid = (
                fit._markets[market].rivals,
                np.sort(np.hstack([t.amount for t in types])),
            )
            if rivals.winners_only:
                shares = _mixture(types, sizes.tolist(), grid).share
            else:
                beaten = self._log_beaten(market, types, np.append(-np.inf, grid))
                below = np.exp(beaten @ rivals.counts.T) @ rivals.shares
                shares = (below[1:] - below[0]) / (1 - below[0])
            scale = np.exp(fit._factor.levels[market]) if fit._factor else 1.0
            parts.append(Distribution(scale * grid, shares))
            weights.append(float(sizes.sum() if rivals.winners_only else fit._auctions[market]))
        amount, share = _mixture(parts, weights, np.sort(np.hstack([p.amount for p in parts])))
        amount, share = (amount, share) if sign > 0 else (-amount[::-1], 1 - share[::-1])
        if fit._factor is None:
            return Distribution(amount, share)
        logs, factor = np.log(np.interp(_FINE, share, amount)), fit._factor.logs
        grid = np.interp(_FINE, RANKS, factor) + logs
        shares = np.interp(grid[:, None] - (logs[1:] + logs[:-1]) / 2, factor, RANKS, 0, 1)
        return Distribution(np.exp(grid), np.einsum("ij,j", shares, np.diff(_FINE)))

    def _wider(
        self, market: int, types: list[Distribution], index: float
    ) -> tuple[Distribution, float]:
        """Log margins in auctions with two bids at some additive index, and those auctions' share.

        P(margin > d) = Σ_bidders ∫ [Π_rivals G_j(b e^-d) - P(no rival bids)] dG(b).
        """
        sign, rivals = self._fit.model._sign, self._fit._markets[market].rivals
        low, high = np.interp([0.25, 0.75], *types[0][::-1]) + sign * index
        margins = MARGINS * max((high - low) / max(abs(low), abs(high)), 1e-9)
        shrink, wider = np.exp(-sign * margins)[:, None], np.zeros(margins.size)
        for kind in np.flatnonzero(rivals.bidders).tolist():
            bids = np.interp(_MIDDLES, *types[kind][::-1]) + sign * index
            beaten = np.minimum(shrink * bids, bids) - sign * index
            logs = self._log_beaten(market, types, np.vstack([beaten, beaten[0] - np.inf]))
            sets = rivals.counts[:, kind] > 0
            others = rivals.counts[sets] - (np.arange(len(types)) == kind)
            weights = (rivals.shares * rivals.counts[:, kind])[sets]
            chances = np.exp(logs @ others.T) @ weights @ _MASSES
            wider += (1 - rivals.prob_below_reserve[kind]) * (chances[:-1] - chances[-1])
        sold = 1 - rivals.shares @ np.prod(rivals.prob_below_reserve**rivals.counts, axis=1)
        return Distribution(margins, 1 - wider / max(wider[0], 1e-300)), wider[0] / sold

    def margins(self) -> Distribution:
        """The log gap between the two best bids, which no factor changes."""
        fit, parts, weights = self._fit, [], []
        if fit._markets[0].rivals.winners_only:
            return Distribution(np.zeros(0), np.zeros(0))
        indices = [0.0]
        if not self._multiplicative and fit.model.covariates is not None:
            index = self._rows.auction_index[self._rows.auction[self._rows.used >= 0]]
            indices = np.quantile(index, np.arange(0.5, 8) / 8).tolist()
        for market, types, _ in self._markets():
            for level in indices:
                part, contested = self._wider(market, types, level)
                parts.append(part)
                weights.append(contested * fit._auctions[market] + 1e-300)
        return _mixture(parts, weights, np.sort(np.hstack([part.amount for part in parts])))

    def medians(self) -> Floats:
        """The winning bid and the winning margin, by observed and predicted."""
        backend, (winning, ratios) = (
            self._fit.model._kernels,
            observed_outcomes(self._fit, self._rows),
        )
        observed = [_median(winning, backend), np.log(_median(ratios, backend))]
        return np.column_stack([observed, [self.winning_bids().median, self.margins().median]])

    def draw(self, rng: np.random.Generator) -> Floats:
        """A new bid in money for each row that took part, and NaN for the others."""
        fit, rows, backend, sign = (
            self._fit,
            self._rows,
            self._fit.model._kernels,
            self._fit.model._sign,
        )
        (market, cells), kinds = _row_cells(fit, rows, rng), len(fit._types)
        count = len(fit._markets) * kinds
        grouped, starts = backend.split_rows(cells, rng.uniform(size=cells.size), count)
        for group, types, _ in self._markets():
            for cell, (amount, share) in enumerate(types, group * kinds):
                part = grouped[starts[cell] : starts[cell + 1]]
                part[:] = sign * np.interp(part, share, amount)
        bids, index = np.empty(cells.size), rows.auction_index
        backend.merge_rows(cells, grouped, count, bids)
        # A band's bids start at its central reserve, and an auction's at its own.
        centres = np.array([each.reserve or 0.0 for each in fit._markets])
        bids += (_homogenized_reserves(fit, rows) - centres[market])[rows.auction]
        if fit._factor is not None:
            logs = np.interp(rng.uniform(size=index.size), RANKS, fit._factor.logs)
            index = index + logs + fit._factor.levels[market]
        index = index[rows.auction]
        bids = bids * np.exp(index) if self._multiplicative else bids + index
        return bids if (scales := fitted_row_scales(rows, fit._scales)) is None else bids / scales
