"""From a command's files to its table of bids, and the Python call that does the same."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from auctionfit._warnings import Noted
from auctionfit.data.bids import key_columns
from auctionfit.data.columns import Column, counted, find_column, get_column, listing
from auctionfit.data.files import FILE, recurring_auctions
from auctionfit.data.lines.options import LineOptions
from auctionfit.data.read.options import ReadLog, ReadOptions
from auctionfit.data.read.paths import is_one_file
from auctionfit.data.remedies import call
from auctionfit.errors import DataError, ReadingWarning


@dataclass
class InputLog(ReadLog):
    """How the table came from the files."""

    call: str = ""
    """The Python expression that gives the table."""
    noted: Noted = field(default_factory=list)
    """The warnings from the steps after reading."""
    by_file: bool = False
    """Whether the file joins the key, since auctions' labels recur between files."""
    row_for_row: bool = True
    """Whether the table's rows are those of one file."""

    def messages(self) -> Noted:
        """Every warning."""
        return [*((ReadingWarning, message) for message in self.warnings), *self.noted]


def column_or_false(table: pd.DataFrame, name: str | None) -> Column:
    """A flag's column. The word False leaves the role unfilled, unless it names a column."""
    unfilled = name is not None and name.lower() == "false" and find_column(table, name) is None
    return False if unfilled else name


def read_input(
    files: list[Path], options: ReadOptions, ignore_file: bool
) -> tuple[pd.DataFrame, InputLog]:
    """The table in one file, or in several."""
    from auctionfit.data.read.stack import read_files

    paths = list(map(str, files)) if files[1:] else str(files[0])
    table, read = read_files(paths, options)
    log = InputLog(
        read.facts,
        read.warnings,
        call=call("read_bids", repr(paths), options),
        row_for_row=is_one_file(paths),
    )
    if ignore_file and FILE in table.columns:
        table, log.call = table.drop(columns=FILE), f"{log.call}.drop(columns={FILE!r})"
    return table, log


def keep_files_apart(
    table: pd.DataFrame, log: InputLog, auction: list[Column], bid: Column, by: list[Column]
) -> None:
    """Let the file join the key if auctions' labels recur between files, within groups."""
    with suppress(DataError):  # The fit's own message on a missing column says more.
        keys = [*(get_column(table, name, "by=") for name in by), *key_columns(table, auction)]
        noted = recurring_auctions(table, keys, get_column(table, bid or "bid", "bid="))
        log.noted, log.by_file = log.noted + noted, bool(noted)


def sum_input(
    table: pd.DataFrame, log: InputLog, options: LineOptions, within: list[Column]
) -> pd.DataFrame:
    """The table's lines added up. Those that differ in a column of `within` are different bids."""
    from auctionfit.data.lines.sums import add_up

    keys = [
        *key_columns(table, options.auction),
        *(get_column(table, name, "--sum-lines") for name in within),
    ]
    auction = list(dict.fromkeys(key.name for key in keys))
    sums = add_up(table, replace(options, auction=auction))
    key = sums.auction if sums.auction[1:] else sums.auction[0]
    log.call, log.row_for_row = call("sum_lines", log.call, replace(options, auction=key)), False
    log.noted, log.by_file = log.noted + sums.noted, sums.auction != auction
    items = f"; items by {listing(map(repr, sums.items))}" * bool(sums.items)
    log.facts["Lines"] = f"{len(table):,} added up to {counted(len(sums.table), 'bid')}{items}"
    return sums.table
