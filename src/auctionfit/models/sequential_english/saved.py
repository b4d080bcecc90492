"""What a saved file holds. The names of the saved classes' fields are part of the format."""

from dataclasses import asdict
from typing import Any

from auctionfit.data.index_map import IndexMap
from auctionfit.data.regression import Terms
from auctionfit.models._shared.pair_factor import factor_content, saved_factor
from auctionfit.models._shared.saved import pack_params, unpack_params

from .bernstein import ROWS, BernsteinFit
from .estimates import Parts, SequentialEnglishEstimates, SequentialEnglishFit
from .market import Seen
from .sample import Pairs
from .spline import SplineFit


def _parts(saved: dict[str, Any]) -> Parts:
    """The inverse of `dataclasses.asdict`."""
    seen = [Seen(**market | {"bid_map": IndexMap(**market["bid_map"])}) for market in saved["seen"]]
    shapes = (
        {market.bid.shape, market.markup.shape, ((market.counts > 0).sum(), ROWS)}
        for market in seen
    )
    if not (
        seen
        and all(len(distinct) == 1 for distinct in shapes)
        and saved["second"]["tables"].ndim == 4
    ):
        raise ValueError("its tables do not fit together")
    second = (SplineFit if "scale" in saved["second"] else BernsteinFit)(**saved["second"])
    return Parts(seen, second, IndexMap(**saved["price_map"]), saved["aversion"])


def content(fit: SequentialEnglishFit) -> dict[str, Any]:
    """Beyond what every result saves."""
    return {
        "parts": asdict(fit._parts),
        "pairs": asdict(fit._pairs),
        "row_pair": fit._pair,
        "pair_index": fit._pair_index,
    } | factor_content(fit)


def fields(saved: dict[str, Any]) -> dict[str, Any]:
    """The inverse of `content`."""
    saved_pairs = saved["pairs"]
    pairs = Pairs(
        **saved_pairs
        | {
            name: saved_pairs[name] and Terms(**saved_pairs[name])
            for name in ("terms", "instruments")
        }
    )
    if not (
        saved["row_pair"].shape == saved["values"].shape
        and pairs.bid.shape == pairs.kind.shape == (pairs.starts[-1],)
        and pairs.price.shape == pairs.taker.shape == pairs.group.shape == pairs.starts[1:].shape
        and pairs.price.shape == saved["pair_index"].shape
    ):
        raise ValueError("its parts do not fit together")
    return {
        "_parts": _parts(saved["parts"]),
        "_labels": pairs.labels,
        "_pairs": pairs,
        "_pair": saved["row_pair"],
        "_pair_index": saved["pair_index"],
        "_factor": saved_factor(saved, pairs.price.size),
    }


def pack_draws(draws: list[SequentialEnglishEstimates]) -> dict[str, Any]:
    """What a file holds of the bootstrap's draws."""
    return {"params": pack_params(draws), "parts": [asdict(draw._parts) for draw in draws]}


def unpack_draws(
    fit: SequentialEnglishFit, packed: dict[str, Any]
) -> list[SequentialEnglishEstimates]:
    """The inverse of `pack_draws`."""
    return [
        SequentialEnglishEstimates(**shared, _parts=_parts(parts), _labels=fit._labels)
        for shared, parts in zip(unpack_params(fit, packed), packed["parts"], strict=True)
    ]
