"""Tables stacked from several files: each row's place, and auction numbers that recur."""

import numpy as np
import pandas as pd

from auctionfit._typing import Ints
from auctionfit._warnings import Noted
from auctionfit.data.columns import counted, listing
from auctionfit.data.labels import key_codes, label_text, sorted_codes
from auctionfit.data.remedies import option
from auctionfit.errors import AssumptionWarning, RepeatedRowsWarning

FILE = "file"

SAME_AUCTIONS = "If the files hold parts of the same auctions, drop column 'file' (--ignore file)."


def row_labels(numbers: Ints, files: pd.Series) -> pd.Index:
    """Labels like "12 of may.xlsx"."""
    texts = pd.Series(numbers, files.index, dtype="int64[pyarrow]").astype("str")
    labels: pd.Index = pd.Index((texts + " of " + files).array)
    return labels


def split_row_label(label: object) -> tuple[int, str]:
    """A row's number, and its file if it is one of several."""
    number, _, file = str(label).partition(" of ")
    return int(number), file


def name_auction(keys: list[pd.Series], row: int) -> str:
    """The auction of the row at a position, for a message."""
    parts = [label_text(key.iloc[row]) for key in keys if key.name != FILE or len(keys) == 1]
    files = [f" of {key.iloc[row]}" for key in keys if key.name == FILE and len(keys) > 1]
    return "/".join(parts) + "".join(files)


def recurring_auctions(table: pd.DataFrame, keys: list[pd.Series], bids: pd.Series) -> Noted:
    """Warnings if some auction's key stands in several files. `file` must then join the key."""
    names = [key.name for key in keys]
    if FILE in names or list(table.columns).count(FILE) != 1:
        return []
    files, file_names = sorted_codes(table[FILE])
    rows = pd.DataFrame({"auction": key_codes(keys), "file": files, "row": np.arange(len(table))})
    rows["bids"] = pd.util.hash_pandas_object(bids, index=False).to_numpy() >> np.uint64(24)
    rows = rows[(rows["auction"] >= 0) & (files >= 0)]
    parts = rows.groupby(["auction", "file"], as_index=False).agg({"row": "first", "bids": "sum"})
    parts = parts[parts.duplicated("auction", keep=False)]
    if parts.empty:
        return []

    def example(some: pd.DataFrame) -> str:
        first = some[some["auction"] == some["auction"].iloc[0]]
        where = listing((file_names[code] for code in first["file"]), 3)
        return f"{name_auction(keys, first['row'].iloc[0])} in {where}"

    noted: Noted = [
        (
            AssumptionWarning,
            f"Found in more than one file: {counted(parts['auction'].nunique(), 'auction label')}, "
            f"such as {example(parts)}. Each file's rows were taken as an auction of their own. "
            f"Confirm that with {option(auction=[FILE, *names])}; in Python, pass that to fit too. "
            f"{SAME_AUCTIONS}",
        )
    ]
    if len(copies := parts[parts.duplicated(["auction", "bids"], keep=False)]):
        message = (
            f"The same bids stand in more than one file for "
            f"{counted(copies['auction'].nunique(), 'auction')}, such as {example(copies)}, and "
            "count each time. If the files overlap, remove the copies."
        )
        noted.append((RepeatedRowsWarning, message))
    return noted
