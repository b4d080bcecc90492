"""The specification of the model of two first-price auctions in sequence."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from auctionfit._options import check_choice, check_number
from auctionfit.data.bids import Table
from auctionfit.data.columns import Column
from auctionfit.data.pairs import StagedBids
from auctionfit.errors import SpecificationError
from auctionfit.models.base import Model
from auctionfit.models.groups import at_any_scale
from auctionfit.models.sequential_first_price.result import SequentialFirstPriceResult
from auctionfit.models.sequential_first_price.rows import fit_rows


@dataclass(frozen=True, kw_only=True, repr=False)
class SequentialFirstPrice(Model):
    """Two sealed first-price auctions among the same bidders, who learn only who won the first.

    A bidder's second value may be *affiliated* with her first, and winning the first object may add
    *synergy* to it. Either makes one bidder win both; the model tells them apart (Choi,
    "Disentangling affiliation and synergy in sequential first-price auctions").

    Parameters
    ----------
    covariates
        A formula of characteristics, which may differ between a pair's two auctions.
    homogenization
        Whether covariates scale values (``"multiplicative"``) or shift them (``"additive"``). With
        ``"kernel"``, pairs are instead weighted by how near their first auction is to `at`.
    at
        For kernel weights: the value of each term of the formula. By default, its mean.
    procurement
        Whether the low bid wins. Values are then costs.
    method
        ``"sieve"`` is a likelihood whose distributions are proper and whose inverse bid functions
        rise. ``"kernel"`` is the paper's estimator, which is far noisier.
    backend, threads
        ``"compiled"`` or ``"python"``; and the number of threads, by default one per core.
    """

    homogenization: Literal["multiplicative", "additive", "kernel"] = "multiplicative"
    at: Mapping[str, float] | None = None
    method: Literal["sieve", "kernel"] = "sieve"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice(
            "homogenization", self.homogenization, ["multiplicative", "additive", "kernel"]
        )
        check_choice("method", self.method, ["sieve", "kernel"])
        weighted = self.homogenization == "kernel"
        if weighted and (self.method != "kernel" or self.covariates is None):
            raise SpecificationError(
                'homogenization="kernel" weighs pairs in the paper\'s estimator. Pass it with '
                'method="kernel" and covariates, or leave it out.'
            )
        if self.at is not None:
            if not (weighted and isinstance(self.at, Mapping)):
                raise SpecificationError(
                    'at maps terms of the formula to numbers, such as {"log(size)": 2.5}, and '
                    'needs homogenization="kernel".'
                )
            for term, value in self.at.items():
                check_number(f"at[{term!r}]", value, -np.inf, np.inf)
            object.__setattr__(self, "at", dict(self.at))

    @at_any_scale
    def fit(
        self,
        table: Table,
        *,
        auction: Column | list[Column] = None,
        stage: Column = None,
        bid: Column = None,
        bidder: Column = None,
        n_bidders: Column = None,
    ) -> SequentialFirstPriceResult:
        """Estimate values, synergy and affiliation. The table is not changed.

        Each keyword names the column that plays a role; by default, that of the role's own name.

        Parameters
        ----------
        table
            One row per bid: every bid of both auctions, or just the two winning ones.
        auction
            The pair; a list of columns is a composite key.
        stage
            1 or 2.
        bid
            The amount.
        bidder
            Who bid. Labels need only agree within a pair.
        n_bidders
            The number of bidders, which winning bids alone do not give.
        """
        return self._fit(StagedBids(table, auction, stage, bid, self._kernels), bidder, n_bidders)

    def _fit(
        self, bids: StagedBids, bidder: Column, n_bidders: Column
    ) -> SequentialFirstPriceResult:
        return fit_rows(self, bids, bidder, n_bidders)
