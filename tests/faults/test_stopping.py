"""A job that is killed, interrupted or signalled leaves no process, and loses no finished night."""

import os
import signal

import pytest

from cohort.store.claims import FOLDER
from tests.faults.processes import assert_rerun_mends, hidden, is_gone, status, until
from tests.running import cli, run

AGAIN = "Finished work is kept: run the same command again to go on."


def test_a_job_survives_sigkill_ctrl_c_and_wall_time_in_turn(source, expected, out, processes):
    arguments = ("run", source, "-o", out, "--workers", 1)
    processes.trouble(c="hang")

    killed = processes.cohort(*arguments)
    worker = processes.worker_at("c")
    until(lambda: status(out)["n_done"] == 2)
    running = status(out)
    assert (running["state"], running["phase"], running["n_workers"]) == ("running", "Nights", 1)
    assert running["n_nights"] == 6 and running["time_left_s"] > 0
    second = cli("run", source, "-o", out)
    assert second.status == 2 and f"Another run (process {killed.popen.pid} on" in second.stderr
    killed.popen.kill()
    until(lambda: is_gone(worker) and is_gone(killed.process))
    assert (status(out)["state"], status(out)["n_done"]) == ("stopped", 2)

    interrupted = processes.cohort(*arguments)
    worker = processes.worker_at("c", attempt=2)
    interrupted.signal_group(signal.SIGINT)
    assert interrupted.wait() == 130 and is_gone(worker)
    assert interrupted.output.splitlines()[1:] == [f"cohort: stopped by Ctrl-C. {AGAIN}"]
    assert hidden(out) == [FOLDER] and len(list((out / FOLDER).iterdir())) == 1

    ended = processes.cohort(*arguments, under=["nohup"])
    worker = processes.worker_at("c", attempt=3)
    ended.signal_group(signal.SIGHUP)
    ended.signal_group(signal.SIGTERM)
    assert ended.wait() == 143 and is_gone(worker)
    assert ended.output.splitlines()[1:] == [f"cohort: stopped by SIGTERM. {AGAIN}"]
    assert status(out)["stop_reason"] == "stopped by SIGTERM"

    assert assert_rerun_mends(source, out, expected) == list("cdef")


def test_ctrl_c_is_quiet_while_a_worker_is_still_starting(source, out, processes):
    processes.trouble(start="wait")
    job = processes.cohort("run", source, "-o", out, "--workers", 1)
    worker = processes.worker_at("start")
    job.signal_group(signal.SIGINT)
    assert job.wait() == 130 and is_gone(worker)
    assert job.output.splitlines()[1:] == [f"cohort: stopped by Ctrl-C. {AGAIN}"]


@pytest.mark.parametrize("name", ["SIGHUP", "SIGUSR1", "SIGUSR2", "SIGXCPU"])
def test_each_warning_of_a_batch_system_stops_a_command(name, out, processes):
    out.mkdir()
    os.mkfifo(out / "run.json")
    command = processes.cohort("sql", out, "SELECT 1")
    with (out / "run.json").open("w"):  # Returns once the command is reading it.
        command.popen.send_signal(getattr(signal, name))
        assert command.wait() == 128 + getattr(signal, name)
    assert command.output == f"cohort: stopped by {name}.\n"


def test_python_keeps_its_own_handlers(source, out, monkeypatch):
    before = signal.getsignal(signal.SIGTERM)
    cli("--version")
    assert signal.getsignal(signal.SIGTERM) == before
    monkeypatch.setattr(signal, "signal", lambda *_: pytest.fail("the API set a handler"))
    run(source / "a.edf", out)
