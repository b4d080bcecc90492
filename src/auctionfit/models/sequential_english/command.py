"""The commands that fit, simulate and check a first-price auction followed by an English one."""

import re
from typing import Annotated, Any

import typer

from auctionfit.models._shared.command.flags import (
    Checked,
    Common,
    Instruments,
    Source,
    Stage,
    Trial,
    Unobserved,
    number_or_word,
    takes,
)
from auctionfit.models._shared.command.run import Run
from auctionfit.models._shared.command.simulate import Draw, ScaleSpread

from .model import SequentialEnglish
from .simulate import sequential_english


def _orders(text: str | None) -> Any:
    degrees = re.fullmatch(r"\s*(\d+)\s*,\s*(\d+)\s*", text or "")
    return text if degrees is None else tuple(map(int, degrees.groups()))


def fit_command(
    *,
    source: Source,
    stage: Stage = None,
    homogenization: Annotated[
        str, typer.Option(metavar="NAME", help='Or "multiplicative", or "additive".')
    ] = "quantile",
    risk_aversion: Annotated[
        str, typer.Option(metavar="A", help='The coefficient, or "estimate".')
    ] = "0",
    utility: Annotated[str, typer.Option(metavar="NAME", help='Or "cara".')] = "crra",
    risk_route: Annotated[
        str | None, takes("NAME", 'Estimate risk aversion from the "counts" or the "sequence".')
    ] = None,
    instruments: Instruments = None,
    method: Annotated[
        str, typer.Option(metavar="NAME", help='Or "bernstein", for Kong\'s own sieve.')
    ] = "spline",
    orders: Annotated[
        str | None, takes("RULE", "For that sieve: aic, bic, ic3, ic4 or M,N.")
    ] = None,
    ordered: Annotated[
        bool, typer.Option("--ordered", help="Make second values rise with first values.")
    ] = False,
    unobserved: Unobserved = False,
    run: Run,
    common: Common,
) -> None:
    """Estimate synergy, affiliation and risk aversion if an English auction follows a sealed one.

    --auction names the pair. Its second stage has one row: the winner, and the price.
    """
    words: dict[str, Any] = {
        "homogenization": homogenization,
        "utility": utility,
        "risk_route": risk_route,
        "method": method,
    }
    model = SequentialEnglish(
        risk_aversion=number_or_word(risk_aversion),
        instruments=instruments,
        orders=_orders(orders),
        ordered=ordered,
        **words,
        unobserved=unobserved,
        **common.keywords(),
    )
    run.pairs(source, model, stage, types=True)


def simulate_command(
    *,
    pairs: Annotated[int, typer.Option(help="The number of pairs.")] = 1000,
    n_bidders: Annotated[list[int] | None, takes("N", "2 by default. Repeat it to mix.")] = None,
    synergy: Annotated[
        float | None, takes("GAIN", "A constant gain. By default 0.1, up to a value of 1.")
    ] = None,
    risk_aversion: Annotated[float, typer.Option(help="The coefficient.")] = 0.0,
    cara: Annotated[bool, typer.Option("--cara", help="It is absolute, not relative.")] = False,
    scale_spread: ScaleSpread = 0.0,
    draw: Draw,
) -> None:
    """A sealed and then an English auction in Kong's design, for the sequential-english command."""
    draw(
        sequential_english,
        pairs=pairs,
        n_bidders=n_bidders or 2,
        synergy=synergy,
        risk_aversion=risk_aversion,
        utility="cara" if cara else "crra",
        scale_spread=scale_spread,
    )


def check_trial(file: Checked) -> Trial | None:
    """For a table with stages."""
    return file.pair_trial(SequentialEnglish(**file.options), types=True)
