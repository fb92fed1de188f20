"""A night's EEG measures by stage. Only clean epochs in bed count."""

from collections.abc import Sequence

import polars as pl

from cohort.kernels.band_power import BANDS
from cohort.kernels.eeg import EPOCH_S
from cohort.schema.sleep import STAGE_GROUPS
from tests.derive.plain.keys import HYPNOGRAM, epoch_at, ratio

_EPOCH = ("night_id", "epoch")
_EPOCHS_PER_MINUTE = 60 / EPOCH_S
_PER_EPOCH = {
    "orp": pl.col("orp"),
    "delta_s": pl.col("delta_s"),
    "spindle_density": pl.col("n_spindles") * _EPOCHS_PER_MINUTE,
    "kcomplex_density": pl.col("n_kcomplexes") * _EPOCHS_PER_MINUTE,
    **{name: pl.col(name) for band in BANDS for name in (f"{band}_power_uv2", f"{band}_relative")},
}


def by_stage(in_bed: pl.DataFrame, epochs: pl.DataFrame) -> pl.DataFrame:
    """Sums by stage first: the many means then come from five rows a hypnogram."""
    clean = ~pl.col("artifact")
    values = epochs.select(
        *_EPOCH,
        clean=clean,
        **{name: pl.when(clean).then(value) for name, value in _PER_EPOCH.items()},
    )
    summed = pl.col("clean", *_PER_EPOCH)
    sums = (
        in_bed.select(*HYPNOGRAM, "epoch", "stage")
        .drop_nulls("stage")
        .join(values, on=_EPOCH, maintain_order="left")
        .group_by(*HYPNOGRAM, "stage", maintain_order=True)
        .agg(summed.sum(), summed.count().name.prefix("n_"))
    )
    means = {
        f"{name}_{suffix}": _mean(name, pl.col("stage").is_in(stages))
        for name in _PER_EPOCH
        for suffix, stages in STAGE_GROUPS.items()
    }
    return sums.group_by(HYPNOGRAM).agg(
        **means, eeg_clean_percent=100 * ratio(pl.col("clean").sum(), pl.col("n_clean").sum())
    )


def spindle_shape(in_bed: pl.DataFrame, primary_events: pl.DataFrame) -> pl.DataFrame:
    names = ("duration_s", "amplitude_uv", "frequency_hz")
    by_epoch = (
        primary_events.filter(pl.col("type") == "spindle", ~pl.col("artifact"))
        .group_by("night_id", epoch=epoch_at(pl.col("onset_s")))
        .agg(pl.col(names).sum(), n=pl.len())
    )
    return (
        _in_stages(in_bed, ("N2", "N3"))
        .join(by_epoch, on=_EPOCH, maintain_order="left")
        .group_by(HYPNOGRAM)
        .agg((pl.col(names).sum() / pl.col("n").sum()).name.prefix("spindle_"))
    )


def _mean(name: str, where: pl.Expr) -> pl.Expr:
    return ratio(pl.col(name).filter(where).sum(), pl.col(f"n_{name}").filter(where).sum())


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
