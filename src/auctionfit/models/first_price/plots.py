"""The plots of a first-price result."""

from functools import partial
from operator import methodcaller

import numpy as np
import pandas as pd

from auctionfit._numerics.group import Curve
from auctionfit._typing import Floats
from auctionfit.errors import IdentificationError
from auctionfit.models._shared.describe import band_note, name_rivals, name_type, value_word
from auctionfit.models._shared.first_price.diagnostics import SPREADS
from auctionfit.output.chart import (
    DARK,
    GREY,
    Axis,
    Bars,
    Chart,
    Line,
    Mark,
    Rule,
    curve_marks,
    nth_colour,
)
from auctionfit.output.plots import Charted, Panel

from .describe import has_quick_counterfactuals, markup_word, types_with_bids, where
from .estimates import FirstPriceEstimates, FirstPriceFit
from .prediction import Prediction, observed_outcomes

_MOST_CURVES = 8
_TAIL = 0.025


def _largest_curves(fit: FirstPriceFit) -> list[tuple[str, Curve, slice]]:
    """A label, the curve and its points away from the extremes, for the best-populated groups."""
    chosen = np.sort(
        np.argsort([-curve.size for curve in fit._curves], kind="stable")[:_MOST_CURVES]
    )
    shown = []
    for curve in (fit._curves[i] for i in chosen):
        market, kind = fit._markets[curve.group], fit._types[curve.kind]
        name = name_rivals(market.rivals, fit._types)
        label = f"{name} bidders" if len(fit._types) == 1 else f"{name_type(kind)} in {name}"
        if len({other.reserve for other in fit._markets}) > 1:
            label += f", reserve {market.reserve:.3g}"
        label += "" if market.spread is None else f", {SPREADS[market.spread]}"
        first, last = np.searchsorted(curve.events / curve.size, [_TAIL, 1 - _TAIL])
        shown.append((label, curve, slice(first, last)))
    return shown


def _inverse_bids(fit: FirstPriceFit) -> Chart:
    sign, lines = fit.model._sign, []
    for place, (label, curve, inner) in enumerate(_largest_curves(fit)):
        bid, colour = sign * curve.bid[inner], nth_colour(place)
        lines.append(Line(bid, sign * curve.value[inner], colour, label=label))
        lines.append(Line(bid, sign * curve.raw_value[inner], colour, ":"))
    points = np.hstack([[line.x, line.y] for line in lines])
    points = points[:, np.isfinite(points).all(axis=0)]
    left, bottom = points.min(axis=1, initial=np.inf)
    right, top = points.max(axis=1, initial=-np.inf)
    ends = np.array([left, right])
    # A heavy tail would flatten the bulk of the curves against the axis.
    log = 0 < bottom < top / 10 and top > 3 * right
    marks: list[Mark] = [*lines, Line(ends, ends, GREY, width=0.8)]
    return Chart(Axis("bid", log=log), Axis(value_word(fit.model), log=log), marks)


def _value_grid(fit: FirstPriceFit) -> Floats:
    """The bulk of the values: at most four interquartile ranges past the quartiles."""
    sign, shares = fit.model._sign, np.array([0.001, 0.25, 0.75, 0.995])
    if fit._factor is None:
        least, low, high, most = np.quantile(sign * fit.homogenized_values.dropna(), shares)
    else:
        least, low, high, most = sign * np.ravel(fit.value_quantile(0.5 + sign * (shares - 0.5)))
    reach = 4 * (high - low)
    return sign * np.linspace(max(least, low - reach), min(most, high + reach), 400)


