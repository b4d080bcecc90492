"""Sort a tidy table of package bids into blocks, in an order that no label or row order decides."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from auctionfit._numerics.packages import BINDING
from auctionfit._typing import Floats, Ints, Mask
from auctionfit.data.bids import Bids
from auctionfit.data.covariates import row_terms
from auctionfit.errors import DataError, SpecificationError

from ..options import DENSITY_PARAMETERS, DEVIATION_BY, CombinatorialOptions
from .block import Block, closed
from .listing import Listing, drop_tranches
from .package_terms import add_package_terms


class Sorted(NamedTuple):
    """Tranches and members, who are bidders in a tranche, are numbered through the blocks."""

    blocks: list[Block]
    terms: list[str]
    tranches: Ints
    """Each one's code in the `Bids`."""
    bidders: Ints
    """Each member's code in the `Listing`, or -1 if she has no row."""
    member: pd.Series
    """That of each row of the `Listing`."""


def _members(listing: Listing, sizes: pd.Series) -> pd.DataFrame:
    """Each tranche's bidders, with those who have no row."""
    members = listing.rows.groupby(["tranche", "bidder"])["bid"].agg(["min", "max", "count"])
    members = members.reset_index()
    listed = members.groupby("tranche").size()
    absent = np.nan_to_num(listing.potential[listed.index] - listed).astype(np.int64)
    prob_below_reserve = pd.DataFrame(
        {"tranche": np.repeat(listed.index, absent), "bidder": -1, "count": 0}
    )
    members = (
        pd.concat([members, prob_below_reserve], ignore_index=True)
        if len(prob_below_reserve)
        else members
    )
    groups = members.groupby("tranche")
    members = members.assign(
        items=members["tranche"].map(sizes),
        least=groups["min"].transform("min"),
        most=groups["max"].transform("max"),
        rivals=groups["bidder"].transform("size"),
    )
    order = ["items", "rivals", "least", "most", "tranche", "min", "max", "count"]
    return members.sort_values(order, ignore_index=True)


def _fill(terms: Floats, others: Floats, tranche: Ints) -> Floats:
    """Members by items by terms, given those of their other rows.

    What never varies over a member's items is hers for all; the rest is the item's mean.
    """
    members, items, _ = terms.shape
    flat = pd.DataFrame(terms.reshape(members * items, -1))
    member, item = np.divmod(np.arange(members * items), items)
    groups, by_item = flat.groupby(member), flat.groupby([tranche[member], item])
    hers = groups.transform("mean").fillna(pd.DataFrame(others[member]))
    steady = ~((groups.max() - groups.min()) > 0).any()
    flat = flat.fillna(hers.loc[:, steady]).fillna(by_item.transform("mean"))
    return flat.fillna(flat.mean()).to_numpy().reshape(terms.shape)


def _covariates(
    bids: Bids, rows: pd.DataFrame, formula: str | None, prefix: str = ""
) -> pd.DataFrame:
    """Each row's terms. A tranche is dropped if a stand-alone bid lacks one."""
    if formula is None:
        return pd.DataFrame(index=rows.index)
    matrix, names = row_terms(bids, formula, rows.index.to_numpy())
    for name in (name for name in names if prefix + name in DENSITY_PARAMETERS):
        raise SpecificationError(
            f"{prefix + name!r} is the name of one of the model's parameters. Rename it."
        )
    alone = rows["bid"].notna() & (np.bitwise_count(rows["mask"]) == 1)
    for name, column in zip(names, matrix.T, strict=True):
        drop_tranches(
            bids, rows["tranche"][alone & np.isnan(column)], f"{name} is missing or not finite"
        )
    return pd.DataFrame(matrix, rows.index, [prefix + name for name in names])


