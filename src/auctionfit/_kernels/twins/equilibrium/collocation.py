"""Newton's method for the first-order conditions of asymmetric bidders, as a boundary-value
problem.
"""

from dataclasses import dataclass

import numpy as np

from auctionfit._kernels.twins.equilibrium.cubics import _read_types
from auctionfit._typing import Floats, Ints


@dataclass(frozen=True)
class _Problem:
    table: Floats
    starts: Ints
    counts: Floats
    one_minus_crra: Floats
    integrate: Floats
    weights: Floats
    widths: Floats
    deepest: float
    smoothing: float

    @property
    def rivals(self) -> Floats:
        return self.counts - np.eye(self.counts.size)

    def states(self, rates: Floats, top: float) -> tuple[Floats, float]:
        """The log ranks and bids at the nodes, and the lowest bid."""
        widths, falls = self.widths[:, None, None], self.widths[:, None] * (self.weights @ rates)
        lower = -np.cumsum(falls, axis=0)[:, None]
        ranks = lower + falls[:, None] - widths * (self.integrate @ rates)
        bids = top + lower + widths * (self.integrate[::-1, ::-1] @ rates)
        return np.dstack([ranks[..., :-1], bids[..., -1]]), top + lower[-1, 0, -1]

    def errors(self, rates: Floats, states: Floats, size: Floats) -> tuple[Floats, ...]:
        """The errors and markups, and the errors' derivatives by rank, bid, pace and slack."""
        depth = np.cumsum(np.outer(self.widths, self.weights)).reshape(size.shape)
        margin = self.smoothing * (np.minimum(depth * (1 - depth / self.deepest), 1) + 1e-30)
        root = np.hypot(states[..., :-1], 2 * margin)
        rank = (states[..., :-1] - root) / 2
        value, slope = _read_types(self.table, self.starts, rank)
        slope *= -rank / root
        markup, rivals = value - states[..., -1:], rates[..., :-1] @ self.rivals.T
        lead = size * rates[..., :-1] - (1 + size) * states[..., :-1]
        slack = self.one_minus_crra * rates[..., -1:] - markup * rivals
        product = (self.smoothing * size) ** 2
        total, root = lead + slack, np.sqrt((lead - slack) ** 2 + 4 * product)
        error = np.where(total > 0, 4 * (lead * slack - product) / (total + root), total - root)
        by_slack = 1 + (lead - slack) / root
        by_rank = -by_slack * rivals * slope - (2 - by_slack) * (1 + size)
        return error, markup, by_rank, by_slack * rivals, (2 - by_slack) * size + 1e-14, by_slack

    def step(self, rates: Floats, fields: tuple[Floats, ...], bid: float) -> tuple[Floats, float]:
        """Newton's step in the rates and the top bid, given that in the lowest bid."""
        error, markup, by_rank, by_bid, by_pace, by_slack = fields
        (elements, nodes, types), same = error.shape, np.eye(self.counts.size)
        local = np.zeros((elements, nodes, types + 1, types + 1))
        local[..., :-1, :-1] = by_pace[..., None] * same
        local[..., :-1, :-1] -= (by_slack * markup)[..., None] * self.rivals
        local[..., :-1, -1], local[..., -1, :-1] = by_slack * self.one_minus_crra, self.counts
        systems = np.einsum("eakj,ac->eakcj", local, np.eye(nodes))
        systems[:, :, :-1, :, :-1] -= np.einsum(
            "e,eak,ac,kj->eakcj", self.widths, by_rank, self.integrate, same
        )
        systems[:, :, :-1, :, -1] += np.einsum(
            "e,eak,ac->eakc", self.widths, by_bid, self.integrate[::-1, ::-1]
        )
        sides = np.zeros((*rates.shape, 2))
        sides[..., :-1, 0], sides[..., :-1, 1] = -error, -by_bid
        sides[..., -1, 0] = 1 - rates[..., :-1] @ self.counts
        carried, size = np.zeros((types, 2)), nodes * (types + 1)
        for system, side, width, ranked in zip(systems, sides, self.widths, by_rank, strict=True):
            system[:, :-1, :, -1] += (ranked * carried[:, 1])[..., None] * (width * self.weights)
            side[:, :-1] -= ranked[..., None] * carried
            side[:] = np.linalg.solve(system.reshape(size, -1), side.reshape(size, -1)).reshape(
                side.shape
            )
            falls = width * np.tensordot(self.weights, side, axes=1)
            carried += carried[:, 1:] * falls[-1] - falls[:-1]
        step = np.empty_like(rates)
        for e in reversed(range(elements)):
            step[e] = sides[e] @ [1.0, bid]
            bid += self.widths[e] * (self.weights @ step[e, :, -1])
        return step, bid


@np.errstate(all="ignore")
def relax_rates(
    table: Floats,
    starts: Ints,
    bidders: Floats,
    rule: Floats,
    widths: Floats,
    guess: Floats,
    top: float,
    lowest: float,
    deepest: float,
    smoothing: float,
    floor: float,
    tolerance: float,
    most_steps: int,
) -> tuple[Floats, Floats, float, bool]:
    """The rates, the log ranks and bids at the nodes, the top bid, and whether they converged."""
    problem = _Problem(
        table, starts, bidders[0], bidders[1], rule[:-1], rule[-1], widths, deepest, smoothing
    )
    rates, (states, bottom) = guess, problem.states(guess, top)
    for count in range(most_steps + 1):
        size = np.abs(rates[..., -1:])
        size = size + 0.1 * size.mean(axis=1, keepdims=True) + 1e-12
        fields = problem.errors(rates, states, size)
        scale = size + floor + 0.01 * np.abs(fields[1])
        before = np.sum((fields[0] / scale) ** 2)
        if count > 0 and np.abs(fields[0] / scale).max() < tolerance:
            return rates, states, top, True
        if count == most_steps or not before < 1e100:
            break
        try:
            step, rise = problem.step(rates, fields, lowest - bottom)
        except np.linalg.LinAlgError:
            break
        for length in 0.5 ** np.arange(5):
            trial = rates + length * step
            states, bottom = problem.states(trial, top + length * rise)
            if count == 0 or np.sum((problem.errors(trial, states, size)[0] / scale) ** 2) < before:
                break
        rates, top = trial, top + length * rise
    return rates, states, top, False
