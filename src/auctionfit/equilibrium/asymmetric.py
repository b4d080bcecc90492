"""The equilibrium of asymmetric bidders who know whom they face.

The first-order conditions are solved as a boundary-value problem in the depth, which is minus the
log of the winning bid's distribution function. A shallow problem, in which the weaker bidders all
make one low bid, is easy. It is deepened an element at a time until the bottom no longer matters,
and then the elements are split until the solution is accurate.
"""

from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from auctionfit._typing import Floats
from auctionfit.equilibrium.cubic import Cubic
from auctionfit.equilibrium.game import Game, Strategy, side_by_side
from auctionfit.equilibrium.lowest_bid import LowestBid

_MOST_ELEMENTS = 600
_SOFT = 0.02
"""The first smoothing of the point at which a type begins to bid."""


class _Rule(NamedTuple):
    """The discontinuous Galerkin method on the Gauss nodes of the unit interval."""

    nodes: Floats
    integrals: Floats
    """From the start to each node (rows), and then across the whole interval."""
    to_legendre: Floats
    samples: Floats
    """From rates at the nodes to their integrals, and to the rates, at evenly spaced points."""


@cache
def _rule(order: int) -> _Rule:
    nodes, weights = legendre.leggauss(order)
    to_legendre = np.linalg.inv(legendre.legvander(nodes, order - 1)).astype(np.float64)
    start, points = legendre.legval(-1, to_legendre), np.linspace(-1, 1, 13)[1:]
    derivative = 2 * legendre.legval(nodes, legendre.legder(to_legendre)).T
    integrals = np.linalg.inv(derivative + np.outer(2 * start / weights, start))
    series = legendre.legint(to_legendre, lbnd=-1, scl=0.5), to_legendre
    samples = np.array([legendre.legval(points, terms).T for terms in series], np.float64)
    return _Rule((nodes + 1) / 2, np.vstack([integrals, weights / 2]), to_legendre, samples)


@dataclass(frozen=True)
class _Path:
    """The solution from the top bid down to some depth, in standardized money."""

    widths: Floats
    rates: Floats
    """Elements by nodes by the types' log ranks and the bid: how fast each falls with depth."""
    states: Floats
    top: float
    lowest: float
    smoothing: float = _SOFT


