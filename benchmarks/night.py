"""The whole default job for each added 10 h night, beside MNE and YASA on one EEG channel; then on
two workers, and for nights of 100 h.

python -m benchmarks.night
"""

import hashlib
import multiprocessing
import os
import shutil
import statistics
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path
from unittest import mock

from benchmarks.long_night import lengthen
from benchmarks.measuring import ONE_THREAD, Cost, cohort, link_cohort, machine

N_SIMULATED = 4
# They differ by a whole number of parts, on one worker and on two.
FEW, MANY = 8, 40
REPEATS = 3

_tables_by_source: dict[Path, list[bytes]] = {}


def peers_s(edf: Path) -> float:
    """The median of several passes, after one that pays for imports and compilation."""
    import mne
    import yasa
    from scipy import signal

    times_s = []
    for _ in range(REPEATS + 1):
        started_s = time.perf_counter()
        raw = mne.io.read_raw_edf(edf, include=["EEG3"], preload=True, verbose="error")
        eeg_uv, rate_hz = -raw.get_data()[0] * 1e6, raw.info["sfreq"]
        yasa.spindles_detect(eeg_uv, rate_hz, verbose="error")
        yasa.sw_detect(eeg_uv, rate_hz, verbose="error")
        signal.welch(eeg_uv.reshape(-1, int(30 * rate_hz)), rate_hz, nperseg=int(4 * rate_hz))
        times_s.append(time.perf_counter() - started_s)
    return statistics.median(times_s[1:])


def fresh_run(source: Path, n_workers: int = 1) -> Cost:
    """Every run of one source must give the very same files of tables."""
    out = source.with_name("out")
    cost = cohort("run", source, "-o", out, "--workers", n_workers)
    files = sorted(out.glob("tables/*/*.parquet"))
    digests = [hashlib.sha256(path.read_bytes()).digest() for path in files]
    if _tables_by_source.setdefault(source, digests) != digests:
        print(f"The tables of {source.name} on {n_workers} workers DIFFER from its first run's.")
    shutil.rmtree(out)
    return cost


def each_added(few: Cost, many: Cost, n_added: int) -> Cost:
    """Start-up and the cohort's own tables cancel. Memory is the larger run's."""
    return replace(
        many, wall_s=(many.wall_s - few.wall_s) / n_added, cpu_s=(many.cpu_s - few.cpu_s) / n_added
    )


def long_night(scratch: Path) -> Cost:
    simulated = scratch / "long"
    cohort("simulate", simulated, "--nights", 1, "--hours", 10)
    lengthen(simulated, times=10)
    link_cohort(simulated, scratch / "three_long", 3)
    return each_added(fresh_run(simulated), fresh_run(scratch / "three_long"), 2)


def show(name: str, cost: Cost) -> None:
    print(
        f"{name:<34}{cost.wall_s:6.2f} s ({cost.cpu_s:.2f} CPU s); worker {cost.worker_mb:.0f} MB, "
        f"client {cost.client_mb:.0f} MB",
        flush=True,
    )


def main(scratch: Path) -> None:
    simulated, few, many = scratch / "simulated", scratch / "few", scratch / "many"
    cohort("simulate", simulated, "--nights", N_SIMULATED, "--hours", 10)
    link_cohort(simulated, few, FEW)
    link_cohort(simulated, many, MANY)
    rounds = [
        [fresh_run(source, n_workers) for n_workers in (1, 2) for source in (few, many)]
        for _ in range(REPEATS)
    ]
    for costs in rounds:
        print(
            f"{FEW} and {MANY} nights, on one worker and on two:",
            *(f"{c.wall_s:.1f}" for c in costs),
        )
    medians = [
        sorted(each, key=lambda cost: cost.wall_s)[REPEATS // 2]
        for each in zip(*rounds, strict=True)
    ]
    runs = {1: medians[:2], 2: medians[2:]}
    one, two = (each_added(*pair, MANY - FEW) for pair in runs.values())
    with (
        mock.patch.dict(os.environ, ONE_THREAD),
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool,
    ):
        theirs_s = pool.submit(peers_s, min(simulated.rglob("*.edf"))).result()

    print(machine())
    show("each added night, one worker", one)
    print(f"a job's fixed cost                {runs[1][0].wall_s - FEW * one.wall_s:6.1f} s")
    print(
        f"MNE + YASA + Welch, one EEG       {theirs_s:6.2f} s, {theirs_s / one.wall_s:.1f} x ours"
    )
    show("each added night, two workers", two)
    print(
        f"two workers against one           {one.wall_s / two.wall_s:6.2f} times for each added "
        f"night, {runs[1][1].wall_s / runs[2][1].wall_s:.2f} for the whole job of {MANY}"
    )
    show("each added night of 100 h", long_night(scratch))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
