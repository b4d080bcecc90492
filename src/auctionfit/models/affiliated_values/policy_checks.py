"""What should make a user distrust a counterfactual."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from auctionfit.errors import AuctionFitError
from auctionfit.output.cells import format_entry

from .common_values import choose_groups, label, statistics
from .estimates import AffiliatedValuesEstimates, AffiliatedValuesFit
from .estimator import Resampler
from .markets import Rules
from .pivotal import level_markup_share

_DRAWS = 39
"""A statistic that exceeds so many draws has a p-value of 0.025."""


def _fresh_draws(fit: AffiliatedValuesFit) -> Iterator[AffiliatedValuesEstimates]:
    """The same ones every time."""
    refit, rng = Resampler(fit.model, fit._auctions, fit._start), np.random.default_rng(0)
    size = fit._auctions.counts.size
    for _ in range(2 * _DRAWS):
        with suppress(AuctionFitError):
            yield refit(np.bincount(rng.integers(size, size=size), minlength=size))


def _rejected_direction(fit: AffiliatedValuesFit, groups: list[tuple[int, int]]) -> int | None:
    """0 if values weaken as the count rises, 1 if they strengthen, and None if neither is shown.

    The statistic is the larger of those of the test for common values and of its reverse. A fit
    with too few draws makes its own, and stops at the first that rules out a rejection.
    """
    own = fit._draws.estimates if fit._draws else []
    batches = [own] if len(own) >= _DRAWS else ([draw] for draw in _fresh_draws(fit))
    exceeded = compared = 0
    for batch in batches:
        seen, drawn = zip(*statistics(fit, batch, groups)[:2], strict=True)
        exceeded += int(np.sum(np.max(drawn, axis=(0, 2)) >= np.max(seen)))
        compared += len(drawn[0])
        if (1 + exceeded) * (_DRAWS + 1) > max(compared, _DRAWS) + 1:
            return None
        if compared >= _DRAWS:
            return int(np.max(seen, axis=1).argmax())
    return None


def private_values_warning(fit: AffiliatedValuesFit) -> str | None:
    """Private values have one distribution whatever the number of bidders.

    The groups with the fewest and the most are compared, since common values part those furthest.
    """
    pools = fit._auctions.pools[fit._auctions.pools[:, 0] > 1]
    if len(pools) < 2:
        return None
    fewest, *_, most = choose_groups(fit, pools, None)
    groups = [fewest, most]
    if (direction := _rejected_direction(fit, groups)) is None:
        return None
    few, many = (
        f"{format_entry(float(fit.value_quantile(0.5, n_bidders=group)))} with {label(group)}"
        for group in groups
    )
    found = (
        "These figures assume private values, which the data reject at the 2.5% level: the median "
        f"pivotal expected value is {few} bidders and {many}."
    )
    if direction == 0:
        return (
            f"{found} That suggests common values, under which reserves, other counts and surplus "
            "come out wrong. For what holds either way, pass common_values=True (--common-values), "
            "or call revenue_bounds()."
        )
    return (
        f"{found} Common values would move it the other way, so something that draws bidders in "
        "is missing from the model. Add covariates, "
        + ("and check the instruments." if fit.model.unobserved else "or allow an unobservable.")
    )


def level_warning(fit: AffiliatedValuesFit) -> str | None:
    """Why the levels of revenue and surplus should not be trusted, if there is a reason."""
    markets = fit._markets
    order = np.argsort(-markets.factors)
    shares = markets.shares.sum(axis=0)[order]
    amounts = np.cumsum(shares * markets.factors[order])
    by_factor = np.interp(0.01, np.cumsum(shares), amounts / amounts[-1])
    if (share := max(by_factor, markets.policies(Rules()).top_share)) > 0.25:
        return (
            f"Just 1% of the auctions hold {min(share, 1):.0%} of the winners' estimated values, "
            "so the levels of revenue and surplus rest on very few bids. Check the highest, or "
            "add a covariate for the auctions' size."
        )
    return None if markets.secret_reserve or fit.model.interactions else _missed_revenue(fit)


def _missed_revenue(fit: AffiliatedValuesFit) -> str | None:
    """The equilibrium of the fitted values should give back the data's winning bids."""
    auctions = fit._auctions
    slopes = fit.params.fillna(0).to_numpy()[auctions.fitted][: auctions.covariates.shape[1]]
    best = np.exp(fit.model._sign * auctions.best - auctions.covariates @ slopes)
    best = best[(auctions.pool >= 0) & np.isfinite(best)]
    implied = fit.model._sign * fit._markets.policies(Rules()).outcomes(None, False)[0, 0]
    if best.size < 30 or abs(implied - best.mean()) <= (
        0.03 * best.mean() + 4 * best.std() / np.sqrt(best.size)
    ):
        return None
    return (
        f"The fitted values imply a mean winning bid of {format_entry(implied)}, against "
        f"{format_entry(best.mean())} in the data. Other rules' figures may miss by as much. See "
        "the fit's warnings and diagnostics['copula'], and add covariates."
    )


def cancellation_warning(fit: AffiliatedValuesFit) -> str | None:
    """A public reserve does away with the cancellations that go with a secret one."""
    if (share := fit._markets.cancelled) < 0.03:
        return None
    return (
        f"An estimated {share:.0%} of sales are cancelled whatever the bids. The rules observed "
        "count those as unsold, while a public reserve is a promise to trade. If they would go on, "
        f"multiply revenue, surplus and sales under a public reserve by {1 - share:.2f}."
    )


def _surplus_warning(fit: AffiliatedValuesFit) -> str | None:
    if not (share := fit._markets.policies(Rules()).top_surplus_share) > 0.1:
        return None
    return (
        f"The strongest 1% of winners earn over {share:.0%} of the bidders' surplus, and their "
        "values are rough. So are the levels of surplus and efficiency; compare rules instead."
    )


def _count_warnings(fit: AffiliatedValuesFit, bidders: int) -> Iterator[str]:
    """About the largest count that is asked for under private values."""
    markets = fit._markets
    if markets.correlation < -0.05:
        yield (
            f"Rivals' signals have a correlation of {markets.correlation:.2f}, and affiliation "
            "allows no negative one. With n_bidders they are taken as independent. Look for "
            "unlike types of bidder."
        )
    rough = level_markup_share(markets.bids)
    if bidders > markets.curves[-1].bidders and (1 - rough) ** bidders < 0.75:
        yield (
            f"With {bidders} bidders, the winner is often among the strongest {rough:.1%} of the "
            "data's bidders, whose values are extrapolated. Figures for fewer are more reliable."
        )


def question_warnings(fit: AffiliatedValuesFit, asked: list[Rules], figure: str) -> list[str]:
    """All but `private_values_warning`. The arguments are those of `Counterfactuals._warn_of`."""
    noted = [] if figure == "reserve" else [level_warning(fit), cancellation_warning(fit)]
    private = [rules for rules in asked if not rules.common_values]
    if figure == "surplus" and private and not noted[0]:
        noted.append(_surplus_warning(fit))
    if most := max((rules.bidders or 0 for rules in private), default=0):
        noted += _count_warnings(fit, most)
    return [message for message in noted if message]