def _distribution(fit: FirstPriceFit, density: bool) -> Chart:
    grid, marks = _value_grid(fit), []
    method = "value_density" if density else "value_cdf"
    for place, kind in enumerate(types_with_bids(fit)):
        label = "" if kind is None else name_type(kind)
        try:
            heights = fit._intervals(f"{method} {kind!r}", methodcaller(method, grid, type=kind))
        except IdentificationError:
            heights, label = pd.DataFrame({"estimate": grid * np.nan}), f"{label} (too few values)"
        marks += curve_marks(grid, heights, place, label)
    y = Axis("density", 0, money=False) if density else Axis("share of bidders", 0, 1)
    return Chart(Axis(value_word(fit.model)), y, marks)


def _markups(fit: FirstPriceFit) -> Chart:
    shares = 100 * fit.markups.dropna().to_numpy()
    top = max(float(np.quantile(shares, 0.99)), 1e-6)
    counts, edges = np.histogram(shares, int(np.clip(np.sqrt(shares.size), 8, 60)), (0, top))
    return Chart(
        Axis(f"{markup_word(fit)}, %", money=False),
        Axis("% of bids", 0, money=False),
        [Bars(edges, 100 * counts / shares.size), Rule("x", np.median(shares), DARK, "--", 1)],
    )


def _factor(fit: FirstPriceFit) -> Chart:
    low, high = np.ravel(fit.factor_distribution().ppf([0.002, 0.998]))
    grid = np.geomspace(low, high, 200)
    heights = fit._intervals("factor", lambda f: grid * f.factor_distribution().pdf(grid))
    x, y = Axis("factor", log=high > 4 * low), Axis("density of its logarithm", 0, money=False)
    return Chart(x, y, curve_marks(grid, heights))


def _observed_and_predicted(fit: FirstPriceFit, margins: bool) -> Chart:
    prediction, (winning, ratios) = Prediction(fit, fit._rows), observed_outcomes(fit, fit._rows)
    shares = np.linspace(0, 1, 401)
    seen = np.quantile(np.log(ratios) if margins else winning, shares)
    amounts, chances = prediction.margins() if margins else prediction.winning_bids()
    both = np.array([seen[[4, 388]], np.interp([0.01, 0.97], chances, amounts)])
    low, high = both[:, 0].min() * (not margins), both[:, 1].max()
    label = "log gap between the two best bids" if margins else "winning bid"
    return Chart(
        Axis(label, low, high, log=0 < 10 * low < high) if high > low else Axis(label),
        Axis("share of auctions", 0, 1),
        [
            Line(seen, shares, DARK, label="observed"),
            Line(amounts, chances, nth_colour(1), "--", label="model"),
        ],
    )


def _fit_panels(fit: FirstPriceFit) -> list[Panel]:
    if "fit" not in fit.diagnostics:
        return []
    units = " Amounts are those of the average auction." * bool(fit.model.covariates)
    panels = [
        Panel(
            "winning_bids",
            "Winning bids",
            f"The share of auctions won at or below each amount, in the data and the model.{units}",
            Charted(partial(_observed_and_predicted, fit, False)),
        ),
        Panel(
            "winning_margins",
            "Winning margins",
            "The same for the gap between the two best bids. A model that predicts wider gaps than "
            "are seen overstates the markups.",
            Charted(partial(_observed_and_predicted, fit, True)),
        ),
    ]
    return panels[: len(fit.diagnostics["fit"].dropna())]


def _reserve_grid(fit: FirstPriceFit) -> Floats:
    """Reserves over the bulk of the values, as far as the data can judge them."""
    sign, span = fit.model._sign, fit._policies().span
    bulk = np.sort(sign * _value_grid(fit)[[0, -1]])
    low, high = np.clip(bulk, span[0], span[-1]).tolist()
    return np.linspace(sign * low, sign * high, 100, dtype=np.float64)


