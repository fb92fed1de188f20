"""On simulated nights: how many spoiled epochs the automatic grading finds, and its false alarms.

python -m benchmarks.quality_accuracy
"""

import tempfile
from pathlib import Path

import polars as pl

import cohort
from cohort.simulate import simulate

KEYS = ("night_id", "channel", "epoch")


def epochs_of(stretches: pl.DataFrame, margin_s: float = 0) -> pl.DataFrame:
    """The whole epochs within each stretch, once it is widened by the margin."""
    first = ((pl.col("onset_s") - margin_s) / 30).ceil().cast(pl.Int32)
    stop = ((pl.col("onset_s") + pl.col("duration_s") + margin_s) // 30).cast(pl.Int32)
    return (
        stretches.filter(stop > first)
        .with_columns(epoch=pl.int_ranges(first, stop))
        .explode("epoch")
    )


def main(scratch: Path) -> None:
    simulate(scratch / "source", nights=10, hours=4, scorers=1)
    results = cohort.run(scratch / "source", scratch / "out", workers=1)
    truth = pl.read_parquet(scratch / "source" / "truth" / "spoiled.parquet")
    # Neither is on the quality form.
    truth = truth.filter(~pl.col("channel").is_in(["Pres", "HR"]))
    found = epochs_of(results.table("signal_faults").collect()).select(*KEYS, found=True)
    spoiled = epochs_of(truth).join(found, on=KEYS, how="left")
    percent = 100 * pl.col("found").is_not_null().mean()
    print(spoiled.group_by("kind").agg(epochs=pl.len(), percent_found=percent).sort("kind"))
    # The simulated oximeter also drops out briefly, which is not among the spoiled stretches.
    extra = found.filter(pl.col("channel") != "SpO2").join(
        epochs_of(truth, 30), on=KEYS, how="anti"
    )
    print(f"Epochs flagged away from any spoiled stretch: {extra.height}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
