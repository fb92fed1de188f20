"""Where the results of a user's own kernels land."""

from cohort.schema.columns import (
    CHANNEL,
    EPOCH,
    NIGHT_ID,
    ONSET_S,
    Column,
    Table,
    flag,
    number,
    text,
)
from cohort.schema.sleep import STAGE_GROUPS

WHOLE_RECORDING = "recording"

KERNEL_EPOCHS = Table(
    "kernel_epochs",
    "night, kernel of your own, channel and 30 s",
    ("night_id", "kernel", "channel", "epoch"),
    (
        NIGHT_ID,
        text("kernel", "The name of your function."),
        CHANNEL,
        EPOCH,
        ONSET_S,
        number("value", "What it returned. Null if that is not finite, or the epoch has a gap."),
        text("unit", "The unit that it declares."),
        flag("artifact", "The channel is in `signal_faults` here, so the epoch is in no mean."),
        flag("primary_channel", "The means in `dataset` are of this channel."),
    ),
)


def mean_name(kernel: str, suffix: str) -> str:
    """No column of ours will ever have this prefix."""
    return f"kernel_{kernel}_{suffix}"


def kernel_columns(kernel: str, definition: str, unit: str | None) -> list[Column]:
    """What a kernel adds to `dataset`."""
    spans = {suffix: f"{suffix.upper()} in bed" for suffix in STAGE_GROUPS}
    return [
        number(mean_name(kernel, suffix), f"Mean over clean epochs of {span}: {definition}", unit)
        for suffix, span in (spans | {WHOLE_RECORDING: "the recording"}).items()
    ]
