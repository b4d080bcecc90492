"""Read a table of bids from a file."""

import warnings
from os import PathLike
from pathlib import Path

import pandas as pd

from auctionfit.errors import DataError

_EXPECTED = "Save it as UTF-8 text, with commas between the fields and one line of column names."


def read_bids(path: str | PathLike[str]) -> pd.DataFrame:
    """Read a comma-separated UTF-8 file whose first line names the columns."""
    path = Path(path)
    try:
        with path.open("rb") as stream, warnings.catch_warnings():
            warnings.simplefilter("error", pd.errors.ParserWarning)
            table = pd.read_csv(stream, index_col=False, low_memory=False)
    except OSError as error:
        raise DataError(f"{path} cannot be opened: {error.strerror}. Check the path.") from None
    except (ValueError, pd.errors.ParserWarning) as error:
        raise DataError(f"{path} cannot be read: {str(error).strip()}. {_EXPECTED}") from None
    if table.shape[1] < 2:
        raise DataError(f"{path} has a single column, {table.columns[0]!r}. {_EXPECTED}")
    return table
