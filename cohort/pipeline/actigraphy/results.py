"""One subject's rows of the tables."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from cohort.derive.actigraphy_summaries import summarise
from cohort.derive.scorers import AUTO
from cohort.findings import Finding, listing
from cohort.formats.actigraphy.actigram import DAY_S
from cohort.kernels.actigraphy.rhythm import rest_activity_rhythm, sleep_regularity
from cohort.kernels.actigraphy.sleep_wake import Floats
from cohort.pipeline.actigraphy.rests import Row, night_rows
from cohort.pipeline.actigraphy.scored import Scored
from cohort.schema.actigraphy import (
    ACTIGRAPHY_EPOCHS,
    ACTIGRAPHY_NIGHTS,
    ACTIGRAPHY_RESTS,
    ACTIGRAPHY_SUBJECTS,
)

_RHYTHM = ("interdaily_stability", "intradaily_variability", "relative_amplitude")


def subject_tables(
    subject_id: str, scored: Scored, rests: dict[str, list[Row]], primary: str
) -> tuple[dict[str, pl.DataFrame], list[Finding]]:
    """`scored` is the recording as the primary scorer's file has it."""
    actigram, own = scored.actigram, rests[primary]
    nights = pl.DataFrame(
        night_rows(scored, own, are_marked=primary != AUTO), ACTIGRAPHY_NIGHTS.schema
    )
    rhythm = rest_activity_rhythm(scored.activity, actigram.clock_s, actigram.epoch_s)
    subject = summarise(nights) | {
        "status": "ok",
        "primary_scorer": primary,
        "epoch_s": actigram.epoch_s,
        "recorded_h": scored.wake.size * actigram.epoch_s / 3600,
        "missing_h": np.isnan(scored.activity).sum() * actigram.epoch_s / 3600,
        "sleep_regularity_index": sleep_regularity(
            _asleep(scored, own), actigram.clock_s, actigram.epoch_s
        ),
        **dict(zip(_RHYTHM, rhythm, strict=True)),
    }
    all_rests = [row | {"scorer": scorer} for scorer, rows in rests.items() for row in rows]
    frames = {
        ACTIGRAPHY_EPOCHS: _epochs(scored, own),
        ACTIGRAPHY_RESTS: pl.DataFrame(all_rests, ACTIGRAPHY_RESTS.schema),
        ACTIGRAPHY_NIGHTS: nights,
        ACTIGRAPHY_SUBJECTS: pl.DataFrame([subject], ACTIGRAPHY_SUBJECTS.schema),
    }
    tables = {
        table.name: table.conform(frame.with_columns(subject_id=pl.lit(subject_id)))
        for table, frame in frames.items()
    }
    return tables, _cautions(nights, subject)


def _asleep(scored: Scored, rests: Sequence[Row]) -> Floats:
    """Sleep counts only from onset to offset, and a day only if its main sleep is valid."""
    asleep, actigram = np.zeros(scored.wake.size), scored.actigram
    is_known = np.isin(scored.day, [row["day"] for row in rests if row["main"] and row["valid"]])
    for row in rests:
        if "onsetlatency" in row:
            onset = row["start_epoch"] + round(row["onsetlatency"] * 60 / actigram.epoch_s)
            offset = onset + round(row["sleepperiodduration"] * 60 / actigram.epoch_s)
            asleep[onset:offset] = 1 - scored.wake[onset:offset]
    return np.where(is_known & ~np.isnan(scored.activity), asleep, np.nan)


def _epochs(scored: Scored, rests: Sequence[Row]) -> pl.DataFrame:
    actigram, in_rest = scored.actigram, np.zeros(scored.wake.size, bool)
    for row in rests:
        in_rest[row["start_epoch"] : row["end_epoch"]] = True
    columns = {
        "epoch": np.arange(in_rest.size),
        "day": scored.day,
        "clock_s": actigram.clock_s % DAY_S,
        "activity": actigram.activity,
        "wake": scored.wake,
        "wake_device": actigram.wake_device,
        "rest": in_rest,
        "marker": actigram.marker,
        "light_lux": actigram.light_lux,
    }
    present = {name: values for name, values in columns.items() if values is not None}
    return pl.DataFrame(present, nan_to_null=True)


def _cautions(nights: pl.DataFrame, subject: Row) -> list[Finding]:
    findings = []
    if days := nights.filter(~pl.col("valid"))["day"].cast(pl.String).to_list():
        message = (
            f"The main sleep of day {listing(days)} is cut off or has too much missing, and enters "
            "no average."
        )
        findings.append(Finding("warning", "actigraphy_nights_invalid", message))
    if not subject["actigraphy_passed"]:
        message = (
            f"There are {subject['actigraphy_valid_days']} valid days, and 3 are needed to pass. "
            "What needs more nights or hours than there are is null."
        )
        findings.append(Finding("warning", "actigraphy_too_short", message))
    if nights["diary_agrees"].count() and not nights["diary_agrees"].any():
        message = (
            "No bed time of the diary lies near a drop in activity. Check that each date is that "
            "of the evening, and that times are on the 24-hour clock."
        )
        findings.append(Finding("warning", "diary_disagrees", message))
    return findings
