import numpy as np
import polars as pl
import pytest
from pytest import approx

from cohort.derive.agreement import AgreementSettings
from cohort.derive.event_agreement import EventAgreement
from cohort.derive.event_marks import Lead, MarkedNight, marks_by_night
from cohort.schema.agreement import AGREEMENT

OA, MA, CA, H = "obstructive_apnea", "mixed_apnea", "central_apnea", "hypopnea"
KINDS = ("respiratory", "arousal", "leg_movement")
EVENTS = {
    "night_id": pl.String,
    "source": pl.String,
    "type": pl.String,
    "onset_s": pl.Float64,
    "duration_s": pl.Float64,
    "channel": pl.String,
}
SOURCES = {"night_id": pl.String, "scorer": pl.String} | {
    f"scored_{kind}": pl.Boolean for kind in KINDS
}


def night(scorers, looked=(), night_id="n", recorded_s=100, **facts):
    """Marks are (type, onset_s, duration_s) and perhaps a channel. All looked for `looked`."""
    rows = [(night_id, name, *mark, None)[:6] for name, own in scorers.items() for mark in own]
    sources = [(night_id, name, *(kind in looked for kind in KINDS)) for name in scorers]
    marks = marks_by_night(
        pl.DataFrame(rows, EVENTS, orient="row"),
        pl.DataFrame(sources, SOURCES, orient="row"),
        [night_id] if "spo2" in facts else [],
    )
    return MarkedNight(night_id, marks[night_id], recorded_s, **facts)


def agreement(*nights, **settings):
    step = EventAgreement(AgreementSettings(resamples=100, **settings))
    step.add(nights)
    frames = step.pooled_rows({each.night_id: each.night_id for each in nights})
    table = AGREEMENT.conform(pl.concat([AGREEMENT.empty(), *frames], how="diagonal_relaxed"))
    return table.filter(pl.col("night_id").is_null())


def kappa(*nights):
    return agreement(*nights).filter(measure="respiratory_weighted_kappa")["value", "n"].row(0)


def scores(table, event_type):
    """Precision, recall and F1, or nothing if the type was not compared."""
    values = dict(table.filter(event_type=event_type)["measure", "value"].rows())
    return tuple(values[f"event_{name}"] for name in ("precision", "recall", "f1") if values)


def lead(channel, is_primary=True, epochs=(0, 1, 2)):
    measured = {"spindle": np.array(epochs, int), "k_complex": np.array(epochs, int)}
    return Lead(channel, channel.split("-")[0], is_primary, measured)


@pytest.mark.parametrize(
    ("first", "second", "weight"),
    [
        *((name, name, 1) for name in (H, OA, MA, CA, "apnea")),
        *((H, name, 0.5) for name in (OA, MA, CA, "apnea")),
        *(("apnea", name, 1) for name in (OA, MA, CA)),
        (OA, MA, 0.5),
        (MA, CA, 0.5),
        (OA, CA, 0.25),
    ],
)
def test_the_weights_of_table_e1(first, second, weight):
    against_normal = sum(0.5 for name in (first, second) if name == H)
    observed = 0.8 + 0.2 * weight
    chance = 0.64 + 0.16 * against_normal + 0.04 * weight
    for one, other in ((first, second), (second, first)):
        found = kappa(night({"a": [(one, 10, 20)], "b": [(other, 10, 20)]}))
        assert found == (approx((observed - chance) / (1 - chance)), 100)


def test_a_missed_hypopnea_costs_half_of_a_missed_apnea():
    marks = {"a": [(OA, 0, 20), (H, 50, 10)], "b": [(OA, 10, 10)]}
    # Observed: 70 + 10 + 0 + 5. Chance: 0.7 × 0.9 + 0.2 × 0.1 + 0.1 × 0.5.
    assert kappa(night(marks))[0] == approx((0.85 - 0.70) / 0.30)


def test_an_apnea_takes_the_seconds_that_it_shares_with_a_hypopnea():
    assert kappa(night({"a": [(OA, 0, 20), (H, 10, 10)], "b": [(OA, 0, 20)]}))[0] == approx(1)


def test_seconds_are_those_recorded_staged_by_both_and_free_of_artefact():
    marks = {"a": [(OA, 10, 10)], "b": [(OA, 10, 10), (OA, 40, 15)]}
    stages = {"a": np.array([2, -1, 2, 2, 2]), "b": np.array([2, 2, 0, 2, 2])}
    assert kappa(night(marks, recorded_s=None))[1] == 55
    assert kappa(night(marks, recorded_s=None, stages=stages)) == (approx(1), 120)
    assert kappa(night(marks, stages=stages)) == (approx(1), 70)
    assert scores(agreement(night(marks, stages=stages)), OA) == (1, 1, 1)
    marks["a"].append(("respiratory_artifact", 35, 25))
    assert kappa(night(marks)) == (approx(1), 75)


