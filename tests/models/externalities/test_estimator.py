"""The model of externalities recovers what is true, and finds nothing where nothing is."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import auctionfit as af
from tests.support.externalities import CROSS, FOUR, OTHERS, PAPER, SAME, Design, exact, fit_types

METHODS = ["pooled", "median", "mean", "ks"]


@cache
def large(name):
    design = (PAPER | OTHERS)[name]
    design = replace(design, sets=design.sets[:: 1 + len(design.sets) // 8])
    table = design.draw(4000)
    return design, table, design.fit(table)


@pytest.mark.parametrize("method", METHODS)
def test_the_exact_case(method):
    table = exact(4000)
    fit = fit_types(table, method=method)
    assert_allclose(fit.externality, 0.3 * np.eye(2), atol=0.02)
    assert (fit.values - table["value"]).abs().median() < 0.01


@pytest.mark.parametrize("name", ["Asymmetric values", *OTHERS])
def test_errors_shrink_with_the_sample(name):
    design, table, fit = large(name)
    assert_allclose(np.diag(fit.externality), design.truth, atol=0.025)
    small = design.fit(table[table["auction"] < 50 * len(design.sets)])
    errors = [(f.values - table["true_value"]).abs().mean() for f in (fit, small)]
    assert errors[0] < errors[1] / 2
    for kind, values in zip("LM", (design.logger, design.mill), strict=True):
        shares = [0.3, 0.5, 0.8]
        assert_allclose(fit.value_quantile(shares, type=kind), values.ppf(shares), atol=0.04)
        assert_allclose(fit.value_cdf(values.ppf(shares), type=kind), shares, atol=0.04)
    assert fit.diagnostics["overidentification"]["pvalue"][0] > 0.001


@pytest.mark.parametrize("method", METHODS[1:])
@pytest.mark.parametrize("name", ["Gamma costs, a covariate", "Winning bids", "Proportional"])
@pytest.mark.slow
def test_the_papers_estimators_cover_the_extensions(name, method):
    design, table, _ = large(name)
    assert_allclose(np.diag(design.fit(table, method=method).externality), design.truth, atol=0.05)


def test_sets_that_are_seen_a_few_times_each_are_enough():
    sets = [(n, 0) for n in range(2, 26)] + [(n, n) for n in range(1, 14)]
    sets += [(0, n) for n in range(2, 26)]
    assert_allclose(np.diag(fit_types(exact(4, sets)).externality), 0.3, atol=0.06)


def test_the_wrong_form_fails_the_overidentification_test():
    table = exact(1000)
    table["bid"] *= np.where(table["n_L"] + table["n_M"] == 4, 1.05, 1)
    fit = fit_types(table)
    assert fit.diagnostics["overidentification"]["pvalue"][0] < 1e-6
    assert fit.diagnostics["warnings"]["message"].str.contains("No externalities of this").any()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("same", ["median", "distribution"])
def test_like_values_identify_what_bidder_sets_alone_do_not(same, method):
    table = exact(3000, [(2, 0), (0, 3), (1, 1)])
    table.loc[table["n_L"] == 1, "bid"] += 0.1
    options = {"free": "all", "fixed": {("L", "M"): 0.1}, "method": method}
    with pytest.raises(af.IdentificationError, match="same_values='median'"):
        fit_types(table, **options)
    found = fit_types(table, same_values=same, **options).externality
    assert_allclose(found, [[0.3, 0.1], [0.1, 0.3]], atol=0.04)


def test_the_papers_three_parameters_are_refused_with_what_would_do():
    table = large("Asymmetric values")[1]
    with pytest.raises(af.IdentificationError) as caught:
        fit_types(table, free="all", symmetric=True)
    for part in "externality[L, L] - externality[M, M]", "free='same_type'", "fixing":
        assert part in str(caught.value)
    fit = fit_types(table, free="all", symmetric=True, fixed={("L", "M"): 0.1})
    assert_allclose(fit.params, fit_types(table, fixed=CROSS).params)


def test_sets_with_the_same_shares_identify_nothing_however_noisy():
    with pytest.raises(af.IdentificationError, match="no externality"):
        fit_types(exact(30, [(2, 0), (3, 0), (0, 2), (0, 4)]))


def test_a_constant_added_to_a_types_losses_moves_only_its_values():
    table = exact(300)
    plain, moved = fit_types(table), fit_types(table, fixed={("M", "L"): 0.1})
    assert_allclose(moved.externality - plain.externality, [[0, 0], [0.1, 0.1]], atol=2e-3)
    assert_allclose(plain.values - moved.values, 0.1 * (table["type"] == "M"), atol=2e-3)


def test_losses_may_be_linear_in_characteristics():
    """With the same loss to each winner for all, a lone type's bids rise by that loss."""
    size = {"L": 1.0, "M": 3.0, "S": 2.0}
    table = exact(2000, [(2, 0, 0), (0, 2, 0), (0, 0, 3)], loss=0)
    table["bid"] += 0.05 * table["type"].map(size)
    traits = pd.DataFrame({"size": size})
    fit = fit_types(table, winner_characteristics=traits, same_values="distribution")
    assert fit.params["winner[size]"] == pytest.approx(0.05, abs=0.005)
    assert_allclose(fit.externality, np.tile([0.05, 0.15, 0.1], (3, 1)), atol=0.015)
    with pytest.raises(af.IdentificationError, match=r"leaving out sufferer\[size\]"):
        fit_types(exact(50), sufferer_characteristics={"size": {"L": 1, "M": 3}})


