"""Time in bed, and sleep architecture within it (MESA guide, section III)."""

import polars as pl

from cohort.derive.architecture import SleepSettings
from cohort.kernels.eeg import EPOCH_S
from cohort.schema.sleep import STAGE_TIMES
from tests.derive.plain.keys import HYPNOGRAM, SLEEP, ratio


def time_in_bed(hypnograms: pl.DataFrame, lights: pl.DataFrame) -> pl.DataFrame:
    """`bed_start_s`, `bed_end_s` and `time_bed_source` of each hypnogram.

    Lights bound it where they are known and the scoring reaches to within an epoch of them.
    Elsewhere the scoring does, so that hours that nobody scored never count as lost sleep.
    """
    spans = (
        hypnograms.drop_nulls("stage")
        .group_by(HYPNOGRAM)
        .agg(
            first_s=pl.col("epoch").min() * float(EPOCH_S),
            last_s=(pl.col("epoch").max() + 1) * float(EPOCH_S),
        )
        .join(lights, on="night_id", how="left")
    )
    off_s, on_s = pl.col("lights_off_s"), pl.col("lights_on_s")
    first_s, last_s = pl.col("first_s"), pl.col("last_s")
    off_fits = ((off_s > first_s - EPOCH_S) & (off_s < last_s)).fill_null(False)
    on_fits = ((on_s < last_s + EPOCH_S) & (on_s > first_s)).fill_null(False)
    return spans.select(
        *HYPNOGRAM,
        bed_start_s=pl.when(off_fits).then(off_s).otherwise(first_s),
        bed_end_s=pl.when(on_fits).then(on_s).otherwise(last_s),
        time_bed_source=pl.when(off_fits & on_fits)
        .then(pl.lit("lights"))
        .when(off_fits)
        .then(pl.lit("lights_off"))
        .when(on_fits)
        .then(pl.lit("lights_on"))
        .otherwise(pl.lit("scored_span")),
    )


def epochs_in_bed(hypnograms: pl.DataFrame, bed: pl.DataFrame) -> pl.DataFrame:
    """Each epoch in bed, in order, with the `start_s`, `end_s` and `minutes` of its part there."""
    onset_s = pl.col("epoch") * float(EPOCH_S)
    # Numbering the hypnograms spares a sort on three columns of text.
    numbered = bed.sort(HYPNOGRAM).with_row_index("number")
    return (
        hypnograms.join(numbered, on=HYPNOGRAM, maintain_order="left")
        .sort(pl.col("number").cast(pl.Int64) * 2**32 + pl.col("epoch"))
        .select(
            *HYPNOGRAM,
            "epoch",
            "stage",
            start_s=pl.max_horizontal(onset_s, "bed_start_s"),
            end_s=pl.min_horizontal(onset_s + EPOCH_S, "bed_end_s"),
        )
        .with_columns(minutes=(pl.col("end_s") - pl.col("start_s")) / 60)
        .filter(pl.col("minutes") > 0)
    )


def architecture(in_bed: pl.DataFrame, bed: pl.DataFrame, settings: SleepSettings) -> pl.DataFrame:
    totals = _with_landmarks(in_bed, bed, settings).group_by(HYPNOGRAM).agg(_totals())
    time_bed = (pl.col("bed_end_s") - pl.col("bed_start_s")) / 60
    slptime, onset_s = pl.col("slptime"), pl.col("sleep_onset_s")
    # The guide's third hard filter: with no wake seen after lights off there is no latency.
    has_latency = pl.col("time_bed_source").is_in(["lights", "lights_off"]) & pl.col("began_awake")
    has_rem = pl.col("first_rem_s").is_not_null()
    return bed.join(totals, on=HYPNOGRAM).select(
        *HYPNOGRAM,
        "time_bed_source",
        "slptime",
        "timewake",
        *(minutes for minutes, _ in STAGE_TIMES.values()),
        *(
            ratio(100 * pl.col(minutes), slptime).alias(percent)
            for minutes, percent in STAGE_TIMES.values()
        ),
        time_bed=time_bed,
        timeunscored=(time_bed - slptime - pl.col("timewake")).round(9).abs(),
        slp_eff=pl.when(slptime + pl.col("timewake") > 0).then(100 * slptime / time_bed),
        slp_maint_eff=ratio(
            100 * pl.col("sleep_in_period"), (pl.col("period_end_s") - onset_s) / 60
        ),
        splatp=pl.when(has_latency).then((onset_s - pl.col("bed_start_s")) / 60),
        waso=pl.when(onset_s.is_not_null()).then("wake_in_period"),
        rem_lat1=(pl.col("first_rem_s") - onset_s) / 60,
        remlaiip=pl.when(has_rem).then("sleep_before_rem"),
    )


