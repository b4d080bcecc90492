"""A probit with many fixed effects, its marginal effects, and errors clustered by pair."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from auctionfit._kernels.least_squares import solve_in_order, standing_in
from auctionfit._numerics.probit import fit_probit, inverse_mills, normal_density
from auctionfit._numerics.scoring import Stop
from auctionfit._typing import Codes, Floats, Ints, Mask
from auctionfit.errors import ConvergenceError, DataError, IdentificationError

_MOST_EFFECTS = 3000
_EXACT = Stop(1e-12, 1e-11, 1e-6)


def informative(outcome: Mask, effects: list[Ints]) -> Mask:
    """The rows left once every level of an effect whose outcome never varies is taken out."""
    kept, before = np.all([codes >= 0 for codes in effects], axis=0), -1
    while before != (left := int(kept.sum())):
        before = left
        for codes in effects:
            wins, rows = (np.bincount(codes + 1, kept & counted) for counted in (outcome, True))
            kept &= ((wins > 0) & (wins < rows))[codes + 1]
    return np.asarray(kept)


@dataclass(frozen=True)
class Probit:
    """A fit. The sparse `design` has the standardized terms that were kept, then the effects."""

    design: Any
    point: Floats
    hessian: Floats
    scores: Any
    """Pairs by coefficients."""
    slopes: Floats
    """Coefficients by terms: what turns `point` into the terms' coefficients in their own units."""
    known: Mask
    """Whether the effects leave a term's coefficient identified."""

    def _errors(self, gradients: Floats) -> Floats:
        """By the delta method, given a column of derivatives for each function of the point."""
        sums = self.scores @ np.linalg.solve(self.hessian, gradients)
        errors = np.sqrt((sums**2).sum(axis=0) * len(sums) / max(len(sums) - 1, 1))
        # With two bidders and one winner, a pair's own terms are zero by construction.
        return np.where(errors > 1e-9 * np.abs(gradients).max(axis=0), errors, np.nan)

    def coefficients(self) -> Floats:
        """Those of the terms, and their standard errors."""
        return np.where(self.known, [self.point @ self.slopes, self._errors(self.slopes)], np.nan)

    def mean_derivatives(self) -> Floats:
        """The mean of φ(x'β) βⱼ over the rows for each term j, and its standard error."""
        index, coefficients = self.design @ self.point, self.point @ self.slopes
        density = normal_density(index)
        by_point = -(index * density) @ self.design / index.size
        gradients = density.mean() * self.slopes + np.outer(by_point, coefficients)
        effects = density.mean() * coefficients, self._errors(gradients)
        return np.where(self.known, effects, np.nan)

    def mean_change(self, first_term: Mask, rows: Mask) -> Floats:
        """The mean over some rows of Φ(x'β) with the first term at 1, less that with it at 0.

        Also its standard error, and the two means: at 0 and at 1.
        """
        from scipy.special import ndtr

        design, slope = self.design[rows], self.slopes[:, 0]
        moves = np.array([[0.0], [1.0]]) - first_term[rows]
        index = design @ self.point + moves * (self.point @ slope)
        weights = normal_density(index) * [[-1], [1]] / rows.sum()
        gradient = weights.sum(axis=0) @ design + (weights * moves).sum() * slope
        at_0, at_1 = ndtr(index).mean(axis=1)
        figures = at_1 - at_0, *self._errors(gradient[:, None]), at_0, at_1
        return np.where(self.known[0], figures, np.nan)


def probit_with_effects(outcome: Mask, terms: Floats, effects: list[Ints], pair: Codes) -> Probit:
    """Each of the `effects` holds the level of each row."""
    from scipy import sparse
    from scipy.special import ndtr

    def dummies(codes: Codes | Ints) -> "sparse.csr_array":
        return sparse.csr_array(
            (np.ones(codes.size), (np.arange(codes.size), np.unique(codes, return_inverse=True)[1]))
        )

    scale = np.where(terms.std(axis=0) > 0, terms.std(axis=0), 1.0)
    standard = sparse.csr_array((terms - terms.mean(axis=0)) / scale)
    design, side = sparse.hstack([standard, *map(dummies, effects)], "csr"), 2.0 * outcome - 1
    if design.shape[1] > _MOST_EFFECTS:
        raise DataError(
            f"The probit would have {design.shape[1]:,} effects, and takes {_MOST_EFFECTS:,}. Use "
            "coarser ones."
        )
    # Of collinear effects, the first ones stand for the rest.
    gram = (design.T @ design).toarray()
    kept = ~np.isnan(solve_in_order(np.pad(gram, (0, 1)), 1e-10 * gram.diagonal()))
    known, design = (kept & ~standing_in(gram, kept, ~kept))[: scale.size], design[:, kept]

    def chances(point: Floats) -> tuple[Floats, Any]:
        index = side * (design @ point)
        return ndtr(index), design.multiply((side * normal_density(index))[:, None]).tocsr()

    fault = (
        "The first auction, or a covariate, predicts the second winner perfectly, so the probit "
        "has no finite coefficient. Use fewer effects and covariates, or more pairs."
    )
    start, size = np.zeros(design.shape[1]), int(kept[: scale.size].sum())
    try:
        point, _ = fit_probit(chances, np.ones(side.size), start, start + 1e5, fault, True, _EXACT)
    except ConvergenceError:
        raise IdentificationError(fault) from None
    index = side * (design @ point)
    ratio = inverse_mills(index)
    hessian = (design.T @ design.multiply((ratio * (ratio + index))[:, None])).toarray()
    hessian += 1e-9 * np.eye(start.size)
    inverse = np.linalg.solve(hessian, np.eye(start.size, size))
    if inverse.diagonal().max(initial=0) > 1e4:  # The likelihood is flat far out.
        raise IdentificationError(fault)
    scores = dummies(pair).T @ design.multiply((side * ratio)[:, None])
    slopes = np.eye(kept.size, scale.size)[kept] / scale
    return Probit(design, point, hessian, scores, slopes, known)