def _reserve_outcomes(fit: FirstPriceFit, grid: Floats, name: str) -> pd.DataFrame:
    """Intervals for one outcome along the grid."""
    signed, sign = fit.model._sign * grid, fit.model._sign

    def outcome(fit: FirstPriceEstimates) -> Floats:
        revenue, _, sale, _ = fit._policies().outcomes(signed, second_price=False)
        if name == "sale":
            return np.asarray(sale)
        revenue[(sale == 0) & (sign < 0)] = np.nan
        unchanged = fit._policies().outcomes(None, second_price=False)[0]
        return np.asarray(revenue - unchanged if sign > 0 else -revenue / (sale + 1e-300))

    return fit._intervals(name, outcome)


def _revenue(fit: FirstPriceFit) -> Chart:
    grid = _reserve_grid(fit)
    heights = _reserve_outcomes(fit, grid, "revenue")
    marks = curve_marks(grid, heights)
    if fit.model.procurement:
        return Chart(Axis("highest acceptable bid"), Axis("price, if awarded"), marks)
    x, y = Axis("reserve"), Axis("gain in revenue per auction")
    # Losses at high reserves would otherwise flatten the peak.
    top = float(np.nanmax(heights.iloc[:, [0, -1]]))
    shown = grid[np.logical_and.accumulate(heights["estimate"].to_numpy() > -6 * top)]
    if top > 0 and shown.size > 5:
        x, y = Axis(x.label, shown[0], shown[-1]), Axis(y.label, -6 * top, 1.5 * top)
    return Chart(x, y, [*marks, Rule("y", 0)])


def _sale(fit: FirstPriceFit) -> Chart:
    grid = _reserve_grid(fit)
    return Chart(
        Axis("highest acceptable bid" if fit.model.procurement else "reserve"),
        Axis("share of auctions", 0, 1.02),
        curve_marks(grid, _reserve_outcomes(fit, grid, "sale")),
    )


def _reserve_panels(fit: FirstPriceFit, notes: str) -> list[Panel]:
    if not has_quick_counterfactuals(fit):
        return []
    bought = fit.model.procurement
    change = "The mean winning bid" if bought else "Revenue less that under the rules observed"
    return [
        Panel(
            "revenue",
            "Price by ceiling" if bought else "Revenue by reserve",
            f"{change}, once bidders have adjusted their bids to the reserve.{notes}",
            Charted(partial(_revenue, fit)),
        ),
        Panel(
            "sale",
            "Chance of an award" if bought else "Chance of a sale",
            f"The share of auctions in which some bidder meets the reserve.{notes}",
            Charted(partial(_sale, fit)),
        ),
    ]


def panels(fit: FirstPriceFit) -> list[Panel]:
    """The inverse bid functions, the markups, the values, what a reserve would do, and the fit."""
    word = value_word(fit.model)
    units = f" Amounts are those{where(fit)}." * bool(where(fit))
    notes, moving = (
        units + band_note(fit),
        " The reserve moves with the factor." * bool(fit._factor),
    )
    factor = Panel(
        "factor",
        "The unobserved factor",
        f"What scales all {word}s of an auction, beyond any covariates.{band_note(fit)}",
        Charted(partial(_factor, fit)),
    )
    return [
        Panel(
            "inverse_bids",
            "Inverse bid functions",
            f"The {word} behind each bid, for the central 95% of each group's bids. A dotted line "
            f"shows where the raw estimate fell. On the grey line, {word} equals bid.{units}",
            Charted(partial(_inverse_bids, fit)),
        ),
        Panel(
            "markups",
            "Markups",
            "What each bidder would gain by winning, up to the 99th percentile. The dashed line is "
            "the median.",
            Charted(partial(_markups, fit)),
        ),
        Panel(
            "density",
            f"Density of {word}s",
            f"All bidder counts together, without the far tails.{notes}",
            Charted(partial(_distribution, fit, True)),
        ),
        Panel(
            "cdf",
            f"Distribution of {word}s",
            f"The share of bidders at or below each {word}.{notes}",
            Charted(partial(_distribution, fit, False)),
        ),
        *_reserve_panels(fit, moving + notes),
        *_fit_panels(fit),
        *[factor] * bool(fit._factor),
    ]
