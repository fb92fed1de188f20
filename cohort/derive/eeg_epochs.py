"""From each kernel's own rows to `channel_epochs`, `epochs` and the detected events."""

from collections.abc import Iterable

import numpy as np
import polars as pl

from cohort.derive.keys import divide, epoch_at, floats, is_true, with_values
from cohort.derive.runs import (
    ABSENT,
    EpochIndex,
    Grid,
    Runs,
    rows_with,
    take,
    take_names,
    take_rows,
)
from cohort.kernels.eeg import EPOCH_S
from cohort.schema.columns import without_nan
from cohort.schema.signals import EPOCH_MEASURES

CHANNEL = ("night_id", "channel")
CHANNEL_EPOCH = (*CHANNEL, "epoch")
MEASURABLE = ~(pl.col("missing") | pl.col("flat"))


def _is_measurable(flags: pl.DataFrame) -> np.ndarray:
    return is_true(flags.select(MEASURABLE).to_series())


def join_measures(flags: pl.DataFrame, measures: Iterable[pl.DataFrame]) -> pl.DataFrame:
    """Kernels measure everything; here what is missing or flat becomes null, and not zero."""
    channels, epoch = Runs.of(flags, CHANNEL), flags["epoch"].to_numpy()
    measurable_epoch = np.where(_is_measurable(flags), epoch, ABSENT)
    joined = flags.with_columns(
        onset_s=pl.col("epoch") * float(EPOCH_S),
        artifact=pl.any_horizontal("missing", "flat", "clipped", "outlier"),
    )
    for measure in measures:
        if measure.width > len(CHANNEL_EPOCH):
            rows = EpochIndex.of(measure, CHANNEL).find(channels, measurable_epoch)
            joined = joined.hstack(
                [without_nan(each) for each in take_rows(measure.drop(CHANNEL_EPOCH), rows)]
            )
    return joined


def keep_measurable_events(events: pl.DataFrame, channel_epochs: pl.DataFrame) -> pl.DataFrame:
    """Drop events that start in a flat or missing epoch, and flag those in other artefacts."""
    rows = starting_rows(events, channel_epochs)
    artifact = pl.Series("artifact", take(is_true(channel_epochs["artifact"]), rows, False))
    return events.hstack([artifact]).filter(take(_is_measurable(channel_epochs), rows, False))


def starting_rows(events: pl.DataFrame, channel_epochs: pl.DataFrame) -> np.ndarray:
    """For each event, the row of the epoch in which it starts on its channel."""
    index = EpochIndex.of(channel_epochs, CHANNEL)
    return index.find(Runs.of(events, CHANNEL), epoch_at(floats(events["onset_s"])))


def on_channels(frame: pl.DataFrame, channels: pl.DataFrame, flag: str) -> pl.DataFrame:
    """The rows of the channels that have a flag set."""
    wanted = {
        (night_id, name) for night_id, name, is_set in channels[*CHANNEL, flag].rows() if is_set
    }
    return rows_with(frame, CHANNEL, wanted)


def is_best(primary_epochs: pl.DataFrame) -> np.ndarray:
    """Whether each side speaks for its epoch: the clean ones do, or failing that all."""
    nights, epoch = Runs.of(primary_epochs, ["night_id"]), primary_epochs["epoch"].to_numpy()
    places, clean = Grid.holding(nights, epoch).places(nights, epoch), is_clean(primary_epochs)
    return np.asarray(clean | (np.bincount(places, clean)[places] == 0))


def is_clean(epochs: pl.DataFrame) -> np.ndarray:
    return is_true(~epochs["artifact"])


def combine_sides(primary_epochs: pl.DataFrame, nights: pl.DataFrame) -> pl.DataFrame:
    """One row for every whole epoch of every recording, measured or not."""
    n_epochs = {(night_id,): n for night_id, n in nights["night_id", "n_epochs"].rows() if n}
    grid, runs = Grid(n_epochs), Runs(list(n_epochs), np.array(list(n_epochs.values()), np.intp))
    places = grid.places(Runs.of(primary_epochs, ["night_id"]), primary_epochs["epoch"].to_numpy())
    speaks = is_best(primary_epochs) & (places != ABSENT)

    def mean(column: pl.Series) -> np.ndarray:
        values = floats(column)
        used = speaks & ~np.isnan(values)
        own = places[used]
        return divide(np.bincount(own, values[used], grid.size), np.bincount(own, None, grid.size))

    epoch = (np.arange(grid.size) - runs.spread(runs.first)).astype(np.int32)
    night = runs.spread(np.arange(len(n_epochs)))
    means = {column.name: mean(primary_epochs[column.name]) for column in EPOCH_MEASURES}
    return with_values(
        take_names([night_id for (night_id,) in n_epochs], night).to_frame("night_id"),
        {"epoch": epoch, "onset_s": epoch * float(EPOCH_S), **means},
    ).with_columns(artifact=pl.Series(mean(primary_epochs["artifact"]), nan_to_null=True) == 1)
