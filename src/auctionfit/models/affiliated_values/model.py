"""The specification of the model of affiliated values with unobserved heterogeneity."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from auctionfit._options import check_choice, check_count, check_flag
from auctionfit.data.bids import Bids, Table
from auctionfit.data.columns import Column
from auctionfit.errors import SpecificationError
from auctionfit.models.affiliated_values.ranges import Range, as_ranges
from auctionfit.models.affiliated_values.result import AffiliatedValuesResult
from auctionfit.models.affiliated_values.rows import fit_rows
from auctionfit.models.base import Model
from auctionfit.models.groups import at_any_scale

_MOST_ORDER, _MOST_DEGREE = 60, 8


@dataclass(frozen=True, kw_only=True, repr=False)
class AffiliatedValues(Model):
    """Sealed first-price auctions whose bidders' signals are correlated, and values may be common.

    Auctions also differ in a way that bidders see and the data do not, which scales values and
    draws bidders in. An instrument for entry tells that from affiliation (Compiani, Haile and
    Sant'Anna).

    Parameters
    ----------
    covariates
        A formula of characteristics, which may move both values and entry.
    instruments
        A formula of what moves the number of bidders but not their values.
    unobserved
        Whether to allow unobserved heterogeneity. Without it, no instrument is needed.
    interactions
        A formula of characteristics with which the effect of the unobservable varies.
    entry, entry_degree
        An ordered ``"probit"``; or ``"hermite"``, whose error's density is a series of that degree.
    pools
        Ranges of bidder counts that share a distribution of bids, such as ``[(7, 18)]``. Other
        counts are pooled only as far as it takes to reach 30 auctions.
    marginal, order
        The sieve for a bid's distribution: ``"spline"``, or ``"bernstein"`` for the paper's, which
        cannot follow bids that stop at a bound. By default its terms grow with the sample.
    procurement
        Whether the low bid wins. Values are then costs.
    backend, threads
        ``"compiled"`` or ``"python"``; and the number of threads, by default one per core.
    """

    instruments: str | None = None
    unobserved: bool = True
    interactions: str | None = None
    entry: Literal["probit", "hermite"] = "probit"
    entry_degree: int = 3
    pools: Sequence[Range] = ()
    marginal: Literal["spline", "bernstein"] = "spline"
    order: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_flag("unobserved", self.unobserved)
        check_choice("entry", self.entry, ["probit", "hermite"])
        check_choice("marginal", self.marginal, ["spline", "bernstein"])
        for name, most in ("entry_degree", _MOST_DEGREE), ("order", _MOST_ORDER):
            if (given := getattr(self, name)) is not None or name != "order":
                check_count(name, given, 1)
                if given > most:
                    raise SpecificationError(f"{name}={given} is too high. Pass at most {most}.")
        if self.interactions is not None and not self.unobserved:
            raise SpecificationError(
                "interactions are with the unobservable. Leave them out, or unobserved=False."
            )
        pools = as_ranges("pools", self.pools)
        if any(low == 1 < high for low, high in pools):
            raise SpecificationError("A lone bidder bids unlike any other. Start pools at 2.")
        object.__setattr__(self, "pools", pools)

    @at_any_scale
    def fit(
        self,
        table: Table,
        *,
        auction: Column | list[Column] = None,
        bid: Column = None,
        bidder: Column = None,
        n_bidders: Column = None,
        sold: Column = None,
    ) -> AffiliatedValuesResult:
        """Estimate entry, the index, the distribution of bids and values. The table is not changed.

        Each keyword names the column that plays a role; by default, that of the role's own name.

        Parameters
        ----------
        table
            One row per bid, with every bid of every auction; those with one bid too.
        auction
            The auction; a list of columns is a composite key.
        bid
            The amount.
        bidder
            Who bid, to tell duplicated rows from ties.
        n_bidders
            A stated number of bidders, to check the rows against.
        sold
            Whether the best bid was accepted. If some were not, bidders face a secret reserve.
        """
        return self._fit(Bids(table, auction, bid, self._kernels), bidder, n_bidders, sold)

    def _fit(
        self, bids: Bids, bidder: Column, n_bidders: Column, sold: Column
    ) -> AffiliatedValuesResult:
        return fit_rows(self, bids, bidder, n_bidders, sold)
