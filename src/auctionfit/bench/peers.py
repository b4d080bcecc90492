"""The other packages, each called as its documentation shows and at its best."""

import contextlib
import io
import warnings
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from auctionfit._filters import temporary_filters
from auctionfit._typing import Floats
from auctionfit.data.datasets import timber


def simple_fpa_model(table: pd.DataFrame, bid: str) -> Any:
    """simple-fpa with the bidders counted. It sorts its table in place, so it gets a copy."""
    with temporary_filters():
        warnings.simplefilter("ignore")
        import simple_fpa

    return simple_fpa.Model(table.rename(columns={"auction": "auctionid"}), ["auctionid"], bid)


def simple_fpa_fit(model: Any, logged: list[str], factors: list[str]) -> Any:
    """Residualize, fit and predict, with default smoothing.

    No residual is trimmed: simple-fpa ranks the bids after trimming, which would bias its values.
    """
    with contextlib.redirect_stdout(io.StringIO()):
        if logged or factors:
            model.residualize(logged, factors, "multiplicative")
        else:
            # Its formula builder needs a covariate; without one, a bid is its own residual.
            bids = model.data.sort_values(model.bid_column)
            model.data = bids.assign(_resid=bids[model.bid_column], _fitted=1.0)
            model.model_type = "multiplicative"
        model.trim_residuals(0)
        model.fit()
        model.predict()
    return model.data[f"_latent_{model.bid_column}"]


def kdepy_values(bids: Floats, n_bidders: int) -> Floats:
    """Pseudo-values on the default grid of KDEpy's FFTKDE, then a single interpolation."""
    from KDEpy import FFTKDE

    bandwidth = 1.06 * bids.std() * bids.size**-0.2
    grid, density = FFTKDE(kernel="triweight", bw=bandwidth).fit(bids).evaluate()
    cdf = (np.cumsum(density) - density / 2) * (grid[1] - grid[0])
    return np.asarray(np.interp(bids, grid, grid + cdf / ((n_bidders - 1) * density)))


@cache
def simple_fpa_timber() -> Any:
    """Its own timber example, fitted: 5% of the residuals are trimmed at each end."""
    model = simple_fpa_model(timber(), "actual_bid")
    with contextlib.redirect_stdout(io.StringIO()):
        model.residualize(["adv_value", "hhi"], ["year", "forest"], "multiplicative")
        model.trim_residuals(5)
        model.fit()
        model.predict()
    return model


def make_cicb(draws: int) -> None:
    """simple-fpa's intervals and bands on timber. It simulates a pivot, and refits nothing."""
    with contextlib.redirect_stdout(io.StringIO()):
        simple_fpa_timber().make_cicb(95, draws=draws, hyp="twosided")


def feols(table: pd.DataFrame) -> Any:
    """pyfixest's regression alone, on columns that are in logs already."""
    import pyfixest

    return pyfixest.feols("log_bid ~ log_scale | county + year", table, vcov="iid")


def pandas_loop(table: pd.DataFrame) -> pd.Series:
    """Each market's four-bid auctions by a line and the kernel estimator of the textbook."""

    def values(market: pd.DataFrame) -> pd.Series:
        x, logs = np.log(market["scale"].to_numpy()), np.log(market["bid"].to_numpy())
        index = np.exp(np.polyfit(x, logs, 1)[0] * (x - x.mean()))
        bids = market["bid"].to_numpy() / index
        bandwidth = 1.06 * bids.std() * bids.size**-0.2
        kernel = np.exp(-0.5 * ((bids[:, None] - bids) / bandwidth) ** 2)
        density = kernel.mean(axis=1) / (bandwidth * np.sqrt(2 * np.pi))
        cdf = (bids.argsort().argsort() + 1) / bids.size
        return pd.Series((bids + cdf / (3 * density)) * index, market.index)

    parts = [values(market) for _, market in table.groupby("market")]
    return pd.Series(pd.concat(parts))
