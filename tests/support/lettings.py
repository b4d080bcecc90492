"""Tables as agencies publish them, from a game whose costs are known in closed form."""

import numpy as np
import pandas as pd

FIRMS = [f"{tree} {trade}" for tree in ("Alder", "Birch", "Cedar", "Elm") for trade in "ABCDEFG"]
ENGINEER = "Engineer's Estimate"


def sealed_bids(auctions=80, seed=0, counts=(3, 4, 5)):
    """Procurement with costs uniform on 60 to 110, where a bid is c + (110 - c) / n."""
    rng = np.random.default_rng(seed)
    sizes = rng.choice(counts, auctions)
    cost = rng.uniform(60, 110, sizes.sum())
    return pd.DataFrame(
        {
            "auction": np.repeat(np.arange(auctions), sizes),
            "bidder": np.concatenate([rng.choice(FIRMS, n, replace=False) for n in sizes]),
            "bid": (cost + (110 - cost) / np.repeat(sizes, sizes)).round(2),
        }
    )


def with_estimates(bids, seed=0, name=ENGINEER):
    """The agency's estimate, as one more bidder."""
    auctions = bids["auction"].unique()
    amounts = np.random.default_rng(seed).uniform(80, 105, auctions.size).round(2)
    rows = pd.DataFrame({"auction": auctions, "bidder": name, "bid": amounts})
    return pd.concat([bids, rows]).sort_values("auction", kind="stable", ignore_index=True)


def line_items(bids, items=6, seed=0):
    """Each bid split over some items, to the cent."""
    rng = np.random.default_rng(seed)
    usual = rng.uniform(1, 5, (bids["auction"].max() + 1, items))[bids["auction"]]
    shares = usual * rng.uniform(0.8, 1.2, usual.shape)
    amounts = (bids[["bid"]].to_numpy() * shares / shares.sum(axis=1, keepdims=True)).round(2)
    amounts[:, -1] = (bids["bid"] - amounts[:, :-1].sum(axis=1)).round(2)
    lines = bids.loc[bids.index.repeat(items)].reset_index(drop=True)
    return lines.assign(item=np.tile(np.arange(1, items + 1), len(bids)), bid=amounts.ravel())


def bid_histories(auctions=60, seed=0):
    """Three people take turns to raise the price."""
    rng, rows = np.random.default_rng(seed), []
    for auction in range(auctions):
        people, prices = rng.choice(200, 3, replace=False), rng.uniform(1, 9, rng.integers(5, 12))
        start = pd.Timestamp("2020-01-01") + pd.Timedelta(days=auction)
        for turn, price in enumerate((50 + prices.cumsum()).round(2)):
            rows.append((auction, people[turn % 3], price, start + pd.Timedelta(minutes=turn)))
    table = pd.DataFrame(rows, columns=["auction", "who", "bid", "when"])
    return table.sample(frac=1, random_state=seed, ignore_index=True)
