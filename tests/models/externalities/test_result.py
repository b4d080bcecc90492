"""Untidy tables, bad options, invariances, and what a result of externalities shows and saves."""

import json

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose

import auctionfit as af
from tests.support import FIXTURES
from tests.support.externalities import exact, fit_types

TABLE = exact(60)
WINNERS = TABLE.loc[TABLE.groupby("auction")["bid"].idxmax()]


@pytest.mark.parametrize(
    ("table", "options", "error", "message"),
    [
        (TABLE.drop(columns="type"), {}, af.DataError, "with type="),
        (TABLE.assign(type="L"), {}, af.IdentificationError, "no externality"),
        (TABLE.query("n_L != n_M or auction < 12"), {}, af.IdentificationError, "too rare"),
        (
            TABLE.assign(type=TABLE["type"].mask(TABLE.index == 0, "l")),
            {},
            af.IdentificationError,
            "rare type 'l'",
        ),
        (WINNERS.drop(columns="n_L"), {}, af.DataError, "n_bidders="),
        (TABLE.query("bid > 1.4").assign(reserve=1.4), {}, af.IdentificationError, "reserve binds"),
        (TABLE.assign(z=1), {"instruments": "z"}, af.IdentificationError, "leave them out"),
        (TABLE, {"free": [("L", "X")]}, af.SpecificationError, "Choose from 'L', 'M'"),
        (TABLE, {"free": [("L", "L")], "fixed": {("L", "L"): 0}}, af.SpecificationError, "both"),
        (TABLE, {"winner_characteristics": {"a": {"L": 1}}}, af.SpecificationError, "lacks"),
        (
            TABLE,
            {"symmetric": True, "fixed": {("L", "M"): 0, ("M", "L"): 1}},
            af.SpecificationError,
            "different amounts",
        ),
        (WINNERS, {"method": "median", "quantile": 0.02}, af.IdentificationError, "ever won"),
    ],
)
def test_unusable_tables_are_refused(table, options, error, message):
    with pytest.raises(error, match=message):
        fit_types(table, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"free": "some"}, "'same_type', 'all'"),
        ({"free": ("L", "M")}, "not a pair"),
        ({"fixed": 0.1}, "maps pairs"),
        ({"fixed": {("L", "M"): "x"}}, "Pass a number"),
        ({"quantile": 0.7}, 'method="median"'),
        ({"trim": 0.5}, "to 0.4"),
        ({"same_values": True}, "'median'"),
        ({"winner_characteristics": {"size": 3}}, "each trait by type"),
        ({"proportional": True, "homogenization": "additive"}, "multiplicative"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(af.SpecificationError, match=message):
        af.Externalities(**options)


@pytest.mark.parametrize("method", ["pooled", "median", "mean", "ks"])
@pytest.mark.parametrize("table", [TABLE, WINNERS], ids=["all", "winners"])
def test_order_labels_currency_threads_and_backend_change_nothing(table, method):
    fit, names = fit_types(table, method=method), np.random.default_rng(0).permutation(360)
    other = table.sample(frac=1, random_state=0).eval("bid = 1e4 * bid")
    other = other.assign(auction=names[other["auction"]], n_L=other["n_M"], n_M=other["n_L"])
    other["type"] = other["type"].map({"L": "M", "M": "L"})
    moved = fit_types(other, method=method, threads=1)
    assert_allclose(moved.params[::-1], 1e4 * fit.params, rtol=1e-4)
    assert_allclose(moved.values.loc[table.index], 1e4 * fit.values, rtol=1e-4)
    assert_allclose(moved.misallocation()[:3], fit.misallocation()[:3], rtol=1e-4)
    if method in ("pooled", "ks"):
        twin = fit_types(table, method=method, backend="python")
        assert_allclose(twin.params, fit.params, rtol=1e-4)


def test_procurement_mirrors_a_sale():
    sale, buy = fit_types(TABLE), fit_types(TABLE.eval("bid = 5 - bid"), procurement=True)
    assert_allclose(buy.externality, sale.externality, atol=1e-6)
    assert_allclose(buy.values, 5 - sale.values, atol=1e-6)
    assert buy.value_cdf(3.4) == pytest.approx(1 - sale.value_cdf(1.6))


def test_fixed_externalities_alone_give_values():
    plain = fit_types(TABLE, free=[])
    assert_allclose(plain.values, af.FirstPrice().fit(TABLE).values)
    assert plain.diagnostics["overidentification"]["pvalue"][0] < 1e-6
    known = fit_types(TABLE, fixed={("L", "L"): 0.3, ("M", "M"): 0.3}, method="ks")
    assert (known.values - TABLE["value"]).abs().median() < 0.04


def test_untidy_rows_are_reported_and_move_little():
    table, clean = TABLE.copy(), fit_types(TABLE)
    table.loc[3, "bid"], table.loc[50, "bid"], table.loc[400, "type"] = np.nan, 1e6, None
    rare = pd.DataFrame({"auction": 999, "type": list("LLLLLMM"), "bid": np.linspace(1.2, 2, 7)})
    fit = fit_types(pd.concat([table, rare], ignore_index=True), {"bidder": False})
    assert len(fit.dropped) == fit.values.isna().sum() == 5
    assert fit.diagnostics["outliers"].index.tolist() == [50]
    assert not fit.diagnostics["groups"]["compared"].iloc[-2:].any()
    assert_allclose(fit.params, clean.params, atol=0.02)


def test_trimming_keeps_the_ends_from_the_estimates_but_gives_them_values():
    lowest = TABLE.groupby(["n_L", "n_M"])["bid"].transform("min") == TABLE["bid"]
    moved = TABLE.assign(bid=TABLE["bid"] - 0.2 * (lowest & (TABLE["n_L"] == 0)))
    fits = [fit_types(table, trim=0.1) for table in (TABLE, moved)]
    assert_allclose(fits[0].params, fits[1].params, atol=0.01)
    assert fits[1].values.notna().all()


@pytest.mark.slow
def test_a_bootstrapped_result_is_saved_whole_and_reported(tmp_path):
    table = TABLE.eval("x = auction % 7").eval("bid = bid * (1 + x)")
    fit = fit_types(table, covariates="log(1 + x)", fixed={("L", "M"): 0.0}).bootstrap(20, seed=0)
    back = af.load(fit.save(tmp_path / "fit.auctionfit"))
    for name in "externality", "misallocation":
        pd.testing.assert_frame_equal(back.interval(name), fit.interval(name))
    pd.testing.assert_frame_equal(back.regression(), fit.regression())
    assert_allclose(back.bootstrap(20, seed=0).std_errors, fit.std_errors)
    text = back.report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert text.count("<img") == 4
    assert "money at the average auction" in text
    pyplot.close("all")


def test_the_kept_file_opens():
    path = FIXTURES / "externalities-2"
    fit = af.load(path.with_suffix(".auctionfit"))
    found = [fit.values.sum(), fit.value_quantile(0.5), *fit.params, *fit.std_errors]
    assert_allclose(found, json.loads(path.with_suffix(".json").read_text())["figures"])
    assert_allclose(fit._resampler()[0](np.ones(120, np.int64)).params, fit.params, atol=0.01)
    assert "Misallocated" in str(fit.summary())


def test_one_bidder_set_of_one_type_has_a_summary():
    fit = fit_types(exact(60, [(0, 3)]), free=[])
    assert fit.regression()["estimate"].isna().all()
    assert "Misallocated" in str(fit.summary())
