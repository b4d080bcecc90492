"""The plots of a result of this model, after Kong's figures 2 and 6 to 10."""

from functools import cached_property, partial
from operator import methodcaller
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from auctionfit._typing import Floats
from auctionfit.evidence.plot import margin_panel, margins
from auctionfit.models._shared.describe import band_note, value_word
from auctionfit.models._shared.sequences import QUARTILES
from auctionfit.output.cells import format_entry
from auctionfit.output.plots import Panel, add_legend, draw_curve, money_axes

from .describe import second_values
from .estimates import SequentialEnglishFit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS = 50


def _between(ends: ArrayLike) -> Floats:
    low, high = np.asarray(ends).tolist()
    return np.linspace(low, high, _POINTS)


class _Curve(NamedTuple):
    plot: str
    label: str
    grid: Floats
    ask: methodcaller


class _Plots:
    def __init__(self, fit: SequentialEnglishFit) -> None:
        self.fit, self.word = fit, value_word(fit.model)

    def _span(self, first: float, share: float) -> Floats:
        return _between(second_values(self.fit, first, np.array([share, 1 - share])))

    @cached_property
    def _curves(self) -> list[tuple[_Curve, pd.DataFrame]]:
        """Every curve with its intervals. A draw is tabulated once for all of them."""
        fit, curves, labels = self.fit, [], self.fit._labels
        for first in np.asarray(fit.first_quantile(QUARTILES)):
            label, grid = f"first {self.word} {format_entry(first)}", self._span(first, 0.01)
            curves.append(_Curve("cdf", label, grid, methodcaller("second_cdf", grid, first)))
        for kind in labels if labels[1:] else [None]:
            grid = _between(fit.first_quantile([0.01, 0.98], type=kind))
            curves.append(
                _Curve("first", str(kind), grid, methodcaller("first_cdf", grid, type=kind))
            )
            for first in np.asarray(
                fit.first_quantile([0.5] if labels[1:] else [0.25, 0.75], type=kind)
            ):
                label = (
                    f"{kind}, " * (kind is not None) + f"first {self.word} {format_entry(first)}"
                )
                grid = self._span(first, 0.05)
                curves.append(
                    _Curve("synergy", label, grid, methodcaller("synergy", first, grid, type=kind))
                )
        intervals = fit._several_intervals("curves", [curve.ask for curve in curves])
        return list(zip(curves, intervals, strict=True))

    def curves(self, plot: str, x: str, y: str, axes: "Axes") -> None:
        in_plot = [(curve, heights) for curve, heights in self._curves if curve.plot == plot]
        shares = {} if plot == "synergy" else {"ylim": (0, 1)}
        lines = [draw_curve(axes, curve.grid, heights) for curve, heights in in_plot]
        axes.set(xlabel=x, ylabel=y, **shares)
        if not shares:
            ends = [min(c.grid[0] for c, _ in in_plot), max(c.grid[-1] for c, _ in in_plot)]
            axes.plot(ends, ends, color="0.6", linewidth=0.8)
        money_axes(axes, "x" if shares else "xy")
        if len(in_plot) > 1:
            add_legend(axes, lines, [curve.label for curve, _ in in_plot])

    def density(self, axes: "Axes") -> None:
        first = _between(self.fit.first_quantile([0.05, 0.95]))
        ends = np.array([self._span(value, 0.05) for value in first[[0, -1]]])
        edges = np.linspace(ends.min(), ends.max(), _POINTS + 1)
        chances = np.diff(self.fit.second_cdf(edges, first[:, None]))
        axes.contourf(first, edges[1:] / 2 + edges[:-1] / 2, chances.T, levels=20, cmap="viridis")
        axes.set(xlabel=f"first {self.word}", ylabel=f"second {self.word}")
        money_axes(axes, "xy")

    def risk(self, axes: "Axes") -> None:
        profile = self.fit.diagnostics["risk_profile"]
        lines = [axes.plot(profile.index, np.sqrt(profile[route]))[0] for route in profile]
        axes.axvline(self.fit.params["risk_aversion"], color="0.6", linewidth=0.8)
        axes.set(xlabel="risk aversion", ylabel="root mean squared difference", ylim=(0, None))
        money_axes(axes, "y")
        add_legend(axes, lines, [f"by the {route}" for route in profile])


def panels(fit: SequentialEnglishFit) -> list[Panel]:
    """The raw evidence, second values, synergy, risk aversion if estimated, and first values."""
    plots, pairs = _Plots(fit), fit._pairs
    word, average = plots.word, " At the average index." * bool(fit.model.covariates)
    notes = average
    notes += band_note(fit)
    took = np.arange(pairs.bid.size) == (pairs.starts[:-1] + pairs.taker)[pairs.pair]
    risk = Panel(
        "risk_aversion",
        "What identifies risk aversion",
        "How far the quantiles that should agree lie apart. The grey line is the estimate.",
        plots.risk,
    )
    return [
        margin_panel(margins(pairs.bid, pairs.pair, fit.model._sign), took),
        Panel(
            "second_values",
            f"Second {word}s, by first {word}",
            f"Without synergy. Affiliation moves the curve right as the first {word} rises.{notes}",
            partial(plots.curves, "cdf", f"second {word}", "share of bidders"),
        ),
        Panel(
            "second_density",
            f"The density of second {word}s",
            f"Given the first {word}; lighter is likelier. A rising ridge is affiliation.{average}",
            plots.density,
        ),
        Panel(
            "synergy",
            "The synergy function",
            f"The second {word} to the first winner. On the grey line there is no synergy.{notes}",
            partial(plots.curves, "synergy", f"second {word} alone", "with synergy"),
        ),
        *[risk] * ("risk_profile" in fit.diagnostics),
        Panel(
            "first_values",
            f"First {word}s",
            f"The distribution of the first object's own {word}.{notes}",
            partial(plots.curves, "first", f"first {word}", "share of bidders"),
        ),
    ]
