"""What the ``simulate`` commands share. Each writes equilibrium bids and true values."""

import re
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
import typer

from auctionfit.errors import SpecificationError
from auctionfit.output.exports import write_csv
from auctionfit.output.files import replacing

from .flags import Procurement, takes


def parse_distribution(text: str) -> Any:
    """A SciPy distribution from its name and numbers. Nothing is evaluated."""
    from scipy import stats

    match = re.fullmatch(r"\s*([a-z]\w*)\s*(?:\((.*)\))?\s*", text)
    family = getattr(stats, match[1], None) if match else None
    if match and isinstance(family, stats.rv_continuous):
        parts = [part.rpartition("=") for part in (match[2] or "").split(",") if part.strip()]
        try:
            named = {name.strip(): float(number) for name, _, number in parts if name}
            return family(*(float(number) for name, _, number in parts if not name), **named)
        except (TypeError, ValueError):
            pass
    raise SpecificationError(
        f"{text!r} is not a distribution. Name a continuous one from scipy.stats with its "
        'numbers, such as "lognorm(0.5, scale=100)".'
    )


def parse_values(given: list[str]) -> Any:
    """One distribution, or a mapping from texts such as mill=uniform(0, 1)."""
    typed = [re.fullmatch(r"([^=(]+)=(.+)", text) for text in given]
    if len(given) == 1 and typed[0] is None:
        return parse_distribution(given[0])
    if not all(typed):
        raise SpecificationError("Give --values one distribution, or one TYPE=DIST for each type.")
    return {match[1].strip(): parse_distribution(match[2]) for match in typed if match}


def parse_bidder_set(text: str) -> Any:
    """A number, or a mapping from a text such as small=2,large=1."""
    try:
        if "=" not in text:
            return int(text)
        return {kind.strip(): int(n) for kind, n in (part.split("=") for part in text.split(","))}
    except ValueError:
        raise SpecificationError(
            f"--n-bidders {text!r} is not a bidder set. Write a number, or with types one like "
            "small=2,large=1. Repeat the option for several."
        ) from None


ScaleSpread = Annotated[float, typer.Option(help="Of a covariate that scales values.")]
WinnersOnly = Annotated[bool, typer.Option("--winners-only", help="Keep winning bids.")]
Externality = Annotated[
    list[str] | None, takes("A,B=X", "Type A loses X if a rival of type B wins.")
]


@dataclass(frozen=True, kw_only=True)
class Draw:
    """The flags of every simulator."""

    seed: Annotated[int | None, typer.Option(help="The same seed gives the same table.")] = None
    procurement: Procurement = False
    out: Annotated[Path | None, takes("FILE", "Write the CSV here, not to the screen.")] = None

    def __call__(self, simulator: Callable[..., pd.DataFrame], *values: Any, **design: Any) -> None:
        """Draw a table, and write it whole or not at all."""
        table = simulator(*values, seed=self.seed, procurement=self.procurement, **design)
        if self.out is None:
            write_csv(table, sys.stdout, "\n")
            return
        with replacing(self.out) as scratch:
            write_csv(table, scratch)
        typer.echo(f"Wrote {len(table):,} rows to {self.out}")
