"""Untidy tables, bad options, invariances, and what an affiliated result shows and saves."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose

import auctionfit as af
from tests.support import FIXTURES
from tests.support.affiliated_values import draw, fit_entries

TABLE = draw(400, correlation=0.3)


@cache
def fitted():
    return fit_entries(TABLE)


@pytest.mark.parametrize(
    ("table", "options", "error", "message"),
    [
        (TABLE, {"instruments": None}, af.IdentificationError, "unobserved=False"),
        (TABLE.assign(z=1), {}, af.IdentificationError, "constant.*unobserved=False"),
        (TABLE.eval("z = x1 - x2"), {}, af.IdentificationError, "vary only as the covariates"),
        (TABLE.query("n_bidders == 3"), {}, af.IdentificationError, "same number of bidders"),
        (TABLE.query("bidder == 0"), {}, af.DataError, "Add the losing bids"),
        (TABLE.query("auction < 50"), {}, af.DataError, "Add auctions"),
        (TABLE.eval("bid = 1 + x1"), {}, af.DataError, "All bids are equal"),
        (
            TABLE.assign(bid=TABLE["bid"].mask(TABLE["n_bidders"] == 2, 3.0 + TABLE["x1"])),
            {},
            af.DataError,
            "all bid alike",
        ),
        (TABLE.eval("n_bidders = 9"), {}, af.DataError, "n_bidders=False"),
        (TABLE.eval("z = bid"), {}, af.DataError, "Instruments describe auctions"),
        (TABLE.assign(sold="maybe"), {}, af.DataError, "Recode it"),
        (TABLE.assign(sold=False), {}, af.DataError, "nothing was sold"),
        (TABLE.eval("sold = bidder == 0"), {}, af.DataError, "Mark all"),
    ],
)
def test_unusable_tables_are_refused(table, options, error, message):
    with pytest.raises(error, match=message):
        fit_entries(table, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"entry": "logit"}, "'hermite'"),
        ({"entry_degree": 20}, "at most 8"),
        ({"order": 0}, "1 or more"),
        ({"pools": [(2, 4), (4, 6)]}, "separate ranges"),
        ({"pools": 5}, "separate ranges"),
        ({"pools": [(1, 3)]}, "lone bidder"),
        ({"interactions": "x1", "unobserved": False}, "Leave them out"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(af.SpecificationError, match=message):
        af.AffiliatedValues(**options)


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ([(2, 3)], "two or more"),
        ([2, 20], "No auction in use"),
        ([(2, 5), 6], "both draw on the pool"),
    ],
)
def test_bad_groups_are_refused(groups, message):
    with pytest.raises(af.SpecificationError, match=message):
        fitted().test_common_values(groups)


def test_a_weak_instrument_warns():
    with pytest.warns(af.errors.AssumptionWarning, match="instruments are weak"):
        af.AffiliatedValues(covariates="x1 + x2", instruments="z").fit(
            draw(400, entry=(2, 1, 1, 0.1))
        )


def test_lone_bids_count_for_entry_and_unusable_ones_as_rivals():
    lone = TABLE.query("n_bidders > 2 or bidder == 0 or z > 0.3").drop(columns="n_bidders")
    fit, single = fit_entries(lone), lone.groupby("auction")["bid"].transform("size") == 1
    assert fit.values.isna().equals(single.rename("value"))
    assert fit.dropped["reason"].str.contains("counts for entry").all()
    assert (fit.thresholds.loc[single, "lower"] < 1e-12).all()
    holes = fit_entries(TABLE.assign(bid=TABLE["bid"].mask(TABLE.index % 40 == 0)))
    assert holes.diagnostics["counts"]["auctions"].equals(
        fitted().diagnostics["counts"]["auctions"]
    )
    assert_allclose(holes.thresholds["upper"], fitted().thresholds["upper"], atol=1e-4)


def test_a_mistyped_bid_is_named_and_moves_nothing():
    wild, blank = (
        fit_entries(TABLE.assign(bid=TABLE["bid"].mask(TABLE.index == 5, x)))
        for x in (1e20, np.nan)
    )
    assert wild.diagnostics["warnings"]["message"].str.contains("row 5").any()
    assert_allclose(wild.params, blank.params, atol=1e-6)
    assert wild.values.notna().all()


def test_collinear_terms_get_no_coefficient():
    fit = fit_entries(
        TABLE.eval("x3 = 2 * x1"), covariates="x1 + x2 + x3", instruments="z + I(2 * z)"
    )
    assert_allclose(fit.params.drop("x3"), fitted().params)
    assert np.isnan(fit.params["x3"])
    assert (fit.diagnostics["warnings"]["warning"] == "CollinearityWarning").sum() == 2


def test_order_labels_currency_threads_and_backend_change_nothing():
    fit, names = fitted(), np.random.default_rng(0).permutation(400).astype(str)
    other = TABLE.sample(frac=1, random_state=0).eval("bid = 1e4 * bid").eval("z = 5 - 100 * z")
    moved = fit_entries(other.assign(auction=names[other["auction"]]), threads=1)
    assert_allclose(moved.values.sort_index(), 1e4 * fit.values, rtol=1e-3)
    assert_allclose(moved.params, fit.params, atol=1e-3)
    assert_allclose(fit_entries(TABLE, backend="python").values, fit.values, rtol=1e-6)


@pytest.mark.slow
def test_a_bootstrapped_result_is_saved_whole_and_reported(tmp_path):
    table = TABLE.eval("region = auction % 50")
    fit = fit_entries(table, entry="hermite").bootstrap(20, seed=0, cluster="region")
    back = af.load(fit.save(tmp_path / "fit.auctionfit"))
    pd.testing.assert_frame_equal(back.interval("correlation"), fit.interval("correlation"))
    pd.testing.assert_frame_equal(back.test_common_values().pairs, fit.test_common_values().pairs)
    pd.testing.assert_series_equal(back.markups, fit.markups)
    text = back.report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert text.count("<img") == 6
    assert "50 clusters" in text
    pyplot.close("all")


def test_the_kept_file_opens():
    path = FIXTURES / "affiliated-values-2"
    fit = af.load(path.with_suffix(".auctionfit"))
    found = [fit.values.sum(), fit.value_quantile(0.5), *fit.params, *fit.std_errors]
    assert_allclose(found, json.loads(path.with_suffix(".json").read_text())["figures"])
    assert_allclose(fit._resampler()[0](np.ones(300, np.int64)).params, fit.params, atol=0.01)
    assert "secret" in str(fit.summary())
