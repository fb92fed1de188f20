"""Run the nights on Dask: a local cluster on loopback, or a scheduler that the user names."""

import logging
import os
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from types import ModuleType
from typing import Any

import dask
from dask.system import CPU_COUNT
from distributed import Client, Future, KilledWorker, LocalCluster, as_completed

from cohort.errors import CohortError
from cohort.findings import Finding
from cohort.pipeline.workers import Result, Task, WorkerSettings

_CONNECT_TIMEOUT_S = 15
_FIRST_WORKER_TIMEOUT_S = 600

# Set before a worker starts, as these libraries size their thread pools on import.
WORKER_ENVIRONMENT = {
    "POLARS_MAX_THREADS": "1",
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    # Keep freed arrays for the next channel: fresh pages cost as much as the kernels do.
    "MALLOC_MMAP_THRESHOLD_": str(2**28),
    "MALLOC_TRIM_THRESHOLD_": str(2**28),
}

# For every cluster that we start, local or not.
DASK_CONFIG: dict[str, Any] = {
    "distributed.nanny.pre-spawn-environ": WORKER_ENVIRONMENT,
    "distributed.worker.multiprocessing-method": "spawn",
    # Workers hold no results, so there is nothing to spill and no reason to pause.
    "distributed.worker.memory.target": False,
    "distributed.worker.memory.spill": False,
    "distributed.worker.memory.pause": False,
    "distributed.worker.profile.enabled": False,
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
}


def allowed_cpus() -> int:
    """Dask's count heeds affinity and cgroups, but a Slurm site may enforce neither."""
    granted = os.environ.get("SLURM_CPUS_PER_TASK", "")
    return max(1, min(CPU_COUNT, int(granted))) if granted.isdigit() else CPU_COUNT


@contextmanager
def local_client(n_workers: int) -> Iterator[Client]:
    with (
        _spawning_cleanly(),
        tempfile.TemporaryDirectory(prefix="cohort-") as scratch,
        dask.config.set({**DASK_CONFIG, "temporary-directory": scratch}),
        LocalCluster(
            n_workers=n_workers,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@contextmanager
def remote_client(address: str) -> Iterator[Client]:
    try:
        client = Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise CohortError(
            f"Cannot reach a Dask scheduler at {address}: {error}. Check the address, or leave "
            "out --scheduler to run on this machine."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_FIRST_WORKER_TIMEOUT_S)
        except TimeoutError:
            raise CohortError(f"The scheduler at {address} has no workers. Start some.") from None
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
    def __init__(self, client: Client, settings: WorkerSettings) -> None:
        self._client, self._settings = client, settings

    def map(
        self, run: Callable[[Task], Result], tasks: Sequence[Task]
    ) -> Iterator[tuple[Task, Result | Finding]]:
        """Only one task a thread is handed out. Dask blames a worker's death on all the tasks that
        it holds, so a night queued behind one that crashes would fail with it."""
        client, waiting = self._client, iter(tasks)
        running: dict[Future, Task] = {}
        finished = as_completed(loop=client.loop)

        def hand_out() -> None:
            n_threads = max(1, sum(client.nthreads().values()))
            for task in islice(waiting, max(0, n_threads - len(running))):
                future = client.submit(run, task, pure=False)
                running[future] = task
                finished.add(future)

        hand_out()
        for future in finished:
            task = running.pop(future)
            hand_out()
            yield task, _outcome(future)


def _outcome(future: Future) -> Any:
    try:
        outcome = future.result()
    except KilledWorker:
        message = (
            "Each worker that tried it died, most often for lack of memory. Use fewer workers."
        )
        return Finding("error", "worker_died", message)
    except Exception as error:  # `run_night` raises nothing, so this is the cluster's doing.
        message = f"The cluster could not run it: {error!r}. Do the workers have this cohort?"
        return Finding("error", "cluster_error", message)
    return outcome


@contextmanager
def _spawning_cleanly() -> Iterator[None]:
    """Keep workers from running the user's script again, and their variables out of its hands."""
    environment, main = dict(os.environ), sys.modules["__main__"]
    sys.modules["__main__"] = ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main
        os.environ.clear()
        os.environ.update(environment)
