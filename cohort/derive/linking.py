"""Give each respiratory event its desaturation and arousal (MESA guide, section IIIa).

Events have `row`, a number of their own, and `start_ms` and `end_ms`.
"""

from typing import Literal

import polars as pl
from pydantic import Field

from cohort.derive.intervals import meeting
from cohort.section import Section

EventKind = Literal["respiratory", "arousal", "leg_movement"]


class EventSettings(Section):
    desaturation_lag_s: float = Field(30.0, ge=0, le=120)
    """A desaturation links if it starts between an event's start and this long after its end."""
    arousal_lag_s: float = Field(5.0, gt=0, le=60)
    """An arousal links if it starts during an event, or less than this after its end."""
    share_desaturations: bool = True
    """False lets a desaturation serve one event only: the earliest that would choose it."""
    scored: tuple[EventKind, ...] | None = None
    """The kinds of event that scorers looked for, so that a night with none has an index of 0 and
    not null. By default, those that each scorer marked on any night."""
    min_usable_share: float = Field(0.25, ge=0, le=1)
    """With a usable signal in less of the sleep than this, a detector's indices are null. With no
    hypnogram it is a share of the recording."""
    auto_in_dataset: Literal["without_hypnogram", "where_unscored", "always"] = "without_hypnogram"
    """When `dataset` takes its respiratory, desaturation and leg indices from `auto`: only on a
    night with no hypnogram and no such scoring; wherever it would have none; or on every night."""
    position_codes: dict[int, Literal["supine", "left", "right", "prone", "upright"]] = Field(
        default_factory=dict
    )
    """What the position signal's values mean, as `{ 0 = "supine" }`. By default the profile's."""


def scored_candidates(
    respiratory: pl.DataFrame, desaturations: pl.DataFrame, settings: EventSettings
) -> pl.DataFrame:
    """Every desaturation that starts in an event's window, from the scorer that the event names."""
    windows = respiratory.select(
        "row",
        "night_id",
        source="desaturations_from",
        from_ms="start_ms",
        to_ms=pl.col("end_ms") + round(1000 * settings.desaturation_lag_s),
    )
    starts = desaturations.drop_nulls("drop_percent").select(
        "night_id",
        "source",
        "drop_percent",
        "nadir_percent",
        fall="row",
        from_ms="start_ms",
        to_ms="start_ms",
    )
    return meeting(windows, starts, ("night_id", "source")).select(
        "row",
        "drop_percent",
        "nadir_percent",
        start_ms="from_ms",
        fall=pl.col("fall").cast(pl.Int64),
    )


def choose_desaturations(
    candidates: pl.DataFrame, respiratory: pl.DataFrame, settings: EventSettings
) -> pl.DataFrame:
    """The deepest candidate of each event. `fall` tells a night's desaturations apart."""
    ranked = candidates.join(respiratory.select("row", "night_id", "source"), on="row").sort(
        "start_ms", "row", -pl.col("drop_percent"), "fall"
    )
    if settings.share_desaturations:
        chosen = ranked.unique("row", keep="first")
    else:
        served, taken, keep = set(), set(), []
        for row, *fall in ranked.select("row", "night_id", "source", "fall").iter_rows():
            keep.append(row not in served and tuple(fall) not in taken)
            if keep[-1]:
                served.add(row)
                taken.add(tuple(fall))
        chosen = ranked.filter(pl.Series(keep, dtype=pl.Boolean))
    return chosen.select(
        "row", desaturation_percent="drop_percent", desaturation_nadir_percent="nadir_percent"
    )


def followed_by_arousal(
    respiratory: pl.DataFrame, arousals: pl.DataFrame, settings: EventSettings
) -> pl.Series:
    """The rows of the events that have one."""
    last_ms = pl.col("end_ms") + round(1000 * settings.arousal_lag_s) - 1
    windows = respiratory.select(
        "row", "night_id", source="arousals_from", from_ms="start_ms", to_ms=last_ms
    )
    starts = arousals.select("night_id", "source", from_ms="start_ms", to_ms="start_ms")
    return meeting(windows, starts, ("night_id", "source"))["row"]


def copies_of_events(desaturations: pl.DataFrame, respiratory: pl.DataFrame) -> pl.DataFrame:
    """The `night_id` and `source` whose desaturations only repeat their respiratory events.

    Profusion can write one for each event, of the same length and 30 s later. They give its depth,
    but are no count of the night's desaturations.
    """
    keys = ("night_id", "source", "start_ms", "end_ms")
    repeats = respiratory.select(keys).with_columns(pl.col("start_ms", "end_ms") + 30_000).unique()
    return (
        desaturations.join(repeats.with_columns(is_copy=True), on=keys, how="left")
        .group_by("night_id", "source")
        .agg(pl.col("is_copy").fill_null(False).mean())
        .filter(pl.col("is_copy") >= 0.9)
        .drop("is_copy")
    )
