"""What a model's command prints and writes."""

import textwrap
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import typer

from auctionfit._typing import Floats
from auctionfit.data.bids import Bids
from auctionfit.data.ledger import with_column
from auctionfit.output.exports import write_csv
from auctionfit.output.summary import WIDTH, Summary

from ..result import Result
from .folder import GROUPS, REPORT, RESULT, VALUES, writing

FIT_FILES = (VALUES, REPORT, RESULT)
GROUP_FILES = (VALUES, GROUPS)


def deliver(
    table: pd.DataFrame, result: Result[Any], out: Path | None, closing: str | None = None
) -> None:
    """Print the summary, write the files, and end with a closing paragraph."""
    typer.echo(result.summary())
    if out is not None:
        with writing(out, FIT_FILES) as folder:
            _write_rows(table, row_columns(result), folder / VALUES)
            result.report(folder / REPORT)
            result.save(folder / RESULT)
    if closing is not None:
        typer.echo("\n" + textwrap.fill(closing, WIDTH))


def row_columns(result: Result[Any]) -> pd.DataFrame:
    """What is written beside each input row."""
    reasons = np.full(len(result.values), "", dtype=object)
    reasons[result.values.isna()] = result.dropped["reason"].to_numpy()
    more = {str(name): column.to_numpy() for name, column in result._beside_values().items()}
    return pd.DataFrame({"value": result.values, **more, "dropped_because": reasons})


def panel_columns(bids: Bids, values: Floats) -> pd.DataFrame:
    """The same for groups that were fitted at once, from their values in the working order."""
    reasons, dropped = np.full(values.size, "", dtype=object), bids.dropped()["reason"]
    reasons[dropped.index] = dropped.to_numpy()
    return pd.DataFrame({"value": bids.order.restore(values), "dropped_because": reasons})


def _write_rows(table: pd.DataFrame, added: pd.DataFrame, path: Path) -> None:
    for name, entries in added.items():
        table = with_column(table, str(name), entries.to_numpy())
    write_csv(table, path)


def deliver_groups(
    table: pd.DataFrame, groups: pd.DataFrame, added: pd.DataFrame, out: Path | None
) -> None:
    """Print a line for each group and why any failed, and write the groups and the values."""
    keys, numbers = groups.columns[: list(groups.columns).index("rows")], groups.columns[:-2]
    labels = groups[keys].astype(object).apply(lambda row: ", ".join(map(str, row)), axis=1)
    shown = groups[numbers.drop(keys)[:8]].set_axis(
        pd.Index(labels, name=", ".join(map(str, keys)))
    )
    shown["dropped"] = shown["dropped"].astype("Int64").astype(object)
    texts = groups["error"].fillna(groups["warnings"]).set_axis(shown.index).dropna()
    facts = {"Groups": f"{len(groups):,}, of which {groups['error'].count():,} failed"}
    typer.echo(
        Summary(
            "Fits by group",
            facts,
            {"Estimates": shown},
            [f"{k}: {text}" for k, text in texts.items()],
            {},
        )
    )
    if out is not None:
        added = added.reindex(table.index).fillna(
            {"dropped_because": "its group could not be fitted"}
        )
        with writing(out, GROUP_FILES) as folder:
            _write_rows(table, added, folder / VALUES)
            write_csv(groups, folder / GROUPS)
