"""The likelihood of two reverse hazards on a grid of cells, each log-linear in the same terms."""

import numpy as np

from auctionfit._typing import Floats


def _to_middles(steps: Floats, axis: int) -> Floats:
    return np.cumsum(steps, axis=axis) - steps / 2


def score_hazards(
    terms: Floats,
    coefficients: Floats,
    events: Floats,
    exposure: Floats,
    masses: Floats,
    widths: Floats,
    mixed: bool,
) -> tuple[float, Floats, Floats]:
    """A Poisson log likelihood, its gradient and its expected information."""
    index, slopes = terms @ coefficients, terms.copy()
    hazard = np.exp(np.minimum(index, 50))
    if mixed:
        mass = masses[:, None] * np.exp(-np.minimum(_to_middles(hazard[1] * widths, 1), 600))
        by_mass = -mass[..., None] * _to_middles((hazard[1] * widths)[..., None] * terms[1], 1)
        by_flow = hazard[1, ..., None] * (by_mass + mass[..., None] * terms[1])
        at_risk, flow = _to_middles(mass, 0), _to_middles(mass * hazard[1], 0) + 1e-300
        slopes[1] = _to_middles(by_flow, 0) / flow[..., None]
        slopes[1] -= _to_middles(by_mass, 0) / at_risk[..., None]
        hazard[1], index[1] = flow / at_risk, np.log(flow / at_risk)
    expected, slopes = (exposure * hazard).ravel(), slopes.reshape(-1, coefficients.size)
    total = float(events.ravel() @ index.ravel() - expected.sum())
    return total, (events.ravel() - expected) @ slopes, (slopes.T * expected) @ slopes


def tally_events(row: Floats, time: Floats, weight: Floats, edges: Floats, rows: int) -> Floats:
    """Weighted events and time at risk, by row and by the column between two ascending edges."""
    column = np.maximum(np.searchsorted(edges, time) - 1, 0)
    cell = np.clip(row, 0, rows - 1).astype(np.intp) * edges.size + column
    events, partial = (
        np.bincount(cell, weights, rows * edges.size).reshape(rows, -1)
        for weights in (weight, weight * (np.minimum(time, edges[-1]) - edges[column]))
    )
    later = np.cumsum(events[:, :0:-1], axis=1)[:, ::-1]
    return np.array([events[:, :-1], partial[:, :-1] + later * np.diff(edges)], dtype=np.float64)
