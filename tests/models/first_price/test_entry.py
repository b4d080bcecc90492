"""Entry after Levin and Smith (1994), against its closed form for uniform values."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from typer.testing import CliRunner

import auctionfit as af
from auctionfit.cli import app
from tests.support.policy import (
    bids_of,
    entry_chance,
    expected_profit,
    fit,
    messages,
    revenue,
    with_entry,
    with_entry_by_type,
)

COST, POTENTIAL = 0.12, (4, 7)
BY_TYPE = {"potential": {"small": "n_small", "large": "n_large"}}


@cache
def fitted(auctions=20_000):
    table = with_entry(auctions)
    return table, fit(table)


def true_revenue(reserve):
    return np.mean([revenue(n, entry_chance(n, COST, reserve), reserve) for n in POTENTIAL])


def test_the_entry_cost_and_revenue_at_other_reserves():
    found = fitted()[1]
    assert found.entry_cost.index.tolist() == list(POTENTIAL)
    assert_allclose(found.entry_cost, COST, rtol=0.05)
    assert_allclose(found.entry_probability, [entry_chance(n, COST) for n in POTENTIAL], atol=0.01)
    reserves = [0.5, 1.0, 1.15, 1.3]
    assert_allclose(
        found.revenue(reserves, entry=True), list(map(true_revenue, reserves)), rtol=0.02
    )
    assert found.revenue(entry=True) == pytest.approx(true_revenue(1.0), rel=0.01)
    assert found.revenue(1.9, entry=True) == 0
    assert found.revenue(1.3) > 1.15 * found.revenue(1.3, entry=True)
    assert found.diagnostics["warnings"]["warning"].tolist() == ["DroppedRowsWarning"]


def test_the_error_shrinks_as_the_sample_grows():
    def error(auctions):
        costs = [fit(with_entry(auctions, seed=seed)).entry_cost for seed in range(4)]
        return np.sqrt(np.mean(np.subtract(costs, COST) ** 2))

    assert error(20_000) < error(400) / 3


def test_the_best_reserve_is_the_sellers_own_value_and_entry_takes_all_profit():
    found = fitted()[1]
    for own in 0.5, 1.2:
        assert found.optimal_reserve(own, entry=True) == pytest.approx(own, abs=0.02)
    table = found.counterfactual(
        [1.2, 1.4], seller_value=1.2, entry=True, format=["first_price", "second_price"]
    )
    assert_allclose(table["bidder_surplus"], table["entry_costs"], rtol=2e-3)
    assert_allclose(table["efficiency"].xs(1.2, level="reserve"), 1, atol=1e-3)
    assert (table["efficiency"].xs(1.4, level="reserve") < 0.95).all()


def test_procurement_mirrors_a_sale():
    found = fit(with_entry(20_000, procurement=True), procurement=True)
    assert_allclose(found.entry_cost, fitted()[1].entry_cost, rtol=1e-3)
    row = found.counterfactual(1.7, entry=True).iloc[0]
    assert 3 * row["sale_probability"] - row["revenue"] == pytest.approx(
        true_revenue(1.3), rel=0.02
    )


def test_auctions_that_drew_nobody_or_one_may_be_missing():
    table, expected = fitted()
    empty = np.setdiff1d(np.arange(20_000), table["auction"])
    listed = pd.concat([table, pd.DataFrame({"auction": empty, "potential": 4})], ignore_index=True)
    assert_allclose(fit(listed).entry_cost, expected.entry_cost)
    contested = fit(table[table.duplicated("auction", keep=False)])
    assert_allclose(contested.entry_cost, COST, rtol=0.05)
    assert contested.revenue(1.3, entry=True) == pytest.approx(true_revenue(1.3), rel=0.02)


def test_a_table_that_keeps_a_few_lone_bidders_is_not_taken_to_have_all():
    table = fitted()[0]
    found = fit(table[table.duplicated("auction", keep=False) | (table["auction"] % 50 == 0)])
    assert "fewer auctions with one bidder" in messages(found)
    assert_allclose(found.entry_cost, COST, rtol=0.05)


@pytest.mark.parametrize("form", ["a count of zero", "a bid of zero", "a reserve"])
def test_auctions_that_drew_nobody_are_not_taken_for_lone_bidders(form):
    table = with_entry(10_000, cost=0.2)
    empty = pd.DataFrame({"auction": np.setdiff1d(np.arange(10_000), table["auction"])})
    table = pd.concat([table, empty.assign(potential=7 - 3 * (empty.index % 2))], ignore_index=True)
    changes = {
        "a count of zero": {"n_bidders": table.groupby("auction")["bid"].transform("count")},
        "a bid of zero": {"bid": table["bid"].fillna(0)},
        "a reserve": {"reserve": 1.0},
    }
    assert_allclose(fit(table.assign(**changes[form])).entry_cost, 0.2, rtol=0.05)


def test_cells_that_cannot_show_a_chance_are_reported():
    table = with_entry(4000, potential=(1, 3, 7))
    found = fit(table)
    assert found.entry_cost.index.tolist() == [3, 7]
    assert "say nothing of the chance of entry" in messages(found)
    tried = np.linspace(0, 1.4, 8)
    best = found.revenue(found.optimal_reserve(entry=True), entry=True)
    assert best > 0.999 * found.revenue(tried, entry=True).max()
    table = with_entry(2000, cost=0.25, potential=(2,))
    both = table[table.duplicated("auction", keep=False)]
    assert "the auctions with one bidder" in messages(fit(both, {"potential": "potential"}))


def test_a_reserve_at_the_lowest_value_is_not_taken_to_explain_who_is_absent():
    table, expected = fitted(2000)
    assert_allclose(fit(table.assign(reserve=1.0)).entry_cost, expected.entry_cost)


def test_a_binding_reserve_with_the_entrants_stated():
    rng, chance = np.random.default_rng(0), entry_chance(5, 0.08, 1.3)
    entrants = rng.binomial(5, chance, 20_000)
    table = bids_of(np.c_[0 * entrants, entrants], rng).drop(columns="type")
    n, strength = entrants[table["auction"]], table["true"] - 1
    table["bid"] = table["true"] - (strength - 0.3**n / strength ** (n - 1)) / n
    table = table.assign(n_bidders=n, reserve=1.3, potential=5)[strength > 0.3]
    found = fit(table)
    assert_allclose(found.entry_cost, 0.08, rtol=0.05)
    assert np.isnan(found.revenue(1.2, entry=True))
    truth = revenue(5, entry_chance(5, 0.08, 1.45), 1.45)
    assert found.revenue(1.45, entry=True) == pytest.approx(truth, rel=0.03)


@pytest.mark.parametrize(
    "options", [{"covariates": "log(size) | region"}, {"unobserved": True}], ids=["seen", "unseen"]
)
def test_the_entry_cost_moves_with_the_size_of_the_auction(options):
    table = with_entry(5000)
    size = np.random.default_rng(1).lognormal(0, 0.3, 5000)[table["auction"]]
    table = table.assign(bid=table["bid"] * size, size=size, region=table["auction"] % 3)
    found, mean = fit(table, **options), np.exp(0.3**2 / 2 * ("unobserved" in options))
    assert_allclose(found.entry_cost, COST * mean, rtol=0.06)
    assert found.revenue(1.2, entry=True) == pytest.approx(true_revenue(1.2) * mean, rel=0.03)


def test_selective_or_correlated_entry_is_warned_of():
    assert "Entry is then selective" in messages(fit(with_entry(3000, selective=0.1)))
    rng = np.random.default_rng(0)
    entrants = rng.binomial(10, rng.choice([0.2, 0.7], 500))
    table = bids_of(np.c_[0 * entrants, entrants], rng).drop(columns="type")
    assert "as if potential bidders decided independently" in messages(
        fit(table.assign(potential=10))
    )
    full = table.assign(potential=entrants[table["auction"]])
    assert "only an upper bound" in messages(fit(full))


def test_the_test_of_selection_has_its_size():
    pvalues = [
        fit(with_entry(300, seed=s)).diagnostics["selection"]["pvalue"][0] for s in range(40)
    ]
    assert stats.kstest(pvalues, "uniform").pvalue > 0.01


def test_entry_by_type_under_a_preference():
    table = with_entry_by_type(10_000)
    found = fit(table, BY_TYPE, procurement=True, preference={"small": 0.05})
    costs = found.entry_cost.unstack("type")
    assert_allclose(costs[["large", "small"]], [[0.08, 0.084]] * 2, rtol=0.06)
    with pytest.warns(af.errors.CounterfactualWarning, match="several equilibria"):
        kept, ended = (
            row for _, row in found.counterfactual(preference=[None, {}], entry=True).iterrows()
        )
    assert kept["revenue"] == pytest.approx(table["bid"][table["won"]].sum() / 10_000, rel=0.01)
    assert kept["entrants[small]"] == pytest.approx(
        (table["type"] == "small").sum() / 10_000, rel=0.02
    )
    assert ended["entrants[small]"] < kept["entrants[small]"]
    assert ended["entrants[large]"] > kept["entrants[large]"]
    with pytest.warns(af.errors.CounterfactualWarning):
        aside = found.counterfactual(2.0, set_aside="small", entry=True).iloc[0]
    assert aside["entrants[large]"] == 0
    truth = np.mean([n * entry_chance(n, 0.08) for n in (2, 3)])
    assert aside["entrants[small]"] == pytest.approx(truth, rel=0.03)

    overall = fit(
        table.eval("potential = n_small + n_large"), procurement=True, preference={"small": 0.05}
    )
    assert_allclose(overall.entry_cost, 0.08 * (1 + 0.05 * 0.39), rtol=0.05)


@pytest.mark.slow
def test_many_potential_bidders_of_each_type_are_interpolated():
    table = with_entry_by_type(6000, cost=0.006, cells=((12, 18),), share=0.0)
    assert_allclose(fit(table, BY_TYPE, procurement=True).entry_cost, 0.006, rtol=0.08)


def test_dispersed_entry_costs():
    def chance(n, reserve=1.0):
        def gain(p):
            return expected_profit(n, p, reserve) - 0.1 * np.exp(0.8 * stats.norm.ppf(p))

        return optimize.brentq(gain, 1e-9, 1 - 1e-9)

    rng, numbers = np.random.default_rng(0), np.array([3, 6, 12])
    which = rng.integers(3, size=20_000)
    entrants = rng.binomial(numbers[which], np.array(list(map(chance, numbers)))[which])
    table = bids_of(np.c_[0 * entrants, entrants], rng).drop(columns="type")
    found = fit(table.assign(potential=numbers[which][table["auction"]]))
    truth = np.mean([revenue(n, chance(n, 1.5), 1.5) for n in numbers])
    assert found.revenue(1.5, entry="dispersed") == pytest.approx(truth, rel=0.02)
    assert found.revenue(1.5, entry=True) < 0.9 * truth
    with pytest.raises(af.IdentificationError, match="does not fall"):
        fit(with_entry(500, potential=(5,))).revenue(entry="dispersed")


def test_row_order_labels_currency_and_threads_change_nothing():
    table, expected = fitted(2000)
    other = table.sample(frac=1, random_state=0).eval("bid = 250 * bid").eval("auction = -auction")
    with pytest.warns(af.errors.BootstrapWarning):
        found, expected = (f.bootstrap(4, seed=0) for f in (fit(other, threads=1), expected))
    assert_allclose(
        *(f.interval("entry_cost") / unit for f, unit in [(found, 250), (expected, 1)]), rtol=1e-5
    )


@pytest.mark.slow
def test_a_result_is_bootstrapped_saved_and_reported(tmp_path):
    found = fitted(2000)[1].bootstrap(99, seed=0, cluster=fitted(2000)[0]["auction"] // 2)
    costs = [fit(with_entry(2000, seed=seed)).entry_cost for seed in range(30)]
    assert_allclose(found.interval("entry_cost")["std_error"], np.std(costs, axis=0), rtol=0.4)
    loaded = af.load(found.save(tmp_path / "fit"))
    pd.testing.assert_frame_equal(
        *(f.interval("revenue", 1.2, entry=True) for f in (found, loaded))
    )
    assert "chance of entry" in loaded.report(tmp_path / "report.html").read_text()


@pytest.mark.filterwarnings("ignore::auctionfit.errors.DroppedRowsWarning")
def test_the_command_and_groups_take_the_role(tmp_path):
    table = fitted(2000)[0].rename(columns={"potential": "holders"})[["auction", "bid", "holders"]]
    table.to_csv(tmp_path / "a.csv", index=False)
    flags = ["--potential", "holders", "--seller-value", "1.2", "--entry"]
    output = CliRunner().invoke(app, ["first-price", str(tmp_path / "a.csv"), *flags]).output
    assert "with free entry, is 1.200" in " ".join(output.split())
    roles = {
        "potential": "holders",
        "by": "half",
        "statistics": lambda f: {"cost": f.entry_cost.mean()},
    }
    assert_allclose(fit(table.eval("half = auction % 2"), roles)["cost"], COST, rtol=0.12)


def test_counts_that_cannot_be_right_are_reported_and_cost_no_value():
    table, expected = fitted(2000)
    found = fit(table.assign(potential=table["potential"].mask(table["auction"] < 30, 0)))
    assert "left out of the estimate of entry" in messages(found)
    assert found.values.equals(expected.values)
    with pytest.raises(af.DataError, match=r"potential=False \(--ignore potential\)"):
        fit(table.assign(holders=1), {"potential": "holders"})


def test_a_column_that_is_merely_called_potential_breaks_no_fit():
    table = fitted(2000)[0]
    for other, options in (table.assign(potential=1), {}), (table, {"risk_aversion": 0.5}):
        assert "potential" not in fit(other, **options).columns


@pytest.mark.parametrize(
    "options", [{"known_count": False}, {"risk_aversion": 0.3}, {"method": "textbook"}]
)
def test_options_that_entry_rules_out_are_refused(options):
    with pytest.raises(af.SpecificationError, match="potential=False"):
        fit(fitted(2000)[0], {"potential": "potential"}, **options)


def test_entry_needs_potential_bidders_and_no_given_count():
    table, found = fitted(2000)
    with pytest.raises(af.SpecificationError, match="potential= "):
        fit(table, {"potential": False}).revenue(entry=True)
    with pytest.raises(af.SpecificationError, match="is an outcome"):
        found.revenue(n_bidders=3, entry=True)
