"""Revenue, reserves and formats from a fit, against a play of the rules."""

import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import auctionfit as af
from auctionfit.errors import CounterfactualWarning
from auctionfit.models.affiliated_values.markets import Rules
from auctionfit.models.affiliated_values.policy_checks import question_warnings
from auctionfit.models.affiliated_values.unobserved import SHAPE_SCORES
from tests.support import FIXTURES
from tests.support.affiliated_policy import FORMATS, Market
from tests.support.affiliated_values import draw, fit_entries

MARKETS = {
    "sale": Market("weibull", 0.5, "skewed"),
    "procurement": Market("gamma", 0.3, "lognormal", procurement=True),
    "common": Market("narrow", 0.3, common=True),
}
COLUMNS = ["revenue", "bidder_surplus", "sale_probability", "efficiency"]
unchecked = pytest.mark.filterwarnings("ignore::auctionfit.errors.CounterfactualWarning")
"""For a test whose subject is not the warnings."""


@cache
def fitted(name, auctions=6000):
    market = MARKETS[name]
    return fit_entries(market.table(auctions), procurement=market.sign < 0, threads=1)


@cache
def small():
    return fit_entries(draw(400, correlation=0.3), threads=1)


@pytest.mark.parametrize("name", ["sale", pytest.param("procurement", marks=pytest.mark.slow)])
def test_private_values_give_the_outcomes_of_a_play(name):
    fit, market = fitted(name), MARKETS[name]
    reserve, own = (3.0, 1.0) if market.sign > 0 else (6.0, 8.0)
    for r, n, fixed in (None, None, False), (reserve, None, False), (reserve, 9, True):
        found = fit.counterfactual(
            r, n_bidders=n, format=FORMATS, fixed_reserve=fixed, seller_value=own
        )
        truth = market.play(r, n, fixed, seller_value=own)
        assert_allclose(found["revenue"], truth["revenue"], rtol=0.03)
        assert_allclose(found["bidder_surplus"], truth["bidder_surplus"], rtol=0.15)
        assert_allclose(found[COLUMNS[2:]], truth[COLUMNS[2:]], atol=0.02)
        assert_allclose(np.diff(found["revenue"]), np.diff(truth["revenue"]), rtol=0.2)


@pytest.mark.parametrize("fixed", [False, True])
def test_the_optimal_reserve_earns_the_most_in_a_play(fixed):
    fit, market = fitted("sale"), MARKETS["sale"]
    best = fit.optimal_reserve(2.0, fixed_reserve=fixed)
    lower, chosen, higher = (
        market.play(share * best, None, fixed, 30_000, seller_value=2.0).loc[
            "first_price", "payoff"
        ]
        for share in (0.88, 1, 1.12)
    )
    assert chosen > max(lower, higher)
    assert fit.optimal_reserve(2.0, fixed_reserve=fixed, format="second_price") < best


def test_the_table_is_laid_out_as_that_of_first_price():
    asked = {"reserve": [0, 3], "n_bidders": [None, 1, 4], "format": FORMATS}
    plain = af.FirstPrice().fit(
        af.simulate.first_price(stats.uniform(), auctions=300, n_bidders=3, seed=0)
    )
    found, expected = fitted("sale").counterfactual(**asked), plain.counterfactual(**asked)
    assert found.index.equals(expected.index)
    assert list(found) == list(expected) == COLUMNS
    assert fitted("sale").counterfactual().index.equals(plain.counterfactual().index)
    assert fitted("sale").revenue([[0, 3, 1e9]]).shape == (1, 3)
    assert fitted("sale").revenue(np.inf) == pytest.approx(0, abs=1e-9)
    assert found.loc[(1, "second_price", 0), "revenue"] == 0


def test_common_values_give_the_formats_and_bound_the_rest():
    fit, market = fitted("common", 1500), MARKETS["common"]
    for n in None, 4:
        found = fit.counterfactual(n_bidders=n, format=FORMATS, common_values=True)
        truth = market.play(None, n)
        assert_allclose(found["revenue"], truth["revenue"], rtol=0.03)
        assert found[["bidder_surplus", "efficiency"]].isna().all(axis=None)
        assert (found["bidder_surplus_upper"].to_numpy() > truth["bidder_surplus"]).all()
    for fixed in False, True:
        for rule, truth in market.play(2.7, None, fixed)["revenue"].items():
            bounds = fit.revenue_bounds([0, 2.7], format=rule, fixed_reserve=fixed)
            assert bounds.loc[2.7, "lower"] < truth < bounds.loc[2.7, "upper"]
            free = fit.revenue(0, format=rule, fixed_reserve=fixed, common_values=True)
            assert_allclose(bounds.loc[0], free)


