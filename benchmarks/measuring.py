"""What the benchmarks share: a command's time and memory, and cohorts made of hard links."""

import argparse
import os
import platform
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1"
)


@dataclass(frozen=True)
class Cost:
    wall_s: float
    # Of the command and the workers that it started.
    cpu_s: float
    client_mb: float
    worker_mb: float


def cohort(*arguments: object, log: int | None = subprocess.DEVNULL) -> Cost:
    """Run the command line as a user would, looking at its memory four times a second.

    With `log=None`, its progress is shown.
    """
    before, started_s = os.times(), time.perf_counter()
    command = [sys.executable, "-m", "cohort", *map(str, arguments)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=log)
    watched, peak_mb = psutil.Process(process.pid), {}
    while process.poll() is None:
        with suppress(psutil.Error, OSError):
            for each in (watched, *watched.children(recursive=True)):
                peak_mb[each.pid] = max(peak_mb.get(each.pid, 0), _peak_mb(each))
        with suppress(subprocess.TimeoutExpired):
            process.wait(0.25)
    wall_s, after = time.perf_counter() - started_s, os.times()
    if process.returncode:
        raise SystemExit(f"{' '.join(command)} ended with status {process.returncode}")
    cpu_s = (
        after.children_user + after.children_system - before.children_user - before.children_system
    )
    client_mb = peak_mb.pop(process.pid)
    return Cost(wall_s, cpu_s, client_mb, max(peak_mb.values(), default=0))


def link_cohort(simulated: Path, folder: Path, n_nights: int) -> None:
    """A cohort of any size from the nights of a simulated one, at no cost in disk."""
    n_simulated = len(list(simulated.glob("polysomnography/edfs/*.edf")))
    files = {n: list(simulated.rglob(f"mesa-sleep-{n:04d}*")) for n in range(1, n_simulated + 1)}
    for number in range(1, n_nights + 1):
        original = (number - 1) % n_simulated + 1
        for path in files[original]:
            name = path.name.replace(f"{original:04d}", f"{number:04d}")
            link = folder / path.parent.relative_to(simulated) / name
            link.parent.mkdir(parents=True, exist_ok=True)
            link.hardlink_to(path)
    table = next(simulated.glob("datasets/*.csv"))
    header, *rows = table.read_text().splitlines()
    values = [row.partition(",")[2] for row in rows[:n_simulated]]
    copies = [f"{index + 1},{values[index % n_simulated]}" for index in range(n_nights)]
    (folder / "datasets").mkdir()
    (folder / "datasets" / table.name).write_text("\n".join([header, *copies, ""]))
    (folder / "SYNTHETIC.txt").hardlink_to(simulated / "SYNTHETIC.txt")


@contextmanager
def scratch_and_nights(description: str) -> Iterator[tuple[Path, argparse.Namespace]]:
    """A temporary folder, which TMPDIR places, and the arguments that the large benchmarks take."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("nights", type=int, nargs="*")
    parser.add_argument("--scorers", type=int, default=3)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder), arguments


def machine() -> str:
    name = platform.processor()
    with suppress(OSError, TypeError):
        name = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[1]
    return f"{name}, {os.cpu_count()} cores, Python {platform.python_version()}"


def _peak_mb(process: psutil.Process) -> float:
    """Linux keeps the true peak. Elsewhere a brief one can fall between two looks."""
    status = Path(f"/proc/{process.pid}/status")
    if status.exists() and (peak := re.search(r"VmHWM:\s*(\d+) kB", status.read_text())):
        return int(peak[1]) * 1024 / 1e6
    return process.memory_info().rss / 1e6
