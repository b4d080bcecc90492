"""``--out`` holds one run's files, loses nobody else's, and is tried before the work."""

import csv
import io
import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import auctionfit as af
from tests.support.first_price import quiet_fit, uniform

TABLE = uniform(60).assign(market=lambda t: t["auction"] % 2)
WHOLE, BY_GROUP, IN_PARTS = ["a.csv"], ["a.csv", "--by=market"], ["parts"]
LIST = ".auctionfit-files.json"


@pytest.fixture
def fit_to(run, monkeypatch):
    TABLE.to_csv("a.csv", index=False)
    TABLE.to_parquet("parts", partition_cols=["market"], index=False)
    monkeypatch.setattr("auctionfit.output.report.panel_image", lambda _: ("image/png", b""))
    return lambda out, arguments: run("first-price", *arguments, "--out", out)


def names(folder):
    return set(os.listdir(folder)) - {LIST}


def test_a_run_removes_the_files_of_the_one_before(fit_to):
    results = {"report.html", "result.auctionfit"}
    for arguments, expected in [
        (WHOLE, {"values.csv", *results}),
        (BY_GROUP, {"values.csv", "groups.csv"}),
        (IN_PARTS, {"values", *results}),
        (IN_PARTS, {"values", *results}),
        (WHOLE, {"values.csv", *results}),
    ]:
        assert fit_to("o", arguments)[0] == 0
        assert names("o") == expected


def test_a_file_that_the_command_did_not_write_is_never_lost(fit_to):
    fit_to("o", IN_PARTS)
    mine = ["notes.txt", "groups.csv", "values.csv", "values/mine.parquet", "report.html"]
    for name in mine:
        Path("o", name).write_text(f"my {name}")
    status, out, _ = fit_to("o", WHOLE)
    kept = [path.read_bytes() for path in Path("o").rglob("*") if path.is_file()]
    assert status == 0
    assert all(f"my {name}".encode() in kept for name in mine)
    assert os.listdir("o/values") == ["mine.parquet"]
    assert len(pd.read_csv("o/values.csv")) == len(TABLE)
    assert "kept as values.kept-1.csv" in out
    assert "left as found: groups.csv, values" in out


def test_the_list_of_files_reaches_nothing_outside_the_folder(fit_to):
    fit_to("first", IN_PARTS)
    checksums = json.loads(Path("first", LIST).read_text())
    Path("o").mkdir()
    Path("o/values").symlink_to(Path("first/values").resolve())
    outside = {"../first/report.html": checksums["report.html"]}
    Path("o", LIST).write_text(json.dumps(checksums | outside))
    assert fit_to("o", BY_GROUP)[0] == 0
    assert all(Path("first", name).exists() for name in checksums)


def test_an_earlier_runs_values_are_not_removed_while_they_are_the_input(fit_to):
    fit_to("o", IN_PARTS)
    for source in "o/values", next(Path("o/values").iterdir()):
        status, _, error = fit_to("o", [source])
        assert (status, "would overwrite the input" in error) == (2, True)


def test_a_failed_run_leaves_the_one_before_whole(fit_to, monkeypatch):
    def fail(*_):
        raise OSError(28, "No space left on device")

    fit_to("o", BY_GROUP)
    before = {name: Path("o", name).read_bytes() for name in os.listdir("o")}
    monkeypatch.setattr(af.FirstPriceResult, "save", fail)
    assert fit_to("o", WHOLE)[0] == 2
    assert {name: Path("o", name).read_bytes() for name in os.listdir("o")} == before
    assert fit_to("new/deep", ["absent.csv"])[0] == 2
    assert not Path("new").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["first-price", "a.csv", "--bootstrap=99", "--out=a.csv/o"], "cannot be written to"),
        (["first-price", "a.csv", "--bootstrap=99", "--out=taken"], "report.html is a folder"),
        (
            ["first-price", "a.csv", "--bootstrap=99", "--checkpoint=a.csv/c"],
            "cannot be written to",
        ),
        (["first-price", "parts", "--out=a.csv/o"], "cannot be written to"),
        (["demo", "--out=a.csv/o"], "cannot be written to"),
        (["bench", "--out=a.csv/o.csv"], "cannot be written to"),
    ],
)
def test_a_place_that_cannot_be_written_is_found_first(
    fit_to, run, monkeypatch, arguments, message
):
    Path("taken/report.html").mkdir(parents=True)
    for work in "inference.bootstrap.Draws.run", "bench.measure.measure":
        monkeypatch.setattr(f"auctionfit.{work}", lambda *_: pytest.fail("the work began"))
    status, out, error = run(*arguments)
    assert (status, out, message in error) == (2, "", True)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="it needs named pipes")
def test_a_pipe_is_not_replaced_by_a_file(run):
    os.mkfifo("pipe")
    assert run("simulate", "first-price", "--out=pipe")[0] == 2
    assert Path("pipe").is_fifo()


@pytest.mark.parametrize("text", ["a\rb", "a\r\rb", "a\nb", "a\r\nb", 'a"\r,b'])
def test_a_line_end_in_a_cell_splits_no_row(fit_to, text):
    table = TABLE.assign(**{"note": pd.Categorical([text, "plain"] * 120)})
    table.assign(market=table["market"].map({0: "north", 1: f"x{text}y"})).to_parquet("a.parquet")
    assert fit_to("o", ["a.parquet", "--by=market"])[0] == 0
    assert pd.read_csv("o/values.csv")["note"].tolist() == table["note"].tolist()
    assert pd.read_csv("o/groups.csv")["market"].tolist() == ["north", f"x{text}y"]
    assert af.read_bids("o/values.csv")["bid"].tolist() == table["bid"].tolist()
    summary = quiet_fit(table.assign(type=table["note"])).summary()
    assert {len(row) for row in csv.reader(io.StringIO(summary.to_csv(), newline=""))} == {4}


def test_a_wide_file_by_group_gives_each_bid_its_value(run):
    amounts = np.random.default_rng(0).uniform(1, 2, (400, 3))
    wide = pd.DataFrame(amounts, columns=["bid1", "bid2", "bid3"]).assign(year=np.arange(400) % 2)
    wide.to_csv("wide.csv", index=False)
    assert run("first-price", "wide.csv", "--wide", "--by=year", "--out=out")[0] == 0
    written = pd.read_csv("out/values.csv")
    assert written["bid"].to_numpy() == pytest.approx(amounts.ravel())
    for _, year in written.groupby("year"):
        expected = quiet_fit(year[["auction", "bid"]]).values
        assert year["value"].to_numpy() == pytest.approx(expected.to_numpy())


def test_the_files_are_written_though_the_reader_of_the_summary_has_left(fit_to, monkeypatch):
    said = []

    def echo_once(text="", **_):
        if said:
            raise SystemExit(1)
        said.append(text)

    monkeypatch.setattr("typer.echo", echo_once)
    assert fit_to("out", WHOLE)[0] == 1
    assert names("out") == {"values.csv", "report.html", "result.auctionfit"}
