"""What can be asked of a fit of package bids, and equally of each of its bootstrap draws."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from auctionfit._arrays import as_floats
from auctionfit._numerics.packages import bundle_names
from auctionfit._options import check_choice, check_count
from auctionfit._typing import Codes, Floats
from auctionfit.data.columns import listing
from auctionfit.errors import SpecificationError
from auctionfit.inference.bootstrap import check_level
from auctionfit.models._shared.fit import Fit
from auctionfit.models._shared.saved import pack_params

from .confidence import ENDS, bound_errors, widened
from .joint import joint_shares
from .options import CombinatorialOptions
from .sample.block import Block
from .stage_one import SAMPLING_DRAWS

MEDIANS = (
    *("stand_alone_markup", "package_markup", "discount", "synergy", "leverage"),
    *("inefficiency", "vickrey_difference"),
)
SHARES = np.arange(0.5, 400) / 400

_KEYS = ["auction", "bidder", "bundle"]
_BOUNDS = ["lower", "upper", "simulation_error", "chance", "status"]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class CombinatorialEstimates:
    """The density of bids, and summaries of the bounds on values."""

    model: CombinatorialOptions
    params: pd.Series
    _medians: Floats
    _quantiles: Floats
    """By a bundle's size: lower and upper bounds on value over estimate, at the `SHARES`."""
    _ratios: Floats | None = None
    """A `ratio_table`. The draws in older files have none."""

    def medians(self) -> pd.DataFrame:
        """Bounds on some medians; and the median of the identified cases, with their share.

        Markups are shares of the bid. A package's discount, and its two parts, are shares of the
        sum of its items' bids, over the packages that were offered one. The last two rows are over
        tranches, in shares of the payment.
        """
        columns = ["lower", "upper", "where_identified", "share_identified"]
        return pd.DataFrame(self._medians, pd.Index(MEDIANS, name="median"), columns, copy=True)

    def value_cdf(self, ratio: ArrayLike, *, size: int = 1) -> pd.DataFrame:
        """Bounds on the share of bundles of a size whose value over estimate is at most a ratio.

        All potential bidders' bundles count, whether they bid on them or not.
        """
        check_count("size", size, 1)
        if size > len(self._quantiles) or np.isnan(self._quantiles[size - 1]).all():
            raise SpecificationError(f"No bundle has {size} items. Pass a smaller size.")
        points = as_floats("ratio", ratio).ravel()
        shares = [
            bound.searchsorted(points, "right") / bound.size for bound in self._quantiles[size - 1]
        ]
        bounds = np.where(np.isnan(points), np.nan, shares[::-1]).T
        return pd.DataFrame(bounds, pd.Index(points, name="ratio"), ["lower", "upper"])

    def joint_value_cdf(self, ratios: ArrayLike) -> pd.DataFrame:
        """Bounds on the chance that a bidder's values over their estimates are all at most some
        ratios.

        `ratios` has one for each bundle of some items, in the order A, B, A+B, C, A+C and so on;
        or it has a row of those for each point. An infinite ratio leaves its bundle free. Any of a
        tranche's items may be A, B or C, and each such choice counts once for each bidder.
        """
        points = np.atleast_2d(as_floats("ratios", ratios))
        sizes = [2 ** (items + 1) - 1 for items in range(len(self._quantiles))]
        if points.ndim > 2 or points.shape[1] not in sizes or np.isnan(points).any():
            raise SpecificationError(
                f"Pass {listing(sizes, 8)} ratios for each point: one for each bundle, in the "
                "order A, B, A+B, C, A+C and so on. An infinite one leaves its bundle free."
            )
        if self._ratios is None:
            raise SpecificationError("These draws lack the joint distribution. Bootstrap again.")
        index = pd.MultiIndex.from_arrays([*points.T], names=bundle_names(points.shape[1]))
        return pd.DataFrame(joint_shares(self._ratios, points), index, ["lower", "upper"])


