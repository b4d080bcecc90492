"""Each market's row of a panel's table: its entries and its warnings."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from auctionfit._kernels.whole_fit import MARKET_FIGURES
from auctionfit._numerics.dependence import Dependence
from auctionfit._typing import Codes, Mask
from auctionfit.data.absorbing import absorbing_design
from auctionfit.data.bidders import read_bidders
from auctionfit.data.bids import Bids
from auctionfit.data.columns import counted, find_column, name_rows
from auctionfit.data.format.check import Format
from auctionfit.data.homogenize import note_outliers
from auctionfit.data.ledger import Ledger
from auctionfit.data.repeats import MOST_REPEATS, note_repeats
from auctionfit.models._shared.describe import name_range
from auctionfit.models._shared.first_price.diagnostics import (
    LEAST_PILE,
    check_size_and_falls,
    note_negative,
)
from auctionfit.models._shared.first_price.grouping import BidderSets
from auctionfit.models._shared.first_price.sample import Sample
from auctionfit.models._shared.first_price.setting import read_setting
from auctionfit.models._shared.groups import GroupFit, Panel

from .diagnostics import ABSURD, Margins, check_prediction, check_term_share, note_absurd
from .options import FirstPriceOptions
from .panel import (
    Levels,
    MarketFits,
    Markets,
    PanelTerms,
    fit_markets,
    panel_terms,
    regular_markets,
)
from .whole_fit import inverts_in_one_call, kernel_rules


def _read_panel(model: FirstPriceOptions, bids: Bids, roles: dict[str, Any]) -> Sample | None:
    """None unless the markets would be read alike, and each fitted in one call."""
    text, given = model.covariates, roles.get
    if model.unobserved or bids.role("reserve", given("reserve")) is not None:
        return None
    if model.preference or given("potential") or find_column(bids.table, "potential") is not None:
        return None
    if text is not None and model.homogenization == "additive":
        return None
    if bids.role("type", given("type")) is not None:
        return None
    bidders = read_bidders(bids, given("bidder"), given("n_bidders"), False)
    setting = read_setting(bids, bidders, False, model._sign, model.winners_only, model.known_count)
    design = None if text is None else absorbing_design(bids, text, panel=True)
    sets = BidderSets.of(setting.counts, bids.live, bids.backend)
    sample = Sample(bids, bidders, setting, sets, design, None)
    return sample if inverts_in_one_call(model, sample) else None


class _Rows:
    """Some of the `Markets.rows`, by market."""

    def __init__(self, bids: Bids, markets: Markets, chosen: Mask) -> None:
        self._index, self.counts = bids.table.index, markets.how_many(chosen).tolist()
        self._starts = np.cumsum([0, *self.counts]).tolist()
        self._positions = bids.order.positions(markets.rows[chosen].astype(np.int64))

    def names(self, market: int) -> str:
        positions = self._positions[self._starts[market] : self._starts[market + 1]]
        return name_rows(self._index, np.sort(positions))

    def which(self, market: int, noun: str = "bid") -> str:
        return f"{counted(self.counts[market], noun)} ({self.names(market)})"


class _Checks:
    """The warnings of a lone fit, in its order."""

    def __init__(
        self,
        model: FirstPriceOptions,
        bids: Bids,
        sample: Sample,
        markets: Markets,
        fits: MarketFits,
    ) -> None:
        self._model, self._bids, self._markets, self._falls = model, bids, markets, fits.falls
        self._sample, rows = sample, partial(_Rows, bids, markets)
        repeated = np.zeros(bids.amount.size, dtype=bool)
        for _, _, concerned in bids.ledger.warnings:
            repeated[concerned] = True
        self.repeated, self._far = rows(repeated[markets.rows]), rows(fits.far)
        self._negative = rows((fits.values < 0) & model.procurement)
        self._absurd = rows(fits.values > ABSURD * bids.amount.take(markets.rows))
        self._starts = markets.row_starts.tolist()

    def _falling_sets(self, market: int) -> list[str]:
        sets = self._sample.sets
        if self._sample.setting.known:
            return [f"{bidders:.0f}" for bidders in sets.counts[self._falls[market], 0]]
        auctions = self._markets.auctions[slice(*self._markets.auction_starts[market : market + 2])]
        codes = sets.of_auction[auctions]
        return [name_range(sets.counts[codes[codes >= 0], 0])]

    def __call__(self, market: int, figures: dict[str, float]) -> Ledger:
        model, rows = (
            self._model,
            self._markets.rows[self._starts[market] : self._starts[market + 1]],
        )
        ledger = self._bids.ledger.of_rows(rows)
        used, falling = rows.size - ledger.n_dropped, figures["falling"]
        if self.repeated.counts[market]:
            note_repeats(ledger, self.repeated.which(market, "row"))
        if self._far.counts[market]:
            note_outliers(ledger, self._far.which(market), model.covariates is not None)
        check_term_share(ledger, int(figures["terms"]), used)
        margins = Margins(figures["seen_margin"], figures["model_margin"], int(figures["auctions"]))
        check_prediction(
            ledger, model, margins, Dependence.of(figures["agreement"], figures["pairs"])
        )
        check_size_and_falls(ledger, used, falling, self._falling_sets(market) if falling else [])
        if self._negative.counts[market]:
            note_negative(ledger, self._negative.which(market))
        note_absurd(ledger, self._absurd.counts[market], used, partial(self._absurd.names, market))
        return ledger


def _params(
    terms: PanelTerms, sets: list[str], market: int, fitted: list[float]
) -> dict[str, float]:
    params, effects = dict[str, float](), fitted[len(fitted) - len(sets) :]
    for term in terms.parameters:
        if isinstance(term, Levels):
            levels = term.levels[term.starts[market] + 1 : term.starts[market + 1]].tolist()
            params |= {term.names[k - 1]: fitted[j] for j, k in enumerate(levels, term.column + 1)}
        else:
            params[term[0]] = fitted[term[1]]
    seen = [(name, x) for name, x in zip(sets, effects, strict=True) if x == x]
    return params | {name: x - seen[0][1] for name, x in seen[1:]}


def fit_panel(
    model: FirstPriceOptions,
    bids: Bids,
    roles: dict[str, Any],
    market: Codes,
    run: Callable[..., list[Any]],
) -> Panel | None:
    """`market` is that of each row of the table, and part of the key of the `bids`' auctions."""
    if (sample := _read_panel(model, bids, roles)) is None:
        return None
    doubted = Format.of(model._sign, roles).doubted(bids, market, int(market.max()) + 1)
    if (markets := regular_markets(sample, bids, bids.order.arrange(market), doubted)) is None:
        return None
    if (terms := panel_terms(sample.design, model.covariates or "1", markets, bids.live)) is None:
        return None
    fits = fit_markets(sample, markets, terms, kernel_rules(model, sample.setting), run)
    checks, values = _Checks(model, bids, sample, markets, fits), np.full(market.size, np.nan)
    live = np.bincount(markets.of_auction, bids.live[markets.auctions])
    regular = (fits.figure("failed") == 0) & (fits.figure("piled") <= LEAST_PILE)
    effects = len(sample.design.effects) if sample.design else 0
    regular &= fits.figure("terms") == terms.counts - effects
    regular &= (2 * terms.counts <= live) & (live > 1)
    regular &= checks.repeated.counts < MOST_REPEATS * np.diff(markets.row_starts)
    sets, groups = [f"n_bidders[{n:.0f}]" for n in sample.sets.counts[:, 0]], {}
    for m, place in zip(
        np.flatnonzero(regular).tolist(), markets.places[regular].tolist(), strict=True
    ):
        params, figures = _params(terms, sets, m, fits.params[m].tolist()), fits.figures[m].tolist()
        ledger = checks(m, dict(zip(MARKET_FIGURES, figures, strict=True)))
        groups[place] = GroupFit(ledger.n_dropped, figures[-3:], params), ledger.messages()
    values[markets.rows] = fits.values
    return Panel(groups, values)
