"""The ``sequence-evidence`` command."""

import typer

from auctionfit.evidence.evidence import gather
from auctionfit.models._shared.command.flags import Covariates, Procurement, Source, Stage
from auctionfit.models._shared.options import Options


def sequence_evidence(
    *,
    source: Source,
    stage: Stage = None,
    covariates: Covariates = None,
    procurement: Procurement = False,
) -> None:
    """Show whether first winners win again, and whether a narrow win is enough, with no model."""
    model = Options(covariates=covariates, procurement=procurement)
    table, log = source.read(stage=stage)
    bids, roles = source.staged_bids(table, log, model, stage), source.bidder_roles(table)
    typer.echo(gather(bids, **roles, covariates=covariates, sign=model._sign).summary())