def sort_into_blocks(model: CombinatorialOptions, bids: Bids, listing: Listing) -> Sorted:
    """Packages that are dearer than their parts are dropped, and stand at the sum of those."""
    terms = _covariates(bids, listing.rows, model.covariates)
    spreads = _covariates(bids, listing.rows, model.deviation_covariates, DEVIATION_BY)
    names, terms = list(terms.columns), pd.concat([terms, spreads], axis=1)
    rows, items = (frame[bids.live[frame["tranche"]]] for frame in (listing.rows, listing.items))
    members = _members(listing._replace(rows=rows), items.groupby("tranche").size())
    listed = members[members["bidder"] >= 0].reset_index(names="member")
    rows = rows.join(listed.set_index(["tranche", "bidder"])["member"], on=["tranche", "bidder"])
    sizes = {
        f"log({name})": np.log(members[column])
        for name, column in (("n_bidders", "rivals"), ("n_items", "items"))
    }
    sizes = {name: logs for name, logs in sizes.items() if logs.nunique() > 1 and name not in names}
    side, blocks, dominated = -model._sign, [], np.zeros(len(bids.table), dtype=bool)
    for count, block in members.groupby("items"):
        block_rows, size = rows[rows["member"].isin(block.index)], int(str(count))
        place = block_rows["member"].to_numpy() - block.index[0]
        (tranche, codes) = pd.factorize(block["tranche"])
        mask, placed = block_rows["mask"].to_numpy(), block_rows["bid"].notna().to_numpy()
        offers = np.full((len(block), 1 << size), np.inf)
        offers[place[placed], mask[placed]] = side * block_rows["bid"][placed]
        least = closed(offers, bids.backend)
        dear = offers - BINDING * np.abs(least.clip(max=1e300)) > least
        dominated[block_rows.index[placed & dear[place, mask]]] = True
        offers[dear], offers[:, 0] = np.inf, 0.0

        by_item = np.full((len(block), size, terms.shape[1]), np.nan)
        given = terms.loc[block_rows.index]
        if terms.shape[1]:
            alone = np.flatnonzero(np.bitwise_count(mask) == 1)
            alone = alone[np.argsort(placed[alone], kind="stable")]
            by_item[place[alone], np.bitwise_count(mask[alone] - 1)] = given.to_numpy()[alone]
            others = given.groupby(place).mean().reindex(range(len(block))).to_numpy()
            by_item = _fill(by_item, others, tranche)
        more = [
            np.broadcast_to(x[block.index].to_numpy()[:, None], by_item.shape[:2])
            for x in sizes.values()
        ]
        table = items[items["tranche"].isin(codes)].pivot(index="tranche", columns="bit").loc[codes]
        estimate, reserve = (table[n].to_numpy(np.float64) for n in ("estimate", "reserve"))
        reserve = np.nan_to_num(side * reserve, nan=np.inf if model.procurement else 0.0)
        starts = np.append(0, np.bincount(tranche).cumsum())
        of_mean, of_deviation = np.split(by_item, [len(names)], axis=2)
        blocks.append(
            Block(
                side * estimate,
                reserve,
                starts,
                offers,
                np.dstack([of_mean, *more]),
                deviation_terms=of_deviation if of_deviation.size else None,
                item_types=table["type"].to_numpy(np.float64) if "type" in items else None,
            )
        )
    blocks, of_packages = add_package_terms(model, bids, rows, blocks)
    _report_dominated(model, bids, rows, dominated)
    tranches, bidders = members["tranche"].unique(), members["bidder"].to_numpy()
    names += [*sizes, *of_packages, *spreads.columns]
    return Sorted(blocks, names, np.asarray(tranches), bidders, rows["member"])


def _report_dominated(
    model: CombinatorialOptions, bids: Bids, rows: pd.DataFrame, dominated: Mask
) -> None:
    worse = "dearer than" if model.procurement else "below"
    packages = (rows["bid"].notna() & (np.bitwise_count(rows["mask"]) > 1)).sum()
    if dominated.sum() > max(0.8 * packages, 5):
        raise DataError(
            f"{dominated.sum():,} of {packages:,} package bids are {worse} the sum of their parts "
            f"({bids.name_rows(dominated)}), and could never win. Check that "
            f"procurement={model.procurement} is right (--procurement)."
        )
    bids.ledger.drop(dominated, f"the package is {worse} the sum of its parts, which stands for it")
