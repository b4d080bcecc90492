"""Lognormal values with a log deviation near 1, in a few hundred pairs, as in Kong's leases."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import auctionfit as af
from auctionfit.models.sequential_english.risk import Misfit
from tests.support.long_tails import SCORES, LongTails, lognormal_values, stacked, times
from tests.support.sequential_english import Design, fit_pairs, plus

PROPORTIONAL = LongTails(times(1.5), 0.6)
AVERSE = {n: LongTails(times(1.2), 0.6, n, risk_aversion=0.5) for n in (2, 3, 5)}


def estimates(design, samples):
    fits = (
        fit_pairs(design.draw(250, seed), procurement=design.sign < 0, threads=1)
        for seed in range(samples)
    )
    return np.array([fit.params["synergy"] for fit in fits])


def said(fit):
    return " ".join(fit.diagnostics["warnings"]["message"])


def test_the_simulators_bids_have_their_closed_form():
    """With two bidders, a narrow win adds the mean synergy to the expected second gain."""
    below = np.exp(0.5) * special.ndtr(SCORES - 1) / special.ndtr(SCORES)
    assert_allclose(LongTails(times(1.3)).bids[50:], below[50:] + 0.3 * np.exp(0.5), rtol=0.01)


@pytest.mark.parametrize(("deviation", "n", "aversion"), [(1, 2, 0), (1.5, 2, 0.5), (1.5, 4, 0)])
def test_the_solver_follows_long_tails(deviation, n, aversion):
    design = LongTails(times(1.3), 0.6, n, lognormal_values(deviation), aversion)
    solved = af.equilibrium.solve_sequence(
        stats.lognorm(deviation),
        lambda v: stats.lognorm(0.8 * deviation, scale=v**0.6),
        design.synergy,
        n_bidders=n,
        risk_aversion=aversion,
    )
    assert_allclose(solved.bid(design.value(SCORES[50:131])), design.bids[50:131], rtol=0.01)
    prices = design.draw(100_000).query("stage == 2")["bid"]
    assert solved.second_revenue == pytest.approx(prices.mean(), rel=0.02)


@pytest.mark.parametrize(
    "design",
    [
        LongTails(times(1.5)),
        LongTails(times(1.5), 0.6, 5),
        LongTails(plus(0.6), 0.6, 3),
        LongTails(times(0.75), 0.6, 3, sign=-1),
    ],
    ids=["proportional", "five bidders", "additive", "procurement"],
)
@pytest.mark.slow
def test_synergy_is_not_shrunk_in_a_small_sample(design):
    assert estimates(design, 60).mean() == pytest.approx(design.mean_synergy, rel=0.15)


@pytest.mark.slow
def test_no_synergy_is_found_where_there_is_none():
    found = estimates(LongTails(plus(0), 0.6), 60)
    assert abs(found.mean()) < 0.1 * PROPORTIONAL.mean_synergy


def test_a_large_sample_gives_synergy_and_first_values():
    table = PROPORTIONAL.draw(10_000)
    fit = fit_pairs(table)
    assert fit.params["synergy"] == pytest.approx(PROPORTIONAL.mean_synergy, rel=0.15)
    assert_allclose(fit.synergy(1.5, [0.5, 1, 2]), [0.75, 1.5, 3], rtol=0.05)
    assert (fit.values / table["true_value"] - 1)[table["stage"] == 1].abs().median() < 0.06


@pytest.mark.slow
def test_types_that_are_alike_have_the_symmetric_counterfactuals():
    table = PROPORTIONAL.draw(16_000)
    fit = fit_pairs(table.assign(type=table["bidder"]))
    assert_allclose(fit.params[["synergy[0]", "synergy[1]"]], PROPORTIONAL.mean_synergy, rtol=0.2)
    truths = {"full model": PROPORTIONAL, "no synergy": LongTails(plus(0), 0.6)}
    prices = fit.decompose().loc[list(truths), ["first", "second"]]
    played = [d.draw(50_000).groupby(["stage", "auction"])["bid"].max() for d in truths.values()]
    assert_allclose(prices, [each.groupby("stage").mean() for each in played], rtol=0.1)


def test_types_have_counterfactuals_where_estimated_values_are_flat():
    """In this sample, one of about 25, no rising bids meet the estimated condition exactly."""
    scales = {"a": 1.4, "b": 1.0}
    design = Design(
        {label: stats.lognorm(1.3, scale=scale) for label, scale in scales.items()},
        lambda v: stats.lognorm(1.0, scale=v**0.6),
        {"a": times(1.3), "b": plus(0)},
    )
    parts = fit_pairs(design.draw(250, 22, n_bidders={"a": 1, "b": 2})).decompose()
    assert_allclose(parts.loc["full model", :"second"], parts.loc["observed", :"second"], rtol=0.1)


def test_counts_that_say_little_about_risk_aversion_warn():
    table = stacked([AVERSE[2], AVERSE[3]], 125)
    with pytest.warns(af.errors.SmallSampleWarning, match="too noisy to use.*risk_route='seq"):
        af.SequentialEnglish(risk_aversion="estimate").fit(table)
    assert "noisy" not in said(fit_pairs(table, risk_aversion="estimate", risk_route="sequence"))
    fit = fit_pairs(stacked([AVERSE[2], AVERSE[5]], 2000), risk_aversion="estimate")
    assert fit.params["risk_aversion"] == pytest.approx(0.5, abs=0.08)
    assert "Risk aversion" not in said(fit)


@pytest.mark.parametrize("utility", ["crra", "cara"])
def test_risk_aversion_and_its_warning_ignore_the_unit_and_the_row_order(utility):
    table = stacked([AVERSE[2], AVERSE[3]], 100)
    first, second = (
        fit_pairs(each, risk_aversion="estimate", utility=utility)
        for each in (table, table[::-1].eval("bid = 1000 * bid"))
    )
    unit = 1000 if utility == "cara" else 1
    assert first.params.iloc[2] == pytest.approx(unit * second.params.iloc[2], rel=1e-3)
    assert "Risk aversion is too noisy" in said(first)
    assert "Risk aversion is too noisy" in said(second)


@pytest.mark.slow
def test_the_error_in_that_warning_is_the_estimates_spread():
    rows = []
    for seed in range(40):
        fit = fit_pairs(stacked([AVERSE[2], AVERSE[5]], 125, seed), risk_aversion="estimate")
        aversion = fit.params["risk_aversion"]
        rows.append([aversion, Misfit(fit._markets, False, "counts").error(aversion)])
    aversion, error = np.transpose(rows)
    assert aversion.mean() == pytest.approx(0.5, abs=0.06)
    assert aversion.std() == pytest.approx(error.mean(), rel=0.3)
