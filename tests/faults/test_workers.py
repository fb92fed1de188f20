"""Workers that come late, leave, never come, cannot start or are of another version."""

import logging
import re
import shutil
import signal
import sys
from pathlib import Path

import dask
import pytest
from distributed import LocalCluster

from cohort.pipeline.cluster import DASK_CONFIG, remote_workers
from cohort.pipeline.progress import hearing_of_workers
from cohort.pipeline.workers import WorkerSettings
from tests.faults import tasks
from tests.faults.processes import ROOT, assert_rerun_mends, is_gone, status, until
from tests.running import assert_same_tables, read_tables

DASK_WORKER = "from distributed.cli.dask_worker import main; main()"


class SeenEnoughError(Exception):
    pass


@pytest.fixture
def scheduler(tmp_path):
    with (
        dask.config.set({**DASK_CONFIG, "temporary-directory": str(tmp_path)}),
        LocalCluster(
            n_workers=0,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            silence_logs=logging.CRITICAL,
        ) as cluster,
    ):
        yield cluster.scheduler


def start_worker(processes, scheduler, prelude="", nanny=False, **options):
    flags = "--nthreads 1 --host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0"
    flags += "" if nanny else " --no-nanny"
    command = (sys.executable, "-c", prelude + DASK_WORKER, scheduler.address, *flags.split())
    return processes.start(*command, **options)


def test_workers_may_come_late_be_killed_retire_and_leave_gaps(
    source, expected, out, processes, scheduler
):
    processes.trouble(b="wait")
    job = processes.cohort("run", source, "-o", out, "--scheduler", scheduler.address)
    until(lambda: "waiting for workers" in job.output and status(out)["n_workers"] == 0)
    assert not scheduler.tasks

    for attempt, ending in enumerate([signal.SIGKILL, signal.SIGTERM], start=1):
        worker = start_worker(processes, scheduler)
        runner = processes.worker_at("b", attempt)
        until(lambda: job.output.count("workers have arrived") == attempt)  # noqa: B023
        assert len(scheduler.tasks) <= 2
        worker.popen.send_signal(ending)
        until(lambda: is_gone(runner))  # noqa: B023
        until(lambda: job.output.count("waiting for workers") == attempt + 1)  # noqa: B023

    processes.trouble(b=None)
    start_worker(processes, scheduler)
    assert job.wait() == 0
    assert_same_tables(read_tables(out), expected)


def test_a_killed_client_s_night_is_stopped_on_a_cluster_that_lives_on(
    source, expected, out, processes, scheduler
):
    processes.trouble(b="hang")
    worker = start_worker(processes, scheduler)
    job = processes.cohort("run", source, "-o", out, "--scheduler", scheduler.address)
    runner = processes.worker_at("b")
    job.popen.kill()
    until(lambda: is_gone(runner))
    assert worker.popen.poll() is None
    assert "b" in assert_rerun_mends(source, out, expected)


def test_workers_that_never_come_are_given_up_on(source, expected, out, processes, scheduler):
    options = ("--scheduler", scheduler.address, "--set", "workers.wait_min=0.02")
    job = processes.cohort("run", source, "-o", out, *options)
    assert job.wait() == 2
    assert "waiting for workers" in job.output and "no worker for 0.02 min" in job.output
    assert "workers.wait_min" in status(out)["stop_reason"]
    assert_rerun_mends(source, out, expected)


def test_a_scheduler_that_is_killed_stops_the_job(source, expected, out, processes):
    program = (
        "import time; from distributed import LocalCluster; "
        "cluster = LocalCluster(n_workers=0, host='127.0.0.1', dashboard_address='127.0.0.1:0'); "
        "print('at', cluster.scheduler_address, flush=True); time.sleep(600)"
    )
    server = processes.start(sys.executable, "-c", program)
    address = until(lambda: re.search(r"^at (\S+)\n", server.output, re.MULTILINE))[1]
    job = processes.cohort("run", source, "-o", out, "--scheduler", address)
    until(lambda: "waiting for workers" in job.output)
    server.popen.kill()
    assert job.wait() == 2 and "The Dask scheduler has gone" in job.output
    assert_rerun_mends(source, out, expected)


