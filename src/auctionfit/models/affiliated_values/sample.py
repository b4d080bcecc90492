"""From a table's rows to the auctions that the estimator reads."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any, Self

import numpy as np
import pandas as pd

from auctionfit._kernels.knots import Knots
from auctionfit._typing import Codes, Floats, Ints, Mask
from auctionfit.data.bidders import drop_miscounted, read_bidders
from auctionfit.data.bids import Bids, without
from auctionfit.data.columns import Column, listing
from auctionfit.data.covariates import Design, auction_design
from auctionfit.data.homogenize import Controls, Homogenizer
from auctionfit.data.regression import Terms, regress
from auctionfit.data.repeats import WINNERS_ONLY_SHARE
from auctionfit.errors import CollinearityWarning, DataError, IdentificationError
from auctionfit.inference.units import in_standard_order

from .chosen_auction import FormulaColumns
from .options import AffiliatedValuesOptions, Range, as_ranges
from .sold import read_sold

LEAST_IN_POOL = 30
LONE_BID = "the auction has one bidder, and counts for entry only"

_FORMULAS = ("covariates", "instruments", "interactions")
_WAY_OUT = (
    "Pass as instruments= (--instruments) something that moves the number of bidders but not their "
    "values, such as the number of potential bidders; or pass unobserved=False (--no-unobserved) "
    "to assume that the covariates miss nothing."
)


@dataclass(frozen=True)
class Auctions:
    """Arrays run over auctions, except `logs`. No column is collinear.

    Covariates are centred, and so are the interactions that are not levels of a category.
    """

    counts: Ints
    """The number of bidders, whether or not their bids are usable."""
    starts: Ints
    logs: Floats
    """The logs of the bids in the likelihood, auction after auction, signed so that high wins."""
    pool: Ints
    """The row of `pools`, or -1 if the auction counts for entry only."""
    pools: Ints
    """The lowest and highest count of each range that shares a correlation."""
    covariates: Floats
    interactions: Floats
    instruments: Floats
    sold: Floats
    """One, zero, or NaN if it is not known."""
    best: Floats
    """The signed log of the best bid, or NaN if some bid is unusable."""
    weights: Floats
    """How often each auction occurs."""
    names: list[str]
    """Those of the index's terms: the covariates, and then the terms in the unobservable."""
    fitted: Mask
    """The terms that have a column here."""
    identified: Mask
    """The terms that the bids can tell from the others and from the pools."""
    instrument_names: list[str]
    cancelled: int = 0
    """The unsold lots, if they show no reserve. `sold` is then unknown."""

    @property
    def secret_reserve(self) -> bool:
        """Whether some best bid was turned down."""
        return bool((self.sold[self.pool >= 0] == 0).any())

    @property
    def fixed_effects(self) -> Mask:
        """The covariates that are levels of a category."""
        names = np.compress(self.fitted, self.names)[: self.covariates.shape[1]]
        return np.array(["[T." in name for name in names], dtype=bool)

    @property
    def entry_terms(self) -> Floats:
        """The covariates and the instruments."""
        return np.hstack([self.covariates, self.instruments])

    @property
    def mean_loadings(self) -> Floats:
        """For each of `names`, the mean of what it multiplies the unobservable by."""
        loadings, terms = np.zeros(self.fitted.size), np.flatnonzero(self.fitted)
        terms = terms[self.covariates.shape[1] :]
        loadings[terms] = np.append(1.0, self.interactions.mean(axis=0))[: terms.size]
        return loadings

    def labelled(self, slopes: Floats) -> pd.Series:
        """NaN for a term that is collinear, or that a draw has lost."""
        terms = self.covariates[(self.weights > 0) & (self.pool >= 0)]
        estimates = np.full(self.fitted.size, np.nan)
        varies = np.append(np.ptp(terms, axis=0) > 0, np.ones(slopes.size - terms.shape[1], bool))
        estimates[self.fitted] = np.where(varies, slopes, np.nan)
        index = pd.Index(self.names, name="term", dtype="str")
        return pd.Series(np.where(self.identified, estimates, np.nan), index=index, name="estimate")

    def members(self, chosen: Mask) -> Ints:
        """Those of some auctions that occur and have a bid in the likelihood."""
        occur = chosen & (self.pool >= 0) & (self.weights > 0)
        return np.flatnonzero(occur & (np.diff(self.starts) > 0))

    def without_lone_bids(self) -> Self:
        """The first pool, which is theirs, then counts for entry only."""
        return replace(self, pool=np.maximum(self.pool - 1, -1), pools=self.pools[1:])

    def without_reserve(self) -> Self:
        """Unsold lots are taken to have been cancelled."""
        cancelled = int(np.count_nonzero(self.sold == 0))
        return replace(self, sold=np.full_like(self.sold, np.nan), cancelled=cancelled)

    def bids_of(self, auctions: Ints) -> tuple[Floats, Ints]:
        """Their `logs`, and where each auction's start."""
        sizes = np.diff(self.starts)[auctions]
        starts = np.append(0, np.cumsum(sizes))
        rows = np.repeat(self.starts[auctions] - starts[:-1], sizes) + np.arange(starts[-1])
        return self.logs[rows], starts


