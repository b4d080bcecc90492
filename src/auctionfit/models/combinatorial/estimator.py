"""The two stages of a fit, and its summaries in natural signs."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from auctionfit._blas import one_blas_thread
from auctionfit._typing import Floats, Ints
from auctionfit.data.bids import Bids, key_columns

from .allocation import MEASURES
from .density import Density
from .estimates import SHARES, CombinatorialEstimates, markup_bounds
from .joint import ratio_table
from .options import CombinatorialOptions
from .sample.block import Block
from .sample.listing import Listing
from .sample.sorting import Sorted
from .stage_one import StageOne, density_params, estimate_density
from .stage_two import Outcomes, outcomes, quickly

STATUS = ["no bid", "hardly ever wins", "a constraint binds"]


def _quantiles(amounts: Floats, weights: Floats, shares: Floats) -> Floats:
    if not weights.any():
        return np.full(shares.size, np.nan)
    order = np.argsort(amounts)
    return np.asarray(amounts[order][weights[order].cumsum().searchsorted(shares * weights.sum())])


def _median(bounds: Floats, weights: Floats) -> list[float]:
    weights, half = weights * ~np.isnan(bounds).any(axis=0), np.array([0.5])
    known = weights * np.isclose(bounds[0], bounds[1], rtol=1e-12, atol=1e-12)
    cases = (bounds[0], weights), (bounds[1], weights), (bounds[0], known)
    share = known.sum() / weights.sum() if weights.any() else np.nan
    return [*(_quantiles(bounds, counts, half)[0] for bounds, counts in cases), share]


def summarize(
    model: CombinatorialOptions, params: pd.Series, results: Outcomes, counts: Ints, most: int
) -> CombinatorialEstimates:
    """`counts` says how often each tranche counts, and `most` is the largest number of items."""
    table, sign = results.bundles, model._sign
    weights, size = 1.0 * counts[table["tranche"]], table["size"].to_numpy()
    discount, markups = table["discount"].to_numpy(), markup_bounds(table, sign)
    offered, apart = weights * (discount > 0), table["bid"].to_numpy() - sign * discount
    synergy = table[["synergy_lower", "synergy_upper"]].to_numpy().T
    payment = results.tranches[:, 0].T
    rows = [_median(markups, weights * (size == 1)), _median(markups, offered)]
    rows += [
        _median(part / apart, offered)
        for part in (np.tile(discount, (2, 1)), synergy, discount - synergy[::-1])
    ]
    payment = np.where(payment > 0, payment, np.nan)
    rows += [
        _median(bounds / payment, counts.astype(np.float64))
        for bounds in (results.tranches[:, 3].T, results.tranches[:, 4].T - payment)
    ]
    ratios = table[["lower", "upper"]].to_numpy().T / table["estimate"].to_numpy()
    quantiles = [
        [_quantiles(x, weights * (size == n + 1), SHARES) for x in ratios] for n in range(most)
    ]
    return CombinatorialEstimates(
        model=model,
        params=params,
        _medians=np.array(rows),
        _quantiles=np.array(quantiles),
        _ratios=ratio_table(table, counts),
    )


@one_blas_thread()
def stage_one(
    model: CombinatorialOptions, blocks: list[Block], terms: list[str]
) -> tuple[StageOne, pd.Series]:
    """The density of bids, and its parameters with their names."""
    first = estimate_density(model, blocks, terms)
    return first, pd.Series(first.params, name="estimate").rename_axis("term")


@dataclass(frozen=True)
class Resampler:
    """Refits a sample in which each tranche occurs a given number of times. The density keeps the
    form that the whole sample chose.
    """

    model: CombinatorialOptions
    blocks: list[Block]
    terms: list[str]
    names: pd.Index

    @one_blas_thread()
    def __call__(self, counts: Ints) -> CombinatorialEstimates:
        parts = np.split(counts, np.cumsum([len(block.estimate) for block in self.blocks])[:-1])
        pairs = [
            (block, repeats)
            for block, repeats in zip(self.blocks, parts, strict=True)
            if repeats.any()
        ]
        drawn = [
            block.take(np.repeat(np.arange(repeats.size), repeats)) for block, repeats in pairs
        ]
        named = density_params(self.model, drawn, self.terms, "shading" in self.names)
        distinct = [block.take(np.flatnonzero(repeats)) for block, repeats in pairs]
        results = outcomes(quickly(self.model), Density.of(named), distinct)
        params, most = pd.Series(named, self.names, name="estimate"), self.blocks[-1].items
        return summarize(self.model, params, results, counts[counts > 0], most)


def label_outcomes(
    bids: Bids, results: Outcomes, table: Listing, order: Sorted
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The bundles and the tranches, under the table's own labels."""
    codes, first = np.unique(bids.input_auction, return_index=True)
    rows = first[np.searchsorted(codes, order.tranches)]
    keys = pd.concat(key_columns(bids.table, bids.columns["auction"]), axis=1).iloc[rows]
    tranches = pd.MultiIndex.from_frame(keys) if keys.shape[1] > 1 else pd.Index(keys.iloc[:, 0])
    bundles = results.bundles
    names = (
        table.items.sort_values("bit").groupby("tranche")["name"].agg(list)[order.tranches].tolist()
    )
    labels = [
        "+".join(sorted(name for bit, name in enumerate(names[tranche]) if mask >> bit & 1))
        for tranche, mask in zip(bundles["tranche"].tolist(), bundles["mask"].tolist(), strict=True)
    ]
    bidders = pd.Series(table.bidders).reindex(order.bidders[bundles["member"]])
    cases = [bundles["bid"].isna(), ~bundles["relevant"], bundles["lower"] < bundles["upper"]]
    front = {
        "auction": tranches.to_flat_index()[bundles["tranche"]],
        "bidder": bidders.array,
        "bundle": labels,
    }
    bundles = pd.concat([pd.DataFrame(front), bundles], axis=1)
    bundles["status"] = np.select(cases, STATUS, "identified")
    columns = [f"{name}_{end}" for name in MEASURES for end in ("lower", "upper")]
    totals = pd.DataFrame(results.tranches.reshape(len(tranches), -1), tranches, columns)
    return bundles, totals.drop(columns="payment_upper").rename(
        columns={"payment_lower": "payment"}
    )
