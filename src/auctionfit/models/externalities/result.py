"""A fitted model of externalities between bidder types."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from auctionfit._typing import Codes, Floats, Ints, Mask
from auctionfit.inference.bootstrap import Refit
from auctionfit.models.base import Result, Views
from auctionfit.models.externalities import describe, plots
from auctionfit.models.externalities.estimates import (
    FEW_RANKS,
    RANKS,
    ExternalitiesEstimates,
    Tables,
)
from auctionfit.models.externalities.estimator import Resampler
from auctionfit.models.externalities.regression import regress_bids
from auctionfit.models.first_price.sample import Sample, Urn
from auctionfit.models.first_price.saved import sample_content, saved_sample

if TYPE_CHECKING:
    from auctionfit.models.externalities.model import Externalities  # noqa: F401


def _restored(saved: dict[str, Any], types: int) -> Tables:
    tables = Tables(**saved)
    sets, shapes = (
        len(tables.sets),
        [(types, types), (2, types + 1, RANKS.size), (2, 1 + 3 * types, 2)],
    )
    shapes += [(sets, types), (sets,), (sets, types, FEW_RANKS.size), ()]
    if [np.asarray(own).shape for own in tables] != shapes:
        raise ValueError("its tables do not fit together")
    return tables


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class ExternalitiesResult(Result["Externalities"], ExternalitiesEstimates):
    """What each type loses to each other, and each bid's value net of that.

    `params` are the free externalities, or the coefficients of the characteristics; and then the
    covariates' effects on bids.

    Beside ``"warnings"``, `diagnostics` holds ``"groups"``, ``"inverse_bids"``, ``"non_monotone"``,
    ``"dependence"`` and ``"outliers"``; and with the default method, ``"overidentification"``.
    """

    _title: ClassVar[str] = "Externalities between bidder types"
    _views: ClassVar[Views] = Views(
        describe.facts, describe.tables, describe.details, describe.assumptions, plots.panels
    )
    _ranges: ClassVar[dict[str, tuple[float, float]]] = {
        "value_cdf": (0, 1),
        "misallocation": (0, np.inf),
        "share": (0, 1),
    }

    _bid: Floats
    _auction: Codes
    _index: Floats
    _sample: Sample
    _covariates: int
    _compared: Mask

    def regression(self) -> pd.DataFrame:
        """Log bids on the type, the number of bidders, one's own type's rivals and the covariates.

        If rivals of one's own type raise bids more than others do, there may be an externality
        (Kuehn, table 5). Stronger rivals do that too. Errors are clustered by auction.
        """
        return regress_bids(self._urn()[0].whole, self._covariates, self.model._kernels)

    def _urn(self) -> tuple[Urn, Ints]:
        rows = self._auction, self._bid, self._index
        return Urn.of(self._sample, *rows, self._types, self.model._kernels)

    def _resampler(self) -> tuple[Refit, Codes, Ints]:
        (urn, order), model = self._urn(), replace(self.model, threads=1)
        refit = Resampler(model, urn, self._covariates, self._compared, self.params.to_numpy())
        return refit, self._auction, order

    def _content(self) -> dict[str, Any]:
        return {
            "tables": self._tables._asdict(),
            "types": self._types,
            "row_bid": self._bid,
            "row_auction": self._auction,
            "auction_index": self._index,
            "sample": sample_content(self._sample),
            "covariates": self._covariates,
            "compared": self._compared,
        }

    @staticmethod
    def _own_fields(content: dict[str, Any]) -> dict[str, Any]:
        bid, auction, index = content["row_bid"], content["row_auction"], content["auction_index"]
        if not (
            bid.shape == auction.shape == content["values"].shape and auction.max() < index.size
        ):
            raise ValueError("its parts do not fit together")
        return {
            "_tables": _restored(content["tables"], len(content["types"])),
            "_types": content["types"],
            "_bid": bid,
            "_auction": auction,
            "_index": index,
            "_sample": saved_sample(content["sample"], bid.size, index.size),
            "_covariates": content["covariates"],
            "_compared": content["compared"],
        }

    def _pack(self, estimates: list[ExternalitiesEstimates]) -> dict[str, Any]:
        tables = [draw._tables._asdict() for draw in estimates]
        return {"params": self._pack_params(estimates), "tables": tables}

    def _unpack(self, packed: dict[str, Any]) -> list[ExternalitiesEstimates]:
        pairs, types = zip(self._unpack_params(packed), packed["tables"], strict=True), self._types
        return [
            ExternalitiesEstimates(**shared, _tables=_restored(own, len(types)), _types=types)
            for shared, own in pairs
        ]
