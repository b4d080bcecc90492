"""Untidy pairs, bad options, invariances, and what the English model's result shows and saves."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose

import auctionfit as af
from tests.support import FIXTURES
from tests.support.sequential_english import KONG, fit_pairs

TABLE = KONG.draw(200, n_bidders=3)
FIRST, PRICE = [28, 29, 30], [31]  # the rows of pair 7
MIXED = KONG.draw(300, n_bidders=[2, 3], scale_spread=0.3, risk_aversion=0.3)
OPTIONS = {"covariates": "log(scale)", "risk_aversion": "estimate"}


def changed(rows, column, entry, table=TABLE):
    return table.assign(**{column: table[column].mask(table.index.isin(rows), entry)})


@cache
def fitted():
    return fit_pairs(MIXED, **OPTIONS)


@pytest.mark.parametrize(
    ("table", "reason"),
    [
        (TABLE.drop(PRICE), "lacks a stage"),
        (changed(PRICE, "bidder", 9), "second winner was absent"),
        (changed(PRICE, "bid", np.nan), "no usable price"),
        (changed(PRICE, "bidder", np.nan), "not named"),
        (changed(FIRST[:1], "bid", np.nan), "another row of the pair"),
        (changed(FIRST, "bid", 0.5), "first auction is tied"),
        (
            pd.concat([TABLE, TABLE.loc[PRICE].assign(bidder=9)], ignore_index=True),
            "several prices",
        ),
        (changed(PRICE, "bidder", 0).drop(FIRST[1:]), "one bidder"),
        (changed(PRICE, "bidder", 0).drop(FIRST[2:]), "under 15 pairs"),
        (TABLE.eval("n_bidders = 3 + (auction == 7)"), "contradicts the rows"),
        (changed(FIRST[:1], "type", None, TABLE.assign(type="firm")), "has no type"),
    ],
)
def test_a_broken_pair_is_dropped_whole_and_reported(table, reason):
    fit, broken = fit_pairs(table), table["auction"] == 7
    assert fit.dropped.index.tolist() == table.index[broken].tolist()
    assert fit.dropped["reason"].str.contains(reason).any()
    assert fit.values.isna().equals(broken)
    assert fit.params["synergy"] == pytest.approx(without_pair().params["synergy"])


@cache
def without_pair():
    return fit_pairs(TABLE.drop(FIRST + PRICE))


def test_second_losers_may_have_rows_without_a_bid():
    table = TABLE.drop(FIRST + PRICE)
    losers = table.query("stage == 1").assign(stage=2, bid=np.nan)
    fit = fit_pairs(pd.concat([losers, table], ignore_index=True))
    assert len(fit.dropped) == len(losers)
    assert_allclose(fit.values.dropna(), without_pair().values)


@pytest.mark.parametrize(
    ("table", "options", "error", "message"),
    [
        (TABLE.drop(columns="bidder"), {}, af.DataError, "bidder="),
        (TABLE[:100], {}, af.DataError, "Add pairs"),
        (TABLE.query("bidder == 0 or stage == 2"), {}, af.DataError, "every first bid"),
        (
            pd.concat([TABLE[::2].assign(stage=s) for s in (1, 2)]),
            {},
            af.DataError,
            "SequentialFirstPrice",
        ),
        (changed(TABLE.index[3::8], "bid", 0.5), {}, af.DataError, "piled on one amount"),
        (TABLE.eval("size = auction + stage"), {"covariates": "size"}, af.DataError, "one index"),
        (TABLE.eval("z = auction"), {"instruments": "z"}, af.IdentificationError, "do not move"),
        (TABLE, {"instruments": "z"}, af.DataError, "instruments="),
        (
            TABLE,
            {"risk_aversion": "estimate", "risk_route": "counts"},
            af.IdentificationError,
            "sequence",
        ),
        (
            TABLE.eval("bid = bid + (bidder == 0) * (stage == 1)").eval(
                "bidder = bidder * (stage == 1)"
            ),
            {},
            af.IdentificationError,
            "always",
        ),
    ],
)
def test_unusable_tables_are_refused(table, options, error, message):
    with pytest.raises(error, match=message):
        fit_pairs(table, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"orders": "aic"}, 'method="bernstein"'),
        ({"method": "bernstein", "orders": "hq"}, "'ic4'"),
        ({"method": "bernstein", "orders": (1, 2)}, "2 or more"),
        ({"method": "bernstein", "orders": (99, 99)}, "lower ones"),
        ({"risk_aversion": 1.0}, '"estimate"'),
        ({"risk_aversion": -1, "utility": "cara"}, "from 0"),
        ({"risk_route": "counts"}, 'risk_aversion="estimate"'),
        ({"instruments": "a ~ b"}, "instruments="),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(af.SpecificationError, match=message):
        af.SequentialEnglish(**options)


def test_order_labels_currency_threads_and_backend_change_nothing():
    fit, rng = fitted(), np.random.default_rng(0)
    other = MIXED.sample(frac=1, random_state=0).assign(
        auction=lambda t: rng.permutation(300)[t["auction"]].astype(str),
        bidder=lambda t: (t["bidder"] + MIXED["auction"]) % 5,
        bid=lambda t: 1e4 * t["bid"],
    )
    moved = fit_pairs(other, threads=1, **OPTIONS)
    assert_allclose(moved.values.sort_index(), 1e4 * fit.values, rtol=1e-6)
    assert_allclose(moved.params, fit.params * [1e4, 1, 1, 1], rtol=1e-6)
    assert_allclose(fit_pairs(MIXED, backend="python", **OPTIONS).values, fit.values, rtol=1e-5)


@pytest.mark.parametrize(
    "options", [{"risk_aversion": 0.4}, {"method": "bernstein", "orders": (4, 2)}]
)
def test_procurement_mirrors_a_sale(options):
    sale, buy = (
        fit_pairs(TABLE, **options),
        fit_pairs(TABLE.eval("bid = 5 - bid"), procurement=True, **options),
    )
    assert_allclose(5 - buy.values, sale.values, atol=1e-6)
    assert_allclose(buy.params, sale.params, atol=1e-6)
    assert 5 - buy.synergy(4.5, 4.6) == pytest.approx(sale.synergy(0.5, 0.4))
    assert 1 - buy.second_cdf(4.6, 4.5) == pytest.approx(sale.second_cdf(0.4, 0.5))
    assert 5 - buy.first_quantile(0.3) == pytest.approx(sale.first_quantile(0.7))
    assert_allclose(10 - buy.bundling().iloc[:, :4], sale.bundling().iloc[:, :4], atol=1e-6)


def test_a_mistyped_price_is_named_and_moves_little():
    clean, fit = without_pair(), fit_pairs(changed(PRICE, "bid", 1e9))
    assert fit.diagnostics["warnings"]["message"].str.contains("row 31").any()
    assert_allclose(fit.params, clean.params, atol=0.03)


def test_questions_outside_the_data_get_no_number():
    fit = fitted()
    assert np.isnan(
        [fit.synergy(9, 0.5), fit.synergy(0.5, 9), fit.first_value(9, n_bidders=2)]
    ).all()
    assert np.isnan(fit.second_cdf([np.nan, 0.5], [0.5, np.nan])).all()
    assert fit.synergy([[0.4], [0.6]], [0.3, 0.4, 0.5]).shape == (2, 3)
    with pytest.raises(af.SpecificationError, match="one of 2, 3"):
        fit.first_value(0.3)
    with pytest.raises(af.SpecificationError, match="no index"):
        without_pair().at(0.1)


@pytest.mark.slow
def test_a_bootstrapped_result_is_saved_whole_and_reported(tmp_path):
    fit = fit_pairs(TABLE, risk_aversion="estimate").bootstrap(20, seed=0)
    back = af.load(fit.save(tmp_path / "fit.auctionfit"))
    found = back.interval("decompose")
    pd.testing.assert_frame_equal(found[-8:], fit.interval("decompose")[-8:])
    assert (found["lower"] < found["upper"])[found["estimate"].notna()].all()
    text = back.report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert text.count("<img") == 6
    assert "AS5" in text
    assert back.test_synergy().std_error == fit.std_errors["synergy"]
    pyplot.close("all")


@pytest.mark.parametrize("method", ["spline", "bernstein"])
def test_the_kept_file_opens(method):
    path = FIXTURES / f"sequential-english-{method}-2"
    fit = af.load(path.with_suffix(".auctionfit"))
    found = [fit.values.sum(), fit.at(0.2).synergy(0.6, 0.5), *fit.params, *fit.std_errors]
    assert_allclose(found, json.loads(path.with_suffix(".json").read_text())["figures"])
    assert_allclose(
        fit._resampler()[0](np.ones(120, np.int64)).params[:2], fit.params[:2], atol=0.02
    )