def test_precision_recall_and_f1_by_type_and_together():
    table = agreement(
        night(
            {
                "a": [(OA, 0, 10), (OA, 20, 10), (CA, 40, 10), (H, 60, 10)],
                "b": [(OA, 2, 10), (H, 22, 10), (OA, 42, 10), (OA, 80, 10), (H, 61, 10)],
            }
        )
    )
    assert scores(table, OA) == approx((1 / 3, 1 / 2, 2 / 5))
    assert scores(table, CA) == (None, 0, 0)
    assert scores(table, MA) == (None, None, None)
    assert scores(table, H) == approx((1 / 2, 1, 2 / 3))
    assert scores(table, "any_apnea") == approx((2 / 3, 2 / 3, 2 / 3))
    assert scores(table, "any_respiratory") == approx((4 / 5, 1, 8 / 9))
    assert (table["value"].is_null() == table["reason"].is_not_null()).all()


def test_the_least_overlap_is_a_setting():
    both = night({"a": [("arousal", 0, 10)], "b": [("arousal", 8, 10)]})
    assert scores(agreement(both), "arousal") == (1, 1, 1)
    assert scores(agreement(both, min_event_overlap=0.2), "arousal") == (0, 0, 0)


def test_a_mark_with_no_length_matches_the_event_that_holds_it():
    both = night({"a": [("arousal", 5, None)], "b": [("arousal", 5, 10)]})
    assert scores(agreement(both), "arousal") == (1, 1, 1)


def test_finding_none_is_compared_and_not_looking_is_not():
    marks = {"a": [("arousal", 5, 5)], "b": []}
    assert scores(agreement(night(marks, looked=["arousal"])), "arousal") == (None, 0, 0)
    assert agreement(night(marks)).is_empty()
    assert agreement(night(marks, looked=["arousal"], sleep_wake_only=True)).is_empty()


def test_a_scorer_who_never_types_apneas_is_not_compared_by_type():
    table = agreement(
        night({"a": [(OA, 0, 10)], "b": [("apnea", 0, 10)]}),
        night({"a": [(OA, 0, 10)], "b": [(H, 50, 10)]}, night_id="other"),
    )
    assert scores(table, OA) == ()
    assert scores(table, "any_apnea") == approx((1, 1 / 2, 2 / 3))


def test_an_apnea_left_untyped_is_no_miss_of_a_type():
    marks = {"a": [(OA, 0, 10), (OA, 50, 10)], "b": [(OA, 0, 10), ("apnea", 50, 10)]}
    assert scores(agreement(night(marks)), OA) == (1, 1, 1)


def test_both_legs_moving_together_is_one_movement():
    legs = [("leg_movement", 5, 2, "left"), ("leg_movement", 6, 2, "right")]
    table = agreement(night({"a": legs, "b": [("leg_movement", 5, 3)]}))
    assert scores(table, "leg_movement") == (1, 1, 1)


DETECTED = [("spindle", 5, 1, "C3-M2"), ("spindle", 5.5, 1, "C4-M1"), ("spindle", 40, 1, "F4-M1")]
LEADS = (lead("C3-M2"), lead("C4-M1"), lead("F4-M1", is_primary=False))


@pytest.mark.parametrize("person", ["ann", "zoe"])
def test_a_person_is_the_reference_for_the_primary_eeg_with_its_sides_counted_once(person):
    marks = {"auto": DETECTED, person: [("spindle", 5, 1), ("spindle", 40, 1)]}
    table = agreement(night(marks, leads=LEADS))
    assert set(table["reference"]) == {person}
    assert scores(table, "spindle") == approx((1, 1 / 2, 2 / 3))
    assert scores(table, "k_complex") == ()


@pytest.mark.parametrize("channel", ["F4-M1", "f4"])
def test_the_detector_is_taken_on_the_channel_that_the_person_names(channel):
    marks = {"auto": DETECTED, "ann": [("spindle", 40, 1, channel)]}
    assert scores(agreement(night(marks, leads=LEADS)), "spindle") == (1, 1, 1)


def test_the_detector_misses_only_where_it_had_signal():
    marks = {"ann": [("spindle", 5, 1), ("spindle", 40, 1)]}
    table = agreement(night(marks, leads=[lead("C3-M2", epochs=[0, 2])]))
    assert table.filter(measure="event_recall")["value", "n"].rows() == [(0, 1)]
    assert agreement(night(marks, leads=[lead("C3-M2", epochs=[])])).is_empty()
    assert agreement(night(marks)).is_empty()


def test_the_detector_misses_no_desaturation_where_spo2_is_invalid():
    marks = {"ann": [("desaturation", 10, 9), ("desaturation", 60, 9)]}
    marks["auto"] = [("desaturation", 12, 9)]
    spo2 = np.where(np.arange(100) < 50, 95, np.nan)
    assert scores(agreement(night(marks, spo2=spo2)), "desaturation") == (1, 1, 1)


def test_spindles_in_n2_and_n3_go_by_the_primary_scorers_stages():
    marks = {"a": [("spindle", 5, 1), ("spindle", 35, 1)], "b": [("spindle", 35, 1)]}
    table = agreement(night(marks, stages={"c": np.array([0, 3, 2])}, primary_scorer="c"))
    assert scores(table, "spindle")[1] == 0.5
    assert scores(table, "spindle_n2_n3") == (1, 1, 1)
