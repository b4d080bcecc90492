"""A fitted model of a first-price auction followed by an English one."""

from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from auctionfit._typing import Codes, Floats, Ints
from auctionfit.inference.bootstrap import Refit
from auctionfit.models.base import Views
from auctionfit.models.sequences import SequenceResult
from auctionfit.models.sequential_english import describe, plots, saved
from auctionfit.models.sequential_english.estimates import SequentialEnglishEstimates
from auctionfit.models.sequential_english.estimator import Resampler
from auctionfit.models.sequential_english.risk import Route, choose_route
from auctionfit.models.sequential_english.sample import Pairs

if TYPE_CHECKING:
    from auctionfit.models.sequential_english.model import SequentialEnglish  # noqa: F401


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class SequentialEnglishResult(SequenceResult["SequentialEnglish"], SequentialEnglishEstimates):
    """Each bid's value, the synergy and affiliation between the two objects, and counterfactuals.

    In `values`, a first bid has the value of the first object alone. A price has its winner's
    expected value, given that it was higher; with synergy, if she won the first auction too.

    Beside ``"warnings"``, `diagnostics` holds ``"counts"`` and ``"assumptions"``; and where they
    apply, ``"risk_profile"`` and ``"orders"``.
    """

    _title: ClassVar[str] = "A first-price auction, then an English one"
    _views: ClassVar[Views] = Views(
        describe.facts,
        describe.tables,
        describe.details,
        describe.assumptions,
        plots.panels,
    )
    _ranges: ClassVar[dict[str, tuple[float, float]]] = {
        "affiliation": (-1, 1),
        "risk_aversion": (0, np.inf),
        **dict.fromkeys(["first_cdf", "second_cdf", "same_winner"], (0, 1)),
    }

    _pairs: Pairs
    _pair: Codes
    """That of each row of the table, or -1."""
    _pair_index: Floats

    @property
    def pair_index(self) -> pd.Series:
        """Each row's index of the covariates, zero on average; NaN if its pair is unused."""
        found = np.append(self._pair_index, np.nan)[self._pair]
        return pd.Series(found, index=self.values.index, name="pair_index")

    @property
    def _route(self) -> Route | None:
        return choose_route(self.model, self._pairs.sets, self._pairs.sizes)

    def _resampler(self) -> tuple[Refit, Codes, Ints]:
        model = replace(self.model, threads=1, risk_route=self._route)
        return Resampler(model, self._pairs), self._pair, np.arange(self._pairs.price.size)

    def _content(self) -> dict[str, Any]:
        return saved.content(self)

    @staticmethod
    def _own_fields(content: dict[str, Any]) -> dict[str, Any]:
        return saved.fields(content)

    def _pack(self, estimates: list[SequentialEnglishEstimates]) -> dict[str, Any]:
        parts = [asdict(draw._parts) for draw in estimates]
        return {"params": self._pack_params(estimates), "parts": parts}

    def _unpack(self, packed: dict[str, Any]) -> list[SequentialEnglishEstimates]:
        return [
            SequentialEnglishEstimates(**shared, _parts=saved.parts(own), _labels=self._labels)
            for shared, own in zip(self._unpack_params(packed), packed["parts"], strict=True)
        ]
