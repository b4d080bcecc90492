"""Choose a method for bidders with independent values, and accept only what passes the check."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from auctionfit._typing import Floats
from auctionfit.equilibrium.asymmetric import solve_asymmetric
from auctionfit.equilibrium.cubic import Cubic
from auctionfit.equilibrium.game import Game, Strategy
from auctionfit.equilibrium.known_set import solve_by_shooting
from auctionfit.equilibrium.on_grid import solve_on_grid
from auctionfit.equilibrium.outcomes import Outcomes, evaluate
from auctionfit.equilibrium.symmetric import solve_symmetric
from auctionfit.errors import ConvergenceError

TOLERANCE = 1e-3
"""The largest residual of a solution that is returned, unless the user asks for another."""
REMEDY = "Smoother distributions of values, or other numbers of bidders, may help."
"""Advice that suits any call, since it names no argument."""


def check_residual(residual: float, tolerance: float, remedy: str = REMEDY) -> None:
    """Refuse a poor solution. The remedy must suit the user's call."""
    if not residual <= tolerance:
        gain = f"still gain {residual:.2g} of her payoff" if residual < np.inf else "always gain"
        raise ConvergenceError(
            f"No equilibrium was found: a bidder could {gain} by deviating, and the tolerance is "
            f"{tolerance:g}. Mass points, tails with no mean and large externalities are the usual "
            f"causes. {remedy}"
        )


def _stakes(game: Game) -> Floats:
    """Each type's mean loss from a rival's win."""
    rivals = game.counts - np.eye(len(game.values))
    return np.asarray((rivals * game.externality).sum(axis=1) / max(game.counts.sum() - 1, 1))


def _refuse_ties(game: Game) -> None:
    """One who gains from a rival's win may want to meet the reserve, but to beat nobody there.

    Bids then pile up on the reserve. Neither the solvers nor their check allow for ties.
    """
    for values, stake in zip(game.values, _stakes(game), strict=True):
        if stake < -0.01 * game.scale and not game.proportional:
            low, high = np.exp([values.log_share_below(game.reserve - x) for x in (0, stake)])
            if high - low > 1e-3:
                raise ConvergenceError(
                    "No equilibrium was found: where a rival's win is a gain, bids pile up on the "
                    "reserve, and this solver allows for no ties. Leave the reserve out."
                )


def _as_one_type(game: Game) -> Game | None:
    """The symmetric game, if the types differ in nothing that affects their bids."""
    stakes = _stakes(game)
    alike = np.ptp(game.one_minus_crra) == 0 and np.ptp(stakes) <= 1e-14 * game.scale
    if not (alike and all(values.like(game.values[0]) for values in game.values)):
        return None
    if len(game.values) > 1 and len(game.sets) > 1:
        return None
    sets = game.sets.sum(axis=1, keepdims=True)
    return replace(game.among(np.zeros(1, np.int64)), sets=sets, externality=stakes[:1, None])


def _value_shifts(game: Game) -> Floats | None:
    """Each type's externality, if it is the same whoever wins and someone always does."""
    is_rival = game.counts - np.eye(len(game.values)) > 0
    shifts = np.where(is_rival, game.externality, -np.inf).max(axis=1)
    alike = ((game.externality == shifts[:, None]) | ~is_rival).all()
    alike &= not (game.proportional and shifts.any())
    return shifts if alike and len(game.sets) == 1 and game.reserve == -np.inf else None


def _attempts(game: Game) -> Iterator[tuple[list[Strategy] | None, float]]:
    """Solutions, each with the residual at which there is no point in trying further."""
    symmetric = _as_one_type(game)
    if symmetric is not None and game.proportional:
        # At a tie the winner's value is one's own, so the loss scales every value and bid.
        plain = solve_symmetric(replace(symmetric, externality=np.zeros((1, 1))))
        factor = 1 + symmetric.externality.item()
        scaled = Cubic(plain.curve.table * np.array([[1], [factor], [factor]]), game.backend)
        markup = plain.markup + plain.curve.heights[0] - scaled.heights[0]
        yield [replace(plain, curve=scaled, markup=markup)] * len(game.values), 1e-5
    elif symmetric is not None:
        yield [solve_symmetric(symmetric)] * len(game.values), 1e-5
    elif len(game.sets) == 1 and not game.externality.any():
        yield solve_asymmetric(game, careful=False), 1e-6
        yield solve_asymmetric(game, careful=True), 1e-5
        if np.ptp(game.one_minus_crra) == 0:
            yield solve_by_shooting(game), 1e-4
    elif (shifts := _value_shifts(game)) is not None:
        values = [each.shifted(shift) for each, shift in zip(game.values, shifts, strict=True)]
        shifted = solve_asymmetric(replace(game, values=values), careful=False)
        pairs = zip(shifted or [], shifts, strict=False)
        yield shifted and [replace(each, markup=each.markup - shift) for each, shift in pairs], 1e-5
    for strategies in solve_on_grid(game):
        yield strategies, 1e-4


def solve_game(
    game: Game, tolerance: float = TOLERANCE, remedy: str = REMEDY
) -> tuple[list[Strategy], Outcomes]:
    """Each type's equilibrium strategy, and what they earn."""
    _refuse_ties(game)
    solutions: list[tuple[list[Strategy], Outcomes]] = []
    residual = np.inf
    with np.errstate(all="ignore"):  # A method that fails may overflow; the check rejects it.
        for strategies, enough in _attempts(game):
            if strategies is not None:
                solutions.append((strategies, evaluate(game, strategies)))
                residual = min(residual, solutions[-1][1].residual)
            if residual <= min(max(enough, 30 * game.accuracy), tolerance):
                break
    check_residual(residual, tolerance, remedy)
    return min(solutions, key=lambda attempt: attempt[1].residual)
