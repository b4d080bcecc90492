"""The command for package bids."""

from functools import partial
from typing import Annotated, Any

import pandas as pd
import typer

from auctionfit import Combinatorial
from auctionfit.cli.options import (
    Bundle,
    Compute,
    Covariates,
    Estimate,
    Procurement,
    Source,
    takes,
)
from auctionfit.cli.run import Run
from auctionfit.data.columns import Column
from auctionfit.errors import SpecificationError
from auctionfit.models.combinatorial.table import Roles


def package_roles(source: Source, table: pd.DataFrame, bundle: Column, estimate: Column) -> Roles:
    """The columns, from the options that all commands share and from this one's own."""
    roles = source.roles(table)
    if source.kind or isinstance(roles["n_bidders"], dict):
        raise SpecificationError("This model has no bidder types. Put them in --covariates.")
    return Roles(roles["bidder"], bundle, estimate, roles["reserve"], roles["n_bidders"])


def combinatorial(
    *,
    source: Source,
    bundle: Bundle = None,
    estimate: Estimate = None,
    no_estimate: Annotated[
        bool, typer.Option("--no-estimate", help="All items are alike.")
    ] = False,
    covariates: Covariates = None,
    procurement: Procurement = False,
    additive_values: Annotated[
        bool, typer.Option("--additive-values", help="A package is worth the sum of its items.")
    ] = False,
    covariance: Annotated[str, typer.Option(metavar="NAME", help='Or "paper".')] = "factor",
    shift: Annotated[float | None, takes("RATIO", "The least bid over its estimate.")] = None,
    reserve_ratio: Annotated[float | None, takes("RATIO", "A reserve over its estimate.")] = None,
    simulations: Annotated[int | None, takes("N", "Draws of the rivals for each tranche.")] = None,
    run: Run,
    compute: Compute,
) -> None:
    """Estimate the values and synergies behind package bids, or bounds on them."""
    words: dict[str, Any] = {"covariance": covariance}
    model = Combinatorial(
        covariates=covariates,
        procurement=procurement,
        additive=additive_values,
        shift=shift,
        reserve_ratio=reserve_ratio,
        simulations=simulations,
        **words,
        **compute.keywords(),
    )
    roles = partial(
        package_roles, source, bundle=bundle, estimate=False if no_estimate else estimate
    )
    run(source, model, lambda table, log: model._fit(source.bids(table, log, model), roles(table)))
