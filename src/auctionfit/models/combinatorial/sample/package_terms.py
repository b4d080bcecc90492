"""The covariates of packages, which must be known whether or not a package drew a bid."""

from dataclasses import replace

import numpy as np
import pandas as pd

from auctionfit.data.bids import Bids
from auctionfit.data.covariates import row_terms
from auctionfit.errors import AssumptionWarning, DataError

from ..options import PACKAGE_BY, CombinatorialOptions
from .block import Block

_MOST_UNKNOWN = 0.1


def _wanted(blocks: list[Block]) -> pd.DataFrame:
    """A row for each member and bundle, in the blocks' order."""
    members = np.concatenate([np.full(len(block.bids), 1 << block.items) for block in blocks])
    sizes = np.concatenate([np.diff(block.starts) for block in blocks])
    member = np.repeat(np.arange(members.size), members)
    mask = np.arange(member.size) - member.searchsorted(member)
    tranche = np.repeat(np.arange(sizes.size), sizes)[member]
    return pd.DataFrame({"tranche": tranche, "member": member, "mask": mask})


def _read(bids: Bids, formula: str, rows: pd.DataFrame, blocks: list[Block]) -> pd.DataFrame:
    """Members' bundles by terms. What never varies by bidder is read from any bidder's row."""
    rows = rows[np.bitwise_count(rows["mask"]) > 1]
    if rows.empty:
        raise DataError(
            "No row is of a package, so none has covariates. Leave out package_covariates= "
            "(--package-covariates)."
        )
    matrix, names = row_terms(bids, formula, rows.index.to_numpy())
    given = pd.DataFrame(matrix, rows.index, names).groupby([rows["member"], rows["mask"]]).mean()
    wanted = _wanted(blocks)
    terms = given.reindex(pd.MultiIndex.from_frame(wanted[["member", "mask"]]))
    terms = terms.reset_index(drop=True)
    groups = terms.groupby([wanted["tranche"], wanted["mask"]])
    shared = ~(groups.max() - groups.min() > 0).any()
    terms = terms.fillna(groups.transform("mean").loc[:, shared])
    packages = np.bitwise_count(wanted["mask"]) > 1
    unknown = int(terms[packages].isna().any(axis=1).sum())
    problem = f"{formula!r} is unknown for {unknown:,} of the bidders' {packages.sum():,} packages"
    remedy = (
        "Add a row for each package, with its covariates and no bid: one in its tranche, or one "
        "for each bidder if they differ by bidder."
    )
    if unknown > _MOST_UNKNOWN * packages.sum():
        raise DataError(
            f"{problem}. Packages that drew a bid are not like the rest, and cannot stand for "
            f"them. {remedy}"
        )
    if unknown:
        bids.ledger.warn(AssumptionWarning, f"{problem}, which are given the mean. {remedy}")
    return terms.fillna(terms.mean()).mul(packages, axis=0)


def add_package_terms(
    model: CombinatorialOptions, bids: Bids, rows: pd.DataFrame, blocks: list[Block]
) -> tuple[list[Block], list[str]]:
    """The blocks with the formula's terms, and with whether a package's items are of one type; and
    the names of those. `rows` are the listing's, each with its ``member``.
    """
    columns = {}
    if model.package_covariates is not None:
        terms = _read(bids, model.package_covariates, rows, blocks)
        columns = {name: terms[name].to_numpy() for name in terms}
    if blocks[0].item_types is not None and (np.bitwise_count(rows["mask"]) > 1).any():
        alike = [1.0 * (block.same_type & block.packages)[block.tranche] for block in blocks]
        columns.setdefault("same_type", np.concatenate(alike, axis=None))
    if not columns:
        return blocks, []
    ends = np.cumsum([block.bids.size for block in blocks])[:-1]
    parts = zip(blocks, np.split(np.column_stack(list(columns.values())), ends), strict=True)
    blocks = [replace(b, package_terms=terms.reshape(*b.bids.shape, -1)) for b, terms in parts]
    return blocks, [f"{PACKAGE_BY}{name}" for name in columns]
