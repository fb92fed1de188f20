"""`stage_modified` for every scorer of the nights that have the EEG for it."""

import numpy as np
import polars as pl

from cohort.derive.eeg_epochs import CHANNEL_EPOCH, best_rows
from cohort.derive.keys import epoch_at
from cohort.kernels.eeg import EPOCH_S
from cohort.kernels.hypnogram import STAGE_NAMES, UNSCORED
from cohort.kernels.modification import STEP_NAMES, Features, ModificationSettings, modify

_CODES = {name: code for code, name in enumerate(STAGE_NAMES)}
# Which steps changed an epoch, as bits: its name.
_STEPS_BY_BITS = {
    bits: "+".join(name for bit, name in enumerate(STEP_NAMES) if bits >> bit & 1)
    for bits in range(1, 2 ** len(STEP_NAMES))
}
_FEATURES = ("orp", "delta_s", "markers_measured", "first_half_s", "second_half_s")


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


def with_modified(
    stages: pl.DataFrame,
    features: pl.DataFrame,
    arousals: pl.DataFrame,
    orp_cutoff: float,
    settings: ModificationSettings,
) -> pl.DataFrame:
    """Add `stage_modified` and `modified_by`, which are null on a night without `features`.

    Each hypnogram's rows lie together, in the order of their epochs.
    """
    rows = stages.join(
        features, on=("night_id", "epoch"), how="left", maintain_order="left"
    ).with_columns(
        pl.col("markers_measured").fill_null(False),
        code=pl.col("stage").replace_strict(_CODES, default=UNSCORED, return_dtype=pl.Int8),
    )
    modifiable = set(features["night_id"].unique())
    spans = arousals.select(
        "night_id", "source", "onset_s", end_s=pl.col("onset_s") + pl.col("duration_s").fill_null(0)
    ).partition_by("night_id", "source", as_dict=True, include_key=False)
    codes, arrays = rows["code"].to_numpy(), [rows[name].to_numpy() for name in _FEATURES]
    by_step = np.full((1 + len(STEP_NAMES), rows.height), UNSCORED, np.int8)
    first = 0
    for night_id, scorer, length in (
        rows.group_by("night_id", "scorer", maintain_order=True).len().rows()
    ):
        own, first = slice(first, first + length), first + length
        if night_id in modifiable:
            marked = spans.get((night_id, scorer))
            arousals_s = np.empty((0, 2)) if marked is None else marked.to_numpy()
            measured = Features(*(array[own] for array in arrays))
            by_step[0, own] = codes[own]
            by_step[1:, own] = modify(codes[own], measured, arousals_s, orp_cutoff, settings)
    bits = 2 ** np.arange(len(STEP_NAMES)) @ (by_step[1:] != by_step[:-1])
    return stages.with_columns(
        stage_modified=pl.Series(by_step[-1]).replace_strict(
            dict(enumerate(STAGE_NAMES)), default=None
        ),
        modified_by=pl.Series(bits).replace_strict(_STEPS_BY_BITS, default=None),
    )
