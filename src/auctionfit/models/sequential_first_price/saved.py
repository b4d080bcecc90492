"""What a saved sequential first-price result holds beyond the fields of every result.

These names are part of the file format, and stay as they are when the classes behind them change.
"""

from typing import Any

from auctionfit.models._shared.pair_factor import factor_content, saved_factor
from auctionfit.models._shared.saved import (
    attributes,
    pack_params,
    saved_terms,
    terms_content,
    unpack_params,
)

from .estimates import SequentialFirstPriceEstimates, SequentialFirstPriceFit
from .sample import Pairs
from .surface import Surface

_SURFACE = (
    *("n_bidders", "pairs", "rank", "first_bid", "first_value", "prospect", "second_bid"),
    *("cdf", "value", "rival_cdf", "first_range", "second_range", "bent"),
)
_PAIRS = ("pair", "first", "second", "won", "n_bidders", "winners_only")


def _surface(saved: dict[str, Any]) -> Surface:
    surface = Surface(*(saved[name] for name in _SURFACE))
    shape = (2, surface.rank.size, surface.second_bid.size)
    if not (
        surface.cdf.shape == surface.value.shape == surface.rival_cdf.shape == shape
        and surface.first_bid.shape
        == surface.first_value.shape
        == surface.prospect.shape
        == shape[1:2]
        and surface.second_range.shape == shape[:2]
    ):
        raise ValueError("its tables do not fit together")
    return surface


def content(fit: SequentialFirstPriceFit) -> dict[str, Any]:
    """The model's own part of the file."""
    return {
        "surfaces": [attributes(surface, _SURFACE) for surface in fit._surfaces],
        "pairs": attributes(fit._pairs, _PAIRS),
        "terms": [terms_content(terms) for terms in fit._pairs.terms],
        "term_names": fit._pairs.names,
        "row_pair": fit._pair,
    } | factor_content(fit)


def fields(saved: dict[str, Any]) -> dict[str, Any]:
    """The result's own fields, from a file's content."""
    terms = list(map(saved_terms, saved["terms"]))
    fields = {name: saved["pairs"][name] for name in _PAIRS}
    pairs = Pairs(**fields, terms=terms, names=saved["term_names"])
    if not (
        saved["surfaces"]
        and saved["row_pair"].shape == saved["values"].shape
        and pairs.pair.shape == pairs.first.shape == pairs.second.shape == pairs.won.shape
        and pairs.pair.max() + 1 == pairs.n_bidders.size
    ):
        raise ValueError("its parts do not fit together")
    surfaces = list(map(_surface, saved["surfaces"]))
    factor = saved_factor(saved, pairs.n_bidders.size)
    return {"_surfaces": surfaces, "_pairs": pairs, "_pair": saved["row_pair"], "_factor": factor}


def pack_draws(estimates: list[SequentialFirstPriceEstimates]) -> dict[str, Any]:
    """What a file holds of the bootstrap's draws."""
    surfaces = [[attributes(s, _SURFACE) for s in draw._surfaces] for draw in estimates]
    return {"params": pack_params(estimates), "surfaces": surfaces}


def unpack_draws(
    fit: SequentialFirstPriceFit, packed: dict[str, Any]
) -> list[SequentialFirstPriceEstimates]:
    """The inverse of `pack_draws`."""
    return [
        SequentialFirstPriceEstimates(**shared, _surfaces=list(map(_surface, surfaces)))
        for shared, surfaces in zip(unpack_params(fit, packed), packed["surfaces"], strict=True)
    ]
