"""A user of the private Slurm: a cohort, a job file, and `cohort submit` in a real process."""

import asyncio
import json
import shlex
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil
from distributed.comm import connect

from tests.running import assert_same_tables, read_tables

AWKWARD = """it's "a" $HOME `id` $(touch oops) 100%j #1; é"""


def slurm(*command):
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def queue():
    """Each job's state, by its ID."""
    rows = slurm("squeue", "--noheader", "--format=%A %T").splitlines()
    return dict(row.split() for row in rows)


def wait_for(condition, timeout_s=90):
    deadline_s = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline_s, f"timed out, with the queue at {queue()}"
        time.sleep(0.1)
    return value


def job_processes(job_id):
    rows = slurm("scontrol", "listpids", job_id).splitlines()[1:]
    found = set()
    for row in rows:
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(int(row.split()[0]))
            found |= {process, *process.children(recursive=True)}
    return found


def listening(processes):
    return {
        each.laddr
        for process in processes
        for each in process.net_connections()
        if each.status == psutil.CONN_LISTEN
    }


def admits(address, security=None):
    """Whether Dask's handshake succeeds. By itself it would wait for ever at an HTTP port."""

    async def attempt():
        options = security.get_connection_args("client") if security else {}
        try:
            comm = await asyncio.wait_for(connect(address, timeout=1, **options), 2)
        except OSError:
            return False
        await comm.close()
        return True

    return asyncio.run(attempt())


class User:
    def __init__(self, folder, source, local_tables):
        self.folder, self._source, self._local_tables = folder, source, local_tables
        self.out, self.job_file = folder / f"out {AWKWARD}", folder / "job.toml"
        self._holds, self._clients = folder / "holds", []
        self._scratch = folder / "scratch"
        self._holds.mkdir()
        self._scratch.mkdir()

    def write_job(self, setup=(), **cluster):
        hold = shlex.quote(str(Path(__file__).parent / "hold"))
        setup = [
            f"export PYTHONPATH={hold}${{PYTHONPATH:+:$PYTHONPATH}}",
            f"export TMPDIR={shlex.quote(str(self._scratch))}",
            f"export HOLD_FOLDER={shlex.quote(str(self._holds))}",
            *setup,
        ]
        cluster = {"interface": "lo", "queue": "local", "jobs": 1, "cores": 1} | cluster
        lines = [f"{key} = {json.dumps(value)}" for key, value in cluster.items()]
        self.job_file.write_text("\n".join(["[cluster]", f"setup = {json.dumps(setup)}", *lines]))

    def start(self):
        command = [sys.executable, "-m", "cohort", "submit", self._source, "-o", self.out.name]
        client = subprocess.Popen(
            [*command, "--job", self.job_file.name],
            cwd=self.folder,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        self._clients.append(client)
        return client

    def finish(self, client, status=0):
        said = client.communicate(timeout=180)[0]
        assert client.returncode == status, said
        assert "Traceback" not in said
        return said

    def hold(self, night):
        (self._holds / f"{night}.hold").touch()

    def release(self, night):
        (self._holds / f"{night}.hold").unlink()

    def jobs_that_began(self, night):
        return sorted(path.suffix[1:] for path in self._holds.glob(f"{night}.in.*"))

    def log(self, name):
        (path,) = self.out.glob(f"batch/*/{name}")
        return path.read_text()

    def assert_tables_are_local_ones(self):
        assert_same_tables(read_tables(self.out), self._local_tables)
        assert not list(self.folder.rglob("oops"))

    def assert_nothing_is_left(self):
        wait_for(lambda: not queue(), timeout_s=30)
        assert not list(self.out.glob("batch/*/credentials"))
        assert not list(self._scratch.glob("cohort-*/*/worker-*/"))

    def leave(self):
        for client in self._clients:
            client.kill()
            client.communicate()
        slurm("scancel", "--partition=local")
        for log in sorted(self.out.glob("batch/*/*.log")):  # pytest shows these on a failure.
            print(f"{log.name}:\n{log.read_text()}")
        wait_for(lambda: not queue())
