"""Summaries, plots and the report."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy import stats

import auctionfit as af
from auctionfit.output.files import replacing
from tests.support.first_price import quiet_fit, two_uniforms, uniform


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def test_the_summary_accounts_for_every_row():
    table = uniform(300, (2, 4), procurement=True)
    table.loc[3, "bid"] = np.nan
    summary = quiet_fit(table, procurement=True).summary()
    assert f"{len(table) - 1:,} bids in 300 auctions; 1 row dropped" in summary
    assert "Quantiles of costs" in summary
    assert summary.tables["Rows without a value"].loc["bid is missing", "rows"] == 1
    assert "DroppedRowsWarning" in repr(summary)


@pytest.mark.parametrize(
    "setting", [{}, {"procurement": True}, {"winners_only": True}, {"reserve": 1.3}]
)
def test_every_plot_has_labels_and_something_drawn(setting):
    table = af.simulate.first_price(
        stats.uniform(1, 1), auctions=300, n_bidders=[2, 4], seed=0, **setting
    )
    figure = quiet_fit(table, procurement="procurement" in setting).plot()
    assert len(figure.axes) == (7 if "winners_only" in setting else 8)
    for axes in figure.axes:
        assert all([axes.get_title("left"), axes.get_xlabel(), axes.get_ylabel()])
        assert np.isfinite(axes.lines[0].get_ydata()).any()


def test_one_plot_can_be_asked_for():
    fit = quiet_fit(uniform(100))
    assert len(fit.plot("density").axes) == 1
    with pytest.raises(af.SpecificationError, match="'inverse_bids'"):
        fit.plot("pie")


def test_the_report_stands_alone_and_keeps_text_as_text(tmp_path):
    table = two_uniforms(300)
    table["type"] = table["type"].map({"weak": "<b>_x", "strong": r"$\nonsense$"})
    table.loc[0, "bid"] = -1
    page = quiet_fit(table).report(tmp_path / "new" / "report.html").read_text(encoding="utf-8")
    assert page.count('src="data:image/svg+xml') == 6
    assert not re.search(r"https?://|<script|<b>", page)
    assert "&lt;b&gt;_x" in page
    assert "bid is not positive" in page


def test_a_failed_write_leaves_the_old_file_and_no_scraps(tmp_path):
    path = tmp_path / "report.html"
    path.write_text("old")

    def interrupted():
        with replacing(path) as scratch:
            scratch.write_text("half")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert [p.read_text() for p in tmp_path.iterdir()] == ["old"]


@pytest.fixture
def summary():
    table = two_uniforms(200)
    return quiet_fit(
        table.assign(type=table["type"].map({"weak": "=1+1", "strong": "<b>R&D_50%\x1b"}))
    ).summary()


def test_a_notebook_and_a_terminal_get_text_as_text(summary):
    assert "&lt;b&gt;R&amp;D" in summary._repr_html_()
    assert "<b>" not in summary._repr_html_()
    assert "\x1b" not in summary


def test_the_csv_has_every_number_and_no_formula(summary, tmp_path):
    assert summary.to_csv(tmp_path / "s.csv") == (tmp_path / "s.csv").read_text()
    lines = pd.read_csv(tmp_path / "s.csv", dtype=str, keep_default_na=False)
    assert not lines.map(lambda cell: cell.startswith(("=", "+", "@"))).any(axis=None)
    median = lines.query("row == \"'=1+1\" and column == '50%'")["value"].item()
    assert float(median) == summary.tables["Quantiles of values"].loc["=1+1", "50%"]


def test_the_json_is_strict_and_exact():
    summary = quiet_fit(uniform(300), method="textbook").summary()
    content = json.loads(summary.to_json(), parse_constant=pytest.fail)
    quantiles = content["tables"]["Quantiles of values"]["data"][0]
    assert quantiles[0] is None
    assert quantiles[2] == summary.tables["Quantiles of values"]["50%"].item()


def test_the_latex_escapes_text(summary):
    latex = summary.to_latex()
    assert r"\textless{}b\textgreater{}R\&D\_50\%" in latex
    assert not re.search(r"(?<!\\)[%_#]|\x1b", latex)
    assert (
        latex.count(r"\begin{tabular}") == latex.count(r"\end{tabular}") == len(summary.tables) + 1
    )
