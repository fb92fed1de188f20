"""The Dask way: a scheduler in this process, and its workers in batch jobs."""

import logging
import shutil
import socket
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

import dask
from distributed import Client, LocalCluster, Scheduler, Security
from distributed.utils import get_ip_interface

from cohort.errors import CohortError
from cohort.pipeline.cluster import DASK_CONFIG, DaskWorkers
from cohort.pipeline.progress import hearing_of_workers
from cohort.pipeline.submit.credentials import write_connection
from cohort.pipeline.submit.fleet import Fleet
from cohort.pipeline.submit.scripts import WORKER, worker_scripts
from cohort.pipeline.submit.steward import steward
from cohort.pipeline.submit.submission import Submission
from cohort.pipeline.submit.worker import RETIRING_TOPIC
from cohort.pipeline.workers import StartWorkers, Workers

_TEND_EVERY_S = 0.5
_LEAVING_S = 3


def job_workers(
    submission: Submission, on_queued: Callable[[list[str]], None], say: Callable[[str], None]
) -> StartWorkers:
    """Checks all that it can now. Nothing is submitted until the job asks for workers."""
    cluster, system = submission.settings.cluster, submission.system
    system.require()
    scripts, host = worker_scripts(submission), _host(cluster.interface)
    submission.refuse_if_queued()

    @contextmanager
    def start(n_tasks: int) -> Iterator[Workers]:
        _remove_old_credentials(submission)
        submission.write(scripts)
        security, script = Security.temporary(), submission.folder / WORKER
        with (
            _scheduler(host, security) as dask_cluster,
            Client(dask_cluster, set_as_default=False) as client,
            steward(cluster.system, submission.name, script, submission.credentials) as submitter,
        ):
            write_connection(submission.credentials, dask_cluster.scheduler_address, security)
            live_jobs = partial(system.live_jobs, submission.name)
            fleet = Fleet(cluster.jobs_for(n_tasks), submitter, live_jobs, submission.folder, say)
            on_queued(fleet.launch())
            if host.startswith("127.") and not cluster.interface:
                say(f"Only this machine can reach {host}. For other nodes, set cluster.interface.")
            with _tended(fleet, dask_cluster):
                yield DaskWorkers(client, submission.settings.workers)

    return start


def _host(interface: str | None) -> str:
    """One address: by itself Dask would listen on all of them."""
    try:
        if interface:
            return str(get_ip_interface(interface))
        return socket.gethostbyname(socket.gethostname())
    except (OSError, ValueError) as error:
        raise CohortError(
            f"There is no address for the Dask scheduler: {error}. Set cluster.interface."
        ) from None


def _remove_old_credentials(submission: Submission) -> None:
    """Those of a run whose machine went down. We hold OUT, so no run still uses them."""
    for folder in submission.folder.parent.glob(f"*/{submission.credentials.name}"):
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def _scheduler(host: str, security: Security) -> Iterator[LocalCluster]:
    with (
        tempfile.TemporaryDirectory(prefix="cohort-") as scratch,
        dask.config.set({**DASK_CONFIG, "temporary-directory": scratch}),
        LocalCluster(
            n_workers=0,
            host=host,
            protocol="tls",
            security=security,
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            silence_logs=logging.CRITICAL,
        ) as cluster,
    ):
        yield cluster
        # Workers that are still leaving would log the loss of their scheduler as an error.
        deadline_s = time.monotonic() + _LEAVING_S
        while cluster.scheduler.workers and time.monotonic() < deadline_s:
            time.sleep(0.05)


@contextmanager
def _tended(fleet: Fleet, cluster: LocalCluster) -> Iterator[None]:
    """Tends the fleet in a thread. What ends the tending ends the job's `map` too."""
    stop, errors = threading.Event(), []

    def tend() -> None:
        try:
            while not stop.wait(_TEND_EVERY_S):
                fleet.tend(time.monotonic(), *cluster.sync(_jobs_seen, cluster.scheduler))
        except Exception as error:
            errors.append(error)

    def check(n_workers: int) -> None:
        if errors:
            raise errors[0]

    thread = threading.Thread(target=tend, name="cohort-fleet", daemon=True)
    thread.start()
    try:
        with hearing_of_workers(check):
            yield
    finally:
        stop.set()
        thread.join()


async def _jobs_seen(scheduler: Scheduler) -> tuple[set[str], set[str]]:
    """The jobs that have workers here, and those that are winding down."""
    connected = {str(worker.name) for worker in scheduler.workers.values()}
    events = scheduler.get_events(RETIRING_TOPIC)
    return connected, {event["job_id"] for _, event in events}
