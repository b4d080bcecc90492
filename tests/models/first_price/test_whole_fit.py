"""The fit in one call against the fit step by step; and a panel's markets against lone fits."""

import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import auctionfit as af
from auctionfit.models.first_price import estimator, model, whole_fit
from tests.support.first_price import quiet_fit, uniform, winners


def panel(markets=12, auctions=60, counts=(2, 3, 5), seed=0):
    rng = np.random.default_rng([seed, 1])
    table = uniform(markets * auctions, counts, seed).drop(columns=["truth", "bidder"])
    x, year = rng.lognormal(0, 0.5, markets * auctions), rng.integers(3, size=markets * auctions)
    x, year, market = x[table["auction"]], year[table["auction"]], table["auction"] // auctions
    return table.assign(bid=table["bid"] * x * 1.1**year, x=x, year=year, market=market)


def untidy():
    """Each market has a fault of its own."""
    table = panel(16, counts=(1, 2, 3, 5))
    rng, first = np.random.default_rng(1), table.groupby("market").head(1).index
    market, factor = table["market"], rng.lognormal(0, 1, 960)[table["auction"]]
    table.loc[first[[1, 2, 3]] + 9, "bid"] = [np.nan, 1e9, -1]
    table.loc[market == 4, "bid"] *= factor[market == 4]
    table.loc[market == 5, "x"] = 2.0
    table.loc[(market == 6) & (table.index % 16 == 0), "bid"] = 1.5
    table.loc[market == 7, "bid"] = table["bid"].round(1)
    table.loc[market == 8, "year"] = table["year"].clip(1)
    table.loc[table["auction"] == 545, "x"] = 0.0
    table.loc[first[10] + np.arange(6), "x"] = np.arange(6.0) + 1
    table.loc[market == 11, "x"] += 1e4
    table.loc[market == 12, "bid"] *= rng.lognormal(0, 1.5, np.count_nonzero(market == 12))
    table.loc[market == 13, "year"] = table["auction"] % 4
    table = table[(market != 13) | (table["auction"] % 60 < 25)]
    table = table[(table["market"] != 14) | (table["auction"] % 60 < 2)]
    return table.assign(auction=table["auction"] % 60)


