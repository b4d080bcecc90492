"""The commands that fit, simulate and check pairs of first-price auctions."""

from typing import Annotated, Literal, cast

import typer

from auctionfit.models._shared.command.flags import (
    Additive,
    Checked,
    Common,
    Source,
    Stage,
    Trial,
    Unobserved,
    takes,
)
from auctionfit.models._shared.command.run import Run
from auctionfit.models._shared.command.simulate import Draw, ScaleSpread, WinnersOnly

from .model import SequentialFirstPrice
from .simulate import sequential_first_price


def fit_command(
    *,
    source: Source,
    stage: Stage = None,
    additive: Additive = False,
    method: Annotated[
        str, typer.Option(metavar="NAME", help='"sieve", or "kernel" for Choi\'s own estimator.')
    ] = "sieve",
    unobserved: Unobserved = False,
    run: Run,
    common: Common,
) -> None:
    """Tell synergy from affiliation in pairs of first-price auctions. --auction names the pair.

    With --bootstrap, the summary tests each against none.
    """
    model = SequentialFirstPrice(
        homogenization="additive" if additive else "multiplicative",
        method=cast("Literal['sieve', 'kernel']", method),
        unobserved=unobserved,
        **common.keywords(),
    )
    run.pairs(source, model, stage)


def simulate_command(
    *,
    pairs: Annotated[int, typer.Option(help="The number of pairs.")] = 500,
    n_bidders: Annotated[list[int] | None, takes("N", "3 by default. Repeat it to mix.")] = None,
    scale_spread: ScaleSpread = 0.0,
    winners_only: WinnersOnly = False,
    draw: Draw,
) -> None:
    """Pairs of first-price auctions in Choi's design, for the sequential-first-price command."""
    draw(
        sequential_first_price,
        pairs=pairs,
        n_bidders=n_bidders or 3,
        scale_spread=scale_spread,
        winners_only=winners_only,
    )


def check_trial(file: Checked) -> Trial | None:
    """For a table with stages."""
    return file.pair_trial(SequentialFirstPrice(**file.options))
