"""One run at a time in an output folder, on one host or several."""

import json
import os
import signal
import socket
import sys
import time

import pytest

from cohort import CohortError
from cohort.pipeline.claim import claimed
from cohort.store import claims
from cohort.store.output import Output
from tests.faults.processes import assert_rerun_mends, status, until
from tests.running import assert_same_tables, cli, read_tables, run, snapshot

# Holds the folder while the file `hold` exists, from the moment that `go` does.
HOLDER = """
import sys, time
from pathlib import Path
from cohort import CohortError
from cohort.pipeline.claim import claimed
from cohort.store import claims
from cohort.store.output import Output

claims.HEARTBEAT_S = 0.1
print("ready", flush=True)
while not Path("go").exists():
    time.sleep(0.001)
try:
    with claimed(Output(Path(sys.argv[1])), print, *sys.argv[2:]):
        print("holding", flush=True)
        while Path("hold").exists():
            time.sleep(0.05)
except CohortError as error:
    print("refused", error)
"""


def start_holders(processes, out, *groups, **options):
    """One for each of `groups`, all at the same instant. Returns once each holds or is refused."""
    processes.trouble(hold="on")
    started = [
        processes.start(sys.executable, "-c", HOLDER, out, *filter(None, [group]), **options)
        for group in groups
    ]
    until(lambda: all("ready" in each.output for each in started))
    processes.trouble(go="now")
    until(lambda: all("holding" in each.output or "refused" in each.output for each in started))
    return started


def hold(out, shared_by=None):
    return claimed(Output(out), lambda progress: None, shared_by)


def set_heartbeat(out, age_s):
    for path in claims.claim_paths(out / claims.FOLDER):
        os.utime(path, (time.time() - age_s,) * 2)


def test_of_runs_that_start_together_exactly_one_proceeds(out, processes):
    started = start_holders(processes, out, *[None] * 5)
    assert sum("holding" in each.output for each in started) == 1


def test_the_slices_of_one_array_share_the_folder_with_nothing_else(out, processes):
    started = start_holders(processes, out, "7", "7", "7")
    assert all("holding" in each.output for each in started)
    for other in (None, "8"):
        with pytest.raises(CohortError, match="Another run"), hold(out, other):
            pass
    for each in started:
        each.popen.kill()
        each.wait()
    with hold(out):
        assert len(claims.claim_paths(out / claims.FOLDER)) == 1


def test_a_run_on_another_host_is_known_by_its_heartbeat_whatever_its_clock(
    out, processes, monkeypatch
):
    (other,) = start_holders(processes, out, "7", OTHER_HOST="node9")
    with monkeypatch.context() as skewed:
        now = time.time
        skewed.setattr(time, "time", lambda: now() + 7200)
        with pytest.raises(CohortError, match=r"process \d+ on node9"), hold(out):
            pass
    other.popen.kill()
    other.wait()
    set_heartbeat(out, -7200)
    monkeypatch.setattr(claims, "STALE_S", 0.5)
    monkeypatch.setattr(claims, "HEARTBEAT_S", 0.1)
    with hold(out):
        (own,) = claims.claim_paths(out / claims.FOLDER)
        assert claims.read_claim(own).holder.host == socket.gethostname()


def test_a_new_process_with_a_dead_holder_s_number_is_not_taken_for_it(out):
    path = claims.take(out / claims.FOLDER, claims.EXCLUSIVE)
    content = json.loads(path.read_text())
    content["holder"]["started_s"] -= 100
    path.write_text(json.dumps(content))
    with hold(out):
        assert not path.exists()


def test_a_suspended_run_that_lost_its_claim_publishes_nothing(
    source, expected, out, processes, monkeypatch
):
    processes.trouble(b="wait")
    options = ("--workers", 1, "--set", "spindles.ratio=5")
    suspended = processes.cohort("run", source, "-o", out, *options, OTHER_HOST="node9")
    worker = processes.worker_at("b")
    suspended.process.suspend()
    until(lambda: suspended.process.status() == "stopped")
    set_heartbeat(out, 3600)
    assert status(out)["state"] == "stopped"
    monkeypatch.setattr(claims, "HEARTBEAT_S", 0.1)
    assert_rerun_mends(source, out, expected)
    before = snapshot(out)

    # Its worker goes on first, with other settings, while the client still knows nothing.
    n_written = worker.io_counters().write_chars
    processes.trouble(b=None)
    until(lambda: worker.io_counters().write_chars > n_written and worker.status() == "sleeping")
    suspended.signal_group(signal.SIGCONT)
    assert suspended.wait() == 2 and "lost its claim" in suspended.output
    assert snapshot(out) == before
    assert_same_tables(read_tables(out), expected)


def test_a_job_that_cannot_start_leaves_nothing(source, tmp_path):
    assert cli("run", tmp_path / "missing", "-o", tmp_path / "new" / "out").status == 2
    assert list(tmp_path.iterdir()) == []

    (tmp_path / "theirs" / "tables").mkdir(parents=True)
    changed_ns = (tmp_path / "theirs").stat().st_mtime_ns
    assert cli("run", source, "-o", tmp_path / "theirs").status == 2
    assert (tmp_path / "theirs").stat().st_mtime_ns == changed_ns

    run(source / "a.edf", tmp_path / "ours")
    before = snapshot(tmp_path / "ours")
    assert cli("run", source, "-o", tmp_path / "ours", "--covariates", "missing.csv").status == 2
    assert snapshot(tmp_path / "ours") == before
    assert not (tmp_path / "ours" / claims.FOLDER).exists()
