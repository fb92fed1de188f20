"""The whole default job for each added 10 h night, beside MNE and YASA on one EEG channel.

python -m benchmarks.night [SCRATCH_FOLDER]
"""

import multiprocessing
import os
import shutil
import statistics
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks.measuring import ONE_THREAD, Cost, cohort, link_cohort, machine

FEW, MANY = 4, 16
REPEATS = 3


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


def fresh_run(source: Path, out: Path) -> Cost:
    cost = cohort("run", source, "-o", out, "--workers", 1)
    shutil.rmtree(out)
    return cost


def main(scratch: Path) -> None:
    simulated = scratch / "simulated"
    cohort("simulate", simulated, "--nights", FEW, "--hours", 10)
    link_cohort(simulated, scratch / "many", MANY)
    pairs = [
        (fresh_run(simulated, scratch / "out"), fresh_run(scratch / "many", scratch / "out"))
        for _ in range(REPEATS)
    ]
    wall_s = statistics.median((many.wall_s - few.wall_s) / (MANY - FEW) for few, many in pairs)
    cpu_s = statistics.median((many.cpu_s - few.cpu_s) / (MANY - FEW) for few, many in pairs)

    os.environ.update(ONE_THREAD)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        theirs_s = pool.submit(peers_s, min(simulated.rglob("*.edf"))).result()

    print(machine())
    print(f"cohort, each added night    {wall_s:.2f} s ({cpu_s:.2f} CPU s)")
    print(f"cohort, start-up            {min(few.wall_s for few, _ in pairs) - FEW * wall_s:.1f} s")
    print(f"MNE + YASA + Welch, one EEG {theirs_s:.2f} s")
    print(f"ratio                       {theirs_s / wall_s:.1f}")
    print(f"worker's peak memory        {max(many.worker_mb for _, many in pairs):.0f} MB")
    print(f"client's peak memory        {max(many.client_mb for _, many in pairs):.0f} MB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(dir=sys.argv[1] if len(sys.argv) > 1 else None) as folder:
        main(Path(folder))
