"""A fitted model of package bids."""

from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from auctionfit._typing import Codes, Ints
from auctionfit.inference.bootstrap import Refit
from auctionfit.models.base import Result, Views
from auctionfit.models.combinatorial import describe, plots
from auctionfit.models.combinatorial.estimates import CombinatorialEstimates
from auctionfit.models.combinatorial.estimator import Resampler, markup_bounds
from auctionfit.models.combinatorial.sample import Block

if TYPE_CHECKING:
    from auctionfit.models.combinatorial.model import Combinatorial  # noqa: F401

_KEYS = ["auction", "bidder", "bundle"]
_SAVED = ("medians", "quantiles", "terms", "bundles", "totals", "place", "auction")
_BOUNDS = ["lower", "upper", "simulation_error", "chance", "status"]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class CombinatorialResult(Result["Combinatorial"], CombinatorialEstimates):
    """Each bundle's value or its bounds, synergies, and what the allocation cost.

    `values` are NaN where there are only `bounds`. `params` are those of the density of bids.

    Beside ``"warnings"``, `diagnostics` holds ``"density"`` (with standard errors),
    ``"overidentification"`` and ``"conditioning"``.
    """

    _title: ClassVar[str] = "Package bids"
    _unit: ClassVar[str] = "tranches"
    _views: ClassVar[Views] = Views(
        describe.facts, describe.tables, describe.details, describe.assumptions, plots.panels
    )
    _ranges: ClassVar[dict[str, tuple[float, float]]] = {
        "value_cdf": (0, 1),
        "correlation": (-1, 1),
        "share_identified": (0, 1),
    }

    _blocks: list[Block]
    _terms: list[str]
    _bundles: pd.DataFrame
    """Its columns' names are part of the saved format."""
    _totals: pd.DataFrame
    _place: Codes
    """Each input row's row of `_bundles`, or -1."""
    _auction: Codes

    def _by_row(self, table: pd.DataFrame) -> pd.DataFrame:
        return table.reindex(self._place).set_axis(self.values.index)

    @property
    def bounds(self) -> pd.DataFrame:
        """For each input row: ``lower`` and ``upper`` bounds on its value, which are equal if it
        is identified; their ``simulation_error``; its ``chance`` of winning; and its ``status``.
        """
        return self._by_row(self._bundles[_BOUNDS])

    @property
    def bundles(self) -> pd.DataFrame:
        """`bounds` for every bidder and bundle, with those left implicit or not bid on, and whether
        each ``won``.
        """
        return self._bundles[[*_KEYS, "size", "estimate", "bid", "won", *_BOUNDS]].copy()

    @property
    def markups(self) -> pd.DataFrame:
        """For each input row: bounds on the profit from winning it, as a share of the bid."""
        lower, upper = markup_bounds(self._bundles, self.model._sign)
        kinds = np.where(self._bundles["size"] > 1, "package", "stand-alone")
        return self._by_row(pd.DataFrame({"lower": lower, "upper": upper, "kind": kinds}))

    @property
    def synergies(self) -> pd.DataFrame:
        """For each package that a bidder offered, outright or through its items, in money.

        The ``discount`` is how much better its bid is than the sum of its items' (in a sale, a
        premium). ``lower`` and ``upper`` bound the synergy: how much better its value is than the
        sum of theirs. The rest of the discount is ``leverage``, which is strategic.
        """
        own = self._bundles[(self._bundles["size"] > 1) & self._bundles["bid"].notna()]
        return own[[*_KEYS, "size", "bid", "discount"]].assign(
            lower=own["synergy_lower"],
            upper=own["synergy_upper"],
            simulation_error=own["synergy_error"],
            leverage_lower=own["discount"] - own["synergy_upper"],
            leverage_upper=own["discount"] - own["synergy_lower"],
        )

    def allocation(self) -> pd.DataFrame:
        """For each tranche: the ``payment``; and bounds on the winners' ``cost`` (in a sale, their
        value), the ``efficient_cost``, the ``inefficiency`` between the two, and the
        ``vickrey_payment`` of Vickrey, Clarke and Groves. An unsold item counts at its reserve.
        """
        return self._totals.copy()

    def _beside_values(self) -> pd.DataFrame:
        return self.bounds[["lower", "upper"]]

    def _resampler(self) -> tuple[Refit, Codes, Ints]:
        model = replace(self.model, threads=1)
        refit = Resampler(model, self._blocks, self._terms, self.params.index)
        return refit, self._auction, np.arange(len(self._totals))

    def _content(self) -> dict[str, Any]:
        return {n: getattr(self, f"_{n}") for n in _SAVED} | {
            "blocks": list(map(asdict, self._blocks))
        }

    @staticmethod
    def _own_fields(content: dict[str, Any]) -> dict[str, Any]:
        blocks = [Block(**own) for own in content["blocks"]]
        if not (
            content["place"].shape == content["auction"].shape == content["values"].shape
            and sum(own.bids[:, 1:].size for own in blocks) == len(content["bundles"])
            and sum(len(own.estimate) for own in blocks) == len(content["totals"])
            and all(own.starts[-1] == len(own.bids) == len(own.terms) for own in blocks)
        ):
            raise ValueError("its parts do not fit together")
        return {f"_{name}": content[name] for name in _SAVED} | {"_blocks": blocks}

    def _pack(self, estimates: list[CombinatorialEstimates]) -> dict[str, Any]:
        return {
            "params": self._pack_params(estimates),
            "medians": np.array([draw._medians for draw in estimates]),
            "quantiles": np.array([draw._quantiles for draw in estimates]),
        }

    def _unpack(self, packed: dict[str, Any]) -> list[CombinatorialEstimates]:
        parts = zip(
            self._unpack_params(packed), packed["medians"], packed["quantiles"], strict=True
        )
        return [CombinatorialEstimates(**own, _medians=m, _quantiles=q) for own, m, q in parts]