def _with_landmarks(
    in_bed: pl.DataFrame, bed: pl.DataFrame, settings: SleepSettings
) -> pl.DataFrame:
    stage, asleep, start_s = pl.col("stage"), pl.col("asleep"), pl.col("start_s")
    three_in_a_row = asleep & asleep.shift(-1) & asleep.shift(-2)
    begins_sleep = {
        "first_sleep": asleep,
        "three_n1_or_deeper": three_in_a_row | (asleep & (stage != "N1")),
        "three_epochs": three_in_a_row,
    }[settings.onset]
    period_end_s = {
        "lights_on": pl.col("bed_end_s"),
        "final_awakening": pl.col("end_s").filter(asleep).max().over(HYPNOGRAM),
    }[settings.period_end]
    is_rem_after_onset = (stage == "REM") & (start_s >= pl.col("sleep_onset_s"))
    return (
        in_bed.join(bed, on=HYPNOGRAM, maintain_order="left")
        .with_columns(asleep=stage.is_in(SLEEP).fill_null(False))
        .with_columns(
            sleep_onset_s=start_s.filter(begins_sleep).min().over(HYPNOGRAM),
            period_end_s=period_end_s,
        )
        .with_columns(first_rem_s=start_s.filter(is_rem_after_onset).min().over(HYPNOGRAM))
    )


def _totals() -> list[pl.Expr]:
    stage, asleep, start_s = pl.col("stage"), pl.col("asleep"), pl.col("start_s")
    after_onset = start_s >= pl.col("sleep_onset_s")
    in_period = after_onset & (start_s < pl.col("period_end_s"))
    minutes_where = {
        "slptime": asleep,
        "timewake": stage == "W",
        "sleep_in_period": asleep & in_period,
        "wake_in_period": (stage == "W") & in_period,
        "sleep_before_rem": asleep & after_onset & (start_s < pl.col("first_rem_s")),
        **{minutes: stage == name for name, (minutes, _) in STAGE_TIMES.items()},
    }
    return [
        *(
            pl.col("minutes").filter(where).sum().alias(name)
            for name, where in minutes_where.items()
        ),
        pl.col("sleep_onset_s", "period_end_s", "first_rem_s").first(),
        (stage.drop_nulls().first() == "W").alias("began_awake"),
    ]


def stage_shifts(in_bed: pl.DataFrame) -> pl.DataFrame:
    """Changes from one epoch to the next, an hour of sleep. Unscored epochs make none."""
    stage, before = pl.col("stage"), pl.col("stage").shift(1)
    depth = stage.replace_strict({"N1": 1, "N2": 2, "N3": 3}, default=None)
    shifts = {
        "shifts_all": stage != before,
        "shifts_lighter": depth < depth.shift(1),
        "shifts_wake": (stage == "W") & (before != "W"),
    }
    slptime = pl.col("minutes").filter(stage.is_in(SLEEP)).sum()
    return in_bed.group_by(HYPNOGRAM).agg(
        ratio(60.0 * shift.sum(), slptime).alias(name) for name, shift in shifts.items()
    )
