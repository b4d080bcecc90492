"""The parameters that all bidder sets share and those of each set, their prior, and their bids."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from auctionfit._numerics.factor import shapes
from auctionfit._numerics.factor.lattice import Lattice
from auctionfit._typing import Floats

from ..options import ExternalitiesOptions
from ..restrictions import Restrictions
from .bidding import SHARE_TERMS, Bidding, Shares, at_scores

_WAVES = 1 / np.arange(1, 7)
_SHAPE_MEANS = np.concatenate([[0, 0.3, 0.3, 0, 0], 0 * _WAVES])
_SHAPE_DEVIATIONS = np.concatenate([[3, 0.5, 0.5, 0.5, 0.5], 0.15 * _WAVES])
_TYPE_DEVIATIONS = np.concatenate([[1, 0.3, 0.3, 0.3, 0.3], 0.1 * _WAVES])
"""Those of the coefficients of `shapes.log_values`: for all types, and for their differences."""
_BOTTOM_DEVIATIONS = np.array([2.0, 0.7, 0.7])
_STRETCH_DEVIATION = 0.4
PINNED = 1e-5
"""The deviation of a parameter that the model holds at zero."""
NUDGE = 1e-6


class Point(NamedTuple):
    """Values for all the parameters."""

    shared: Floats
    """The externalities, the values' shape, the types' differences, the log odds of a wild bid."""
    by_set: Floats
    """Sets by: the shares of wins, the lowest bids, the log stretch, and the types' shifts."""


@dataclass(frozen=True)
class Parameters:
    """Amounts are in a unit at which the types' median log values average zero."""

    model: ExternalitiesOptions
    restrictions: Restrictions
    lattice: Lattice
    stretched: bool
    """Whether each bidder set's log values have a spread of their own."""
    unit: float
    """In money, for the fixed externalities."""
    held: bool = False
    """Whether the free externalities are held at zero."""
    shifted: bool = False
    """Whether each set's types have levels of their own: the alternative in a test of the model."""

    @cached_property
    def _contrasts(self) -> Floats:
        """Types by orthonormal differences between them, so that no type is the base."""
        from scipy.linalg import helmert

        return np.asarray(helmert(len(self.restrictions.offset)).T)

    @property
    def differences(self) -> int:
        """One less than the number of types."""
        return len(self.restrictions.offset) - 1

    @property
    def stretch(self) -> int:
        """Its place among a set's parameters. The shifts follow it."""
        return self.differences * SHARE_TERMS + _BOTTOM_DEVIATIONS.size

    @cached_property
    def scales(self) -> Floats:
        """From the first shared parameters to the restrictions', but for the `unit`."""
        largest = np.abs(self.restrictions.loadings).max(axis=(0, 1), initial=1e-300)
        return np.asarray(min(self.lattice.spread, 0.3) / largest)

    @cached_property
    def prior(self) -> tuple[Point, Point]:
        """The means and deviations of independent normal distributions; for the sets, of one."""
        free, differences, same = self.scales.size, self.differences, self.model.same_values
        types = np.append(PINNED if same else 10.0, _TYPE_DEVIATIONS)
        types = np.tile(
            np.full_like(types, PINNED) if same == "distribution" else types, differences
        )
        shape = _SHAPE_MEANS + np.log(1.5 * self.lattice.spread) * (
            np.arange(_SHAPE_MEANS.size) < 1
        )
        means = np.concatenate([np.zeros(free), shape, 0 * types, [-7.0]])
        losses = np.full(free, PINNED if self.held else 20.0)
        deviations = np.concatenate([losses, _SHAPE_DEVIATIONS, types, [2.0]])
        shares = np.tile(4 / np.arange(1, SHARE_TERMS + 1), differences)
        stretch = _STRETCH_DEVIATION if self.stretched else PINNED
        shifts = np.full(differences, 1.0 if self.shifted else PINNED)
        by_set = np.concatenate([shares, _BOTTOM_DEVIATIONS, [stretch], shifts])
        return Point(means, 0 * by_set), Point(deviations, by_set)

    def _log_values(self, shared: Floats) -> Floats:
        """Variants by types by scores."""
        size, rest = _SHAPE_MEANS.size, shared[:, self.scales.size : -1]
        by_type = self._contrasts @ rest[:, size:].reshape(len(rest), self.differences, size + 1)
        coefficients = (rest[:, None, :size] + by_type[..., 1:]).reshape(-1, size)
        logs = shapes.log_values(coefficients, self.model._sign, self.lattice.step)[:, 0]
        logs = (logs - logs[:, [shapes.SCORES.size // 2]]).reshape(*by_type.shape[:2], -1)
        return np.asarray(logs + self.lattice.spread * by_type[..., :1])

    def bidding(self, counts: Floats, point: Point, nudged: bool = False) -> Bidding:
        """For some bidder sets. If `nudged`, a variant follows for each parameter in turn."""
        model, spread, size = self.model, self.lattice.spread, point.shared.size
        columns = size + point.by_set.shape[1]
        nudges = NUDGE * np.eye(1 + columns * nudged, columns, -1)
        shared, by_set = point.shared + nudges[:, :size], point.by_set[:, None] + nudges[:, size:]

        # Most variants leave the shares as they are.
        terms = self.differences * SHARE_TERMS
        moves = np.flatnonzero(np.append(True, nudges[1:, size : size + terms].any(axis=1)))
        of_variant = np.zeros(len(nudges), np.intp)
        of_variant[moves] = np.arange(moves.size)
        series = by_set[:, moves, :terms].reshape(len(counts), moves.size, -1, SHARE_TERMS)
        shares = Shares.of(counts, self._contrasts @ series)
        shares = Shares(*(table.take(of_variant, axis=1) for table in shares))

        logs = at_scores(self._log_values(shared), shares.scores)
        logs *= np.exp(by_set[..., self.stretch, None, None])
        logs += spread * self._contrasts @ by_set[..., self.stretch + 1 :, None]
        values = model._sign * np.exp((model._sign * logs).clip(-30, 30))
        free = shared[:, : self.scales.size] * self.scales
        losses = np.einsum("kjp,vp->vkj", self.restrictions.loadings, free)
        losses += self.restrictions.offset / (1.0 if model.proportional else self.unit)
        bottom = by_set[..., terms : self.stretch]
        return Bidding.of(counts, shares, values, losses, model.proportional, bottom, spread)
