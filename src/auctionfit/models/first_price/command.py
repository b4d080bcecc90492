"""The commands that fit, simulate and check first-price auctions."""

import textwrap
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
import typer

from auctionfit.data.partitions import Partitions
from auctionfit.errors import SpecificationError
from auctionfit.models._shared.command.flags import (
    Additive,
    Checked,
    Common,
    SellerValue,
    Source,
    Trial,
    number_or_word,
    parse_pairs,
    takes,
)
from auctionfit.models._shared.command.folder import REPORT, RESULT, VALUE_PARTS, check_out, writing
from auctionfit.models._shared.command.run import Run
from auctionfit.models._shared.command.simulate import (
    Draw,
    Externality,
    ScaleSpread,
    WinnersOnly,
    parse_bidder_set,
    parse_values,
)
from auctionfit.models._shared.first_price.simulate import first_price
from auctionfit.output.summary import WIDTH

from .describe import verdict
from .describe_policy import rule_change
from .model import FirstPrice
from .partitioned.result import PartitionedResult
from .preference import in_words

_PARTITIONED_FILES = (VALUE_PARTS, REPORT, RESULT)


@dataclass(frozen=True, kw_only=True)
class _Source(Source):
    """With the role that only this model has."""

    potential: Annotated[
        list[str] | None,
        takes("COL", "The number of potential bidders; or TYPE=COL for each type."),
    ] = None

    def _given_roles(self, table: pd.DataFrame) -> dict[str, Any]:
        return super()._given_roles(table) | {"potential": self._count_columns(table, "potential")}


def _preference(flag: str, texts: list[str] | None) -> dict[Any, float] | None:
    """From texts such as small=0.05, or the word none."""
    try:
        pairs = [text.rsplit("=", 1) for text in texts or [] if text != "none"]
        return {label: float(share) for label, share in pairs} if texts else None
    except ValueError:
        raise SpecificationError(
            f"{flag} takes a type and a share. Write it like {flag} small=0.05."
        ) from None


@dataclass(frozen=True, kw_only=True)
class _Questions:
    """The counterfactuals with which the command ends."""

    seller_value: SellerValue = None
    fixed_reserve: Annotated[
        bool, typer.Option("--fixed-reserve", help="That reserve does not move with the factor.")
    ] = False
    new_preference: Annotated[
        list[str] | None, takes("TYPE=SHARE", 'End with the effect of this preference, or "none".')
    ] = None
    set_aside: Annotated[
        list[str] | None, takes("TYPE", "End with the effect of letting only this type bid.")
    ] = None
    entry: Annotated[bool, typer.Option("--entry", help="In those, entry responds.")] = False
    dispersed_entry: Annotated[
        bool, typer.Option("--dispersed-entry", help="It does, and entry costs differ.")
    ] = False

    def __post_init__(self) -> None:
        _preference("--new-preference", self.new_preference)
        if self.fixed_reserve and self.seller_value is None:
            raise SpecificationError(
                "--fixed-reserve is for the optimal reserve. Add --seller-value 0."
            )
        changed = self.new_preference or self.set_aside or self.seller_value is not None
        if (self.entry or self.dispersed_entry) and not changed:
            raise SpecificationError(
                "Entry responds to a change of rules. Add --seller-value 0, --new-preference none "
                "or --set-aside with a type."
            )

    def answers(self, result: Any) -> str | None:
        """The closing paragraph."""
        preference, entry = _preference("--new-preference", self.new_preference), self.entry
        rules = result._rules(
            None,
            self.fixed_reserve,
            preference,
            self.set_aside or None,
            "dispersed" if self.dispersed_entry else entry,
        )
        changes = [f"a preference of {in_words(preference)}"] if preference else []
        changes += ["no preference"] * (preference == {})
        changes += [f"a set-aside for {', '.join(self.set_aside or [])}"] * bool(self.set_aside)
        texts = [rule_change(result, rules, f"With {' and '.join(changes)}")] if changes else []
        if self.seller_value is not None:
            texts.append(verdict(result, self.seller_value, rules))
        return " ".join(texts) or None


