"""What the benchmarks share: a command's time and memory, and cohorts made of hard links."""

import os
import platform
import re
import subprocess
import sys
import time
from contextlib import suppress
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


def cohort(*arguments: object) -> Cost:
    """Run the command line as a user would, watching its memory twenty times a second."""
    before, started_s = os.times(), time.perf_counter()
    command = [sys.executable, "-m", "cohort", *map(str, arguments)]
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    peak_mb: dict[int, float] = {}
    while process.poll() is None:
        with suppress(psutil.Error, OSError):
            for each in (process, *process.children(recursive=True)):
                peak_mb[each.pid] = max(peak_mb.get(each.pid, 0), _peak_mb(each))
        time.sleep(0.05)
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
    for number in range(1, n_nights + 1):
        original = (number - 1) % n_simulated + 1
        for path in simulated.rglob(f"mesa-sleep-{original:04d}*"):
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
