"""Let the bids correct the model of entry, where they place the unobservable more closely.

Sampling error in the thresholds shifts all bids of an auction. If the unobservable moves bids much
more than rivals differ, that shift passes for affiliation. Scoring steps on the joint likelihood of
counts and bids remove it. The counts' part is taken as quadratic about its own maximum.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from auctionfit._typing import Floats

from .bids import BidFit, Likelihood
from .entry import Entry
from .profile import profile

_SHIFT, _MOST_STEPS = 1e-5, 6
_LEAST_INFORMATION = 1.5
"""The bids correct the model of entry if they add this much to what the counts show of it."""


class _Step(NamedTuple):
    """A scoring step, in units in which the counts alone leave independent errors of one."""

    move: Floats
    point: Floats
    """The bids' coefficients after it."""
    gain: float
    """What it promises in log likelihood."""
    information: float
    """What the bids add, over what the counts hold, summed over the entry's coefficients."""


def _entry_scores(likelihood: Likelihood, fit: BidFit, entry: Entry) -> dict[int, Floats]:
    """By count: the slopes of its auctions' log likelihoods in the cuts and slopes (rows)."""
    auctions, by_count = likelihood.auctions, {}
    for count, members in likelihood.occurring().items():
        terms, nodes = auctions.entry_terms[members.auctions], likelihood.frame.nodes[members.pool]
        counts, totals = auctions.counts[members.auctions], []
        for shift in [0, 0], [_SHIFT, 0], [0, _SHIFT]:
            bounds = entry.thresholds(terms, counts, np.array(shift)[:, None])
            moved = members._replace(quadrature=likelihood.quadrature(bounds, nodes))
            totals.append(likelihood.evaluate(moved, fit.effects, fit.distributions[count]).totals)
        by_bound = (np.array(totals[1:]) - totals[0]) / _SHIFT
        by_cut, level = (
            np.zeros((entry.cuts.size + 2, counts.size)),
            entry.counts.searchsorted(count),
        )
        by_cut[level : level + 2] = by_bound
        by_count[count] = np.vstack([by_cut[1:-1], -terms.T * by_bound.sum(axis=0)])
    return by_count


def _step(likelihood: Likelihood, fit: BidFit, entry: Entry, root: Floats, moved: Floats) -> _Step:
    """`entry` lies `root` times `moved` from the counts' maximum; `root` is of its covariance."""
    by_count = _entry_scores(likelihood, fit, entry)
    free = profile(likelihood, fit, {count: root.T @ scores for count, scores in by_count.items()})
    slope = free.totals - moved
    move: Floats = np.asarray(np.linalg.solve(free.covariance + np.eye(moved.size), slope))
    point = fit.maximum.point - free.absorbed @ move
    return _Step(move, point, float(slope @ move / 2), float(np.trace(free.covariance)))


def _moved(entry: Entry, change: Floats) -> Entry:
    """With `change` added to its cuts and slopes. The cuts stay in order."""
    cuts, slopes = np.split(change, [entry.cuts.size])
    return replace(entry, cuts=np.sort(entry.cuts + cuts), slopes=entry.slopes + slopes)


def fit_jointly(
    likelihood: Likelihood, fit: BidFit, entry: Entry, root: Floats, first: bool
) -> tuple[Likelihood, BidFit, Entry, bool]:
    """Alternate steps for entry with fits of the bids. A `first` fit says if that is needed."""
    auctions, moved = likelihood.auctions, np.zeros(len(root))
    for turn in range(_MOST_STEPS):
        step = _step(likelihood, fit, entry, root, moved)
        if first and turn == 0 and step.information < _LEAST_INFORMATION:
            return likelihood, fit, entry, False
        if step.gain < 1:
            break
        entry, moved = _moved(entry, root @ step.move), moved + step.move
        bounds = entry.thresholds(auctions.entry_terms, auctions.counts)
        likelihood = replace(likelihood, bounds=bounds)
        fit = likelihood.maximize(fit.maximum._replace(point=step.point), resize=first)
    return likelihood, fit, entry, True
