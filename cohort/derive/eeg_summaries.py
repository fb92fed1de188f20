"""A night's EEG measures by stage. Only clean epochs in bed count."""

from collections.abc import Sequence

import polars as pl

from cohort.derive.keys import HYPNOGRAM, epoch_at
from cohort.kernels.band_power import BANDS
from cohort.kernels.eeg import EPOCH_S
from cohort.schema.sleep import STAGE_GROUPS

_EPOCHS_PER_MINUTE = 60 / EPOCH_S
_PER_EPOCH = {
    "orp": pl.col("orp"),
    "delta_s": pl.col("delta_s"),
    "spindle_density": pl.col("n_spindles") * _EPOCHS_PER_MINUTE,
    "kcomplex_density": pl.col("n_kcomplexes") * _EPOCHS_PER_MINUTE,
    **{name: pl.col(name) for band in BANDS for name in (f"{band}_power_uv2", f"{band}_relative")},
}


def by_stage(in_bed: pl.DataFrame, epochs: pl.DataFrame) -> pl.DataFrame:
    clean = ~pl.col("artifact")
    return (
        in_bed.drop_nulls("stage")
        .join(epochs, on=("night_id", "epoch"), maintain_order="left")
        .group_by(HYPNOGRAM)
        .agg(
            *(
                value.filter(clean & pl.col("stage").is_in(stages)).mean().alias(f"{name}_{suffix}")
                for name, value in _PER_EPOCH.items()
                for suffix, stages in STAGE_GROUPS.items()
            ),
            eeg_clean_percent=100 * clean.mean(),
        )
    )


def spindle_shape(in_bed: pl.DataFrame, primary_events: pl.DataFrame) -> pl.DataFrame:
    spindles = primary_events.filter(pl.col("type") == "spindle", ~pl.col("artifact"))
    return (
        spindles.with_columns(epoch=epoch_at(pl.col("onset_s")))
        .join(_in_stages(in_bed, ("N2", "N3")), on=("night_id", "epoch"), maintain_order="left")
        .group_by(HYPNOGRAM)
        .agg(pl.col("duration_s", "amplitude_uv", "frequency_hz").mean().name.prefix("spindle_"))
    )


def polarity_counts(channel_epochs: pl.DataFrame, primary_stages: pl.DataFrame) -> pl.DataFrame:
    """By channel: K-complexes in clean N2 and N3 as measured, and with the signal upside down."""
    deep = _in_stages(primary_stages, ("N2", "N3"))
    return (
        channel_epochs.filter(~pl.col("artifact"))
        .join(deep, on=("night_id", "epoch"), how="semi")
        .group_by("night_id", "channel")
        .agg(
            upright=pl.col("n_kcomplexes").sum().cast(pl.Int64),
            flipped=pl.col("n_kcomplexes_flipped").sum().cast(pl.Int64),
        )
    )


def _in_stages(hypnograms: pl.DataFrame, stages: Sequence[str]) -> pl.DataFrame:
    return hypnograms.filter(pl.col("stage").is_in(stages))
