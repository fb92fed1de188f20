"""Oximetry in sleep (MESA guide, section III)."""

import polars as pl

from cohort.kernels.eeg import EPOCH_S
from cohort.kernels.oximetry import LEVELS_PERCENT
from cohort.schema.indices import DROPS_PERCENT
from tests.derive.plain.keys import HYPNOGRAM, SLEEP, ratio

SIGNAL = "spo2_signal"


def saturation(
    in_bed: pl.DataFrame, spo2_epochs: pl.DataFrame, min_valid_share: float
) -> pl.DataFrame:
    """From `kernels.oximetry.by_epoch`. `valid_min` is null where too little is valid to use."""

    def in_bed_part(name: str) -> pl.Expr:
        return (pl.col(name) * pl.col("minutes") * 60 / EPOCH_S).sum().alias(name)

    below = [f"below_{level}_s" for level in LEVELS_PERCENT]
    by_state = (
        in_bed.filter(pl.col("stage").is_in(SLEEP))
        .join(spo2_epochs, on="night_id", how="semi")
        .join(spo2_epochs, on=("night_id", "epoch"), how="left", maintain_order="left")
        .group_by(*HYPNOGRAM, is_rem=pl.col("stage") == "REM")
        .agg(
            *map(in_bed_part, ("valid_s", "sum_percent", *below)),
            pl.col("minutes").sum(),
            pl.col("min_percent").min(),
        )
        .sort("is_rem")
    )
    valid_s, minutes = pl.col("valid_s"), pl.col("minutes")
    share = valid_s.sum() / (60 * minutes.sum())
    values = {
        "valid_min": valid_s.sum() / 60,
        "avgsat": (ratio(pl.col("sum_percent"), valid_s) * minutes).sum()
        / minutes.filter(valid_s > 0).sum(),
        "minsat": pl.col("min_percent").min(),
        **{
            f"pctlt{level}": 100 * pl.col(name).sum() / valid_s.sum()
            for level, name in zip(LEVELS_PERCENT, below, strict=True)
        },
    }
    enough = (share > 0) & (share >= min_valid_share)
    return by_state.group_by(HYPNOGRAM).agg(
        **{name: pl.when(enough).then(value) for name, value in values.items()},
        spo2_valid_percent=100 * share,
    )


def desaturation_indices(asleep: pl.DataFrame, hypnograms: pl.DataFrame) -> pl.DataFrame:
    """`asleep` holds the desaturations that each hypnogram's `odi_from` names."""
    drop = pl.col("drop_percent")
    counts = asleep.group_by(HYPNOGRAM).agg(
        *((drop >= least).sum().alias(f"odi{least}") for least in DROPS_PERCENT),
        avgnadir_desaturations=pl.col("nadir_percent").filter(drop >= min(DROPS_PERCENT)).mean(),
    )
    source = pl.col("odi_from")
    minutes = pl.when(source == SIGNAL).then("valid_min").when(source.is_not_null()).then("all_min")
    return hypnograms.join(counts, on=HYPNOGRAM, how="left").select(
        *HYPNOGRAM,
        *(
            ratio(60.0 * pl.col(f"odi{least}").fill_null(0), minutes).alias(f"odi{least}")
            for least in DROPS_PERCENT
        ),
        pl.when(minutes > 0).then("avgnadir_desaturations").alias("avgnadir_desaturations"),
    )
