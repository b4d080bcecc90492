"""The ``demo`` command."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from auctionfit.data import datasets
from auctionfit.models._shared.command.flags import Compute, Out
from auctionfit.models._shared.command.folder import check_out
from auctionfit.models._shared.command.outputs import FIT_FILES, deliver
from auctionfit.models._shared.command.run import Run
from auctionfit.models.first_price.describe import verdict
from auctionfit.models.first_price.model import FirstPrice

_TIMBER = "auctionfit.datasets.timber()"


def demo(
    *,
    out: Out = Path("auctionfit-demo"),
    bootstrap: Annotated[int, typer.Option(metavar="N", help="The number of draws.")] = 39,
    compute: Compute,
) -> None:
    """Estimate the values behind 60,758 US Forest Service timber bids, and the optimal reserve."""
    check_out(out, [], FIT_FILES)
    table = datasets.timber()
    covariates = "log(adv_value) + log(hhi) + C(year) + C(forest)"
    model = FirstPrice(covariates=covariates, unobserved=True, **compute.keywords())
    result = model.fit(table, auction="auctionid", bid="actual_bid")
    result = replace(Run(bootstrap=bootstrap, seed=1).resample(result), _source=_TIMBER)
    deliver(table, result, out, verdict(result, None))
