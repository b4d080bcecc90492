"""A table of another kind of auction is known by any of its columns, and a sound one passes."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import auctionfit as af
from auctionfit.errors import FormatWarning
from tests.support.lettings import bid_histories, line_items, sealed_bids, with_estimates

BIDS = sealed_bids()
BY_AUCTION = BIDS.groupby("auction")["bid"]
RANK = BY_AUCTION.rank(method="first").astype(int)
LOW, RNG = RANK == 1, np.random.default_rng(1)
LOW_BIDDER = BIDS["bidder"].where(LOW).groupby(BIDS["auction"]).transform("first")
GAP = (BIDS["bid"] - BY_AUCTION.transform("mean")).abs()
CENTRAL = GAP.groupby(BIDS["auction"]).rank(method="first") == 1
LINES, HISTORY = line_items(BIDS), bid_histories()
STEPS = BIDS.merge(pd.DataFrame({"step": [100, 200, 300]}), how="cross").eval("bid = bid - step/50")


def findings(table, model=None, **roles):
    """The format warnings of a fit, or its refusal."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            (model or af.FirstPrice(procurement=True)).fit(table, **roles)
        except af.DataError as error:
            return [f"refused: {error}"]
    return [str(warning.message) for warning in caught if warning.category is FormatWarning]


OUTCOMES = {
    "winner": LOW,
    "Zuschlag": np.where(LOW, "ja", "nein"),
    "Estado": np.where(LOW, "Adjudicada", "No adjudicada"),
    "結果": np.where(LOW, "落札", ""),
    "status": np.where(LOW, "Awarded", None),
    "v7": LOW.astype(int),
    "v8": RANK,
    "v9": RANK - 1,
    "v10": LOW_BIDDER,
    "Rank": RANK.map({1: "1st", 2: "2nd", 3: "3rd", 4: "4th", 5: "5th"}),
    "Awarded To": LOW_BIDDER.str.upper(),
    "Importo di aggiudicazione": BY_AUCTION.transform("min"),
    "Contract Amount": BY_AUCTION.transform("min"),
}


@pytest.mark.parametrize("name", OUTCOMES)
def test_any_column_that_tells_the_winner_gives_the_direction(name):
    table = BIDS.assign(**{name: OUTCOMES[name]})
    (message,) = findings(table, af.FirstPrice())
    assert f"{name!r} points to the lowest bid in 80 of 80" in message
    assert findings(table) == findings(table, af.FirstPrice(), winner=False) == []


OTHER_KINDS = {
    "average bid": (BIDS.assign(aggiudicataria=CENTRAL), "nearest the average"),
    "average bid, unnamed": (BIDS.assign(v3=CENTRAL), "nearest the average"),
    "average bid, by its price": (
        BIDS.assign(price=BIDS["bid"].where(CENTRAL).groupby(BIDS["auction"]).transform("max")),
        "nearest the average",
    ),
    "history, with a zone": (
        HISTORY[["auction", "bid"]].assign(t=HISTORY["when"].dt.strftime("%b-%d-%y %H:%M:%S PST")),
        "Bids rise with column 't'",
    ),
    "score": (BIDS.assign(winner=BIDS["auction"] % 3 + 1 == RANK), "A score may decide"),
    "two winners": (BIDS.assign(winner=RANK <= 2), "several winners"),
    "second price": (
        BIDS.assign(price=BIDS["bid"].where(RANK == 2).groupby(BIDS["auction"]).transform("max")),
        "second-best bid",
    ),
    "history": (HISTORY, "Bids rise with column 'when'"),
    "history, no names": (HISTORY.drop(columns="who"), "Bids rise with column 'when'"),
    "history, no times": (HISTORY.drop(columns="when"), "column 'who' has several different"),
    "history, in text": (
        HISTORY.assign(when=HISTORY["when"].dt.strftime("%H:%M:%S"), bid=200 - HISTORY["bid"]),
        "Bids fall with column 'when'",
    ),
    "units": (STEPS.rename(columns={"bidder": "Bieter"}), "refused.*several units"),
    "quantities": (
        BIDS.assign(**{"Cantidad (MW)": RNG.integers(1, 50, len(BIDS))}),
        "several units",
    ),
    "lines": (LINES, "refused.*sum_lines.*auction=\\['auction', 'item'\\]"),
    "lines, unnamed": (LINES.rename(columns={"bidder": "a", "item": "b"}), "refused.*'a'.*sum_l"),
    "lines, no items": (LINES.drop(columns="item").rename(columns={"bidder": "a"}), "sum_lines"),
    "lots": (LINES.drop(columns="bidder"), "different lots are not rivals"),
    "price": (BIDS.assign(bid=BY_AUCTION.transform("min")), "refused.*equal.*winners' rows"),
    "estimate, by name": (with_estimates(BIDS, name="Kostenschätzung"), "agency's estimate"),
    "estimate, everywhere": (with_estimates(BIDS, name="Z"), "'Z'.* in 80 of 80"),
    "estimate, no names": (
        with_estimates(BIDS)
        .pipe(lambda t: t.assign(e=t.groupby("auction")["bid"].transform("last")))
        .drop(columns="bidder"),
        "One bid equals column 'e'",
    ),
    "serials": (BIDS.assign(bid=BIDS.index + 1001, sum=BIDS["bid"]), "serial.*bid='sum'"),
    "ranks": (BIDS.assign(bid=RANK), "refused.*ranks"),
    "files": (BIDS.assign(file=np.where(BIDS.index < 2, "a.csv", "b.csv")), "1 auction come"),
}


