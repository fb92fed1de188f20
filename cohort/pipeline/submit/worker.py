"""What a worker job runs: a Dask worker that retires between two nights, before its wall time."""

import asyncio
import re
import signal
import tempfile
import time
from pathlib import Path

import dask
import psutil
from distributed import Status, Worker
from distributed.comm import get_address_host
from distributed.utils import get_ip

from cohort.errors import CohortError
from cohort.pipeline.cluster import DASK_CONFIG
from cohort.pipeline.limits import allowed_cpus
from cohort.pipeline.submit.credentials import read_connection
from cohort.pipeline.supervisor import stop_runners

RETIRING_TOPIC = "cohort-retiring"
_CONNECT_TIMEOUT_S = 120
_HAND_OVER_S = 10
# Long enough to be given a task, or workers that start late would be replaced for ever.
_SHORTEST_STAY_S = 3
_POLL_S = 0.1


def serve(
    credentials: Path, job_id: str, *, cores: int, memory_bytes: int, working_s: float
) -> None:
    """Returns when the worker has lost its scheduler, or has retired, which it begins to do
    `working_s` after this process started."""
    if working_s <= 0:
        raise CohortError("The set-up lines took all this job's time. Raise cluster.wall_time_min.")
    retire_at_s = psutil.Process().create_time() + working_s
    name = re.split(r"\D", job_id)[0]  # PBS appends its server's name.
    with (
        tempfile.TemporaryDirectory(prefix="cohort-", ignore_cleanup_errors=True) as scratch,
        dask.config.set({**DASK_CONFIG, "temporary-directory": scratch}),
    ):
        asyncio.run(_work(credentials, name, min(cores, allowed_cpus()), memory_bytes, retire_at_s))


async def _work(
    credentials: Path, name: str, n_threads: int, memory_bytes: int, retire_at_s: float
) -> None:
    address, security = read_connection(credentials)
    # Each thread tends a process of its own, so one worker serves the whole job.
    worker = Worker(
        address,
        # This node's address towards the scheduler. By itself Dask would listen on all of them.
        host=get_ip(get_address_host(address)),
        name=name,
        nthreads=n_threads,
        memory_limit=memory_bytes,
        security=security,
        death_timeout=_CONNECT_TIMEOUT_S,
        dashboard=False,
        dashboard_address="127.0.0.1:0",
    )
    try:
        await worker
    except (OSError, RuntimeError) as error:
        reason = str(error.__cause__ or error) or "it does not answer"
        raise CohortError(
            f"Cannot join the Dask scheduler at {address}: {reason}. If the run goes on, set "
            "cluster.interface to a network that this node is on, or cluster.way to array."
        ) from None
    loop = asyncio.get_running_loop()
    # A run ends by cancelling its jobs, so this is the usual way to leave.
    signal.signal(signal.SIGTERM, lambda *_: asyncio.run_coroutine_threadsafe(_leave(worker), loop))
    retirement = asyncio.create_task(_retire(worker, retire_at_s))
    try:
        await worker.finished()
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)  # Until the scratch folder is removed.
        retirement.cancel()
        await _leave(worker)
        stop_runners(worker.id)


async def _leave(worker: Worker) -> None:
    await worker.close(reason="job-ending")


async def _retire(worker: Worker, at_s: float) -> None:
    """Dask's own `--lifetime` closes a worker at once, and the nights that it holds are lost."""
    await asyncio.sleep(max(_SHORTEST_STAY_S, at_s - time.time()))
    if worker.status != Status.running:
        return
    worker.status = Status.paused  # It begins nothing more, and the scheduler sends it nothing.
    worker.log_event(RETIRING_TOPIC, {"job_id": worker.name})
    await asyncio.sleep(_POLL_S)
    while worker.state.executing_count:
        await asyncio.sleep(_POLL_S)
    # A result leaves the worker once the client has fetched it.
    deadline_s = time.monotonic() + _HAND_OVER_S
    while worker.data and time.monotonic() < deadline_s:
        await asyncio.sleep(_POLL_S)
    await worker.close_gracefully(reason="wall-time-near")
