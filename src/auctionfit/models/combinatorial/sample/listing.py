"""From a table of package bids to its items and bidders, with every unusable row reported."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from auctionfit._numerics.packages import BINDING, MOST_ITEMS
from auctionfit._typing import Floats, Mask
from auctionfit.data.bids import HUGE, Bids
from auctionfit.data.columns import Column, as_numbers, counted, encode, find_column, get_column
from auctionfit.data.format.check import Format
from auctionfit.errors import AssumptionWarning, DataError, SpecificationError

from ..options import CombinatorialOptions
from .labels import read_bundles


class Roles(NamedTuple):
    """As in `Combinatorial.fit`."""

    bidder: Column
    bundle: Column
    estimate: Column
    reserve: Column
    n_bidders: Column
    winner: Column = None
    item_type: Column = None


class Listing(NamedTuple):
    """The tidy table. Tranches have the codes of the `Bids`."""

    rows: pd.DataFrame
    """By position in the working order: ``tranche``, ``bidder``, ``mask`` (0 if the bundle is not
    known) and ``bid`` (NaN if there is none to use).
    """
    items: pd.DataFrame
    """``tranche``, ``name``, ``bit``, ``estimate``, ``reserve`` (NaN if none), and any ``type``."""
    bidders: pd.Index
    """The label of each bidder's code."""
    potential: Floats
    """Each tranche's stated number of bidders, or NaN."""


def _required(bids: Bids, role: str, given: Column) -> pd.Series:
    column = get_column(bids.table, role if given is None else given, f"{role}=")
    bids.columns[role] = column.name
    return column


def _rows(bids: Bids, positions: pd.Index) -> Mask:
    mask = np.zeros(len(bids.table), dtype=bool)
    mask[positions.to_numpy()] = True
    return mask


def drop_tranches(bids: Bids, tranches: pd.Series, reason: str) -> None:
    """Take some tranches out of use, by their codes."""
    bids.drop_auctions(np.isin(np.arange(bids.n_auctions), tranches), reason)


def _per_item(
    bids: Bids, alone: pd.DataFrame, column: pd.Series, labels: bool = False
) -> pd.Series:
    """What an item's stand-alone rows have in common: an amount, or a positive code for a label."""
    numbers = (
        encode(column, bids.backend)[0].astype(np.float64) + 1 if labels else as_numbers(column)
    )
    amounts = pd.Series(bids.order.arrange(numbers)[alone.index], alone.index)
    groups = amounts.where(amounts.between(1 / HUGE, HUGE)).groupby(
        [alone["tranche"], alone["name"]]
    )
    least, most = groups.min(), groups.max()
    differs = most > least * (1 + 1e-6)
    if differs.sum() > max(1, 0.1 * differs.size):
        raise DataError(
            f"Column {column.name!r} must be the same for all stand-alone bids on an item, but it "
            f"varies for {differs.sum():,} of {differs.size:,} items. Check that auction= "
            "(--auction) names the tranche and bundle= (--bundle) the items."
        )
    reason = f"an item's rows disagree on {column.name}"
    drop_tranches(bids, differs[differs].reset_index()["tranche"], reason)
    return most


