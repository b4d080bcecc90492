"""The ``auctionfit`` command: a thin shell over the Python calls."""

import signal
import sys
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from auctionfit._version import __version__
from auctionfit.cli.bench import bench
from auctionfit.cli.check import check_file
from auctionfit.cli.evidence import sequence_evidence
from auctionfit.data import datasets
from auctionfit.errors import AuctionFitError, AuctionFitWarning
from auctionfit.models._shared.command.flags import (
    Compute,
    Covariates,
    Hints,
    Out,
    Procurement,
    Source,
    flatten,
)
from auctionfit.models._shared.command.folder import check_out
from auctionfit.models._shared.command.outputs import FIT_FILES, deliver
from auctionfit.models._shared.command.run import Run
from auctionfit.models.first_price.describe import verdict
from auctionfit.models.first_price.model import FirstPrice
from auctionfit.models.registry import MODELS

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

_simulate = typer.Typer(no_args_is_help=True, help="Draw auctions whose true values are known.")
app.add_typer(_simulate, name="simulate")

_TIMBER = "auctionfit.datasets.timber()"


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
def demo(
    *,
    out: Out = Path("auctionfit-demo"),
    bootstrap: Annotated[int, typer.Option(metavar="N", help="The number of draws.")] = 39,
    compute: Compute,
) -> None:
    """Estimate the values behind 60,758 US Forest Service timber bids, and the optimal reserve."""
    check_out(out, None, FIT_FILES)
    table = datasets.timber()
    covariates = "log(adv_value) + log(hhi) + C(year) + C(forest)"
    model = FirstPrice(covariates=covariates, unobserved=True, **compute.keywords())
    result = model.fit(table, auction="auctionid", bid="actual_bid")
    result = replace(Run(bootstrap=bootstrap, seed=1).resample(result), _source=_TIMBER)
    deliver(table, result, out, verdict(result, None))


@app.command()
@flatten
def check(
    *, source: Source, hints: Hints, covariates: Covariates = None, procurement: Procurement = False
) -> None:
    """Show how a file is read, its bidder counts and problems, and the models it can support."""
    check_file(source, hints, {"covariates": covariates, "procurement": procurement})


for _entry in MODELS:
    _commands = _entry.module("command")
    app.command(_entry.command)(flatten(_commands.fit_command))
    _simulate.command(_entry.command)(flatten(_commands.simulate_command))
app.command()(flatten(sequence_evidence))
app.command()(flatten(bench))


def main() -> None:
    """Run the command. Bad input ends in one plain message and exit status 2."""
    # The summary lists every warning, so Python need not print each a second time.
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
    except MemoryError as error:
        typer.echo(
            f"auctionfit: Memory ran out{f' ({error})' * bool(str(error))}. Use fewer rows, "
            "columns or categories; first-price reads a folder of Parquet files a part at a time.",
            err=True,
        )
        sys.exit(2)
    finally:
        signal.signal(signal.SIGTERM, before)
