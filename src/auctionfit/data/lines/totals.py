"""Totals among the lines, which would be counted twice: as rows, or repeated on every line."""

import re

import numpy as np
import pandas as pd

from auctionfit._typing import Mask
from auctionfit.data.columns import read_numbers
from auctionfit.data.labels import label_text
from auctionfit.data.lines.rows import Lines
from auctionfit.data.remedies import option
from auctionfit.errors import AssumptionWarning, DataError, DroppedRowsWarning

_WORD = (
    r"(?:(?:sub|sous)[ -]?)?(?:totals?|totale|totaal)|(?:zwischen|gesamt|titel|angebots|end)summe"
    "|razem|итого|[合小][計计]"
)
_MENTION = re.compile(rf"\b(?:{_WORD})\b|^\W*(sum|summe|suma|somme)\b", re.IGNORECASE)
_LABEL = re.compile(
    rf"\W*(([\w']+ ){{0,3}}(?:{_WORD})"
    rf"( (base |of )?(bid|amount|price|cost|section \w+)){{0,2}})\W*",
    re.IGNORECASE,
)
_LONGEST_LABEL = 80
_REMEDY = "If they are items, give them another name."


def _labelled(lines: Lines) -> tuple[Mask, Mask]:
    """The rows with a cell like "Section total"; and with any mention, as in "Total station"."""
    rows = lines.rows
    sure, mention = np.zeros((2, len(rows)), dtype=bool)
    for name, column in lines.table.items():
        if column.dtype.kind not in "OU" or name in lines.role_names():
            continue
        codes, texts = pd.factorize(column.take(rows.index.to_numpy()).astype(str))
        if not any(map(_MENTION.search, texts)):
            continue
        for found, test in (sure, _LABEL.fullmatch), (mention, _MENTION.search):
            marks = [len(text) <= _LONGEST_LABEL and bool(test(text)) for text in texts]
            marked = pd.Series(np.array([*marks, False])[codes], rows.index)
            # What stands on all of a bidder's lines describes the contract.
            found |= (marked & ~marked.groupby(rows["bid"]).transform("all")).to_numpy()
    return sure, sure | mention


def _agree(first: pd.Series, second: pd.Series) -> pd.Series:
    """Whether sums are equal but for the rounding of their lines."""
    return (first - second).abs() <= 1e-5 * second.abs()


def _add_up_to_the_rest(rows: pd.DataFrame, totals: Mask) -> pd.Series:
    """By row: whether its bid's marked rows are its total, its subtotals, or both."""
    marked = rows["amount"].where(totals).groupby(rows["bid"])
    rest = rows["amount"].mask(totals).groupby(rows["bid"]).transform("sum")
    largest, together = marked.transform("max"), marked.transform("sum")
    return _agree(largest, rest) | _agree(together, rest) | _agree(together, 2 * rest)


def _drop_labelled(lines: Lines) -> None:
    rows = lines.rows
    sure, mention = _labelled(lines)
    if not mention.any():
        return
    no_item = (rows["item"] < 0) & bool(lines.item_columns)
    totals = sure | (mention & (no_item | _add_up_to_the_rest(rows, mention)).to_numpy())
    # A total with no priced line beside it is the bid.
    itemized = rows["amount"].mask(totals).groupby(rows["bid"]).transform("count") > 0
    stated = totals & rows["amount"].notna().to_numpy()
    several = pd.Series(stated, rows.index).groupby(rows["bid"]).transform("sum") > 1
    totals &= (itemized | several).to_numpy()
    lines.drop(rows[totals], DroppedRowsWarning, "labelled as totals or subtotals", _REMEDY)
    wrong = totals & stated & ~_add_up_to_the_rest(rows, totals).to_numpy()
    if wrong.any():
        lines.warn(
            AssumptionWarning,
            f"The lines do not add up to the stated totals in {lines.name_bids(rows[wrong])}: "
            f"{lines.name_rows(rows[wrong])}. The lines were used. Check them for gaps.",
        )


def _drop_listed_as_bidders(lines: Lines) -> None:
    """A spreadsheet's subtotals stand in the bidders' column, as "Total" or "Alder Total"."""
    names = [label_text(label).strip().casefold() for label in lines.bidders]
    known = {"", "grand", "contract", "bid", *names}
    matches = (re.fullmatch(rf"(.*?) ?(?:{_WORD}):?", name[:200]) for name in names)
    codes = [code for code, match in enumerate(matches) if match and match[1] in known]
    rows = lines.rows
    if codes:
        size = rows.groupby("bid")["bid"].transform("size")
        itemized = size.groupby(rows["auction"]).transform("max") > 1
        totals = rows["bidder"].isin(codes) & (rows["bidder"] != lines.estimate)
        which = f"with a total in place of the bidder (column {lines.bidder.name!r})"
        remedy = "If that is a firm, give it another name."
        lines.drop(rows[totals & (size == 1) & itemized], DroppedRowsWarning, which, remedy)