def by_market(table, roles=None, **options):
    """At once, and each alone."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", af.errors.StudyWarning)
        fit = af.FirstPrice(**options).fit
        alone = fit(table, by="market", statistics=lambda _: {}, **roles or {})
        return fit(table, by="market", **roles or {}), alone


@pytest.fixture
def lone_fits(monkeypatch):
    calls, fit = [], model.FirstPrice._fit
    monkeypatch.setattr(model.FirstPrice, "_fit", lambda *a, **k: calls.append(1) or fit(*a, **k))
    return calls


OPTIONS = [
    {},
    {"covariates": "log(x)"},
    {"covariates": "C(year) + log(x) + I(x**2)", "procurement": True},
    {"covariates": "log(x) | year", "known_count": False, "risk_aversion": 0.4},
    {"homogenization": "additive", "procurement": True, "known_count": False},
]


@pytest.mark.parametrize("options", [*OPTIONS, {"covariates": "x", "homogenization": "additive"}])
@pytest.mark.parametrize("only_winners", [False, True])
def test_one_call_gives_what_the_steps_give(options, only_winners, monkeypatch):
    table = panel(counts=(1, 2, 3, 5, 5, 14))
    table.loc[[4, 40], "bid"] = [np.nan, 1e7]
    table["n_bidders"] = table.groupby("auction")["bid"].transform("size")
    table = winners(table.dropna()) if only_winners else table

    def figures():
        fit = quiet_fit(table, **options).bootstrap(3, seed=0, level=0.5)
        tables = (fit.diagnostics[name] for name in ("fit", "dependence", "inverse_bids"))
        return fit.values, fit.params, fit.std_errors, fit.interval("value_cdf", 1.5), *tables

    whole = figures()
    for module in estimator, model, whole_fit:
        monkeypatch.setattr(module, "inverts_in_one_call", lambda *_: False)
    monkeypatch.setattr(whole_fit, "regresses_in_one_call", lambda *_: False)
    for ours, stepwise in zip(whole, figures(), strict=True):
        assert_allclose(ours, stepwise, rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("shuffled", [False, True])
def test_each_market_has_the_row_of_its_lone_fit(options, shuffled, lone_fits):
    table = untidy().sample(frac=1, random_state=0) if shuffled else untidy()
    at_once, alone = by_market(table, **options)
    pd.testing.assert_frame_equal(at_once, alone, rtol=1e-7)
    assert len(lone_fits) <= 16 + 6
    assert alone["error"].count() >= 1


def test_the_untidy_panel_meets_every_warning():
    texts = [by_market(untidy(), **options)[1]["warnings"].dropna().sum() for options in OPTIONS]
    for words in (
        *("got no value", "Exact repeats", "Far from all", "Collinear", "piled", "correlation"),
        *("unusable", "Only", "falls over", "negative", "over 5 times", "soak up"),
    ):
        assert words in "".join(texts)


@pytest.mark.parametrize("backend", ["compiled", "python"])
def test_a_tidy_panel_needs_no_lone_fit(backend, lone_fits):
    table = panel(counts=(3,), auctions=100)
    groups = af.FirstPrice(covariates="log(x) + C(year)", backend=backend).fit(table, by="market")
    assert not lone_fits
    assert_allclose(groups["log(x)"], 1, atol=0.06)
    assert_allclose(groups["C(year)[T.2]"], 2 * np.log(1.1), atol=0.07)


def test_winning_bids_and_named_bidders_are_fitted_at_once(lone_fits):
    table = panel(auctions=150)
    table["n_bidders"] = table.groupby("auction")["bid"].transform("size")
    table["firm"] = table.groupby("auction").cumcount()
    for rows in winners(table), table:
        lone_fits.clear()
        pd.testing.assert_frame_equal(*by_market(rows, {"bidder": "firm"}, covariates="log(x)"))
        assert len(lone_fits) == 12


@pytest.mark.parametrize(
    "covariates", ["center(x)", "bs(x, df=4)", "I(x - x.mean())", "log(x):C(year)", "C(x > 1)"]
)
def test_terms_that_depend_on_a_markets_other_rows_are_its_own(covariates):
    table = panel(4)
    table.loc[table["market"] == 2, "year"] = table["year"].clip(1)
    pd.testing.assert_frame_equal(*by_market(table, covariates=covariates))


def test_threads_executors_and_row_order_change_no_market():
    table, fit = panel(300, 40, (3, 4)), af.FirstPrice(covariates="log(x) | year", threads=1).fit
    with warnings.catch_warnings(), ThreadPoolExecutor(2) as pool:
        warnings.simplefilter("ignore", af.errors.StudyWarning)
        groups, shared = fit(table, by="market"), fit(table, by="market", executor=pool)
        shuffled = fit(table.sample(frac=1, random_state=0), by="market")
    pd.testing.assert_frame_equal(groups, shared, check_exact=True)
    pd.testing.assert_frame_equal(groups, shuffled, rtol=1e-8)


def test_threads_change_no_bit_of_a_large_fit():
    table = panel(1, 150_000)
    table.loc[[5, 400_000], "bid"] = [1e9, np.nan]
    for rows in table, table.sample(frac=1, random_state=0):
        one, two = (quiet_fit(rows, covariates="log(x)", threads=n) for n in (1, 3))
        assert one.values.equals(two.values)
        assert all(one.diagnostics[name].equals(two.diagnostics[name]) for name in one.diagnostics)


def test_tables_that_are_built_on_demand_act_as_a_dictionary():
    fit = pickle.loads(pickle.dumps(quiet_fit(panel(1))))
    for tables in fit.diagnostics.copy(), {} | fit.diagnostics, fit.diagnostics | {}:
        assert all(isinstance(table, pd.DataFrame) for table in tables.values())
    assert fit.diagnostics.get("groups") is fit.diagnostics["groups"]
    assert "median_bid" in repr(fit.diagnostics)


def test_the_command_fits_markets_at_once_too(run, lone_fits):
    untidy().to_csv("a.csv", index=False)
    flags = "first-price", "a.csv", "--covariates=log(x)", "--by=market"
    assert run(*flags, "--out=at-once")[0] == 0
    assert len(lone_fits) <= 6
    assert run(*flags, "--out=alone", "--bootstrap=4")[::2] == (0, "")
    values = [pd.read_csv(f"{out}/values.csv") for out in ("at-once", "alone")]
    pd.testing.assert_frame_equal(*values, rtol=1e-7)
    at_once, alone = (pd.read_csv(f"{out}/groups.csv") for out in ("at-once", "alone"))
    for ours, theirs in zip(*(t["warnings"].fillna("") for t in (at_once, alone)), strict=True):
        assert theirs.startswith(ours)


def test_terms_that_are_all_constant_get_no_coefficient():
    table = panel(3).eval("x = market + 2.0")
    at_once, alone = by_market(table, covariates="x + I(x**2)")
    pd.testing.assert_frame_equal(at_once, alone)
    assert alone["error"].isna().all()
    assert alone["warnings"].str.contains("Collinear").all()


def test_text_that_is_numbers_in_one_market_is_refused_there():
    table = panel(3)
    table["kind"] = ("k" + table["year"].astype(str)).mask(
        table["market"] == 0, table["year"].astype(str)
    )
    table["kind"] += np.where(table["market"] == 2, "b", "")
    at_once, alone = by_market(table, covariates="log(x) + kind")
    pd.testing.assert_frame_equal(at_once, alone)
    assert alone["error"].notna().tolist() == [True, False, False]
