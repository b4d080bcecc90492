"""Lot quality that the table lacks: the checks that notice it, and the fit that takes it out."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy import stats
from typer.testing import CliRunner

import auctionfit as af
from auctionfit import cli
from tests.support.externalities import ENTRY, UNSEEN, exact, fit_types, with_quality

NONE = exact(1000, ENTRY, loss=0)
BALANCED = [(0, 3), (3, 0), (1, 1), (2, 2)]


def warned(fit, words):
    return fit.diagnostics["warnings"]["message"].str.contains(words, regex=False).any()


def scaled(table, seed=0):
    """Each mill adds 0.1 to the log quality."""
    noise = np.random.default_rng(seed).normal(0, 0.2, table["auction"].max() + 1)
    logs = 0.1 * table["n_M"] + noise[table["auction"]]
    factor = np.exp(logs - logs.mean())
    return table.assign(bid=table["bid"] * factor, value=table["value"] * factor, factor=factor)


@cache
def small():
    table = scaled(exact(100, BALANCED))
    return table, fit_types(table, unobserved=True)


@cache
def without_externality():
    table = with_quality(NONE, 2000)
    return table, fit_types(table, unobserved=True)


def test_quality_that_draws_mills_fakes_externalities_and_is_warned_of():
    fit = fit_types(with_quality(NONE, 1000, deviation=0.08))
    assert fit.params.iloc[0] < -0.05 < 0.05 < fit.params.iloc[1]
    assert warned(fit, "passes for an externality")
    assert warned(fit, "pass unobserved=True (--unobserved).")
    assert warned(fit, "for 'L' if 'L' wins")


def test_rare_sets_whose_bids_differ_by_externalities_show_no_correlation():
    sets = [(n, 0) for n in range(2, 12)] + [(n, n) for n in range(1, 6)]
    fits = [fit_types(exact(4, sets, seed=seed), free=[], method="median") for seed in range(25)]
    scores = [fit.diagnostics["dependence"]["z"][0] for fit in fits]
    assert abs(np.mean(scores)) < 0.6
    assert 0.6 < np.std(scores) < 1.4


@pytest.mark.parametrize("method", ["pooled", "mean"])
def test_only_a_loss_that_is_negative_beyond_chance_is_warned_of(method):
    assert warned(fit_types(exact(200, loss=-0.1), method=method), "negative beyond chance")
    assert not warned(fit_types(exact(200, loss=0), method=method), "negative beyond chance")


def test_winning_bids_cannot_show_quality_and_the_summary_says_so():
    table = exact(60)
    winners = table.loc[table.groupby("auction")["bid"].idxmax()]
    assert "Winning bids cannot show" in str(fit_types(winners).summary())
    with pytest.raises(af.IdentificationError, match="Add the losing bids"):
        fit_types(winners, unobserved=True)


def test_a_covariate_that_suits_one_type_is_warned_of():
    table = exact(150)
    table["x"] = np.random.default_rng(0).normal(size=900)[table["auction"]]
    common = table.assign(bid=table["bid"] * np.exp(0.3 * table["x"]))
    suited = common.assign(bid=common["bid"] * np.exp(0.05 * table["x"] * (table["type"] == "M")))
    assert not warned(fit_types(common, covariates="x"), "suit one type")
    fit = fit_types(suited, covariates="x")
    assert warned(fit, "suit one type")
    assert fit.diagnostics["advantages"].loc["x", "M"] > 3


def test_nothing_is_found_where_quality_draws_mills():
    fit = without_externality()[1]
    assert_allclose(fit.params, 0, atol=0.06)
    assert fit.diagnostics["warnings"].empty
    assert_allclose(fit.value_quantile([0.2, 0.5, 0.8]), [1.2, 1.5, 1.8], atol=0.04)
    assert fit.revenue(externalities=False) == pytest.approx(fit.revenue(), abs=0.03)


def test_values_markups_and_factors_are_expectations():
    table, fit = without_externality()
    logs = np.log(fit.auction_factor)
    assert logs.mean() == pytest.approx(0, abs=1e-9)
    truths = np.log(table["factor"]), table["value"], 1 - table["bid"] / table["value"]
    for expected, truth in zip((logs, fit.values, fit.markups), truths, strict=True):
        line = stats.linregress(expected, truth)
        assert line.slope == pytest.approx(1, abs=0.08)
        assert line.rvalue > 0.8
        assert expected.mean() == pytest.approx(truth.mean(), abs=0.02)


def test_a_true_externality_is_found_and_errors_shrink():
    table = scaled(exact(2500, BALANCED))
    fit = fit_types(table, unobserved=True)
    assert_allclose(fit.params, 0.3, atol=0.05)
    assert np.abs(fit.params - 0.3).sum() < np.abs(small()[1].params - 0.3).sum()
    assert warned(fit, "Too few mixes of types meet")


def test_order_labels_currency_threads_and_any_factor_change_nothing():
    table, fit = small()
    other = table.sample(frac=1, random_state=0).eval("bid = 1e4 * bid")
    other["auction"] = np.random.default_rng(0).permutation(400)[other["auction"]]
    other["type"] = other["type"].map({"L": "M", "M": "L"})
    moved = fit_types(other, unobserved=True, threads=1)
    assert_allclose(moved.params[::-1], 1e4 * fit.params, rtol=1e-3)
    assert_allclose(moved.values.loc[table.index], 1e4 * fit.values, rtol=1e-3)
    fits = fit, fit_types(scaled(table, seed=1), unobserved=True)
    assert_allclose(*(each.params / each.value_quantile(0.5) for each in fits), rtol=1e-6)


def test_a_wild_bid_and_a_wild_auction_are_reported_and_move_little():
    table, clean = small()
    wild = (table.index == 900) | (table["auction"] == 7)
    table = table.assign(bid=(table["bid"] * np.where(wild, 1000, 1)).mask(table.index == 3))
    fit = fit_types(table, unobserved=True)
    assert set(fit.diagnostics["outliers"].index) == set(table.index[wild])
    assert fit.values.isna().sum() == fit.auction_factor.isna().sum() == len(fit.dropped) == 1
    assert_allclose(fit.params, clean.params, atol=0.04)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"method": "ks"}, af.SpecificationError, "Leave out method"),
        ({"instruments": "n_L"}, af.SpecificationError, "needs no instruments"),
        ({"homogenization": "additive"}, af.SpecificationError, "--additive"),
        ({"proportional": True}, af.IdentificationError, "only auctions with several types"),
        ({"free": "all"}, af.IdentificationError, "identify only"),
    ],
)
def test_what_the_factor_leaves_unanswered_is_refused(options, error, message):
    with pytest.raises(error, match=message):
        fit_types(exact(40, BALANCED), unobserved=True, **options)


def test_too_few_auctions_are_refused():
    with pytest.raises(af.IdentificationError, match="need 100 auctions"):
        fit_types(exact(20, BALANCED), unobserved=True)


@pytest.mark.slow
def test_unlike_costs_with_an_externality():
    design = UNSEEN["Unlike Weibull costs, 0.1 and 0"]
    table = with_quality(design.draw(1500), 6000)
    fit = design.fit(table, unobserved=True)
    assert_allclose(fit.params, design.truth, atol=0.04)
    assert (fit.values / table["value"] - 1).abs().mean() < 0.04


@pytest.mark.slow
def test_sets_whose_values_spread_unequally_get_their_own_spreads():
    """Where mills outnumber loggers, the values are uniform on half the range."""
    table = NONE[NONE["auction"] < 400 * len(ENTRY)]
    narrow = 1.5 + (table["bid"] - 1.5) / 2
    table = scaled(table.assign(bid=narrow.where(table["n_M"] > table["n_L"], table["bid"])))
    fit = fit_types(table, unobserved=True)
    assert "have their own spread" in " ".join(str(fit.summary()).split())
    assert_allclose(fit.params, 0, atol=0.08)


@pytest.mark.slow
def test_a_fixed_externality_is_in_money():
    table = scaled(exact(1000, BALANCED)).eval("bid = 100 * bid")
    fit = fit_types(table, unobserved=True, fixed={("L", "L"): 30})
    assert_allclose(fit.externality, 30 * np.eye(2), atol=5)


@pytest.mark.slow
def test_a_bootstrapped_result_is_saved_whole_and_reported(tmp_path):
    fit = small()[1].bootstrap(20, seed=0)
    assert ((fit.params - 0.3).abs() < 2.5 * fit.std_errors).all()
    back = af.load(fit.save(tmp_path / "fit.auctionfit"))
    for name in "auction_factor", "markups", "std_errors":
        pd.testing.assert_series_equal(getattr(back, name), getattr(fit, name))
    assert back.revenue(externalities=False) == fit.revenue(externalities=False)
    text = back.report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Unobserved factor" in text
    pyplot.close("all")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::auctionfit.AuctionFitWarning")
def test_the_command_takes_the_flag(tmp_path):
    small()[0].to_csv(path := tmp_path / "bids.csv", index=False)
    ran = CliRunner().invoke(cli.app, ["externalities", str(path), "--unobserved"])
    assert ran.exit_code == 0
    assert "Unobserved factor" in ran.output
