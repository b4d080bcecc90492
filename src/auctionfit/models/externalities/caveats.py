"""What qualifies a counterfactual, and what a reserve in the table says."""

import shlex

import numpy as np
import pandas as pd

from auctionfit._typing import Floats
from auctionfit.data.bids import Bids
from auctionfit.data.columns import Column, as_numbers
from auctionfit.errors import AssumptionWarning
from auctionfit.models._shared.policy import Policies
from auctionfit.output.cells import format_entry

from .options import ExternalitiesOptions

_MISFIT = 0.05
_BELOW_RESERVE = 0.05


def benchmark_warning(model: ExternalitiesOptions, types: list[Column]) -> list[str]:
    """Unless the user has stated the benchmark."""
    if model.fixed:
        return []
    pair = types[0], types[-1]
    example = " with fixed= (--fixed)"
    if model.free in (None, "same_type") and pair[0] != pair[1]:
        example = f", as in fixed={{{pair!r}: 0}} (--fixed {shlex.quote(f'{pair[0]},{pair[1]}=0')})"
    return [
        "The effect of a reserve, surplus and efficiency depend on the externalities that are "
        "assumed to be zero. Bids would be the same if a type lost some amount more to every "
        "winner and valued the lot that much less, but a reserve would then keep more of it out. "
        f"State the benchmark{example}, and try others."
    ]


def misfit_warning(implied: float, seen: float, auctions: float) -> list[str]:
    """Given the model's mean winning bid and the data's."""
    if abs(implied - seen) <= (_MISFIT + 0.5 / np.sqrt(auctions)) * abs(seen):
        return []
    return [
        f"Under the rules observed, the model's mean winning bid is {format_entry(implied)} and "
        f"the data's is {format_entry(seen)}. Values were scaled to close the gap, and "
        "counterfactuals may be as far off. See the fit's warnings, and add covariates."
    ]


def surplus_warning(ordinary: Policies) -> list[str]:
    """A long tail of values can make surplus unreliable, and leave revenue sound."""
    if not (share := ordinary.top_surplus_share) > 0.1:
        return []
    return [
        f"Over {share:.0%} of the winners' surplus comes from the strongest 1% of them, so surplus "
        "and efficiency rest on a few extreme bids. Check those bids, or add covariates."
    ]


def reserve_table(bids: Bids, role: Column, values: Floats, sign: int) -> dict[str, pd.DataFrame]:
    """How far the bids and values are from a reserve that does not bind, if the table has one."""
    if (column := bids.role("reserve", role)) is None:
        return {}
    reserve = bids.order.arrange(as_numbers(column))
    if not (known := (reserve > 0) & np.isfinite(reserve) & np.isfinite(values)).any():
        return {}
    margin = float(np.min(sign * (bids.amount[known] / reserve[known] - 1)))
    below = float(np.mean(sign * (values - reserve)[known] < 0))
    if below > _BELOW_RESERVE:
        bids.ledger.warn(
            AssumptionWarning,
            f"No bids gather at the reserve, yet {below:.0%} of the estimated values do not meet "
            "it. Such bidders take part only if sure that a rival would win otherwise, and "
            "counterfactuals with that reserve have them stay out. The externalities that are "
            "assumed may be too large: try lower ones with fixed= (--fixed).",
        )
    return {"reserve": pd.DataFrame({"least_margin": [margin], "values_not_meeting": [below]})}
