"""What can be asked of a first-price fit, and equally of each of its bootstrap draws."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from auctionfit._arrays import as_counts, as_floats, as_shares, like_input
from auctionfit._numerics.distribution import FittedDistribution
from auctionfit._numerics.factor.distribution import FactorDistribution
from auctionfit._numerics.factor.shapes import RANKS
from auctionfit._options import check_choice, check_flag, check_number
from auctionfit._typing import Floats, Mask
from auctionfit.data.columns import Column, get_column
from auctionfit.errors import IdentificationError, SpecificationError
from auctionfit.models._shared.describe import name_set
from auctionfit.models._shared.first_price.sample import FittedRows
from auctionfit.models._shared.fit import Fit
from auctionfit.output.cells import format_entry

from .curves import EVEN_SHARES, FittedCurves, weighted_quantiles
from .options import FirstPriceOptions
from .policy import Markets, Policies

Format = Literal["first_price", "second_price"]
BidderSet = int | Mapping[Column, int] | None


def markup(model: FirstPriceOptions, bids: Floats, values: Floats) -> Floats:
    """The winner's margin, as a share of the larger of bid and value."""
    with np.errstate(all="ignore"):  # An unused row's bid may be anything.
        return np.asarray(1 - (values / bids if model.procurement else bids / values))


