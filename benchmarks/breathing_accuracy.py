"""Both breathing detectors against the truth of simulated nights, and what the step costs.

python -m benchmarks.breathing_accuracy [SCRATCH_FOLDER]

This is simulation: it shows that the rules are applied, and not how they do on real sleep.
"""

import shutil
import statistics
import sys
import tempfile
import time
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.measuring import machine
from cohort.kernels.breathing.settings import BreathingSettings
from cohort.pipeline.breathing_step import breathing_step
from cohort.pipeline.quality_step import quality_step
from cohort.pipeline.settings import Settings
from cohort.profiles.channel_settings import ChannelSettings
from cohort.profiles.montage import assign_roles
from cohort.profiles.profile import load_profile
from cohort.simulate import simulate
from cohort.store.signals import SignalStore, write_store

NIGHTS, HOURS, SEED = 10, 10, 1
APNEAS = ("obstructive_apnea", "mixed_apnea", "central_apnea")
NONE = "none"
# For each: its settings, and the channels that it does not get.
SETUPS = {
    "AASM, MESA montage": ({}, ("FOT", "Mask pressure")),
    "Steltner, mask pressure and FOT": ({}, ("Flow", "Aux_AC", "Thor", "Abdo")),
    "Steltner, MESA montage": ({"detector": "steltner"}, ("FOT", "Mask pressure")),
}


@dataclass
class Tally:
    """Of the events that start in usable sleep."""

    confusion: Counter[tuple[str, str]] = field(default_factory=Counter)
    mild_missed: int = 0
    ahi_errors: list[float] = field(default_factory=list)
    true_ahis: list[float] = field(default_factory=list)
    duration_errors_s: list[float] = field(default_factory=list)
    cpu_s: list[float] = field(default_factory=list)


def detect(store: SignalStore, setup: str, tally: Tally) -> dict[str, pl.DataFrame]:
    options, without = SETUPS[setup]
    channels = ChannelSettings(roles=dict.fromkeys(without, "none"))
    montage = assign_roles(store.recording.signals, load_profile("mesa"), channels)
    quality = quality_step(store, montage, Settings(), lambda *_: None)
    started_s = time.process_time()
    step = breathing_step(store, montage, quality, BreathingSettings(**options), lambda *_: None)
    tally.cpu_s.append(time.process_time() - started_s)
    return step.tables


def class_of(event: dict, origin_column: str) -> str:
    origin = event[origin_column]
    return f"{origin}_hypopnea" if origin in ("obstructive", "central") else event["type"]


def starting_in(events: pl.DataFrame, is_counted: np.ndarray) -> list[dict]:
    return events.filter(is_counted[events["onset_s"].to_numpy().astype(int)]).to_dicts()


def overlap_s(first: dict, second: dict) -> float:
    ends_s = [event["onset_s"] + event["duration_s"] for event in (first, second)]
    return min(ends_s) - max(first["onset_s"], second["onset_s"])


def compare(
    tables: dict[str, pl.DataFrame], truth: pl.DataFrame, is_asleep: np.ndarray, tally: Tally
) -> None:
    """One to one, by any overlap. The true AHI is of all the sleep, usable or not."""
    is_usable = np.zeros_like(is_asleep)
    for onset_s, duration_s in tables["usable"].select("onset_s", "duration_s").rows():
        is_usable[round(onset_s) : round(onset_s + duration_s)] = True
    is_counted = is_usable & is_asleep
    unmatched = tables["events"].to_dicts()
    for true in starting_in(truth, is_counted):
        match = next((event for event in unmatched if overlap_s(event, true) > 0), None)
        tally.confusion[
            class_of(true, "origin"), class_of(match, "subtype") if match else NONE
        ] += 1
        if match:
            unmatched.remove(match)
            tally.duration_errors_s.append(match["duration_s"] - true["duration_s"])
        else:
            tally.mild_missed += true["subtype"] == "30"
    for event in unmatched:
        tally.confusion[NONE, class_of(event, "subtype")] += int(is_counted[int(event["onset_s"])])
    true_ahi = 3600 * len(starting_in(truth, is_asleep)) / is_asleep.sum()
    ahi = 3600 * len(starting_in(tables["events"], is_counted)) / is_counted.sum()
    tally.true_ahis.append(true_ahi)
    tally.ahi_errors.append(ahi - true_ahi)


def report(setup: str, tally: Tally) -> None:
    counts = +tally.confusion
    missed = sum(n for (_, found), n in counts.items() if found == NONE)
    extra = sum(n for (true, _), n in counts.items() if true == NONE)
    matched = counts.total() - missed - extra
    errors = np.array(tally.ahi_errors)
    print(f"\n{setup}: {matched} matched, {missed} missed, {extra} extra")
    print(f"F1 {2 * matched / (2 * matched + missed + extra):.3f}")
    print(f"missed hypopneas that fall by under 50 %: {tally.mild_missed}")
    print(
        f"AHI error {errors.mean():+.1f} ({errors.min():+.1f} to {errors.max():+.1f}), "
        f"of a true {min(tally.true_ahis):.0f} to {max(tally.true_ahis):.0f} an hour"
    )
    print(f"median error in duration {statistics.median(tally.duration_errors_s):+.1f} s")
    print(f"median CPU for a night {statistics.median(tally.cpu_s):.3f} s")
    columns = sorted({found for _, found in counts})
    print(f"| True \\ found | {' | '.join(columns)} |")
    for true in sorted({true for true, _ in counts}):
        print(f"| {true} | {' | '.join(str(counts[true, found]) for found in columns)} |")


def main(scratch: Path) -> None:
    folder = scratch / "simulated"
    simulate(folder, nights=NIGHTS, hours=HOURS, scorers=1, seed=SEED, fot=True)
    events, stages = (
        pl.read_parquet(folder / f"truth/{name}.parquet") for name in ("events", "stages")
    )
    tallies = {setup: Tally() for setup in SETUPS}
    for edf in sorted(folder.rglob("*.edf")):
        store_path = scratch / "night.zarr"
        write_store(edf, store_path, edf.stem)
        truth = events.filter(pl.col("type").is_in([*APNEAS, "hypopnea"]), night_id=edf.stem)
        is_asleep = np.repeat((stages.filter(night_id=edf.stem)["stage"] != "W").to_numpy(), 30)
        for setup, tally in tallies.items():
            compare(detect(SignalStore(store_path), setup, tally), truth, is_asleep, tally)
        shutil.rmtree(store_path)
    print(f"SIMULATION: {NIGHTS} nights of {HOURS} h, seed {SEED}. {machine()}")
    for setup, tally in tallies.items():
        report(setup, tally)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(dir=sys.argv[1] if len(sys.argv) > 1 else None) as folder:
        main(Path(folder))
