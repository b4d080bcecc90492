"""The commands that fit, simulate and check externalities between bidder types."""

from typing import Annotated, Any

import typer

from auctionfit.data.columns import find_column
from auctionfit.models._shared.command.flags import (
    Additive,
    Checked,
    Common,
    Instruments,
    SellerValue,
    Source,
    Trial,
    parse_pairs,
    takes,
)
from auctionfit.models._shared.command.run import Run
from auctionfit.models._shared.command.simulate import (
    Draw,
    Externality,
    ScaleSpread,
    WinnersOnly,
    parse_bidder_set,
    parse_values,
)
from auctionfit.output.cells import format_entry

from .describe import verdict
from .model import Externalities
from .simulate import externalities


def _traits(option: str, texts: list[str] | None) -> Any:
    traits: dict[str, dict[str, float]] = {}
    for (name, label), number in (parse_pairs(option, texts) or {}).items():
        traits.setdefault(name, {})[label] = number
    return traits or None


def _free(texts: list[str] | None) -> Any:
    if texts in (["all"], ["same_type"], ["same-type"], ["none"]):
        return () if texts[0] == "none" else texts[0].replace("-", "_")
    return [[name.strip() for name in text.split(",")] for text in texts] if texts else None


Traits = Annotated[list[str] | None, takes("TRAIT,TYPE=X", "Make the losses linear in this trait.")]


def fit_command(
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
    instruments: Instruments = None,
    unobserved: Annotated[
        bool,
        typer.Option("--unobserved", help="A quality that the file lacks may draw some types."),
    ] = False,
    additive: Additive = False,
    revenue: Annotated[
        bool, typer.Option("--revenue", help="End with the price if nobody minded who wins.")
    ] = False,
    seller_value: SellerValue = None,
    run: Run,
    common: Common,
) -> None:
    """Estimate what each type of bidder loses if a rival of each type wins."""
    words: dict[str, Any] = {"same_values": same_values, "method": method}
    model = Externalities(
        free=_free(free),
        fixed=parse_pairs("--fixed", fixed),
        symmetric=symmetric,
        proportional=proportional,
        winner_characteristics=_traits("--winner-trait", winner_trait),
        sufferer_characteristics=_traits("--sufferer-trait", sufferer_trait),
        quantile=quantile,
        trim=trim,
        instruments=instruments,
        unobserved=unobserved,
        homogenization="additive" if additive else "multiplicative",
        **words,
        **common.keywords(),
    )

    def closing(result: Any) -> str | None:
        texts = []
        if revenue:
            seen, without = (format_entry(result.revenue(externalities=x)) for x in (True, False))
            texts = [
                f"The mean winning bid is {seen}. Without externalities it would be {without}."
            ]
        if seller_value is not None:
            texts.append(verdict(result, seller_value))
        return " ".join(texts) or None

    run(
        source,
        model,
        lambda t, log: model._fit(source.bids(t, log, model), **source.roles(t)),
        closing,
    )


def simulate_command(
    *,
    values: Annotated[
        list[str] | None, takes("TYPE=DIST", "Each type's, from scipy.stats.")
    ] = None,
    auctions_per_set: Annotated[int, typer.Option(help="The auctions with each bidder set.")] = 250,
    n_bidders: Annotated[list[str] | None, takes("TYPE=N,TYPE=N", "A set; repeat it.")] = None,
    externality: Externality = None,
    proportional: Annotated[
        bool, typer.Option("--proportional", help="Losses are shares of the winner's value.")
    ] = False,
    scale_spread: ScaleSpread = 0.0,
    winners_only: WinnersOnly = False,
    draw: Draw,
) -> None:
    """Mills and loggers in Kuehn's design, or other types, for the externalities command."""
    draw(
        externalities,
        parse_values(values) if values else None,
        auctions_per_set=auctions_per_set,
        n_bidders=[parse_bidder_set(text) for text in n_bidders] if n_bidders else None,
        externalities=parse_pairs("--externality", externality),
        proportional=proportional,
        scale_spread=scale_spread,
        winners_only=winners_only,
    )


def check_trial(file: Checked) -> Trial | None:
    """For a table with bidder types."""
    source = file.source
    if "type" in (source.ignore or []) or find_column(file.table, source.kind or "type") is None:
        return None
    model = Externalities(instruments=file.hints.instruments, **file.options)
    return Trial(file.bids, lambda bids: model._fit(bids, **source.roles(file.table)), generic=True)
