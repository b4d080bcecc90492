"""Narrow winners of the first auction against narrow losers (Kong 2016, tables 4 and 10)."""

import contextlib
import io
import warnings
from typing import Any

import numpy as np
import pandas as pd

from auctionfit._filters import temporary_filters
from auctionfit._typing import Codes, Floats, Mask
from auctionfit.errors import DataError, SpecificationError

LEAST_ON_A_SIDE = 20


def _rdrobust(margin: Floats, took: Mask, options: dict[str, Any]) -> Any:
    try:
        from rdrobust import rdrobust
    except ImportError:
        raise SpecificationError(
            "The regression discontinuity needs the rdrobust package. Install it, or this "
            "package's extra called evidence."
        ) from None
    try:
        with contextlib.redirect_stdout(io.StringIO()), temporary_filters():
            warnings.simplefilter("ignore")
            return rdrobust(took.astype(np.float64), margin, **options)
    except Exception as error:  # It raises the base class.
        raise DataError(
            f"rdrobust found no estimate: {error}. Check its options, or pass a bandwidth h=."
        ) from error


def _bandwidths(x: Floats) -> dict[str, float]:
    """The estimate's holds n^(3/4) bids of each side, if the smaller side has n. The bias's is 2.5
    times as wide.

    Affiliation makes the chance rise steeply through zero and then level off. At the bandwidth that
    rdrobust selects, over twice this one, a line takes that for a jump of up to 1.7 standard errors
    and the correction removes a third of it. To select by the outcomes also adds unreported noise.
    """
    sides = np.sort(-x[x < 0]), np.sort(x[x >= 0])
    held = max(round(min(side.size for side in sides) ** 0.75), LEAST_ON_A_SIDE)
    h = max(float(side[:held].max(initial=0)) for side in sides)
    return {"h": h, "b": 2.5 * h}


def _local_fit(x: Floats, y: Floats, bandwidth: float, degree: int, kernel: str) -> Floats:
    """The weights of the outcomes in each of a local polynomial's coefficients; then its residuals,
    those of fits that each leave their own row out, and ones.
    """
    u, powers = np.abs(x) / bandwidth, np.vander(x, degree + 1, increasing=True)
    shape = {"Epanechnikov": 1 - u**2, "Triangular": 1 - u, "Uniform": u**0}[kernel]
    root = np.sqrt(np.where(u <= 1, shape, 0))
    weights = np.linalg.pinv(powers * root[:, None]) * root
    residuals, leverage = y - powers @ (weights @ y), np.einsum("ij,ji->i", powers, weights)
    return np.vstack([weights, residuals, residuals / np.maximum(1 - leverage, 0.1), x**0])


def _influences(x: Floats, y: Floats, h: float, b: float, fit: Any, derivative: int) -> Floats:
    """Estimates by kinds of residual by rows: weights times residuals, on one side.

    With the conventional weights w, of the fit of degree p, the correction subtracts Σ w x^(p + 1)
    times that power's coefficient in the fit of degree q, as rdrobust does.
    """
    low = _local_fit(x / h, y, 1.0, fit.p, fit.kernel)
    high = _local_fit(x / h, y, b / h, fit.q, fit.kernel)
    weights = low[derivative] / h**derivative
    corrected = weights - (weights @ (x / h) ** (fit.p + 1)) * high[fit.p + 1]
    return np.array([weights * low[-3:], corrected * high[-3:]])


def _across_sides(margin: Floats, took: Mask, cluster: Codes, fit: Any, derivative: int) -> Floats:
    """What rdrobust's conventional and robust errors must be multiplied by; and their
    degrees of freedom, (Σ W²)² / Σ W⁴ for the clusters' weights W.

    It adds the two sides' variances. But a narrow winner's rival is a narrow loser, and only one of
    them wins the second auction. With a cluster's summed influences L and R on the left and right,
    the variance is Σ (R - L)², not Σ R² + Σ L². Few bids carry the estimate, so the first sum takes
    the residuals that leave their row out.
    """
    x, sums = margin - fit.c, np.zeros((2, 2, 3, cluster.max() + 1))
    for side, rows in enumerate([x < 0, x >= 0]):
        h, b = fit.bws.iloc[:, side]
        near = rows & (np.abs(x) <= max(h, b))
        influences = _influences(x[near], 1.0 * took[near], h, b, fit, derivative)
        np.add.at(sums[side].T, cluster[near], influences.T)
    apart = (sums[:, :, 0] ** 2).sum(axis=(0, 2))
    jointly = ((sums[1, :, 1] - sums[0, :, 1]) ** 2).sum(axis=1)
    factors = np.sqrt(np.divide(jointly, apart, out=np.ones(2), where=apart > 0))
    squares = sums[:, :, 2].sum(axis=0) ** 2
    return np.array([factors, squares.sum(axis=1) ** 2 / (squares**2).sum(axis=1)])


def jump_table(
    margin: Floats, took: Mask, pair: Codes, level: float, options: dict[str, Any]
) -> pd.DataFrame:
    """See `SequenceEvidence.discontinuity`."""
    from scipy.special import stdtr, stdtrit

    shared = np.unique(pair).size < pair.size
    options = {"kernel": "epa", "cluster": pair if shared else None} | options
    if all(options.get(name) is None for name in ("h", "b", "rho", "bwselect")):
        options |= _bandwidths(margin - (options.get("c") or 0))
    fit = _rdrobust(margin, took, options)
    given = pair if options["cluster"] is None else np.ravel(options["cluster"])
    cluster = pd.factorize(given, use_na_sentinel=False)[0].astype(np.int32)
    factors, freedom = _across_sides(margin, took, cluster, fit, options.get("deriv") or 0)[
        :, [0, 1, 1]
    ]
    estimate, error = np.ravel(fit.coef), np.ravel(fit.se)[[0, 2, 2]] * factors
    error, reach = np.where(error > 1e-9, error, np.nan), stdtrit(freedom, (1 + level) / 2)
    columns = {
        "estimate": estimate,
        "std_error": error,
        "lower": estimate - reach * error,
        "upper": estimate + reach * error,
        "pvalue": 2 * stdtr(freedom, -np.abs(estimate / error)),
        "bandwidth": fit.bws.iloc[0].mean(),
        "bids": int(sum(fit.N_h)),
    }
    index = pd.Index(["conventional", "bias-corrected", "robust"], name="inference")
    return pd.DataFrame(columns, index)


def narrow_margins(
    margin: Floats, took: Mask, bidder: pd.Series, within: float, least: int
) -> pd.DataFrame:
    """See `SequenceEvidence.narrow_margins`."""
    near = np.abs(margin) < within
    lost, won = near & (margin < 0), near & (margin > 0)
    counted = {"after_loss": lost & took, "after_win": won & took, "losses": lost, "wins": won}
    table = pd.DataFrame(counted).groupby(bidder.to_numpy(), sort=False).sum().rename_axis("bidder")
    table = table[table[["losses", "wins"]].min(axis=1) >= least]
    if table.empty:
        raise DataError(
            f"No bidder has {least} losses and as many wins within a log margin of {within:g}. "
            "Call narrow_margins with a larger within= or a smaller least=, and check that a "
            "bidder keeps her label from pair to pair."
        )
    table = table.assign(
        after_loss=table["after_loss"] / table["losses"],
        after_win=table["after_win"] / table["wins"],
    )
    labels = np.array([str(label) for label in table.index])
    bids = (table["losses"] + table["wins"]).to_numpy()
    return table.iloc[np.lexsort([labels, -bids])]
