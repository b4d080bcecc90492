"""The command for affiliated values."""

import re
from typing import Annotated, Any

import pandas as pd
import typer

from auctionfit import AffiliatedValues
from auctionfit.cli.options import (
    Compute,
    Covariates,
    Instruments,
    Procurement,
    Source,
    takes,
)
from auctionfit.cli.run import Run
from auctionfit.data.read.options import ReadLog
from auctionfit.errors import SpecificationError
from auctionfit.models.affiliated_values.testing import choose_groups


def _ranges(option: str, texts: list[str] | None) -> list[list[int]]:
    for text in texts or []:
        if not re.fullmatch(r"\d+(-\d+)?", text):
            raise SpecificationError(
                f"{option} {text!r} is not a range of bidder counts. Write it like 2-3, and repeat "
                "the option for each range."
            )
    return [list(map(int, text.split("-"))) for text in texts or []]


def affiliated_values(
    *,
    source: Source,
    sold: Annotated[str | None, takes("COL", "Whether the best bid was accepted.")] = None,
    no_sold: Annotated[
        bool, typer.Option("--no-sold", help="Ignore a column called sold.")
    ] = False,
    covariates: Covariates = None,
    instruments: Instruments = None,
    interactions: Annotated[
        str | None, takes("FORMULA", "With what the unobservable's effect varies.")
    ] = None,
    procurement: Procurement = False,
    no_unobserved: Annotated[
        bool, typer.Option("--no-unobserved", help="Assume that the covariates miss nothing.")
    ] = False,
    entry: Annotated[str, typer.Option(metavar="NAME", help='Or "hermite".')] = "probit",
    marginal: Annotated[
        str, typer.Option(metavar="NAME", help='Or "bernstein", for the paper\'s sieve.')
    ] = "spline",
    pool: Annotated[list[str] | None, takes("N-M", "Counts that share their bids.")] = None,
    group: Annotated[
        list[str] | None, takes("N-M", "End with the test between these ranges of counts.")
    ] = None,
    run: Run,
    compute: Compute,
) -> None:
    """Tell affiliation from unobserved heterogeneity, with an instrument for entry.

    With --bootstrap, the summary tests private against common values.
    """
    words: dict[str, Any] = {"entry": entry, "marginal": marginal}
    model = AffiliatedValues(
        covariates=covariates,
        instruments=instruments,
        interactions=interactions,
        procurement=procurement,
        unobserved=not no_unobserved,
        pools=_ranges("--pool", pool),
        **words,
        **compute.keywords(),
    )
    groups = _ranges("--group", group)
    if groups and not run.bootstrap:
        raise SpecificationError("--group is for the test, which needs draws. Add --bootstrap 199.")

    def fit(table: pd.DataFrame, log: ReadLog) -> Any:
        bids, roles = source.bids(table, log, model), source.bidder_roles(table)
        result = model._fit(bids, **roles, sold=False if no_sold else sold)
        if groups:  # Before the draws, so that a bad group wastes no time.
            choose_groups(result, result._auctions.pools, groups)
        return result

    def closing(result: Any) -> str | None:
        if not groups:
            return None
        test = result.test_common_values(groups)
        pairs = "; ".join(test.pairs.index)
        return f"Private values have a p-value of {test.pvalue:.2g}, for {pairs} bidders."

    run(source, model, fit, closing)
