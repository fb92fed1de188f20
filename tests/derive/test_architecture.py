"""Nights worked out on paper. A letter is an epoch: W, 1, 2, 3, R, or ? for unscored."""

import polars as pl
import pytest

from cohort.derive.architecture import SleepSettings, architecture, epochs_in_bed, time_in_bed
from cohort.derive.filters import blank_sleep_wake_only
from cohort.derive.hypnograms import Hypnograms

STAGES = {"W": "W", "1": "N1", "2": "N2", "3": "N3", "R": "REM", "?": None}
NIGHT = "WWWW1W1122W33RR2WWWW"


def variables(nights, **settings):
    """`nights` are night_id: (letters, lights off, lights on)."""
    hypnograms = pl.DataFrame(
        [
            (night_id, "manual", "original", epoch, STAGES[letter])
            for night_id, (letters, *_) in nights.items()
            for epoch, letter in enumerate(letters)
        ],
        {"night_id": str, "scorer": str, "scoring": str, "epoch": pl.Int32, "stage": str},
        orient="row",
    ).sample(fraction=1, shuffle=True, seed=0)
    lights = pl.DataFrame(
        [(night_id, *lights) for night_id, (_, *lights) in nights.items()],
        {"night_id": str, "lights_off_s": float, "lights_on_s": float},
        orient="row",
    )
    hypnograms = Hypnograms.of(hypnograms)
    bed = time_in_bed(hypnograms, lights)
    return architecture(epochs_in_bed(hypnograms, bed), bed, SleepSettings(**settings)).sort(
        "night_id"
    )


def check(letters, off_s=None, on_s=None, settings=None, **expected):
    row = variables({"a": (letters, off_s, on_s)}, **settings or {}).row(0, named=True)
    assert {name: row[name] for name in expected} == pytest.approx(expected)


def test_every_variable_of_an_ordinary_night():
    # In bed for epochs 1 to 18, and asleep in ten. Sleep begins at 4, and REM at 13.
    check(
        NIGHT,
        30,
        570,
        time_bed_source="lights",
        time_bed=9,
        slptime=5,
        timewake=4,
        timeunscored=0,
        slp_eff=500 / 9,
        slp_maint_eff=500 / 7.5,
        splatp=1.5,
        waso=2.5,
        rem_lat1=4.5,
        remlaiip=3.5,
        timest1=1.5,
        timest2=1.5,
        timest34=1,
        timerem=1,
        timest1p=30,
        timest2p=30,
        times34p=20,
        timeremp=20,
    )


def test_lights_in_mid_epoch_count_the_part_in_bed():
    check("WW222", 45, 132, time_bed=1.45, slptime=1.2, splatp=0.25, timewake=0.25, waso=0)


@pytest.mark.parametrize(
    ("off_s", "on_s", "source", "time_bed", "splatp", "unscored"),
    [
        (None, None, "scored_span", 10, None, 0),
        (60, None, "lights_off", 9, 1, 0),
        (None, 540, "lights_on", 9, None, 0),
        (-24, 624, "lights", 10.8, 2.4, 0.8),
        (-30, 630, "scored_span", 10, None, 0),
        (600, 3000, "scored_span", 10, None, 0),
    ],
)
def test_lights_that_are_missing_or_beyond_the_scoring(
    off_s, on_s, source, time_bed, splatp, unscored
):
    check(
        NIGHT,
        off_s,
        on_s,
        time_bed_source=source,
        time_bed=time_bed,
        splatp=splatp,
        timeunscored=unscored,
        slptime=5,
    )


@pytest.mark.parametrize(
    ("letters", "onset", "splatp", "waso", "rem_lat1"),
    [
        ("W1W2W111R", "first_sleep", 0.5, 1, 3.5),
        ("W1W2W111R", "three_n1_or_deeper", 1.5, 0.5, 2.5),
        ("W1W2W111R", "three_epochs", 2.5, 0, 1.5),
        ("W11W111W2", "three_n1_or_deeper", 2, 0.5, None),
        ("W22?2RR", "three_epochs", 2, 0, 0.5),
        ("WRW222R", "three_epochs", 1.5, 0, 1.5),
        ("W22W22", "three_epochs", None, None, None),
    ],
)
def test_onset_rules(letters, onset, splatp, waso, rem_lat1):
    check(letters, 0, None, {"onset": onset}, splatp=splatp, waso=waso, rem_lat1=rem_lat1)


def test_the_period_can_end_at_the_final_awakening():
    settings = {"period_end": "final_awakening"}
    check(NIGHT, 30, 570, settings, waso=1, slp_maint_eff=500 / 6, slp_eff=500 / 9)


def test_unscored_epochs_are_neither_sleep_nor_wake():
    expected = {"time_bed": 3.5, "timeunscored": 1, "waso": 0.5, "rem_lat1": 2.5, "remlaiip": 1}
    check("??W2??W2R??", slptime=1.5, timewake=1, **expected)


def test_no_sleep_is_zero_minutes_and_null_for_what_needs_sleep():
    nulls = dict.fromkeys(["splatp", "waso", "slp_maint_eff", "timest2p", "rem_lat1", "remlaiip"])
    check("WWWW", 0, 120, slptime=0, slp_eff=0, timest2=0, **nulls)


def test_no_rem_blanks_the_rem_latencies():
    check("W223", 0, 120, timerem=0, timeremp=0, rem_lat1=None, remlaiip=None)


def test_rem_at_onset_is_a_latency_of_zero():
    check("WR22", 0, 120, rem_lat1=0, remlaiip=0)


def test_asleep_at_lights_off_blanks_the_latency():
    check("W22W2", 30, 150, splatp=None, slptime=1.5, waso=0.5)


def test_a_run_of_sleep_does_not_continue_into_the_next_night():
    both = variables({"a": ("WW22", 0, None), "b": ("2W222", 0, None)}, onset="three_epochs")
    assert both["waso"].to_list() == [None, 0]


def test_slewake_blanks_stages_and_keeps_sleep_time():
    nights = variables(dict.fromkeys("abc", (NIGHT, 30, 570)))
    codes = pl.DataFrame({"night_id": ["a", "b", "c"], "slewake": [1, 0, None]})
    filtered = blank_sleep_wake_only(nights, codes)
    assert filtered[1:].equals(nights[1:])
    assert {name for name, value in filtered.row(0, named=True).items() if value is None} == {
        *("timest1", "timest2", "timest34", "timerem", "rem_lat1", "remlaiip"),
        *("timest1p", "timest2p", "times34p", "timeremp"),
    }
