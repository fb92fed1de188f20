"""`stage_modified` for every scorer of the nights that have the EEG for it."""

import polars as pl

from cohort.kernels.eeg import EPOCH_S
from tests.derive.plain.eeg_epochs import CHANNEL_EPOCH, best_rows
from tests.derive.plain.keys import epoch_at


def epoch_features(
    epochs: pl.DataFrame, primary_epochs: pl.DataFrame, detected: pl.DataFrame, *, use_orp: bool
) -> pl.DataFrame:
    """For the nights that have a primary EEG. A marker on either of its sides counts."""
    onset_s = pl.col("onset_s")
    in_first_half = onset_s % EPOCH_S < EPOCH_S / 2
    markers = (
        detected.filter(pl.col("type").is_in(["spindle", "k_complex"]))
        .with_columns(epoch=epoch_at(onset_s))
        .join(best_rows(primary_epochs), on=CHANNEL_EPOCH, how="semi")
        .group_by("night_id", "epoch")
        .agg(
            first_half_s=onset_s.filter(in_first_half).max(),
            second_half_s=onset_s.filter(~in_first_half).max(),
        )
    )
    return (
        epochs.join(primary_epochs, on="night_id", how="semi")
        .select(
            "night_id",
            "epoch",
            "delta_s",
            orp=pl.when(use_orp).then("orp"),
            markers_measured=pl.col("n_spindles").is_not_null()
            & pl.col("n_kcomplexes").is_not_null(),
        )
        .join(markers, on=("night_id", "epoch"), how="left")
    )
