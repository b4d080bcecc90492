"""The sieve for second bids, when an unobserved factor scales both auctions of a pair.

A pair's likelihood is Σ_u p(u | first bids) Π g(log second bid - u | first rank at u, role). The
shifts u lie on a lattice through the best second bid, and the private log bids in cells of the same
step. The reverse hazard is that of the sieve, per unit of the log bid, up to a top bid that is
estimated too.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from auctionfit._numerics.pairs.first_stage import FirstStage
from auctionfit._numerics.pairs.nodes import Nodes
from auctionfit._numerics.spacings import arc_position
from auctionfit._typing import Floats, Ints, Mask

from .sieve import (
    COLUMNS,
    FIRST_RANKS,
    LEVEL,
    Choice,
    Fitted,
    Label,
    Sieve,
    arcs,
    average,
    baseline_degree,
    most_probable,
    role_tables,
)
from .surface import LOSER, WINNER, BidTables

SHARES = np.array([1e-4, 0.16, 0.5, 0.84, 1 - 1e-4])
"""The quantiles of each pair's shift that `estimate` takes."""

_ROWS, _EVEN_CELLS, _MOST_NODES = 32, 80, 96
_TOP: Label = (-1, 0, 0)
_WILD = 1e-4
"""The density of a second bid that the model rules out, per unit of time."""


def _nodes(stage: FirstStage, pairs: Ints, anchor: Floats, window: Floats, step: float) -> Nodes:
    """A lattice through each pair's anchor, over its window."""
    low, high = np.rint((window - anchor[:, None]) / step).T.astype(np.int64)
    starts = np.append(0, np.cumsum(high - low + 1))
    nodes = Nodes(starts, np.arange(float(starts[-1])), np.ones(starts[-1]))
    shift = step * nodes.shift + nodes.by_node(anchor + step * (low - starts[:-1]))
    edges = shift[:, None] + [-step / 2, step / 2]
    return nodes._replace(shift=shift).given(stage.log_chances(nodes.by_node(pairs), edges)[:, 0])[
        0
    ]


@dataclass(frozen=True)
class _Axis:
    """Private log second bids: cells from the top down, and ranks for the sieve's terms."""

    edges: Floats
    ordered: Floats
    """Each bid less its pair's median shift. They spread a little more than the private parts."""
    unit: float
    """The log amount that counts as a unit of time."""
    step: float

    @classmethod
    def of(cls, private: Floats, step: float) -> Self:
        ordered = np.sort(private, axis=None)
        lower, middle, upper, high = np.quantile(ordered, [0.25, 0.5, 0.75, 0.99])
        top = min(ordered[-1], 2 * high - middle) + 3 * step
        even = max(_EVEN_CELLS, min((top - middle) / step, 3 * _EVEN_CELLS))
        depths = np.cumsum(step * 1.05 ** np.maximum(np.arange(600) - even, 0))
        edges = top - np.append(0, depths[: depths.searchsorted(top - ordered[0]) + 5])
        return cls(edges, ordered, upper - lower, step)

    def rank(self, logs: Floats) -> Floats:
        shares = (np.arange(self.ordered.size) + 1) / (self.ordered.size + 1)
        return np.asarray(np.interp(logs, self.ordered, shares))

    def quantile(self, ranks: Floats) -> Floats:
        return np.asarray(np.quantile(self.ordered, ranks, method="weibull"))

    def top(self, coefficient: float) -> float:
        """The top bid. Its prior is centred where few private parts seem to lie higher."""
        return float(self.ordered[int(0.97 * self.ordered.size)] + self.unit * coefficient / 4)