def markup_bounds(bundles: pd.DataFrame, sign: int) -> Floats:
    """Rows of lower and upper bounds on the profit from winning, as a share of the bid."""
    values, bids = bundles[["lower", "upper"]].to_numpy().T[::sign], bundles["bid"].to_numpy()
    return np.asarray(sign * (values - bids) / bids)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class CombinatorialFit(Fit[CombinatorialOptions], CombinatorialEstimates):
    """The estimates, with the rows of the table that they come from."""

    _blocks: list[Block]
    _terms: list[str]
    _bundles: pd.DataFrame
    """Its columns' names are part of the saved format."""
    _totals: pd.DataFrame
    _place: Codes
    """Each input row's row of `_bundles`, or -1."""
    _auction: Codes
    _param_draws: Floats | None = None
    """From the parameters' asymptotic distribution. Older files have none."""

    def _by_row(self, table: pd.DataFrame) -> pd.DataFrame:
        return table.reindex(self._place).set_axis(self.values.index)

    @property
    def bounds(self) -> pd.DataFrame:
        """For each input row: ``lower`` and ``upper`` bounds on its value, which are equal if it
        is identified; their ``simulation_error``; its ``chance`` of winning; and its ``status``.
        """
        return self._by_row(self._bundles[_BOUNDS])

    @property
    def bundles(self) -> pd.DataFrame:
        """`bounds` for every bidder and bundle, with those left implicit or not bid on, and whether
        each ``won``.
        """
        return self._bundles[[*_KEYS, "size", "estimate", "bid", "won", *_BOUNDS]].copy()

    @property
    def markups(self) -> pd.DataFrame:
        """For each input row: bounds on the profit from winning it, as a share of the bid."""
        lower, upper = markup_bounds(self._bundles, self.model._sign)
        kinds = np.where(self._bundles["size"] > 1, "package", "stand-alone")
        return self._by_row(pd.DataFrame({"lower": lower, "upper": upper, "kind": kinds}))

    @property
    def synergies(self) -> pd.DataFrame:
        """For each package that a bidder offered, outright or through its items, in money.

        The ``discount`` is how much better its bid is than the sum of its items' (in a sale, a
        premium). ``lower`` and ``upper`` bound the synergy: how much better its value is than the
        sum of theirs. The rest of the discount is ``leverage``, which is strategic.
        """
        packages = self._bundles[(self._bundles["size"] > 1) & self._bundles["bid"].notna()]
        return packages[[*_KEYS, "size", "bid", "discount"]].assign(
            lower=packages["synergy_lower"],
            upper=packages["synergy_upper"],
            simulation_error=packages["synergy_error"],
            leverage_lower=packages["discount"] - packages["synergy_upper"],
            leverage_upper=packages["discount"] - packages["synergy_lower"],
        )

    @cached_property
    def _bound_errors(self) -> tuple[pd.DataFrame, int]:
        """With the number of draws behind them."""
        if self._draws is not None and len(self._draws.estimates) >= SAMPLING_DRAWS:
            draws = pack_params(self._draws.estimates[:SAMPLING_DRAWS])
        elif self._param_draws is not None:
            draws = self._param_draws
        else:
            raise SpecificationError(
                "This result was saved without its sampling error. Fit it again, or use the one "
                f"that fit.bootstrap({SAMPLING_DRAWS}) returns."
            )
        params = pd.DataFrame(draws, columns=self.params.index)
        return bound_errors(self.model, self._blocks, params), len(draws)

    def confidence_bounds(self, of: str = "values", *, level: float = 0.95) -> pd.DataFrame:
        """Intervals that hold each true value with a given chance, whether it is identified or only
        bounded (Imbens and Manski 2004). They allow for the sampling error in the density of bids.

        `of` is ``"values"``, for the rows of `bounds`, or ``"synergies"``, for those of
        `synergies`. The first call repeats stage two for 24 draws of the parameters: the
        bootstrap's if there are that many, and otherwise from their asymptotic distribution.
        """
        check_choice("of", of, ["values", "synergies"])
        check_level(level)
        (errors, draws), ends = self._bound_errors, ENDS[:2] if of == "values" else ENDS[2:]
        bounds = self._bundles[ends].to_numpy()
        wide = widened(bounds, errors[ends].to_numpy(), level, draws)
        table = pd.DataFrame(wide, columns=["lower", "upper"])
        if of == "values":
            table["lower"] = np.where(bounds[:, 0] < 0, wide[:, 0], wide[:, 0].clip(0))
            return self._by_row(table)
        return self.synergies[_KEYS].join(table)

    def allocation(self) -> pd.DataFrame:
        """For each tranche: the ``payment``; and bounds on the winners' ``cost`` (in a sale, their
        value), the ``efficient_cost``, the ``inefficiency`` between the two, and the
        ``vickrey_payment`` of Vickrey, Clarke and Groves. An unsold item counts at its reserve.
        """
        return self._totals.copy()
