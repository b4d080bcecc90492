"""A probit with many fixed effects, and errors clustered by pair."""

import numpy as np

from auctionfit._typing import Codes, Floats, Ints, Mask
from auctionfit.errors import DataError, IdentificationError

_MOST_EFFECTS = 3000


def informative(outcome: Mask, effects: list[Ints]) -> Mask:
    """The rows left once every level of an effect whose outcome never varies is taken out."""
    kept, before = np.all([codes >= 0 for codes in effects], axis=0), -1
    while before != (left := int(kept.sum())):
        before = left
        for codes in effects:
            wins, rows = (np.bincount(codes + 1, kept & counted) for counted in (outcome, True))
            kept &= ((wins > 0) & (wins < rows))[codes + 1]
    return np.asarray(kept)


def fit_probit(outcome: Mask, terms: Floats, effects: list[Ints], pair: Codes) -> Floats:
    """The terms' coefficients and their standard errors; NaN for one that the effects absorb."""
    from scipy import sparse
    from scipy.special import log_ndtr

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
    # Directions that no row varies in are left out, so collinear effects do no harm.
    sizes, axes = np.linalg.eigh((design.T @ design).toarray())
    basis, point = axes[:, sizes > 1e-10 * sizes[-1]], np.zeros(design.shape[1])
    for _ in range(60):
        index = side * (design @ point)
        ratio = np.exp(-(index**2) / 2 - log_ndtr(index)) / np.sqrt(2 * np.pi)
        hessian = (design.T @ design.multiply((ratio * (ratio + index))[:, None])).toarray()
        inverse = basis @ np.linalg.solve(
            basis.T @ hessian @ basis + 1e-9 * np.eye(basis.shape[1]), basis.T
        )
        step = inverse @ (design.T @ (side * ratio))
        point += step
        if np.abs(step[: scale.size]).max() < 1e-7 and np.abs(point[: scale.size]).max() < 20:
            scores = (side * ratio)[:, None] * (design @ inverse[:, : scale.size])
            sums = dummies(pair).T @ scores
            errors = np.sqrt((sums**2).sum(axis=0) * len(sums) / max(len(sums) - 1, 1))
            # With two bidders and one winner, a pair's own terms are zero by construction.
            errors[errors < 1e-9] = np.nan
            known = (basis[: scale.size] ** 2).sum(axis=1) > 1 - 1e-6
            return np.where(known, [point[: scale.size], errors] / scale, np.nan)
    raise IdentificationError(
        "The first auction, or a covariate, predicts the second winner perfectly, so the probit "
        "has no finite coefficient. Use fewer effects and covariates, or more pairs."
    )