@dataclass(frozen=True)
class _Likelihood:
    nodes: Nodes
    cell: Ints
    """Nodes by bidders: the place in a table of roles by first ranks by cells of the axis."""
    axis: _Axis

    def _masses(self, sieve: Sieve, point: Floats) -> tuple[Floats, Floats]:
        """The log chance of a step in each cell, and its derivatives."""
        from scipy.special import log_ndtr

        axis, widths = self.axis, -np.diff(self.axis.edges)
        middle = axis.edges[1:] + widths / 2
        rows, columns = sieve.factors(arcs((np.arange(_ROWS) + 0.5) / _ROWS), axis.rank(middle))
        # The share of a cell below the top bid, as a smooth function with the same spread.
        depth = (axis.top(point[-1]) - middle) / (axis.step / np.sqrt(12))
        inside = log_ndtr(depth)
        by_top = np.exp(-(depth**2) / 2 - inside) * np.sqrt(3 / 8 / np.pi) * axis.unit / axis.step
        terms = np.empty((2, _ROWS, middle.size, point.size))
        terms[..., :-1], terms[..., -1] = rows[:, :, None] * columns, by_top
        hazard = np.exp(np.minimum((rows * point[:-1]) @ columns.T + inside, 30))
        spent = hazard * widths / axis.unit
        reached = np.exp(spent - np.cumsum(spent, axis=2)) * axis.step / widths
        mass = -reached * np.expm1(-spent)
        total = mass + _WILD * axis.step / axis.unit
        terms *= spent[..., None]
        slopes = terms * (reached / total)[..., None]
        slopes -= np.cumsum(terms, axis=2) * (mass / total)[..., None]
        return np.log(total).ravel(), slopes.reshape(-1, point.size)

    def posterior(self, fitted: Fitted) -> Nodes:
        point = np.array(list(fitted.coefficients.values()))
        return self.nodes.given(self._masses(fitted.sieve, point)[0][self.cell].sum(axis=1))[0]

    def fit(self, sieve: Sieve, start: dict[Label, float]) -> Fitted:
        from scipy.sparse import csr_array

        bidders, labels = self.cell.shape[1], [*sieve.labels, _TOP]

        def score(point: Floats) -> tuple[float, Floats, Floats]:
            logs, slopes = self._masses(sieve, point)
            nodes, totals = self.nodes.given(logs[self.cell] @ np.ones(bidders))
            chances = nodes.chance.repeat(bidders), self.cell.ravel(), bidders * nodes.starts
            scores = csr_array(chances, (totals.size, logs.size)) @ slopes
            return float(totals.sum()), scores.sum(axis=0), scores.T @ scores

        point = np.array([start.get(label, 0.0) for label in labels])
        point, evidence = most_probable(score, np.append(sieve.precision, 0.1), point, 0.01)
        return Fitted(sieve, dict(zip(labels, point, strict=True)), evidence)


def _tables(
    stage: FirstStage, group: int, fits: list[tuple[float, Fitted]], axis: _Axis
) -> BidTables:
    """In money, at a factor of one."""
    top = min(sum(w * axis.top(each.coefficients[_TOP]) for w, each in fits), axis.edges[0])
    ends = arc_position(axis.rank(np.array([axis.edges[-1], top - axis.step / 20])))
    second_rank = arcs(np.linspace(ends[0], ends[1], COLUMNS))
    logs = axis.quantile(second_rank)
    amount = stage.start.unit * np.exp(stage.sign * logs)
    tables = role_tables(fits, second_rank, (top - logs) / axis.unit, axis.unit * amount)
    first_bid, markup = stage.bids_and_markups(group, 0, FIRST_RANKS)
    return BidTables(FIRST_RANKS, first_bid, markup, stage.sign * amount, tables)


def estimate(
    stage: FirstStage, pairs: Ints, shifts: Floats, second: Floats, won: Mask
) -> tuple[BidTables, Choice, Nodes, Nodes]:
    """For the pairs with one number of bidders. Also the shifts, before and after second bids.

    `shifts` is pairs by `SHARES`. The signed log `second` bids and `won` are pairs by bidders.
    """
    best, doubt = second.max(axis=1), np.median(shifts[:, 3] - shifts[:, 1]) / 2
    margin = np.median(best - np.partition(second, -2, axis=1)[:, -2])
    step = max(min(doubt / 4, margin / 3), np.median(np.ptp(shifts, axis=1)) / _MOST_NODES)
    axis = _Axis.of(second - shifts[:, 2:3], float(step))
    nodes = _nodes(stage, pairs, best - axis.edges[0] + step / 2, shifts[:, [0, -1]], axis.step)

    ranks = stage.ranks(nodes.by_node(pairs), nodes.shift[:, None]).reshape(-1, second.shape[1])
    row = np.minimum(_ROWS * arc_position(ranks), _ROWS - 1).astype(np.int64)
    row += _ROWS * np.where(nodes.by_node(won), WINNER, LOSER)
    private = nodes.by_node(second) - nodes.shift[:, None]
    column = np.searchsorted(-axis.edges[1:-1], -private)
    likelihood = _Likelihood(nodes, row * (axis.edges.size - 1) + column, axis)

    fits, choice = average(likelihood.fit, baseline_degree(second.size), {LEVEL: 0.0})
    tables = _tables(stage, int(stage.bids.group[pairs[0]]), fits, axis)
    return tables, choice, nodes, likelihood.posterior(max(fits, key=lambda each: each[0])[1])
