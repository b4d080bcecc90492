"""Data that depart from the paper's design get the right answer, or a warning."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import auctionfit as af
from auctionfit.models.affiliated_values.pooling import copula_correlation
from tests.support import affiliated_designs as designs
from tests.support.affiliated_designs import SHAPES, Clayton, auctions, with_cancellations
from tests.support.affiliated_values import draw, fit_entries, warned

RANKS = np.array([0.03, 0.25, 0.75, 0.97])
COSTS = {"values": "gamma", "procurement": True}


def true_markup(table):
    amounts = table[["bid", "true_value"]]
    return (1 - amounts.min(axis=1) / amounts.max(axis=1)).median()


@pytest.mark.parametrize(
    ("values", "sign", "copula"), [("narrow", 1, designs.Gaussian), ("gamma", -1, Clayton)]
)
def test_the_designs_bids_are_best_responses(values, sign, copula):
    bids, joint = designs.strategy(values, sign, copula, 0.4, 3), copula(0.4)
    log_cdf, log_pdf = joint.given(designs.SCORES)
    for own in 360, 440, 540:
        chances = np.exp(2 * log_cdf) @ np.exp(joint.log_prior + log_pdf[own])
        profits = (designs.signed_values(values, sign, designs.SCORES[own]) - bids) * chances
        assert abs(profits.argmax() - own) <= 1


@pytest.mark.parametrize(("design", "pools"), [({}, [(2, 4), (5, 8), (9, 18)]), (COSTS, [(2, 18)])])
@pytest.mark.slow
def test_pools_neither_bias_the_unobservable_nor_fake_common_values(design, pools):
    table = auctions(12_000, entry="many", correlation=0.15, **design)
    fit = fit_entries(table, pools=pools, procurement=bool(design))
    assert fit.params["unobserved"] == pytest.approx(-0.7 if design else 0.7, abs=0.08)
    medians = [fit.value_quantile(0.5, n_bidders=group) for group in [(2, 4), (5, 8), (9, 18)]]
    truth = np.e * designs.VALUES[design.get("values", "lognormal")].median()
    assert_allclose(medians, truth, rtol=0.05)
    assert fit.correlation.nunique() == len(pools)


def test_bids_rise_with_the_count_within_a_pool():
    fit = fit_entries(auctions(1500, values="narrow"), pools=[(2, 9)])
    truth = [np.e * designs.strategy("narrow", 1, designs.Gaussian, 0.3, n)[440] for n in (2, 3, 5)]
    assert_allclose(fit.diagnostics["counts"].loc[[2, 3, 5], "median_bid"], truth, rtol=0.04)


@pytest.mark.parametrize(
    "design",
    [{"shape": "lognormal", "values": "narrow"}, {"shape": "skewed", "correlation": 0.1} | COSTS],
)
@pytest.mark.slow
def test_a_curved_unobservable_leaves_the_correlation_constant(design):
    table, sign = auctions(12_000, **design), -1 if "procurement" in design else 1
    fit, small = (
        fit_entries(t, procurement=sign < 0) for t in (table, table.query("auction < 300"))
    )
    assert_allclose(fit.correlation, design.get("correlation", 0.3), atol=0.08)
    truth = sign * SHAPES[design["shape"]](RANKS)
    errors = [np.abs(each.unobserved_effect(RANKS) - truth).max() for each in (fit, small)]
    assert errors[0] < min(0.05, errors[1])
    assert not warned(fit, "copula")


@pytest.mark.slow
def test_the_papers_line_remains_and_bends_the_correlations():
    table = auctions(2000, shape="lognormal", values="narrow")
    line, curve = (fit_entries(table, unobserved_shape=shape) for shape in ("linear", "flexible"))
    assert_allclose(line.unobserved_effect(RANKS), line.params["unobserved"] * (RANKS - 0.5), 1e-3)
    assert line.correlation[2] - line.correlation[4] > 0.2 > np.ptp(curve.correlation)
    ranks = (np.arange(2000) + 0.5) / 2000
    slope = np.polyfit(ranks, curve.unobserved_effect(ranks), 1)[0]
    assert slope == pytest.approx(curve.params["unobserved"], rel=2e-3)


def test_correlations_that_differ_are_not_shrunk_together():
    parts = [auctions(2000, correlation=rho) for rho in (0.6, 0.1)]
    fit = fit_entries(pd.concat([parts[0].query("n_bidders < 4"), parts[1].query("n_bidders > 3")]))
    assert_allclose(fit.correlation[[2, 3, 4, 5]], [0.6, 0.6, 0.1, 0.1], atol=0.08)


@pytest.mark.parametrize("slot", [-4.0, -0.7, 0.5])
def test_a_correlation_stays_in_its_range_and_has_its_slope(slot):
    frame = fit_entries(draw(100))._start.frame
    (low, _), (rho, slope), (high, _) = (
        copula_correlation(slot + step, 0, 6, frame) for step in (-1e-5, 0, 1e-5)
    )
    assert -1 / 5 < rho < 1
    assert slope == pytest.approx((high - low) / 2e-5, rel=1e-4)


@pytest.mark.slow
def test_errors_in_the_thresholds_do_not_pass_for_affiliation(tmp_path):
    fit = fit_entries(draw(2000, unobserved=6, values=stats.lognorm(0.1), correlation=0.3))
    assert_allclose(fit.correlation, 0.3, atol=0.08)
    again = af.load(fit.save(tmp_path / "fit"))._resampler()[0](np.ones(2000, np.int64))
    assert_allclose(again.correlation, fit.correlation, atol=0.02)


@pytest.mark.parametrize("design", [{"values": "narrow"}, COSTS])
def test_heterogeneity_that_moves_no_entry_is_warned_of(design):
    table = auctions(800, correlation=0, unrelated=0.3, **design)
    model = af.AffiliatedValues(covariates="x1 + x2", instruments="z", procurement=len(design) > 1)
    with pytest.warns(af.errors.ModelFitWarning, match="moves no entry") as caught:
        fit = model.fit(table)
    (stated,) = re.findall(
        r"as low as ([\d.]+)%", str(caught.pop(af.errors.ModelFitWarning).message)
    )
    assert float(stated) / 100 == pytest.approx(true_markup(table), rel=0.2)
    assert f"about {stated}%" in fit.summary().facts["Markup"]


@pytest.mark.slow
def test_the_model_that_the_warning_names_has_the_right_markups():
    table = auctions(800, correlation=0, unrelated=0.3, values="narrow")
    fit = af.FirstPrice(covariates="x1 + x2", unobserved=True).fit(table)
    assert fit.markups.median() == pytest.approx(true_markup(table), rel=0.15)


def test_another_copula_is_warned_of():
    assert warned(fit_entries(auctions(1000, copula=Clayton)), "do not follow a Gaussian copula")


@pytest.mark.slow
def test_the_copulas_statistics_are_standard_normal_when_it_holds():
    fits = [fit_entries(auctions(400, seed)) for seed in range(30)]
    scores = np.array([fit.diagnostics["copula"]["statistic"].drop("all") for fit in fits])
    assert np.abs(scores.mean(axis=0)).max() < 0.6
    assert 0.8 < scores.std() < 1.15
    assert sum(warned(fit, "copula") for fit in fits) <= 2


def test_two_bidders_leave_the_skewness_untested_and_say_so():
    fit = fit_entries(auctions(600).query("n_bidders == 2"), unobserved=False)
    assert "skewness" not in fit.diagnostics["copula"].index
    assert "too few auctions with three bids" in fit.summary().facts["Copula"]


@pytest.mark.parametrize("design", [{}, COSTS])
def test_cancelled_sales_are_no_reserve(design):
    table = with_cancellations(auctions(800, entry="lone", **design), 0.08)
    fit, blind = (fit_entries(table, {"sold": s}, procurement=bool(design)) for s in (None, False))
    assert fit.values.isna().equals((table["n_bidders"] == 1).rename("value"))
    assert_allclose(fit.values, blind.values, rtol=1e-6)
    assert fit.dropped["reason"].equals(blind.dropped["reason"])
    assert warned(fit, "taken as cancelled")
    assert not warned(blind, "cancelled")
    assert_allclose(fit._resampler()[0](np.ones(800, np.int64)).params, fit.params, atol=0.01)


@pytest.mark.slow
def test_a_secret_reserve_is_told_from_cancellations_beside_it():
    table = draw(10_000, secret_reserve=stats.lognorm(0.7, scale=0.3), entry=(0, 1, 1, 2))
    fit = fit_entries(with_cancellations(table, 0.08))
    assert_allclose(fit.diagnostics["secret_reserve"].loc[[2, 4], "cancelled"], 0.08, atol=0.025)
    errors = (fit.values / table["true_value"] - 1).groupby(table["n_bidders"]).median()
    assert errors[[1, 2, 3]].abs().max() < 0.08


@pytest.mark.parametrize("unsold", ["one", "the worst"])
def test_unsold_lots_do_not_hide_a_public_reserve(unsold):
    table = auctions(400).drop(columns="n_bidders").eval("reserve = 0.15 * exp(x1 + x2)")
    table = table.query("bid > reserve")
    best = table.eval("bid / reserve").groupby(table["auction"]).transform("max")
    fit = fit_entries(table.assign(sold=table["auction"] != 7 if unsold == "one" else best > 2))
    assert warned(fit, "Bids reach the reserve")
    assert not warned(fit, "cancelled")
    assert (
        fit.summary().facts["Reserve"].startswith("none found: 1 " if unsold == "one" else "secret")
    )


@pytest.mark.slow
def test_the_origin_of_an_interaction_changes_nothing():
    table = auctions(1500, values="narrow").eval("year = 1990 + auction % 21")
    table["bid"] *= np.exp(0.03 * (table["year"] - 2000) * (table["true_unobserved"] - 0.5))
    fit, moved = (fit_entries(table, interactions=term) for term in ("year", "I(year - 2010)"))
    assert_allclose(fit.params, moved.params, atol=1e-6)
    assert_allclose(fit.params[["unobserved", "unobserved:year"]], [0.7, 0.03], rtol=0.15)
