"""What reserves and formats yield under externalities, by closed forms and by playing the rules."""

import numpy as np
from scipy import optimize

from tests.support.externalities import EVEN, exact


def exact_outcomes(reserve, sets=EVEN, loss=0.3, share=False, procurement=False):
    """Revenue, the bidders' surplus net of losses, and the chance of a sale, for `exact`.

    Values or costs are uniform on [1, 2]. Those who meet the reserve enter, and the second-price
    bid is the value plus the loss times the share of one's own type among one's rivals.
    """
    sign, ranks, rows = 1 - 2 * procurement, (np.arange(20_000) + 0.5) / 20_000, []
    amounts = 2 - ranks if procurement else 1 + ranks
    enters = sign * (amounts - reserve) > 0
    below, losses = 1 - enters.mean(), loss * (amounts if share else 1.0)
    for counts in sets:
        n, own = sum(counts), max(counts) - 1
        best = enters * n * ranks ** (n - 1)
        second = enters * n * (n - 1) * ranks ** (n - 2) * (1 - ranks)
        price = np.mean(second * (amounts + sign * losses * own / (n - 1)))
        price += reserve * n * (1 - below) * below ** (n - 1)
        surplus = np.mean(best * (sign * amounts - own * losses)) - sign * price
        rows.append([price, surplus, best.mean()])
    return np.mean(rows, axis=0)


def exact_costs(auctions, sets=EVEN, loss=0.2, share=False, seed=0):
    """`exact` as a procurement: a loss lowers bids."""
    table = exact(auctions, sets, 0.0, seed=seed)
    n = table["n_L"] + table["n_M"]
    own = (table["n_L"].where(table["type"] == "L", table["n_M"]) - 1) / (n - 1)
    bid = table["value"] + (2 - table["value"]) / n
    return table.assign(bid=bid * (1 - loss * own) if share else bid - loss * own)


def pooled_revenue(reserve, gain):
    """Two bidders uniform on [1, 2], who gain if the other wins, and so pile up at the reserve.

    Those from a threshold to the reserve plus the gain bid the reserve, and win half their ties.
    """
    low, top = reserve - 1, reserve - 1 + gain
    first = optimize.brentq(lambda t: (t - low) * t + (t - top) * (top - t) / 2, low, top)
    return reserve * (1 - first**2) + (1 - top) ** 3 / 3


def play_rules(auction, play, draws=60_000, seed=0):
    """Run auctions with the strategies of a `Play`: the mean price and net value, and the regret.

    The regret is the most that a bidder at one of 19 ranks gains by another bid or by staying out.
    """
    rng = np.random.default_rng(seed)
    kinds = np.repeat(np.arange(len(auction.types)), auction.counts.astype(int))
    offers = np.concatenate([[-np.inf], play.bids, play.bids[-1] + [0.05, 0.5]])

    def bid(kind, rank):
        return offers[np.searchsorted(play.ranks[kind], rank)]

    ranks = [(rng.permutation(draws) + rng.uniform(size=draws)) / draws for _ in kinds]
    values = np.column_stack([auction.types[k].ppf(x) for k, x in zip(kinds, ranks, strict=True)])
    bids = np.column_stack([bid(k, x) for k, x in zip(kinds, ranks, strict=True)])
    lots, rows = 1e-9 * rng.uniform(size=bids.shape), np.arange(draws)
    stakes = values if auction.proportional else np.ones_like(values)
    net, regret = 0.0, 0.0
    for me, kind in enumerate(kinds):
        others = np.where(np.arange(kinds.size) == me, -np.inf, bids + lots)
        rival, best = others.argmax(axis=1), others.max(axis=1)
        loss = auction.externality[kind, kinds[rival]] * stakes[rows, rival] * (best > -np.inf)
        second = np.maximum(best, auction.reserve)
        won = bids[:, me] + lots[:, me] > best
        net += np.mean(np.where(won, values[:, me], -loss))
        if me and kind == kinds[me - 1]:
            continue
        chances, costs = np.zeros((2, offers.size))
        for i, offer in enumerate(offers[1:], 1):
            wins = offer + lots[:, me] > best
            chances[i] = wins.mean()
            costs[i] = wins @ ((second if auction.second_price else offer) - loss) / draws
        tested = np.linspace(0.05, 0.95, 19)
        payoffs = auction.types[kind].ppf(tested)[:, None] * chances - costs
        chosen = payoffs[np.arange(19), np.searchsorted(play.ranks[kind], tested)]
        regret = max(regret, (payoffs.max(axis=1) - chosen).max())
    top = np.sort(bids, axis=1)
    prices = np.maximum(top[:, -2], auction.reserve) if auction.second_price else top[:, -1]
    return np.mean(np.where(top[:, -1] > -np.inf, prices, 0)), net, regret
