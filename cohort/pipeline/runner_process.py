"""A runner as its parent sees it: start it, hand it an order, measure it, kill it."""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import uuid
from contextlib import suppress
from multiprocessing import Pipe
from pathlib import Path
from typing import Any

import psutil

from cohort.pipeline.runner import BEGUN, SCRATCH_PREFIX

# Set before a worker starts, as these libraries size their thread pools on import.
WORKER_ENVIRONMENT = {
    "POLARS_MAX_THREADS": "1",
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    # Keep freed arrays for the next channel: fresh pages cost as much as the kernels do.
    "MALLOC_MMAP_THRESHOLD_": str(2**28),
    "MALLOC_TRIM_THRESHOLD_": str(2**28),
}

# Unlike multiprocessing, this neither forks threads nor runs the user's script again.
_PROGRAM = (
    "import sys; sys.path[:] = sys.argv[3:]; from cohort.pipeline.runner import serve; "
    "serve(int(sys.argv[1]), int(sys.argv[2]))"
)
# A process that waits for a dead disk may outlast even SIGKILL.
_KILL_WAIT_S = 5


class RunnerProcess:
    """On Linux it dies with the thread that made it."""

    def __init__(self) -> None:
        self._connection, theirs = Pipe()
        self._scratch_prefix = f"cohort-{uuid.uuid4().hex}-"
        with theirs:
            self._process = _spawn(theirs.fileno(), self._scratch_prefix)
        self._measured = psutil.Process(self._process.pid)
        self._exchange: threading.Thread | None = None
        self.has_begun = False
        self.answer: tuple[str, Any] | None = None

    def hand(self, versions: dict[str, str], work: bytes) -> None:
        """In a thread, as even sending blocks if the process is stuck."""
        self.has_begun, self.answer = False, None
        self._exchange = threading.Thread(target=self._talk, args=(versions, work), daemon=True)
        self._exchange.start()

    def is_busy_after(self, wait_s: float) -> bool:
        """False once it has answered or died."""
        if self._exchange is None:
            return False
        self._exchange.join(wait_s)
        return self._exchange.is_alive()

    def memory_bytes(self) -> int:
        """Without the pages of mapped files, such as the EDF, which the system can take back."""
        try:
            memory = self._measured.memory_info()
        except psutil.Error:
            return 0
        return int(memory.rss - getattr(memory, "shared", 0))

    def is_alive(self) -> bool:
        return self._process.poll() is None

    def how_it_died(self) -> str:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_KILL_WAIT_S)
        status = self._process.returncode or 0
        return f"signal {-status}" if status < 0 else f"exit status {status}"

    def kill(self) -> None:
        self._process.kill()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_KILL_WAIT_S)
        if not self.is_busy_after(1):
            self._connection.close()
        # It had no chance to remove a night's store from the node's disk.
        for folder in Path(tempfile.gettempdir()).glob(f"{self._scratch_prefix}*"):
            shutil.rmtree(folder, ignore_errors=True)

    def _talk(self, versions: dict[str, str], work: bytes) -> None:
        with suppress(EOFError, OSError):
            self._connection.send((versions, work))
            answer = self._connection.recv()
            if answer[0] == BEGUN:
                self.has_begun = True
                answer = self._connection.recv()
            self.answer = answer


def _spawn(descriptor: int, scratch_prefix: str) -> "subprocess.Popen[bytes]":
    paths = map(str, sys.path)
    command = [sys.executable, "-c", _PROGRAM, str(descriptor), str(os.getpid()), *paths]
    # Ctrl-C reaches the whole group. The child inherits this mask, and leaves it to the client.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        return subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            pass_fds=[descriptor],
            env=os.environ | WORKER_ENVIRONMENT | {SCRATCH_PREFIX: scratch_prefix},
        )
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
