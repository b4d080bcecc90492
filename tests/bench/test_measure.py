"""The bench reaches every kernel with real work, and each agrees with its twin there."""

import numpy as np
import pandas as pd
import pytest

import auctionfit as af
from auctionfit import cli
from auctionfit._kernels.backend import Backend
from auctionfit.bench.measure import disagreement
from auctionfit.bench.recording import kernel_homes, recording
from auctionfit.bench.workloads import WORKLOADS

pytestmark = pytest.mark.filterwarnings("ignore::auctionfit.AuctionFitWarning")


def test_the_workloads_reach_every_kernel_and_its_twin_agrees():
    tasks = [own.make(min(own.size // 10, 3000)) for own in WORKLOADS]
    with recording() as seen:
        for task in tasks:
            task("compiled", 1)
    assert set(seen) == set(kernel_homes())
    for name in set(seen) - {"possible_repeats"}:
        twin = seen[name].on(Backend("python"))()
        twin = twin.copy() if isinstance(twin, np.ndarray) else twin
        assert disagreement(seen[name].on(Backend())(), twin) < 1e-5, name


def test_a_difference_or_a_lost_number_is_a_disagreement():
    numbers = np.array([1.0, np.nan, -4.0])
    assert disagreement(numbers, numbers) == 0
    assert disagreement((0, numbers + 1), (0, numbers)) == 0.25
    assert disagreement(np.nan_to_num(numbers), numbers) == 1


@pytest.mark.slow
def test_the_command_times_two_sizes(tmp_path, capsys):
    out = tmp_path / "times.csv"
    cli.app(["bench", "--only=FirstPrice", "--scale=0.02", f"--out={out}"], standalone_mode=False)
    rows = pd.read_csv(out).query("name == 'FirstPrice'")
    assert rows["size"].tolist() == [4000, 40_000]
    assert rows["disagreement"].max() < 1e-8
    assert rows[["ms", "twin", "two threads", "MB"]].gt(0).all(axis=None)
    assert "two threads" in capsys.readouterr().out
    with pytest.raises(af.SpecificationError, match="Nothing to time"):
        cli.app(["bench", "--only=nothing"], standalone_mode=False)
