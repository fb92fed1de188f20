"""Each channel's bad epochs, from all that found them, and the stretches that they make."""

import polars as pl

from cohort.derive.eeg_epochs import CHANNEL_EPOCH
from cohort.kernels.eeg import EPOCH_S
from cohort.kernels.oximetry import is_stuck
from cohort.kernels.signal_faults import KINDS, LOUD


def from_eeg_flags(flags: pl.DataFrame) -> pl.DataFrame:
    """What keeps an epoch out of the EEG summaries is a fault here too."""
    kinds = {"missing": "missing", "flat": "flat", "clipped": "clipped", "outlier": "noisy"}
    kind = pl.coalesce(pl.when(flag).then(pl.lit(name)) for flag, name in kinds.items())
    return flags.select(*CHANNEL_EPOCH, kind=kind).drop_nulls("kind")


def from_spo2(seconds: pl.DataFrame, n_epochs: int) -> pl.DataFrame:
    """The `epoch` and `kind` where one night's `spo2_percent` is mostly artefact."""
    if is_stuck(seconds["spo2_percent"].to_numpy()):
        return pl.select(epoch=pl.int_range(n_epochs, dtype=pl.Int32), kind=pl.lit("flat"))
    n_valid = pl.col("n_valid").fill_null(0)
    counts = seconds.group_by(epoch=pl.int_range(pl.len(), dtype=pl.Int32) // EPOCH_S).agg(
        n_valid=pl.col("spo2_percent").is_finite().sum()
    )
    return (
        pl.select(epoch=pl.int_range(n_epochs, dtype=pl.Int32))
        .join(counts, on="epoch", how="left")
        .filter(n_valid < EPOCH_S / 2)
        .select(
            "epoch", kind=pl.when(n_valid == 0).then(pl.lit("off")).otherwise(pl.lit("implausible"))
        )
    )


def one_kind_an_epoch(faults: pl.DataFrame, asleep: pl.DataFrame) -> pl.DataFrame:
    """`asleep` has the `night_id` and `epoch` of sleep, outside which a loud muscle is no fault."""
    is_loud = pl.col("kind") == LOUD
    loud = faults.filter(is_loud).join(asleep, on=("night_id", "epoch"), how="semi")
    return (
        pl.concat([faults.filter(~is_loud), loud.with_columns(kind=pl.lit("noisy"))])
        .sort(pl.col("kind").cast(pl.Enum(KINDS)))
        .unique(CHANNEL_EPOCH, keep="first")
    )


def stretches(faults: pl.DataFrame) -> pl.DataFrame:
    """A row for each run of epochs with one kind of fault."""
    keys = ("night_id", "channel", "kind")
    return (
        faults.sort(*keys, "epoch")
        .group_by(*keys, run=pl.col("epoch") - pl.int_range(pl.len()))
        .agg(onset_s=pl.col("epoch").min() * float(EPOCH_S), duration_s=pl.len() * float(EPOCH_S))
        .drop("run")
    )
