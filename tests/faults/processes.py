"""Real processes for the tests of faults, none of which outlives its test."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil

from tests.running import assert_same_tables, cli, read_tables, run

ROOT = Path(__file__).parents[2]
NIGHTS = "abcdef"
# Only a test that fails waits this long.
PATIENCE_S = 240


def until(condition):
    deadline_s = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline_s, "it never happened"
        time.sleep(0.05)
    return value


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def status(out):
    done = cli("status", out, "--json")
    assert (done.status, done.stderr) == (0, "")
    return json.loads(done.stdout)


def hidden(out):
    return sorted(path.name for path in out.rglob(".*"))


def assert_rerun_mends(source, out, expected):
    """Returns the nights that had to be done."""
    had_tables = (out / "tables").exists()
    sent = run(source, out).sent
    tables = read_tables(out)
    if had_tables:  # Their ORP values have moved, which a finding rightly says.
        tables["findings"] = tables["findings"].remove(code="orp_table_refitted")
    assert_same_tables(tables, expected)
    assert hidden(out) == []
    return sorted(sent)


class Started:
    def __init__(self, command, environment, log):
        self._log = log
        with log.open("w") as file:
            self.popen = subprocess.Popen(
                list(map(str, command)),
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=file,
                env=environment,
                cwd=log.parent,
                start_new_session=True,
                # A test run in the background of a shell has Ctrl-C ignored.
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            )
        self.process = psutil.Process(self.popen.pid)

    @property
    def output(self):
        return self._log.read_text()

    def signal_group(self, number):
        os.killpg(self.popen.pid, number)

    def wait(self):
        exit_status = self.popen.wait(PATIENCE_S)
        assert "Traceback" not in self.output, self.output
        return exit_status


class Processes:
    def __init__(self, folder):
        self.folder, self._started = folder, []
        folder.mkdir()

    def start(self, *command, paths=(ROOT,), **variables):
        path = os.pathsep.join(map(str, [Path(__file__).parent / "site", *paths]))
        own = {"PYTHONPATH": path, "TROUBLE": str(self.folder), "TMPDIR": str(self.folder)}
        own["PYTHONDONTWRITEBYTECODE"] = ""  # Or each process would compile cohort anew.
        log = self.folder / f"process-{len(self._started)}.txt"
        self._started.append(Started(command, os.environ | own | variables, log))
        return self._started[-1]

    def cohort(self, *arguments, under=(), **options):
        return self.start(*under, sys.executable, "-m", "cohort", *arguments, **options)

    def trouble(self, **by_night):
        """See site/sitecustomize.py. None lifts it."""
        for name, trouble in by_night.items():
            if trouble:
                (self.folder / name).write_text(trouble)
            else:
                (self.folder / name).unlink()

    def noted(self, name):
        """For a night, the IDs of the workers that have opened its EDF, in order."""
        log = self.folder / f"{name}.log"
        return list(dict.fromkeys(log.read_text().split())) if log.exists() else []

    def worker_at(self, night, attempt=1):
        until(lambda: len(self.noted(night)) >= attempt)
        return psutil.Process(int(self.noted(night)[attempt - 1]))

    def close(self):
        for started in self._started:
            with suppress(ProcessLookupError):
                started.signal_group(signal.SIGKILL)
            started.popen.wait()
