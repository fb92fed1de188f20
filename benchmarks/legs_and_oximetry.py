"""Leg movements and desaturations against the truth of simulated nights, and what they cost.

python -m benchmarks.legs_and_oximetry

This is simulation: it shows that the rules are applied, and not how they do on real sleep.
"""

import statistics
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl

import cohort
from benchmarks.measuring import machine
from cohort.kernels.hypoxic_burden import desaturation_area
from cohort.kernels.oximetry import find_desaturations
from cohort.pipeline.leg_step import leg_step
from cohort.pipeline.quality_step import quality_step
from cohort.pipeline.settings import Settings
from cohort.pipeline.slow_steps import OXIMETRY, slow_steps
from cohort.profiles.montage import assign_roles
from cohort.profiles.profile import load_profile
from cohort.simulate import simulate
from cohort.store.signals import SignalStore

NIGHTS, HOURS, SEED = 6, 10, 1


def count_matches(true: pl.DataFrame, found: pl.DataFrame) -> int:
    """Pairs that overlap, each event in one pair at most."""
    end_s = pl.col("onset_s") + pl.col("duration_s")
    ours, theirs = (
        each.select("night_id", "onset_s", end_s=end_s).with_row_index() for each in (found, true)
    )
    pairs = ours.join(theirs, on="night_id").filter(
        pl.col("onset_s") < pl.col("end_s_right"), pl.col("onset_s_right") < pl.col("end_s")
    )
    return (
        pairs.sort("index", "index_right").unique("index", keep="first")["index_right"].n_unique()
    )


def print_f1(name: str, true: pl.DataFrame, found: pl.DataFrame) -> None:
    matched = count_matches(true, found)
    f1 = 2 * matched / (len(true) + len(found))
    print(f"{name}: {len(true)} true, {len(found)} found, {matched} matched, F1 {f1:.3f}")


def print_index_error(
    name: str, true_events: pl.DataFrame, sleep: pl.DataFrame, variables: pl.DataFrame
) -> None:
    """Against the true events that start in `sleep`, the true epochs of it."""
    starts = true_events.select("night_id", epoch=(pl.col("onset_s") // 30).cast(pl.Int32))
    counts = starts.group_by("night_id", "epoch").len()
    truth = (
        sleep.join(counts, on=("night_id", "epoch"), how="left")
        .group_by("night_id")
        .agg(true=120 * pl.col("len").sum() / pl.len())
    )
    true, ours = truth.join(variables, on="night_id")["true", name].drop_nulls().to_numpy().T
    print(
        f"{name}: true {true.min():.1f} to {true.max():.1f} on {true.size} nights; bias "
        f"{np.mean(ours - true):.2f}, mean absolute error {np.abs(ours - true).mean():.2f}"
    )


def cpu_s(store: SignalStore, respiratory: pl.DataFrame) -> float:
    """The leg step, SpO2 cleaning, desaturations, and the burden of four hypnograms."""
    settings = Settings()
    montage = assign_roles(store.recording.signals, load_profile("mesa"), settings.channels)
    quality = quality_step(store, montage, settings, lambda *_: None)
    onset_s, duration_s = respiratory["onset_s", "duration_s"].to_numpy().T
    started_s = time.process_time()
    leg_step(store, montage, quality, settings, lambda *_: None)
    step = slow_steps(store, montage, settings.oximetry, lambda *_: None)[OXIMETRY]
    spo2 = step.tables["seconds"]["spo2_percent"].to_numpy()
    find_desaturations(spo2, settings.oximetry)
    for _ in range(4):
        desaturation_area(spo2, onset_s, onset_s + duration_s)
    return time.process_time() - started_s


def report(source: Path, out: Path) -> None:
    results = cohort.open(out)
    found = results.table("events").filter(source="auto").collect()
    true = pl.read_parquet(source / "truth" / "events.parquet").with_columns(
        drop_percent=pl.col("baseline_percent") - pl.col("nadir_percent")
    )
    print_f1("Leg movements", *(each.filter(type="leg_movement") for each in (true, found)))
    variables = results.table("variables").filter(scorer="auto", scoring="original").collect()
    sleep = pl.read_parquet(source / "truth" / "stages.parquet").filter(pl.col("stage") != "W")
    for name in ("avgplm", "avgplm_with_respiratory"):
        print_index_error(name, true.filter(subtype="periodic"), sleep, variables)
    for least in (3, 4):
        is_deep = (pl.col("type") == "desaturation") & (pl.col("drop_percent") >= least)
        print_f1(f"Desaturations of {least} %", true.filter(is_deep), found.filter(is_deep))
        print_index_error(f"odi{least}", true.filter(is_deep), sleep, variables)
    respiratory = true.filter(pl.col("type").str.contains("pnea"))
    times_s = [
        cpu_s(SignalStore(path), respiratory.filter(night_id=path.stem))
        for path in sorted((out / "signals").glob("*.zarr"))
    ]
    print(f"CPU s a night: median {statistics.median(times_s):.3f}")


def main() -> None:
    print(machine())
    with tempfile.TemporaryDirectory() as scratch:
        source, out = Path(scratch, "source"), Path(scratch, "out")
        simulate(source, nights=NIGHTS, hours=HOURS, scorers=1, seed=SEED)
        cohort.run(source, out, workers=1)
        report(source, out)


if __name__ == "__main__":
    main()
