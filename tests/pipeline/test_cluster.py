"""The local cluster, with real workers. tests/faults has what goes wrong with them."""

import os
import socket
import ssl
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

from cohort import CohortError
from cohort.pipeline import cluster, limits
from cohort.pipeline.workers import WorkerSettings
from tests.faults import tasks
from tests.faults.processes import Processes, is_gone, until
from tests.running import assert_same_tables, read_tables, run, write_cohort


@pytest.fixture(scope="module")
def client():
    with cluster.local_client(2) as client:
        yield client


@pytest.fixture
def workers(client):
    return cluster.DaskWorkers(client, WorkerSettings())


def test_a_script_needs_no_main_guard_and_connects_only_to_loopback(tmp_path):
    source = write_cohort(tmp_path / "source")
    run(source, tmp_path / "expected")
    script = tmp_path / "script.py"
    script.write_text(
        "import sys, cohort\nprint('started')\ncohort.run(sys.argv[1], sys.argv[2], workers=2)\n"
    )
    processes = Processes(tmp_path / "processes")
    try:
        job = processes.start(sys.executable, script, source, tmp_path / "out")
        assert (job.wait(), job.output) == (0, "started\n")
    finally:
        processes.close()
    assert processes.noted("connections") == ["127.0.0.1"]
    assert_same_tables(read_tables(tmp_path / "out"), read_tables(tmp_path / "expected"))


def test_it_listens_on_loopback_and_answers_no_one_without_its_key(client):
    listening = [
        each.laddr for each in psutil.Process().net_connections() if each.status == "LISTEN"
    ]
    assert {each.ip for each in listening} == {"127.0.0.1"}
    for address in (client.scheduler.address, *client.nthreads()):
        assert address.startswith("tls://127.0.0.1:")
    keyless = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    keyless.check_hostname, keyless.verify_mode = False, ssl.CERT_NONE
    with (
        socket.create_connection(("127.0.0.1", client.cluster.scheduler.port)) as plain,
        pytest.raises((ssl.SSLError, ConnectionError)),
        keyless.wrap_socket(plain) as connection,
    ):
        connection.recv(1)


def test_scratch_is_on_the_node_and_not_in_the_output(client):
    (worker,) = client.cluster.workers.values()
    assert Path(worker.local_directory).is_relative_to(tempfile.gettempdir())


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_threads_and_the_allocator_are_set_before_a_worker_starts(workers):
    ((_, (n_polars_threads, environment)),) = workers.map(tasks.describe, [None])
    assert n_polars_threads == 1
    assert {"OPENBLAS_NUM_THREADS=1", "MALLOC_TRIM_THRESHOLD_=268435456"} <= set(environment)
    assert "MALLOC_MMAP_THRESHOLD_" not in os.environ


def test_values_come_back_and_errors_come_as_findings(client, workers, tmp_path):
    orders = [(kind, tmp_path / kind) for kind in ("large", "raise", "allocate")]
    outcomes = {kind: outcome for (kind, _), outcome in workers.map(tasks.act, orders)}
    assert outcomes["large"] == bytes(3_000_000)
    assert outcomes["raise"].code == "internal_error" and "no good" in outcomes["raise"].message
    assert outcomes["allocate"].code == "out_of_memory"
    until(lambda: not client.cluster.scheduler.tasks)


def test_workers_go_on_while_a_result_is_handled_but_only_within_the_window(workers, tmp_path):
    outcomes = workers.map(tasks.act, [("note", tmp_path / str(number)) for number in range(40)])
    first = next(outcomes)
    until(lambda: len(list(tmp_path.iterdir())) == 1 + 4)
    assert sorted(int(name) for _, name in [first, *outcomes]) == list(range(40))


def test_to_abandon_a_map_stops_its_tasks_and_leaves_the_workers_usable(workers, tmp_path):
    stuck = tmp_path / "stuck"
    outcomes = workers.map(tasks.act, [("wait", stuck), ("note", tmp_path / "quick")])
    assert next(outcomes)[1] == "quick"
    runner = psutil.Process(int(until(lambda: stuck.exists() and stuck.read_text())))
    del outcomes
    until(lambda: is_gone(runner))
    assert [name for _, name in workers.map(tasks.act, [("note", tmp_path / "next")])] == ["next"]


def test_a_task_that_is_killed_leaves_no_store_on_the_node(client, tmp_path):
    note = tmp_path / "note"
    hasty = cluster.DaskWorkers(client, WorkerSettings(timeout_min=0.15))
    ((_, failure),) = hasty.map(tasks.hang_with_a_store, [note])
    assert failure.code == "timed_out"
    assert not Path(note.read_text()).parent.exists()


@pytest.fixture
def host(monkeypatch, tmp_path):
    """Eight CPUs, 64 GB, and the cgroups that a test writes in the folder."""
    for name in [name for name in os.environ if name.startswith("SLURM_")]:
        monkeypatch.delenv(name)
    monkeypatch.setattr(limits, "CPU_COUNT", 8)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=64 * 10**9))
    monkeypatch.setattr(limits, "_OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr(limits, "_CGROUP_ROOT", tmp_path)
    return tmp_path


@pytest.mark.parametrize(
    ("slurm", "n_workers"),
    [
        ({}, 8),
        ({"CPUS_PER_TASK": "3"}, 3),
        ({"CPUS_PER_TASK": "64"}, 8),
        ({"CPUS_PER_TASK": ""}, 8),
        ({"MEM_PER_NODE": "4096"}, 4),
        ({"MEM_PER_NODE": "0"}, 8),
        ({"MEM_PER_NODE": "500"}, 1),
        ({"MEM_PER_CPU": "512", "CPUS_PER_TASK": "6"}, 3),
    ],
)
def test_the_default_is_the_workers_that_slurm_allows(host, monkeypatch, slurm, n_workers):
    for name, value in slurm.items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    assert limits.default_workers() == n_workers


@pytest.mark.parametrize(
    ("own", "limit"),
    [
        ("0::/job/step", "job/memory.max"),
        ("3:cpu:/\n4:memory:/job/step", "memory/job/memory.limit_in_bytes"),
    ],
)
def test_the_default_heeds_a_memory_limit_on_a_cgroup_above_ours(host, own, limit):
    (host / "own").write_text(own + "\n")
    path = host / limit
    (path.parent / "step").mkdir(parents=True)
    (path.parent / "step" / path.name).write_text("max\n")
    path.write_text("2500000000\n")
    assert limits.default_workers() == 2


def test_a_share_of_memory_too_small_to_start_in_stops_the_job(monkeypatch, tmp_path):
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "10")
    with (
        cluster.local_workers(2, WorkerSettings()) as workers,
        pytest.raises(CohortError, match=r"needs more than 0\.00472 GB"),  # 45 % of 10 MiB.
    ):
        list(workers.map(tasks.act, [("wait", tmp_path / "task")]))
