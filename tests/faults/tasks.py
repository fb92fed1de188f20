"""Small tasks that a worker can import without importing pytest."""

import os
import signal
import time
from pathlib import Path


def describe(_):
    import polars as pl

    environment = Path("/proc/self/environ").read_text().split("\0")
    return pl.thread_pool_size(), environment


def act(order):
    kind, path = order
    if kind == "raise":
        raise ValueError("no good")
    if kind == "allocate":
        return bytes(2**60)
    with path.open("a") as file:
        file.write(f"{os.getpid()}\n")
    if kind == "kill_dask":
        os.kill(os.getppid(), signal.SIGKILL)
    while kind in ("wait", "kill_dask") and path.exists():
        time.sleep(0.05)
    return bytes(3_000_000) if kind == "large" else path.name


def hang_with_a_store(note):
    from cohort.pipeline.storage import scratch_store

    with scratch_store(None) as path:
        path.mkdir()
        note.write_text(str(path))
        time.sleep(600)