def _settle_unlabelled(lines: Lines) -> None:
    """A line that equals the sum of the bidder's others is a total if it names no item."""
    rows = lines.rows[lines.rows["amount"].fillna(0) != 0]
    by_bid = rows.groupby("bid")["amount"]
    others = by_bid.transform("size") - 1
    equal = _agree(2 * rows["amount"], by_bid.transform("sum")) & (others > 1)
    if lines.item_columns:
        named = (rows["item"] >= 0).groupby(rows["bid"]).transform("sum")
        sure = equal & (rows["item"] < 0) & (named > 1)
        which = "with no item and the sum of the bidder's other lines"
        lines.drop(rows[sure], DroppedRowsWarning, which, "If they are items, name the item.")
        equal &= ~sure & (others > 2)
        unnamed = lines.rows[(lines.rows["item"] < 0) & (lines.rows["amount"].fillna(0) != 0)]
        if len(unnamed := unnamed[unnamed["bid"].isin(rows.loc[named > 0, "bid"])]):
            lines.warn(
                AssumptionWarning,
                f"Lines that name no item were added in {lines.name_bids(unnamed)}: "
                f"{lines.name_rows(unnamed)}. If they are subtotals, remove them.",
            )
    # Among many bids, one line may come to half of its bid by chance.
    has_one = equal.groupby(rows["bid"]).transform("any")
    exact = (2 * rows["amount"] - by_bid.transform("sum")).abs() < 1e-9 * rows["amount"].abs()
    suspect = rows[equal & (has_one.groupby(rows["auction"]).transform("all") | exact)]
    if len(suspect):
        lines.warn(
            AssumptionWarning,
            f"One line equals the sum of the others in {lines.name_bids(suspect)}: "
            f"{lines.name_rows(suspect)}. It was added. If it is the total, the bid is doubled: "
            'remove the row, or label it "Total".',
        )


def drop_total_rows(lines: Lines) -> None:
    """Leave out the rows that are totals or subtotals of other rows."""
    _drop_listed_as_bidders(lines)
    _drop_labelled(lines)
    _settle_unlabelled(lines)


def compare_stated_totals(lines: Lines, summed: pd.DataFrame, firms: pd.DataFrame) -> None:
    """Warn where a column that repeats each bidder's total differs from the sum of her lines."""
    for name, column in summed.items():
        if column.dtype.kind not in "iuf" or name in lines.role_names():
            continue
        stated = pd.Series(read_numbers(column)[0], firms.index)
        known = stated.notna() & firms["amount"].notna()
        differs = known & ((stated - firms["amount"]).abs() > 1e-3 * stated.abs())
        own = (stated.groupby(firms["auction"]).nunique() > 1).mean() > 0.5
        named = _MENTION.search(str(name).replace("_", " "))
        if own and differs.any() and (named or differs.sum() < known.sum() / 2):
            lines.warn(
                AssumptionWarning,
                f"The lines do not add up to column {name!r} in {lines.name_bids(firms[differs])}. "
                f"If that column is the bid, fit it with {option(bid=name)}.",
            )


def take_repeated_totals(lines: Lines) -> pd.Series:
    """The total of each bid in the auctions whose amounts are totals already."""
    rows = lines.rows.assign(amount=read_numbers(lines.bid)[0][lines.rows.index])
    bids = rows.groupby("bid").agg(
        auction=("auction", "first"),
        lines=("amount", "count"),
        low=("amount", "min"),
        high=("amount", "max"),
    )
    several = bids[bids["lines"] > 1]
    constant = (several["low"] == several["high"]) & (several["low"] > 0)
    if lines.quantity is not None:
        if constant.mean() > 0.9 and several["lines"].median() > 2:
            raise DataError(
                f"Column {lines.bid.name!r} is the same on all of a bidder's lines, so it holds "
                "totals and no unit prices. Leave out quantity= (--quantity)."
            )
        return bids["low"].iloc[:0]
    # Two lines of one price are common enough. The same for several long bids is not.
    long = (constant & (several["lines"] > 2)).groupby(several["auction"]).sum()
    shares = constant.groupby(several["auction"]).mean()
    auctions = shares.index[(shares >= 0.5) & ((long > 1) | (constant.mean() > 0.5))]
    if not lines.item_columns and len(several) <= 0.1 * len(bids):  # A row per bidder, in the main.
        auctions = auctions.union(
            shares.index.intersection(pd.Index(bids.loc[bids["lines"] == 1, "auction"]))
        )
    bids = bids[bids["auction"].isin(auctions)]
    same = bids["low"] == bids["high"]
    if len(repeated := rows[rows["bid"].isin(bids.index[same & (bids["lines"] > 1)])]):
        lines.warn(
            AssumptionWarning,
            f"Column {lines.bid.name!r} is the same on every line of {lines.name_bids(repeated)}, "
            "so it was taken once, as the total. If another column has the lines' own amounts, "
            "name it with bid= (--bid).",
        )
    if len(varying := rows[rows["bid"].isin(bids.index[~same & (bids["lines"] > 1)])]):
        lines.warn(
            DroppedRowsWarning,
            f"Rivals have one total each, but there are several amounts in "
            f"{lines.name_bids(varying)}, whose totals are left blank: {lines.name_rows(varying)}. "
            "Keep the one that is the bid.",
        )
    return bids["low"].where(same)
