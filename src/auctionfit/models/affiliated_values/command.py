"""The commands that fit, simulate and check affiliated values."""

import re
from dataclasses import dataclass
from typing import Annotated, Any

import pandas as pd
import typer

from auctionfit.errors import IdentificationError, SpecificationError
from auctionfit.models._shared.command.flags import (
    Checked,
    Common,
    Instruments,
    SellerValue,
    Source,
    Trial,
    takes,
)
from auctionfit.models._shared.command.inputs import InputLog, column_or_false
from auctionfit.models._shared.command.run import Run
from auctionfit.models._shared.command.simulate import Draw, parse_distribution

from .common_values import choose_groups
from .counterfactuals import NO_OPTIMUM
from .describe_policy import format_verdict, reserve_verdict
from .model import AffiliatedValues
from .simulate import affiliated_values


def _ranges(option: str, texts: list[str] | None) -> list[list[int]]:
    for text in texts or []:
        if not re.fullmatch(r"\d+(-\d+)?", text):
            raise SpecificationError(
                f"{option} {text!r} is not a range of bidder counts. Write it like 2-3, and repeat "
                "the option for each range."
            )
    return [list(map(int, text.split("-"))) for text in texts or []]


@dataclass(frozen=True, kw_only=True)
class _Questions:
    """The counterfactuals with which the command ends."""

    seller_value: SellerValue = None
    fixed_reserve: Annotated[
        bool, typer.Option("--fixed-reserve", help="That reserve ignores the unobservable.")
    ] = False
    common_values: Annotated[
        bool, typer.Option("--common-values", help="End with what holds if values are common.")
    ] = False

    def __post_init__(self) -> None:
        if self.common_values and (self.seller_value is not None or self.fixed_reserve):
            raise IdentificationError(
                f"{NO_OPTIMUM} To compare formats only, leave out --seller-value and "
                "--fixed-reserve."
            )
        if self.fixed_reserve and self.seller_value is None:
            raise SpecificationError("--fixed-reserve needs a reserve. Add --seller-value 0.")

    def answer(self, result: Any) -> str | None:
        """The closing sentences."""
        if self.seller_value is not None:
            return reserve_verdict(result, self.seller_value, self.fixed_reserve)
        return format_verdict(result) if self.common_values else None


def fit_command(
    *,
    source: Source,
    sold: Annotated[str | None, takes("COL", "Whether the best bid was accepted.")] = None,
    no_sold: Annotated[
        bool, typer.Option("--no-sold", help="Ignore a column called sold.")
    ] = False,
    instruments: Instruments = None,
    interactions: Annotated[
        str | None, takes("FORMULA", "With what the unobservable's effect varies.")
    ] = None,
    no_unobserved: Annotated[
        bool, typer.Option("--no-unobserved", help="Assume that the covariates miss nothing.")
    ] = False,
    unobserved_shape: Annotated[
        str, typer.Option(metavar="NAME", help='Or "linear" in its rank, as in the paper.')
    ] = "flexible",
    entry: Annotated[str, typer.Option(metavar="NAME", help='Or "hermite".')] = "probit",
    marginal: Annotated[
        str, typer.Option(metavar="NAME", help='Or "bernstein", for the paper\'s sieve.')
    ] = "spline",
    pool: Annotated[list[str] | None, takes("N-M", "Counts that share a correlation.")] = None,
    group: Annotated[
        list[str] | None, takes("N-M", "End with the test between these ranges of counts.")
    ] = None,
    questions: _Questions,
    run: Run,
    common: Common,
) -> None:
    """Tell affiliation from unobserved heterogeneity, with an instrument for entry.

    With --bootstrap, the summary tests private against common values.
    """
    words: dict[str, Any] = {
        "entry": entry,
        "marginal": marginal,
        "unobserved_shape": unobserved_shape,
    }
    model = AffiliatedValues(
        instruments=instruments,
        interactions=interactions,
        unobserved=not no_unobserved,
        pools=_ranges("--pool", pool),
        **words,
        **common.keywords(),
    )
    groups = _ranges("--group", group)
    if groups and not run.bootstrap:
        raise SpecificationError("--group is for the test, which needs draws. Add --bootstrap 199.")

    def fit(table: pd.DataFrame, log: InputLog) -> Any:
        bids, roles = source.bids(table, log, model), source.bidder_roles(table)
        result = model._fit(bids, **roles, sold=False if no_sold else column_or_false(table, sold))
        if groups:  # Before the draws, so that a bad group wastes no time.
            choose_groups(result, result._auctions.pools, groups)
        return result

    def tested(result: Any) -> str | None:
        if not groups:
            return None
        test = result.test_common_values(groups)
        pairs = "; ".join(test.pairs.index)
        return f"Private values have a p-value of {test.pvalue:.2g}, for {pairs} bidders."

    def closing(result: Any) -> str | None:
        return " ".join(filter(None, [tested(result), questions.answer(result)])) or None

    run(source, model, fit, closing)


def simulate_command(
    *,
    values: Annotated[
        str, typer.Option(metavar="DIST", help="Of signals, from scipy.stats.")
    ] = "lognorm(1)",
    auctions: Annotated[int, typer.Option(help="The number of auctions.")] = 3000,
    correlation: Annotated[float, typer.Option(help="Of affiliated signals.")] = 0.0,
    common: Annotated[float, typer.Option(help="The common part of values, 0 to 1.")] = 0.0,
    unobserved: Annotated[float, typer.Option(help="Its effect on log values.")] = 1.0,
    secret_reserve: Annotated[str | None, takes("DIST", "That of a secret reserve.")] = None,
    draw: Draw,
) -> None:
    """Auctions with covariates x1 and x2 and an instrument z, for the affiliated-values command."""
    draw(
        affiliated_values,
        parse_distribution(values),
        auctions=auctions,
        correlation=correlation,
        common=common,
        unobserved=unobserved,
        secret_reserve=secret_reserve and parse_distribution(secret_reserve),
    )


def check_trial(file: Checked) -> Trial | None:
    """If instruments are named."""
    if file.hints.instruments is None:
        return None
    model = AffiliatedValues(instruments=file.hints.instruments, **file.options)
    return Trial(
        file.bids, lambda bids: model._fit(bids, **file.source.bidder_roles(file.table), sold=None)
    )
