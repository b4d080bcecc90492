"""The ``auctionfit`` command: a thin shell over the Python calls."""

import sys
import warnings
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
import typer

from auctionfit import FirstPrice, __version__, datasets, read_bids
from auctionfit.data.bidders import CountColumns
from auctionfit.data.ledger import with_column
from auctionfit.errors import AuctionFitError, AuctionFitWarning, SpecificationError
from auctionfit.models.base import Result
from auctionfit.output.files import replacing

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

_VALUES, _REPORT = "values.csv", "report.html"


class BackendChoice(StrEnum):
    compiled = "compiled"
    python = "python"


def _column(text: str) -> Any:
    return typer.Option(metavar="COL", help=text, show_default=False)


Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help=f"Write {_VALUES} and {_REPORT} here.")
]
Backend = Annotated[BackendChoice, typer.Option(help="Compiled kernels, or their NumPy twins.")]
Threads = Annotated[int | None, typer.Option(help="By default, one per core.")]


def _check_out(out: Path | None, source: Path | None) -> None:
    if out is None:
        return
    if out.exists() and not out.is_dir():
        raise SpecificationError(f"{out} is a file. Give --out a folder.")
    for target in out / _VALUES, out / _REPORT:
        if source is not None and source.exists() and target.exists() and target.samefile(source):
            raise SpecificationError(
                f"Writing {target} would overwrite the input. Give --out another folder."
            )


def _deliver(table: pd.DataFrame, result: Result[Any], out: Path | None) -> None:
    typer.echo(result.summary())
    if out is not None:
        values, reasons = result.values.to_numpy(), pd.Series("", index=table.index, dtype=object)
        reasons[result.values.isna().to_numpy()] = result.dropped["reason"].to_numpy()
        rows = with_column(
            with_column(table, "value", values), "dropped_because", reasons.to_numpy()
        )
        with replacing(out / _VALUES) as scratch:
            rows.to_csv(scratch, index=False)
            result.report(out / _REPORT)
        typer.echo(f"\nWrote {out / _VALUES} and {out / _REPORT}")


def _count_columns(table: pd.DataFrame, given: list[str], kind: str | None) -> CountColumns:
    """One column, or from TYPE=COL pairs a column for each type as the table spells it."""
    if len(given) == 1 and (given[0] in table.columns or "=" not in given[0]):
        return given[0]
    if not all("=" in pair for pair in given):
        raise SpecificationError(
            "Give --n-bidders one column, or one TYPE=COL for each bidder type."
        )
    types = table.get(kind or "type", pd.Series()).dropna().unique().tolist()
    spelled = {(f"{t:g}" if isinstance(t, float) else str(t)): t for t in types}
    pairs = (pair.rpartition("=") for pair in given)
    return {spelled.get(label, label): column for label, _, column in pairs} or None


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"auctionfit {__version__}")
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Recover bidders' values from auction bids."""


@app.command()
def demo(
    out: Out = Path("auctionfit-demo"),
    backend: Backend = BackendChoice.compiled,
    threads: Threads = None,
) -> None:
    """Estimate the values behind 60,758 US Forest Service timber bids."""
    _check_out(out, None)
    table = datasets.timber()
    model = FirstPrice(
        covariates="log(adv_value) + log(hhi) + C(year) + C(forest)",
        backend=backend.value,
        threads=threads,
    )
    _deliver(table, model.fit(table, auction="auctionid", bid="actual_bid"), out)


@app.command()
def first_price(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A table with one row per bid.")],
    auction: Annotated[
        list[str] | None, _column("The auction; repeat it for a composite key.")
    ] = None,
    bid: Annotated[str | None, _column("The amount.")] = None,
    bidder: Annotated[str | None, _column("The bidder, to tell duplicates from ties.")] = None,
    n_bidders: Annotated[
        list[str] | None, _column("The stated bidder count; or TYPE=COL for each type.")
    ] = None,
    kind: Annotated[
        str | None, typer.Option("--type", metavar="COL", help="The bidder's type.")
    ] = None,
    reserve: Annotated[str | None, _column("The public reserve price.")] = None,
    ignore: Annotated[
        list[str] | None,
        typer.Option(metavar="ROLE", help="Leave bidder, n_bidders, type or reserve unfilled."),
    ] = None,
    covariates: Annotated[
        str | None, typer.Option(metavar="FORMULA", help='Such as "log(appraisal) + C(year)".')
    ] = None,
    additive: Annotated[
        bool, typer.Option("--additive", help="Covariates shift values, not scale them.")
    ] = False,
    procurement: Annotated[bool, typer.Option("--procurement", help="The low bid wins.")] = False,
    unknown_count: Annotated[
        bool, typer.Option("--unknown-count", help="Bidders do not know how many they are.")
    ] = False,
    risk_aversion: Annotated[
        float, typer.Option(help="Constant relative risk aversion, below 1.")
    ] = 0.0,
    textbook: Annotated[
        bool, typer.Option("--textbook", help="Use the trimmed kernel estimator.")
    ] = False,
    out: Out = None,
    backend: Backend = BackendChoice.compiled,
    threads: Threads = None,
) -> None:
    """Estimate the value behind each bid of sealed first-price auctions.

    Each column option defaults to the column of its own name, if the file has one.
    """
    model = FirstPrice(
        covariates=covariates,
        homogenization="additive" if additive else "multiplicative",
        procurement=procurement,
        known_count=not unknown_count,
        risk_aversion=risk_aversion,
        method="textbook" if textbook else "spacings",
        backend=backend.value,
        threads=threads,
    )
    _check_out(out, file)
    table = read_bids(file)
    counts = _count_columns(table, n_bidders or [], kind)
    roles: dict[str, Any] = {
        "bidder": bidder,
        "n_bidders": counts,
        "type": kind,
        "reserve": reserve,
    }
    for role in (name.replace("-", "_") for name in ignore or []):
        if role not in roles:
            raise SpecificationError(
                f"--ignore {role} names no role. Choose from {', '.join(roles)}."
            )
        roles[role] = False
    _deliver(table, model.fit(table, auction=list(auction or []), bid=bid, **roles), out)


def main() -> None:
    """Run the command. Bad input ends in one plain message and exit status 2."""
    # The summary lists every doubt, so Python need not print each a second time.
    warnings.simplefilter("ignore", AuctionFitWarning)
    try:
        app(prog_name="auctionfit")
    except (AuctionFitError, OSError) as error:
        typer.echo(f"auctionfit: {error}", err=True)
        sys.exit(2)
