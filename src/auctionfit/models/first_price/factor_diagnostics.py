"""The rows that a fit with an unobserved factor sets apart, and the test of its assumption."""

import numpy as np
import pandas as pd

from auctionfit._numerics.factor.checks import spread_correlation
from auctionfit._numerics.factor.lattice import LogBids
from auctionfit._typing import Floats, Mask
from auctionfit.data.bids import Bids
from auctionfit.data.columns import counted, get_column
from auctionfit.data.formula import formula_columns
from auctionfit.data.ledger import Ledger
from auctionfit.errors import MassPointWarning, ModelFitWarning, OutlierWarning
from auctionfit.inference.wald import WaldTest

from .options import FirstPriceOptions
from .unobserved import RowExpectations

_MANY_AT_BOUND, _MANY_WILD, _STRONG = 0.02, 0.05, 0.15


def _at_bounds(model: FirstPriceOptions, bids: Bids) -> dict[str, Mask]:
    """The used bids that equal their reserve or one of their covariates, such as an appraisal."""
    names = formula_columns(model.covariates, bids.table) if model.covariates else []
    reserve, at_bounds = bids.columns.get("reserve", False), {}
    for name in [*names, *[reserve] * (reserve is not False)]:
        column = get_column(bids.table, name, "covariates=")
        if column.dtype.kind in "iuf":
            amounts = bids.order.arrange(column.to_numpy(np.float64, na_value=np.nan))
            at_bounds[f"equals {column.name}"] = (amounts == bids.amount) & bids.ledger.kept
    return at_bounds


def flagged_table(
    model: FirstPriceOptions, bids: Bids, rows: RowExpectations, values: Floats
) -> pd.DataFrame:
    """Warn of wild bids and of those on a floor or a ceiling, and list them."""
    wild, used = rows.wild | rows.wild_auction, values.size - bids.ledger.n_dropped
    if count := np.count_nonzero(wild):
        advice = (
            "So many are hardly all errors: look for auctions or bidders of another kind."
            if count > max(_MANY_WILD * used, 10)
            else "Check them, and set any that are wrong to missing."
        )
        bids.ledger.warn(
            OutlierWarning,
            f"Far from their rivals' bids or from all auctions: {counted(count, 'bid')} "
            f"({bids.name_rows(wild)}). They do not shape the distributions, and their values are "
            f"only as good as the amounts. {advice}",
            wild,
        )
    reasons = _at_bounds(model, bids)
    for reason, at_bound in reasons.items():
        if (share := np.count_nonzero(at_bound) / used) > _MANY_AT_BOUND:
            bids.ledger.warn(
                MassPointWarning,
                f"In {share:.0%} of the rows the bid {reason}. The model has no such floor or "
                "ceiling, so it understates how values spread, and the markups with it. "
                'diagnostics["outliers"] lists the rows.',
                at_bound,
            )
    reasons = {
        "far from its rivals": rows.wild,
        "auction far from all others": rows.wild_auction,
        **reasons,
    }
    flagged = np.flatnonzero(np.any(list(reasons.values()), axis=0))
    first = np.argmax([mask[flagged] for mask in reasons.values()], axis=0)
    positions = bids.order.positions(flagged)
    columns = {"bid": bids.amount[flagged], "value": values[flagged]}
    table = pd.DataFrame(columns, bids.index[positions])
    return table.assign(reason=pd.Series(list(reasons)).array.take(first)).take(
        np.argsort(positions)
    )


def independence_table(ledger: Ledger, bids: LogBids, sign: int, classes: bool) -> pd.DataFrame:
    """The test that the private parts spread no more, and no less, where the factor is large.

    A fit with `classes` of auctions allows for that, and needs no warning.
    """
    correlation, error, auctions = spread_correlation(bids)
    test = WaldTest.of("independence", sign * correlation, error, auctions - 1)
    if abs(correlation) > _STRONG and test.pvalue < 0.001 and not classes:
        ledger.warn(
            ModelFitWarning,
            f"Rivals' bids lie {'further apart' if test.estimate > 0 else 'closer together'} where "
            f"a bid is high (correlation {test.estimate:.2f}), so the private parts are not "
            "independent of the factor. Each row's markup is then that of a typical auction: too "
            "low where bids spread widely, and too high elsewhere. Fit classes of auctions apart "
            "with by= (--by).",
        )
    entries = test.estimate, error, test.pvalue, auctions
    return pd.DataFrame([entries], columns=["correlation", "std_error", "pvalue", "auctions"])