class _Solver:
    def __init__(self, game: Game, order: int) -> None:
        self.game, self.rule, self.curves = game, _rule(order), game.standardized()
        self.weights = self.rule.integrals[-1]
        self.bottom = LowestBid(game, self.curves)
        self.problem = *side_by_side(self.curves), np.array([game.counts, game.one_minus_crra])

    def relax(self, path: _Path, exactly: bool, steps: int) -> _Path | None:
        """The solution near a path, unless there is none or its ranks or bids turn back."""
        rates, states, top, converged = self.game.backend.relax_rates(
            *self.problem,
            self.rule.integrals,
            path.widths,
            path.rates,
            path.top,
            path.lowest,
            self.bottom.depth,
            path.smoothing,
            *((1e-4, 1e-7) if exactly else (1e-9, 0.02)),
            steps,
        )
        means = self.weights @ rates
        if converged and means[:, -1].min() > -1e-6 and means.min() > -0.02:
            return _Path(path.widths, rates, states, top, path.lowest, path.smoothing)
        return None

    def depth(self, position: Floats | float) -> Floats:
        """Evenly spaced positions crowd towards the top, and towards a binding reserve."""
        deepest = self.bottom.depth
        return np.asarray(deepest / (1 + np.exp(-position) * max(deepest, 1)))

    def start(self, position: float) -> _Path | None:
        edges = self.depth(np.arange(position, -21, -2)[::-1])
        lowest = self.bottom.at(edges[-1])
        shape = edges.size, self.weights.size, len(self.curves) + 1
        rates = np.full(shape, 1 / self.game.counts.sum())
        rates[..., -1] = (self.bottom.runner_up(edges[-1]) - lowest) / 2
        path = _Path(np.diff(edges, prepend=0.0), rates, rates, lowest, lowest)
        return self.relax(path, False, 40)

    def deepen(self, path: _Path, depth: float) -> _Path | None:
        """Add an element in which the ranks go on falling as they did."""
        width, lowest = depth - path.widths.sum(), self.bottom.at(depth)
        rates = np.maximum(self.weights @ path.rates[-1], 0)
        rates[:-1] /= rates[:-1] @ self.game.counts
        rates[-1] = min(rates[-1], max((path.lowest - lowest) / width, rates[-1] / 2))
        added = np.concatenate([path.rates, np.broadcast_to(rates, path.rates[:1].shape)])
        guess = _Path(np.append(path.widths, width), added, path.states, path.top, lowest)
        return self.relax(guess, False, 12)

    def deep_enough(self, path: _Path) -> bool:
        """Whether the markups, the ranks or the distance to the reserve have all but vanished."""
        markup = np.abs(path.rates[-2:, :, -1] @ self.weights).min()
        log_ranks = path.states[-1, -1, :-1]
        nearly = 1e-4 if self.bottom.screens else 0.5
        # One bidder's rank may fall on alone, slowly. That matters only if she can win down there.
        alone = (self.weights @ path.rates[-1, :, :-1]).max() > 0.9
        hopeless = alone and self.game.counts @ log_ranks - log_ranks.min() < -10
        return bool(
            markup < (2e-6 if hopeless else 3e-9)
            or (log_ranks.max() < -30 and (markup > 1e-2 or log_ranks.min() < -90))
            or path.widths.sum() > (1 - nearly) * self.bottom.depth
        )

    def descend(self, longest: float, careful: bool) -> _Path | None:
        """Deepen the problem step by step. After a failure, go back and take shorter steps."""
        position, step = -5.0 if careful else -2.0, longest
        path = self.start(position)
        if path is None:
            return None
        earlier, failures = [(path, position)], 0
        while failures < 24 and len(earlier) < 400 and not self.deep_enough(path):
            deeper = self.deepen(path, float(self.depth(position + step)))
            if deeper is None:
                failures, step = failures + 1, step / 2
                if len(earlier) > 1 and failures % 2:
                    earlier.pop()
                path, position = earlier[-1]
                path = self.refined(path)
                continue
            # Markups that fall off exponentially must not fall too far within the next element.
            before, after = np.abs(deeper.rates[-2:, :, -1] @ self.weights) + 1e-12
            decay = abs(np.log(before / after)) / deeper.widths[-2:].mean() * deeper.widths.sum()
            position += step
            step = min(1.5 * step, longest, max(0.1, np.log1p(3 * longest / (decay + 1e-9))))
            path = self.refined(deeper) if careful else deeper
            earlier.append((path, position))
        nearly = path.widths.sum() > 15 or abs(self.weights @ path.rates[-1, :, -1]) < 1e-4
        return path if self.deep_enough(path) or (careful and nearly) else None

    def polish(self, path: _Path) -> _Path:
        """Split elements and lower the smoothing, for as long as the result can be solved."""
        sharp = 50 * self.game.accuracy
        cut = sharp / _SOFT
        for _ in range(30):
            smoothing = max(path.smoothing * cut, sharp)
            finer = self.split(
                path, max(self.game.accuracy, smoothing**2 / 100), 6 if cut < 1e-3 else 2
            )
            if finer is None and path.smoothing == sharp:
                break
            solved = self.relax(
                replace(finer or path, smoothing=smoothing), True, 12 if cut < 1e-3 else 30
            )
            if solved is None and cut > 0.2:
                break
            path, cut = (path, max(np.sqrt(cut), 0.1)) if solved is None else (solved, cut)
        return path

    def refined(self, path: _Path) -> _Path:
        """The path with its roughest elements halved, if that can be solved."""
        finer = self.split(path, 1e-6, 2)
        return (finer and self.relax(finer, False, 20)) or path

    def split(self, path: _Path, accuracy: float, most: int) -> _Path | None:
        """Split the elements whose last Legendre terms are too large, if there are any."""
        order, terms = self.weights.size, self.rule.to_legendre @ path.rates
        tails = np.abs(terms[:, -1]) + 0.1 * np.abs(terms[:, -2])
        means, middles = np.abs(terms[:, 0]), path.states[:, order // 2]
        error = tails[:, -1] + means[:, -1] * (tails / (means + 0.02))[:, :-1].max(axis=1)
        # Far out in an unbounded tail, bids need only relative accuracy, and less of it.
        rarity = np.minimum(1e4 * np.exp(middles[:, :-1].max(axis=1)), 1)
        error *= np.maximum(rarity, 1 / (1 + 1e3 * np.minimum(means[:, -1], 1)))
        error *= path.widths / (8 * order * accuracy * (1 + np.abs(middles[:, -1])))
        if not error.max() > 1.5 or path.widths.size > _MOST_ELEMENTS:
            return None
        parts = np.clip(np.ceil(1.2 * error ** (1 / (order + 1))), 2, most)
        parts = np.where(error > 1, parts, 1).astype(np.intp)
        parent = np.repeat(np.arange(parts.size), parts)
        place = np.arange(parent.size) - np.repeat(np.cumsum(parts) - parts, parts)
        nodes = 2 * (place[:, None] + self.rule.nodes) / parts[parent, None] - 1
        rates = legendre.legvander(nodes, order - 1) @ terms[parent]
        return replace(path, widths=(path.widths / parts)[parent], rates=rates)

    def strategies(self, path: _Path) -> list[Strategy]:
        game, (falls, rates) = self.game, self.rule.samples[:, None] @ path.rates
        falls *= path.widths[:, None, None]
        falls += (np.cumsum(falls[:, -1], axis=0) - falls[:, -1])[:, None]
        falls, rates = (array.reshape(-1, array.shape[-1]).T for array in (falls, rates))
        bids = np.minimum.accumulate(np.maximum(path.top - falls[-1], path.lowest))
        bids = game.origin + game.scale * bids
        strategies = []
        for values, fall, rate in zip(game.values, falls, rates, strict=False):
            knots = -np.maximum.accumulate(np.where(fall > 1e-11, fall, 0.0))
            # A type that has not begun to bid stays at rank one: its top bid is the last of those.
            kept = np.flatnonzero(np.diff(knots, append=-np.inf) < 0)[::-1]
            knots, heights = knots[kept], bids[kept]
            slopes = game.scale * rates[-1, kept] / np.maximum(rate[kept], 1e-200)
            if knots[-1] < 0:
                knots, slopes = np.append(knots, 0.0), np.append(slopes, slopes[-1])
                heights = np.append(heights, game.origin + game.scale * path.top)
            entry = values.log_share_below(game.reserve)
            if self.bottom.screens and entry < knots[0]:
                knots[0], heights[0], slopes[0] = entry, game.reserve, 0.0
            curve = Cubic.through(knots, heights, slopes, game.backend)
            markup = float(values.curve(knots[0])) - heights[0]
            strategies.append(Strategy(curve, game.reserve, markup * (markup > 1e-6 * game.scale)))
        return strategies

    def uncontested(self) -> list[Strategy]:
        """One bidder alone can win: she bids just enough, and the others bid their values."""
        game = self.game
        price = max(game.origin + game.scale * self.bottom.final, game.reserve)
        strategies = []
        for values in game.values:
            knots = np.array([np.clip(values.log_share_below(price), -700, -1e-13), 0.0])
            heights = np.full(2, min(price, values.curve.heights[-1]))
            curve = Cubic.through(knots, heights, np.zeros(2), game.backend)
            strategies.append(
                Strategy(curve, game.reserve, max(values.curve.heights[0] - price, 0.0))
            )
        return strategies


def solve_asymmetric(game: Game, careful: bool) -> list[Strategy] | None:
    """Each type's strategy, or None if the method fails. Care means shorter, lower-order steps."""
    solver = _Solver(game, 4 if careful else 5)
    if not solver.bottom.contested:
        return solver.uncontested()
    path = solver.descend(0.4 if careful else 1.0, careful)
    path = path and solver.polish(path)
    return (
        solver.strategies(path)
        if path and (careful or path.smoothing < 5e4 * game.accuracy)
        else None
    )