@pytest.mark.parametrize(
    ("method", "asked", "error", "message"),
    [
        ("revenue", {"reserve": 5, "common_values": True}, af.IdentificationError, "revenue_bou"),
        ("counterfactual", {"reserve": 5, "common_values": True}, af.IdentificationError, "bounds"),
        ("revenue", {"n_bidders": 30, "common_values": True}, af.IdentificationError, "from 2, 3"),
        ("optimal_reserve", {"common_values": True}, af.IdentificationError, "not identified"),
        ("optimal_reserve", {"seller_value": 1e6}, af.IdentificationError, "still rising"),
        ("revenue", {"common_values": "yes"}, af.SpecificationError, "common_values"),
        ("revenue", {"format": "dutch"}, af.SpecificationError, "second_price"),
        ("revenue", {"n_bidders": 0}, af.DataError, "n_bidders"),
    ],
)
def test_what_has_no_answer_is_refused(method, asked, error, message):
    with pytest.raises(error, match=message):
        getattr(small(), method)(**asked)


@pytest.mark.slow
def test_assuming_private_values_warns_where_the_data_reject_them():
    fit = fit_entries(Market(common=True).table(2000), threads=1)
    for ask in fit.revenue, fit.optimal_reserve, fit.counterfactual:
        with pytest.warns(CounterfactualWarning, match="suggests common values"):
            ask()
    assert fit.revenue(common_values=True) > 0
    blind = fit_entries(MARKETS["sale"].table(1000), unobserved=False, threads=1)
    with pytest.warns(CounterfactualWarning, match="allow an unobservable"):
        blind.bootstrap(39, seed=0).revenue(3.0)


def test_counts_far_from_the_datas_are_qualified():
    fit = fitted("sale")
    assert 0 < fit.revenue(n_bidders=1) < fit.value_quantile(0.001)
    with pytest.warns(CounterfactualWarning, match="values are extrapolated"):
        assert fit.revenue(n_bidders=200) > fit.value_quantile(0.95)
    opposed = replace(fit, _curves=[replace(curve, correlation=-0.08) for curve in fit._curves])
    assert "taken as independent" in question_warnings(opposed, [Rules(3)], "reserve")[0]


def test_the_unobservables_extrapolated_tail_moves_no_mean():
    fit = small()
    steep = replace(fit, _shape=fit._shape + 20 * np.maximum(SHAPE_SCORES - 3.5, 0))
    assert steep.revenue(common_values=True) == pytest.approx(fit.revenue(common_values=True))


def test_values_that_miss_the_winning_bids_warn():
    fit = small()
    curves = [replace(c, bid=2 * c.bid, raw_value=2 * c.raw_value) for c in fit._curves]
    with pytest.warns(CounterfactualWarning, match="imply a mean winning bid"):
        replace(fit, _curves=curves).revenue(common_values=True)
    with pytest.warns(CounterfactualWarning, match="Just 1% of the auctions"):
        replace(fit, _shape=np.linspace(-12, 12, fit._shape.size)).revenue(common_values=True)


