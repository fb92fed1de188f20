"""Actigraphy: its cost for a week, and its agreement with Actiware on real exports.

python -m benchmarks.actigraphy [FOLDER OF ACTIWARE EXPORTS]
"""

import csv
import os
import sys
import tempfile
import time
from datetime import datetime, timedelta
from pathlib import Path

os.environ["POLARS_MAX_THREADS"] = "1"

import numpy as np
import polars as pl

from benchmarks.measuring import machine
from cohort.formats.tables import TableSettings
from cohort.kernels.actigraphy.settings import ActigraphySettings
from cohort.pipeline.actigraphy.subject import STEP, SubjectFiles, SubjectTask, run_subject
from cohort.simulate.actigraphy_files import write_actigraphy
from cohort.simulate.chance import Streams
from cohort.simulate.night import draw_night
from cohort.store.checkpoints import open_checkpoint

# Actiware's printed statistics of a sleep interval, in English and German, by our names.
_PRINTED = {
    "onset_clock_s": ("Start Time", "Startzeit"),
    "offset_clock_s": ("End Time", "Endzeit"),
    "mainsleep": ("Sleep Time", "Schlafzeit"),
    "waso": ("Wake Time", "WASO"),
    "efficiency": ("Efficiency", "Effizienz"),
}


def task_for(path: Path, scratch: Path, **settings: object) -> SubjectTask:
    files = SubjectFiles(path.stem, {"manual": path})
    chosen = ActigraphySettings.model_validate(settings)
    return SubjectTask(files, chosen, TableSettings(), scratch / "subject.zip", "")


def table(task: SubjectTask, name: str) -> pl.DataFrame:
    failure = run_subject(task)
    checkpoint = open_checkpoint(task.checkpoint_path)
    if failure or checkpoint is None:
        raise SystemExit(str(failure))
    return checkpoint.read_table(STEP, f"actigraphy_{name}")


def print_cost(path: Path, scratch: Path) -> None:
    task, costs_s = task_for(path, scratch), []
    n_epochs = table(task, "epochs").height
    for _ in range(7):
        start_s = time.process_time()
        run_subject(task)
        costs_s.append(time.process_time() - start_s)
    print(f"{path.name}: {n_epochs} epochs in {np.median(costs_s):.3f} CPU s (median of 7)")


def print_wake(path: Path, scratch: Path) -> None:
    ours, theirs = pl.col("wake"), pl.col("wake_device")
    counts = table(task_for(path, scratch), "epochs").select(
        both=(ours == theirs).count(),
        differ=(ours != theirs).sum(),
        only_ours=(ours.is_not_null() & theirs.is_null()).sum(),
        only_actiware=(ours.is_null() & theirs.is_not_null()).sum(),
    )
    print(" ", counts.row(0, named=True))


def printed_statistics(path: Path) -> dict[str, list[float]]:
    with path.open(encoding="utf-8-sig", newline="") as file:
        rows = [row for row in csv.reader(file) if row]
    header = next((row for row in rows if row[0] in ("Interval Type", "Intervalltyp")), [])
    sleeps = [row for row in rows if row[0] in ("SLEEP", "SCHLAF")]
    return {
        name: [_value(row[header.index(title)]) for row in sleeps]
        for name, titles in _PRINTED.items()
        for title in titles
        if title in header
    }


def _value(text: str) -> float:
    if ":" in text:
        return sum(int(part) * 60**power for power, part in enumerate(reversed(text.split(":"))))
    return float(text.replace(",", "."))


def print_nights(path: Path, scratch: Path) -> None:
    own = {"onset_immobile_min": 10, "offset_immobile_min": 10}
    marked = table(task_for(path, scratch, **own), "nights")
    if marked.is_empty():
        return
    for name, theirs in printed_statistics(path).items():
        ours = marked[name].to_list()
        print(f"  {name}: ours {np.round(ours, 2).tolist()}\n    printed {theirs}")
    found = table(task_for(path, scratch, use_marked_rest=False, **own), "nights")
    both = marked.join(found, on="day", suffix="_found")
    print(f"  {found.height} main sleeps found, for {marked.height} marked. Found less marked:")
    for edge in ("start", "end"):
        epoch_min = both["inbedduration"] / (both["end_epoch"] - both["start_epoch"])
        minutes = (both[f"{edge}_epoch_found"] - both[f"{edge}_epoch"]) * epoch_min
        print(f"    {edge}: {minutes.to_list()} min, by {both[f'{edge}_source_found'].to_list()}")
    print(f"    sleep: {(both['mainsleep_found'] - both['mainsleep']).to_list()} min")


def simulated_files(scratch: Path) -> list[Path]:
    """One week in MESA's format, and again as time and counts."""
    streams = Streams(0, 1)
    write_actigraphy(scratch, draw_night(streams, 8), streams, ())
    mesa, plain = scratch / "actigraphy" / "mesa-sleep-0001.csv", scratch / "plain.csv"
    start = datetime(2024, 1, 1, 12)
    counts = pl.read_csv(mesa)["activity"]
    times = [str(start + timedelta(seconds=30 * epoch)) for epoch in range(counts.len())]
    pl.DataFrame({"time": times, "counts": counts}).write_csv(plain)
    return [mesa, plain]


def main() -> None:
    print(machine())
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        for path in simulated_files(scratch):
            print_cost(path, scratch)
        for path in sorted(Path(sys.argv[1]).glob("*.csv")) if sys.argv[1:] else ():
            print_cost(path, scratch)
            print_wake(path, scratch)
            print_nights(path, scratch)


if __name__ == "__main__":
    main()
