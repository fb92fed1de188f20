"""Each channel's bad epochs, from all that found them, and the stretches that they make."""

import numpy as np
import polars as pl

from cohort.derive.eeg_epochs import CHANNEL_EPOCH
from cohort.kernels.eeg import EPOCH_S
from cohort.kernels.oximetry import is_stuck
from cohort.kernels.signal_faults import KINDS, LOUD


def from_eeg_flags(flags: pl.DataFrame) -> pl.DataFrame:
    """What keeps an epoch out of the EEG summaries is a fault here too."""
    kinds = {"missing": "missing", "flat": "flat", "clipped": "clipped", "outlier": "noisy"}
    kind = pl.coalesce(pl.when(flag).then(pl.lit(name)) for flag, name in kinds.items())
    flagged = flags[*CHANNEL_EPOCH, *kinds].filter(pl.any_horizontal(*kinds))
    return flagged.select(*CHANNEL_EPOCH, kind=kind)


def from_spo2(spo2: np.ndarray, n_epochs: int) -> dict[str, np.ndarray]:
    """The `epoch` where one night's SpO2 is mostly artefact, and its `kind`."""
    if is_stuck(spo2):
        return {"epoch": np.arange(n_epochs, dtype=np.int32), "kind": np.full(n_epochs, "flat")}
    valid = np.zeros(n_epochs * EPOCH_S, bool)
    valid[: spo2.size] = np.isfinite(spo2[: valid.size])
    n_valid = valid.reshape(n_epochs, EPOCH_S).sum(axis=1)
    epoch = np.flatnonzero(n_valid < EPOCH_S / 2)
    return {
        "epoch": epoch.astype(np.int32),
        "kind": np.where(n_valid[epoch] == 0, "off", "implausible"),
    }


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
