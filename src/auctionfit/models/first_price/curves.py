"""The inverse bid functions of a fit, and the distributions of values behind them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from auctionfit._numerics.distribution import ValueDistribution
from auctionfit._numerics.factor.distribution import Factor
from auctionfit._numerics.group import Curve, Market
from auctionfit._slices import by_slices
from auctionfit._typing import Codes, Floats, Ints
from auctionfit.data.columns import Column, listing
from auctionfit.errors import SpecificationError

from .options import FirstPriceOptions
from .participation import Entry
from .preference import rank_scales

EVEN_SHARES = np.arange(0.5, 128) / 128
_ACROSS_CLASSES = 0.15
"""A few classes stand for a range of spreads, so their own edges are no part of the density."""


def weighted_quantiles(amounts: Floats, weights: Floats, shares: Floats = EVEN_SHARES) -> Floats:
    """Each amount stands at the middle of its weight."""
    order = np.argsort(amounts)
    below = (np.cumsum(weights[order]) - weights[order] / 2) / weights.sum()
    return np.interp(shares, below, amounts[order])


def index_variance(index: Floats, sizes: Codes | Ints, threads: int = 1) -> float:
    """Over the bids, given each auction's index and number of them."""

    def sums(at: slice) -> tuple[float, float, float]:
        weights = sizes[at].astype(np.float64)
        weighted = weights * index[at]
        return weights.sum(), weighted.sum(), np.einsum("i,i", weighted, index[at])

    total, first, second = map(sum, zip(*by_slices(sums, index.size, threads), strict=True))
    return float(max(second / total - (first / total) ** 2, 0))


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class FittedCurves:
    """A curve for each type in each market."""

    model: FirstPriceOptions
    params: pd.Series
    _curves: list[Curve]
    _markets: list[Market]
    _auctions: list[int]
    """The number of auctions in each market."""
    _types: list[Column]
    _known: bool
    _factor: Factor | None = None
    """If an unobserved one was found. The curves then hold where it is one."""
    _index_variance: float = np.nan
    """That of the covariates' index, over the bids."""
    _entry: Entry | None = None

    @property
    def _scales(self) -> Floats:
        """By type: a ranked amount over the amount itself, which is what the curves hold."""
        return rank_scales(self.model.preference, self._types, self.model._sign)

    @property
    def risk_aversion(self) -> float:
        """The coefficient of relative risk aversion, as given or as estimated."""
        given = self.model.risk_aversion
        return float(self.params.iloc[0] if given == "estimate" else given)

    @property
    def _bids_by_market(self) -> Floats:
        groups, sizes = np.transpose([(curve.group, curve.size) for curve in self._curves])
        return np.bincount(groups, sizes, len(self._markets)).astype(np.float64)

    def _over_bids(
        self, function: Callable[[Floats, Floats], Floats], curves: list[Curve] | None = None
    ) -> tuple[Floats, Floats]:
        """A function of bid and value between each two points of the curves, and the bids there."""
        sign, heights, weights = self.model._sign, [], []
        for curve in curves or self._curves:
            edges = np.concatenate([[0], (curve.events[1:] + curve.events[:-1]) / 2, [curve.size]])
            heights.append(function(sign * curve.bid, sign * curve.value))
            weights.append(np.diff(edges))
        return np.concatenate(heights), np.concatenate(weights)

    @cached_property
    def _distributions(self) -> dict[tuple[int, ...], ValueDistribution]:
        return {}

    def _pooled(self, chosen: tuple[int, ...]) -> ValueDistribution:
        """The distribution of the values behind some of the curves."""
        if chosen not in self._distributions:
            curves = [self._curves[i] for i in chosen]
            ranked = ((self._markets[c.group].reserve, self._scales[c.kind]) for c in curves)
            reserves = [reserve and reserve / scale for reserve, scale in ranked]
            trimmed = self.model.method == "textbook" and self.model.trim != 0
            unseen = trimmed or reserves[0] is not None or self._markets[0].rivals.winners_only
            bandwidth = 0.0 if self._markets[0].spread is None else _ACROSS_CLASSES
            self._distributions[chosen] = ValueDistribution(
                curves, reserves, self.model._sign, unseen, trimmed, self.model._kernels, bandwidth
            )
        return self._distributions[chosen]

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
        return self._pooled(chosen)
