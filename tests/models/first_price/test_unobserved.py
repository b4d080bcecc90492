"""An unobserved factor: the estimates against a known truth, and on bids as untidy as real ones."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import auctionfit as af
from tests.support.first_price import quiet_fit, two_uniforms, uniform, uniform_with_reserve, warned
from tests.support.unobserved import VALUES, Design, log_error, with_factor

DESIGNS = [
    Design("uniform", "skewed", (2,)),
    Design("lognormal", "heavy"),
    Design("gamma", "left-skewed", (3, 6), procurement=True),
    Design("Pareto", "normal", known_count=False),
    Design("triangular", "normal", (3,), risk_aversion=0.4),
    Design("narrow", "skewed", ratio=40, procurement=True),
]


def margin_ratio(fit):
    observed, model = fit.diagnostics["fit"].loc["winning_margin"]
    return model / observed


@pytest.mark.parametrize("design", DESIGNS, ids=lambda design: design.values)
def test_values_are_nearly_as_good_as_the_true_densities_allow(design):
    table = design.draw(3000)
    fit = af.FirstPrice(**design.options).fit(table)
    assert log_error(fit, table) < 1.15 * design.floor(table)
    assert fit.markups.mean() == pytest.approx(table["markup"].mean(), rel=0.06)
    assert fit.markup_quantile(0.5) == pytest.approx(design.median_markup(), rel=0.06)
    assert fit.decompose()["private"] == pytest.approx(design.private_share(), rel=0.12)
    assert margin_ratio(fit) == pytest.approx(1, abs=0.08)
    logs = np.log(fit.auction_factor)
    assert logs.mean() == pytest.approx(0, abs=1e-9)
    assert np.polyfit(logs, np.log(table["factor"]), 1)[0] == pytest.approx(1, abs=0.05)


def test_both_distributions_are_recovered_better_as_the_sample_grows():
    design, shares = Design("beta", "skewed", (3, 4)), np.linspace(0.05, 0.95, 19)
    values = np.log(VALUES["beta"].ppf(shares))

    def errors(auctions, seed):
        fit = quiet_fit(design.draw(auctions, seed), unobserved=True)
        found = np.log([fit.value_quantile(shares), fit.factor_distribution().ppf(shares)])
        return np.abs(found - [values, design.log_factor(shares)]).mean(axis=1)

    small, large = (np.mean([errors(n, seed) for seed in range(4)], axis=0) for n in (200, 12_800))
    assert (large < small / 3).all()
    assert large.max() < 0.005


def test_without_a_factor_none_is_found_and_the_fit_is_the_plain_one():
    found = 0
    for seed in range(40):
        table = uniform(200, (2, 4), seed)
        fit, plain = quiet_fit(table, unobserved=True), quiet_fit(table)
        if fit.decompose()["unobserved"] > 0:
            found += 1
            continue
        assert_array_equal(fit.values, plain.values)
        assert (fit.auction_factor == 1).all()
        assert "no factor found" in fit.summary()
    assert found <= 2


def test_the_variance_is_split_among_covariates_factor_and_private_values():
    table = with_factor(with_factor(uniform(4000, (2, 5)), 0.4, 1).eval("size = factor"), 0.3, 2)
    fit = af.FirstPrice(covariates="log(size)", unobserved=True).fit(table)
    private = 1 - 2 * np.log(2) ** 2  # The variance of the log of a uniform on [1, 2].
    parts = np.array([0.4**2, 0.3**2, private])
    assert fit.decompose().index.tolist() == ["covariates", "unobserved", "private"]
    assert_allclose(fit.decompose(), parts / parts.sum(), atol=0.02)
    assert fit.params["log(size)"] == pytest.approx(1, abs=0.04)
    assert fit.homogenized_values.quantile([0.02, 0.98]).between(0.95, 2.05).all()


def test_types_have_their_own_values():
    table = with_factor(two_uniforms(4000), 0.6)
    fit = quiet_fit(table, unobserved=True)
    for kind, top in ("weak", 1), ("strong", 2):
        assert_allclose(fit.value_quantile([0.3, 0.6, 0.9], type=kind) / top, [0.3, 0.6, 0.9], 0.07)
    markups = [x.groupby(table["type"]).mean() for x in (fit.markups, table.eval("1 - bid/truth"))]
    assert_allclose(*markups, rtol=0.06)


@pytest.mark.parametrize("aversion", [0.0, 0.5])
def test_risk_aversion_is_estimated(aversion):
    table = with_factor(uniform(4000, (2, 3, 6), risk_aversion=aversion), 0.2)
    fit = quiet_fit(table, unobserved=True, risk_aversion="estimate")
    assert fit.risk_aversion == pytest.approx(aversion, abs=0.1)
    assert fit.risk_aversion >= 0


def test_better_lots_may_draw_more_bidders():
    table = with_factor(uniform(3000, (2, 3, 5)), 0.3)
    better = table.groupby("auction")["bid"].transform("size") ** 0.7
    table[["bid", "truth"]] = table[["bid", "truth"]].mul(better, axis=0)
    fit = af.FirstPrice(unobserved=True).fit(table)
    assert fit.markups.mean() == pytest.approx(table.eval("1 - bid / truth").mean(), rel=0.06)
    assert_allclose(*(fit.value_quantile([0.2, 0.8], n_bidders=n) for n in (2, 5)), rtol=0.03)


@pytest.mark.parametrize("procurement", [False, True])
def test_one_wild_bid_in_a_hundred_is_flagged_and_moves_nothing(procurement):
    table = with_factor(uniform(2000, (3, 4, 5), procurement=procurement), 0.5)
    rng, shares = np.random.default_rng(3), np.linspace(0.05, 0.95, 10)
    wrong = np.sort(rng.choice(len(table), len(table) // 100, replace=False))
    untidy = table.copy()
    untidy.loc[wrong, "bid"] *= rng.choice([0.01, 0.1, 10, 1000], wrong.size)
    clean = af.FirstPrice(unobserved=True, procurement=procurement).fit(table)
    with pytest.warns(af.errors.OutlierWarning, match="Far from their rivals"):
        fit = clean.model.fit(untidy)
    assert set(wrong) <= set(fit.diagnostics["outliers"].index)
    assert len(fit.diagnostics["outliers"]) < 1.2 * wrong.size
    assert_allclose(fit.value_quantile(shares), clean.value_quantile(shares), rtol=0.01)
    assert_allclose(fit.decompose(), clean.decompose(), atol=0.01)
    assert fit.revenue() == pytest.approx(clean.revenue(), rel=0.01)


def test_an_auction_in_another_unit_is_flagged():
    table = with_factor(uniform(500), 0.3)
    clean = quiet_fit(table, unobserved=True)
    fit = quiet_fit(table.eval("bid = bid * (1 + 999 * (auction == 7))"), unobserved=True)
    assert fit.diagnostics["outliers"]["reason"].tolist() == ["auction far from all others"] * 4
    assert fit.revenue() == pytest.approx(clean.revenue(), rel=0.01)


def test_bids_on_a_floor_are_flagged():
    table = with_factor(with_factor(uniform(800), 1.0, 1).eval("appraisal = 1.1 * factor"), 0.2, 2)
    table["bid"] = table[["bid", "appraisal"]].max(axis=1)
    fit = quiet_fit(table, unobserved=True, covariates="log(appraisal)")
    reasons = fit.diagnostics["outliers"]["reason"]
    on_floor = table.query("bid == appraisal").index
    assert reasons.index[reasons == "equals appraisal"].tolist() == on_floor.tolist()
    assert "MassPointWarning" in warned(fit)


def test_a_lone_bid_is_reported_unless_bidders_do_not_know_their_number():
    table = with_factor(uniform(600, (2, 3)), 0.4)
    table = table.query("auction >= 30 or bidder == 0")
    fit = quiet_fit(table, unobserved=True)
    assert fit.dropped["auction"].tolist() == list(range(30))
    for column in fit.values, fit.markups, fit.auction_factor:
        assert_array_equal(column.isna(), table["auction"] < 30)
    assert quiet_fit(table, unobserved=True, known_count=False).values.notna().all()


def test_auctions_that_spread_unequally_are_found_and_fitted():
    rng, table = np.random.default_rng(0), uniform(2000, (3, 4, 6), procurement=True)
    level = rng.normal(0, 1.3, 2000)[table["auction"]]
    width = 0.2 * np.exp(-0.3 * level + rng.normal(0, 0.3, 2000)[table["auction"]])
    for column in "bid", "truth":  # An equilibrium stays one if costs are shifted and scaled.
        table[column] = np.exp(level) * (1 + width * (table[column] - 1))
    fit = af.FirstPrice(unobserved=True, procurement=True).fit(table)
    test = fit.diagnostics["independence"].iloc[0]
    assert test["correlation"] < -0.3
    assert test["pvalue"] < 1e-6
    assert set(fit.diagnostics["groups"]["spread"]) >= {"narrow", "middle", "wide"}
    assert margin_ratio(fit) == pytest.approx(1, abs=0.1)
    quantiles = table.eval("1 - truth / bid").quantile([0.25, 0.5, 0.75])
    assert_allclose(fit.markup_quantile(quantiles.index), quantiles, rtol=0.06)
    assert fit.markups.mean() == pytest.approx(table.eval("1 - truth / bid").mean(), rel=0.15)
    grid = np.linspace(*fit.value_quantile([0.001, 0.999]), 200)
    assert np.trapezoid(fit.value_density(grid), grid) == pytest.approx(1, abs=0.01)
    assert "Unseen classes of auctions" in fit.summary()
    assert (fit.values > 0).all()


@pytest.mark.slow
def test_the_test_of_independence_has_its_size():
    design = Design("gamma", "skewed", (3, 5))
    fits = (quiet_fit(design.draw(300, seed), unobserved=True) for seed in range(200))
    pvalues = np.array([fit.diagnostics["independence"].loc[0, "pvalue"] for fit in fits])
    assert 0.015 <= np.mean(pvalues < 0.05) <= 0.09


@pytest.mark.parametrize("covariates", ["log(estimate)", None])
def test_caltrans_margins_are_matched_and_costs_are_positive(caltrans, covariates):
    roles = {"auction": "proj_id", "bid": "bidamount"}
    options = {"procurement": True, "covariates": covariates}
    fit = quiet_fit(pd.read_csv(caltrans), roles, unobserved=True, **options)
    assert margin_ratio(fit) == pytest.approx(1, abs=0.2)
    assert (fit.values < 0).mean() <= 0.01
    assert "ModelFitWarning" not in warned(fit)
    assert "unusable" in quiet_fit(pd.read_csv(caltrans), roles, **options).summary()


@pytest.mark.slow
def test_timber_margins_are_matched():
    roles = {"auction": "auctionid", "bid": "actual_bid"}
    covariates = "log(adv_value) + log(hhi) + C(year) + C(forest)"
    fit = quiet_fit(af.datasets.timber(), roles, unobserved=True, covariates=covariates)
    assert margin_ratio(fit) == pytest.approx(1, abs=0.2)
    assert warned(fit) == {"OutlierWarning", "RepeatedRowsWarning"}
    assert 0 < fit.revenue(fit.optimal_reserve()) / fit.revenue() - 1 < 0.01
    with pytest.warns(af.errors.CounterfactualWarning, match="of the bidders' surplus"):
        fit.counterfactual()


def test_row_order_labels_currency_threads_and_backend_change_nothing():
    table = with_factor(two_uniforms(300), 0.5)
    fit = quiet_fit(table, unobserved=True, threads=1).bootstrap(39, seed=1)
    other = table.sample(frac=1, random_state=0).eval("bid = bid * 137.3")
    other["auction"] = other["auction"].map(lambda code: f"lot {code * 7 % 300}")
    again = quiet_fit(other, unobserved=True, threads=2).bootstrap(39, seed=1)
    assert_allclose(again.values.sort_index() / 137.3, fit.values, rtol=1e-9)
    assert_allclose(*(each.interval("decompose") for each in (again, fit)), rtol=1e-6)
    twin = quiet_fit(table, unobserved=True, backend="python")
    assert_allclose(twin.values, fit.values, rtol=1e-6)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (uniform(99).query("bidder == 0").assign(n_bidders=4), {}, "A winning bid alone"),
        (uniform_with_reserve(np.full(200, 0.4), 3), {}, "The reserve binds"),
        (uniform(19), {}, "needs 20 auctions"),
        (with_factor(uniform(99), 1.0), {"risk_aversion": "estimate"}, "bidder count"),
    ],
)
def test_what_the_bids_cannot_reveal_is_refused(table, options, message):
    with pytest.raises(af.IdentificationError, match=message):
        quiet_fit(table, unobserved=True, **options)


@pytest.mark.parametrize("options", [{"homogenization": "additive"}, {"method": "textbook"}])
def test_options_without_a_factor_are_refused(options):
    with pytest.raises(af.SpecificationError, match="Leave out"):
        af.FirstPrice(unobserved=True, **options)


def test_a_price_on_every_row_is_refused():
    with pytest.raises(af.DataError, match="keep only the winners' rows"):
        quiet_fit(with_factor(uniform(99).assign(bid=1.0), 1.0), unobserved=True)
