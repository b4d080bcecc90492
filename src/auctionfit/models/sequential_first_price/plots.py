"""The plots of a sequential first-price result. The first four follow Choi's figures 2 to 5."""

from functools import partial
from operator import methodcaller
from typing import TYPE_CHECKING

import numpy as np

from auctionfit._typing import Floats
from auctionfit.models._shared.describe import band_note, value_word
from auctionfit.output.cells import format_entry
from auctionfit.output.plots import Panel, add_legend, draw_curve, money_axes

from .describe import largest_surface, typical_first_values
from .estimates import SequentialFirstPriceFit
from .surface import LOSER, WINNER

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_Curve = tuple[str, Floats, methodcaller]


class _Plots:
    """Curves for the commonest bidder count, at the quartiles of first winners' values."""

    def __init__(self, fit: SequentialFirstPriceFit) -> None:
        self.fit, self.sign, self.surface = fit, fit.model._sign, largest_surface(fit)
        self.word, self.n = value_word(fit.model), self.surface.n_bidders
        self.first = self.sign * typical_first_values(fit)

    def _grid(self, role: int, first: float) -> Floats:
        """The central 94% of second values."""
        row = np.nan_to_num(self.surface.row_of_value(np.array([self.sign * first])))
        quantiles = self.surface.quantiles[1, role, round(row[0])]
        return np.linspace(
            self.sign * quantiles[1], self.sign * quantiles[-2], 60, dtype=np.float64
        )

    def _draw(self, axes: "Axes", name: str, curves: list[_Curve], x: str, y: str) -> None:
        lines = [
            draw_curve(axes, grid, self.fit._intervals(f"{name} {i}", statistic))
            for i, (_, grid, statistic) in enumerate(curves)
        ]
        axes.set(xlabel=x, ylabel=y)
        money_axes(axes, "xy")
        if len(curves) > 1:
            add_legend(axes, lines, [label for label, *_ in curves])

    def _by_first(self, first: float) -> str:
        return f"first {self.word} {format_entry(first)}"

    def distributions(self, which: int, axes: "Axes") -> None:
        first, curves = self.first[which], []
        for label, role in ("first winner", WINNER), ("first loser", LOSER):
            grid = self._grid(role, first)
            ask = methodcaller("second_cdf", grid, first, winner=role == WINNER, n_bidders=self.n)
            curves.append((label, grid, ask))
        self._draw(axes, f"cdf {which}", curves, f"second {self.word}", "share of bidders")
        axes.set_ylim(0, 1)

    def strategies(self, role: int, axes: "Axes") -> None:
        curves = []
        for first in self.first[[0, 2]]:
            grid = self._grid(LOSER, first)
            ask = methodcaller("second_bid", first, grid, winner=role == WINNER, n_bidders=self.n)
            curves.append((self._by_first(first), grid, ask))
        self._draw(axes, f"bid {role}", curves, f"second {self.word} before synergy", "second bid")

    def synergy(self, axes: "Axes") -> None:
        curves = []
        for first in self.first[[0, 2]]:
            grid = self._grid(LOSER, first)
            ask = methodcaller("synergy", first, grid, n_bidders=self.n)
            curves.append((self._by_first(first), grid, ask))
        self._draw(axes, "synergy", curves, f"second {self.word} alone", "with synergy")
        axes.plot(grid, grid, color="0.6", linewidth=0.8)

    def first_values(self, axes: "Axes") -> None:
        ranks = np.array([0.02, 0.99]) ** (1 / self.n)
        low, high = self.sign * np.interp(ranks, self.surface.rank, self.surface.first_bid)
        grid = np.linspace(low, high, 60)
        ask = methodcaller("first_value", grid, n_bidders=self.n)
        self._draw(axes, "first", [("", grid, ask)], "first bid", f"first {self.word}")
        axes.plot(grid, grid, color="0.6", linewidth=0.8)


def panels(fit: SequentialFirstPriceFit) -> list[Panel]:
    """Second values by role, the second strategies, the synergy function and first values."""
    plots = _Plots(fit)
    word, notes = plots.word, f" With {plots.n} bidders."
    notes += " Amounts are those of the average pair." * bool(fit.model.covariates)
    notes += band_note(fit)
    gap = (
        "The gap between the curves is synergy; affiliation moves the loser's curve between plots."
    )
    return [
        *(
            Panel(
                f"second_values_{name}",
                f"Second {word}s at a first {word} of {format_entry(plots.first[which])}",
                f"For a {name} first winner, and a loser with the same first {word}. {gap}{notes}",
                partial(plots.distributions, which),
            )
            for name, which in (("weak", 0), ("strong", 2))
        ),
        *(
            Panel(
                f"{name}_strategy",
                f"A first {name}'s second bid",
                f"The equilibrium bid of a bidder who {verb} the first auction.{notes}",
                partial(plots.strategies, role),
            )
            for name, verb, role in (("winner", "won", WINNER), ("loser", "lost", LOSER))
        ),
        Panel(
            "synergy",
            "The synergy function",
            f"The second {word} to the first winner. On the grey line there is no synergy.{notes}",
            plots.synergy,
        ),
        Panel(
            "first_values",
            f"First {word}s",
            f"The first object's own {word} behind each bid; on the grey line the two are equal. "
            f"Synergy can make it worth bidding past that.{notes}",
            plots.first_values,
        ),
    ]