def choose_pools(counts: Ints, given: Sequence[Range]) -> Ints:
    """The user's ranges, and then rare counts with their neighbours. Lone bidders stay apart."""
    seen, sizes = np.unique(counts, return_counts=True)
    pools = [[n, n, size] for n, size in zip(seen.tolist(), sizes.tolist(), strict=True)]

    def merge(place: int) -> None:
        pools[place : place + 2] = [
            [pools[place][0], pools[place + 1][1], pools[place][2] + pools[place + 1][2]]
        ]

    for place in range(len(pools) - 2, -1, -1):
        if any(
            low <= pools[place][0] and pools[place + 1][1] <= high
            for low, high in as_ranges("pools", given)
        ):
            merge(place)
    first = int(seen[0] == 1)
    for place in range(len(pools) - 2, first - 1, -1):
        if pools[place + 1][2] < LEAST_IN_POOL:
            merge(place)
    if len(pools) > first + 1 and pools[first][2] < LEAST_IN_POOL:
        merge(first)
    return np.array(pools, dtype=np.int64)[:, :2].copy()


def _independent(matrix: Floats, bids: Bids) -> Mask:
    """The columns that are not collinear with earlier ones and a constant."""
    if not matrix.size:
        return np.zeros(matrix.shape[1], dtype=bool)
    ones, terms = np.ones(len(matrix)), Terms.of(matrix)
    fit = regress(ones, terms, ones, np.zeros(ones.size, np.int32), 1, bids.backend)
    return ~np.isnan(fit.coefficients)


def _counts(bids: Bids, stated: Floats | None) -> Ints:
    counts = bids.count(bids.counted).astype(np.int64)
    if np.mean(counts[bids.live] == 1) >= WINNERS_ONLY_SHARE:
        raise DataError(
            "Nearly every auction has a single bid. This model reads affiliation from rivals' "
            "bids, so it needs them all. Add the losing bids, and check auction= (--auction)."
        )
    if stated is not None:
        drop_miscounted(
            bids,
            stated,
            counts[:, None],
            "Pass n_bidders=False (--ignore n_bidders) to count the rows.",
        )
    return counts


def _in_likelihood(bids: Bids, counts: Ints, sold: Floats) -> Mask:
    """The auctions whose bids are modelled. The rest of the live ones count for entry only."""
    used = bids.live & (bids.count(bids.usable) > 0)
    alone = used & (counts == 1)
    if np.count_nonzero(alone) < LEAST_IN_POOL or np.nansum(1 - sold[alone]) < 5:
        bids.ledger.drop(bids.rows_of(alone), LONE_BID)
        used &= ~alone
    if (contested := np.count_nonzero(used & (counts > 1))) < 2 * LEAST_IN_POOL:
        raise DataError(
            f"Only {contested} usable auctions have two or more bidders, and this model needs "
            f"{2 * LEAST_IN_POOL}. Add auctions."
            + f" Dropped: {bids.ledger.tally()}."
            * bool(bids.ledger.n_dropped)
        )
    return used


def _tame_rows(bids: Bids, design: Design | None, cells: Codes, size: int) -> tuple[Codes, Mask]:
    """Each row's auction unless it is unusable or wild; and the covariates that bids identify."""
    scan = Homogenizer(bids, design, True)
    Knots.of(bids.in_use(bids.amount), 1, bids.backend).largest_pile()
    scan.fit(Controls(cells, size), robust=True)
    scan.report(bids, robust=True)
    rows = bids.usable if scan.outliers is None else without(bids.usable, scan.outliers)
    return rows, ~np.isnan(scan.coefficients)


