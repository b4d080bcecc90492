"""A fitted first-price model."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from auctionfit._arrays import as_floats, like_input
from auctionfit._typing import Codes, Floats
from auctionfit.core.distribution import ValueDistribution
from auctionfit.core.group import Curve, Market
from auctionfit.data.columns import Column, listing
from auctionfit.errors import SpecificationError
from auctionfit.models.base import Result
from auctionfit.models.first_price import describe, plots, saved
from auctionfit.output.plots import Panel

if TYPE_CHECKING:
    from auctionfit.models.first_price.model import FirstPrice  # noqa: F401


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class FirstPriceResult(Result["FirstPrice"]):
    """Each bid's value, and the distribution of values.

    The distribution is that of `homogenized_values`. Its three methods take scalars or arrays, and
    describe all bidders unless ``n_bidders`` or ``type`` picks some. They give NaN where the data
    are silent: past a binding reserve, past the weakest winner, and where bids were trimmed.

    Beside ``"warnings"``, `diagnostics` holds ``"groups"``, ``"inverse_bids"``, ``"non_monotone"``,
    ``"dependence"`` and ``"outliers"``.
    """

    _title: ClassVar[str] = "First-price auctions"

    _curves: list[Curve]
    _markets: list[Market]
    _types: list[Column]
    _known: bool
    _bid: Floats
    _auction: Codes
    _index: Floats
    _distributions: dict[tuple[int, ...], ValueDistribution] = field(default_factory=dict)

    @property
    def homogenized_values(self) -> pd.Series:
        """`values` with the covariates' index taken out: in money, at the average auction."""
        index = self._index[self._auction]
        multiplicative = self.model.homogenization == "multiplicative"
        return self.values / np.exp(index) if multiplicative else self.values - index

    def value_quantile(
        self, q: ArrayLike, *, n_bidders: int | None = None, type: Column = None
    ) -> Floats | float:
        """The value below which a share q of bidders' values lie."""
        shares = as_floats("q", q)
        if ((shares < 0) | (shares > 1)).any():
            raise SpecificationError("q is a share. Pass numbers from 0 to 1, not percentages.")
        return like_input(self._distribution(n_bidders, type).quantile(shares))

    def value_cdf(
        self, v: ArrayLike, *, n_bidders: int | None = None, type: Column = None
    ) -> Floats | float:
        """The share of bidders whose value is at most v."""
        return like_input(self._distribution(n_bidders, type).cdf(as_floats("v", v)))

    def value_density(
        self, v: ArrayLike, *, n_bidders: int | None = None, type: Column = None
    ) -> Floats | float:
        """A smooth estimate of the density of values at v."""
        return like_input(self._distribution(n_bidders, type).density(as_floats("v", v)))

    def _distribution(self, n_bidders: int | None, kind: Column) -> ValueDistribution:
        sizes = [market.rivals.totals for market in self._markets]
        fixed = [int(totals[0]) if totals.size == 1 else None for totals in sizes]
        offered = [(fixed[curve.group], self._types[curve.kind]) for curve in self._curves]
        chosen = tuple(
            i
            for i, (n, label) in enumerate(offered)
            if n_bidders in (None, n) and kind in (None, label)
        )
        if not chosen:
            counts, types = (
                dict.fromkeys(x for x in xs if x is not None) for xs in zip(*offered, strict=True)
            )
            raise SpecificationError(
                f"The fit has no bidders with n_bidders={n_bidders!r} and type={kind!r}. Its "
                f"separate bidder counts: {listing(counts, 20) or 'none'}. Its types: "
                f"{listing(map(repr, types), 20) or 'none'}."
            )
        if chosen not in self._distributions:
            curves = [self._curves[i] for i in chosen]
            reserves = [self._markets[curve.group].reserve for curve in curves]
            trimmed = self.model.method == "textbook" and self.model.trim != 0
            unseen = trimmed or reserves[0] is not None or self._markets[0].rivals.winners_only
            self._distributions[chosen] = ValueDistribution(
                curves, reserves, self.model._sign, unseen, trimmed, self.model._kernels
            )
        return self._distributions[chosen]

    def _content(self) -> dict[str, Any]:
        return saved.content(self)

    @staticmethod
    def _own_fields(content: dict[str, Any]) -> dict[str, Any]:
        return saved.fields(content)

    def _facts(self) -> dict[str, str]:
        return describe.facts(self)

    def _tables(self) -> dict[str, pd.DataFrame]:
        return describe.tables(self)

    def _details(self) -> dict[str, pd.DataFrame]:
        return describe.details(self)

    def _assumptions(self) -> list[str]:
        return describe.assumptions(self)

    def _panels(self) -> list[Panel]:
        return plots.panels(self)
