"""Outcomes by type under a preference or a set-aside. Amounts are signed: the high bid wins.

A schedule here has three rows for all bidders, as `Schedule` describes them, and then three more
for each type. The amounts are those paid, not those ranked.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from auctionfit._typing import Floats, Ints
from auctionfit.equilibrium.schedules import Schedule

EntryRule = bool | Literal["dispersed"]


class Rules(NamedTuple):
    """What a counterfactual changes, beside the reserve and the format."""

    counts: tuple[float, ...] | None = None
    """One bidder set, by type; by default those of the data."""
    fixed_reserve: bool = False
    scales: tuple[float, ...] | None = None
    """Each type's ranked amounts over its own; None to leave outcomes unsplit by type."""
    barred: tuple[int, ...] = ()
    entry: EntryRule = False


def with_totals(by_type: Floats) -> Floats:
    """The rows of a schedule, from types by three."""
    return np.append(by_type.sum(axis=0), by_type)


@dataclass(frozen=True, eq=False)
class Ranked:
    """One market, solved in ranked amounts."""

    schedule: Schedule | None
    """None if nobody may bid."""
    present: Ints
    """The types that it has."""
    scales: Floats

    corners = None

    def by_type(self, reserve: float, second_price: bool) -> Floats:
        """See `Schedule`."""
        totals = np.zeros((3, self.scales.size))
        if self.schedule is not None:
            totals[:, self.present] = self.schedule.by_type(reserve, second_price)
        totals[:2] /= self.scales
        return totals

    def at(self, reserves: Floats, second_price: bool) -> Floats:
        """Rows by reserves."""
        rows = [with_totals(self.by_type(each, second_price).T) for each in reserves.tolist()]
        return np.reshape(rows, (-1, 3 * self.scales.size + 3)).T
