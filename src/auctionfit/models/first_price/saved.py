"""What a saved first-price result holds beyond the fields of every result.

These names are part of the file format, and stay as they are when the classes behind them change.
"""

import itertools
from dataclasses import asdict, astuple
from typing import Any

import numpy as np

from auctionfit._kernels.rivals import Rivals
from auctionfit._numerics.factor.distribution import Factor
from auctionfit._numerics.factor.shapes import RANKS
from auctionfit._numerics.group import Curve, Market
from auctionfit.models._shared.first_price.saved import rows_content, saved_rows
from auctionfit.models._shared.saved import attributes, pack_params, unpack_params

from .estimates import FirstPriceEstimates, FirstPriceFit
from .participation import MOST_POTENTIAL, Entry, Participation

_CURVE = ("group", "kind", "size", "bid", "raw_value", "value", "events", "at_risk")
_RIVALS = ("counts", "shares", "idle", "winners_only")
"""The file's names for the fields of `Rivals`, in their order."""


def _factor_content(estimates: FirstPriceEstimates) -> dict[str, Any]:
    return attributes(estimates._factor, ("logs", "levels")) | {"markups": estimates._markups}


def _factor_fields(saved: dict[str, Any] | None, markets: int) -> dict[str, Any]:
    if saved is None:
        return {}
    logs, levels = saved["logs"], saved["levels"]
    if (logs.shape, levels.shape) != (RANKS.shape, (markets,)) or not np.isfinite(
        logs.sum() + levels.sum()
    ):
        raise ValueError("its factor does not fit its markets")
    return {"_factor": Factor(logs, levels), "_markups": saved["markups"]}


def _row_fields(saved: dict[str, Any]) -> dict[str, Any]:
    """Formats 1 and 2 have no factor and no labels, and the rows give their index's variance."""
    rows, factor, labels = saved_rows(saved), saved.get("factor"), saved.get("auction_labels")
    fields: dict[str, Any] = {"_rows": rows, "_saved_labels": labels}
    if factor is not None:
        fields |= {"_row_factor": factor["by_row"], "_row_wild": factor["wild"]}
    if (labels is not None and len(labels) != rows.auction_index.size) or (
        factor
        and any(factor[name].shape != rows.bid.shape for name in ("by_row", "wild", "markups"))
    ):
        raise ValueError("its parts do not fit together")
    variance = saved.get("index_variance")
    if variance is None:
        variance = float(rows.auction_index[rows.auction[saved["values"].notna().to_numpy()]].var())
    return fields | {"_index_variance": variance}


def _entry(saved: dict[str, Any] | None) -> Entry | None:
    entry = Entry(**saved) if saved else None
    if entry and not (
        entry.chance.shape == entry.potential.shape
        and entry.offered.shape == entry.chance.shape[:1]
        and 0 <= entry.potential.min() <= entry.potential.max() <= MOST_POTENTIAL
    ):
        raise ValueError("its entry does not fit together")
    return entry


def _participation(saved: dict[str, Any]) -> Participation | None:
    seen = Participation(**saved["participation"]) if saved.get("participation") else None
    if seen and not (
        seen.auction.shape == seen.cell.shape == seen.lone_bid.shape == seen.bidders.shape[:1]
        and seen.auction.max() < saved["auction_index"].size
        and seen.cell.max() < len(seen.potential)
    ):
        raise ValueError("its entry does not fit together")
    return seen


def content(fit: FirstPriceFit) -> dict[str, Any]:
    """The model's own part of the file."""
    return {
        "curves": [attributes(curve, _CURVE) for curve in fit._curves],
        "markets": [
            {
                "rivals": dict(zip(_RIVALS, astuple(market.rivals), strict=True)),
                "screened": market.screened,
                "reserve": market.reserve,
                "spread": market.spread,
                "auctions": auctions,
            }
            for market, auctions in zip(fit._markets, fit._auctions, strict=True)
        ],
        "types": fit._types,
        "count_known": fit._known,
        **rows_content(fit._rows),
        "auction_labels": fit._auction_labels(),
        "index_variance": fit._index_variance,
        "entry": fit._entry and fit._entry._asdict(),
        "participation": fit._participation and asdict(fit._participation),
        "factor": fit._factor
        and {**_factor_content(fit), "by_row": fit._row_factor, "wild": fit._row_wild},
    }


