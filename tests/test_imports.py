"""A program imports only what it uses. Each case runs in a process of its own."""

import subprocess
import sys

import pytest
import typer

from auctionfit import cli
from auctionfit.models.registry import MODELS
from tests.support.first_price import uniform

HEAVY = {"formulaic", "jinja2", "matplotlib", "numpy", "pandas", "pyarrow", "scipy"}
LIST_AT_EXIT = "import atexit, sys; atexit.register(lambda: print('\\n', *sys.modules))\n"
SCRIPT = "from auctionfit.cli import main; main()"
MODULE = "import runpy; runpy.run_module('auctionfit', run_name='__main__')"


def python(code, *arguments, cwd=None):
    command = [sys.executable, "-c", code, *arguments]
    return subprocess.run(command, capture_output=True, text=True, cwd=cwd, timeout=120)


def imported(done):
    return set(done.stdout.splitlines()[-1].split())


def test_the_package_and_its_errors_need_no_library():
    done = python(LIST_AT_EXIT + "import auctionfit as af; af.errors.DataError, dir(af)")
    assert done.returncode == 0
    assert not {"typer", *HEAVY} & imported(done)


@pytest.mark.parametrize(
    ("code", "arguments", "shown"),
    [
        (SCRIPT, "--help", "Estimate the value behind each bid"),
        (MODULE, "--help", "Estimate the value behind each bid"),
        (MODULE, "", "Estimate the value behind each bid"),
        (MODULE, "--version", "auctionfit "),
        (MODULE, "simulate --help", "Sealed first-price auctions"),
        (MODULE, "first-prize", "No such command"),
    ],
)
def test_the_list_of_commands_needs_no_numerical_library(code, arguments, shown):
    done = python(LIST_AT_EXIT + code, *arguments.split())
    assert shown in done.stdout + done.stderr
    assert not HEAVY & imported(done)


def test_the_list_shows_each_commands_own_help(run):
    top = typer.main.get_command(cli.app)
    for group, arguments in (top, []), (top.commands["simulate"], ["simulate"]):
        lines = run(*arguments, "--help")[1].partition("Commands:\n")[2].splitlines()
        listed = dict(line.split(maxsplit=1) for line in lines)
        assert list(listed) == list(group.commands)
        for name, text in listed.items():
            assert group.commands[name].help.startswith(text.removesuffix("..."))


def test_a_first_price_report_needs_neither_matplotlib_nor_another_model(tmp_path):
    uniform(1000).to_csv(tmp_path / "a.csv", index=False)
    done = python(LIST_AT_EXIT + SCRIPT, "first-price", "a.csv", "--out=out", cwd=tmp_path)
    assert (tmp_path / "out" / "report.html").exists()
    others = {f"auctionfit.models.{e.folder}" for e in MODELS if e.folder != "first_price"}
    assert not {"formulaic", "matplotlib", "scipy.stats", *others} & imported(done)


@pytest.mark.skipif(sys.platform != "linux", reason="forking is safe on Linux only")
def test_a_forked_child_keeps_to_one_thread_though_its_parent_fitted_nothing():
    done = python(
        "import os, auctionfit\n"
        "if os.fork():\n"
        "    os.wait()\n"
        "from auctionfit._kernels.backend import Backend\n"
        "print(Backend(threads=2).threads)"
    )
    assert done.stdout.split() == ["1", "2"]
    assert "Exception" not in done.stderr
