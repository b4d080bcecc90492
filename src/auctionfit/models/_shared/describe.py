"""The words and tables that the summaries and plots of several models share."""

from typing import Any

import numpy as np
import pandas as pd

from auctionfit._kernels.rivals import Rivals
from auctionfit._typing import Floats
from auctionfit.data.columns import Column, direction_in_words
from auctionfit.output.cells import main_terms

from .fit import Fit
from .options import Options


def value_word(model: Options) -> str:
    """What a value is called."""
    return "cost" if model.procurement else "value"


def format_in_words(model: Options) -> str:
    """Who wins."""
    return direction_in_words(model.procurement)


def band_note(fit: Fit[Any]) -> str:
    """The end of the caption of a plot that has intervals."""
    if fit._draws is None:
        return ""
    return f" Shaded: {fit._draws.level:.0%} intervals, and the wider uniform band."


def coefficient_table(title: str, params: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """A titled table, without long lists of effects; or none, if there is no coefficient."""
    shown, hidden = main_terms(params)
    return {title + f" ({hidden} more in params)" * bool(hidden): shown} if len(params) else {}


def name_type(label: Column) -> str:
    """A type's own name, or "type-0" for one that is just a number."""
    return label if isinstance(label, str) and not label.isdecimal() else f"type-{label}"


def as_typed(label: Column) -> str:
    """A type's label as the command line gives it."""
    return f"{label:g}" if isinstance(label, float) else str(label)


def name_set(counts: Floats, types: list[Column]) -> str:
    """A bidder set as "4", or as "3 large + 1 small"."""
    if len(types) == 1:
        return f"{counts[0]:.0f}"
    return " + ".join(f"{n:.0f} {name_type(t)}" for t, n in zip(types, counts, strict=True) if n)


def name_rivals(rivals: Rivals, types: list[Column]) -> str:
    """The bidder set, or the range of counts that were pooled."""
    if len(rivals.counts) == 1:
        return name_set(rivals.counts[0], types)
    return name_range(rivals.totals)


def name_range(totals: Floats) -> str:
    """Bidder counts as "2 to 9", or as "4" if they are all the same."""
    return " to ".join(f"{n:.0f}" for n in np.unique([totals.min(), totals.max()]))
