"""Untidy pairs, bad options, and what a sequential first-price result shows and saves."""

import json

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy import stats

import auctionfit as af
from tests.support import FIXTURES
from tests.support.sequential_first_price import BETA, CHOI, NEITHER, draw, fit_pairs

TABLE, WINNING = draw(BETA, 300), draw(BETA, 300, winners_only=True)
SECOND = TABLE.query("auction == 7 and stage == 2").sort_values("bid").index


def changed(rows, column, entry):
    return TABLE.assign(**{column: TABLE[column].mask(TABLE.index.isin(rows), entry)})


@pytest.mark.parametrize(
    ("table", "reason"),
    [
        (TABLE.drop(SECOND), "lacks a stage"),
        (WINNING.drop(14), "lacks a stage"),
        (changed(SECOND[-1:], "bidder", 9), "second winner was absent"),
        (changed(SECOND[:1], "bidder", 9), "bidders differ"),
        (changed(SECOND[:1], "bid", np.nan), "another row of the pair"),
        (changed(SECOND[:1], "bidder", np.nan), "not named"),
        (changed(SECOND, "stage", 3), "neither 1 nor 2"),
        (changed(SECOND - 3, "bid", 2.0), "first auction is tied"),
        (WINNING.eval("n_bidders = n_bidders + (auction == 7)"), "under 30 pairs"),
    ],
)
def test_a_broken_pair_is_dropped_whole_and_reported(table, reason):
    fit, broken = fit_pairs(table), table["auction"] == 7
    assert fit.dropped.index.tolist() == table.index[broken].tolist()
    assert fit.dropped["reason"].str.contains(reason).any()
    assert fit.values[broken].isna().all()
    assert_allclose(fit.values[~broken], fit_pairs(table[~broken]).values)


@pytest.mark.parametrize(("bidder", "how"), [(0, "always"), (WINNING["stage"], "never")])
def test_one_outcome_identifies_nothing(bidder, how):
    with pytest.raises(af.IdentificationError, match=f"first winner {how} wins"):
        fit_pairs(WINNING.assign(bidder=bidder))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (TABLE.drop(columns="bidder"), "bidder="),
        (TABLE.drop(columns="stage"), "stage="),
        (TABLE.assign(stage=TABLE["stage"] + 2000), "must hold 1 for"),
        (WINNING.drop(columns="n_bidders"), "n_bidders="),
        (TABLE[:120], "Add pairs"),
        (TABLE.query("stage == 1"), "lacks a stage"),
    ],
)
def test_an_unusable_table_is_explained(table, message):
    with pytest.raises(af.DataError, match=message):
        fit_pairs(table)


@pytest.mark.parametrize(
    "call",
    [
        lambda: af.SequentialFirstPrice(method="spline"),
        lambda: af.SequentialFirstPrice(covariates="x", homogenization="kernel"),
        lambda: af.SequentialFirstPrice(at={"x": 1}),
        lambda: fit_pairs(TABLE).synergy([1, 2], [1, 2, 3]),
        lambda: fit_pairs(TABLE).bundling(n_bidders=5),
        lambda: draw({"first": stats.uniform()}, 10),
        lambda: draw(NEITHER | {"loser": lambda b: stats.beta(0.3 + 0 * b, 0.3, 1)}, 10),
    ],
)
def test_bad_options_are_refused(call):
    with pytest.raises(af.SpecificationError):
        call()


def test_doubtful_fits_warn():
    with pytest.warns(af.errors.SmallSampleWarning, match="more than 100 pairs"):
        af.SequentialFirstPrice().fit(TABLE[:600])
    # One winning bid of this sample is a thousandth of the median.
    with (
        pytest.warns(af.errors.OutlierWarning),
        pytest.warns(af.errors.ModelFitWarning, match="prefer the default"),
    ):
        af.SequentialFirstPrice(method="kernel").fit(draw(CHOI, 500, winners_only=True))
    with pytest.warns(af.errors.OutlierWarning, match=r"1 bid \(row 0"):
        af.SequentialFirstPrice().fit(changed([0], "bid", 1e4))


def test_negative_costs_warn_and_have_no_efficiency():
    table = draw(BETA, 300, n_bidders=2).eval("bid = (bid - 1) ** 6")
    fit = fit_pairs(table, procurement=True)
    assert fit.diagnostics["warnings"]["message"].str.contains("costs come out negative").any()
    assert fit.bundling()["efficiency"].isna().all()


@pytest.mark.parametrize("method", ["sieve", "kernel"])
def test_a_mass_point_is_refused(method):
    with pytest.raises(af.DataError, match="piled on one amount"):
        fit_pairs(
            WINNING.assign(bid=WINNING["bid"].where(WINNING["stage"] == 1, 1.5)), method=method
        )


@pytest.mark.slow
def test_a_result_is_saved_whole_and_reported(tmp_path):
    table = draw(BETA, 300, n_bidders=[2, 3], scale_spread=0.2).drop(5)
    fit = fit_pairs(table, covariates="log(scale)").bootstrap(20, seed=0)
    fit.save(tmp_path / "fit")
    back = af.load(tmp_path / "fit")
    assert str(back.summary()) == str(fit.summary())
    pd.testing.assert_frame_equal(back.interval("bundling"), fit.interval("bundling"))
    pd.testing.assert_series_equal(back.bootstrap(20, seed=0).std_errors, fit.std_errors)
    back.report(tmp_path / "report.html")
    assert "The synergy function" in (tmp_path / "report.html").read_text(encoding="utf-8")
    pyplot.close("all")


def test_the_kept_file_opens():
    path = FIXTURES / "sequential-first-price-2"
    fit = af.load(path.with_suffix(".auctionfit"))
    found = [fit.values.sum(), fit.synergy(2.8, 2.0), *fit.params, *fit.std_errors]
    assert_allclose(found, json.loads(path.with_suffix(".json").read_text())["figures"])
    assert "Synergy" in str(fit.summary())
