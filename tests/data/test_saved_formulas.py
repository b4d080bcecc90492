"""No text from a saved result, a checkpoint or a bid file runs as Python."""

import pickle
import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import auctionfit as af
from tests.support import FIXTURES
from tests.support.first_price import quiet_fit, uniform
from tests.support.formats import rewritten

pytestmark = pytest.mark.filterwarnings("ignore::auctionfit.AuctionFitWarning")

TABLE = uniform(60).assign(
    x=lambda t: 1.0 + t["auction"] % 7,
    region=lambda t: np.array(["north", "south", "west"])[t["auction"] % 3],
    day=lambda t: pd.Timestamp("2020-01-01") + pd.to_timedelta(20 * t["auction"], "D"),
)
TABLE["lot size"] = TABLE["id"] = TABLE["x"] ** 2 % 5

# Each would create the file "ran", and the refusal names what would do it.
RUNS_CODE = {
    "center(open('ran', 'w'))": "open",
    "{open('ran', 'w')}": "open",
    "bs(x, df=open('ran', 'w'))": "open",
    "I(`open`('ran', 'w'))": "open",
    "I(\uff4fpen('ran', 'w'))": "open",
    "I([open][0]('ran', 'w'))": "[open][0]",
    "I(__import__('os').mkdir('ran'))": "__import__",
    "I(x.to_csv('ran'))": "to_csv",
    "I(x.agg('to_csv', 0, 'ran'))": "agg",
    "np.savetxt('ran', x)": "np.savetxt",
    "I([np][0].savetxt('ran', x))": "savetxt",
    "I(log.__class__.__base__)": "__base__",
    "I((lambda: open('ran', 'w'))())": "lambda",
    "I([open('ran', 'w') for _ in x])": "listcomp",
    "I(f'{x.to_csv(x.name)}')": "joinedstr",
    "center(x, '\" + str(x.to_csv(chr(114))) + \"')": "to_csv",
}


@pytest.fixture(autouse=True)
def nothing_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    assert not Path("ran").exists()


def with_formula(formula, fixture="first-price-2", option="covariates"):
    def change(document):
        pairs = document["content"]["options"]["mapping"]
        next(pair for pair in pairs if pair[0] == option)[1] = formula

    return rewritten(shutil.copy(FIXTURES / f"{fixture}.auctionfit", "edited"), change)


@pytest.mark.parametrize(
    ("fixture", "option"),
    [(path.stem, "covariates") for path in sorted(FIXTURES.glob("*.auctionfit"))]
    + [
        ("affiliated-values-2", "instruments"),
        ("affiliated-values-2", "interactions"),
        ("externalities-2", "instruments"),
        ("sequential-english-spline-2", "instruments"),
    ],
)
def test_no_formula_of_any_model_runs_on_loading(fixture, option):
    for tail in " ~ z", " + `~`":
        with pytest.raises(af.DataError, match="damaged"):
            af.load(with_formula("center(open('ran', 'w'))" + tail, fixture, option))
    model = af.load(with_formula("center(open('ran', 'w'))", fixture, option)).model
    with pytest.raises(af.SpecificationError, match="uses open"):
        af.FirstPrice(covariates=getattr(model, option)).fit(TABLE)


@pytest.mark.parametrize("formula", RUNS_CODE)
def test_a_refit_refuses_by_name_what_is_not_listed(formula):
    model = af.load(with_formula(formula)).model
    assert model.covariates == formula
    with pytest.raises(af.SpecificationError, match=f"uses .*{re.escape(RUNS_CODE[formula])}"):
        af.FirstPrice(covariates=model.covariates).fit(TABLE)


def test_a_formula_stays_a_saved_one_wherever_it_goes():
    fit = af.load(with_formula("center(open('ran', 'w'))"))
    fit.report("report.html")
    fit.bootstrap(2, seed=0, checkpoint="draws")
    TABLE.to_parquet("bids.parquet")
    plain = af.FirstPrice(covariates=af.load(fit.save("again")).model.covariates)
    for model in replace(plain, threads=1), pickle.loads(pickle.dumps(plain)):
        for table, options in (TABLE, {}), (TABLE, {"by": "region"}), ("bids.parquet", {}):
            with pytest.raises(af.AuctionFitError, match="uses open"):
                model.fit(table, **options)


@pytest.mark.parametrize("name", ["breakpoint", "exit", "__builtins__"])
def test_a_built_in_cannot_be_handed_to_a_listed_function(name):
    model = af.load(with_formula(f"center(C(region, contrasts={name}))")).model
    with pytest.raises(af.DataError, match=f"no column '{name}'"):
        af.FirstPrice(covariates=model.covariates).fit(TABLE)


@pytest.mark.parametrize(
    "formula",
    [
        "log(x) + C(region) + C(day.dt.year)",
        "bs(x, df=4) + np.sqrt(`lot size`)",
        "poly(x, 2) + x:region + scale(id)",
        "C(region, Treatment('south')) + I((x > 3).astype(float)) + Q('lot size')",
        "C(region, contr.sum, levels=['west', 'north', 'south']) + {x.clip(2, 5) ** 2}",
    ],
)
def test_an_ordinary_formula_refits_as_it_was(formula):
    fit = quiet_fit(TABLE, covariates=formula)
    assert_array_equal(af.load(fit.save("fit")).model.fit(TABLE).values, fit.values)


def test_a_result_with_any_formula_opens_and_the_remedy_works():
    fit = quiet_fit(TABLE, covariates="I(x.map(lambda size: size ** 0.3)) + center(id.map(abs))")
    loaded = af.load(fit.save("fit"))
    assert (loaded.model, loaded.summary()) == (fit.model, fit.summary())
    model = loaded.model
    with pytest.raises(af.SpecificationError, match=re.escape("covariates=str(model.covariates)")):
        model.fit(TABLE)
    assert_array_equal(
        replace(model, covariates=str(model.covariates)).fit(TABLE).values, fit.values
    )


def test_a_typed_formula_runs_only_in_a_fit():
    af.FirstPrice(covariates="center(open('ran', 'w'))")
    with pytest.raises(af.SpecificationError, match="Leave out the bid and the ~"):
        af.FirstPrice(covariates="center(open('ran', 'w')) ~ x")


def test_names_and_cells_of_a_bid_file_stay_text(run):
    code = "center(open('ran', 'w'))"
    table = TABLE.assign(region=TABLE["region"].replace("west", f'x"] + {code} + ["'), **{code: 1})
    table.assign(type=np.where(table["bidder"] % 2, f"{{{{ {code} }}}}", r"$\bad$")).to_csv("a.csv")
    assert run("check", "a.csv", "--covariates=region + center(x)")[0] == 0
    assert run("first-price", "a.csv", "--covariates=region + center(x)", "--out=o")[0] == 0
    assert code in "".join(af.load("o/result.auctionfit").params.index)
