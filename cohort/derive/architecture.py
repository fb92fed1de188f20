"""Time in bed, and sleep architecture within it (MESA guide, section III)."""

from typing import Literal

import numpy as np
import polars as pl

from cohort.derive.hypnograms import Hypnograms, InBed, is_stage
from cohort.derive.keys import HYPNOGRAM, Values, divide, floats, only, with_values
from cohort.derive.runs import take_names
from cohort.kernels.eeg import EPOCH_S
from cohort.kernels.hypnogram import UNSCORED
from cohort.schema.sleep import STAGE_TIMES
from cohort.section import Section


class SleepSettings(Section):
    onset: Literal["first_sleep", "three_n1_or_deeper", "three_epochs"] = "first_sleep"
    """Sleep begins with the first epoch of any sleep (AASM); with three epochs of sleep in a row
    or one deeper than N1 (SHHS scorers); or with three in a row (Profusion's reports)."""
    period_end: Literal["lights_on", "final_awakening"] = "lights_on"
    """Where `waso` and `slp_maint_eff` stop counting."""


# By whether lights off fits the scoring, plus two if lights on does.
_SOURCES = ("scored_span", "lights_off", "lights_on", "lights")


def time_in_bed(hypnograms: Hypnograms, lights: pl.DataFrame) -> pl.DataFrame:
    """`bed_start_s`, `bed_end_s` and `time_bed_source` of each hypnogram that has a stage.

    Lights bound it where they are known and the scoring reaches to within an epoch of them.
    Elsewhere the scoring does, so that hours that nobody scored never count as lost sleep.
    """
    runs, is_scored = hypnograms.runs, hypnograms.stage != UNSCORED
    first_s = runs.min(hypnograms.epoch, is_scored) * EPOCH_S
    last_s = (runs.max(hypnograms.epoch, is_scored) + 1) * EPOCH_S
    own = hypnograms.keys.join(lights, on="night_id", how="left", maintain_order="left")
    off_s, on_s = floats(own["lights_off_s"]), floats(own["lights_on_s"])
    off_fits = (off_s > first_s - EPOCH_S) & (off_s < last_s)
    on_fits = (on_s < last_s + EPOCH_S) & (on_s > first_s)
    bounds = {
        "bed_start_s": np.where(off_fits, off_s, first_s),
        "bed_end_s": np.where(on_fits, on_s, last_s),
    }
    source = take_names(_SOURCES, off_fits + 2 * on_fits).alias("time_bed_source")
    return with_values(hypnograms.keys, bounds).hstack([source]).drop_nulls("bed_start_s")


def epochs_in_bed(hypnograms: Hypnograms, bed: pl.DataFrame) -> InBed:
    runs, own = hypnograms.runs, _bed_of(hypnograms, bed)
    onset_s = hypnograms.epoch * float(EPOCH_S)
    start_s = np.maximum(onset_s, runs.spread(floats(own["bed_start_s"])))
    end_s = np.minimum(onset_s + EPOCH_S, runs.spread(floats(own["bed_end_s"])))
    return InBed(runs, hypnograms.epoch, hypnograms.stage, start_s, end_s).only(end_s > start_s)


def _bed_of(hypnograms: Hypnograms, bed: pl.DataFrame) -> pl.DataFrame:
    return hypnograms.keys.join(bed, on=HYPNOGRAM, how="left", maintain_order="left")


def architecture(in_bed: InBed, bed: pl.DataFrame, settings: SleepSettings) -> pl.DataFrame:
    """Row for row with the hypnograms of `in_bed`."""
    own = _bed_of(in_bed, bed)
    time_bed = (floats(own["bed_end_s"]) - floats(own["bed_start_s"])) / 60
    slptime = in_bed.minutes_where(in_bed.asleep)
    timewake = in_bed.minutes_where(is_stage(in_bed.stage, "W"))
    values = {
        "slptime": slptime,
        "timewake": timewake,
        "time_bed": time_bed,
        "timeunscored": np.abs(np.round(time_bed - slptime - timewake, 9)),
        "slp_eff": only(slptime + timewake > 0, 100 * slptime / time_bed),
    }
    for stage, (minutes, percent) in STAGE_TIMES.items():
        values[minutes] = in_bed.minutes_where(is_stage(in_bed.stage, stage))
        values[percent] = divide(100 * values[minutes], slptime)
    values |= _from_sleep_onset(in_bed, own, settings)
    return with_values(own.select(*HYPNOGRAM, "time_bed_source"), values)


def _from_sleep_onset(in_bed: InBed, bed: pl.DataFrame, settings: SleepSettings) -> Values:
    runs, start_s, asleep = in_bed.runs, in_bed.start_s, in_bed.asleep
    awake = is_stage(in_bed.stage, "W")
    onset_s = runs.min(start_s, _begins_sleep(in_bed, settings))
    after_onset = start_s >= runs.spread(onset_s)
    by_lights = settings.period_end == "lights_on"
    period_end_s = floats(bed["bed_end_s"]) if by_lights else runs.max(in_bed.end_s, asleep)
    in_period = after_onset & (start_s < runs.spread(period_end_s))
    first_rem_s = runs.min(start_s, is_stage(in_bed.stage, "REM") & after_onset)
    before_rem = after_onset & (start_s < runs.spread(first_rem_s))
    # The guide's third hard filter: with no wake seen after lights off there is no latency.
    began_awake = runs.min(start_s, awake) == runs.min(start_s, awake | asleep)
    has_latency = began_awake & bed["time_bed_source"].is_in(["lights", "lights_off"]).to_numpy()
    return {
        "slp_maint_eff": divide(
            100 * in_bed.minutes_where(asleep & in_period), (period_end_s - onset_s) / 60
        ),
        "splatp": only(has_latency, (onset_s - floats(bed["bed_start_s"])) / 60),
        "waso": only(~np.isnan(onset_s), in_bed.minutes_where(awake & in_period)),
        "rem_lat1": (first_rem_s - onset_s) / 60,
        "remlaiip": only(~np.isnan(first_rem_s), in_bed.minutes_where(asleep & before_rem)),
    }


def _begins_sleep(in_bed: InBed, settings: SleepSettings) -> np.ndarray:
    asleep = in_bed.asleep
    next_asleep = in_bed.runs.shift(asleep, False, back=True)
    three_in_a_row = asleep & next_asleep & in_bed.runs.shift(next_asleep, False, back=True)
    rules: Values = {
        "first_sleep": asleep,
        "three_n1_or_deeper": three_in_a_row | is_stage(in_bed.stage, "N2", "N3", "REM"),
        "three_epochs": three_in_a_row,
    }
    return rules[settings.onset]


def stage_shifts(in_bed: InBed) -> Values:
    """Changes from one epoch to the next, an hour of sleep. Unscored epochs make none."""
    stage, before = in_bed.stage, in_bed.runs.shift(in_bed.stage, UNSCORED)
    changes = (stage != before) & (stage != UNSCORED) & (before != UNSCORED)
    shifts = {
        "shifts_all": changes,
        "shifts_lighter": changes & is_stage(stage, "N1", "N2") & is_stage(before, "N2", "N3"),
        "shifts_wake": changes & is_stage(stage, "W"),
    }
    slptime = in_bed.minutes_where(in_bed.asleep)
    return {name: divide(60 * in_bed.runs.sum(shift), slptime) for name, shift in shifts.items()}
