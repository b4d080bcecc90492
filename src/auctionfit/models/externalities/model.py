"""The specification of the model of externalities between bidder types."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from auctionfit._options import check_choice, check_flag, check_number
from auctionfit.data.bidders import CountColumns
from auctionfit.data.bids import Bids, Table
from auctionfit.data.columns import Column
from auctionfit.errors import SpecificationError
from auctionfit.models.base import Model
from auctionfit.models.externalities.restrictions import (
    Characteristics,
    Pair,
    as_characteristics,
    as_fixed,
    as_free,
)
from auctionfit.models.externalities.result import ExternalitiesResult
from auctionfit.models.externalities.rows import fit_rows
from auctionfit.models.first_price.model import FirstPrice
from auctionfit.models.groups import at_any_scale


@dataclass(frozen=True, kw_only=True, repr=False)
class Externalities(Model):
    """Sealed first-price auctions whose losers suffer by the type of the winner (Kuehn 2016).

    A type's values are the same whomever it faces, so how its bids change with its rivals' types
    shows what it would lose to each. A pair is (sufferer, winner).

    Parameters
    ----------
    free
        The externalities to estimate: ``"same_type"``, ``"all"``, or a list of pairs. The default
        is the first; with characteristics, the second. The rest are zero unless `fixed`.
    fixed
        Known externalities, by pair, in the units of the estimates.
    symmetric
        Whether each type loses as much to another as that one loses to it.
    same_values
        Assume that all types' values have one ``"median"``, or one ``"distribution"``.
    proportional
        Whether an externality is a share of the winner's value, not an amount.
    winner_characteristics, sufferer_characteristics
        Make the free externalities linear in traits of the types, given as a table of types by
        traits or as in ``{"size": {"mill": 3, "logger": 1}}``.
    method
        ``"pooled"`` weighs many quantiles and bidder sets efficiently. The paper's estimators are
        ``"median"``, ``"mean"`` and ``"ks"``.
    quantile
        The one that ``method="median"`` matches.
    trim
        The share of bids at each end that tells nothing of externalities: by default none for the
        pooled method, and the paper's 0.1 for the others. Those bids still get values.
    covariates, homogenization
        A formula of characteristics, which scale (``"multiplicative"``) or shift (``"additive"``)
        values.
    instruments
        A formula of what moves each type's number of bidders but not values, such as the numbers
        of potential bidders. It guards against better lots that draw more bidders of one type.
    winners_only
        Whether the table holds winning bids alone. By default its rows decide.
    procurement
        Whether the low bid wins. Values are then costs.
    backend, threads
        ``"compiled"`` or ``"python"``; and the number of threads, by default one per core.
    """

    free: Literal["same_type", "all"] | Sequence[Pair] | None = None
    fixed: Mapping[Pair, float] | None = None
    symmetric: bool = False
    same_values: Literal["median", "distribution"] | None = None
    proportional: bool = False
    winner_characteristics: Characteristics | None = None
    sufferer_characteristics: Characteristics | None = None
    method: Literal["pooled", "median", "mean", "ks"] = "pooled"
    quantile: float = 0.5
    trim: float | None = None
    homogenization: Literal["multiplicative", "additive"] = "multiplicative"
    instruments: str | None = None
    winners_only: bool | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_flag("symmetric", self.symmetric)
        check_flag("proportional", self.proportional)
        check_choice("method", self.method, ["pooled", "median", "mean", "ks"])
        check_number("quantile", self.quantile, 0.01, 0.99)
        if self.same_values is not None:
            check_choice("same_values", self.same_values, ["median", "distribution"])
        if self.trim is not None:
            check_number("trim", self.trim, 0, 0.4)
        for name in "winner_characteristics", "sufferer_characteristics":
            object.__setattr__(self, name, as_characteristics(name, getattr(self, name)))
        object.__setattr__(self, "free", as_free(self.free))
        object.__setattr__(self, "fixed", as_fixed(self.fixed))
        conflicts = {
            'quantile is for method="median". Leave it out, or choose that method.': (
                self.quantile != 0.5 and self.method != "median"
            ),
            "Covariates that shift values do not shift a share of them alike. Use multiplicative "
            "homogenization with proportional externalities.": (
                self._plain.homogenization == "additive" and self.proportional
            ),
            "Characteristics already say how the pairs relate. Leave out symmetric.": (
                self.symmetric and self._has_traits
            ),
        }
        for message in (text for text, holds in conflicts.items() if holds):
            raise SpecificationError(message)

    @property
    def _has_traits(self) -> bool:
        return bool(self.winner_characteristics or self.sufferer_characteristics)

    @property
    def _plain(self) -> FirstPrice:
        """The model that ignores externalities."""
        return FirstPrice(
            homogenization=self.homogenization,
            winners_only=self.winners_only,
            procurement=self.procurement,
            backend=self.backend,
            threads=self.threads,
        )

    @at_any_scale
    def fit(
        self,
        table: Table,
        *,
        auction: Column | list[Column] = None,
        bid: Column = None,
        type: Column = None,
        bidder: Column = None,
        n_bidders: CountColumns = None,
        reserve: Column = None,
    ) -> ExternalitiesResult:
        """Estimate the externalities, and the value behind each bid. The table is not changed.

        Each keyword names the column that plays a role; by default, that of the role's own name.

        Parameters
        ----------
        table
            One row per bid.
        auction
            The auction; a list of columns is a composite key.
        bid
            The amount.
        type
            The bidder's type.
        bidder
            Who bid, to tell duplicated rows from ties.
        n_bidders
            A stated number of bidders. Winning bids need one for each type, as in
            ``{"mill": "n_mills", "logger": "n_loggers"}``.
        reserve
            The public reserve, to check that it does not bind.
        """
        return self._fit(Bids(table, auction, bid, self._kernels), bidder, n_bidders, type, reserve)

    def _fit(
        self, bids: Bids, bidder: Column, n_bidders: CountColumns, type: Column, reserve: Column
    ) -> ExternalitiesResult:
        return fit_rows(self, bids, bidder, n_bidders, type, reserve)