@pytest.mark.parametrize("kind", OTHER_KINDS)
def test_data_of_another_kind_are_named_in_any_order_and_unit(kind):
    table, pattern = OTHER_KINDS[kind]
    assert pd.Series(findings(table)).str.contains(pattern).tolist() == [True]
    money = [name for name in ("bid", "price", "e") if name in table]
    scale = 1 if kind in ("serials", "ranks") else 1024
    changed = table.assign(**{name: table[name] * scale for name in money}).iloc[::-1]
    assert pd.Series(findings(changed)).str.contains(pattern).tolist() == [True]


SIZE = len(BIDS)
INNOCENT = {
    "flags": {"small": RNG.integers(0, 2, SIZE), "local": RNG.random(SIZE) < 0.25},
    "places": {"Vendor City": RNG.integers(0, 3, SIZE) + BIDS["auction"] % 20},
    "whole numbers": {"miles": RNG.integers(1, 30, SIZE), "days": RNG.choice([30, 60], SIZE)},
    "times": {"submitted": pd.to_datetime(RNG.integers(0, 10**6, SIZE), unit="s")},
    "counters": {"Line": BY_AUCTION.cumcount() + 1, "No": BIDS.index},
    "statistics": {name: BY_AUCTION.transform(name) for name in ("min", "median", "max")},
    "an upset or two": {"winner": np.where(BIDS["auction"] < 5, 2, 1) == RANK},
    "the runner-up": {"v2": RANK == 2},
    "valid bids": {"Bid Status": np.where(RNG.random(SIZE) < 0.95, "Accepted", "Rejected")},
    "a price net of tax": {"Award Value": BY_AUCTION.transform("min") / 1.2},
    "odd entries": {"tags": [[1]] * SIZE, "none": None, "inf": np.where(LOW, np.inf, -np.inf)},
}


@pytest.mark.parametrize("columns", INNOCENT)
def test_innocent_columns_raise_no_alarm(columns):
    table = BIDS.assign(**INNOCENT[columns])
    assert findings(table) == findings(table.drop(columns="bidder")) == []


def test_real_bids_raise_no_alarm(caltrans):
    roles = {"auction": "proj_id", "bid": "bidamount"}
    for more in {}, {"bidder": "co_id"}:
        assert findings(pd.read_csv(caltrans), **roles, **more) == []


def test_the_timber_bids_raise_no_alarm():
    timber = af.datasets.timber()
    for table in timber, timber.query("year == 82"):
        assert findings(table, af.FirstPrice(), auction="auctionid", bid="actual_bid") == []


