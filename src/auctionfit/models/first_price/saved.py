"""What a saved first-price result holds beyond the fields of every result.

These names are part of the file format, and stay as they are when the classes behind them change.
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from auctionfit.core.group import Curve, Market
from auctionfit.core.rivals import Rivals

if TYPE_CHECKING:
    from auctionfit.models.first_price.result import FirstPriceResult

_CURVE = ("group", "kind", "size", "bid", "raw_value", "value", "events", "at_risk")
_RIVALS = ("counts", "shares", "idle", "winners_only")


def content(result: "FirstPriceResult") -> dict[str, Any]:
    """The model's own part of the file."""
    return {
        "curves": [{name: getattr(curve, name) for name in _CURVE} for curve in result._curves],
        "markets": [
            {
                "rivals": {name: getattr(market.rivals, name) for name in _RIVALS},
                "screened": market.screened,
                "reserve": market.reserve,
            }
            for market in result._markets
        ],
        "types": result._types,
        "count_known": result._known,
        "row_bid": result._bid,
        "row_auction": result._auction,
        "auction_index": result._index,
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
    return {
        "_curves": curves,
        "_markets": markets,
        "_types": saved["types"],
        "_known": saved["count_known"],
        "_bid": bid,
        "_auction": auction,
        "_index": index,
    }
