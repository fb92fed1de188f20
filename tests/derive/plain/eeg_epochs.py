"""From each kernel's own rows to `channel_epochs`, `epochs` and the detected events."""

from collections.abc import Iterable

import polars as pl

from cohort.kernels.eeg import EPOCH_S
from cohort.schema.signals import EPOCH_MEASURES
from tests.derive.plain.keys import epoch_at

CHANNEL_EPOCH = ("night_id", "channel", "epoch")
MEASURABLE = ~(pl.col("missing") | pl.col("flat"))


def join_measures(flags: pl.DataFrame, measures: Iterable[pl.DataFrame]) -> pl.DataFrame:
    """Kernels measure everything; here what is missing or flat becomes null, and not zero."""
    measured = flags.filter(MEASURABLE).select(CHANNEL_EPOCH)
    for measure in measures:
        measured = measured.join(measure, on=CHANNEL_EPOCH, how="left")
    return flags.join(measured.fill_nan(None), on=CHANNEL_EPOCH, how="left").with_columns(
        onset_s=pl.col("epoch") * float(EPOCH_S),
        artifact=pl.any_horizontal("missing", "flat", "clipped", "outlier"),
    )


def keep_measurable_events(events: pl.DataFrame, channel_epochs: pl.DataFrame) -> pl.DataFrame:
    """Drop events that start in a flat or missing epoch, and flag those in other artefacts."""
    measurable = channel_epochs.filter(MEASURABLE).select(*CHANNEL_EPOCH, "artifact")
    return (
        events.with_columns(epoch=epoch_at(pl.col("onset_s")))
        .join(measurable, on=CHANNEL_EPOCH)
        .drop("epoch")
    )


def best_rows(primary_epochs: pl.DataFrame) -> pl.DataFrame:
    """The sides that speak for each epoch: the clean ones, or failing that all."""
    all_spoiled = pl.col("artifact").all().over("night_id", "epoch")
    return primary_epochs.filter(~pl.col("artifact") | all_spoiled)


def combine_sides(primary_epochs: pl.DataFrame, nights: pl.DataFrame) -> pl.DataFrame:
    """One row for every whole epoch of every recording, measured or not."""
    means = (
        best_rows(primary_epochs)
        .group_by("night_id", "epoch")
        .agg(pl.col(column.name for column in EPOCH_MEASURES).mean(), pl.col("artifact").all())
    )
    grid = (
        nights.filter(pl.col("n_epochs") > 0)
        .select("night_id", epoch=pl.int_ranges(pl.col("n_epochs"), dtype=pl.Int32))
        .explode("epoch")
    )
    return grid.join(means, on=("night_id", "epoch"), how="left").with_columns(
        onset_s=pl.col("epoch") * float(EPOCH_S)
    )