def _items(bids: Bids, alone: pd.DataFrame, roles: Roles) -> pd.DataFrame:
    """In an order that neither their names nor the rows' decide."""
    items = alone.groupby(["tranche", "name"])["bid"].agg(["min", "max"])
    if (
        roles.estimate is not False
        and roles.estimate is None
        and find_column(bids.table, "estimate") is None
    ):
        raise DataError(
            "Items differ in size, so bids are compared as multiples of an estimate, and the table "
            "has no column 'estimate'. Name it with estimate= (--estimate), or pass estimate=False "
            "(--no-estimate) if all items are alike."
        )
    estimate, reserve = bids.role("estimate", roles.estimate), bids.role("reserve", roles.reserve)
    items["estimate"] = (
        alone["bid"].median() if estimate is None else _per_item(bids, alone, estimate)
    )
    items["reserve"] = np.nan if reserve is None else _per_item(bids, alone, reserve)
    if (kind := bids.role("item_type", roles.item_type)) is not None:
        items["type"] = _per_item(bids, alone, kind, labels=True)
    items = items.reset_index().sort_values(["tranche", "estimate", "min", "max"])
    if kind is not None:
        drop_tranches(bids, items["tranche"][items["type"].isna()], f"an item has no {kind.name}")
    drop_tranches(bids, items["tranche"][items["estimate"].isna()], "an item has no estimate")
    items["bit"] = items.groupby("tranche").cumcount()
    large = items["tranche"][(items["bit"] >= MOST_ITEMS) & bids.live[items["tranche"]]]
    if len(large):
        rows = bids.rows_of(np.isin(np.arange(bids.n_auctions), large))
        raise DataError(
            f"The limit is {MOST_ITEMS} items in a tranche, since each doubles the bundles, and "
            f"{counted(large.nunique(), 'tranche')} have up to {items['bit'].max() + 1} "
            f"({bids.name_rows(rows)}). Split them into groups that no package bid spans, or "
            "leave them out."
        )
    return items.drop(columns=["min", "max"])


def _masks(
    bids: Bids, rows: pd.DataFrame, items: pd.DataFrame, bundles: list[tuple[str, ...]]
) -> pd.Series:
    names = pd.Series(bundles, name="name", dtype=object).explode().dropna().astype(str)
    parts = rows.reset_index().join(names, on="code", how="inner")
    parts = parts.merge(items[["tranche", "name", "bit"]], how="left")
    masks = (2 ** parts["bit"].fillna(40).clip(upper=40)).groupby(parts["index"]).sum()
    unknown = masks.index[masks >= 2**40]
    bids.ledger.drop(_rows(bids, unknown), "the package has an item with no stand-alone row")
    return masks.drop(unknown).reindex(rows.index, fill_value=0).astype(np.int64)


def _set_reserves(
    model: CombinatorialOptions,
    bids: Bids,
    rows: pd.DataFrame,
    items: pd.DataFrame,
    prob_below_reserve: bool,
) -> None:
    """Without reserves, the paper takes the worst ratio of a bid to its estimate (section 6)."""
    if model.reserve_ratio is not None and bids.columns.get("reserve"):
        raise SpecificationError(
            "The table has reserves. Leave out reserve_ratio, or pass reserve=False (--ignore "
            "reserve)."
        )
    ratio = model.reserve_ratio
    alone = rows.merge(items.assign(mask=1 << items["bit"].to_numpy())).dropna(subset="bid")
    wanted = rows.groupby("tranche")["bidder"].nunique() * items.groupby("tranche").size()
    short = wanted > alone.drop_duplicates(["tranche", "bidder", "mask"]).groupby(
        "tranche"
    ).size().reindex(wanted.index, fill_value=0)
    lacking = items["reserve"].isna()
    if (
        ratio is None
        and len(alone)
        and (lacking & (items["tranche"].map(short) | prob_below_reserve)).any()
    ):
        ratios = model._sign * alone["bid"] / alone["estimate"]
        ratio = float(abs(ratios.min()) * (1 - 1e-3 * model._sign))
        bids.ledger.warn(
            AssumptionWarning,
            "Some bidders left items out, which only a reserve explains. Where none is given, it "
            f"is taken as {ratio:.4g} times the estimate, just past the worst bid. If it is known, "
            "pass reserve= (--reserve) or reserve_ratio= (--reserve-ratio).",
        )
    items.loc[lacking, "reserve"] = items["estimate"] * (ratio or np.nan)


