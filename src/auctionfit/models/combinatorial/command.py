"""The commands that fit, simulate and check package bids."""

from functools import partial
from typing import Annotated, Any, Literal

import pandas as pd
import typer

from auctionfit.data.columns import Column
from auctionfit.errors import SpecificationError
from auctionfit.models._shared.command.flags import (
    Bundle,
    Checked,
    Common,
    Estimate,
    Source,
    Trial,
    takes,
)
from auctionfit.models._shared.command.inputs import column_or_false
from auctionfit.models._shared.command.run import Run
from auctionfit.models._shared.command.simulate import Draw

from .model import Combinatorial
from .sample.listing import Roles
from .simulate import combinatorial


def _roles(
    source: Source,
    table: pd.DataFrame,
    bundle: Column,
    estimate: str | Literal[False] | None,
    item_type: str | None = None,
) -> Roles:
    """The columns, from the options that all commands share and from this one's own."""
    roles = source.roles(table)
    if roles["type"] or isinstance(roles["n_bidders"], dict):
        raise SpecificationError("This model has no bidder types. Put them in --covariates.")
    return Roles(
        roles["bidder"],
        bundle,
        estimate and column_or_false(table, estimate),
        roles["reserve"],
        roles["n_bidders"],
        roles["winner"],
        column_or_false(table, item_type),
    )


def fit_command(
    *,
    source: Source,
    bundle: Bundle = None,
    estimate: Estimate = None,
    no_estimate: Annotated[
        bool, typer.Option("--no-estimate", help="All items are alike.")
    ] = False,
    item_type: Annotated[str | None, takes("COL", "An item's kind, on its own rows.")] = None,
    package_covariates: Annotated[
        str | None, takes("FORMULA", "What moves a package's bid against its items'.")
    ] = None,
    deviation_covariates: Annotated[
        str | None, takes("FORMULA", "What moves the spread of bids.")
    ] = None,
    additive_values: Annotated[
        bool, typer.Option("--additive-values", help="A package is worth the sum of its items.")
    ] = False,
    covariance: Annotated[str, typer.Option(metavar="NAME", help='Or "paper".')] = "factor",
    shift: Annotated[float | None, takes("RATIO", "The least bid over its estimate.")] = None,
    reserve_ratio: Annotated[float | None, takes("RATIO", "A reserve over its estimate.")] = None,
    simulations: Annotated[int | None, takes("N", "Draws of the rivals for each tranche.")] = None,
    run: Run,
    common: Common,
) -> None:
    """Estimate the values and synergies behind package bids, or bounds on them."""
    words: dict[str, Any] = {"covariance": covariance}
    model = Combinatorial(
        package_covariates=package_covariates,
        deviation_covariates=deviation_covariates,
        additive=additive_values,
        shift=shift,
        reserve_ratio=reserve_ratio,
        simulations=simulations,
        **words,
        **common.keywords(),
    )
    roles = partial(
        _roles,
        source,
        bundle=bundle,
        estimate=False if no_estimate else estimate,
        item_type=item_type,
    )
    run(
        source,
        model,
        lambda table, log: model._fit(source.bids(table, log, model), roles(table)),
        bundle=bundle,
    )


def simulate_command(
    *,
    tranches: Annotated[int, typer.Option(help="The number of tranches.")] = 118,
    items: Annotated[list[int] | None, takes("N", "1 to 3 by default. Repeat it to mix.")] = None,
    n_bidders: Annotated[
        list[int] | None, takes("N", "2 to 5 by default. Repeat it to mix.")
    ] = None,
    reserve_ratio: Annotated[float | None, takes("RATIO", "A reserve over its estimate.")] = None,
    draw: Draw,
) -> None:
    """Package bids with a covariate called distance, for the combinatorial command."""
    counts: dict[str, Any] = {"items": items, "n_bidders": n_bidders}
    draw(
        combinatorial,
        tranches=tranches,
        reserve_ratio=reserve_ratio,
        **{name: given for name, given in counts.items() if given},
    )


def check_trial(file: Checked) -> Trial | None:
    """For a table with bundles, on few draws."""
    if not file.has("bundle"):
        return None
    model = Combinatorial(simulations=512, **file.options)
    roles = _roles(file.source, file.table, file.hints.bundle, file.hints.estimate)
    return Trial(file.bids, lambda bids: model._fit(bids, roles))
