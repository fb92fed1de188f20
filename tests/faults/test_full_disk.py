"""A full disk stops the job at once, and spoils nothing."""

import os
import shutil
import subprocess
import sys
from contextlib import suppress

import pytest

from cohort.store.claims import FOLDER
from tests.faults.processes import NIGHTS, assert_rerun_mends, hidden, status
from tests.running import assert_same_tables, read_tables, run

NEW_FILTER = ("--set", "filters.include=slptime > 1")


@pytest.fixture
def small_disk(tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    command = ["mount", "-t", "tmpfs", "-o", "size=16m", "tmpfs", disk]
    if not shutil.which("mount") or subprocess.run(command, capture_output=True).returncode:
        pytest.skip("this user cannot mount a tmpfs")
    yield disk
    subprocess.run(["umount", "--lazy", disk], check=True)


def fill(disk, leaving_bytes):
    ballast = disk / "ballast"
    with suppress(OSError), ballast.open("wb", buffering=0) as file:
        while True:
            file.write(bytes(2**16))
    os.truncate(ballast, ballast.stat().st_size - leaving_bytes)
    return ballast


def assert_stopped_for_room(job, out):
    assert job.wait() == 2
    last = job.output.splitlines()[-1]
    assert "no room" in last and "run the same command again" in last
    assert set(hidden(out)) <= {FOLDER}
    assert status(out)["state"] == "stopped"


def test_a_disk_that_fills_during_the_nights_and_again_during_the_tables(
    source, expected, small_disk, processes
):
    out = small_disk / "out"
    ballast = fill(small_disk, 150_000)
    job = processes.cohort("run", source, "-o", out, "--workers", 1)
    assert_stopped_for_room(job, out)
    assert not processes.noted(NIGHTS[-1]) and not (out / "tables").exists()
    ballast.unlink()
    assert "a" not in assert_rerun_mends(source, out, expected)

    ballast = fill(small_disk, 60_000)
    job = processes.cohort("run", source, "-o", out, "--workers", 1, *NEW_FILTER)
    assert_stopped_for_room(job, out)
    assert_same_tables(read_tables(out), expected)
    ballast.unlink()
    assert assert_rerun_mends(source, out, expected) == []


def test_a_limit_on_file_size_leaves_the_old_tables(source, expected, out, processes):
    run(source, out)
    limited = (
        "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000)); "
        "from cohort.cli import main; main()"
    )
    job = processes.start(
        sys.executable, "-B", "-c", limited, "run", source, "-o", out, *NEW_FILTER
    )
    assert_stopped_for_room(job, out)
    assert_same_tables(read_tables(out), expected)
    assert assert_rerun_mends(source, out, expected) == []
