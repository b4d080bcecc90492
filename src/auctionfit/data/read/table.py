"""From a file to a typed table whose index is each row's number in the file."""

from os import PathLike
from pathlib import Path

import pandas as pd

from auctionfit.data.columns import counted, listing, simplified
from auctionfit.data.read.cells import from_frame, from_grid
from auctionfit.data.read.container import open_file
from auctionfit.data.read.delimited import read_text
from auctionfit.data.read.encoding import to_utf8
from auctionfit.data.read.json_text import is_json
from auctionfit.data.read.options import ReadLog, ReadOptions
from auctionfit.data.read.plain import read_plain
from auctionfit.data.read.stata import read_stata
from auctionfit.data.wide import first_bidder_warning, names_an_identifier, to_long
from auctionfit.errors import DataError


def _read(path: Path, options: ReadOptions, log: ReadLog) -> pd.DataFrame:
    data, kind = open_file(path, log)
    log.facts["Format"] = kind
    if kind == "text":
        text = to_utf8(data, options.encoding, log)
        if not is_json(text):
            return from_grid(read_text(text, options, log), options, log)
        from auctionfit.data.read.json_tables import read_json

        size = path.stat().st_size or len(data)
        return from_frame(read_json(text, options.sheet, size, log), options, log)
    if kind == "R":
        from auctionfit.data.read.r_data import read_r

        return from_frame(read_r(data, options.sheet, options.encoding, log), options, log)
    if kind == "workbook":
        from auctionfit.data.read.workbook import read_workbook

        return from_grid(read_workbook(data, options, log), options, log)
    if kind == "Stata":
        return from_frame(read_stata(data, log), options, log)
    from auctionfit.data.read.parquet import read_parquet

    return from_frame(read_parquet(data), options, log)


def _warn_of_labels_given_once(table: pd.DataFrame, log: ReadLog) -> None:
    """Blanks under an auction's label may stand for it or for nothing, so they are never filled."""
    for place, (name, column) in enumerate(table.items()):
        if simplified(name) == "auction" or (place == 0 and names_an_identifier(name)):
            blank = column.isna().to_numpy()
            if not blank[0] and blank.sum() >= max(len(blank) / 4, 3):
                labels = column[~blank].to_numpy()
                if (labels[1:] != labels[:-1]).all():
                    log.warnings.append(
                        f"Column {name!r} is blank in {blank.sum():,} of {len(blank):,} rows, as "
                        "when a sheet with merged cells is saved as CSV. Blanks are not filled. If "
                        "each stands for the entry above, write that in, or read the workbook "
                        "that has the merged cells."
                    )


def read_table(path: str | PathLike[str], options: ReadOptions) -> tuple[pd.DataFrame, ReadLog]:
    """The table, indexed by line or row number in the file, and the record of how it was read."""
    if not isinstance(path, str | PathLike):
        raise DataError(f"read_bids takes the path of a file, not {type(path).__name__}.")
    file, log = Path(path).expanduser(), ReadLog()
    try:
        table, log = read_plain(file, options) or (_read(file, options, log), log)
        if table.empty:
            raise DataError("It has no rows of data. Give a file with one row per bid.")
        log.facts["Table"] = f"{counted(len(table), 'row')} and {counted(table.shape[1], 'column')}"
        _warn_of_labels_given_once(table, log)
        if options.wide is not False:
            spread, (table, bidders, guessed) = table, to_long(table, options.wide)
            if options.wide is True and (warning := first_bidder_warning(spread, bidders)):
                log.warnings.append(warning)
            log.facts["Wide layout"] = f"{counted(len(table), 'row')} from {listing(bidders, 20)}"
            if guessed:
                log.warnings.append(
                    f"These columns were taken as bidders: {listing(bidders, 20)}. To confirm or "
                    "change that, list them with wide= (--wide-column)."
                )
    except DataError as error:
        raise DataError(f"{path}: {error}") from None
    except MemoryError:
        raise DataError(
            f"{path}: It needs more memory than is free. Keep only the columns and periods that "
            "you need."
        ) from None
    return table, log
