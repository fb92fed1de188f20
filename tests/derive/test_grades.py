"""Expected codes are read from the tables in section IV of the MESA guide."""

import numpy as np
import polars as pl
import pytest

from cohort.derive import faults, grades
from tests.derive.support import in_bed

MONTAGE = {
    "C4": "eeg_central",
    "Fz": "eeg_frontal",
    "E1": "eog",
    "Chin": "chin",
    "ECG": "ecg",
    "Therm": "thermal_flow",
    "Cannula": "nasal_pressure",
    "Thor": "thorax",
    "Abdo": "abdomen",
    "SpO2": "spo2",
}
NEVER = (0, 0)


def codes(every=(8, 1), without=(), slewake=False, montage=MONTAGE, **own):
    """Each channel has (usable hours, usable share of sleep)."""
    rows = [
        ("a", name, role, "left", *own.get(name, every))
        for name, role in montage.items()
        if name not in without
    ]
    schema = dict.fromkeys(("night_id", "channel", "role", "side"), pl.String)
    usable = pl.DataFrame(rows, schema | {"hours": pl.Float64, "share": pl.Float64}, orient="row")
    return grades.automatic_codes(usable, ["a"] * slewake).row(0, named=True)


@pytest.mark.parametrize(
    ("share", "grade"),
    [(0, 1), (0.249, 1), (0.25, 2), (0.499, 2), (0.5, 3), (0.749, 3), (0.75, 4), (0.949, 4),
     (0.95, 5), (None, None)],
)  # fmt: skip
def test_a_grade_is_the_share_of_sleep_and_hours_are_rounded_down(share, grade):
    found = codes((4.6, share))
    assert (found["quoxim_auto"], found["oximdur_auto"]) == (grade, 4)
    assert (found["qulimb_auto"], found["limbdur_auto"], found["que2_auto"]) == (None,) * 3


def test_the_best_channel_of_a_role_gives_both_grade_and_hours():
    found = codes(montage={"C3": "eeg_central", "C4": "eeg_central"}, C3=(7, 0.6), C4=(6, 0.8))
    assert (found["quo2m1_auto"], found["o2m1dur_auto"]) == (4, 6)


@pytest.mark.parametrize(
    ("night", "overall"),
    [
        ({"every": (6, 0.95)}, 7),
        ({"every": (5.99, 1)}, 6),
        ({"ECG": (8, 0.949)}, 6),
        ({"every": (5, 0.75), "Fz": NEVER, "ECG": NEVER}, 6),
        *(({name: (8, 0.749)}, 5) for name in ("E1", "Chin", "Therm", "Cannula", "Thor", "SpO2")),
        ({"every": (5, 0.5), "Therm": NEVER, "Abdo": NEVER}, 5),
        ({"Therm": (8, 0.499), "Cannula": NEVER}, 4),
        ({"Thor": (4.99, 1), "Abdo": NEVER}, 4),
        ({"SpO2": (8, 0.499)}, 3),
        ({"every": (4.99, 1)}, 3),
        ({"every": (3, 0.1)}, 3),
        ({"SpO2": (2.99, 1)}, 2),
        ({"C4": NEVER, "Fz": NEVER}, 2),
        ({"slewake": True}, 3),
        ({"slewake": True, "C4": NEVER, "Fz": NEVER}, 3),
        ({"slewake": True, "SpO2": NEVER}, 2),
    ],
)
def test_overall_follows_the_guides_table(night, overall):
    assert codes(**night)["overall_auto"] == overall


@pytest.mark.parametrize(
    ("without", "overall"),
    [
        (("Therm", "ECG", "Fz"), 7),
        (("E1",), 5),
        (("Chin",), 5),
        (("Abdo",), 5),
        (("Therm", "Cannula"), 4),
        (("Thor", "Abdo"), 4),
        (("SpO2",), None),
        (("C4", "Fz"), None),
        (("Therm", "Cannula", "Thor", "Abdo"), None),
    ],
)
def test_what_a_smaller_montage_can_reach(without, overall):
    assert codes(without=without)["overall_auto"] == overall


@pytest.mark.parametrize(("hours", "overall"), [(2, 2), (4, 3), (8, None)])
def test_without_sleep_overall_is_known_only_where_hours_decide_it(hours, overall):
    assert codes((hours, None))["overall_auto"] == overall


def usable(stages, bad_epochs, n_epochs, lights_off_s=None):
    facts = pl.select(
        night_id=pl.lit("a"),
        n_epochs=n_epochs,
        lights_off_s=pl.lit(lights_off_s, pl.Float64),
        lights_on_s=pl.lit(None, pl.Float64),
    )
    channel = pl.DataFrame({"night_id": "a", "channel": "C4", "role": "eeg", "side": "left"})
    bad = channel.join(pl.DataFrame({"epoch": bad_epochs}, {"epoch": pl.Int32}), how="cross")
    found = grades.usable_time(channel, bad, grades.graded_time(in_bed(*stages), facts))
    return found.select("hours", "share").row(0)


def test_a_fault_in_wake_costs_hours_and_no_share_of_sleep():
    assert usable(["W"] * 60 + ["N2"] * 120, range(30, 90), 180) == (1, 0.75)


def test_sleep_that_is_scored_after_the_recording_ends_is_not_usable():
    assert usable(["N2"] * 240, [], 120) == (1, 0.5)


def test_without_sleep_there_are_hours_and_no_share():
    assert usable(["W"] * 120, [], 120) == (1, None)
    assert usable([], range(120), 360, lights_off_s=1800) == (2, None)


def test_faults_make_stretches_and_a_loud_muscle_counts_only_in_sleep():
    rows = [(0, "off"), (1, "off"), (1, "noisy"), (3, "off"), (4, "loud"), (5, "loud")]
    found = pl.DataFrame(rows, ["epoch", "kind"], orient="row").with_columns(
        night_id=pl.lit("a"), channel=pl.lit("Chin")
    )
    bad = faults.one_kind_an_epoch(found, pl.DataFrame({"night_id": "a", "epoch": 5}))
    assert faults.stretches(bad).sort("onset_s").select("kind", "onset_s", "duration_s").rows() == [
        ("off", 0, 60),
        ("off", 90, 30),
        ("noisy", 150, 30),
    ]


def test_an_epoch_of_spo2_needs_half_of_its_seconds():
    percent = [95.0 if second < n else float("nan") for n in (15, 14, 0) for second in range(30)]
    found = faults.from_spo2(np.array(percent), 3)
    assert pl.DataFrame(found).rows() == [(1, "implausible"), (2, "off")]