def read_listing(model: CombinatorialOptions, bids: Bids, roles: Roles) -> Listing:
    """A bidder whose rows are all unusable is still a potential bidder."""
    ledger, arrange = bids.ledger, bids.order.arrange
    who, labels = encode(_required(bids, "bidder", roles.bidder), bids.backend)
    packages = _required(bids, "bundle", roles.bundle)
    codes, bundles = read_bundles(packages, bids.backend)
    Format(model._sign, roles.bidder, roles.n_bidders, False, roles.winner, packages).check(bids)
    who, codes, sizes = arrange(who), arrange(codes), np.array([*map(len, bundles), 0])
    ledger.drop(who < 0, "bidder is missing")
    ledger.drop(codes < 0, "bundle is missing")
    ledger.drop(sizes[codes] == 0, "bundle has an empty or repeated item")
    bids.require_some()
    rows = pd.DataFrame({"tranche": bids.member, "bidder": who, "code": codes})
    rows = rows.assign(bid=np.where(ledger.kept, bids.amount, np.nan))[
        (bids.member >= 0) & (who >= 0)
    ]
    alone = rows[sizes[rows["code"]] == 1]
    if alone["bid"].isna().all():
        raise DataError(
            "No bid is on a single item, so the items and their estimates are unknown. Add the "
            "stand-alone bids. A package's items are joined by plus signs, as in A+B."
        )
    items = _items(bids, alone.assign(name=[bundles[code][0] for code in alone["code"]]), roles)
    rows["mask"] = _masks(bids, rows, items, bundles)
    rows = rows[bids.live[rows["tranche"]] & rows["tranche"].isin(items["tranche"])]
    items = items[bids.live[items["tranche"]]].copy()

    potential = np.full(bids.n_auctions, np.nan)
    if (stated := bids.role("n_bidders", roles.n_bidders)) is not None:
        potential = bids.per_auction(
            stated.name, as_numbers(stated), "Pass n_bidders=False (--ignore n_bidders)."
        )
        listed = (
            rows.groupby("tranche")["bidder"].nunique().reindex(range(bids.n_auctions)).to_numpy()
        )
        wrong = (potential < listed) | (potential > 1000) | (potential > np.floor(potential))
        bids.drop_auctions(wrong, "the stated bidder count contradicts the rows")
        prob_below_reserve = bool((potential > listed)[bids.live].any())
    _set_reserves(model, bids, rows, items, stated is not None and prob_below_reserve)

    limits = items.pivot(index="tranche", columns="bit", values="reserve").reindex(rows["tranche"])
    holds = (rows["mask"].to_numpy()[:, None] >> limits.columns.to_numpy()) & 1
    limit = np.where(holds, limits.fillna(np.inf if model.procurement else 0.0), 0.0).sum(axis=1)
    beyond = model._sign * (limit - rows["bid"]) > BINDING * rows["bid"]
    if beyond.sum() > 0.9 * rows["bid"].count():
        raise DataError(
            "Nearly all bids fail to meet the reserve. Check that the two are in one unit, and "
            f"that procurement={model.procurement} is right (--procurement)."
        )
    ledger.drop(_rows(bids, rows.index[beyond]), "bid does not meet the reserve")
    usable = rows[ledger.kept[rows.index]].sort_values(
        "bid", ascending=model.procurement, kind="stable"
    )
    key = ["tranche", "bidder", "mask"]
    ledger.drop(_rows(bids, usable.index[usable.duplicated([*key, "bid"])]), "duplicate row")
    ledger.drop(
        _rows(bids, usable.index[usable.duplicated(key)]),
        "the bidder has a better bid on the bundle",
    )
    rows = rows.assign(bid=rows["bid"].where(ledger.kept[rows.index]))
    count = np.fmax(
        rows.groupby("tranche")["bidder"].nunique().reindex(range(bids.n_auctions)), potential
    )
    bids.drop_auctions((count == 1).to_numpy(), "the tranche has one potential bidder")
    bids.require_some()
    return Listing(
        rows[bids.live[rows["tranche"]]], items[bids.live[items["tranche"]]], labels, potential
    )
