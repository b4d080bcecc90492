"""Work on a Dask cluster that has lost its last worker stops, and says why."""

import os
import subprocess
import sys
import threading
import time
from functools import partial

import dask
import pytest
from dask import dataframe
from distributed import Client, LocalCluster

import auctionfit as af
from tests.support.first_price import uniform

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform == "win32", reason="no SIGKILL")]

TABLE = uniform(200).assign(market=lambda t: t["auction"] % 4)


@pytest.fixture
def cluster(tmp_path):
    """A scheduler with no worker. One second without any is the end of a task's patience."""
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 60}
    options |= {"scheduler_kwargs": {"dashboard_address": "127.0.0.1:0", "dashboard": False}}
    options |= {"local_directory": str(tmp_path), "threads_per_worker": 1}
    with (
        LocalCluster(n_workers=0, **options) as cluster,
        dask.config.set({"distributed.scheduler.no-workers-timeout": "1s"}),
    ):
        yield cluster


@pytest.fixture
def client(cluster):
    with Client(cluster.scheduler_address) as client:
        yield client


def test_the_last_worker_dies_in_the_middle(client, tmp_path):
    command = [sys.executable, "-m", "distributed.cli.dask_worker", client.scheduler.address]
    options = ["--no-nanny", "--no-dashboard", "--host=127.0.0.1", f"--local-directory={tmp_path}"]
    with subprocess.Popen([*command, *options], stderr=subprocess.DEVNULL) as worker:
        try:
            client.wait_for_workers(1, timeout=120)
            with pytest.raises(af.AuctionFitError, match=r"no worker for 1 seconds.*Start workers"):
                af.monte_carlo(lambda _: os.kill(os.getpid(), 9), 4, seed=0, executor=client)
            assert worker.wait() == -9
        finally:
            worker.kill()


def test_every_kind_of_work_stops(client, tmp_path):
    TABLE.to_parquet(tmp_path / "a.parquet")
    model, frame = af.FirstPrice(), dataframe.from_pandas(TABLE, npartitions=2)
    for work in (
        partial(model.fit(TABLE).bootstrap, 20, executor=client.get_executor()),
        partial(model.fit, TABLE, by="market", executor=client),
        partial(model.fit, tmp_path / "a.parquet", executor=client),
        partial(model.fit, frame, executor=client),
        partial(model.fit, frame),  # Dask takes the last client to be made as its default.
    ):
        with pytest.raises(af.AuctionFitError, match="has had no worker"):
            work()


def test_the_command_ends_in_one_message(cluster, run):
    TABLE.to_csv("a.csv")
    address = f"--scheduler={cluster.scheduler_address}"
    status, _, error = run("first-price", "a.csv", "--bootstrap=20", address)
    assert (status, error.count("\n"), "has had no worker" in error) == (2, 1, True)


def test_a_scheduler_that_goes_away_ends_the_work(cluster):
    with (
        dask.config.set({"distributed.scheduler.no-workers-timeout": "600s"}),
        Client(cluster.scheduler_address, timeout=2) as client,
    ):
        closing = threading.Timer(1, cluster.close)
        closing.start()
        with pytest.raises(af.AuctionFitError, match="dropped the work"):
            af.FirstPrice().fit(TABLE, by="market", executor=client)
        closing.join()


def test_workers_that_are_on_their_way_are_waited_for(cluster, monkeypatch):
    def arrive_late():
        time.sleep(3)
        cluster.scale(1)

    monkeypatch.setattr(LocalCluster, "requested", {"queued"})
    threading.Thread(target=arrive_late).start()
    with Client(cluster) as client, pytest.warns(RuntimeWarning, match="Waiting for"):
        assert len(af.FirstPrice().fit(TABLE, by="market", executor=client)) == 4
