"""The model of a first-price auction followed by an English one recovers what is true."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import auctionfit as af
from auctionfit._kernels.backend import Backend
from tests.support.sequential_english import (
    KONG,
    LOGNORMAL,
    STRONG,
    VARYING,
    Design,
    beta,
    fit_pairs,
    lognormal,
    plus,
)

ALIKE = Design(*lognormal(0.6), plus(0.05))


@cache
def large(design, n=2):
    table = design.draw(20_000, n_bidders=n)
    return table, fit_pairs(table)


def test_kongs_design_has_its_known_values():
    fit = large(KONG)[1]
    assert_allclose(fit.first_value([0.3495, 0.59]), [0.5, 0.98], atol=0.02)
    assert fit.first_bid(0.5) == pytest.approx(0.3495, abs=0.01)
    assert_allclose(fit.second_cdf([0.35, 0.65], 0.5), [0.245, 0.755], atol=0.02)
    assert_allclose(fit.second_cdf([0.45, 0.75], 0.5, winner=True), [0.245, 0.755], atol=0.02)
    parts = fit.decompose()
    for row in "observed", "full model":
        assert_allclose(parts.loc[row, :"second"], [0.747, 0.433, 0.395], atol=0.008)
    assert_allclose(parts.loc["no synergy", :"first"], [0.641, 1 / 3], atol=0.012)


@pytest.mark.parametrize(("design", "n"), [(KONG, 2), (STRONG, 2), (VARYING, 3)])
@pytest.mark.slow
def test_errors_shrink_to_under_two_hundredths(design, n):
    table, fit = large(design, n)
    small = [fit_pairs(table[table["auction"] // 300 == i]) for i in range(3)]
    assert design.synergy_error(fit) < 0.02 < np.mean([design.synergy_error(f) for f in small])
    assert design.first_value_error(fit, table) < 0.02
    assert fit.params["synergy"] == pytest.approx(design.mean_synergy(n), abs=0.01)
    assert fit.diagnostics["assumptions"]["holds"].all()


@pytest.mark.slow
def test_affiliation_is_not_taken_for_synergy_nor_the_reverse():
    assert abs(large(STRONG)[1].params["synergy"]) < 0.006
    fit = fit_pairs(Design(*lognormal(0), plus(0.1)).draw(5000))
    assert_allclose(fit.params, [0.1, 0], atol=0.04)
    assert fit_pairs(LOGNORMAL.draw(5000)).params["affiliation"] == pytest.approx(0.6, abs=0.04)


def test_a_second_winner_gets_her_expected_value():
    table, fit = large(VARYING, 3)
    second = table["stage"] == 2
    errors = (fit.values - table["true_value"])[second]
    assert (fit.values >= table["bid"])[second].all()
    assert errors.groupby(pd.qcut(fit.values[second], 4), observed=True).mean().abs().max() < 0.01


def test_counterfactuals_match_pairs_played_out():
    fit, rng = large(VARYING, 3)[1], np.random.default_rng(0)
    first = -np.sort(-rng.beta(2, 2, (3, 200_000)), axis=0)
    alone = rng.beta(2 + 3 * first, 5 - 3 * first)
    for row, second in (
        ("no affiliation", rng.permuted(alone.ravel()).reshape(3, -1)),
        ("full model", alone),
    ):
        lots = np.sort(first + VARYING.synergy(first, second), axis=0)
        second[0] = VARYING.synergy(first[0], second[0])
        truth = np.mean([second.argmax(axis=0) == 0, np.sort(second, axis=0)[1], lots[1]], axis=1)
        assert_allclose(
            fit.decompose().loc[row, ["same_winner", "second", "bundle"]], truth, atol=0.015
        )
    worth = np.mean([first[0] + second.max(axis=0), lots[2]], axis=1)
    assert_allclose(fit.bundling().loc["winner_value", ["sequence", "bundle"]], worth, atol=0.015)
    assert_allclose(fit.bundling().loc["revenue"], fit.decompose().loc["full model", "sequence":])


@pytest.mark.parametrize(
    ("design", "route", "n"), [(KONG, "counts", [2, 4]), (ALIKE, "sequence", 2)]
)
@pytest.mark.slow
def test_risk_aversion_is_recovered(design, route, n):
    table = design.draw(30_000, n_bidders=n, risk_aversion=0.5)
    fit = fit_pairs(table, risk_aversion="estimate")
    assert fit.params["risk_aversion"] == pytest.approx(0.5, abs=0.05)
    assert fit.diagnostics["risk_profile"][route].idxmin() == pytest.approx(0.5, abs=0.06)
    assert design.first_value_error(fit, table) < 0.02
    parts = fit.decompose()
    assert_allclose(
        parts.loc["full model", :"second"], parts.loc["observed", :"second"], atol=0.005
    )
    neutral = af.equilibrium.solve_sequence(*design, n_bidders=2).first_revenue
    assert fit.decompose(n_bidders=2).loc["no risk aversion", "first"] == pytest.approx(
        neutral, abs=0.015
    )
    assert (
        parts.loc["full model", "bundle_first_price"]
        > 1.04 * parts.loc["full model", "bundle_english"]
    )


def test_no_risk_aversion_is_found_where_there_is_none():
    fit = fit_pairs(KONG.draw(10_000, n_bidders=[2, 4]), risk_aversion="estimate")
    assert fit.params["risk_aversion"] < 0.05


@pytest.mark.slow
def test_absolute_risk_aversion_is_recovered():
    table = KONG.draw(20_000, n_bidders=[2, 4], risk_aversion=3.0, utility="cara")
    fit = fit_pairs(table, risk_aversion="estimate", utility="cara")
    assert fit.params["risk_aversion"] == pytest.approx(3, abs=0.5)


@pytest.mark.slow
def test_an_instrument_removes_the_bias_from_entry_on_unseen_value():
    rng, parts = np.random.default_rng(0), []
    unseen, nearby = rng.choice([-1, 0, 1], 20_000), rng.choice([0, 1, 2], 20_000)
    for n in range(2, 7):
        own = np.flatnonzero(3 + unseen + nearby == n)
        table = KONG.draw(own.size, n, n_bidders=n, risk_aversion=0.5)
        pair = own[table["auction"]]
        scaled = table["bid"] * np.exp(0.1 * unseen[pair])
        parts.append(table.assign(auction=pair, bid=scaled, nearby=nearby[pair]))
    table = pd.concat(parts, ignore_index=True)
    fit = fit_pairs(table, risk_aversion="estimate", instruments="nearby")
    assert fit.params["unobserved"] == pytest.approx(0.1, abs=0.02)
    assert fit.params["risk_aversion"] == pytest.approx(0.5, abs=0.1)
    assert fit_pairs(table, risk_aversion="estimate").params["risk_aversion"] < 0.25


@pytest.mark.parametrize(
    ("homogenization", "shift", "scale", "tolerance"),
    [("quantile", 0.0, 0.3, 0.02), ("quantile", 0.3, 0.0, 0.03), ("additive", 0.3, 0.0, 0.02)],
)
def test_results_come_in_money_at_any_index(homogenization, shift, scale, tolerance):
    table = large(VARYING, 3)[0]
    size = np.random.default_rng(0).uniform(-1, 1, 20_000)[table["auction"]]

    def money(amount, size):
        return (1 + amount) * np.exp(scale * size) + shift * size

    moved = table.assign(size=size, bid=money(table["bid"], size))
    fit = fit_pairs(moved, covariates="size", homogenization=homogenization)
    errors = (fit.values - money(table["true_value"], size))[table["stage"] == 1]
    assert errors.abs().quantile(0.9) < tolerance
    for own in -0.7, 0.7:
        there = fit.at(fit.pair_index[np.abs(size - own).argmin()])
        found = there.synergy(money(0.6, own), money(0.5, own))
        assert found == pytest.approx(money(0.62, own), abs=tolerance)
        assert there.first_quantile(0.5) == pytest.approx(money(0.5, own), abs=tolerance)


def test_counts_may_have_values_of_their_own():
    rich = KONG.draw(6000, 1, n_bidders=3).eval("auction = auction + 6000").eval("bid = 1.3 * bid")
    fit = fit_pairs(pd.concat([KONG.draw(6000), rich], ignore_index=True))
    assert fit.synergy(0.5, 0.5, n_bidders=2) == pytest.approx(0.6, abs=0.02)
    assert fit.synergy(0.65, 0.65, n_bidders=3) == pytest.approx(0.78, abs=0.02)
    assert fit.second_cdf(0.65, 0.65, n_bidders=3) == pytest.approx(0.5, abs=0.03)


@pytest.mark.slow
def test_types_keep_their_own_values_and_synergy():
    designs = {
        "a": Design(*beta(3), plus(0.15)),
        "b": Design(stats.powerlaw(2), beta(1)[1], plus(0)),
    }
    both = Design(*({label: own[i] for label, own in designs.items()} for i in range(3)))
    table = both.draw(20_000, n_bidders=[{"a": 1, "b": 1}, {"a": 2, "b": 1}])
    fit = fit_pairs(table)
    assert_allclose(fit.params[["synergy[a]", "synergy[b]"]], [0.15, 0], atol=0.02)
    for label, design in designs.items():
        assert design.synergy_error(fit, type=label) < 0.04
        assert design.first_value_error(fit, table[table["type"] == label]) < 0.03
    parts = fit.decompose(n_bidders={"a": 1, "b": 1})
    assert_allclose(parts.loc["full model", :"second"], parts.loc["observed", :"second"], atol=0.01)
    with pytest.raises(af.SpecificationError, match="as type one of 'a', 'b'"):
        fit.first_value(0.4, n_bidders=2)


@pytest.mark.parametrize("n", [2, 3])
def test_the_papers_sieve_recovers_its_design(n):
    table = KONG.draw(10_000, n_bidders=n)
    fit = fit_pairs(table, method="bernstein", orders=(8, 3))
    assert fit.params["synergy"] == pytest.approx(0.1, abs=0.015)
    assert KONG.first_value_error(fit, table) < 0.03


def test_a_lighter_penalty_picks_the_larger_sieve():
    table, sizes = KONG.draw(500), []
    for rule, penalty in ("bic", np.log(500)), ("ic4", 0.5):
        tried = fit_pairs(table, method="bernstein", orders=rule).diagnostics["orders"]
        free = tried.index.map(lambda orders: 2 * (orders[0] - 1) * (orders[1] + 1))
        assert_allclose(tried["criterion"], penalty * free - 2 * tried["log_likelihood"])
        sizes.append(free[tried["criterion"].argmin()])
    assert sizes[0] < sizes[1]


@pytest.mark.parametrize("options", [{}, {"method": "bernstein", "orders": (5, 3)}])
def test_a_broken_ordering_is_reported_or_ruled_out(options):
    table = Design(stats.uniform(), lambda v: stats.beta(4 - 2 * v, 2 + 2 * v), plus(0)).draw(2000)
    free, ordered = (fit_pairs(table, ordered=o, **options) for o in (False, True))
    assert free.params["affiliation"] < -0.3
    assert free.diagnostics["warnings"]["message"].str.contains("AS4").any()
    cdfs = ordered.second_cdf(
        np.linspace(0.1, 0.9, 9), ordered.first_quantile([[0.1], [0.5], [0.9]])
    )
    assert np.diff(cdfs, axis=0).max() < 1e-3


@pytest.mark.parametrize(
    ("design", "name"),
    [
        (Design(stats.uniform(1, 0.3), lambda v: stats.norm(2 * v, 0.2), plus(0)), "AS5"),
        (Design(*beta(0), lambda v1, v2: v2 + 0.3 - 0.4 * v1), "AS6"),
        (Design(*beta(0), plus(0.5)), "AS3"),
    ],
)
def test_a_broken_assumption_is_named(design, name):
    checks = fit_pairs(design.draw(5000)).diagnostics["assumptions"]
    assert checks.index[~checks["holds"]].str.startswith(name).any()


def test_differences_between_pairs_are_noticed():
    with pytest.warns(af.errors.ModelFitWarning) as caught:
        af.SequentialEnglish().fit(LOGNORMAL.draw(1000, scale_spread=0.5))
    assert any("AS1" in str(each.message) for each in caught)


def test_the_likelihood_is_the_chance_of_the_outcome():
    """Three bidders with the distributions x, x² and x³; the first wins at the price."""
    tables = np.array([[0, 1 / 3, 2 / 3, 1], [0, 0, 1 / 3, 1], [0, 0, 0, 1]])[..., None]
    rest = np.arange(3, dtype=np.int32), np.array([0.6]), np.zeros((3, 1)), np.zeros(1, np.int32)
    total = Backend().score_bernstein(tables, *rest, False)[0]
    assert total == pytest.approx(np.log(0.4 * 5 * 0.6**4))


@pytest.mark.parametrize("backend", ["compiled", "python"])
def test_repeats_and_widths_equal_copied_pairs_and_zero_coefficients(backend):
    rng, score = np.random.default_rng(0), Backend(backend).score_warped
    widths, repeats = np.array([8] * 9 + [5, 2], np.int32), rng.integers(1, 4, 200)
    used = np.tile(np.arange(8) < np.append(widths, 2)[:, None], (2, 1, 1))
    tables = np.sort(rng.uniform(size=used.shape), axis=1)
    tables[:, 9:] /= 20
    shared = np.array([0.3, -2, 0.7]), np.array([1, 0, 1], np.int32)
    by_pair = [rng.uniform(-4, 4, 200), rng.normal(size=(2, 2, 200))]
    by_pair += [rng.uniform(size=(3, 8, 200)) / 4, rng.integers(3, size=200, dtype=np.int32)]
    copies = [*(array.repeat(repeats, axis=-1) for array in by_pair), np.ones(repeats.sum())]
    by_pair += [1.0 * repeats, np.zeros((200, 1))]
    total, gradient, information, _ = score(tables, widths, *shared, *by_pair, True)
    whole = score(
        tables * used,
        np.full(11, 8, np.int32),
        *shared,
        *copies,
        np.zeros((repeats.sum(), 1)),
        True,
    )
    assert total == pytest.approx(whole[0], rel=1e-12)
    assert gradient == pytest.approx(whole[1] * used.ravel(), rel=1e-9)
    assert information == pytest.approx(whole[2] * np.outer(used, used), rel=1e-9)


@pytest.mark.parametrize(
    ("kernel", "nodes"), [("score_bernstein", 1), ("score_warped", 1), ("score_warped", 8)]
)
def test_gradients_match_differences(kernel, nodes):
    rng = np.random.default_rng(0)
    kinds, winner = np.array([1, 0, 1], np.int32), rng.integers(3, size=200, dtype=np.int32)
    tables, price = np.sort(rng.uniform(size=(2, 12, 8)), axis=1), rng.uniform(size=200)
    rest = kinds, price, rng.uniform(size=(3, 200)), winner
    if kernel == "score_warped":
        tables[:, 9:] /= 20
        bends, terms = rng.normal(size=(2, 2, 200)), rng.uniform(size=(3, 8, 200)) / 4
        widths = np.array([8] * 9 + [5, 2], np.int32)
        repeats = rng.integers(1, 4, 200 // nodes).repeat(nodes) * 1.0
        by_pair = 8 * price - 4, bends, terms, winner, repeats, price.reshape(-1, nodes)
        rest = widths, np.array([0.3, -2, 0.7]), kinds, *by_pair
    score, step = getattr(Backend(), kernel), 1e-7 * rng.normal(size=tables.shape)
    change = score(tables + step, *rest, False)[0] - score(tables - step, *rest, False)[0]
    assert change / 2 == pytest.approx(score(tables, *rest, False)[1] @ step.ravel(), rel=1e-5)