def _terms(
    bids: Bids, designs: dict[str, Design], order: Ints, used: Mask, identified: Mask
) -> dict[str, Any]:
    """The fields of `Auctions` that come from the formulas."""
    designs_in_order = [designs.get(name) for name in _FORMULAS]
    x_names, z_names, w_names = (design.names if design else [] for design in designs_in_order)
    x, z, w = (
        design.of(order, bids.n_auctions).unpacked() if design else np.zeros((order.size, 0))
        for design in designs_in_order
    )
    own_x, own_z = np.split(_independent(np.hstack([x, z]), bids), [x.shape[1]])
    own_w, unobserved = _independent(w[used], bids), "instruments" in designs
    if unobserved and not own_z.any():
        raise IdentificationError(
            "The instruments are constant, or vary only as the covariates do, so entry shows "
            f"nothing of the unobservable. {_WAY_OUT}"
        )
    if lost := [*compress(z_names, ~own_z), *compress(w_names, ~own_w)]:
        message = f"Collinear with earlier terms: {listing(lost)}. Such terms get no coefficient."
        bids.ledger.warn(CollinearityWarning, message)
    names = [f"covariate {name}" if name == "unobserved" else name for name in x_names]
    names += ["unobserved", *(f"unobserved:{name}" for name in w_names)] * unobserved
    levels = np.isin(w, [0, 1]).all(axis=0) & np.array(["[T." in name for name in w_names], bool)
    return {
        "covariates": (x - x.mean(axis=0))[:, own_x],
        "interactions": (w - w.mean(axis=0) * ~levels)[:, own_w],
        "instruments": z[:, own_z],
        "names": names,
        "fitted": np.array([*own_x, *[True] * unobserved, *own_w], dtype=bool),
        "identified": np.append(identified, np.ones(len(names) - identified.size, dtype=bool)),
        "instrument_names": list(compress(z_names, own_z)),
    }


def read_sample(
    model: AffiliatedValuesOptions, bids: Bids, bidder: Column, n_bidders: Column, sold_role: Column
) -> tuple[Auctions, Ints, dict[str, FormulaColumns]]:
    """Also returns the table's code for each of the auctions, and the columns behind the index."""
    if model.unobserved and model.instruments is None:
        raise IdentificationError(
            f"With no instrument, the unobservable cannot be told from affiliation. {_WAY_OUT}"
        )
    stated, sold = read_bidders(bids, bidder, n_bidders, False).stated, read_sold(bids, sold_role)
    del bids.columns["type"]
    formulas = {name: getattr(model, name) for name in _FORMULAS[: 3 if model.unobserved else 1]}
    designs = {name: auction_design(bids, text, name) for name, text in formulas.items() if text}
    counts = _counts(bids, stated)
    used = _in_likelihood(bids, counts, sold)
    pools = choose_pools(counts[used], model.pools)
    pool = np.searchsorted(pools[:, 1], counts).clip(max=len(pools) - 1).astype(np.int32)
    rows, identified = _tame_rows(bids, designs.get("covariates"), pool, len(pools))

    known = without(bids.counted, ~(bids.amount > 0))
    order = in_standard_order(known, bids.amount, bids.live, counts.astype(np.float64))
    if model.unobserved and not np.ptp(counts[order]):
        raise IdentificationError(
            "Every auction has the same number of bidders, so entry shows nothing of the "
            "unobservable. Pass unobserved=False (--no-unobserved) to assume that the covariates "
            "miss nothing."
        )
    place = np.full(bids.n_auctions + 1, -1)
    place[order] = np.arange(order.size)
    logs, of_row = model._sign * np.log(bids.amount[rows >= 0]), place[rows[rows >= 0]]
    sizes, best = np.bincount(of_row, minlength=order.size), np.full(order.size, -np.inf)
    np.maximum.at(best, of_row, logs)
    columns = {
        name: FormulaColumns.of(bids, formulas[name], name, design, order)
        for name, design in designs.items()
        if name != "instruments"
    }
    auctions = Auctions(
        counts=counts[order],
        starts=np.append(0, np.cumsum(sizes)),
        logs=logs[np.lexsort([logs, of_row])],
        pool=np.where(used, pool, -1)[order].astype(np.int64),
        pools=pools,
        sold=sold[order],
        best=np.where(sizes == counts[order], best, np.nan),
        weights=np.ones(order.size),
        **_terms(bids, designs, order, used[order], identified),
    )
    return auctions, order, columns
