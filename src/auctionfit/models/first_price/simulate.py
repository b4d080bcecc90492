"""Draw first-price auctions whose true values are known."""

from numbers import Integral, Real

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from auctionfit._arrays import as_counts
from auctionfit._options import check_flag, check_risk_aversion
from auctionfit.core.rivals import Rivals
from auctionfit.equilibrium.symmetric import Distribution, SymmetricEquilibrium, screened_share
from auctionfit.errors import SpecificationError


def first_price(
    values: Distribution,
    *,
    auctions: int,
    n_bidders: ArrayLike,
    seed: int | np.random.Generator | None = None,
    procurement: bool = False,
    risk_aversion: float = 0.0,
    known_count: bool = True,
    reserve: float | None = None,
    scale_spread: float = 0.0,
    winners_only: bool = False,
) -> pd.DataFrame:
    """Equilibrium bids of symmetric bidders, in the table that `FirstPrice.fit` takes.

    Parameters
    ----------
    values
        A frozen SciPy distribution of values; of costs, in procurement.
    auctions
        The number of auctions.
    n_bidders
        The number of potential bidders, or several numbers from which each auction draws one.
    seed
        The same seed gives the same table.
    procurement, risk_aversion, known_count
        As in `FirstPrice`.
    reserve
        A public reserve. Bidders whose values do not meet it have no row.
    scale_spread
        If positive, each auction has a lognormal ``scale`` with this log standard deviation, which
        multiplies its values, bids and reserve. Fit it with ``covariates="log(scale)"``.
    winners_only
        Keep each auction's winning bid alone. An unsold auction is a row with a missing bid.

    Returns
    -------
    The columns ``auction``, ``bidder``, ``n_bidders``, ``bid`` and ``true_value``, and ``reserve``
    and ``scale`` if asked for.
    """
    for name, flag in (
        ("procurement", procurement),
        ("known_count", known_count),
        ("winners_only", winners_only),
    ):
        check_flag(name, flag)
    check_risk_aversion(risk_aversion)
    if not (isinstance(auctions, Integral) and auctions > 0):
        raise SpecificationError(
            f"auctions={auctions!r} is not valid. Pass a positive whole number."
        )
    if not (isinstance(scale_spread, Real) and 0 <= scale_spread < np.inf):
        raise SpecificationError(f"scale_spread={scale_spread!r} is not valid. Pass 0 or more.")
    choices = as_counts("n_bidders", n_bidders, 2 if known_count else 1).ravel()
    if choices.size == 0 or choices.max() < 2:
        raise SpecificationError("n_bidders allows no rivals. Include a count of 2 or more.")
    sign = -1 if procurement else 1
    idle = screened_share(values, reserve, sign)

    rng = np.random.default_rng(seed)
    sizes = rng.choice(choices, auctions)
    scale = np.exp(scale_spread * rng.standard_normal(auctions))
    auction, starts = np.repeat(np.arange(auctions), sizes), np.cumsum(sizes) - sizes
    rank = (rng.uniform(size=auction.size) - idle) / (1 - idle)
    keep = rank == np.maximum.reduceat(rank, starts)[auction] if winners_only else rank > 0
    rows = np.flatnonzero(keep)
    auction, rank = auction[rows], rank[rows]

    counts, frequency = np.unique(choices, return_counts=True)
    if known_count:
        markets = [(Rivals.known(n, idle), sizes[auction] == n) for n in counts]
    else:
        mixture = Rivals(counts[:, None].astype(float), frequency / choices.size, np.array([idle]))
        markets = [(mixture, np.ones(rank.size, dtype=bool))]
    value, bid = np.full((2, rank.size), np.nan)
    for rivals, members in markets:
        bidding = members & (rank > 0)
        equilibrium = SymmetricEquilibrium(values, rivals, risk_aversion, sign)
        value[bidding], bid[bidding] = equilibrium.value_and_bid(rank[bidding])

    table = {
        "auction": auction,
        "bidder": rows - starts[auction],
        "n_bidders": sizes[auction],
        "bid": bid * scale[auction],
        "true_value": value * scale[auction],
    }
    if reserve is not None:
        table["reserve"] = reserve * scale[auction]
    if scale_spread:
        table["scale"] = scale[auction]
    return pd.DataFrame(table)
