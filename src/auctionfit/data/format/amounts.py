"""Amounts that are no bids: a price on every row, serial numbers, and an agency's estimate."""

import numpy as np

from auctionfit._typing import Mask
from auctionfit.data.columns import shortened
from auctionfit.data.format import words
from auctionfit.data.format.rivals import summed
from auctionfit.data.format.sample import Entries, Sample
from auctionfit.data.format.words import reads_as
from auctionfit.data.remedies import option
from auctionfit.errors import DataError


def _other_amounts(sample: Sample, otherwise: str) -> str:
    """A remedy that names the column most like one of bids."""
    columns = [
        column
        for column in sample.varying
        if column.numbers is not None
        and np.mean(column.numbers > 0) > 0.8
        and len(column.labels) > 0.3 * column.codes.size
        and not reads_as(words.FIRM, column.name)
    ]
    if not columns:
        return otherwise
    best = max(columns, key=lambda column: (not column.are_labels, len(column.labels)))
    return f"If column {best.name!r} holds the bids, pass {option(bid=best.name)}."


def equal_bids(sample: Sample, bidder: Entries | None, stated: Entries | None) -> str | None:
    """Refuse one amount on all rows of every auction, and describe it in most."""
    equal = sample.contested & (sample.lowest == sample.highest)
    if bidder is not None and equal.any():
        equal &= sample.count(sample.firsts(bidder.codes)) > 1
    elif stated is not None and stated.numbers is not None:  # Otherwise they are duplicates.
        equal &= stated.numbers[sample.starts] == sample.sizes
    if sample.share(equal) < 0.5 or np.count_nonzero(equal) < 3:
        return None
    if np.unique(sample.lowest[equal], return_counts=True)[1].max() > equal.sum() / 2:
        return None  # A pile on one amount has its own message.
    remedy = (
        "If so, keep only the winners' rows, one for each auction, with a column 'n_bidders' that "
        "counts its bidders."
    )
    message = (
        f"All bids are equal {sample.which(equal)}, so column {sample.bids.columns['bid']!r} seems "
        f"to hold the price, and not each bidder's bid. {remedy} "
        + _other_amounts(sample, "If rows are merely repeated, remove the copies.")
    )
    if sample.share(equal) >= 0.9 and equal.sum() > sample.starts.size / 4:
        raise DataError(message)
    return message


def serial_numbers(sample: Sample, rows: int | None) -> str | None:
    """Amounts that count an auction's rows, or all `rows` of the data."""
    amount, name = sample.amount, sample.bids.columns["bid"]
    if amount.size < 16 or (amount % 1).any():
        return None
    remedy = "Name the column of amounts with bid= (--bid)."
    place = np.arange(1, amount.size + 1) - sample.starts[sample.auction]
    if sample.share(ranks := sample.count(amount != place) == 0) >= 0.9:
        raise DataError(
            f"Column {name!r} counts 1, 2, 3 {sample.which(ranks)}, so it holds ranks or serial "
            f"numbers, and not amounts. {_other_amounts(sample, remedy)}"
        )
    every = sample.bids.input_amount[sample.drawn_from]
    if np.ptp(amount) >= 2 * (rows or every.size) or np.unique(amount).size < 0.9 * amount.size:
        return None
    amount = every[np.isfinite(every)]
    # So many true amounts, this close together, would often coincide.
    chance = amount.size**2 / (2 * np.ptp(amount) + 2)
    if chance < 8 or amount.size - np.unique(amount).size > chance / 20:
        return None
    return (
        f"Column {name!r} counts from {amount.min():,.0f} to {amount.max():,.0f} with each number "
        f"once, so it seems to hold serial numbers, and not amounts. "
        f"{_other_amounts(sample, remedy)}"
    )


def _bids_a_column(sample: Sample) -> tuple[Entries, Mask] | None:
    """A column of auctions that is one of the bids, but not one of a set rank, nor the median."""
    for column in sample.shared:
        if column.numbers is None:
            continue
        rows = sample.bidding(column.numbers)
        if np.count_nonzero(rows) < 5 or sample.share(sample.count(rows) == 1) < 0.8:
            continue
        below = np.flatnonzero(rows) - sample.starts[sample.auction[rows]]
        above = sample.sizes[sample.auction[rows]] - 1 - below
        places = below, above, np.abs(above - below) // 2
        if max(np.bincount(place).max() for place in places) < 0.9 * below.size:
            return column, rows
    return None


def _no_firm(sample: Sample, column: Entries, is_firm: bool, bids: Mask | None) -> int | None:
    """The label that bids an auction's column, has an estimate's name, or alone is everywhere."""
    present = np.bincount(column.codes[sample.firsts(column.codes)]) / sample.starts.size
    single = present * sample.starts.size >= 0.9 * np.bincount(column.codes + 1)[1:]
    for code in np.flatnonzero((present >= 0.3) & single).tolist():
        if reads_as(words.NO_FIRM, column.label(code)):
            return int(code)
    # Labels such as 1, 2, 3, given afresh in each auction, name no firm.
    if len(column.labels) <= sample.sizes.max() and not (is_firm and column.numbers is None):
        return None
    if bids is not None:
        codes = np.bincount(column.codes[bids] + 1)
        if codes[1:].max(initial=0) >= 0.9 * codes.sum() and single[codes.argmax() - 1]:
            return int(codes.argmax() - 1)
    second, first = np.argsort(present)[-2:] if present.size > 1 else (0, 0)
    alone = present[first] >= 0.97 and present[second] <= 0.7 and present.size > sample.sizes.max()
    return int(first) if is_firm and alone and sample.starts.size >= 20 else None


def estimate_as_bidder(sample: Sample, firm: Entries | None, stated: Entries | None) -> str | None:
    """A bidder who is no firm. The `stated` count may include it."""
    matched, rows = _bids_a_column(sample) or (None, None)
    harm = "It counts as a rival, and that makes markups too small."
    counts = None if stated is None else stated.numbers
    counted = counts is not None and sample.share(counts[sample.starts] == sample.sizes) > 0.5
    recount = f" The stated count includes it, so add {option(n_bidders=False)}." * counted
    texts = [c for c in sample.varying if c.numbers is None and c.are_labels and c is not firm]
    for column in [firm, *texts] if firm else texts:
        if (code := _no_firm(sample, column, column is firm, rows)) is None:
            continue
        label, own = column.label(code), column.codes == code
        same = matched and rows is not None and np.mean(rows[own]) > 0.8
        return (
            f"The bidder {shortened(repr(label))} (column {column.name!r}) stands "
            f"{sample.which(sample.count(own) > 0, sample.sizes > 0)}"
            f"{f' and bids the amount in column {matched.name!r}' if matched and same else ''}, "
            f"as an agency's estimate would. {harm} If it is no firm, leave its rows out, or use "
            f"{summed(sample, column, estimate_bidder=label)}.{recount}"
        )
    if matched is None or rows is None or reads_as(words.PRICE, matched.name):
        return None
    return (
        f"One bid equals column {matched.name!r} {sample.which(sample.count(rows) == 1)}, as if an "
        f"agency's estimate were listed as a bid. {harm} If so, leave those rows out.{recount}"
    )
