"""The model of package bids: its two stages, untidy tables, and what it shows and saves."""

import itertools
import json
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy import stats

import auctionfit as af
from auctionfit.models.combinatorial import costs
from auctionfit.models.combinatorial import model as model_module
from tests.support import FIXTURES
from tests.support.combinatorial import draw, fit_packages

TRUTH = {"shift": 0.6, "intercept": -0.8, "distance": 0.2, "log(n_bidders)": -0.1}
FACTOR = {"deviation": 0.3, "correlation": 0.4, "package_loading": 1, "package_deviation": 0.08}
PAPER = {"own_loading": 0.25, "disjoint_loading": 0.05, "overlap_loading": 0.08}
TABLE = draw(24, items=[1, 2, 3], n_bidders=[2, 3], reserve_ratio=1.25)


@cache
def fitted():
    return fit_packages(TABLE)


def stage_one(table, monkeypatch, **options):
    """Stop the fit once it has the density."""

    def stop(*arguments, real=model_module.stage_one):
        raise StopIteration(real(*arguments))

    monkeypatch.setattr(model_module, "stage_one", stop)
    with pytest.raises(StopIteration) as caught:
        fit_packages(table, **options)
    monkeypatch.undo()
    found, params = caught.value.value
    return params, pd.Series(found.errors, params.index)


@pytest.mark.parametrize(
    ("design", "truth"),
    [
        ({"reserve_ratio": 1.15}, FACTOR | {"package": -0.08}),
        ({"reserve_ratio": 0.95, "procurement": False}, FACTOR | {"package": 0.08}),
        ({"params": PAPER}, PAPER | {"package": -0.08}),
    ],
)
@pytest.mark.slow
def test_stage_one_recovers_its_parameters(design, truth, monkeypatch):
    options = {"procurement": design.get("procurement", True)}
    options |= {"covariance": "paper"} if "params" in design else {}
    truth, misses = pd.Series(TRUTH | truth), []
    for tranches in 118, 1180:
        params, errors = stage_one(draw(tranches, **design), monkeypatch, **options)
        misses.append((params - truth)[truth.index].abs())
        assert (misses[-1] < 3.5 * errors[truth.index]).all()
    assert misses[1].drop("intercept").max() < 0.06


@pytest.mark.slow
def test_single_items_have_the_costs_of_the_first_price_formula():
    rng, auction = np.random.default_rng(0), np.arange(1500) // 3
    density = stats.lognorm(0.4, 60, 40)
    table = pd.DataFrame({"auction": auction, "bidder": np.arange(1500) % 3, "bundle": "A"})
    table = table.assign(estimate=100, bid=density.rvs(1500, rng))
    fit = fit_packages(table, covariates=None, simulations=2048)
    markups = density.sf(table["bid"]) / (2 * density.pdf(table["bid"]))
    assert ((table["bid"] - fit.values) / markups - 1).abs().median() < 0.05
    assert fit.bounds["upper"].le(table["bid"]).all()
    lowest = fit.values.groupby(auction).nsmallest(2).groupby(level=0).last()
    exact = fit.allocation().dropna().query("vickrey_payment_lower == vickrey_payment_upper")
    assert len(exact) > 400
    assert_allclose(exact["vickrey_payment_lower"], lowest[exact.index])


