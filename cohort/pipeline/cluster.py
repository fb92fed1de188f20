"""Run tasks on Dask: a local cluster on loopback, or a scheduler that the user names."""

import logging
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import dask
from distributed import Client, LocalCluster, Security
from distributed.utils import silence_logging_cmgr

from cohort.errors import CohortError
from cohort.findings import Finding
from cohort.pipeline.runner_process import WORKER_ENVIRONMENT
from cohort.pipeline.supervisor import stop_runners
from cohort.pipeline.window import Window
from cohort.pipeline.workers import Result, Task, WorkerSettings

_CONNECT_TIMEOUT_S = 15

# For every cluster that we start, local or not.
DASK_CONFIG: dict[str, Any] = {
    "distributed.nanny.pre-spawn-environ": WORKER_ENVIRONMENT,
    "distributed.worker.multiprocessing-method": "spawn",
    # Workers hold no results, so there is nothing to spill and no reason to pause.
    "distributed.worker.memory.target": False,
    "distributed.worker.memory.spill": False,
    "distributed.worker.memory.pause": False,
    "distributed.worker.profile.enabled": False,
    "distributed.scheduler.allowed-failures": 2,
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
}
_LOCAL_CONFIG = {
    # The worker is in our own process, and is silent only while that is suspended.
    "distributed.scheduler.worker-ttl": None,
    "distributed.admin.system-monitor.interval": "1h",
    "distributed.admin.tick.interval": "1s",
}


@contextmanager
def local_client(n_workers: int) -> Iterator[Client]:
    """Tasks run in processes of their own, so one Dask worker in this process can tend them all."""
    with ExitStack() as stack:
        scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="cohort-"))
        config = {**DASK_CONFIG, **_LOCAL_CONFIG, "temporary-directory": scratch}
        stack.enter_context(dask.config.set(config))
        cluster = LocalCluster(
            n_workers=1,
            threads_per_worker=n_workers,
            processes=False,
            memory_limit=None,
            host="127.0.0.1",
            # Other users of a shared node can reach loopback too.
            protocol="tls://",
            security=Security.temporary(),
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            silence_logs=logging.CRITICAL,
        )
        for worker in cluster.workers.values():
            stack.callback(stop_runners, worker.id)
        stack.enter_context(cluster)
        yield stack.enter_context(Client(cluster, set_as_default=False))


@contextmanager
def remote_client(address: str) -> Iterator[Client]:
    try:
        client = Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise CohortError(
            f"Cannot reach a Dask scheduler at {address}: {error}. Check the address, or leave "
            "out --scheduler to run on this machine."
        ) from None
    # Dask logs a traceback for faults that we retry or explain.
    with silence_logging_cmgr(logging.CRITICAL), client:
        yield client


@contextmanager
def local_workers(n_workers: int, settings: WorkerSettings) -> Iterator["DaskWorkers"]:
    with local_client(n_workers) as client:
        yield DaskWorkers(client, settings)


@contextmanager
def remote_workers(address: str, settings: WorkerSettings) -> Iterator["DaskWorkers"]:
    with remote_client(address) as client:
        yield DaskWorkers(client, settings)


class DaskWorkers:
    """Waits for workers, refuses those of another version, and limits and retries each task."""

    def __init__(self, client: Client, settings: WorkerSettings) -> None:
        self._client, self._settings = client, settings

    def map(
        self, run: Callable[[Task], Result], tasks: Sequence[Task]
    ) -> Iterator[tuple[Task, Result | Finding]]:
        """Raises CohortError where no task could succeed, as on a full disk. To close the iterator
        stops the tasks that are under way."""
        return Window(self._client, self._settings, run, tasks).outcomes()