def fields(saved: dict[str, Any]) -> dict[str, Any]:
    """The result's own fields, from a file's content."""
    curves = [Curve(*(curve[name] for name in _CURVE)) for curve in saved["curves"]]
    markets = [
        Market(
            Rivals(*(market["rivals"][name] for name in _RIVALS)),
            market["screened"],
            market["reserve"],
            market.get("spread"),
        )
        for market in saved["markets"]
    ]
    if not (
        curves
        and all(c.group < len(markets) and c.kind < len(saved["types"]) for c in curves)
        and all(
            np.isfinite([c.bid, c.raw_value, c.value, c.events, c.at_risk]).all() for c in curves
        )
    ):
        raise ValueError("its parts do not fit together")
    # Format 1 counts each market's auctions only in a table of diagnostics.
    listed = dict(
        zip((c.group for c in curves), saved["diagnostics"]["groups"]["auctions"], strict=True)
    )
    return {
        "_curves": curves,
        "_markets": markets,
        "_auctions": [m.get("auctions", listed.get(i, 0)) for i, m in enumerate(saved["markets"])],
        "_types": saved["types"],
        "_known": saved["count_known"],
        "_entry": _entry(saved.get("entry")),
        "_participation": _participation(saved),
        **_row_fields(saved),
        **_factor_fields(saved.get("factor"), len(markets)),
    }


def pack_draws(draws: list[FirstPriceEstimates]) -> dict[str, Any]:
    """The draws end to end in a few arrays, with the lengths that part them."""
    curves = [curve for draw in draws for curve in draw._curves]
    markets = [market for draw in draws for market in draw._markets]
    return {
        "params": pack_params(draws),
        "draw_lengths": np.array([(len(draw._curves), len(draw._markets)) for draw in draws]),
        "curves": np.array([(c.group, c.kind, c.size, c.bid.size) for c in curves]),
        "points": np.hstack([[c.bid, c.value, c.events, c.at_risk] for c in curves]),
        "auctions": np.concatenate([draw._auctions for draw in draws]),
        "reserves": np.array([market.reserve for market in markets], dtype=np.float64),
        "spreads": [market.spread for market in markets],
        "idle_and_screened": np.array([(m.rivals.prob_below_reserve, m.screened) for m in markets]),
        "market_lengths": np.array([market.rivals.shares.size for market in markets]),
        "sets": np.vstack([market.rivals.counts for market in markets]),
        "shares": np.concatenate([market.rivals.shares for market in markets]),
        "index_variances": np.array([draw._index_variance for draw in draws]),
        "factors": [draw._factor and _factor_content(draw) for draw in draws],
        "entries": [draw._entry and draw._entry._asdict() for draw in draws],
    }


def _parts(items: Any, lengths: Any) -> list[Any]:
    edges = np.append(0, np.cumsum(lengths))
    if edges[-1] != len(items):
        raise ValueError("its draws do not fit together")
    return [items[start:stop] for start, stop in itertools.pairwise(edges)]


def unpack_draws(fit: FirstPriceFit, packed: dict[str, Any]) -> list[FirstPriceEstimates]:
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
        Market(
            Rivals(sets, shares, prob_below_reserve, winners_only),
            screened,
            None if np.isnan(r) else r,
            spread,
        )
        for sets, shares, (prob_below_reserve, screened), r, spread in zip(
            _parts(packed["sets"], lengths),
            _parts(packed["shares"], lengths),
            packed["idle_and_screened"],
            packed["reserves"].tolist(),
            packed.get("spreads", [None] * len(lengths)),
            strict=True,
        )
    ]
    n_curves, n_markets = packed["draw_lengths"].T
    return [
        FirstPriceEstimates(
            **shared,
            _curves=its_curves,
            _markets=its_markets,
            _auctions=auctions,
            _types=fit._types,
            _known=fit._known,
            _index_variance=variance,
            _entry=_entry(entry),
            **_factor_fields(factor, len(its_markets)),
        )
        for shared, its_curves, its_markets, auctions, variance, factor, entry in zip(
            unpack_params(fit, packed),
            _parts(curves, n_curves),
            _parts(markets, n_markets),
            _parts(packed["auctions"].tolist(), n_markets),
            packed.get(
                "index_variances", np.full(len(n_curves), np.nan if fit.model.covariates else 0.0)
            ).tolist(),
            packed.get("factors", [None] * len(n_curves)),
            packed.get("entries", [None] * len(n_curves)),
            strict=True,
        )
    ]
