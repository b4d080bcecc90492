"""The ``auctionfit`` command: a thin shell over the Python calls."""

import signal
import sys
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from auctionfit import FirstPrice, __version__, datasets
from auctionfit.cli.check import check_file
from auctionfit.cli.options import Compute, Out, Source, flatten
from auctionfit.cli.outputs import check_out, deliver
from auctionfit.errors import AuctionFitError, AuctionFitWarning

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

Covariates = Annotated[
    str | None, typer.Option(metavar="FORMULA", help='Such as "log(appraisal) + C(year)".')
]
Procurement = Annotated[bool, typer.Option("--procurement", help="The low bid wins.")]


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
@flatten
def demo(*, out: Out = Path("auctionfit-demo"), compute: Compute) -> None:
    """Estimate the values behind 60,758 US Forest Service timber bids."""
    check_out(out, None)
    table = datasets.timber()
    model = FirstPrice(
        covariates="log(adv_value) + log(hhi) + C(year) + C(forest)", **compute.keywords()
    )
    result = model.fit(table, auction="auctionid", bid="actual_bid")
    deliver(table, replace(result, _source="auctionfit.datasets.timber()"), out)


@app.command()
@flatten
def check(
    *, source: Source, covariates: Covariates = None, procurement: Procurement = False
) -> None:
    """Show how a file is read, its bidder counts and problems, and the models it can support."""
    check_file(
        source, [("first-price", FirstPrice(covariates=covariates, procurement=procurement))]
    )


@app.command()
@flatten
def first_price(
    *,
    source: Source,
    covariates: Covariates = None,
    procurement: Procurement = False,
    additive: Annotated[
        bool, typer.Option("--additive", help="Covariates shift values, not scale them.")
    ] = False,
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
    compute: Compute,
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
        **compute.keywords(),
    )
    check_out(out, source.file)
    table, log = source.read()
    result = model._fit(source.bids(table, log, model), **source.roles(table))
    deliver(table, replace(result, _source=source.options().call(source.file)), out)


def main() -> None:
    """Run the command. Bad input ends in one plain message and exit status 2."""
    # The summary lists every doubt, so Python need not print each a second time.
    warnings.simplefilter("ignore", AuctionFitWarning)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")
    # A termination then unwinds like Ctrl-C, and removes any unfinished file.
    before = signal.signal(signal.SIGTERM, lambda number, _frame: sys.exit(128 + number))
    try:
        app(prog_name="auctionfit")
    except (AuctionFitError, OSError) as error:
        typer.echo(f"auctionfit: {error}", err=True)
        sys.exit(2)
    finally:
        signal.signal(signal.SIGTERM, before)
