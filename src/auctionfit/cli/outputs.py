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
from auctionfit.output.exports import safe_for_spreadsheets
from auctionfit.output.files import replacing
from auctionfit.output.summary import WIDTH

FILES = ("values.csv", "report.html", "result.auctionfit")


def check_out(out: Path | None, source: Path | None) -> None:
    """Refuse, before any work, a folder that cannot take the files or where one is the input."""
    if out is None:
        return
    if out.exists() and not out.is_dir():
        raise SpecificationError(f"{out} is a file. Give --out a folder.")
    for target in (out / name for name in FILES):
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


def _write(table: pd.DataFrame, result: Result[Any], out: Path) -> None:
    """All the files, or none if anything stops that."""
    values, reasons = result.values.to_numpy(), np.full(len(table), "", dtype=object)
    reasons[np.isnan(values)] = result.dropped["reason"].to_numpy()
    rows, more = table, {str(n): own.to_numpy() for n, own in result._beside_values().items()}
    for name, entries in {"value": values, **more, "dropped_because": reasons}.items():
        rows = with_column(rows, name, entries)
    with ExitStack() as stack:
        csv, report, saved = (stack.enter_context(replacing(out / name)) for name in FILES)
        safe_for_spreadsheets(rows).to_csv(csv, index=False)
        result.report(report)
        result.save(saved)
    typer.echo(f"\nWrote {', '.join(FILES)} to {out}")
