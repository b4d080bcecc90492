"""A factor common to both auctions of a pair is noticed, and `unobserved=True` allows for it."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from typer.testing import CliRunner

import auctionfit as af
from auctionfit._numerics.pairs.first_stage import FirstBids
from auctionfit.cli import app
from auctionfit.models._shared.pair_factor import first_bid_test, shows_factor
from tests.support import sequential_english as english
from tests.support import sequential_first_price as sealed
from tests.support.pair_factor import (
    LOGNORMAL,
    MODELS,
    fit,
    markup_ratios,
    scaled,
    unrelated_objects,
    warned,
)

both = pytest.mark.parametrize("kind", MODELS)
TOGETHER = "first bids move together"


@cache
def small(kind):
    table = scaled(unrelated_objects(kind, 300, n_bidders=[2, 3]), 0.25)
    return table, fit(kind, table, unobserved=True)


@both
def test_a_factor_is_warned_of_and_the_remedy_ends_the_warning(kind):
    table, mended = small(kind)
    with pytest.warns(af.AuctionFitWarning) as caught:
        plain = MODELS[kind]().fit(table)
    assert any("unobserved=True (--unobserved)" in str(each.message) for each in caught)
    assert "a factor shows, and is not allowed for" in str(plain.summary())
    assert not warned(mended, TOGETHER)
    assert "a factor common to each pair" in str(mended.summary())


@pytest.mark.parametrize(
    ("draw", "pairs", "n"),
    [
        (lambda rng, shape: rng.uniform(size=shape), 500, 3),
        (lambda rng, shape: rng.lognormal(0, 0.4, shape), 250, 2),
    ],
)
def test_the_test_has_its_size_and_its_power(draw, pairs, n):
    rng, rates = np.random.default_rng(0), []
    shape = np.zeros(pairs * n, np.int32), np.arange(pairs + 1) * n, np.zeros(pairs, np.int32)
    for deviation in 0, 0.25:
        factors = rng.lognormal(0, deviation, (400, pairs, 1))
        samples = (
            FirstBids(x.ravel(), *shape, np.array([[n]]))
            for x in factors * draw(rng, (400, pairs, n))
        )
        rates.append(np.mean([shows_factor(first_bid_test(x, 1, False)) for x in samples]))
    assert 0.005 < rates[0] < 0.05
    assert rates[1] >= 0.95


def test_winning_bids_cannot_show_a_factor_and_say_so():
    table = sealed.draw(sealed.CHOI, 300, winners_only=True)
    assert "winning bids cannot show a factor" in str(fit("sealed", table).summary())
    with pytest.raises(af.IdentificationError, match="Add the losing bids"):
        fit("sealed", table, unobserved=True)


@both
def test_without_a_factor_the_fit_is_the_plain_one(kind):
    table = unrelated_objects(kind, 300)
    found, plain = fit(kind, table, unobserved=True), fit(kind, table)
    assert "no factor found" in str(found.summary())
    assert found.params.equals(plain.params)
    assert (found.auction_factor == 1).all()


@both
@pytest.mark.parametrize(
    "design",
    [
        {},
        pytest.param({"values": LOGNORMAL, "procurement": True}, marks=pytest.mark.slow),
        pytest.param({"values": LOGNORMAL, "n_bidders": [2, 3, 5]}, marks=pytest.mark.slow),
    ],
)
def test_nothing_is_found_where_nothing_is(kind, design):
    table = unrelated_objects(kind, 3000, **design)
    table = scaled(table, 0.25, skewed="n_bidders" in design, by_count=0.1)
    found = fit(kind, table, unobserved=True, procurement=design.get("procurement", False))
    assert abs(found.params["synergy"]) < 0.06
    assert abs(found.params["affiliation"]) < 0.08
    assert_allclose(markup_ratios(found, table), 1, atol=0.12)
    logs = np.log(found.auction_factor)
    assert logs.mean() == pytest.approx(0, abs=1e-12)
    assert np.polyfit(logs, table["log_factor"], 1)[0] == pytest.approx(1, abs=0.05)
    assert not warned(found, "factor")


@pytest.mark.slow
def test_a_true_synergy_is_still_found_in_sealed_bids():
    found = fit(
        "sealed", scaled(sealed.draw(sealed.BETA, 3000, n_bidders=2), 0.25), unobserved=True
    )
    truth, shares = sealed.Truth(sealed.BETA, 2, 2.3), np.array([0.3, 0.5, 0.7])
    without, with_synergy = truth.second_value(1, shares), truth.second_value(0, shares)
    assert (with_synergy - without).min() > 0.25
    assert_allclose(found.synergy(truth.first_value, without), with_synergy, atol=0.08)


def test_a_true_synergy_and_affiliation_are_still_found_in_prices():
    table = scaled(english.LOGNORMAL.draw(3000, n_bidders=3), 0.25)
    found = fit("english", table, unobserved=True)
    assert_allclose(found.params, [0.1, 0.6], atol=0.04)
    assert abs(fit("english", table).params["affiliation"] - 0.6) > 0.1


@pytest.mark.slow
@both
def test_the_error_shrinks_as_the_sample_grows(kind):
    def error(pairs, seeds):
        tables = (scaled(unrelated_objects(kind, pairs, seed=s), 0.25, s) for s in range(seeds))
        return np.sqrt(np.mean([fit(kind, table, unobserved=True).params ** 2 for table in tables]))

    assert error(8000, 2) < error(250, 6) / 2.5


@pytest.mark.slow
def test_types_and_risk_aversion_with_a_factor():
    first = {"a": stats.lognorm(0.3, scale=0.5), "b": stats.lognorm(0.3, scale=0.6)}
    table = af.simulate.sequential_english(
        pairs=3000,
        n_bidders={"a": 1, "b": 2},
        first=first,
        second=lambda v: stats.lognorm(0.3, scale=0.5 + 0 * v),
        synergy=0.05,
        seed=0,
    )
    found = fit("english", scaled(table, 0.25), unobserved=True)
    assert found.params["synergy"] == pytest.approx(0.05, abs=0.02)
    assert_allclose(
        [found.first_quantile(0.5, type=k) for k in "ab"], np.array([0.5, 0.6]), rtol=0.08
    )

    table = scaled(english.LOGNORMAL.draw(3000, n_bidders=2, risk_aversion=0.5), 0.25)
    found = fit("english", table, unobserved=True, risk_aversion="estimate")
    assert found.params["risk_aversion"] == pytest.approx(0.5, abs=0.15)


@both
def test_a_factor_that_the_second_object_shares_in_part_is_warned_of(kind):
    table = scaled(unrelated_objects(kind, 1000), 0.25, loading=0.5, second_own=0.1)
    assert warned(fit(kind, table, unobserved=True), "does not scale the second auction alike")


@pytest.mark.parametrize("deviation", [0, 0.25])
def test_a_factor_of_the_second_object_alone_is_warned_of(deviation):
    table = scaled(unrelated_objects("sealed", 1000), deviation, second_own=0.15)
    assert warned(fit("sealed", table, unobserved=True), "second bids move together")


@both
def test_mistyped_bids_are_named_and_move_little(kind):
    table, clean = small(kind)
    wrong = table.copy()
    wrong.loc[[10, 200, 401], "bid"] *= [1e3, 1e-3, 1e3]
    found = fit(kind, wrong, unobserved=True)
    assert warned(found, "3 bids (rows 10, 200")
    assert_allclose(found.params, clean.params, atol=0.04)


@both
def test_row_order_labels_currency_and_threads_change_nothing(kind):
    table, expected = small(kind)
    other = table.sample(frac=1, random_state=0)
    other = other.assign(bid=other["bid"] * 1234.5, auction="p" + (-other["auction"]).astype(str))
    found = fit(kind, other, unobserved=True, threads=1)
    assert_allclose(found.params / [1234.5, 1], expected.params, atol=1e-5)
    assert_allclose(found.values.sort_index() / 1234.5, expected.values, rtol=1e-4)
    assert_allclose(found.auction_factor.sort_index(), expected.auction_factor, rtol=1e-4)


@both
def test_covariates_are_taken_out_before_the_factor(kind):
    table, expected = small(kind)
    size = np.random.default_rng(1).lognormal(0, 1, 300)[table["auction"]]
    table = table.assign(bid=table["bid"] * size, size=size)
    found = fit(kind, table, unobserved=True, covariates="log(size)")
    assert_allclose(found.params.iloc[2:], 1, atol=0.05)
    assert_allclose(found.params.iloc[:2], expected.params, atol=0.03)
    assert np.median(np.abs(found.values / size / expected.values - 1)) < 0.01


@pytest.mark.slow
@both
def test_a_result_is_bootstrapped_saved_and_reported(kind, tmp_path):
    with pytest.warns(af.errors.BootstrapWarning):
        found = small(kind)[1].bootstrap(draws=3, seed=0)
    assert (found.std_errors > 0).all()
    found.save(tmp_path / "fit")
    loaded = af.load(tmp_path / "fit")
    pd.testing.assert_series_equal(loaded.auction_factor, found.auction_factor)
    assert str(loaded.summary()) == str(found.summary())
    with pytest.warns(af.errors.BootstrapWarning):
        assert_allclose(loaded.bootstrap(draws=3, seed=0).std_errors, found.std_errors)


@pytest.mark.parametrize(
    ("kind", "command"), [("sealed", "sequential-first-price"), ("english", "sequential-english")]
)
@pytest.mark.filterwarnings("ignore::auctionfit.errors.SmallSampleWarning")
def test_the_command_takes_the_flag(kind, command, tmp_path):
    small(kind)[0].drop(columns=["true_value", "log_factor"]).to_csv(
        tmp_path / "a.csv", index=False
    )
    run = CliRunner().invoke(app, [command, str(tmp_path / "a.csv"), "--unobserved"])
    assert "a factor common to each pair" in run.output


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("sealed", {"homogenization": "additive"}),
        ("sealed", {"method": "kernel"}),
        ("english", {"homogenization": "additive"}),
        ("english", {"utility": "cara"}),
        ("english", {"method": "bernstein"}),
        ("english", {"instruments": "z"}),
        ("english", {"risk_aversion": "estimate", "risk_route": "counts"}),
    ],
)
def test_options_that_the_factor_rules_out_are_refused(kind, options):
    with pytest.raises(af.SpecificationError, match="unobserved factor"):
        MODELS[kind](unobserved=True, **options)
