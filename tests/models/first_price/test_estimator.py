"""`FirstPrice` against true values that it did not compute."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import auctionfit as af
from tests.support.first_price import (
    markup_error,
    power_bids,
    quiet_fit,
    two_uniforms,
    uniform,
    warned,
    winners,
)

SETS = [(1, 1), (2, 1), (1, 2), (3, 0), (0, 2), (2, 2)]


def with_covariate(table, additive=False):
    """Larger auctions draw more bidders, so the regression must hold the count fixed."""
    sizes = table.groupby("auction").size()
    x = (0.3 * sizes + np.random.default_rng(1).normal(size=len(sizes)))[
        table["auction"]
    ].to_numpy()
    if additive:
        return table.assign(x=x, bid=table["bid"] + 2 * x + 20, truth=table["truth"] + 2 * x + 20)
    scale = np.exp(0.7 * x)
    return table.assign(x=x, scale=scale, bid=table["bid"] * scale, truth=table["truth"] * scale)


def with_count(table):
    return table.assign(n_bidders=table.groupby("auction")["bid"].transform("size"))


def unknown_count(auctions):
    """One, two or three bidders, equally often, with values uniform on [1, 2]."""
    table = uniform(auctions, counts=(1, 2, 3))
    v = table["truth"] - 1
    return table.assign(bid=1 + v - (v + v**2 + v**3) / (1 + 2 * v + 3 * v**2))


def unknown_sets(auctions):
    table, (weak, strong) = power_bids(auctions, SETS), np.array(SETS).T
    bid, power = table[["bid"]].to_numpy(), np.where(table[["type"]] == "weak", 1, 2)
    chance, rivals = np.where(power == 1, weak, strong), weak + 2 * strong - power
    win, slope = chance * bid**rivals, chance * rivals * bid ** (rivals - 1.0)
    return table.assign(truth=table["bid"] + win.sum(axis=1) / slope.sum(axis=1))


BY_TYPE = {"n_bidders": {"weak": "n_weak", "strong": "n_strong"}}
CASES = {
    "sale": (uniform, {}, {}),
    "procurement": (lambda n: uniform(n, procurement=True), {"procurement": True}, {}),
    "risk aversion": (lambda n: uniform(n, risk_aversion=0.6), {"risk_aversion": 0.6}, {}),
    "varying counts": (lambda n: uniform(n, (2, 3, 6)), {}, {}),
    "unknown count": (unknown_count, {"known_count": False}, {}),
    "multiplicative": (lambda n: with_covariate(uniform(n, (2, 5))), {"covariates": "x"}, {}),
    "additive": (
        lambda n: with_covariate(uniform(n, (2, 5)), additive=True),
        {"covariates": "x", "homogenization": "additive"},
        {},
    ),
    "winners": (lambda n: winners(with_count(uniform(n, (2, 5)))), {}, {}),
    "winners, unknown count": (
        lambda n: winners(with_count(unknown_count(n))),
        {"known_count": False},
        {},
    ),
    "types": (two_uniforms, {}, {}),
    "types, procurement": (
        lambda n: two_uniforms(n).eval("bid = 3 - bid").eval("truth = 3 - truth"),
        {"procurement": True},
        {},
    ),
    "types, varying sets": (lambda n: with_covariate(power_bids(n, SETS)), {"covariates": "x"}, {}),
    "types, unknown sets": (
        lambda n: with_covariate(unknown_sets(n)),
        {"known_count": False, "covariates": "x"},
        {},
    ),
    "types, winners": (lambda n: winners(power_bids(n, SETS)), {}, BY_TYPE),
    "textbook": (uniform, {"method": "textbook", "trim": 0}, {}),
}


@pytest.mark.parametrize("case", CASES)
def test_the_error_shrinks_as_the_sample_grows(case):
    draw, options, roles = CASES[case]
    small, large = (
        markup_error(quiet_fit(t, roles, **options), t) for t in (draw(300), draw(40_000))
    )
    assert large < min(small / 2, 0.04)


@pytest.mark.parametrize("case", CASES)
def test_equilibrium_data_raise_no_doubt_and_both_backends_agree(case):
    draw, options, roles = CASES[case]
    table = draw(800)
    compiled, python = (
        af.FirstPrice(backend=backend, **options).fit(table, **roles)
        for backend in ("compiled", "python")
    )
    assert compiled.values.notna().all()
    assert not warned(compiled)
    assert_allclose(python.values, compiled.values, rtol=1e-8)


@pytest.mark.parametrize(
    "values", [stats.beta(2, 5), stats.lognorm(1), stats.pareto(2.5)], ids=lambda d: d.dist.name
)
def test_the_default_beats_the_textbook_estimator(values):
    errors = np.zeros(2)
    for seed in range(10):
        table = af.simulate.first_price(values, auctions=600, n_bidders=3, seed=seed)
        fits = quiet_fit(table), quiet_fit(table, method="textbook", trim=0)
        errors += [markup_error(fit, table, "true_value") for fit in fits]
    assert errors[0] < errors[1]


def test_covariates_are_not_credited_with_the_effect_of_competition():
    fit = quiet_fit(with_covariate(uniform(20_000, (2, 5))), covariates="x")
    mean_log_bid = [stats.uniform(1, 1 - 1 / n).expect(np.log) for n in (2, 5)]
    assert fit.params["x"] == pytest.approx(0.7, abs=0.003)
    assert fit.params["n_bidders[5]"] == pytest.approx(np.diff(mean_log_bid)[0], abs=0.005)


def test_error_in_the_index_does_not_pass_for_a_tail_of_huge_values():
    table = with_covariate(uniform(50_000, (2,)))
    assert np.abs(quiet_fit(table, covariates="x").values / table["truth"] - 1).max() < 0.05


def test_timber_coefficients_are_those_published_by_simple_fpa():
    fit = quiet_fit(
        af.datasets.timber(),
        {"auction": "auctionid", "bid": "actual_bid"},
        covariates="log(adv_value) + log(hhi) + C(year) + C(forest)",
        known_count=False,
        method="textbook",
    )
    assert_allclose(fit.params[["log(adv_value)", "log(hhi)"]], [0.934909, -0.025951], atol=1e-6)


@pytest.mark.parametrize("rare", [2, 12])
def test_a_count_seen_once_gets_sound_values(rare):
    errors = []
    for seed in range(10):
        lone = uniform(1, (rare,), seed=100 + seed).assign(auction=-1)
        fit = af.FirstPrice().fit(
            pd.concat([lone, uniform(600, (5,), seed=seed)], ignore_index=True)
        )
        errors.append(np.abs(fit.values[:rare] - lone["truth"]).mean())
    assert np.mean(errors) < 0.15 * 0.5 / rare  # The mean markup is 0.5 / n.


def test_a_count_whose_values_differ_overrules_the_others():
    other = uniform(400, (3,), seed=1).eval("bid = 5 * bid").eval("truth = 5 * truth")
    other["auction"] -= 1000
    table = pd.concat([other, uniform(2000, (4,))], ignore_index=True)
    markups = (quiet_fit(table).values - table["bid"])[: len(other)]
    assert markups.mean() == pytest.approx((other["truth"] - other["bid"]).mean(), rel=0.05)


def test_types_that_are_alike_are_found_alike():
    table = uniform(3000, (3,))
    table["type"] = np.where(table["bidder"] == 0, "a", "b")
    typed, pooled = quiet_fit(table), quiet_fit(table, {"type": False})
    assert np.abs(typed.values - pooled.values).mean() < 0.002
    assert typed.value_quantile(0.5, type="a") == pytest.approx(
        typed.value_quantile(0.5, type="b"), abs=0.04
    )


def test_the_textbook_estimator_is_the_published_formula():
    table = uniform(200)
    bids, width = table["bid"].to_numpy(), 0.1
    t = (bids[:, None] - bids) / width
    density = (35 / 32 * np.maximum(1 - t**2, 0) ** 3).mean(axis=1) / width
    expected = bids + (t >= 0).mean(axis=1) / (3 * density)
    expected[(bids < bids.min() + width) | (bids > bids.max() - width)] = np.nan
    fit = quiet_fit(table, method="textbook", bandwidth=width / 3)
    assert_allclose(fit.values, expected)
    assert len(fit.dropped) == np.isnan(expected).sum()
    assert np.isnan(fit.value_quantile([0.01, 0.99])).all()


def test_diagnostics_locate_a_falling_inverse_bid():
    table, rng = uniform(2000, (2,)), np.random.default_rng(0)
    # At 2 the density rises tenfold, and the raw inverse bid drops from 3 to 2.1.
    table["bid"] = rng.permutation(np.append(rng.uniform(1, 2, 2000), rng.uniform(2, 2.1, 2000)))
    with pytest.warns(af.errors.ModelFitWarning, match="raw inverse bid function falls"):
        fit = af.FirstPrice().fit(table)
    worst = fit.diagnostics["non_monotone"].nlargest(1, "fall").iloc[0]
    assert 1.7 < worst["bid_from"] < 2 < worst["bid_to"] < 2.1
    assert fit.values[table["bid"].sort_values().index].is_monotonic_increasing


def test_a_forgotten_covariate_shows_as_correlated_rivals():
    table = with_covariate(uniform(500))
    with pytest.warns(af.errors.ModelFitWarning) as caught:
        fit = af.FirstPrice().fit(table)
    assert "Rivals' bids have a correlation" in str(caught[0].message)
    assert fit.diagnostics["dependence"].loc[0, "correlation"] > 0.8


@pytest.mark.parametrize("procurement", [False, True])
@pytest.mark.parametrize("winners_only", [False, True])
def test_the_value_distribution_is_recovered(procurement, winners_only):
    law, shares = stats.lognorm(0.3), np.array([0.3, 0.5, 0.7])
    table = af.simulate.first_price(
        law,
        auctions=30_000,
        n_bidders=[2, 3],
        procurement=procurement,
        winners_only=winners_only,
        seed=0,
    )
    fit, at = quiet_fit(table, procurement=procurement), law.ppf(shares)
    assert_allclose(fit.value_quantile(shares), at, rtol=0.01)
    assert_allclose(fit.value_quantile(shares, n_bidders=2), at, rtol=0.015)
    assert_allclose(fit.value_cdf(at), shares, atol=0.01)
    assert_allclose(fit.value_density(at), law.pdf(at), rtol=0.06)
    assert np.isnan(fit.value_cdf(1e6 if procurement else -1e6)) == winners_only


def test_each_type_has_its_own_distribution():
    table = two_uniforms(30_000)
    counts = {"n_bidders": {"weak": "one", "strong": "one"}}
    for fit in quiet_fit(table), quiet_fit(winners(table).assign(one=1), counts):
        assert_allclose(fit.value_quantile([0.3, 0.7], type="weak"), [0.3, 0.7], atol=0.02)
        assert_allclose(fit.value_quantile([0.3, 0.7], type="strong"), [0.6, 1.4], atol=0.04)


def test_the_distribution_is_that_of_the_homogenized_values():
    fit = quiet_fit(with_covariate(uniform(1000, (2, 4))), covariates="x")
    shares, values = np.linspace(0, 1, 11), fit.homogenized_values
    assert_allclose(fit.value_quantile(shares), values.quantile(shares), rtol=0.005)
    grid = np.linspace(values.min() - 1, values.max() + 1, 4001)
    assert np.trapezoid(fit.value_density(grid), grid) == pytest.approx(1, abs=0.02)
    assert fit.value_cdf(grid[[0, -1]]).tolist() == [0, 1]
    assert isinstance(fit.value_quantile(0.5), float)
    with pytest.raises(af.SpecificationError, match="not percentages"):
        fit.value_quantile(50)
    with pytest.raises(af.SpecificationError, match="bidder counts: 2, 4"):
        fit.value_cdf(1.0, n_bidders=3)
