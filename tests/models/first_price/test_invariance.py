"""Row order, labels, currency, column types and threads must not change a result."""

import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import auctionfit as af
from auctionfit.data import rows
from tests.support.first_price import power_bids, quiet_fit, uniform, uniform_with_reserve


def simulated(**setting):
    return af.simulate.first_price(
        stats.lognorm(0.4),
        auctions=400,
        n_bidders=[2, 3, 3, 5, 5, 11],
        scale_spread=0.5,
        seed=0,
        **setting,
    )


def varying_reserve():
    rng = np.random.default_rng(0)
    return uniform_with_reserve(rng.uniform(0.1, 0.5, 600), 3, scale=rng.lognormal(size=600))


LOG_SCALE = {"covariates": "log(scale)"}
CASES = {
    "plain": (simulated, {}),
    "covariates": (simulated, LOG_SCALE),
    "additive": (simulated, {"covariates": "scale", "homogenization": "additive"}),
    "procurement": (lambda: simulated(procurement=True), {"procurement": True, **LOG_SCALE}),
    "unknown count": (simulated, {"known_count": False, **LOG_SCALE}),
    "winners": (lambda: simulated(winners_only=True), LOG_SCALE),
    "rounded": (lambda: uniform(500, (2, 4)).round({"bid": 2}), {}),
    "reserve": (varying_reserve, LOG_SCALE),
    "types": (lambda: power_bids(400, [(1, 1), (2, 1), (0, 3), (4, 2)]), {}),
    "textbook": (simulated, {"method": "textbook", **LOG_SCALE}),
}


@pytest.fixture(params=CASES)
def case(request):
    draw, options = CASES[request.param]
    table = draw()
    return table, options, quiet_fit(table, **options)


def test_row_order(case):
    table, options, fit = case
    shuffled = quiet_fit(table.sample(frac=1, random_state=1), **options)
    assert_allclose(shuffled.values[table.index], fit.values, rtol=1e-9)
    assert_allclose(shuffled.value_quantile([0.6, 0.8]), fit.value_quantile([0.6, 0.8]), rtol=1e-9)


def test_labels(case):
    table, options, fit = case
    renamed = table.assign(
        sale=[f"sale {a * 7919 % 10007}" for a in table["auction"]], bidder=-3.5 * table["bidder"]
    ).drop(columns="auction")
    if "type" in table:
        renamed["type"] = table["type"].map({"weak": 0, "strong": 1})
    renamed.index = ["same"] * len(table)
    assert_allclose(
        quiet_fit(renamed, {"auction": "sale"}, **options).values, fit.values, rtol=1e-9
    )


@pytest.mark.parametrize("rate", [1e-4, 1.3e9])
def test_currency(case, rate):
    table, options, fit = case
    money = table.columns.intersection(["bid", "reserve", "scale"])
    converted = quiet_fit(table.assign(**{name: table[name] * rate for name in money}), **options)
    assert_allclose(converted.values / rate, fit.values, rtol=1e-8)


def test_threads():
    table = af.simulate.first_price(
        stats.lognorm(0.4), auctions=70_000, n_bidders=[2, 4], scale_spread=0.5, seed=0
    )
    one, *others = (quiet_fit(table, threads=threads, **LOG_SCALE).values for threads in (1, 2, 5))
    for values in others:
        assert_array_equal(values, one)


def test_sorting_scattered_rows_into_blocks_changes_no_bit(monkeypatch, backend):
    table = power_bids(600, [(1, 1), (2, 1)]).assign(x=lambda t: t["auction"] % 7, reserve=1e-9)
    table.loc[[5, 50], "bid"], table.loc[70, "bid"], table.loc[90, "x"] = np.nan, 1e12, 99
    table = pd.concat([table, table.iloc[100:103]], ignore_index=True).sample(
        frac=1, random_state=0
    )
    for roles in {}, {"bidder": False}:
        plain = quiet_fit(table, roles, covariates="x", backend=backend)
        with monkeypatch.context() as patch:
            patch.setattr(rows, "BLOCK_BITS", 4)
            blocked = quiet_fit(table, roles, covariates="x", backend=backend)
        pd.testing.assert_series_equal(
            blocked.homogenized_values, plain.homogenized_values, check_exact=True
        )
        pd.testing.assert_frame_equal(blocked.dropped, plain.dropped)
        for name in "warnings", "outliers":
            pd.testing.assert_frame_equal(blocked.diagnostics[name], plain.diagnostics[name])


@pytest.mark.parametrize(
    "dtype", ["int32", "uint64", "Int64", "Float64", "float32", "object", "str"]
)
def test_column_types(dtype):
    table = uniform(300).assign(bid=lambda t: (t["bid"] * 1e6).round().astype(int))
    table["x"] = table["auction"] % 5
    changed = table.astype({"bid": dtype, "auction": dtype, "bidder": dtype, "x": dtype})
    fits = (quiet_fit(t, covariates="C(x)") for t in (changed, table))
    assert_allclose(*(fit.values for fit in fits), rtol=1e-9)


def test_a_composite_key():
    table = uniform(300)
    split = table.assign(
        year=table["auction"] // 17, lot=(table["auction"] % 17).astype("category")
    )
    fit = quiet_fit(split.drop(columns="auction"), {"auction": ["year", "lot"]})
    assert_allclose(fit.values, quiet_fit(table).values)


def test_the_input_is_neither_changed_nor_kept():
    source = simulated()
    arrays = {name: column.to_numpy(copy=True) for name, column in source.items()}
    for array in arrays.values():
        array.flags.writeable = False
    fit = quiet_fit(pd.DataFrame(arrays, copy=False), **LOG_SCALE)
    other = quiet_fit(source, **LOG_SCALE)
    pd.testing.assert_frame_equal(source, simulated())
    source.loc[:, "bid"] = 1.0
    assert other.summary() == fit.summary()


def test_models_and_results_are_frozen_and_can_be_sent_to_a_worker():
    fit = quiet_fit(simulated(), **LOG_SCALE)
    with pytest.raises(dataclasses.FrozenInstanceError):
        fit.model.procurement = True
    summary = fit.summary()
    assert (
        pickle.loads(pickle.dumps(fit)).summary() == pickle.loads(pickle.dumps(summary)) == summary
    )
    assert repr(fit.model) == "FirstPrice(covariates='log(scale)')"
