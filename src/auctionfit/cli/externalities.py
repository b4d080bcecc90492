"""The command for externalities between bidder types."""

from typing import Annotated, Any

import typer

from auctionfit import Externalities
from auctionfit.cli.options import (
    Additive,
    Compute,
    Covariates,
    Instruments,
    Procurement,
    Source,
    takes,
)
from auctionfit.cli.run import Run
from auctionfit.errors import SpecificationError
from auctionfit.output.cells import format_entry


def losses(option: str, texts: list[str] | None) -> dict[Any, float] | None:
    """Numbers by pair of names, from texts such as mill,logger=0.1."""
    found = {}
    for text in texts or []:
        try:
            pair, number = text.rsplit("=", 1)
            first, second = pair.split(",")
            found[first.strip(), second.strip()] = float(number)
        except ValueError:
            example = "size,mill=3" if "trait" in option else "mill,logger=0.1"
            raise SpecificationError(
                f"{option} {text!r} is not two names and a number. Write it like {example}."
            ) from None
    return found or None


def _traits(option: str, texts: list[str] | None) -> Any:
    found: dict[str, dict[str, float]] = {}
    for (name, label), number in (losses(option, texts) or {}).items():
        found.setdefault(name, {})[label] = number
    return found or None


def _free(texts: list[str] | None) -> Any:
    if texts in (["all"], ["same_type"], ["same-type"], ["none"]):
        return () if texts[0] == "none" else texts[0].replace("-", "_")
    return [[name.strip() for name in text.split(",")] for text in texts] if texts else None


Traits = Annotated[list[str] | None, takes("TRAIT,TYPE=X", "Make the losses linear in this trait.")]


def externalities(
    *,
    source: Source,
    free: Annotated[
        list[str] | None,
        takes("A,B", 'Estimate what A loses if B wins; or "all", "none" or "same-type" (default).'),
    ] = None,
    fixed: Annotated[list[str] | None, takes("A,B=X", "A loses X if B wins.")] = None,
    symmetric: Annotated[
        bool, typer.Option("--symmetric", help="A loses as much to B as B does to A.")
    ] = False,
    same_values: Annotated[
        str | None, takes("WHAT", 'The types share their "median" or their "distribution".')
    ] = None,
    proportional: Annotated[
        bool, typer.Option("--proportional", help="Losses are shares of the winner's value.")
    ] = False,
    winner_trait: Traits = None,
    sufferer_trait: Traits = None,
    method: Annotated[
        str, typer.Option(metavar="NAME", help='Or the paper\'s "median", "mean" or "ks".')
    ] = "pooled",
    quantile: Annotated[float, typer.Option(help="The one that --method median matches.")] = 0.5,
    trim: Annotated[float | None, takes("SHARE", "Of the bids at each end, to leave out.")] = None,
    covariates: Covariates = None,
    instruments: Instruments = None,
    procurement: Procurement = False,
    additive: Additive = False,
    revenue: Annotated[
        bool, typer.Option("--revenue", help="End with the price if nobody minded who wins.")
    ] = False,
    run: Run,
    compute: Compute,
) -> None:
    """Estimate what each type of bidder loses if a rival of each type wins."""
    words: dict[str, Any] = {"same_values": same_values, "method": method}
    model = Externalities(
        free=_free(free),
        fixed=losses("--fixed", fixed),
        symmetric=symmetric,
        proportional=proportional,
        winner_characteristics=_traits("--winner-trait", winner_trait),
        sufferer_characteristics=_traits("--sufferer-trait", sufferer_trait),
        quantile=quantile,
        trim=trim,
        covariates=covariates,
        instruments=instruments,
        procurement=procurement,
        homogenization="additive" if additive else "multiplicative",
        **words,
        **compute.keywords(),
    )

    def closing(result: Any) -> str | None:
        if not revenue:
            return None
        seen, without = (format_entry(result.revenue(externalities=on)) for on in (True, False))
        return f"The mean winning bid is {seen}. Without externalities it would be {without}."

    run(
        source,
        model,
        lambda t, log: model._fit(source.bids(t, log, model), **source.roles(t)),
        closing,
    )
