"""A probit with many fixed effects, and errors clustered by pair."""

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


def probit_with_effects(outcome: Mask, terms: Floats, effects: list[Ints], pair: Codes) -> Floats:
    """The terms' coefficients and their standard errors; NaN for one that the effects absorb."""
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
    inverse = np.linalg.solve(hessian + 1e-9 * np.eye(start.size), np.eye(start.size, size))
    if inverse.diagonal().max(initial=0) > 1e4:  # The likelihood is flat far out.
        raise IdentificationError(fault)
    sums = dummies(pair).T @ ((side * ratio)[:, None] * (design @ inverse))
    errors = np.sqrt((sums**2).sum(axis=0) * len(sums) / max(len(sums) - 1, 1))
    # With two bidders and one winner, a pair's own terms are zero by construction.
    errors[errors < 1e-9] = np.nan
    estimates = np.full((2, scale.size), np.nan)
    estimates[:, kept[: scale.size]] = point[:size], errors
    return np.where(known, estimates / scale, np.nan)