@unchecked
@pytest.mark.slow
@pytest.mark.parametrize("procurement", [False, True])
def test_a_secret_reserve_stays_unless_a_public_one_replaces_it(procurement):
    secret, sign = stats.lognorm(0.3, scale=1.1 if procurement else 0.9), -1 if procurement else 1
    design = {"correlation": 0.3, "secret_reserve": secret, "procurement": procurement}
    table = draw(60_000, values=stats.lognorm(0.25), unobserved=0.5, **design)
    fit = fit_entries(table.query("auction < 6000"), procurement=procurement, threads=1)
    table = table.eval("scale = exp(x1 + x2 + 0.5 * true_unobserved)")
    table = table.assign(own=sign * table["true_value"] / table["scale"]).sort_values("own")
    winners = table.groupby("auction").last()
    rivals = table.groupby("auction").nth(-2).set_index("auction")["own"].reindex(winners.index)
    money = sign * np.exp(1 + 0.5 * winners["true_unobserved"])

    def second_price(reserves):
        return np.mean(money * np.fmax(rivals, reserves) * (winners["own"] >= reserves))

    first = np.mean(winners["sold"] * sign * winners["bid"] / winners["scale"] * money)
    second = second_price(sign * secret.rvs(len(winners), random_state=0))
    found = fit.counterfactual(format=FORMATS)
    assert_allclose(found["revenue"], [first, second], rtol=0.03)
    assert found["sale_probability"].iloc[0] == pytest.approx(winners["sold"].mean(), abs=0.02)
    public = fit.revenue(np.exp(1.25), format="second_price")
    assert public == pytest.approx(second_price(sign), rel=0.03)
    assert fit.revenue(common_values=True) == found["revenue"].iloc[0]
    with pytest.raises(af.IdentificationError, match="mix of the pivotal"):
        fit.revenue(format="second_price", common_values=True)
    with pytest.raises(af.IdentificationError, match="Pass a public one"):
        fit.revenue(n_bidders=3)


def test_cancellations_beside_a_secret_reserve_warn():
    fit = af.load(FIXTURES / "affiliated-values-2.auctionfit")
    conditions = {
        n: each._replace(reserve=each.reserve + np.array([0, 0, 0.2]))
        for n, each in fit._conditions.items()
    }
    with pytest.warns(CounterfactualWarning, match="20% of sales are cancelled.*by 0.80"):
        revenue = replace(fit, _conditions=conditions).revenue(common_values=True)
    assert revenue == pytest.approx(0.8 * fit.revenue(common_values=True))


@unchecked
def test_order_and_currency_change_nothing():
    table = draw(400, correlation=0.3).sample(frac=1, random_state=0).eval("bid = 1e4 * bid")
    moved, asked = fit_entries(table), {"n_bidders": [None, 7], "format": FORMATS}
    assert_allclose(
        moved.counterfactual([0, 4e4], **asked) / [1e4, 1e4, 1, 1],
        small().counterfactual([0, 4], **asked),
        rtol=2e-3,
    )
    assert moved.optimal_reserve(1e4) == pytest.approx(1e4 * small().optimal_reserve(1), rel=0.01)


@unchecked
def test_intervals_survive_saving(tmp_path):
    with pytest.warns(af.errors.BootstrapWarning, match="too few"):
        fit = small().bootstrap(4, seed=0)
    back = af.load(fit.save(tmp_path / "fit.auctionfit"))
    for asked in ("revenue", [0, 4]), ("optimal_reserve",), ("revenue_bounds", [4]):
        table = fit.interval(*asked)
        assert (table["std_error"] > 0).all()
        pd.testing.assert_frame_equal(back.interval(*asked), table)
    assert (fit.interval("counterfactual").loc[:, "upper"].iloc[2:] <= 1).all()
    assert "Mean revenue by format" in str(back.summary())


@unchecked
def test_a_file_without_the_counts_conditions_answers_too():
    fit = af.load(FIXTURES / "affiliated-values-2.auctionfit")
    sold = np.nanmean(fit._auctions.sold)
    assert fit.counterfactual()["sale_probability"].item() == pytest.approx(sold, abs=0.02)
    refitted = fit._resampler()[0](np.ones(300, np.int64))
    assert fit.revenue() == pytest.approx(refitted.revenue(), rel=0.01)
    assert fit.interval("revenue", 3.0)["std_error"].item() > 0


def test_the_command_ends_with_the_reserve_or_the_formats(run, tmp_path):
    draw(400, correlation=0.3).to_csv(tmp_path / "a.csv", index=False)
    command = "affiliated-values", "a.csv", "--covariates=x1+x2", "--instruments=z"
    status, out, _ = run(*command, "--seller-value=1", "--fixed-reserve")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CounterfactualWarning)
        best = small().optimal_reserve(1, fixed_reserve=True)
    assert (status, f"mean covariates is {best:.4g}" in " ".join(out.split())) == (0, True)
    assert "With private or common values" in run(*command, "--common-values")[1]
    assert "not identified" in run(*command, "--common-values", "--seller-value=0")[2]
    assert "Add --seller-value 0" in run(*command, "--fixed-reserve")[2]