def _is_second_price(format: Format) -> bool:
    check_choice("format", format, ["first_price", "second_price"])
    return format == "second_price"


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class FirstPriceEstimates(FittedCurves):
    """The distribution of values, and what it implies for other rules.

    Amounts are homogenized: in money, at the average auction. Methods take scalars or arrays, and
    give NaN where the data are silent: past a binding reserve, past the weakest winner, and where
    bids were trimmed. With an unobserved factor, values and reserves are those where it is one.
    """

    _markups: Floats | None = None
    """Under a factor, the expected markups: a fit's by row, and a draw's at `EVEN_SHARES`."""

    def value_quantile(
        self, q: ArrayLike, *, n_bidders: int | None = None, type: Column = None
    ) -> Floats | float:
        """The value below which a share q of bidders' values lie.

        Here and in the next three methods, `n_bidders` and `type` pick some of the bidders.
        """
        return like_input(self._distribution(n_bidders, type).quantile(as_shares(q)))

    def value_cdf(
        self, v: ArrayLike, *, n_bidders: int | None = None, type: Column = None
    ) -> Floats | float:
        """The share of bidders whose value is at most v."""
        return like_input(self._distribution(n_bidders, type).cdf(as_floats("v", v)))

    def value_density(
        self, v: ArrayLike, *, n_bidders: int | None = None, type: Column = None
    ) -> Floats | float:
        """A smooth estimate of the density of values at v."""
        return like_input(self._distribution(n_bidders, type).density(as_floats("v", v)))

    def value_distribution(
        self, *, n_bidders: int | None = None, type: Column = None
    ) -> FittedDistribution:
        """The same under SciPy's names, for `auctionfit.equilibrium.solve` and the simulators."""
        return FittedDistribution(self._distribution(n_bidders, type))

    def factor_distribution(self) -> FittedDistribution:
        """That of the unobserved factor, under SciPy's names. Without one, it is always 1."""
        factor = self._factor
        logs = np.zeros(RANKS.size) if factor is None else factor.pooled(self._bids_by_market)
        return FittedDistribution(FactorDistribution(logs))

    def markup_quantile(self, q: ArrayLike) -> Floats | float:
        """The markup below which a share q of the bids' markups lie, at the average auction.

        Under an unobserved factor the rows' `markups` are expectations, and vary less than this.
        """
        markups, weights = self._over_bids(partial(markup, self.model))
        return like_input(weighted_quantiles(markups, weights, as_shares(q)))

    @property
    def markups(self) -> pd.Series:
        """A draw has no rows. These are evenly spaced quantiles, for a mean or a median."""
        drawn = self.markup_quantile(EVEN_SHARES) if self._markups is None else self._markups
        return pd.Series(drawn, EVEN_SHARES, name="markup")

    def decompose(self) -> pd.Series:
        """Shares of the variance of log values: ``covariates``, ``unobserved`` and ``private``.

        The private part is among the bids seen, without negative costs. If covariates shift values
        rather than scale them, the shares are of the variance of values.
        """
        values, weights = self._over_bids(lambda _, value: value)
        if self.model.homogenization == "multiplicative":
            values, weights = np.log(values[values > 0]), weights[values > 0]
        factor = self._factor.log_variance(self._bids_by_market) if self._factor else 0.0
        private = float(np.cov(values, aweights=weights, ddof=0))
        parts = {"covariates": self._index_variance, "unobserved": factor, "private": private}
        return pd.Series(parts, name="share") / sum(parts.values())

    def revenue(
        self,
        reserve: ArrayLike | None = None,
        *,
        n_bidders: BidderSet = None,
        format: Format = "first_price",
        fixed_reserve: bool = False,
    ) -> Floats | float:
        """The expected price per auction, with zero if unsold. In procurement, the buyer pays it.

        Parameters
        ----------
        reserve
            The reserve price; by default, whatever the data had.
        n_bidders
            The number of bidders, or with types a mapping from each type to its number. They know
            it, and draw on the values of all bidders of their type. By default, the bidder sets of
            the data in their shares, each with its own values.
        format
            ``"first_price"``, or ``"second_price"`` with each bidding her value.
        fixed_reserve
            Revenue is a mean over any unobserved factor. By default the seller sees the factor, and
            her reserve and her own value move with it. If true, they are the same amounts whatever
            the factor.
        """
        self._warn(self._level_warning)
        given = None if reserve is None else as_floats("reserve", reserve)
        signed = None if given is None else self.model._sign * given.ravel()
        policies = self._policies(n_bidders, fixed_reserve)
        revenue = policies.outcomes(signed, _is_second_price(format))[0]
        return like_input(self.model._sign * revenue.reshape(() if given is None else given.shape))

    def optimal_reserve(
        self,
        seller_value: float | None = None,
        *,
        n_bidders: BidderSet = None,
        format: Format = "first_price",
        fixed_reserve: bool = False,
    ) -> float:
        """The reserve that maximizes revenue plus the seller's value of what goes unsold.

        `seller_value` is zero by default. In procurement it must be given: it is what the buyer
        pays elsewhere, or loses, if no bid meets her ceiling. The rest is as in `revenue`.
        """
        best, noted = self._optimum(seller_value, n_bidders, format, fixed_reserve)
        for message in noted:
            self._warn(message)
        return best

    def _optimum(
        self,
        seller_value: float | None,
        n_bidders: BidderSet = None,
        format: Format = "first_price",
        fixed: bool = False,
    ) -> tuple[float, list[str]]:
        """The optimal reserve, and any warnings about it."""
        retained, sign = self._signed_seller_value(seller_value), self.model._sign
        if np.isnan(retained):
            raise SpecificationError(
                "The best ceiling on bids depends on what the buyer pays or loses if nobody meets "
                "it. Pass that amount as seller_value."
            )
        optimum = self._policies(n_bidders, fixed).best_reserve(retained, _is_second_price(format))
        best, noted = sign * optimum.reserve, []
        if optimum.at_end:
            raise IdentificationError(
                f"The payoff is still rising at a reserve of {format_entry(best)}, and too few "
                "bids lie beyond it to say where it peaks. Check seller_value, and any outliers."
            )
        if optimum.at_floor:
            noted.append(
                f"No reserve beats {format_entry(best)}, the least demanding one in the data. An "
                "easier one may, but the values of the bidders it would admit were never seen."
            )
        if optimum.remote is not None:
            noted.append(
                f"A reserve of {format_entry(sign * optimum.remote)}, which few auctions would "
                f"meet, seems to earn more than the peak at {format_entry(best)}. It rests on "
                "a few extreme bids, and was passed over. Check them, or add covariates."
            )
        return best, noted

    def counterfactual(
        self,
        reserve: ArrayLike | None = None,
        *,
        n_bidders: BidderSet | Sequence[BidderSet] = None,
        format: Format | Sequence[Format] = "first_price",
        seller_value: float | None = None,
        fixed_reserve: bool = False,
    ) -> pd.DataFrame:
        """A row for every combination of the reserves, bidder sets and formats given.

        The columns are ``revenue``, ``bidder_surplus`` (of all bidders), ``sale_probability``
        and ``efficiency``: the gains from trade as a share of the most that are possible. Those
        depend on `seller_value`, which is as in `optimal_reserve`. The rest is as in `revenue`.
        """
        self._warn(self._level_warning or self._surplus_warning)
        sign, retained = self.model._sign, self._signed_seller_value(seller_value)
        reserves = None if reserve is None else as_floats("reserve", reserve).ravel()
        many = not isinstance(n_bidders, Mapping) and np.ndim(n_bidders) > 0  # type: ignore[arg-type]
        sets: list[BidderSet] = list(n_bidders) if many else [n_bidders]  # type: ignore[arg-type, list-item]
        formats = list(format) if isinstance(format, list | tuple) else [format]
        blocks = []
        for bidders, rule in itertools.product(sets, formats):
            policies = self._policies(bidders, fixed_reserve)
            signed = None if reserves is None else sign * reserves
            revenue, value, sale, forgone = policies.outcomes(signed, _is_second_price(rule))
            best = policies.outcomes(np.array([retained]), second_price=True)
            possible = best[1] - retained * best[3]
            efficiency = (value - retained * forgone) / np.where(possible > 0, possible, np.nan)
            blocks.append(np.column_stack([sign * revenue, value - revenue, sale, efficiency]))
        levels: dict[str, Any] = {"n_bidders": list(map(self._name_set, sets))} if many else {}
        if not isinstance(format, str):
            levels["format"] = formats
        if reserves is not None or not levels:
            levels["reserve"] = ["as observed"] if reserves is None else reserves
        factors = [pd.Index(level, name=name) for name, level in levels.items()]
        index = pd.MultiIndex.from_product(factors) if factors[1:] else factors[0]
        columns = ["revenue", "bidder_surplus", "sale_probability", "efficiency"]
        return pd.DataFrame(np.reshape(blocks, (-1, 4)), index=index, columns=columns)

    def _warn(self, message: str | None) -> None:
        """A draw keeps its warnings to itself."""

    @cached_property
    def _level_warning(self) -> str | None:
        """Whether means can be trusted. A draw does not ask."""
        return None

    @cached_property
    def _surplus_warning(self) -> str | None:
        """The same for surplus alone."""
        return None

    def _signed_seller_value(self, seller_value: float | None) -> float:
        """With the high bid winning; NaN if unknown."""
        if seller_value is None:
            return np.nan if self.model.procurement else 0.0
        check_number("seller_value", seller_value, -np.inf, np.inf)
        return self.model._sign * float(seller_value)

    def _counts(self, n_bidders: BidderSet) -> Floats:
        by_type = n_bidders if isinstance(n_bidders, Mapping) else {self._types[0]: n_bidders}
        named = isinstance(n_bidders, Mapping) or len(self._types) == 1
        if not (named and set(by_type) <= set(self._types)) or np.ndim([*by_type.values()]) != 1:
            example = 3 if self._types == [None] else dict.fromkeys(self._types, 2)
            raise SpecificationError(
                f"n_bidders={n_bidders!r} is not a bidder set of this fit. Pass one like "
                f"{example}; counterfactual() also takes a list of them."
            )
        counts = as_counts("n_bidders", [by_type.get(kind, 0) for kind in self._types], 0)  # type: ignore[arg-type]
        as_counts("n_bidders", counts.sum(), 1)
        return counts.astype(np.float64)

    def _name_set(self, n_bidders: BidderSet) -> int | str:
        if n_bidders is None:
            return "as observed"
        counts = self._counts(n_bidders)
        return int(counts[0]) if counts.size == 1 else name_set(counts, self._types)

    @cached_property
    def _all_policies(self) -> Markets:
        return Markets(self)

    def _policies(self, n_bidders: BidderSet = None, fixed: bool = False) -> Policies:
        check_flag("fixed_reserve", fixed)
        counts = None if n_bidders is None else self._counts(n_bidders)
        return self._all_policies.policies(counts, fixed and self._factor is not None)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class FirstPriceFit(Fit[FirstPriceOptions], FirstPriceEstimates):
    """The estimates, with the rows of the table that they come from."""

    _rows: FittedRows
    _row_factor: Floats | None = None
    _row_wild: Mask | bool = False
    _saved_labels: pd.Series | None = None
    """Each auction's name in the table, if the result was loaded."""

    @property
    def markups(self) -> pd.Series:
        """Each row's 1 - bid/value, or 1 - cost/bid. Under a factor it is an expectation."""
        shares, values = self._markups, self.values.to_numpy()
        shares = markup(self.model, self._rows.bid, values) if shares is None else shares
        return pd.Series(shares, self.values.index, name="markup")

    @property
    def auction_factor(self) -> pd.Series:
        """Each row's unobserved factor: e to its expected logarithm, given the auction's bids.

        The logarithm averages zero. Without a factor it is 1.
        """
        factor = 1 + 0 * self.values.to_numpy() if self._row_factor is None else self._row_factor
        return pd.Series(factor, self.values.index, name="auction_factor")

    def _auction_labels(self) -> pd.Series | None:
        """By the auctions' codes, if one column names them."""
        name = self.columns["auction"]
        if self._table is None or isinstance(name, list):
            return self._saved_labels
        rows = np.zeros(self._rows.auction_index.size + 1, dtype=np.intp)
        rows[self._rows.auction] = np.arange(self._rows.auction.size)
        return get_column(self._table, name, "auction=").take(rows[:-1]).reset_index(drop=True)

    @property
    def homogenized_values(self) -> pd.Series:
        """`values` with the covariates' index taken out: in money, at the average auction.

        Any `auction_factor` is taken out too.
        """
        amounts = self._homogenize(self.values.to_numpy())
        amounts = amounts if self._row_factor is None else amounts / self._row_factor
        return pd.Series(amounts, index=self.values.index, name=self.values.name, copy=False)

    def _homogenize(self, amounts: Floats) -> Floats:
        index = self._rows.auction_index[self._rows.auction]
        multiplicative = self.model.homogenization == "multiplicative"
        return np.asarray(amounts / np.exp(index) if multiplicative else amounts - index)
