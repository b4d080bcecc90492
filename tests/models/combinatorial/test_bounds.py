"""Bounds on package bidders' costs: their width, their intervals, and their joint distribution."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import auctionfit as af
from auctionfit._numerics import deviations
from auctionfit.models.combinatorial.confidence import widened
from tests.support import FIXTURES
from tests.support.combinatorial import draw, equilibrium, fit_packages

TABLE = draw(30, items=2, n_bidders=3, params={"package": 0.02})


@cache
def fitted():
    return fit_packages(TABLE, simulations=4096)


def test_distant_deviations_narrow_the_bounds_severalfold(monkeypatch):
    monkeypatch.setattr(deviations, "MOST_DEVIATED", 0)
    local = fit_packages(TABLE, simulations=4096).bundles
    monkeypatch.undo()
    sharp = fitted().bundles
    assert sharp["status"].equals(local["status"])
    assert (sharp["upper"] <= local["upper"] + 1e-9).all()
    held = (sharp["status"] == "a constraint binds") & (sharp["size"] == 1)
    assert (local.eval("upper - lower") / sharp.eval("upper - lower"))[held].median() > 5
    assert np.isfinite(fitted().medians()[["lower", "upper"]]).all(axis=None)
    assert fitted().diagnostics["best_response"]["share"].max() < 1e-3


def test_an_additive_item_that_hardly_wins_leaves_the_other_identified():
    table = equilibrium(30, items=2, entering=1, counts=[3])
    fit = fit_packages(table, covariates=None, additive=True)
    rare = fit.bounds["status"] == "hardly ever wins"
    others = rare.groupby([table["auction"], table["bidder"]]).transform("any") & ~rare
    assert others.sum() > 5
    assert (fit.values / table["true_value"] - 1)[others].abs().median(skipna=False) < 0.03
    assert fit.bounds["upper"].le(table["bid"]).all()


def test_the_multiple_runs_from_two_sided_to_one_sided():
    bounds = np.array([[0, 0], [0, 0.5], [0, 99], [0, np.inf]])
    multiples = -widened(bounds, np.ones((4, 2)), 0.95, 40)[:, 0]
    covered = stats.t.cdf(multiples + bounds[:, 1], 39) - stats.t.cdf(-multiples, 39)
    assert_allclose(covered, 0.95, atol=1e-4)


@pytest.mark.slow
def test_confidence_bounds_hold_the_true_costs():
    table = equilibrium(25, entering=0.8, counts=[4])
    fit = fit_packages(table, covariates=None, simulations=4096)
    wide = fit.confidence_bounds()
    assert table["true_value"].between(wide["lower"], wide["upper"]).mean() > 0.85
    assert (wide.eval("upper - lower") / table["bid"])[fit.values.notna()].median() < 0.1


@pytest.mark.slow
def test_confidence_bounds_surround_the_bounds_and_are_saved(tmp_path):
    fit = fit_packages(draw(8, items=2, n_bidders=3))
    for of, bounds in ("values", fit.bounds), ("synergies", fit.synergies):
        wide, narrow = (fit.confidence_bounds(of, level=level) for level in (0.99, 0.8))
        for outer, inner in (wide, narrow), (narrow, bounds):
            assert ((outer["lower"] <= inner["lower"]) & (inner["upper"] <= outer["upper"])).all()
        assert (narrow["lower"] < narrow["upper"]).all()
    assert_allclose(af.load(fit.save(tmp_path / "fit.auctionfit"))._param_draws, fit._param_draws)


def test_an_older_file_has_the_joint_distribution_and_says_how_to_get_intervals():
    fit = af.load(FIXTURES / "combinatorial-2.auctionfit")
    assert_allclose(fit.joint_value_cdf([0.9]), fit.value_cdf(0.9), atol=0.005)
    with pytest.raises(af.SpecificationError, match=r"bootstrap\(24\)"):
        fit.confidence_bounds()


def test_the_joint_distribution_counts_each_order_of_the_items():
    fit, point = fitted(), [0.85, 1.0, 0.9]
    bundles = fit.bundles.set_index(["auction", "bidder", "bundle"])
    expected = []
    for end in "upper", "lower":
        ratios = (bundles[end] / bundles["estimate"]).unstack()
        orders = ["A", "B", "A+B"], ["B", "A", "A+B"]
        expected.append(np.mean([(ratios[order] <= point).all(axis=1) for order in orders]))
    assert 0 < expected[0] < expected[1] < 1
    found = fit.joint_value_cdf([point, [np.inf, np.inf, 0.9]])
    assert_allclose(found.iloc[0], expected)
    assert_allclose(found.iloc[1], fit.value_cdf(0.9, size=2).iloc[0], atol=0.005)
    with pytest.raises(af.SpecificationError, match="ratios for each point"):
        fit.joint_value_cdf([1, 1])


def test_the_joint_distribution_has_saved_intervals(tmp_path):
    with pytest.warns(af.errors.BootstrapWarning):
        fit = fitted().bootstrap(2, seed=0)
    tables = [
        each.interval("joint_value_cdf", [0.9, 1, 1])
        for each in (fit, af.load(fit.save(tmp_path / "fit.auctionfit")))
    ]
    pd.testing.assert_frame_equal(*tables)
    assert (tables[0]["std_error"] > 0).all()
