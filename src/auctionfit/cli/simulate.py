"""The ``simulate`` command: a table of equilibrium bids, with the true values beside them."""

import re
import sys
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
import typer

from auctionfit import simulate
from auctionfit.cli.externalities import losses
from auctionfit.cli.options import Procurement, takes
from auctionfit.errors import SpecificationError
from auctionfit.output.exports import write_csv
from auctionfit.output.files import replacing

app = typer.Typer(no_args_is_help=True, help="Draw auctions whose true values are known.")


def _distribution(text: str) -> Any:
    """A SciPy distribution from its name and numbers. Nothing is evaluated."""
    from scipy import stats

    match = re.fullmatch(r"\s*([a-z]\w*)\s*(?:\((.*)\))?\s*", text)
    family = getattr(stats, match[1], None) if match else None
    if match and isinstance(family, stats.rv_continuous):
        parts = [part.rpartition("=") for part in (match[2] or "").split(",") if part.strip()]
        try:
            named = {name.strip(): float(number) for name, _, number in parts if name}
            return family(*(float(number) for name, _, number in parts if not name), **named)
        except (TypeError, ValueError):
            pass
    raise SpecificationError(
        f"{text!r} is not a distribution. Name a continuous one from scipy.stats with its "
        'numbers, such as "lognorm(0.5, scale=100)".'
    )


def _values(given: list[str]) -> Any:
    typed = [re.fullmatch(r"([^=(]+)=(.+)", text) for text in given]
    if len(given) == 1 and typed[0] is None:
        return _distribution(given[0])
    if not all(typed):
        raise SpecificationError("Give --values one distribution, or one TYPE=DIST for each type.")
    return {match[1].strip(): _distribution(match[2]) for match in typed if match}


def _bidder_set(text: str) -> Any:
    try:
        if "=" not in text:
            return int(text)
        return {kind.strip(): int(n) for kind, n in (part.split("=") for part in text.split(","))}
    except ValueError:
        raise SpecificationError(
            f"--n-bidders {text!r} is not a bidder set. Write a number, or with types one like "
            "small=2,large=1. Repeat the option for several."
        ) from None


def _write(table: pd.DataFrame, out: Path | None) -> None:
    if out is None:
        write_csv(table, sys.stdout, "\n")
        return
    with replacing(out) as scratch:
        write_csv(table, scratch)
    typer.echo(f"Wrote {len(table):,} rows to {out}")


Seed = Annotated[int | None, typer.Option(help="The same seed gives the same table.")]
ScaleSpread = Annotated[float, typer.Option(help="Of a covariate that scales values.")]
WinnersOnly = Annotated[bool, typer.Option("--winners-only", help="Keep winning bids.")]
Externality = Annotated[
    list[str] | None, takes("A,B=X", "Type A loses X if a rival of type B wins.")
]
File = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Write the CSV here, not to the screen.")
]


@app.command()
def first_price(
    values: Annotated[
        list[str] | None,
        takes("DIST", 'From scipy.stats, "uniform(0, 1)" by default; or TYPE=DIST for each type.'),
    ] = None,
    auctions: Annotated[int, typer.Option(help="The number of auctions.")] = 1000,
    n_bidders: Annotated[
        list[str] | None, takes("N", "3 by default, or TYPE=N,TYPE=N. Repeat it to mix sets.")
    ] = None,
    seed: Seed = None,
    procurement: Procurement = False,
    risk_aversion: Annotated[float, typer.Option(help="Constant relative, below 1.")] = 0.0,
    unknown_count: Annotated[
        bool, typer.Option("--unknown-count", help="Bidders do not know how many they are.")
    ] = False,
    reserve: Annotated[float | None, typer.Option(help="The public reserve price.")] = None,
    correlation: Annotated[float, typer.Option(help="Of affiliated signals.")] = 0.0,
    common: Annotated[float, typer.Option(help="The common part of values, 0 to 1.")] = 0.0,
    externality: Externality = None,
    scale_spread: ScaleSpread = 0.0,
    winners_only: WinnersOnly = False,
    out: File = None,
) -> None:
    """Sealed first-price auctions, as a CSV table that the first-price command reads."""
    table = simulate.first_price(
        _values(values or ["uniform"]),
        auctions=auctions,
        n_bidders=[_bidder_set(text) for text in n_bidders or ["3"]],
        seed=seed,
        procurement=procurement,
        risk_aversion=risk_aversion,
        known_count=not unknown_count,
        reserve=reserve,
        correlation=correlation,
        common=common,
        externalities=losses("--externality", externality),
        scale_spread=scale_spread,
        winners_only=winners_only,
    )
    _write(table, out)


