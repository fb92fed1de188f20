"""`cohort status`. tests/faults reads it while real processes run, and after they are killed."""

import os
import socket
import time
from contextlib import ExitStack, nullcontext
from types import SimpleNamespace

import pytest

from cohort.findings import Finding
from cohort.pipeline import claim, job
from cohort.pipeline.claim import claimed
from cohort.pipeline.progress import Counter, report_workers
from cohort.pipeline.settings import Settings
from cohort.store import claims
from cohort.store.output import Output
from tests.faults.processes import hidden, status, until
from tests.running import cli, run, snapshot, write_cohort


@pytest.fixture(autouse=True)
def quick_heartbeat(monkeypatch):
    monkeypatch.setattr(claims, "HEARTBEAT_S", 0.05)


@pytest.fixture
def out(tmp_path):
    Output(tmp_path / "out").write_record({"n_nights": 100, "finished": False})
    return tmp_path / "out"


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now_s=0.0, monotonic=lambda: clock.now_s)
    monkeypatch.setattr(claim, "time", clock)
    return clock


def hold(out, shared_by=None):
    return claimed(Output(out), lambda progress: None, shared_by)


def failure(night_id, code="timed_out"):
    return Finding("error", code, f"{code}: do this.", night_id)


def test_a_running_job_shows_its_progress_failures_workers_and_time_left(out, clock):
    with hold(out) as on_progress:
        assert (status(out)["state"], status(out)["phase"]) == ("running", "Planning")
        counter = Counter("Nights", 40, on_progress)
        report_workers(0)
        until(lambda: "none: waiting" in cli("status", out).stdout)
        clock.now_s = 5000  # In the queue.
        report_workers(3)
        clock.now_s += 20
        counter.advance(7)
        for each in (failure("x", "bad_gzip"), failure("y\x1b"), failure("z")):
            counter.advance(failure=each)
        until(lambda: status(out)["n_done"] == 70)
        assert status(out) == {
            "format_version": 1,
            "state": "running",
            "phase": "Nights",
            "n_nights": 100,
            "n_done": 70,
            "n_failed": 3,
            "n_workers": 3,
            "time_left_s": 60,
            "stop_reason": None,
            "failures": [
                {
                    "code": "timed_out",
                    "count": 2,
                    "night_id": "y\x1b",
                    "message": "timed_out: do this.",
                },
                {"code": "bad_gzip", "count": 1, "night_id": "x", "message": "bad_gzip: do this."},
            ],
        }
        assert cli("status", out).stdout.splitlines()[:7] == [
            "State      running",
            "Phase      Nights",
            "Nights     70 of 100 done, of which 3 failed",
            "Workers    3",
            "Time left  about 0:01:00 in this phase",
            "Failed     timed_out (2)",
            "           y\\x1b: timed_out: do this.",
        ]
        counter.advance(30)
        Counter("Tables", 97, on_progress)
        later = status(out)
        assert (later["phase"], later["n_done"], later["time_left_s"]) == ("Tables", 100, None)
        assert later["n_workers"] is None


def test_slices_are_added_up_and_a_broken_one_shows(out, clock):
    with hold(out) as on_progress:
        Counter("Nights", 80, on_progress)
    assert (status(out)["state"], status(out)["n_done"]) == ("waiting", 20)
    with pytest.raises(KeyboardInterrupt), ExitStack() as slices:
        counters = [Counter("Nights", 20, slices.enter_context(hold(out, "7"))) for _ in range(2)]
        report_workers(4)
        clock.now_s = 10
        for counter in counters:
            counter.advance(4)
            counter.advance(failure=failure("x"))
        until(lambda: status(out)["n_done"] == 30)
        found = status(out)
        assert (found["n_workers"], found["time_left_s"], found["n_failed"]) == (8, 70, 2)
        raise KeyboardInterrupt
    found = status(out)
    assert (found["state"], found["stop_reason"]) == ("stopped", "stopped by Ctrl-C")
    with hold(out, "8") as on_progress:
        Counter("Nights", 5, on_progress)
    assert len(list((out / claims.FOLDER).iterdir())) == 1


def test_an_array_from_start_to_finish_leaves_no_reports(tmp_path):
    source, out = write_cohort(tmp_path / "source", "abcd"), tmp_path / "out"
    (source / "c.edf").write_bytes(b"no EDF")
    loop = SimpleNamespace(map=lambda work, tasks: ((task, work(task)) for task in tasks))
    job.prepare_slices(source, out, Settings())
    seen = [status(out)]
    for index in range(2):
        place = {"index": index, "count": 2, "array_id": "7"}
        job.run_slice(source, out, Settings(), lambda _: nullcontext(loop), **place)
        seen.append(status(out))
    run(source, out)
    before = snapshot(out)
    seen.append(status(out))
    assert [(each["state"], each["n_done"], each["n_failed"]) for each in seen] == [
        ("waiting", 0, 0),
        ("waiting", 2, 1),
        ("waiting", 4, 1),
        ("finished", 4, 1),
    ]
    assert seen[-1]["failures"] == seen[-2]["failures"] != []
    assert hidden(out) == [] and snapshot(out) == before


def test_a_run_on_another_host_is_judged_by_its_heartbeat(out, monkeypatch):
    with monkeypatch.context() as elsewhere:
        elsewhere.setattr(socket, "gethostname", lambda: "node9")
        path = claims.take(out / claims.FOLDER, claims.EXCLUSIVE)
    assert status(out)["state"] == "running"
    os.utime(path, (time.time() - 120,) * 2)
    assert status(out)["state"] == "stopped"
    # Its clock is two minutes slow, and it beats while we wait.
    monkeypatch.setattr(time, "sleep", lambda _: os.utime(path, (time.time() - 117,) * 2))
    assert status(out)["state"] == "running"


def test_a_folder_that_is_no_output_is_refused_and_left_alone(tmp_path):
    done = cli("status", tmp_path / "nothing")
    assert done.status == 2 and "has no run.json" in done.stderr
    assert list(tmp_path.iterdir()) == []
