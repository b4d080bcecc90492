"""What a model's command prints and writes."""

import textwrap
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import typer

from auctionfit.data.ledger import with_column
from auctionfit.errors import SpecificationError
from auctionfit.models.base import Result
from auctionfit.models.first_price.partitioned.result import PartitionedResult
from auctionfit.output.exports import safe_for_spreadsheets
from auctionfit.output.files import replacing
from auctionfit.output.summary import WIDTH, Summary

FILES = ("values.csv", "report.html", "result.auctionfit")
_GROUPS = "groups.csv"


def check_out(out: Path | None, source: Path | None) -> None:
    """Refuse, before any work, a folder that cannot take the files or where one is the input."""
    if out is None:
        return
    if out.exists() and not out.is_dir():
        raise SpecificationError(f"{out} is a file. Give --out a folder.")
    for target in (out / name for name in (*FILES, _GROUPS)):
        if source is not None and source.exists() and target.exists() and target.samefile(source):
            raise SpecificationError(
                f"Writing {target} would overwrite the input. Give --out another folder."
            )


def deliver(
    table: pd.DataFrame, result: Result[Any], out: Path | None, closing: str | None = None
) -> None:
    """Print the summary, write the files, and end with a closing paragraph."""
    typer.echo(result.summary())
    if out is not None:
        _write(table, result, out)
    if closing is not None:
        typer.echo("\n" + textwrap.fill(closing, WIDTH))


def row_columns(result: Result[Any]) -> pd.DataFrame:
    """What is written beside each input row."""
    reasons = np.full(len(result.values), "", dtype=object)
    reasons[result.values.isna()] = result.dropped["reason"].to_numpy()
    more = {str(name): own.to_numpy() for name, own in result._beside_values().items()}
    return pd.DataFrame({"value": result.values, **more, "dropped_because": reasons})


def _write_rows(table: pd.DataFrame, added: pd.DataFrame, path: Path) -> None:
    for name, entries in added.items():
        table = with_column(table, str(name), entries.to_numpy())
    safe_for_spreadsheets(table).to_csv(path, index=False)


def _write(table: pd.DataFrame, result: Result[Any], out: Path) -> None:
    """All the files, or none if anything stops that."""
    with ExitStack() as stack:
        csv, report, saved = (stack.enter_context(replacing(out / name)) for name in FILES)
        _write_rows(table, row_columns(result), csv)
        result.report(report)
        result.save(saved)
    typer.echo(f"\nWrote {', '.join(FILES)} to {out}")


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
        with replacing(out / FILES[0]) as rows, replacing(out / _GROUPS) as fits:
            _write_rows(table, added, rows)
            safe_for_spreadsheets(groups).to_csv(fits, index=False)
        typer.echo(f"\nWrote {FILES[0]}, {_GROUPS} to {out}")


def deliver_partitioned(result: PartitionedResult, out: Path | None, closing: str | None) -> None:
    """As `deliver`, with the values as a Parquet data set."""
    typer.echo(result.summary())
    if out is not None:
        with replacing(out / FILES[1]) as report, replacing(out / FILES[2]) as saved:
            result.report(report)
            result.save(saved)
            result.write_values(out / "values")
        typer.echo(f"\nWrote values, {', '.join(FILES[1:])} to {out}")
    if closing is not None:
        typer.echo("\n" + textwrap.fill(closing, WIDTH))
