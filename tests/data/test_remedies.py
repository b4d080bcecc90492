"""A remedy works as it is typed, in Python and on the command line."""

import ast
import inspect
import re
import shlex
import warnings
from pathlib import Path

import numpy as np
import pytest
import typer

import auctionfit as af
from auctionfit import cli
from auctionfit.data.remedies import flags, shell_word
from tests.support.lettings import line_items, sealed_bids, with_estimates

BIDS = sealed_bids()
BY_AUCTION = BIDS.groupby("auction")["bid"]
PLACE = BY_AUCTION.rank(method="first").astype(int)
WIDE = BIDS.assign(place=PLACE).pivot(index="auction", columns="place", values="bid")
LINES = line_items(BIDS).rename(columns={"bidder": "Vendor Name"})
SIZE = np.random.default_rng(0).uniform(1, 2, 80)[BIDS["auction"]]
BUYING = {"procurement": True}
SPELT = re.compile(r"(?:pass|use|with) ((?:auctionfit\.)?\w+[=(].*?) \((--.*?)\)(?=[.; ]|$)(?! \+)")


def attempt(file, options, call=None):
    """The fit, if there is one, and all that it says. Each option goes where it belongs."""

    def those_of(function):
        return {
            name: options[name]
            for name in inspect.signature(function).parameters
            if name in options
        }

    fit = None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            table = af.read_bids(file, **those_of(af.read_bids))
            table = eval(call, {"auctionfit": af, "table": table}) if call else table
            model = af.FirstPrice(**those_of(af.FirstPrice))
            fit = model.fit(table, **those_of(model._fit) | those_of(lambda auction, bid: 0))
        except af.AuctionFitError as error:
            warnings.warn(str(error), stacklevel=1)
    return fit, "\n".join(str(warning.message) for warning in caught)


FAULTS = {
    "direction": (BIDS.assign(Winner=PLACE == 1), {}, "points to the lowest", 2),
    "lines": (LINES, BUYING, "several different bids", 3),
    "named lines": (LINES, BUYING | {"bidder": "Vendor Name"}, "several different bids", 2),
    "estimate": (with_estimates(BIDS), BUYING, "agency's estimate", 1),
    "serial": (BIDS.assign(**{"bid": BIDS.index + 1, "Sum $": BIDS["bid"]}), BUYING, "serial", 1),
    "rivals": (BIDS.assign(n_bidders=BY_AUCTION.transform("size") - 1), BUYING, "one short", 1),
    "square": (BIDS.assign(x=SIZE), BUYING | {"covariates": "x + x^2"}, "means just", 1),
    "files": (
        BIDS.assign(
            auction=BIDS["auction"] % 40, file=BIDS["auction"].map(lambda a: f"{a // 40}.csv")
        ),
        BUYING,
        "several files",
        1,
    ),
    "NA": (
        BIDS.assign(region=np.array(["EU", "NA", "APAC"])[BIDS["auction"] % 3]),
        BUYING | {"covariates": "region"},
        "NA was read as missing",
        1,
    ),
    "wide": (
        WIDE.rename(columns=lambda place: f"Bid {place}" if place > 1 else "Low").reset_index(),
        BUYING | {"wide": True},
        "start at 'Bid 2'",
        1,
    ),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_each_remedy_ends_its_fault_and_both_spellings_agree(run, fault):
    table, options, finding, count = FAULTS[fault]
    table.to_csv("a.csv", index=False)
    said = attempt("a.csv", options)[1]
    given = ["first-price", "a.csv", *shlex.split(flags(**options))]
    assert finding in said
    assert finding in " ".join("".join(run(*given)[1:]).split())
    remedies = SPELT.findall(next(message for message in said.splitlines() if finding in message))
    assert len(remedies) == count
    for python, shell in remedies:
        if python.startswith("auctionfit."):
            fit, said = attempt("a.csv", options, python)
        else:
            fit, said = attempt("a.csv", options | eval(f"dict({python})"))
        status, output, _ = run(*given, *shlex.split(shell))
        assert (status, finding in said, finding in " ".join(output.split())) == (0, False, False)
        assert f"median {fit.markups.median():.1%}" in output
        assert f"{fit.values.count():,} bids in" in output


def test_the_python_spelling_of_an_unfilled_role_works_as_a_flag(run):
    FAULTS["rivals"][0].to_csv("a.csv", index=False)
    assert run("first-price", "a.csv", "--procurement", "--n-bidders", "False")[0] == 0


def test_winning_bids_without_auctions_are_told_to_number_them():
    table = BIDS.assign(n_bidders=BY_AUCTION.transform("size"))[PLACE == 1].drop(columns="auction")
    model = af.FirstPrice(procurement=True)
    with pytest.raises(af.DataError) as refusal:
        model.fit(table)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", af.errors.SmallSampleWarning)
        assert (
            model.fit(eval(re.search(r"as (table.*) does", str(refusal.value))[1])).values.count()
            == 80
        )


@pytest.mark.parametrize("text", ["a b", "it's", 'say "no"', "$5", "log(`a b`)", "a\\b", "x!"])
def test_a_flags_value_survives_the_shell(text):
    assert shlex.split(shell_word(text)) == [text]
    assert not re.search(r'^".*[$`!]', shell_word(text))


def messages():
    """The text of the package's strings, other than docstrings, by file."""
    for path in Path(af.__file__).parent.rglob("*.py"):
        tree = ast.parse(path.read_text(encoding="utf-8"))
        docs = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
        for node in ast.walk(tree):
            if isinstance(node, ast.Constant) and isinstance(node.value, str) and node not in docs:
                yield path.name, node.value


def test_every_flag_in_a_message_exists():
    commands, known = [typer.main.get_command(cli.app)], {"--help"}
    for command in commands:
        known |= {name for p in command.params for name in [*p.opts, *p.secondary_opts]}
        commands += getattr(command, "commands", {}).values()
    named = {
        (f, flag) for f, text in messages() for flag in re.findall(r"(?<![\w-])--[a-z][\w-]*", text)
    }
    assert len(named) > 100
    assert {(file, flag) for file, flag in named if flag not in known} == set()


@pytest.mark.parametrize(
    ("model", "role", "draw"),
    [
        ("SequentialFirstPrice", "stage", {"pairs": 300}),
        ("Combinatorial", "bundle", {"tranches": 20, "items": 2, "simulations": 1024}),
    ],
)
@pytest.mark.filterwarnings("ignore::auctionfit.AuctionFitWarning")
def test_a_refusal_names_the_model_that_fits_and_it_does(run, model, role, draw):
    folder = re.sub("(?<=.)([A-Z])", r"_\1", model).lower()
    table = getattr(af.simulate, folder)(**draw, seed=0).rename(columns={role: "v3"})
    with pytest.raises(af.DataError) as refusal:
        af.FirstPrice().fit(table)
    pattern = rf"use {model} \(auctionfit (\S+)\) with (.*?) \((.*?)\)"
    command, python, shell = re.search(pattern, str(refusal.value)).groups()
    options = {"simulations": 512} if "simulations" in draw else {}
    assert getattr(af, model)(**options).fit(table, **eval(f"dict({python})")).columns[role] == "v3"
    table.to_csv("a.csv", index=False)
    status, output, _ = run(command, "a.csv", *shlex.split(f"{shell} {flags(**options)}"))
    assert (status, f"{role}='v3'" in output) == (0, True)