@pytest.mark.slow
def test_costs_approach_those_of_the_true_density():
    table = draw(150, items=2, n_bidders=3, simulations=4096)
    fit = fit_packages(table, simulations=4096)
    assert (fit.values / table["true_value"] - 1).abs().median() < 0.01
    for size, own in table.groupby(table["bundle"].str.count(r"\+") + 1):
        below = (own["true_value"] < 0.85 * own["estimate"]).sum() / (900 // size)
        lower, upper = fit.value_cdf(0.85, size=size).iloc[0]
        assert lower - 0.1 < below < upper + 0.02


@pytest.mark.slow
def test_rough_chances_and_ill_conditioning_are_reported(monkeypatch):
    assert "SimulationWarning" not in set(fitted().diagnostics["warnings"]["warning"])
    assert fitted().diagnostics["conditioning"]["condition"].dropna().between(1, 1e3).all()

    def spoilt(*arguments, real=costs.invert_packages):
        found = real(*arguments)
        return replace(found, noise=1000 * found.noise, condition=1e4)

    monkeypatch.setattr(costs, "invert_packages", spoilt)
    text = " ".join(fit_packages(TABLE, simulations=512).diagnostics["warnings"]["message"])
    assert "Raise simulations=" in text
    assert "ill-conditioned" in text


@pytest.mark.slow
def test_allocations_agree_with_enumeration():
    fit = fitted()
    for auction, own in fit.bundles.query("auction in @fit.allocation().index[-10:]").groupby(
        "auction"
    ):
        items, found = own["bundle"][own["size"] == 1].unique(), fit.allocation().loc[auction]
        reserve = 1.25 * own.groupby("bundle")["estimate"].first()
        table, totals = own.set_index(["bidder", "bundle"]), []
        for owners in itertools.product([-1, *own["bidder"].unique()], repeat=items.size):
            parts = pd.Series(sorted(items)).groupby(list(owners)).agg("+".join)
            kept = reserve.get(parts.get(-1), 0)
            won = table.loc[
                list(parts.drop(-1, errors="ignore").items()), ["bid", "lower", "upper"]
            ]
            totals.append(won.fillna(np.inf).sum() + kept)
        totals = pd.DataFrame(totals)
        assert_allclose(
            found[["payment", "efficient_cost_lower", "efficient_cost_upper"]], totals.min()
        )
        assert_allclose(
            found[["cost_lower", "cost_upper"]], totals.iloc[totals["bid"].argmin(), 1:]
        )
        assert found["inefficiency_lower"] <= found["inefficiency_upper"]


def test_discounts_split_into_synergy_and_leverage():
    fit = fitted()
    own = fit.synergies.query("lower == upper and bundle == 'A+B'").iloc[0]
    costs = fit.bundles.query("auction == @own.auction and bidder == @own.bidder").set_index(
        "bundle"
    )
    expected = costs.loc[["A", "B", "A+B"], ["bid", "lower"]].T @ [1, 1, -1]
    assert_allclose(own[["discount", "lower"]].astype(float), expected)
    assert own["leverage_lower"] == pytest.approx(own["discount"] - own["lower"])
    assert_allclose(fit.markups["lower"], 1 - fit.bounds["upper"] / TABLE["bid"].fillna(np.nan))


def test_a_bounded_row_has_no_value_and_says_why():
    fit = fitted()
    assert fit.values.notna().equals((fit.bounds["status"] == "identified").rename("value"))
    assert fit.dropped.index.equals(TABLE.index[fit.values.isna()])
    assert (fit.bounds["lower"] < fit.bounds["upper"])[fit.values.isna()].all()
    assert "only bounded: a constraint binds" in set(fit.dropped["reason"])


def test_stand_alone_bids_need_additive_costs():
    alone = TABLE[TABLE["bundle"].str.len() == 1]
    with pytest.raises(af.IdentificationError, match="additive=True"):
        fit_packages(alone)
    fit = fit_packages(alone, additive=True)
    assert fit.values.count() > 0.7 * len(alone)
    assert_allclose(fit.synergies[["lower", "upper"]], 0, atol=1e-9)


@pytest.mark.slow
def test_eight_items_run_and_nine_are_refused():
    table = pd.concat(
        [draw(2, items=8, n_bidders=2), TABLE.eval("auction = auction + 2")], ignore_index=True
    )
    fit = fit_packages(table, {"reserve": False})
    assert (fit.bundles.groupby(["auction", "bidder"]).size()[[0, 1]] == 255).all()
    assert fit.bundles.query("auction == 0 and won")["size"].sum() == 8
    ninth = table.iloc[:1].assign(bundle="I")
    with pytest.raises(af.DataError, match="limit is 8 items"):
        fit_packages(pd.concat([table, ninth]))


def test_order_labels_currency_threads_and_backend_change_nothing():
    fit, other = fitted(), TABLE.sample(frac=1, random_state=0)
    names = other["bundle"].str.translate(str.maketrans("ABC", "ZYX")).str.replace("+", " + ")
    other = other.assign(
        bundle=names, auction=-other["auction"], bidder="b" + (9 - other["bidder"]).astype(str)
    )
    other[["bid", "estimate", "reserve"]] *= 1000
    moved = fit_packages(other, threads=1)
    assert_allclose(moved.params, fit.params, atol=1e-4)
    assert_allclose(moved.values.sort_index(), 1000 * fit.values, rtol=1e-3)
    assert_allclose(fit_packages(TABLE, backend="python").values, fit.values, rtol=1e-3)


def test_untidy_rows_are_reported():
    first = TABLE.query("bundle == 'A+B'").iloc[:1]
    extra = {
        "no stand-alone row": first.assign(bundle="A+Q"),
        "empty or repeated item": first.assign(bundle="A+A"),
        "duplicate row": first.assign(bundle="B +A"),
        "a better bid": first.assign(bid=first["bid"] * 1.001),
        "does not meet the reserve": first.assign(bid=1e6),
        "bidder is missing": first.assign(bidder=np.nan),
        "one potential bidder": TABLE.iloc[:1].assign(auction=99, bid=TABLE["estimate"][0]),
    }
    fit = fit_packages(pd.concat([TABLE, *extra.values()], ignore_index=True))
    for words, reason in zip(extra, fit.dropped["reason"][-len(extra) :], strict=True):
        assert words in reason
    assert_allclose(fit.values[: len(TABLE)], fitted().values)
    dear = TABLE.assign(
        bid=TABLE["bid"].mask(TABLE.index == first.index[0], first["reserve"].iloc[0])
    )
    assert "dearer than the sum" in fit_packages(dear).dropped["reason"][first.index[0]]


def test_bidders_and_reserves_may_be_implied():
    counts = TABLE.groupby("auction")["bidder"].transform("nunique")
    placed = TABLE.assign(n_bidders=counts).dropna(subset="bid").drop(columns="reserve")
    fit = fit_packages(placed, covariates=None, reserve_ratio=1.25)
    listed = fit_packages(TABLE[TABLE["auction"].isin(placed["auction"])], covariates=None)
    assert_allclose(fit.values, listed.values[placed.index], rtol=1e-6)
    assert (
        fit_packages(placed).diagnostics["warnings"]["message"].str.contains("taken as 1.2").any()
    )


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (TABLE.drop(columns="estimate"), {}, "estimate=False"),
        (TABLE.drop(columns="bundle"), {}, "bundle="),
        (TABLE.eval("estimate = bid"), {}, "same for all stand-alone bids"),
        (TABLE.query("auction < 4"), {}, "Add tranches"),
        (TABLE.eval("reserve = reserve / 100"), {}, "in one unit"),
        (TABLE.drop(columns="reserve"), {"procurement": False}, "procurement=False"),
        (TABLE.eval("bid = estimate"), {}, "All bids are equal"),
        (TABLE.eval("bid = estimate * (1 - 1e-9 * bidder)"), {}, "no density"),
        (TABLE, {"shift": 1}, "Lower it"),
        (TABLE, {"reserve_ratio": 2}, "has reserves"),
        (TABLE, {"simulations": 10}, "512 or more"),
    ],
)
def test_unusable_tables_are_refused(table, options, message):
    with pytest.raises(af.AuctionFitError, match=message):
        fit_packages(table, **options)


def test_a_bootstrapped_result_is_saved_whole_and_reported(tmp_path):
    with pytest.warns(af.errors.BootstrapWarning):
        fit = fitted().bootstrap(3, seed=0)
    back = af.load(fit.save(tmp_path / "fit.auctionfit"))
    pd.testing.assert_frame_equal(back.interval("medians"), fit.interval("medians"))
    for name in "bounds", "synergies", "markups":
        pd.testing.assert_frame_equal(getattr(back, name), getattr(fit, name))
    assert back.report(tmp_path / "report.html").read_text(encoding="utf-8").count("<img") == 3
    pyplot.close("all")


def test_the_kept_file_opens():
    path = FIXTURES / "combinatorial-2"
    fit = af.load(path.with_suffix(".auctionfit"))
    found = [fit.values.sum(), fit.bounds["lower"].sum(), *fit.params, *fit.std_errors]
    assert_allclose(found, json.loads(path.with_suffix(".json").read_text())["figures"])
    assert_allclose(fit._resampler()[0](np.ones(20, np.int64)).params, fit.params, atol=0.05)
    assert "Simulation error" in str(fit.summary())
