"""Work on a Dask cluster, and stop with a message if it has no worker left to finish."""

import time
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

from auctionfit.errors import AuctionFitError

_PATIENCE_SECONDS = 15.0
"""Long enough for a worker that died to be restarted."""
_SETTING = "distributed.scheduler.no-workers-timeout"


def client_of(executor: Any) -> Any:
    """The Dask client that an executor is or stands for; None for any other."""
    client = executor if hasattr(executor, "get_executor") else getattr(executor, "_client", None)
    return client if hasattr(client, "nthreads") else None


class WorkerWatch:
    """By itself, Dask holds tasks for ever in the hope of a worker."""

    def __init__(self, client: Any) -> None:
        from dask import config, utils

        self._client, self._announced = client, False
        self._patience = utils.parse_timedelta(config.get(_SETTING, None) or _PATIENCE_SECONDS)
        self._asked = self._last_seen = time.monotonic()

    def check(self) -> None:
        """Call it while waiting. It raises once no worker has been seen, or expected, for long."""
        if time.monotonic() - self._asked < 0.5:
            return
        self._asked = time.monotonic()
        if self._client.nthreads():
            self._last_seen = self._asked
        elif self._asked - self._last_seen > self._patience:
            self._give_up_unless_queued()

    def _give_up_unless_queued(self) -> None:
        cluster = self._client.cluster
        # A cluster manager lists a worker that has died for a while longer, as if it were to come.
        if not getattr(cluster, "requested", None):
            raise AuctionFitError(
                f"The Dask cluster has had no worker for {self._patience:g} seconds, so the work "
                "cannot finish. Start workers and run it again; a bootstrap with a checkpoint goes "
                f"on where it stopped. To wait longer, set {_SETTING} in Dask's configuration."
            )
        if not self._announced and self._asked - self._last_seen > 2 * self._patience:
            self._announced = True
            message = "The Dask cluster has no worker. Waiting for those that it has requested."
            warnings.warn(message, RuntimeWarning, stacklevel=1)


@contextmanager
def watching(client: Any) -> Iterator[WorkerWatch]:
    """A watch on the workers. Within the block, a failure of the cluster gets a plain message."""
    from distributed import KilledWorker
    from distributed.comm import CommClosedError

    try:
        yield WorkerWatch(client)
    except KilledWorker:
        raise AuctionFitError(
            "Every Dask worker that took up one of the tasks has died, most often for lack of "
            "memory. Give the workers more, and run it again."
        ) from None
    except (CancelledError, CommClosedError) as error:
        raise AuctionFitError(
            f"The Dask cluster dropped the work ({type(error).__name__}). Check that its scheduler "
            "and workers are running, and run it again."
        ) from None


def compute(collections: Sequence[Any], executor: Any) -> Sequence[Any]:
    """``dask.compute`` on the executor, or else wherever Dask is set to work."""
    import dask

    default = getattr(dask.base.get_scheduler(), "__self__", None)
    client = client_of(default if executor is None else executor)
    if client is None:
        return list(dask.compute(*collections, scheduler=executor))
    from distributed import wait

    with watching(client) as watch:
        futures = client.compute(list(collections))
        try:
            while not all(future.done() for future in futures):
                with suppress(TimeoutError):
                    wait(futures, timeout=0.5)
                watch.check()
            return list(client.gather(futures))
        finally:
            for future in futures:
                future.release()