@app.command()
def sequential_first_price(
    pairs: Annotated[int, typer.Option(help="The number of pairs.")] = 500,
    n_bidders: Annotated[list[int] | None, takes("N", "3 by default. Repeat it to mix.")] = None,
    seed: Seed = None,
    procurement: Procurement = False,
    scale_spread: ScaleSpread = 0.0,
    winners_only: WinnersOnly = False,
    out: File = None,
) -> None:
    """Pairs of first-price auctions in Choi's design, for the sequential-first-price command."""
    table = simulate.sequential_first_price(
        pairs=pairs,
        n_bidders=n_bidders or 3,
        seed=seed,
        procurement=procurement,
        scale_spread=scale_spread,
        winners_only=winners_only,
    )
    _write(table, out)


@app.command()
def sequential_english(
    pairs: Annotated[int, typer.Option(help="The number of pairs.")] = 1000,
    n_bidders: Annotated[list[int] | None, takes("N", "2 by default. Repeat it to mix.")] = None,
    synergy: Annotated[
        float | None, takes("GAIN", "A constant gain. By default 0.1, up to a value of 1.")
    ] = None,
    risk_aversion: Annotated[float, typer.Option(help="The coefficient.")] = 0.0,
    cara: Annotated[bool, typer.Option("--cara", help="It is absolute, not relative.")] = False,
    seed: Seed = None,
    procurement: Procurement = False,
    scale_spread: ScaleSpread = 0.0,
    out: File = None,
) -> None:
    """A sealed and then an English auction in Kong's design, for the sequential-english command."""
    table = simulate.sequential_english(
        pairs=pairs,
        n_bidders=n_bidders or 2,
        synergy=synergy,
        risk_aversion=risk_aversion,
        utility="cara" if cara else "crra",
        seed=seed,
        procurement=procurement,
        scale_spread=scale_spread,
    )
    _write(table, out)


@app.command()
def affiliated_values(
    values: Annotated[
        str, typer.Option(metavar="DIST", help="Of signals, from scipy.stats.")
    ] = "lognorm(1)",
    auctions: Annotated[int, typer.Option(help="The number of auctions.")] = 3000,
    correlation: Annotated[float, typer.Option(help="Of affiliated signals.")] = 0.0,
    common: Annotated[float, typer.Option(help="The common part of values, 0 to 1.")] = 0.0,
    unobserved: Annotated[float, typer.Option(help="Its effect on log values.")] = 1.0,
    secret_reserve: Annotated[str | None, takes("DIST", "That of a secret reserve.")] = None,
    seed: Seed = None,
    procurement: Procurement = False,
    out: File = None,
) -> None:
    """Auctions with covariates x1 and x2 and an instrument z, for the affiliated-values command."""
    table = simulate.affiliated_values(
        _distribution(values),
        auctions=auctions,
        correlation=correlation,
        common=common,
        unobserved=unobserved,
        secret_reserve=secret_reserve and _distribution(secret_reserve),
        seed=seed,
        procurement=procurement,
    )
    _write(table, out)


@app.command()
def externalities(
    values: Annotated[
        list[str] | None, takes("TYPE=DIST", "Each type's, from scipy.stats.")
    ] = None,
    auctions_per_set: Annotated[int, typer.Option(help="The auctions with each bidder set.")] = 250,
    n_bidders: Annotated[list[str] | None, takes("TYPE=N,TYPE=N", "A set; repeat it.")] = None,
    externality: Externality = None,
    proportional: Annotated[
        bool, typer.Option("--proportional", help="Losses are shares of the winner's value.")
    ] = False,
    seed: Seed = None,
    procurement: Procurement = False,
    scale_spread: ScaleSpread = 0.0,
    winners_only: WinnersOnly = False,
    out: File = None,
) -> None:
    """Mills and loggers in Kuehn's design, or other types, for the externalities command."""
    table = simulate.externalities(
        _values(values) if values else None,
        auctions_per_set=auctions_per_set,
        n_bidders=[_bidder_set(text) for text in n_bidders] if n_bidders else None,
        externalities=losses("--externality", externality),
        proportional=proportional,
        seed=seed,
        procurement=procurement,
        scale_spread=scale_spread,
        winners_only=winners_only,
    )
    _write(table, out)


@app.command()
def combinatorial(
    tranches: Annotated[int, typer.Option(help="The number of tranches.")] = 118,
    items: Annotated[list[int] | None, takes("N", "1 to 3 by default. Repeat it to mix.")] = None,
    n_bidders: Annotated[
        list[int] | None, takes("N", "2 to 5 by default. Repeat it to mix.")
    ] = None,
    reserve_ratio: Annotated[float | None, takes("RATIO", "A reserve over its estimate.")] = None,
    seed: Seed = None,
    procurement: Procurement = False,
    out: File = None,
) -> None:
    """Package bids with a covariate called distance, for the combinatorial command."""
    counts: dict[str, Any] = {"items": items, "n_bidders": n_bidders}
    table = simulate.combinatorial(
        tranches=tranches,
        reserve_ratio=reserve_ratio,
        seed=seed,
        procurement=procurement,
        **{name: given for name, given in counts.items() if given},
    )
    _write(table, out)
