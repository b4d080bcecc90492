"""Risk aversion from variation in the number of bidders."""

import numpy as np
import pytest
from scipy import stats

import auctionfit as af
from tests.support.first_price import markup_error, quiet_fit, uniform, warned


def estimate(table, **options):
    return quiet_fit(table, risk_aversion="estimate", **options)


def error(truth, tables):
    return np.sqrt(np.mean([(estimate(table).risk_aversion - truth) ** 2 for table in tables]))


@pytest.mark.parametrize("truth", [0.0, 0.3, 0.6, 0.9])
def test_a_few_hundred_bids_suffice(truth):
    tables = [uniform(100, (2, 5), seed, risk_aversion=truth) for seed in range(12)]
    assert error(truth, tables) < 0.12


def test_the_error_shrinks_as_the_sample_grows():
    def tables(auctions):
        draw = {"auctions": auctions, "n_bidders": [2, 3, 6], "risk_aversion": 0.5}
        return [af.simulate.first_price(stats.lognorm(0.6), seed=s, **draw) for s in range(6)]

    assert error(0.5, tables(15_000)) < min(0.025, error(0.5, tables(150)) / 3)


def test_values_use_the_estimate_and_the_summary_shows_it():
    table = uniform(3000, (2, 4), risk_aversion=0.6)
    fit = estimate(table)
    assert fit.params["risk_aversion"] == fit.risk_aversion == pytest.approx(0.6, abs=0.03)
    assert markup_error(fit, table) < 0.1
    assert "estimated" in fit.summary().facts["Risk aversion"]
    assert not warned(fit)


TYPES = {"a": stats.uniform(1, 1), "b": stats.uniform(1, 1.5)}
SETS = [{"a": 1, "b": 1}, {"a": 2, "b": 2}, {"a": 4, "b": 1}]


@pytest.mark.parametrize(
    ("design", "options"),
    [
        ({"procurement": True}, {"procurement": True}),
        ({"reserve": 0.6}, {}),
        ({"winners_only": True}, {}),
        ({"scale_spread": 0.5}, {"covariates": "log(scale)"}),
        ({}, {"method": "textbook"}),
        ({"values": TYPES, "n_bidders": SETS}, {}),
        ({"values": TYPES, "n_bidders": SETS, "procurement": True}, {"procurement": True}),
    ],
)
def test_every_setting_recovers_it(design, options):
    usual = {"values": stats.gamma(6, scale=1 / 6), "n_bidders": [2, 5], "auctions": 8000}
    table = af.simulate.first_price(**usual | design, risk_aversion=0.5, seed=0)
    assert estimate(table, **options).risk_aversion == pytest.approx(0.5, abs=0.07)


def test_an_outlier_row_order_and_currency_change_little_or_nothing():
    table = uniform(400, (2, 3, 5), risk_aversion=0.4)
    expected, shuffled = estimate(table).risk_aversion, table.sample(frac=1, random_state=0)
    dearer = estimate(shuffled.assign(bid=shuffled["bid"] * 1e7))
    assert dearer.risk_aversion == pytest.approx(expected, abs=1e-5)
    table.loc[7, "bid"] *= 1000
    assert estimate(table).risk_aversion == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize(("counts", "known"), [((3,), True), ((2, 4), False)])
def test_it_is_not_identified_without_counts_that_vary_and_are_known(counts, known):
    with pytest.raises(af.IdentificationError, match="number of bidders"):
        estimate(uniform(300, counts), known_count=known)


@pytest.mark.parametrize(("shift", "bound"), [(0.15, 0.0), (-0.15, 0.98)])
def test_values_that_move_with_the_count_are_doubted(shift, bound):
    table = uniform(2000, (2, 4), risk_aversion=0.5)
    crowded = table.groupby("auction")["bid"].transform("size") == 4
    fit = estimate(table.assign(bid=table["bid"] + 2 * shift * crowded))
    assert fit.risk_aversion == bound
    assert "ModelFitWarning" in warned(fit)


def test_another_word_is_refused():
    with pytest.raises(af.SpecificationError, match='or "estimate"'):
        af.FirstPrice(risk_aversion="estimated")
