"""The equilibrium of like bidders with independent private values."""

import numpy as np

from auctionfit._backend import Backend
from auctionfit._typing import Floats
from auctionfit.equilibrium.cubic import Cubic
from auctionfit.equilibrium.game import Game, Strategy


def table_from(curve: Cubic, start: float, pace: float) -> Floats:
    """The knots, heights and slopes of a curve from a threshold on.

    Bids leave the reserve within about 1 / pace of the threshold, so knots are added there.
    """
    if start <= curve.knots[0]:
        return curve.table.copy()
    start = min(start, 2 * curve.knots[-1])
    added = start + min(20 / pace, -start / 2) * np.linspace(0, 1, 400) ** 2
    knots = np.union1d(added, curve.knots[curve.knots > start])
    knots = knots[np.diff(knots, append=0.0) > 1e-9 * -knots]
    return np.vstack([knots, curve.with_slopes(knots)])


def integrate_bids(
    worth: Floats, log_win: Floats, pace: Floats, first: float, backend: Backend
) -> Cubic:
    """Solve db/dx = (worth - b) pace from a first bid, where pace is the slope of `log_win`.

    `worth` has rows of log ranks x, what winning by a hair is worth there, and its slope.
    """
    knots, heights, slopes = worth
    bids = backend.symmetric_bids(log_win, heights, slopes / np.maximum(pace, 1e-200), first)
    return Cubic.through(knots, bids, (heights - bids) * pace, backend)


def solve_symmetric(game: Game) -> Strategy:
    """b(v) = v - ∫ W ** c dv / W(v) ** c, with c = 1 / (1 - risk aversion) (Holt 1980).

    W is the chance of winning, and the integral starts at the weakest value that bids. An
    externality adds to the value of beating a rival, but not to that of meeting the reserve.
    """
    (values,), sizes = game.values, game.sets[:, 0]
    start = values.log_share_below(game.reserve)
    worth = table_from(values.curve, start, sizes.max() / game.boldness[0])
    weakest, log_rank = float(worth[1, 0]), worth[0]
    worth[1] += game.externality[0, 0]
    log_win = game.log_wins(0, log_rank[None, :])
    weights = np.log(game.shares * sizes / game.counts[0]) + np.outer(log_rank, sizes - 1)
    pace = np.einsum("im,m", np.exp(weights - log_win[:, None]), sizes - 1)
    # A bidder who may be alone starts at the reserve, however far below her value it lies.
    held = start > -np.inf or (sizes.min() == 1 and game.reserve > -np.inf)
    first = game.reserve if held else max(game.reserve, float(worth[1, 0]))
    boldness = game.boldness[0]
    curve = integrate_bids(worth, log_win / boldness, pace / boldness, first, game.backend)
    return Strategy(curve, game.reserve, weakest - first)
