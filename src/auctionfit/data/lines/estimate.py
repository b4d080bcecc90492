"""The agency's own estimate, listed as one more bidder."""

import difflib
import re
import unicodedata

import pandas as pd

from auctionfit.data.columns import listing, read_numbers, shortened
from auctionfit.data.labels import label_text
from auctionfit.data.ledger import with_column
from auctionfit.data.lines.rows import Lines
from auctionfit.data.remedies import option
from auctionfit.errors import AssumptionWarning, DataError, DroppedRowsWarning

ESTIMATE = "estimate"
_LIKE_AN_ESTIMATE = re.compile(r"estimate\b|\bengineer\W?s? est\b", re.IGNORECASE)


def _spelling(label: object) -> str:
    """A name without its letter case, spaces and apostrophes."""
    bare = re.sub(r"[\s'`\u00b4\u2018\u2019\u02bc]", "", label_text(label))
    return unicodedata.normalize("NFKC", bare).casefold()


def _nearest(name: object, labels: list[object], cutoff: float) -> object:
    known, spelling = {_spelling(label): label for label in labels}, _spelling(name)
    near = difflib.get_close_matches(spelling, known, 1, cutoff)
    near = near or [key for key in known if spelling and spelling in key]
    return known[near[0]] if near else None


def _estimate_like(labels: list[object]) -> object:
    return next((label for label in labels if _LIKE_AN_ESTIMATE.search(str(label))), None)


def find_estimate(lines: Lines, name: object) -> None:
    """Give the named bidder's rows one code, however they spell it."""
    if name is None:
        if (label := _estimate_like(lines.bidders)) is not None:
            lines.warn(
                AssumptionWarning,
                f"{label!r} counts as a bidder. If it is the agency's estimate, pass "
                f"{option(estimate_bidder=label)}.",
            )
        return
    codes = [i for i, label in enumerate(lines.bidders) if _spelling(label) == _spelling(name)]
    if not codes:
        near = _nearest(name, lines.bidders, 0.6) or _estimate_like(lines.bidders)
        hint = "" if near is None else f"Did you mean {shortened(repr(near))}? "
        raise DataError(
            f"No bidder in column {lines.bidder.name!r} is called {name!r}. {hint}Give "
            f"estimate_bidder= (--estimate-bidder) one of {listing(map(repr, lines.bidders))}."
        )
    is_estimate = lines.rows["bidder"].isin(codes)
    if is_estimate.all():
        raise DataError(
            f"Every line is that of {name!r}, so there is no bid. Check bidder= (--bidder)."
        )
    if ESTIMATE in [column.name for column in (*lines.keys, lines.bidder, lines.bid)]:
        raise DataError(
            f"Column {ESTIMATE!r} plays a role, and cannot take the estimate. Rename it."
        )
    lines.estimate = codes[0]
    lines.rows.loc[is_estimate, "bidder"] = lines.estimate
    lines.number_bids()


def with_estimate(
    lines: Lines, table: pd.DataFrame, firms: pd.DataFrame, estimates: pd.DataFrame
) -> pd.DataFrame:
    """The firms' table with each auction's estimate. The other two have a row for each bid."""
    if len(unbid := estimates[~estimates["auction"].isin(firms["auction"])]):
        lines.warn(
            DroppedRowsWarning,
            f"Left out for having an estimate but no bidder: {lines.name_auctions(unbid)}. If "
            "firms did bid, check that their rows name the same auction.",
        )
    totals = estimates.set_index("auction")["amount"]
    amounts = firms["auction"].map(totals[totals > 0]).to_numpy(dtype=float)
    if len(lacking := firms[pd.isna(amounts)]):
        labels = [lines.bidders[code] for code in lacking["bidder"].unique()]
        near = _nearest(lines.bidders[lines.estimate], labels, 0.8) or _estimate_like(labels)
        lines.warn(
            AssumptionWarning,
            f"There is no estimate for {lines.name_auctions(lacking)}: its lines are absent, "
            "left out or zero. A fit with the estimate as a covariate drops those auctions."
            + f" {near!r} counts as a bidder there; if it is the estimate, rename it."
            * (near is not None),
        )
    if ESTIMATE in table.columns and table[ESTIMATE].dtype.kind in "iuf":
        own = read_numbers(table[ESTIMATE])[0]
        if len(differing := firms[abs(own - amounts) > 1e-4 * amounts]):
            lines.warn(
                AssumptionWarning,
                f"The table's own column 'estimate' differs from the total of "
                f"{lines.bidders[lines.estimate]!r} in {lines.name_auctions(differing)}. The total "
                "has taken that name. To use the column, write input_estimate.",
            )
    return with_column(table, ESTIMATE, amounts)
