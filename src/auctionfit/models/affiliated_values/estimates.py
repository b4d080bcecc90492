"""What can be asked of a fit of affiliated values, and equally of each of its bootstrap draws."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from auctionfit._arrays import as_floats, as_shares, like_input
from auctionfit._typing import Codes, Floats
from auctionfit.data.columns import listing
from auctionfit.errors import SpecificationError
from auctionfit.models._shared.fit import Fit

from .bids import Start
from .decomposition import STEPS
from .entry import Entry
from .options import AffiliatedValuesOptions, Range, as_ranges
from .pivotal import SCORES, Curve
from .sample import Auctions


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class AffiliatedValuesEstimates:
    """Pivotal expected values: what a bidder expects the object to be worth if she just wins.

    With private values that is her value. Amounts are homogenized: in money, at the mean covariates
    and the median unobservable. `n_bidders` is one count or a range such as ``(2, 3)``, over which
    auctions are pooled; by default, all.
    """

    model: AffiliatedValuesOptions
    params: pd.Series
    _curves: list[Curve]
    _decomposition: Floats

    @property
    def correlation(self) -> pd.Series:
        """That of the copula of rivals' bids, and so of their signals, by bidder count."""
        by_count = {curve.bidders: curve.correlation for curve in self._curves if curve.bidders > 1}
        return pd.Series(by_count, name="correlation").rename_axis("bidders")

    def value_cdf(self, v: ArrayLike, *, n_bidders: Range | None = None) -> Floats | float:
        """The share of pivotal expected values up to v."""
        shares = self._signed_cdf(self.model._sign * as_floats("v", v), n_bidders)
        return like_input(1 - shares if self.model.procurement else shares)

    def value_quantile(self, q: ArrayLike, *, n_bidders: Range | None = None) -> Floats | float:
        """The inverse of `value_cdf`."""
        values = [self._values[curve.bidders] for curve in self._picked(n_bidders)]
        grid = np.sort(self.model._sign * np.concatenate(values))
        return like_input(np.interp(as_shares(q), self.value_cdf(grid, n_bidders=n_bidders), grid))

    def pivotal_value(self, bid: ArrayLike, *, n_bidders: int) -> Floats | float:
        """The inverse bid function; NaN for a bid that hardly anyone makes.

        It is b + G(b | b) / g(b | b), where G is the distribution of the best rival bid given one's
        own (Compiani, Haile and Sant'Anna, equation 17).
        """
        (curve, *others), sign = self._picked(n_bidders), self.model._sign
        if others:
            raise SpecificationError("Bids depend on the number of bidders. Pass one as n_bidders.")
        signed = sign * as_floats("bid", bid)
        return like_input(
            sign * np.interp(signed, curve.bid, self._values[curve.bidders], np.nan, np.nan)
        )

    def decompose(self) -> pd.DataFrame:
        """The ``correlation`` of rivals' log bids and their ``variance`` (table 5).

        The columns start from homogenized bids, and add in turn the unobservable, the numeric
        covariates and the categorical ones. The last is the model's account of the data.
        """
        return pd.DataFrame(self._decomposition, ["correlation", "variance"], list(STEPS))

    @cached_property
    def _values(self) -> dict[int, Floats]:
        return {curve.bidders: curve.value() for curve in self._curves}

    def _picked(self, n_bidders: Range | None) -> list[Curve]:
        ((low, high),) = (
            ((1, np.inf),) if n_bidders is None else as_ranges("n_bidders", [n_bidders])
        )
        curves = [curve for curve in self._curves if low <= curve.bidders <= high]
        if not sum(curve.auctions for curve in curves):
            raise SpecificationError(
                f"No auction in use has {n_bidders!r} bidders. Choose from "
                f"{listing((curve.bidders for curve in self._curves), 20)}."
            )
        return curves

    def _signed_cdf(self, values: Floats, n_bidders: Range | None) -> Floats:
        from scipy.special import ndtr

        curves = self._picked(n_bidders)
        scores = [
            np.interp(values, self._values[c.bidders], SCORES, -np.inf, np.inf) for c in curves
        ]
        return np.asarray(np.average(ndtr(scores), axis=0, weights=[c.auctions for c in curves]))


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class AffiliatedValuesFit(Fit[AffiliatedValuesOptions], AffiliatedValuesEstimates):
    """The estimates, with the rows of the table that they come from."""

    _auctions: Auctions
    _start: Start
    _entry: Entry | None
    _unobserved: Floats
    """Rows of each auction's two thresholds, and of its mean between them."""
    _auction: Codes
    """That of each row of the table, or -1."""
    _bid: Floats

    @property
    def markups(self) -> pd.Series:
        """Each row's expected profit if it just wins, as a share of the larger of value and bid."""
        profit = self.model._sign * (self.values - self._bid)
        return (profit / np.maximum(self.values, self._bid)).rename("markup")

    @property
    def thresholds(self) -> pd.DataFrame:
        """Each row's auction's unobservable: the ``lower`` and ``upper`` bounds that its number of
        bidders sets, and its ``expected`` value given the bids too.
        """
        by_row = np.vstack([self._unobserved.T, np.full(3, np.nan)])[self._auction]
        return pd.DataFrame(by_row, self.values.index, ["lower", "upper", "expected"])