@pytest.mark.parametrize(
    ("trouble", "wait_min", "reason"),
    [("die", 10, "dies as it starts (signal 9)"), ("hang", 0.02, "did not start within 0.02 min")],
)
def test_a_local_worker_that_cannot_start_stops_the_job(
    trouble, wait_min, reason, source, out, processes
):
    processes.trouble(start=trouble)
    job = processes.cohort("run", source, "-o", out, "--set", f"workers.wait_min={wait_min}")
    assert job.wait() == 2 and reason in job.output
    assert not any(Path("/proc", pid).exists() for pid in processes.noted("start"))


def other_code(folder):
    shutil.copytree(ROOT / "cohort", folder / "cohort")
    with (folder / "cohort" / "kernels" / "delta.py").open("a") as file:
        file.write("# Another release.\n")
    return {"paths": [folder]}


def other_library(folder):
    (folder / "scipy-0.1.dist-info").mkdir(parents=True)
    (folder / "scipy-0.1.dist-info" / "METADATA").write_text("Name: scipy\nVersion: 0.1\n")
    return {"paths": [folder, ROOT]}


def no_cohort(folder):
    return {"prelude": "import sys; sys.modules['cohort'] = None; "}


@pytest.mark.parametrize(
    ("installation", "reason"),
    [
        (other_code, "it has cohort "),
        (other_library, "it has scipy 0.1, not "),
        (no_cohort, "it lacks this version of cohort"),
    ],
)
def test_a_worker_of_another_version_is_refused_even_if_it_joins_late(
    installation, reason, source, expected, out, processes, scheduler, tmp_path
):
    job = processes.cohort("run", source, "-o", out, "--scheduler", scheduler.address)
    until(lambda: "waiting for workers" in job.output)
    start_worker(processes, scheduler, **installation(tmp_path / "other"))
    assert job.wait() == 2
    (address,) = scheduler.workers
    assert f"The worker at {address} is refused: {reason}" in job.output
    assert not (out / "signals").exists() and not processes.noted("a")
    assert_rerun_mends(source, out, expected)


def test_a_task_that_takes_down_whole_workers_fails_without_its_neighbours(
    processes, scheduler, tmp_path
):
    start_worker(processes, scheduler, nanny=True)
    orders = [("kill_dask", tmp_path / "a"), ("note", tmp_path / "b"), ("note", tmp_path / "c")]
    with remote_workers(scheduler.address, WorkerSettings()) as workers:
        outcomes = {path.name: outcome for (_, path), outcome in workers.map(tasks.act, orders)}
    assert outcomes.pop("a").code == "worker_died"
    assert outcomes == {"b": "b", "c": "c"}
    assert len((tmp_path / "a").read_text().split()) <= 6


def test_the_window_grows_with_the_workers_while_no_task_finishes(processes, scheduler, tmp_path):
    orders = [("wait", tmp_path / f"task-{number}") for number in range(50)]
    seen = []

    def watch(n_workers):
        seen.append((n_workers, len(scheduler.tasks)))
        if seen[-1] == (1, 2) and seen.count((1, 2)) == 1:
            start_worker(processes, scheduler)
        if seen[-1] == (2, 4) and len(list(tmp_path.glob("task-*"))) == 2:
            raise SeenEnoughError

    start_worker(processes, scheduler)
    with remote_workers(scheduler.address, WorkerSettings(timeout_min=4)) as workers:
        with hearing_of_workers(watch), pytest.raises(SeenEnoughError):
            next(workers.map(tasks.act, orders))
        until(lambda: not scheduler.tasks)
    assert all(n_tasks <= 2 * n_workers for n_workers, n_tasks in seen)
