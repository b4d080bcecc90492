"""Look a file over: how it is read, what is wrong with it, and which models it can support."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import typer

from auctionfit.data.bids import Bids
from auctionfit.data.columns import (
    counted,
    direction_in_words,
    get_column,
    listing,
    read_numbers,
    shortened,
)
from auctionfit.data.files import split_row_label
from auctionfit.errors import AuctionFitError, DataError
from auctionfit.models._shared.command.flags import (
    Checked,
    Covariates,
    Hints,
    Procurement,
    Source,
    Trial,
)
from auctionfit.models.registry import MODELS
from auctionfit.output.cells import printable
from auctionfit.output.summary import fact_lines, table_lines, wrap

_KINDS = {
    "i": "whole numbers",
    "u": "whole numbers",
    "f": "numbers",
    "M": "dates",
    "b": "yes or no",
}


def _section(title: str, lines: Iterable[str]) -> None:
    typer.echo("\n".join([title, "-" * len(title), *lines, ""]))


def _item(text: str) -> str:
    return "\n".join(wrap(text, "- "))


def _in_rows(labels: Iterable[object]) -> str:
    """Every row, with runs shortened: "rows 4, 9-12", or "row 4 of may.csv; row 2 of june.csv"."""
    files: dict[str, list[int]] = {}
    for number, file in map(split_row_label, labels):
        files.setdefault(file, []).append(number)
    return "; ".join(_runs(rows) + f" of {file}" * bool(file) for file, rows in files.items())


def _runs(numbers: Iterable[int]) -> str:
    rows = np.unique(np.fromiter(numbers, dtype=np.int64))
    runs = np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)
    spans = (str(run[0]) if run.size == 1 else f"{run[0]}-{run[-1]}" for run in runs)
    return f"row{'s' * (rows.size > 1)} {', '.join(spans)}"


def _columns(table: pd.DataFrame) -> pd.DataFrame:
    about = {
        "holds": [_KINDS.get(dtype.kind, "text") for dtype in table.dtypes],
        "missing": table.isna().sum(),
        "first entry": [
            str(next(iter(column.dropna().head(1)), ""))[:30] for _, column in table.items()
        ],
    }
    return pd.DataFrame(about, index=table.columns).rename(shortened).rename_axis("column")


def _without_text(table: pd.DataFrame, bid: str | None, problems: list[str]) -> pd.DataFrame:
    """Note any text among the bids and blank it, so that the other problems can be found too."""
    column = get_column(table, bid or "bid", "bid=")
    numbers, text = read_numbers(column)
    if text.size == 0:
        return table
    examples = listing(map(repr, column.iloc[text].unique()), 3)
    problems.append(f"bid is not a number ({examples}): {_in_rows(table.index[text])}")
    return table.assign(**{str(column.name): numbers})


def _problems(bids: Bids) -> list[str]:
    dropped = bids.dropped().groupby("reason", sort=False)["file_row"]
    problems = [f"{reason}: {_in_rows(rows)}" for reason, rows in dropped]
    for _, message, rows in bids.ledger.warnings:
        numbers = (
            bids.table.index[:0] if rows is None else bids.table.index[bids.order.positions(rows)]
        )
        problems.append(message + (f" In full: {_in_rows(numbers)}" if len(numbers) > 6 else ""))
    return problems


def _bidder_counts(bids: Bids) -> pd.DataFrame:
    sizes, auctions = np.unique(bids.count(bids.counted), return_counts=True)
    return pd.DataFrame(
        {"auctions": auctions, "bids": sizes * auctions}, pd.Index(sizes, name="bidders")
    )


def _trials(file: Checked) -> list[tuple[str, Trial]]:
    """The commands that the columns suggest, the most specific first."""
    trials = ((entry.command, entry.module("command").check_trial(file)) for entry in MODELS)
    return sorted((pair for pair in trials if pair[1]), key=lambda pair: pair[1].generic)


def check_file(source: Source, hints: Hints, options: dict[str, Any]) -> None:
    """Print the findings, then raise a `DataError` if no model can run on the file as it is.

    A file with stages is checked as pairs. `options` are those that every model takes.
    """
    table, log = source.read(stage=hints.stage, bundle=hints.bundle)
    _section(f"How {printable(Path(source.name).name)} was read", fact_lines(log.facts))
    _section("Columns", table_lines(_columns(table)))
    problems: list[str] = []
    try:
        cleaned = _without_text(table, source.bid, problems)
    except DataError:
        cleaned = table  # The fit's own message on the missing column says more.
    verdicts, usable, fitted, refusal = [], False, False, ""
    bids: Bids | None = None
    for command, (read, fit, _) in _trials(Checked(source, cleaned, log, hints, options)):
        try:
            rows = read()
            bids = bids if fitted else rows
            result = fit(rows)
        except AuctionFitError as error:
            refusal = refusal or str(error)
            verdicts.append(f"{command}: no. {error}")
            continue
        fitted, usable, facts = True, cleaned is table, result._facts()
        answer = "yes" if usable else "only once the text among the bids is corrected or blanked"
        verdicts.append(f"{command}: {answer}. {facts['Data']}. Bidders: {facts['Bidders']}.")
    if bids is not None:
        roles = {role: repr(name) for role, name in bids.columns.items() if name is not False}
        direction = {"Direction": direction_in_words(options["procurement"])}
        _section("Roles", fact_lines(roles | direction))
        title = f"Bidder counts in {counted(bids.n_auctions, 'auction')}, by their rows"
        _section(title, table_lines(_bidder_counts(bids)))
    problems += [text for _, text in log.messages()] if bids is None else _problems(bids)
    problems += [] if fitted else [refusal]
    shown = [text if fitted else text.replace(refusal, "See the problems.") for text in verdicts]
    _section("Problems", map(_item, problems or ["none found"]))
    _section("Models", map(_item, shown))
    if not usable:
        raise DataError(f"No model can run on {source.name} as it is. {verdicts[0]}")


def check(
    *, source: Source, hints: Hints, covariates: Covariates = None, procurement: Procurement = False
) -> None:
    """Show how a file is read, its bidder counts and problems, and the models it can support."""
    check_file(source, hints, {"covariates": covariates, "procurement": procurement})