SIMULATED = {
    af.FirstPrice: lambda: af.simulate.first_price(
        stats.uniform(1), auctions=200, n_bidders=[2, 5], seed=0
    ),
    af.AffiliatedValues: lambda: af.simulate.affiliated_values(auctions=300, seed=0),
    af.Externalities: lambda: af.simulate.externalities(auctions_per_set=60, seed=0),
    af.SequentialFirstPrice: lambda: af.simulate.sequential_first_price(pairs=300, seed=0),
    af.SequentialEnglish: lambda: af.simulate.sequential_english(pairs=300, seed=0),
    af.Combinatorial: lambda: af.simulate.combinatorial(tranches=20, simulations=1024, seed=0),
}


@pytest.mark.parametrize("model", SIMULATED, ids=lambda model: model.__name__)
def test_every_model_checks_the_winner_and_states_its_roles(model):
    options = {af.AffiliatedValues: {"instruments": "z"}, af.Combinatorial: {"simulations": 512}}
    model, table = model(**options.get(model, {})), SIMULATED[model]()
    rivals = table.groupby([name for name in ("auction", "stage", "bundle") if name in table])
    low, high = (table["bid"] == rivals["bid"].transform(end) for end in ("min", "max"))
    assert "points to the lowest" in findings(table.assign(w=low), model, winner="w")[0]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.simplefilter("error", FormatWarning)
        summary = " ".join(str(model.fit(table.assign(w=high), winner="w").summary()).split())
    assert all(text in summary for text in ("bid='bid'", "winner='w'", "Format sale, "))


def test_a_winner_column_that_marks_nobody_is_refused():
    (message,) = findings(BIDS.assign(w=RNG.random(SIZE)), winner="w")
    assert message.startswith("refused: Column 'w' must mark each auction's winning row")


def test_a_large_table_is_judged_by_a_sample_in_memory_on_disk_and_by_market(tmp_path):
    table = sealed_bids(3000).assign(market=lambda t: t["auction"] % 3)
    rank = table.groupby("auction")["bid"].rank(method="first", ascending=False)
    table["winner"] = rank == 1
    assert "sampled auctions" in findings(table)[0]
    table.to_parquet(tmp_path / "a.parquet")
    assert "points to the highest" in findings(tmp_path)[0]
    low = table.groupby("auction")["bid"].rank(method="first") == 1
    table["winner"] = table["winner"].where(table["market"] == 1, low)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        markets = af.FirstPrice(procurement=True).fit(table, by="market")
    assert markets["warnings"].astype(str).str.contains("FormatWarning").tolist() == [0, 1, 0]


def test_check_lists_the_format_and_a_missing_role_as_problems(run):
    for table, problem in [
        (BIDS.assign(winner=LOW), "points to the lowest"),
        (LINES, "sum each bidder's lines"),
        (BIDS[LOW].drop(columns="auction"), "add a column 'auction' that numbers the rows"),
    ]:
        table.to_csv("a.csv", index=False)
        report = " ".join(run("check", "a.csv")[1].split())
        assert problem in report.partition("Problems ---")[2].partition("Models ---")[0]


def test_the_command_takes_the_winners_column(run):
    BIDS.assign(w=LOW).to_csv("a.csv", index=False)
    assert "winner='w'" in run("first-price", "a.csv", "--procurement", "--winner", "w")[1]


def test_a_file_of_many_columns_gets_no_warning_from_pandas(run):
    more = pd.DataFrame({f"x{i}": BIDS["auction"] + i for i in range(150)})
    pd.concat([BIDS.assign(bid=BIDS["bid"].iloc[1:]), more], axis=1).to_csv("a.csv", index=False)
    status, output, _ = run("first-price", "a.csv", "--procurement", "--out=fit")
    assert (status, "1 row dropped" in output) == (0, True)  # Any warning would be an error.
    assert run("check", "*.csv", "--procurement")[0] == 0
    more.to_csv("b.csv", index=False)
    assert af.read_bids("b.csv", wide=["x1", "x2"])["auction"].max() == len(more)
