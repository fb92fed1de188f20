"""The few tests that start real workers."""

import subprocess
import sys

import psutil
import pytest

import cohort
from cohort.pipeline import cluster
from tests.running import assert_same_tables, read_tables, run, write_cohort


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    return write_cohort(tmp_path_factory.mktemp("source"))


@pytest.fixture(scope="module")
def expected(source, tmp_path_factory):
    out = tmp_path_factory.mktemp("out")
    run(source, out)
    return read_tables(out)


def test_a_script_needs_no_main_guard(source, expected, tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import sys, cohort\nprint('started')\ncohort.run(sys.argv[1], sys.argv[2], workers=1)\n"
    )
    command = [sys.executable, script, source, tmp_path / "out"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, check=False)
    assert (done.returncode, done.stdout, done.stderr) == (0, "started\n", "")
    assert_same_tables(read_tables(tmp_path / "out"), expected)


def test_two_workers_listen_on_loopback_and_serve_as_a_named_scheduler(source, expected, tmp_path):
    with cluster.local_client(2) as client:
        cohort.run(source, tmp_path, scheduler=client.scheduler.address)
        ours = psutil.Process()
        listening = [
            connection.laddr.ip
            for process in (ours, *ours.children(recursive=True))
            if process.status() != psutil.STATUS_ZOMBIE
            for connection in process.net_connections()
            if connection.status == psutil.CONN_LISTEN
        ]
        assert len(client.nthreads()) == 2
    assert len(listening) >= 3 and set(listening) == {"127.0.0.1"}
    assert_same_tables(read_tables(tmp_path), expected)


@pytest.mark.parametrize(("granted", "allowed"), [("3", 3), ("64", 8), ("", 8)])
def test_the_default_is_the_cpus_that_we_are_allowed(monkeypatch, granted, allowed):
    monkeypatch.setattr(cluster, "CPU_COUNT", 8)
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", granted)
    assert cluster.allowed_cpus() == allowed