def test_proportional_losses_scale_the_exact_case():
    fit = fit_types(exact(4000, share=True), proportional=True)
    assert_allclose(fit.externality, 0.3 * np.eye(2), atol=0.01)
    assert "share of the winner's value" in str(fit.summary())


def test_simulated_proportional_bids_are_best_responses():
    table = large("Proportional")[1]
    rows = table.query("n_L == 1 and n_M == 2").pivot(index="auction", columns="bidder")
    bids, values = rows["bid"].to_numpy(float), rows["true_value"].to_numpy(float)
    rival = bids[:, :2].max(axis=1)
    loss = 0.3 * values[:, 1] * (bids[:, 1] > bids[:, 0])
    for row in np.argsort(values[:, 2])[[2000, 3500]]:
        offers = np.append(bids[row, 2], np.linspace(0.5, 1.8, 60))[:, None]
        payoffs = np.where(offers > rival, values[row, 2] - offers, -loss).mean(axis=1)
        assert payoffs.max() - payoffs[0] < 0.003


def test_instruments_remove_better_lots_that_draw_one_type():
    """Potential loggers and a hidden flaw of the lot each bring in one more logger."""
    cases = np.array(list(np.ndindex(2, 2, 2)))
    table = exact(1000, [(z_l + flaw, 2 + z_m) for z_l, z_m, flaw in cases], loss=0)
    table[["z_L", "z_M", "flaw"]] = cases[table["auction"] % 8]
    table["bid"] *= np.exp(-0.1 * table["flaw"])
    naive, fit = (fit_types(table, free=[("M", "M")], instruments=z) for z in (None, "z_L + z_M"))
    assert naive.params.iloc[0] > 0.08
    assert_allclose(fit.params[:2], [0, -0.1], atol=0.02)


def test_misallocation_is_that_of_the_true_values():
    design, table, fit = large("Asymmetric values")
    best = [table.loc[table.groupby("auction")[x].idxmax(), "type"] for x in ("bid", "true_value")]
    wrong, found = best[0].index != best[1].index, fit.misallocation()["misallocated"]
    assert found["share"] == pytest.approx(wrong.mean(), abs=0.004)
    assert found["best_bid[M]"] == pytest.approx((best[0][wrong] == "M").sum(), rel=0.15)
    assert fit.misallocation().loc["auctions"].sum() == 16_000
    expected = design.fit(table.loc[best[0].index]).misallocation()["misallocated"]
    assert expected["share"] == pytest.approx(wrong.mean(), abs=0.008)
    assert expected["best_value[L]"] == pytest.approx(expected["auctions"], rel=0.1)


@pytest.mark.parametrize("procurement", [False, True])
def test_revenue_without_externalities_is_the_solvers(procurement):
    values = stats.uniform(1, 1.5), stats.uniform(1)
    design = Design(*values, [*FOUR, (1, 2)], SAME, {"procurement": procurement})
    table = design.draw(4000)
    fit, prices = design.fit(table), table.groupby("auction")["bid"]
    plain = [
        af.equilibrium.solve(np.repeat(values, own), procurement=procurement).revenue
        for own in design.sets
    ]
    assert fit.revenue() == pytest.approx((prices.min() if procurement else prices.max()).mean())
    assert fit.revenue(externalities=False) == pytest.approx(np.mean(plain), abs=0.015)


def test_the_regression_matches_statsmodels():
    from statsmodels.formula.api import ols

    table = exact(100).eval("x = auction % 7").eval("bid = bid * (1 + x)")
    rows = table.assign(m=1.0 * (table["type"] == "M")).eval("n = n_L + n_M")
    formula = "np.log(bid) ~ m + n + I((1 - m) * (n_L - 1)) + I(m * (n_M - 1)) + x"
    theirs = ols(formula, rows).fit(cov_type="cluster", cov_kwds={"groups": rows["auction"]})
    ours = fit_types(table, covariates="x").regression()
    assert_allclose(ours["estimate"], theirs.params[1:])
    assert_allclose(ours["std_error"], theirs.bse[1:])


def test_caltrans_runs_as_it_is(caltrans):
    roles = {"auction": "proj_id", "bid": "bidamount", "bidder": "co_id", "type": "sbpref_act"}
    fit = fit_types(pd.read_csv(caltrans), roles, covariates="log(estimate)", procurement=True)
    assert fit.values.count() + len(fit.dropped) == 3078
    assert (fit.externality.abs() < fit.value_quantile(0.5)).all(axis=None)
    assert fit.diagnostics["groups"].query("compared")["bids"].sum() > 2400
