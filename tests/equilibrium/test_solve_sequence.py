"""The equilibrium of a first-price and then an English auction, against independent truths."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import auctionfit as af
from auctionfit.equilibrium import solve_sequence
from tests.support.sequential_english import KONG, VARYING, Design, beta, plus

WEAK = Design(*beta(3), plus(0.15))
STRONG = Design(stats.powerlaw(2), beta(1)[1], plus(0))


def test_kongs_design_has_its_known_values():
    found = solve_sequence(*KONG)
    assert_allclose(found.bid([0.5, 1]), [0.3495, 0.5986], atol=1e-4)
    assert_allclose([found.first_revenue, found.second_revenue], [0.433, 0.395], atol=5e-4)
    assert found.same_winner == pytest.approx(0.747, abs=1e-3)
    assert solve_sequence(*KONG[:2]).same_winner == pytest.approx(0.641, abs=5e-4)


@pytest.mark.parametrize("n", [2, 5])
def test_without_synergy_neutral_bidders_ignore_the_second_auction(n):
    values = np.linspace(0.05, 0.95, 7)
    assert_allclose(solve_sequence(*KONG[:2], n_bidders=n).bid(values), values * (n - 1) / n)


def test_a_second_auction_with_nothing_at_stake_leaves_the_usual_crra_bids():
    found = solve_sequence(stats.uniform(), lambda v: stats.uniform(0 * v, 1e-9), risk_aversion=0.5)
    assert_allclose(found.bid([0.3, 0.9]), [0.2, 0.6], atol=1e-4)


def best_bid(own, value, near, rivals, utility, draws=300_000):
    """Play both auctions out. Rivals are pairs of a design and its bid function."""
    ranks = stats.qmc.Sobol(2 * len(rivals) + 1, seed=0).random_base2(int(np.log2(draws))).T
    first = np.array([design.first.ppf(u) for (design, _), u in zip(rivals, ranks, strict=False)])
    parts = zip(rivals, first, ranks[len(rivals) :], strict=False)
    alone = np.array([design.second(v).ppf(u) for (design, _), v, u in parts])
    bids = np.array([bid(v) for (_, bid), v in zip(rivals, first, strict=True)])
    joint = [d.synergy(v1, v2) for (d, _), v1, v2 in zip(rivals, first, alone, strict=True)]
    mine, top = own.second(value).ppf(ranks[-1]), bids.max(axis=0)
    if_won = np.maximum(own.synergy(value, mine) - alone.max(axis=0), 0)
    if_lost = utility(np.maximum(mine - np.where(bids == top, joint, alone).max(axis=0), 0))
    tried = near + np.linspace(-0.03, 0.03, 9)
    payoffs = [np.where(b > top, utility(value - b + if_won), if_lost).mean() for b in tried]
    turns = np.polynomial.Polynomial.fit(tried, payoffs, 3).deriv().roots().real
    return turns[np.abs(turns - near).argmin()]


@pytest.mark.parametrize(
    ("n", "options", "utility"),
    [
        (3, {}, lambda x: x),
        (2, {"risk_aversion": 0.5}, np.sqrt),
        (3, {"risk_aversion": 3.0, "utility": "cara"}, lambda x: -np.exp(-3 * x)),
    ],
)
def test_bids_are_best_responses(n, options, utility):
    found = solve_sequence(*VARYING, n_bidders=n, **options)
    rivals, bid = [(VARYING, found.bid)] * (n - 1), found.bid(0.7)
    assert best_bid(VARYING, 0.7, bid, rivals, utility, 70_000) == pytest.approx(bid, abs=0.002)


@pytest.mark.parametrize("kind", ["weak", "strong"])
def test_unlike_bidders_best_respond_too(kind):
    designs, counts = {"weak": WEAK, "strong": STRONG}, {"weak": 2, "strong": 1}
    found = solve_sequence(
        *({label: own[i] for label, own in designs.items()} for i in range(3)), n_bidders=counts
    )
    rivals = [
        (own, lambda v, label=label: found.bid(v, label))
        for label, own in designs.items()
        for _ in range(counts[label] - (label == kind))
    ]
    bid = found.bid(0.7, kind)
    assert best_bid(designs[kind], 0.7, bid, rivals, lambda x: x, 70_000) == pytest.approx(
        bid, abs=0.003
    )


@pytest.mark.slow
def test_simulated_pairs_have_the_equilibrium_revenues():
    table, found = VARYING.draw(100_000, n_bidders=3), solve_sequence(*VARYING, n_bidders=3)
    best = table.loc[table.groupby(["auction", "stage"])["bid"].idxmax()]
    first, second = (best[best["stage"] == stage].set_index("auction") for stage in (1, 2))
    seen = first["bid"].mean(), second["bid"].mean(), np.mean(first["bidder"] == second["bidder"])
    assert_allclose(
        seen, [found.first_revenue, found.second_revenue, found.same_winner], atol=0.004
    )


def test_procurement_mirrors_a_sale():
    sale, buy = (
        af.simulate.sequential_english(pairs=50, seed=1, risk_aversion=0.3, procurement=mirrored)
        for mirrored in (False, True)
    )
    assert_allclose(2 - buy[["bid", "true_value"]], sale[["bid", "true_value"]], atol=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"first": stats.uniform()}, "A design needs"),
        ({"synergy": lambda v1, v2: 1 - v2}, "must not fall"),
        ({"synergy": lambda v1, v2: v2 - 3 * v1}, "no equilibrium in which bids rise"),
        ({"first": stats.norm(), "second": stats.triang}, "missing or infinite"),
        ({"n_bidders": 1}, "2 or more"),
        ({"n_bidders": {"a": 2}}, "Pass a number"),
        ({"synergy": {"a": 0.1, "b": 0}}, "a count for a, b"),
        ({"risk_aversion": 1.0}, "relative risk aversion"),
        ({"risk_aversion": 1.0, "utility": "cara", "scale_spread": 1}, "scale_spread"),
    ],
)
def test_a_bad_design_is_refused(options, message):
    with pytest.raises(af.SpecificationError, match=message):
        af.simulate.sequential_english(pairs=10, **options)
