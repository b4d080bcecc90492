"""A fitted model of two first-price auctions in sequence."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from auctionfit._typing import Codes, Ints
from auctionfit.data.regression import Terms
from auctionfit.inference.bootstrap import Refit
from auctionfit.models.base import Views
from auctionfit.models.sequences import SequenceResult
from auctionfit.models.sequential_first_price import describe, plots
from auctionfit.models.sequential_first_price.estimates import SequentialFirstPriceEstimates
from auctionfit.models.sequential_first_price.estimator import Pairs, Resampler
from auctionfit.models.sequential_first_price.surface import Surface

if TYPE_CHECKING:
    from auctionfit.models.sequential_first_price.model import SequentialFirstPrice  # noqa: F401

# These names are part of the file format.
_SURFACE = (
    *("n_bidders", "pairs", "rank", "first_bid", "first_value", "prospect", "second_bid"),
    *("cdf", "value", "rival_cdf", "first_range", "second_range", "bent"),
)
_PAIRS = ("pair", "first", "second", "won", "n_bidders", "winners_only")
_TERMS = ("entries", "columns", "origin")


def _saved(item: object, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: getattr(item, name) for name in names}


def _surface(saved: dict[str, Any]) -> Surface:
    found = Surface(*(saved[name] for name in _SURFACE))
    shape = (2, found.rank.size, found.second_bid.size)
    if not (
        found.cdf.shape == found.value.shape == found.rival_cdf.shape == shape
        and found.first_bid.shape == found.first_value.shape == found.prospect.shape == shape[1:2]
        and found.second_range.shape == shape[:2]
    ):
        raise ValueError("its tables do not fit together")
    return found


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class SequentialFirstPriceResult(
    SequenceResult["SequentialFirstPrice"], SequentialFirstPriceEstimates
):
    """Each bid's value, and the synergy and affiliation between the two objects.

    In `values`, a first bid has the value of the first object alone. A second bid has that of the
    second object, with synergy if its bidder won the first. `params` opens with ``synergy``, the
    mean gain in money from owning the first object, and ``affiliation``, a correlation.

    Beside ``"warnings"``, `diagnostics` holds ``"counts"``.
    """

    _title: ClassVar[str] = "Two first-price auctions in sequence"
    _views: ClassVar[Views] = Views(
        describe.facts, describe.tables, describe.details, describe.assumptions, plots.panels
    )
    _ranges: ClassVar[dict[str, tuple[float, float]]] = {
        "affiliation": (-1, 1),
        "efficiency": (-np.inf, 1),
        **dict.fromkeys(["first_cdf", "second_cdf", "second_bid_cdf", "rival_cdf"], (0, 1)),
    }

    _pairs: Pairs
    _pair: Codes
    """That of each row of the table, or -1."""

    def _resampler(self) -> tuple[Refit, Codes, Ints]:
        resampler, order = Resampler.of(self.model, self._pairs)
        return resampler, self._pair, order

    def _content(self) -> dict[str, Any]:
        return {
            "surfaces": [_saved(surface, _SURFACE) for surface in self._surfaces],
            "pairs": _saved(self._pairs, _PAIRS),
            "terms": [_saved(terms, _TERMS) for terms in self._pairs.terms],
            "term_names": self._pairs.names,
            "row_pair": self._pair,
        }

    @staticmethod
    def _own_fields(content: dict[str, Any]) -> dict[str, Any]:
        terms = [Terms(*(saved[name] for name in _TERMS)) for saved in content["terms"]]
        fields = {name: content["pairs"][name] for name in _PAIRS}
        pairs = Pairs(**fields, terms=terms, names=content["term_names"])
        if not (
            content["surfaces"]
            and content["row_pair"].shape == content["values"].shape
            and pairs.pair.shape == pairs.first.shape == pairs.second.shape == pairs.won.shape
            and pairs.pair.max() + 1 == pairs.n_bidders.size
        ):
            raise ValueError("its parts do not fit together")
        surfaces = list(map(_surface, content["surfaces"]))
        return {"_surfaces": surfaces, "_pairs": pairs, "_pair": content["row_pair"]}

    def _pack(self, estimates: list[SequentialFirstPriceEstimates]) -> dict[str, Any]:
        surfaces = [[_saved(s, _SURFACE) for s in draw._surfaces] for draw in estimates]
        return {"params": self._pack_params(estimates), "surfaces": surfaces}

    def _unpack(self, packed: dict[str, Any]) -> list[SequentialFirstPriceEstimates]:
        return [
            SequentialFirstPriceEstimates(**shared, _surfaces=list(map(_surface, own)))
            for shared, own in zip(self._unpack_params(packed), packed["surfaces"], strict=True)
        ]
