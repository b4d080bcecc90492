"""The ``auctionfit`` command: a thin shell over the Python calls."""

import atexit
import gc
import signal
import sys
import warnings
from typing import Annotated

import typer

from auctionfit.cli.lazy import Home, lazy_group
from auctionfit.errors import AuctionFitError, AuctionFitWarning
from auctionfit.models.registry import MODELS


def _of_models(function: str) -> dict[str, Home]:
    return {entry.command: Home(entry.module_name("command"), function) for entry in MODELS}


_COMMANDS = {
    "demo": Home("auctionfit.cli.demo", "demo"),
    "check": Home("auctionfit.cli.check", "check"),
    **_of_models("fit_command"),
    "sequence-evidence": Home("auctionfit.cli.evidence", "sequence_evidence"),
    "bench": Home("auctionfit.cli.bench", "bench"),
}

app = typer.Typer(
    cls=lazy_group(_COMMANDS),
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.add_typer(
    typer.Typer(cls=lazy_group(_of_models("simulate_command")), no_args_is_help=True),
    name="simulate",
    help="Draw auctions whose true values are known.",
)


def _show_version(asked: bool) -> None:
    if asked:
        from auctionfit._version import __version__

        typer.echo(f"auctionfit {__version__}")
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Recover bidders' values from auction bids."""


def main() -> None:
    """Run the command. Bad input ends in one plain message and exit status 2."""
    # The summary lists every warning, so Python need not print each a second time.
    warnings.simplefilter("ignore", AuctionFitWarning)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")
    # The interpreter's last collections would walk through every library that was imported.
    atexit.register(gc.freeze)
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
