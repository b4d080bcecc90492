"""The arguments, tables and warnings of `revenue`, `optimal_reserve` and `counterfactual`."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from auctionfit._arrays import as_counts, as_floats, like_input
from auctionfit._options import check_choice, check_number
from auctionfit._typing import Floats
from auctionfit.data.columns import Column
from auctionfit.errors import IdentificationError, SpecificationError
from auctionfit.output.cells import format_entry

from .describe import name_set
from .options import Options
from .policy import Optimum

Format = Literal["first_price", "second_price"]
BidderSet = int | Mapping[Column, int] | None

COLUMNS = ["revenue", "bidder_surplus", "sale_probability", "efficiency"]
RANGES: dict[str, tuple[float, float]] = {
    "sale_probability": (0, 1),
    "bidder_surplus": (0, np.inf),
    "efficiency": (-np.inf, 1),
}
"""What the columns' intervals keep within."""


def is_second_price(format: Format) -> bool:
    """Checks the format too."""
    check_choice("format", format, ["first_price", "second_price"])
    return format == "second_price"


def signed_seller_value(model: Options, seller_value: float | None) -> float:
    """With the high bid winning; NaN if unknown."""
    if seller_value is None:
        return np.nan if model.procurement else 0.0
    check_number("seller_value", seller_value, -np.inf, np.inf)
    return model._sign * float(seller_value)


def bidder_counts(n_bidders: BidderSet, types: list[Column]) -> tuple[float, ...] | None:
    """The bidders of each type, or None for the sets of the data. No types are `[None]`."""
    if n_bidders is None:
        return None
    by_type = n_bidders if isinstance(n_bidders, Mapping) else {types[0]: n_bidders}
    named = isinstance(n_bidders, Mapping) or len(types) == 1
    if not (named and set(by_type) <= set(types)) or np.ndim([*by_type.values()]) != 1:
        example = 3 if types == [None] else dict.fromkeys(types, 2)
        raise SpecificationError(
            f"n_bidders={n_bidders!r} is not a bidder set of this fit. Pass one like "
            f"{example}; counterfactual() also takes a list of them."
        )
    counts = as_counts("n_bidders", [by_type.get(kind, 0) for kind in types], 0)
    as_counts("n_bidders", counts.sum(), 1)
    return tuple(counts.astype(np.float64).tolist())


def check_seen(unseen: Floats, counts: Floats) -> None:
    """Refuse a bidder set whose price is often set by values that winning bids do not show.

    Both arrays are by type: the share of its values that is unseen, and its number of bidders.
    """
    if np.prod(unseen**counts) * (1 + counts @ (1 / np.maximum(unseen, 1e-9) - 1)) > 0.1:
        raise IdentificationError(
            f"Winning bids say nothing of the weakest {unseen.max():.0%} of values, and "
            f"with {counts.sum():.0f} bidders those often set the price. Ask about more."
        )


def revenue_at(
    model: Options, reserve: ArrayLike | None, outcomes: Callable[[Floats | None], Floats]
) -> Floats | float:
    """Revenue in the shape of `reserve`, from `Policies.outcomes` at signed reserves."""
    given = None if reserve is None else as_floats("reserve", reserve)
    revenue = outcomes(None if given is None else model._sign * given.ravel())[0]
    return like_input(model._sign * revenue.reshape(() if given is None else given.shape))


def best_reserve(
    model: Options, seller_value: float | None, search: Callable[[float], Optimum]
) -> tuple[float, list[str]]:
    """The optimal reserve, and any warnings about it. `search` takes the signed seller's value."""
    retained, sign = signed_seller_value(model, seller_value), model._sign
    if np.isnan(retained):
        raise SpecificationError(
            "The best ceiling on bids depends on what the buyer pays or loses if nobody meets "
            "it. Pass that amount as seller_value."
        )
    optimum = search(retained)
    best, noted = sign * optimum.reserve, []
    if optimum.at_end:
        raise IdentificationError(
            f"The payoff is still rising at a reserve of {format_entry(best)}, and too few "
            "bids lie beyond it to say where it peaks. Check seller_value, and any outliers."
        )
    if optimum.at_floor:
        noted.append(
            f"No reserve beats {format_entry(best)}, the least demanding one in the data. An "
            "easier one may, but the values of the bidders it would admit were never seen."
        )
    if optimum.remote is not None:
        noted.append(
            f"A reserve of {format_entry(sign * optimum.remote)}, which few auctions would "
            f"meet, seems to earn more than the peak at {format_entry(best)}. It rests on "
            "a few extreme bids, and was passed over. Check them, or add covariates."
        )
    return best, noted


def outcome_columns(
    model: Options, outcomes: Floats, gains: Floats, possible: Floats
) -> dict[str, Floats]:
    """`COLUMNS`, from `Policies.outcomes` and the gains from trade, as made and at their most."""
    revenue, value, sale, _ = outcomes
    efficiency = gains / np.where(possible > 0, possible, np.nan)
    totals = model._sign * revenue, value - revenue, sale, efficiency
    return dict(zip(COLUMNS, totals, strict=True))


class Scenarios:
    """The rows that `counterfactual` is asked for: bidder sets by formats by reserves."""

    def __init__(
        self,
        reserve: ArrayLike | None,
        n_bidders: BidderSet | Sequence[BidderSet],
        format: Format | Sequence[Format],
        types: list[Column],
    ) -> None:
        self.reserves = None if reserve is None else as_floats("reserve", reserve).ravel()
        many = not isinstance(n_bidders, Mapping) and np.ndim(n_bidders) > 0  # type: ignore[arg-type]
        self.sets: list[BidderSet] = list(n_bidders) if many else [n_bidders]  # type: ignore[arg-type, list-item]
        self.formats: list[Any] = list(format) if isinstance(format, list | tuple) else [format]
        self._levels: dict[str, Any] = {}
        if many:
            self._levels["n_bidders"] = [_set_label(each, types) for each in self.sets]
        if not isinstance(format, str):
            self._levels["format"] = self.formats

    def table(self, blocks: list[pd.DataFrame], **further: list[str]) -> pd.DataFrame:
        """Stack blocks by reserve: one for each set, each format and each `further` level."""
        levels = self._levels | further
        if self.reserves is not None or not levels:
            levels["reserve"] = ["as observed"] if self.reserves is None else self.reserves
        factors = [pd.Index(level, name=name) for name, level in levels.items()]
        index = pd.MultiIndex.from_product(factors) if factors[1:] else factors[0]
        table = pd.concat(blocks) if blocks else pd.DataFrame(columns=COLUMNS, dtype=np.float64)
        return table.set_axis(index)


def _set_label(n_bidders: BidderSet, types: list[Column]) -> int | str:
    counts = bidder_counts(n_bidders, types)
    if counts is None:
        return "as observed"
    return int(counts[0]) if len(counts) == 1 else name_set(np.array(counts), types)
