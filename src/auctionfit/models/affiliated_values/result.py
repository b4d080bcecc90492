"""A fitted model of affiliated values with unobserved heterogeneity."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from auctionfit._numerics.scoring import Maximum
from auctionfit._typing import Codes, Floats, Ints
from auctionfit.inference.bootstrap import Refit
from auctionfit.inference.runner import AnyExecutor
from auctionfit.inference.units import Clusters
from auctionfit.models.affiliated_values import describe, plots
from auctionfit.models.affiliated_values.bids import Frame
from auctionfit.models.affiliated_values.entry import Entry
from auctionfit.models.affiliated_values.estimates import AffiliatedValuesEstimates
from auctionfit.models.affiliated_values.estimator import Resampler, Start
from auctionfit.models.affiliated_values.pivotal import SCORES, Curve
from auctionfit.models.affiliated_values.ranges import Range
from auctionfit.models.affiliated_values.sample import Auctions
from auctionfit.models.affiliated_values.testing import CommonValuesTest, choose_groups, run_test
from auctionfit.models.base import Result, Views

if TYPE_CHECKING:
    from auctionfit.models.affiliated_values.model import AffiliatedValues  # noqa: F401


def _saved(estimates: AffiliatedValuesEstimates) -> dict[str, Any]:
    """The names of the saved classes' fields are part of the format."""
    curves = [asdict(curve) for curve in estimates._curves]
    columns = {name: np.array([curve[name] for curve in curves]) for name in curves[0]}
    return {"curves": columns, "decomposition": estimates._decomposition}


def _restored(saved: dict[str, Any]) -> dict[str, Any]:
    columns = {n: own.tolist() if own.ndim == 1 else own for n, own in saved["curves"].items()}
    if (
        not columns["bid"].shape
        == columns["raw_value"].shape
        == (len(columns["bidders"]), SCORES.size)
    ):
        raise ValueError("its tables do not fit together")
    curves = [
        Curve(**dict(zip(columns, row, strict=True))) for row in zip(*columns.values(), strict=True)
    ]
    return {"_curves": curves, "_decomposition": saved["decomposition"]}


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class AffiliatedValuesResult(Result["AffiliatedValues"], AffiliatedValuesEstimates):
    """Each bid's pivotal expected value given the data, and the test for common values.

    `params` are the effects on log values. That of ``unobserved`` is from its lowest value, 0, to
    its highest, 1.

    Beside ``"warnings"``, `diagnostics` holds ``"counts"``; and where they apply, ``"entry"``,
    ``"instruments"`` and ``"secret_reserve"``.
    """

    _title: ClassVar[str] = "Affiliated values"
    _views: ClassVar[Views] = Views(
        describe.facts, describe.tables, describe.details, describe.assumptions, plots.panels
    )
    _ranges: ClassVar[dict[str, tuple[float, float]]] = {
        "correlation": (-1, 1),
        "value_cdf": (0, 1),
    }

    _auctions: Auctions
    _start: Start
    _entry: Entry | None
    _unobserved: Floats
    """Rows of each auction's two thresholds, and of its mean between them."""
    _auction: Codes
    """That of each row of the table, or -1."""
    _bid: Floats

    @property
    def markups(self) -> pd.Series:
        """Each row's expected profit if it just wins, as a share of the larger of value and bid."""
        profit = self.model._sign * (self.values - self._bid)
        return (profit / np.maximum(self.values, self._bid)).rename("markup")

    @property
    def thresholds(self) -> pd.DataFrame:
        """Each row's auction's unobservable: the ``lower`` and ``upper`` bounds that its number of
        bidders sets, and its ``expected`` value given the bids too.
        """
        found = np.vstack([self._unobserved.T, np.full(3, np.nan)])[self._auction]
        return pd.DataFrame(found, self.values.index, ["lower", "upper", "expected"])

    def test_common_values(
        self,
        groups: Sequence[Range] | None = None,
        draws: int | None = None,
        *,
        seed: int | None = None,
        cluster: Clusters = None,
        executor: AnyExecutor = None,
    ) -> CommonValuesTest:
        """Test private values against common values, and test the model.

        `groups` are ranges of bidder counts, such as ``[(2, 3), (4, 5)]``; by default up to three
        with about as many auctions each. A bootstrapped result uses the draws that it has, unless
        `draws`, `seed` or `cluster` asks for new ones. Otherwise there are 199. If auctions near
        one another share their unobservable, name their region as `cluster`.
        """
        chosen = choose_groups(self, self._auctions.pools, groups)
        return run_test(self, self._with_draws(draws, seed, cluster, executor)[1].estimates, chosen)

    def _resampler(self) -> tuple[Refit, Codes, Ints]:
        refit = Resampler(replace(self.model, threads=1), self._auctions, self._start)
        return refit, self._auction, np.arange(self._auctions.counts.size)

    def _content(self) -> dict[str, Any]:
        return {
            **_saved(self),
            "auctions": asdict(self._auctions),
            "frame": asdict(self._start.frame),
            "maximum": self._start.maximum._asdict(),
            "entry": self._entry and asdict(self._entry),
            "unobserved": self._unobserved,
            "row_auction": self._auction,
            "row_bid": self._bid,
        }

    @staticmethod
    def _own_fields(content: dict[str, Any]) -> dict[str, Any]:
        auctions = Auctions(**content["auctions"])
        if not (
            content["row_auction"].shape == content["row_bid"].shape == content["values"].shape
            and content["unobserved"].shape == (3, auctions.counts.size)
            and auctions.starts[-1] == auctions.logs.size
        ):
            raise ValueError("its parts do not fit together")
        return {
            **_restored(content),
            "_auctions": auctions,
            "_start": Start(Frame(**content["frame"]), Maximum(**content["maximum"])),
            "_entry": content["entry"] and Entry(**content["entry"]),
            "_unobserved": content["unobserved"],
            "_auction": content["row_auction"],
            "_bid": content["row_bid"],
        }

    def _pack(self, estimates: list[AffiliatedValuesEstimates]) -> dict[str, Any]:
        return {"params": self._pack_params(estimates), "parts": list(map(_saved, estimates))}

    def _unpack(self, packed: dict[str, Any]) -> list[AffiliatedValuesEstimates]:
        pairs = zip(self._unpack_params(packed), packed["parts"], strict=True)
        return [AffiliatedValuesEstimates(**shared, **_restored(own)) for shared, own in pairs]
