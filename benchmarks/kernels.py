"""Our spindle, slow-wave and spectrum kernels beside YASA's with SciPy's, and beside Luna's.

python -m benchmarks.kernels [--simulated FOLDER] [--scratch FOLDER]

Each gets one EEG of one night, already in memory, and is timed in CPU seconds on one thread after
a warm-up. The detectors follow different rules, so their counts are not expected to agree.
"""

import argparse
import json
import multiprocessing
import os
import statistics
import subprocess
import sys
import tempfile
import time
import venv
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyedflib

from benchmarks.measuring import ONE_THREAD, cohort, machine
from cohort.kernels import band_power, delta, k_complexes, spindles
from cohort.kernels.eeg import EPOCH_S, Stretch, prepare

LABEL = "EEG3"
# It is under the GPL, so it stays in a process and an environment of its own.
LUNA = "lunapi==1.7.0"
PARTS = ("resample and filter", "spindles", "slow waves", "spectrum")
OUR_REPEATS, YASA_REPEATS = 5, 3
WARM_UP_S = 1800
# As in a worker, and here for all three alike.
KEEP_FREED_MEMORY = dict.fromkeys(("MALLOC_MMAP_THRESHOLD_", "MALLOC_TRIM_THRESHOLD_"), str(2**28))

# For each part: CPU seconds, and what it found.
Timings = dict[str, tuple[float, str]]


@dataclass(frozen=True)
class Channel:
    digital: np.ndarray
    rate_hz: float
    uv_per_step: float

    def first(self, duration_s: int) -> "Channel":
        return Channel(
            self.digital[: round(duration_s * self.rate_hz)], self.rate_hz, self.uv_per_step
        )


def read_channel(edf: Path) -> Channel:
    """Whole epochs. MESA's EEG is in millivolts, and upside down."""
    with pyedflib.EdfReader(str(edf)) as reader:
        index = reader.getSignalLabels().index(LABEL)
        header, n_epochs = reader.getSignalHeader(index), int(reader.file_duration // EPOCH_S)
        digital = reader.readSignal(index, digital=True).astype(np.int16)
    span_mv = header["physical_max"] - header["physical_min"]
    uv_per_step = -1000 * span_mv / (header["digital_max"] - header["digital_min"])
    return Channel(digital, header["sample_frequency"], uv_per_step).first(n_epochs * EPOCH_S)


def timed(run: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[float, Any]:
    started_s = time.process_time()
    result = run(*arguments, **options)
    return time.process_time() - started_s, result


def our_pass(channel: Channel) -> Timings:
    n_epochs = int(channel.digital.size / channel.rate_hz // EPOCH_S)
    stretches = [Stretch(0.0, channel.digital)]
    prepare_s, eeg = timed(prepare, stretches, channel.rate_hz, n_epochs, channel.uv_per_step)
    spindles_s, found = timed(spindles.measure, eeg, spindles.SpindleSettings())
    complexes_s, complexes = timed(k_complexes.measure, eeg, k_complexes.KComplexSettings())
    delta_s, waves = timed(delta.measure, eeg, delta.DeltaSettings())
    spectrum_s, powers = timed(band_power.measure, eeg, band_power.BandPowerSettings())
    n_complexes, delta_min = complexes.events["onset_s"].size, waves.epochs["delta_s"].sum() / 60
    return {
        "resample and filter": (prepare_s, f"to 120 Hz from {channel.rate_hz:g} Hz"),
        "spindles": (spindles_s, f"{found.events['onset_s'].size} events"),
        "slow waves": (
            complexes_s + delta_s,
            f"{n_complexes} K-complexes, {delta_min:.0f} min of delta",
        ),
        "spectrum": (spectrum_s, f"{np.isfinite(powers.epochs['delta_power_uv2']).sum()} epochs"),
    }


def yasa_pass(channel: Channel) -> Timings:
    """Each detector filters for itself."""
    import yasa
    from scipy import signal

    eeg_uv, rate_hz = channel.digital * channel.uv_per_step, channel.rate_hz
    timings = {}
    for part, detect in (("spindles", yasa.spindles_detect), ("slow waves", yasa.sw_detect)):
        cpu_s, found = timed(detect, eeg_uv, rate_hz, verbose="error")
        timings[part] = (cpu_s, f"{0 if found is None else len(found.summary())} events")
    epochs_uv = eeg_uv.reshape(-1, round(EPOCH_S * rate_hz))
    cpu_s, (_, density) = timed(signal.welch, epochs_uv, rate_hz, nperseg=round(4 * rate_hz))
    return timings | {"spectrum": (cpu_s, f"{len(density)} epochs")}


def ours_and_yasa(edf: Path) -> tuple[Timings, Timings]:
    """In turns, so that a busy spell of the machine falls on both."""
    channel = read_channel(edf)
    our_pass(channel)
    yasa_pass(channel.first(WARM_UP_S))
    ours, theirs = [], []
    for _ in range(YASA_REPEATS):
        ours += [our_pass(channel) for _ in range(OUR_REPEATS)]
        theirs.append(yasa_pass(channel))
    return medians(ours), medians(theirs)


def medians(passes: list[Timings]) -> Timings:
    return {
        part: (statistics.median(each[part][0] for each in passes), found)
        for part, (_, found) in passes[0].items()
    }


def luna_python(folder: Path) -> Path:
    python = folder / "bin" / "python"
    if not python.exists():
        venv.create(folder, with_pip=True)
    subprocess.run([python, "-m", "pip", "install", "--quiet", LUNA], check=True)
    return python


def luna_pass(python: Path, edf: Path) -> Timings:
    """Only one, as it takes most of a minute."""
    command = [python, "-I", Path(__file__).with_name("luna_kernels.py"), edf, LABEL]
    printed = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    texts = dict(zip(PARTS, ("to 128 Hz", "{} events", "{} events", "{} epochs"), strict=True))
    return {
        part: (cpu_s, texts[part].format(count))
        for part, (cpu_s, count) in json.loads(printed.splitlines()[-1]).items()
    }


def report(ours: Timings, peers: dict[str, Timings]) -> None:
    totals_s = {}
    for name, timings in {"cohort": ours, **peers}.items():
        totals_s[name] = sum(cpu_s for cpu_s, _ in timings.values())
        print(f"{name:<22}{totals_s[name]:8.3f} CPU s")
        for part, (cpu_s, found) in timings.items():
            print(f"  {part:<20}{cpu_s:8.3f}  {found}")
    faster = min(peers, key=totals_s.__getitem__)
    print(f"ratio to the faster peer, {faster}: {totals_s[faster] / totals_s['cohort']:.1f}")


def main(simulated: Path | None, scratch: Path) -> None:
    python = luna_python(scratch / "luna")
    if simulated is None:
        simulated = scratch / "simulated"
        if not simulated.exists():
            cohort("simulate", simulated, "--nights", 1, "--hours", 10)
    edf = min(simulated.rglob("*.edf"), default=None)
    if edf is None:
        sys.exit(f"{simulated} holds no EDF. Give a folder that `cohort simulate` wrote.")
    os.environ.update(ONE_THREAD | KEEP_FREED_MEMORY)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        ours, yasa = pool.submit(ours_and_yasa, edf).result()
    luna = luna_pass(python, edf)
    print(f"{machine()}; {LABEL} of {edf.name}")
    report(ours, {"YASA and SciPy": yasa, "Luna": luna})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--simulated", type=Path, help="a folder that `cohort simulate` wrote")
    parser.add_argument("--scratch", type=Path, help="keeps Luna's environment for the next run")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        main(given.simulated, (given.scratch or Path(temporary)).resolve())
