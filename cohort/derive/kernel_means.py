"""A night's means of a user's own measures. Only clean epochs of the primary channel count."""

from collections.abc import Collection, Sequence

import numpy as np
import polars as pl

from cohort.derive.hypnograms import InBed, is_stage
from cohort.schema.own_kernels import WHOLE_RECORDING, mean_name
from cohort.schema.sleep import STAGE_GROUPS


def kernel_means(
    epochs: pl.DataFrame,
    kernels: Sequence[str],
    night_ids: Sequence[str],
    in_bed: InBed,
    sleep_wake_only: Collection[str],
) -> pl.DataFrame:
    """A row for each of `night_ids`. `in_bed` holds at most one hypnogram a night."""
    by_epoch = (
        epochs.filter("primary_channel", ~pl.col("artifact"), pl.col("value").is_not_null())
        .group_by("night_id", "kernel", "epoch", maintain_order=True)
        .agg(pl.col("value").mean())
        .partition_by("night_id", "kernel", as_dict=True)
    )
    spans = {night_id: span for (night_id, *_), span in in_bed.runs}
    means: dict[str, dict[str, float]] = {night_id: {} for night_id in night_ids}
    for (night_id, kernel), own in by_epoch.items():
        span, epoch, values = (
            spans.get(night_id, slice(0)),
            own["epoch"].to_numpy(),
            own["value"].to_numpy(),
        )
        groups = {"w": ("W",)} if night_id in sleep_wake_only else STAGE_GROUPS
        means[night_id][mean_name(kernel, WHOLE_RECORDING)] = values.mean()
        for suffix, stages in groups.items():
            counted = np.isin(epoch, in_bed.epoch[span][is_stage(in_bed.stage[span], *stages)])
            if counted.any():
                means[night_id][mean_name(kernel, suffix)] = values[counted].mean()
    names = [
        mean_name(kernel, each) for kernel in kernels for each in (*STAGE_GROUPS, WHOLE_RECORDING)
    ]
    rows = [{"night_id": night_id, **own} for night_id, own in means.items()]
    return pl.DataFrame(rows, {"night_id": pl.String, **dict.fromkeys(names, pl.Float64)})
