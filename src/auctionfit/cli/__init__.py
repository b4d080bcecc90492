"""The ``auctionfit`` command: a thin shell over the Python calls."""

import signal
import sys
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from auctionfit import FirstPrice, __version__, datasets
from auctionfit.cli import affiliated, bench, combinatorial, externalities, sequences, simulate
from auctionfit.cli.check import Hints, check_file
from auctionfit.cli.folder import check_out
from auctionfit.cli.options import (
    Additive,
    Compute,
    Covariates,
    Out,
    Procurement,
    Source,
    flatten,
    number_or_word,
)
from auctionfit.cli.outputs import FIT_FILES, PARTITIONED_FILES, deliver, deliver_partitioned
from auctionfit.cli.run import Run
from auctionfit.data.partitions import Partitions
from auctionfit.errors import AuctionFitError, AuctionFitWarning, SpecificationError
from auctionfit.models.first_price.reserve_summary import verdict

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

app.add_typer(simulate.app, name="simulate")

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
    bootstrap: Annotated[int, typer.Option(metavar="N", help="The number of draws.")] = 199,
    compute: Compute,
) -> None:
    """Estimate the values behind 60,758 US Forest Service timber bids, and the optimal reserve."""
    check_out(out, None, FIT_FILES)
    table = datasets.timber()
    model = FirstPrice(
        covariates="log(adv_value) + log(hhi) + C(year) + C(forest)", **compute.keywords()
    )
    result = model.fit(table, auction="auctionid", bid="actual_bid")
    result = replace(Run(bootstrap=bootstrap, seed=1).resample(result), _source=_TIMBER)
    deliver(table, result, out, verdict(result, None))


@app.command()
@flatten
def check(
    *,
    source: Source,
    hints: Hints,
    covariates: Covariates = None,
    procurement: Procurement = False,
) -> None:
    """Show how a file is read, its bidder counts and problems, and the models it can support."""
    check_file(source, hints, {"covariates": covariates, "procurement": procurement})


@app.command()
@flatten
def first_price(
    *,
    source: Source,
    covariates: Covariates = None,
    procurement: Procurement = False,
    additive: Additive = False,
    unknown_count: Annotated[
        bool, typer.Option("--unknown-count", help="Bidders do not know how many they are.")
    ] = False,
    risk_aversion: Annotated[
        str,
        typer.Option(metavar="A", help='Constant relative risk aversion: below 1, or "estimate".'),
    ] = "0",
    seller_value: Annotated[
        float | None, typer.Option(help="End with the optimal reserve for this own value.")
    ] = None,
    textbook: Annotated[
        bool, typer.Option("--textbook", help="Use the trimmed kernel estimator.")
    ] = False,
    run: Run,
    compute: Compute,
) -> None:
    """Estimate the value behind each bid of sealed first-price auctions.

    Each column option defaults to the column of its own name, if the file has one. FILE may be
    a folder of Parquet files that memory cannot hold.
    """
    model = FirstPrice(
        covariates=covariates,
        homogenization="additive" if additive else "multiplicative",
        procurement=procurement,
        known_count=not unknown_count,
        risk_aversion=number_or_word(risk_aversion),
        method="textbook" if textbook else "spacings",
        **compute.keywords(),
    )

    def closing(result: Any) -> str | None:
        return None if seller_value is None else verdict(result, seller_value)

    if not source.file.is_dir():
        return run(
            source,
            model,
            lambda t, log: model._fit(source.bids(t, log, model), **source.roles(t)),
            closing,
        )
    if run.bootstrap or run.by:
        raise SpecificationError("A folder of Parquet files takes neither --bootstrap nor --by.")
    check_out(run.out, source.file, PARTITIONED_FILES)
    with run.executor() as executor:
        roles = source.roles(Partitions.of(source.file, None, 1).empty)
        roles |= {"auction": list(source.auction or []), "bid": source.bid}
        found = model._fit_partitions(source.file, executor, roles)
        return deliver_partitioned(found, run.out, closing(found._preview))


_COMMANDS: list[Callable[..., None]] = [
    *sequences.COMMANDS,
    affiliated.affiliated_values,
    externalities.externalities,
    combinatorial.combinatorial,
    bench.bench,
]
for _command in _COMMANDS:
    app.command()(flatten(_command))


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
    except MemoryError as error:
        typer.echo(
            f"auctionfit: Memory ran out{f' ({error})' * bool(str(error))}. Use fewer rows, "
            "columns or categories; first-price reads a folder of Parquet files a part at a time.",
            err=True,
        )
        sys.exit(2)
    finally:
        signal.signal(signal.SIGTERM, before)
