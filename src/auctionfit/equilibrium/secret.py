"""Symmetric bidders against a reserve that they do not see (Compiani, Haile and Sant'Anna, 21 and
22).

Let w be a bidder's expected value if she just beats her rivals, and e if she beats them. With r the
reverse hazard of the reserve, and g that of the best rival's score z, her bid b satisfies
(w - b) g dz/db + (e - b) r(b) = 1.
"""

from typing import Any

import numpy as np

from auctionfit._typing import Floats
from auctionfit.equilibrium.affiliated import Affiliated
from auctionfit.equilibrium.values import Values
from auctionfit.errors import ConvergenceError

_SCORES = np.linspace(-5.5, 5.5, 1101)


def bids_under_secret_reserve(
    signals: Values, beliefs: Affiliated | None, reserve: Any, sign: int, log_rank: Floats
) -> Floats:
    """Signed bids at log ranks; without `beliefs`, those of a lone bidder."""
    from scipy.integrate import solve_ivp
    from scipy.interpolate import CubicSpline
    from scipy.special import log_ndtr, ndtri_exp

    def markup(bids: Any) -> Any:
        """That of a lone bidder."""
        beaten = reserve.logcdf if sign > 0 else reserve.logsf
        return np.exp(beaten(sign * bids) - reserve.logpdf(sign * bids))

    grid, scores = log_ndtr(_SCORES), ndtri_exp(log_rank)
    parts = np.array([signals.at(grid)] * 3) if beliefs is None else beliefs.expectations(grid)
    ends = np.abs(parts[:2]).min() / 1e4, np.abs(parts[:2]).max() * 1e4
    amounts = sign * np.geomspace(*ends, 20_000)[::sign]
    with np.errstate(all="ignore"):
        worth = amounts + markup(amounts)
    known = np.abs(worth) < ends[1]
    if known.sum() < 100 or (np.diff(worth[known]) < 0).any() or worth[known][0] > parts[1, 0]:
        raise ConvergenceError(
            "No equilibrium was found under this secret reserve. Use one with a density at every "
            "positive amount and a thin tail, such as stats.lognorm(0.5)."
        )
    alone = CubicSpline(worth[known], amounts[known])
    if beliefs is None:
        return np.asarray(alone(signals.at(log_rank)))
    curves = CubicSpline(_SCORES, parts, axis=1)
    shade = CubicSpline(amounts[known], (worth - amounts)[known])

    def direction(_: float, state: Floats) -> Floats:
        """Along the curve of scores and signed log bids."""
        (tied, beating, hazard), bid = curves(state[0]), sign * np.exp(sign * state[1])
        way = np.array([1 - (beating - bid) / shade(bid), (tied - bid) * hazard / abs(bid)])
        return np.asarray(way / np.hypot(1, way[1]))

    def finished(_: float, state: Floats) -> float:
        return float(state[0] - _SCORES[-1])

    finished.terminal = True  # type: ignore[attr-defined]
    start = [_SCORES[0], sign * np.log(sign * alone(parts[1, 0]))]
    path = solve_ivp(direction, (0, 1e12), start, "LSODA", events=finished, rtol=1e-9, atol=1e-11)
    if path.status != 1:
        raise ConvergenceError(
            "No equilibrium was found under this secret reserve. Use a wider one."
        )
    rising = np.append(True, np.diff(np.maximum.accumulate(path.y[0])) > 1e-9)
    return np.asarray(sign * np.exp(sign * CubicSpline(*path.y[:, rising])(scores.clip(-5.5, 5.5))))
