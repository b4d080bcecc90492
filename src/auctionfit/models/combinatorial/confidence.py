"""Intervals for bounded values that allow for sampling error (Imbens and Manski 2004)."""

from dataclasses import replace

import numpy as np
import pandas as pd

from auctionfit._parallel.runner import run_tasks
from auctionfit._typing import Floats

from .density import Density
from .options import CombinatorialOptions
from .sample.block import Block
from .stage_two import outcomes, quickly

ENDS = ["lower", "upper", "synergy_lower", "synergy_upper"]


def bound_errors(
    model: CombinatorialOptions, blocks: list[Block], params: pd.DataFrame
) -> pd.DataFrame:
    """Bundles by `ENDS`: their standard deviations over stage twos at each row of parameters.

    Each has its own simulation. An end that is infinite in over a fifth of them has no finite one.
    """

    def ends(number: int) -> Floats:
        seeded = replace(quickly(model), seed=model.seed + 1 + number, threads=1)
        density = Density.of(params.iloc[number].to_dict())  # type: ignore[arg-type]
        return outcomes(seeded, density, blocks).bundles[ENDS].to_numpy()

    draws = run_tasks(
        ends, range(len(params)), executor=None, threads=1, progress=None, label="Confidence bounds"
    )
    finite = np.ma.masked_invalid(draws)
    errors = np.where(finite.count(axis=0) < 0.8 * len(draws), np.inf, finite.std(axis=0, ddof=1))
    return pd.DataFrame(errors, columns=ENDS)


def widened(bounds: Floats, errors: Floats, level: float, draws: int) -> Floats:
    """Rows of [lower - C * error, upper + C * error], where C solves

        F(C + (upper - lower) / the larger error) - F(-C) = level

    (their equations 6 and 7). F is Student's distribution, since the errors come from few draws.
    """
    from scipy.special import stdtrit

    spread = np.where(np.isfinite(errors), errors, 0.0).max(axis=1)
    with np.errstate(invalid="ignore", divide="ignore"):
        widths = np.nan_to_num((bounds[:, 1] - bounds[:, 0]) / spread).clip(0, 50)
    # The equation gives the width for each C, from that of a point to that of a one-sided bound.
    tails = (1 - level) / 2 * np.geomspace(1, 1e-6, 200)
    grid = stdtrit(draws - 1, level + tails)
    multiples = np.interp(widths, -stdtrit(draws - 1, tails) - grid, grid)
    return np.asarray(bounds + multiples[:, None] * errors * [-1, 1])
