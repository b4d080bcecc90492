"""The commands for pairs of auctions. In each, --auction names the pair."""

import re
from collections.abc import Callable
from typing import Annotated, Any, Literal, cast

import typer

from auctionfit import SequentialEnglish, SequentialFirstPrice
from auctionfit.cli.options import (
    Additive,
    Compute,
    Covariates,
    Instruments,
    Procurement,
    Source,
    Stage,
    number_or_word,
    takes,
)
from auctionfit.cli.run import Run
from auctionfit.models.base import Model
from auctionfit.models.evidence.evidence import gather


def sequential_first_price(
    *,
    source: Source,
    stage: Stage = None,
    covariates: Covariates = None,
    procurement: Procurement = False,
    additive: Additive = False,
    method: Annotated[
        str, typer.Option(metavar="NAME", help='"sieve", or "kernel" for Choi\'s own estimator.')
    ] = "sieve",
    run: Run,
    compute: Compute,
) -> None:
    """Tell synergy from affiliation in pairs of first-price auctions. --auction names the pair.

    With --bootstrap, the summary tests each against none.
    """
    model = SequentialFirstPrice(
        covariates=covariates,
        homogenization="additive" if additive else "multiplicative",
        procurement=procurement,
        method=cast("Literal['sieve', 'kernel']", method),
        **compute.keywords(),
    )
    run(
        source,
        model,
        lambda t, log: model._fit(
            source.staged_bids(t, log, model, stage), **source.bidder_roles(t)
        ),
    )


def _orders(text: str | None) -> Any:
    degrees = re.fullmatch(r"\s*(\d+)\s*,\s*(\d+)\s*", text or "")
    return text if degrees is None else tuple(map(int, degrees.groups()))


def sequential_english(
    *,
    source: Source,
    stage: Stage = None,
    covariates: Covariates = None,
    procurement: Procurement = False,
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
    run: Run,
    compute: Compute,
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
        covariates=covariates,
        procurement=procurement,
        risk_aversion=number_or_word(risk_aversion),
        instruments=instruments,
        orders=_orders(orders),
        ordered=ordered,
        **words,
        **compute.keywords(),
    )
    run(
        source,
        model,
        lambda t, log: model._fit(
            source.staged_bids(t, log, model, stage), **source.bidder_roles(t, True)
        ),
    )


def sequence_evidence(
    *,
    source: Source,
    stage: Stage = None,
    covariates: Covariates = None,
    procurement: Procurement = False,
) -> None:
    """Show whether first winners win again, and whether a narrow win is enough, with no model."""
    model, (table, log) = Model(covariates=covariates, procurement=procurement), source.read()
    bids, roles = source.staged_bids(table, log, model, stage), source.bidder_roles(table)
    typer.echo(gather(bids, **roles, covariates=covariates, sign=model._sign).summary())


COMMANDS: list[Callable[..., None]] = [
    sequential_first_price,
    sequential_english,
    sequence_evidence,
]
