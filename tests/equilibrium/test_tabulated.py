"""Auctions among types whose values are tables of quantiles, with long tails and rough steps."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import auctionfit as af
from auctionfit._kernels.backend import Backend
from auctionfit.equilibrium.independent import solve_game
from auctionfit.equilibrium.tabulated import tabulated_game
from tests.support.sequential_english import fit_pairs

RANKS = np.sin(np.linspace(0, np.pi / 2, 243)[1:-1]) ** 2
TYPES = {"weak": stats.lognorm(1), "strong": stats.lognorm(1, scale=1.5)}


def game_of(quantiles):
    return tabulated_game(RANKS, np.array(quantiles), np.array([1, 1]), 1.0, Backend())


@pytest.mark.parametrize("sign", [1, -1])
def test_a_rising_table_is_kept_however_long_its_tail(sign):
    table = np.sort(sign * stats.lognorm(1.5).ppf(RANKS))
    assert_allclose(game_of([table, 2 * table]).values[0].at(np.log(RANKS)), table, rtol=1e-9)


def test_steps_dips_and_a_wild_top_are_solved_and_move_no_other_quantile():
    tables = np.array([distribution.ppf(RANKS) for distribution in TYPES.values()])
    tables[0, 100:130], tables[1, 150], tables[1, -1] = tables[0, 115], tables[1, 140], 1e5
    game = game_of(tables)
    assert solve_game(game, 0.01)[1].residual < 0.01
    for values, table in zip(game.values, tables, strict=True):
        assert_allclose(values.at(np.log(RANKS[:95])), table[:95], rtol=1e-9)


def test_first_bids_of_long_tailed_types_are_best_responses():
    """With no synergy and unrelated second values, the first auction stands alone."""
    table = af.simulate.sequential_english(
        pairs=3000,
        n_bidders=dict.fromkeys(TYPES, 1),
        first=TYPES,
        second=lambda v: stats.lognorm(1, scale=1 + 0 * v),
        seed=0,
    )
    rows = {label: table[(table["stage"] == 1) & (table["type"] == label)] for label in TYPES}
    for label, rival in ("weak", "strong"), ("strong", "weak"):
        offers = rows[rival].sort_values("bid")
        chance = TYPES[rival].cdf(offers["true_value"])
        bidders = rows[label].sort_values("bid").iloc[150:-150:100]
        values, bids = bidders["true_value"].to_numpy(), bidders["bid"].to_numpy()
        best = ((values[:, None] - offers["bid"].to_numpy()) * chance).max(axis=1)
        assert_allclose((values - bids) * np.interp(bids, offers["bid"], chance), best, rtol=2e-3)


def test_a_fit_of_long_tailed_types_solves_its_counterfactuals():
    table = af.simulate.sequential_english(
        pairs=250,
        n_bidders=dict.fromkeys(TYPES, 1),
        first=TYPES,
        second=lambda v: stats.lognorm(0.8, scale=v**0.6),
        synergy=lambda v1, v2: 1.2 * v2,
        seed=0,
    )
    prices = fit_pairs(table).decompose()["first"]
    assert prices["full model"] == pytest.approx(prices["observed"], rel=0.1)
