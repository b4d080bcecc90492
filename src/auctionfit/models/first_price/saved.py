"""What a saved first-price result holds beyond the fields of every result.

These names are part of the file format, and stay as they are when the classes behind them change.
"""

import itertools
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from auctionfit._kernels.rivals import Rivals
from auctionfit._numerics.group import Curve, Market
from auctionfit.data.covariates import Design
from auctionfit.data.regression import Terms
from auctionfit.models.first_price.estimates import FirstPriceEstimates
from auctionfit.models.first_price.sample import Sample
from auctionfit.models.first_price.setting import Setting

if TYPE_CHECKING:
    from auctionfit.models.first_price.result import FirstPriceResult

_CURVE = ("group", "kind", "size", "bid", "raw_value", "value", "events", "at_risk")
_RIVALS = ("counts", "shares", "idle", "winners_only")
_TERMS = ("entries", "columns", "origin")
_SETTING = ("counts", "known", "winners_only", "reserve", "active", "only_active")


def sample_content(sample: Sample) -> dict[str, Any]:
    """What a file holds of a sample."""
    found = {
        name: getattr(sample, name) for name in ("unused", "outliers", "kind", "live", "cells")
    }
    found["setting"] = {name: getattr(sample.setting, name) for name in _SETTING}
    if sample.design is not None:
        found["terms"] = {name: getattr(sample.design.terms, name) for name in _TERMS}
        found["names"] = sample.design.names
    return found


def saved_sample(saved: dict[str, Any], rows: int, auctions: int) -> Sample:
    """The inverse of `sample_content`."""
    setting, live, design = Setting(*(saved["setting"][n] for n in _SETTING)), saved["live"], None
    if "terms" in saved:
        terms = Terms(*(saved["terms"][name] for name in _TERMS))
        design = Design(np.flatnonzero(live), terms, saved["names"])
    per_auction = [
        x for x in (live, setting.counts, setting.reserve, setting.active) if x is not None
    ]
    if not (
        all(len(array) == auctions for array in per_auction)
        and (design is None or len(design.terms.entries) == np.count_nonzero(live))
        and (saved["kind"] is None or saved["kind"].size == rows)
        and saved["unused"].max(initial=0) < rows
    ):
        raise ValueError("its sample does not fit its rows")
    return Sample(
        saved["unused"], saved["outliers"], saved["kind"], live, setting, design, saved["cells"]
    )


def content(result: "FirstPriceResult") -> dict[str, Any]:
    """The model's own part of the file."""
    return {
        "curves": [{name: getattr(curve, name) for name in _CURVE} for curve in result._curves],
        "markets": [
            {
                "rivals": {name: getattr(market.rivals, name) for name in _RIVALS},
                "screened": market.screened,
                "reserve": market.reserve,
                "auctions": auctions,
            }
            for market, auctions in zip(result._markets, result._auctions, strict=True)
        ],
        "types": result._types,
        "count_known": result._known,
        "row_bid": result._bid,
        "row_auction": result._auction,
        "auction_index": result._index,
        "sample": result._sample and sample_content(result._sample),
    }


def fields(saved: dict[str, Any]) -> dict[str, Any]:
    """The result's own fields, from a file's content."""
    curves = [Curve(*(curve[name] for name in _CURVE)) for curve in saved["curves"]]
    markets = [
        Market(
            Rivals(*(market["rivals"][name] for name in _RIVALS)),
            market["screened"],
            market["reserve"],
        )
        for market in saved["markets"]
    ]
    bid, auction, index = saved["row_bid"], saved["row_auction"], saved["auction_index"]
    if not (
        curves
        and bid.shape == auction.shape == saved["values"].shape
        and auction.max() < index.size
        and all(c.group < len(markets) and c.kind < len(saved["types"]) for c in curves)
        and all(
            np.isfinite([c.bid, c.raw_value, c.value, c.events, c.at_risk]).all() for c in curves
        )
    ):
        raise ValueError("its parts do not fit together")
    # Format 1 has no sample, and counts each market's auctions only in a table of diagnostics.
    listed = dict(
        zip((c.group for c in curves), saved["diagnostics"]["groups"]["auctions"], strict=True)
    )
    sample = saved.get("sample")
    return {
        "_curves": curves,
        "_markets": markets,
        "_auctions": [m.get("auctions", listed.get(i, 0)) for i, m in enumerate(saved["markets"])],
        "_types": saved["types"],
        "_known": saved["count_known"],
        "_bid": bid,
        "_auction": auction,
        "_index": index,
        "_sample": sample and saved_sample(sample, bid.size, index.size),
    }


def pack_draws(draws: list[FirstPriceEstimates]) -> dict[str, Any]:
    """The draws end to end in a few arrays, with the lengths that part them."""
    curves = [curve for draw in draws for curve in draw._curves]
    markets = [market for draw in draws for market in draw._markets]
    return {
        "params": np.array([draw.params.to_numpy() for draw in draws]),
        "draw_lengths": np.array([(len(draw._curves), len(draw._markets)) for draw in draws]),
        "curves": np.array([(c.group, c.kind, c.size, c.bid.size) for c in curves]),
        "points": np.hstack([[c.bid, c.value, c.events, c.at_risk] for c in curves]),
        "auctions": np.concatenate([draw._auctions for draw in draws]),
        "reserves": np.array([market.reserve for market in markets], dtype=np.float64),
        "idle_and_screened": np.array([(m.rivals.idle, m.screened) for m in markets]),
        "market_lengths": np.array([market.rivals.shares.size for market in markets]),
        "sets": np.vstack([market.rivals.counts for market in markets]),
        "shares": np.concatenate([market.rivals.shares for market in markets]),
    }


def _parts(items: Any, lengths: Any) -> list[Any]:
    edges = np.append(0, np.cumsum(lengths))
    if edges[-1] != len(items):
        raise ValueError("its draws do not fit together")
    return [items[start:stop] for start, stop in itertools.pairwise(edges)]


def unpack_draws(packed: dict[str, Any], fit: "FirstPriceResult") -> list[FirstPriceEstimates]:
    """The inverse of `pack_draws`."""
    points = (part.T for part in _parts(packed["points"].T, packed["curves"][:, 3]))
    curves = [
        Curve(group, kind, size, bid, value, value, events, at_risk)
        for (group, kind, size, _), (bid, value, events, at_risk) in zip(
            packed["curves"].tolist(), points, strict=True
        )
    ]
    winners_only, lengths = fit._markets[0].rivals.winners_only, packed["market_lengths"]
    markets = [
        Market(Rivals(sets, shares, idle, winners_only), screened, None if np.isnan(r) else r)
        for sets, shares, (idle, screened), r in zip(
            _parts(packed["sets"], lengths),
            _parts(packed["shares"], lengths),
            packed["idle_and_screened"],
            packed["reserves"].tolist(),
            strict=True,
        )
    ]
    n_curves, n_markets = packed["draw_lengths"].T
    model = replace(fit.model, threads=1)
    return [
        FirstPriceEstimates(
            model=model,
            params=pd.Series(params, index=fit.params.index, name="estimate"),
            _curves=own_curves,
            _markets=own_markets,
            _auctions=auctions,
            _types=fit._types,
            _known=fit._known,
        )
        for params, own_curves, own_markets, auctions in zip(
            packed["params"],
            _parts(curves, n_curves),
            _parts(markets, n_markets),
            _parts(packed["auctions"].tolist(), n_markets),
            strict=True,
        )
    ]