def fit_command(
    *,
    source: _Source,
    unobserved: Annotated[
        bool, typer.Option("--unobserved", help="A factor that the file lacks scales each auction.")
    ] = False,
    additive: Additive = False,
    unknown_count: Annotated[
        bool, typer.Option("--unknown-count", help="Bidders do not know how many they are.")
    ] = False,
    risk_aversion: Annotated[
        str,
        typer.Option(metavar="A", help='Constant relative risk aversion: below 1, or "estimate".'),
    ] = "0",
    preference: Annotated[
        list[str] | None, takes("TYPE=SHARE", "The bid preference in force, such as small=0.05.")
    ] = None,
    questions: _Questions,
    textbook: Annotated[
        bool, typer.Option("--textbook", help="Use the trimmed kernel estimator.")
    ] = False,
    run: Run,
    common: Common,
) -> None:
    """Estimate the value behind each bid of sealed first-price auctions.

    Each column option defaults to the column of its own name, if the file has one. FILE may be
    a folder of Parquet files that memory cannot hold.
    """
    model = FirstPrice(
        unobserved=unobserved,
        preference=_preference("--preference", preference),
        homogenization="additive" if additive else "multiplicative",
        known_count=not unknown_count,
        risk_aversion=number_or_word(risk_aversion),
        method="textbook" if textbook else "spacings",
        **common.keywords(),
    )

    if (folder := source.folder) is None:
        return run(
            source,
            model,
            lambda t, log: model._fit(source.bids(t, log, model), **source.roles(t)),
            questions.answers,
        )
    if run.by:
        raise SpecificationError(
            "A folder of Parquet files does not take --by. Fit each group's files."
        )
    if source.sum_lines:
        raise SpecificationError(
            "A folder of Parquet files does not take --sum-lines. Name its files, as in "
            f'"{folder / "**" / "*.parquet"}".'
        )
    check_out(run.out, [folder], _PARTITIONED_FILES)
    with run.executor() as executor:
        roles = source.roles(Partitions.of(folder, None, 1).empty)
        roles |= {"auction": list(source.auction or []), "bid": source.bid}
        partitioned = run.resample(model._fit_partitions(folder, executor, roles), executor)
        return _deliver_partitioned(partitioned, run.out, questions.answers(partitioned._preview))


def _deliver_partitioned(result: PartitionedResult, out: Path | None, closing: str | None) -> None:
    """As `deliver`, with the values as a Parquet data set."""
    typer.echo(result.summary())
    if out is not None:
        with writing(out, _PARTITIONED_FILES) as folder:
            result.report(folder / REPORT)
            result.save(folder / RESULT)
            result.write_values(folder / VALUE_PARTS)
    if closing is not None:
        typer.echo("\n" + textwrap.fill(closing, WIDTH))


def simulate_command(
    *,
    values: Annotated[
        list[str] | None,
        takes("DIST", 'From scipy.stats, "uniform(0, 1)" by default; or TYPE=DIST for each type.'),
    ] = None,
    auctions: Annotated[int, typer.Option(help="The number of auctions.")] = 1000,
    n_bidders: Annotated[
        list[str] | None, takes("N", "3 by default, or TYPE=N,TYPE=N. Repeat it to mix sets.")
    ] = None,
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
    draw: Draw,
) -> None:
    """Sealed first-price auctions, as a CSV table that the first-price command reads."""
    draw(
        first_price,
        parse_values(values or ["uniform"]),
        auctions=auctions,
        n_bidders=[parse_bidder_set(text) for text in n_bidders or ["3"]],
        risk_aversion=risk_aversion,
        known_count=not unknown_count,
        reserve=reserve,
        correlation=correlation,
        common=common,
        externalities=parse_pairs("--externality", externality),
        scale_spread=scale_spread,
        winners_only=winners_only,
    )


def check_trial(file: Checked) -> Trial | None:
    """Any table of bids may be one of first-price auctions."""
    model = FirstPrice(**file.options)
    return Trial(
        file.bids, lambda bids: model._fit(bids, **file.source.roles(file.table)), generic=True
    )
