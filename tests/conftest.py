import gc
import os
import sys
import warnings
from pathlib import Path

import matplotlib
import pytest

from auctionfit import cli
from auctionfit._kernels.backend import Backend

matplotlib.use("agg")


def pytest_collection_finish():
    """Spare the garbage collector from walking through every imported library, test after test."""
    gc.freeze()


@pytest.fixture(autouse=True)
def small_images(monkeypatch):
    """Reports that Matplotlib draws spend much of their time on pixels."""
    monkeypatch.setattr("auctionfit.output.plots._DOTS_PER_INCH", 50)


@pytest.fixture(params=["compiled", "python"])
def backend(request):
    return request.param


@pytest.fixture
def kernels(backend):
    return Backend(backend)


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    """Run the command in a scratch folder: its exit status, output and error output."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["auctionfit", *map(str, arguments)])
        with warnings.catch_warnings(), pytest.raises(SystemExit) as stop:
            cli.main()
        return stop.value.code, *capsys.readouterr()

    return call


@pytest.fixture
def caltrans():
    """The California highway lettings of Krasnokutskaya and Seim (2011), which are not bundled."""
    beside = Path(__file__).parents[2] / "shared" / "data" / "caltrans.csv"
    path = Path(os.environ.get("AUCTIONFIT_CALTRANS", beside))
    if not path.exists():
        pytest.skip("set AUCTIONFIT_CALTRANS to the path of caltrans.csv")
    return path
