"""The results of a user's own kernels for a batch of nights: by epoch, and as means by stage."""

from collections.abc import Sequence

import polars as pl

from cohort.derive.kernel_means import kernel_means
from cohort.kernels.eeg import EPOCH_S
from cohort.pipeline.batch import Batch
from cohort.pipeline.kernel_files import OwnKernel
from cohort.pipeline.kernel_step import step_name
from cohort.pipeline.quality_batch import QualityBatch
from cohort.pipeline.stacking import gather
from cohort.schema.own_kernels import KERNEL_EPOCHS

_KEYS = ("night_id", "channel", "epoch")


def kernel_tables(
    kernels: Sequence[OwnKernel], batch: Batch, quality: QualityBatch
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The rows of `kernel_epochs`, and a row a night for `dataset`."""
    stored = KERNEL_EPOCHS.empty().select(*_KEYS, "value", "primary_channel")
    gathered = pl.concat(
        gather(batch.nights, step_name(kernel), "epochs", stored).with_columns(
            kernel=pl.lit(kernel.name), unit=pl.lit(kernel.unit, pl.String)
        )
        for kernel in kernels
    )
    faults = quality.bad_epochs.select(*_KEYS, artifact=True)
    epochs = gathered.join(faults, on=_KEYS, how="left", maintain_order="left").with_columns(
        pl.col("artifact").fill_null(False), onset_s=pl.col("epoch") * float(EPOCH_S)
    )
    unstaged = {night.night_id for night in batch.nights if night.sleep_wake_only}
    names, night_ids = [each.name for each in kernels], [each.night_id for each in batch.nights]
    return epochs, kernel_means(epochs, names, night_ids, batch.primary_in_bed, unstaged)
