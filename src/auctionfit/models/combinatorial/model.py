"""The specification of the model of package bids."""

from dataclasses import dataclass
from typing import Literal

from auctionfit._options import check_choice, check_count, check_flag, check_number
from auctionfit.data.bids import Bids, Table
from auctionfit.data.columns import Column
from auctionfit.models.base import Model
from auctionfit.models.combinatorial.result import CombinatorialResult
from auctionfit.models.combinatorial.rows import fit_rows
from auctionfit.models.combinatorial.table import Roles
from auctionfit.models.groups import at_any_scale


@dataclass(frozen=True, kw_only=True, repr=False)
class Combinatorial(Model):
    """Sealed first-price auctions of several items, with bids on single items and on packages.

    A parametric density of bids gives each bidder's chances of winning each bundle, and her
    first-order conditions then give her values (Cantillon and Pesendorfer 2002). Where a constraint
    on her bids binds, they give bounds.

    Parameters
    ----------
    covariates
        A formula of characteristics of tranches, items, bidders, or bidders' items.
    procurement
        Whether the cheapest allocation wins. Values are then costs.
    additive
        Assume that a package is worth the sum of its items. Stand-alone bids alone need this.
    covariance
        ``"factor"`` ties a package's bid to those on its items. ``"paper"`` has one loading each
        for a bundle itself, for disjoint bundles and for overlapping ones.
    shift
        The lower bound of a bid over its estimate, if known. By default it is estimated.
    reserve_ratio
        Each item's reserve over its estimate, for a table without reserves. By default it is the
        worst ratio bid, if some bidders left items out; otherwise there is no reserve.
    simulations
        Draws of the rivals' bids for each tranche. By default 8,192, and more from four items on.
    seed
        That of the simulations.
    backend, threads
        ``"compiled"`` or ``"python"``; and the number of threads, by default one per core.
    """

    additive: bool = False
    covariance: Literal["factor", "paper"] = "factor"
    shift: float | None = None
    reserve_ratio: float | None = None
    simulations: int | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_flag("additive", self.additive)
        check_choice("covariance", self.covariance, ["factor", "paper"])
        check_count("seed", self.seed, 0)
        for name, least in ("shift", 0), ("reserve_ratio", 1e-30):
            if getattr(self, name) is not None:
                check_number(name, getattr(self, name), least, float("inf"))
        if self.simulations is not None:
            check_count("simulations", self.simulations, 512)
            check_number("simulations", self.simulations, 512, 2**20)

    @at_any_scale
    def fit(
        self,
        table: Table,
        *,
        auction: Column | list[Column] = None,
        bid: Column = None,
        bidder: Column = None,
        bundle: Column = None,
        estimate: Column = None,
        reserve: Column = None,
        n_bidders: Column = None,
    ) -> CombinatorialResult:
        """Estimate the density of bids, and then each bid's value. The table is not changed.

        Each keyword names the column that plays a role; by default, that of the role's own name.

        Parameters
        ----------
        table
            One row per tranche, bidder and bundle. A row with no bid lists a potential bidder.
        auction
            The tranche, whose items are sold together; a list of columns is a composite key.
        bid, bidder
            The amount, and who bid it.
        bundle
            The items, joined by plus signs, as in ``A+B``.
        estimate, reserve
            Those of an item, on its stand-alone rows. A package's are their sums.
        n_bidders
            The number of potential bidders, if some have no row.
        """
        roles = Roles(bidder, bundle, estimate, reserve, n_bidders)
        return self._fit(Bids(table, auction, bid, self._kernels), roles)

    def _fit(self, bids: Bids, roles: Roles) -> CombinatorialResult:
        return fit_rows(self, bids, roles)
