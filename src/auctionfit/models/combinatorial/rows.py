"""Fit the model to a table, label what it finds, and note what should make a user doubt it."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from auctionfit.data.bids import Bids, key_columns
from auctionfit.data.columns import counted, listing
from auctionfit.errors import (
    AssumptionWarning,
    CollinearityWarning,
    ModelFitWarning,
    SimulationWarning,
)
from auctionfit.models.base import common_fields
from auctionfit.models.combinatorial.allocation import MEASURES
from auctionfit.models.combinatorial.blocks import Sorted, sort_into_blocks
from auctionfit.models.combinatorial.density import Density
from auctionfit.models.combinatorial.estimator import Outcomes, outcomes, stage_one, summarize
from auctionfit.models.combinatorial.moments import StageOne
from auctionfit.models.combinatorial.result import CombinatorialResult
from auctionfit.models.combinatorial.table import Listing, Roles, read_listing

if TYPE_CHECKING:
    from auctionfit.models.combinatorial.model import Combinatorial

_STATUS = ["no bid", "hardly ever wins", "a constraint binds"]


def _labelled(
    bids: Bids, found: Outcomes, table: Listing, order: Sorted
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The bundles and the tranches, under the table's own labels."""
    codes, first = np.unique(bids.input_auction, return_index=True)
    rows = first[np.searchsorted(codes, order.tranches)]
    keys = pd.concat(key_columns(bids.table, bids.columns["auction"]), axis=1).iloc[rows]
    tranches = pd.MultiIndex.from_frame(keys) if keys.shape[1] > 1 else pd.Index(keys.iloc[:, 0])
    bundles = found.bundles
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
    bundles["status"] = np.select(cases, _STATUS, "identified")
    columns = [f"{name}_{end}" for name in MEASURES for end in ("lower", "upper")]
    totals = pd.DataFrame(found.tranches.reshape(len(tranches), -1), tranches, columns)
    return bundles, totals.drop(columns="payment_upper").rename(
        columns={"payment_lower": "payment"}
    )


def _note_doubts(
    model: "Combinatorial",
    bids: Bids,
    first: StageOne,
    bundles: pd.DataFrame,
    tables: dict[str, pd.DataFrame],
) -> None:
    doubt, word = bids.ledger.doubt, "costs" if model.procurement else "values"
    if lost := [name for name, x in first.params.items() if np.isnan(x)]:
        doubt(
            CollinearityWarning,
            f"Collinear with earlier covariates: {listing(lost)}. Such terms get no coefficient.",
        )
    if (pvalue := tables["overidentification"]["pvalue"][0]) < 0.01:
        doubt(
            ModelFitWarning,
            f"The shifted lognormal density does not fit the bids (p = {pvalue:.1g}), so the "
            f"{word} may be off. Add covariates, or try the other covariance.",
        )
    idle = bundles.groupby("member")["bid"].count().eq(0).sum()
    if idle == 0 and first.abstaining * bundles["member"].nunique() > 5:
        doubt(
            AssumptionWarning,
            f"The reserve should keep {first.abstaining:.0%} of bidders from bidding at all, but "
            "the table lists none, so rivals look stronger than they are. Add a row without a bid "
            "for each, or name the number of potential bidders with n_bidders=.",
        )
    read = bundles[bundles["relevant"] & (bundles["status"] == "identified")]
    rough = (read["simulation_error"] > 0.2 * (read["bid"] - read["lower"]).abs()).sum()
    if rough > 0.25 * len(read):
        doubt(
            SimulationWarning,
            f"For {rough:,} of {len(read):,} identified {word}, the simulation's error exceeds a "
            "fifth of the markup. Raise simulations=.",
        )
    if unsteady := (tables["conditioning"]["condition"] > 1e3).sum():
        doubt(
            SimulationWarning,
            f"The first-order conditions of {counted(unsteady, 'bidder')} are ill-conditioned, so "
            f'small errors in the density move their {word} far. See diagnostics["conditioning"].',
        )
    if negative := (bundles["upper"] < 0).sum():
        doubt(
            ModelFitWarning,
            f"Estimated {word} are negative for {counted(negative, 'bundle')}: those bids are too "
            "far from their rivals' for the model. Add covariates that explain the spread of bids.",
        )


def fit_rows(model: "Combinatorial", bids: Bids, roles: Roles) -> CombinatorialResult:
    """A row has a value only if that is identified; the others keep their bounds."""
    from scipy.special import chdtrc

    table = read_listing(model, bids, roles)
    order = sort_into_blocks(model, bids, table)
    first, params = stage_one(model, order.blocks, order.terms)
    found = outcomes(model, Density.of(first.params), order.blocks)
    estimates = summarize(
        model, params, found, np.ones(order.tranches.size, np.int64), order.blocks[-1].items
    )
    bundles, totals = _labelled(bids, found, table, order)

    masks, place = table.rows["mask"][order.member.index], np.full(len(bids.table), -1)
    starts = np.flatnonzero(bundles["mask"] == 1)
    place[masks.index] = np.where(masks > 0, starts[order.member] + masks - 1, -1)
    status = np.append(bundles["status"].to_numpy(str), "")[place]
    for case in _STATUS[1:]:
        bids.ledger.drop(
            status == case, f"only bounded: {case.replace('hardly', 'the bid hardly')}"
        )
    values = np.where(bids.ledger.kept, bundles["lower"].to_numpy()[place], np.nan)
    test = {"statistic": first.statistic, "freedom": first.freedom}
    test["pvalue"] = float(chdtrc(first.freedom, first.statistic)) if first.freedom > 0 else np.nan
    members = bundles.drop_duplicates("member").dropna(subset="condition")
    tables = {
        "density": params.to_frame().assign(
            std_error=first.errors, at_bound=params.index.isin(first.at_bound)
        ),
        "overidentification": pd.DataFrame([test]),
        "conditioning": members[["auction", "bidder", "condition"]].reset_index(drop=True),
    }
    _note_doubts(model, bids, first, bundles, tables)
    tranche = np.full(bids.n_auctions + 1, -1, dtype=np.int32)
    tranche[order.tranches] = np.arange(order.tranches.size)
    return CombinatorialResult(
        model=model,
        params=params,
        **common_fields(bids, values, tables, stacklevel=4),
        _medians=estimates._medians,
        _quantiles=estimates._quantiles,
        _blocks=order.blocks,
        _terms=order.terms,
        _bundles=bundles,
        _totals=totals,
        _place=bids.order.restore(place.astype(np.int32)),
        _auction=tranche[bids.input_auction],
    )
