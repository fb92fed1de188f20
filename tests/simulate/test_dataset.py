"""The CSV, checked against the XML and the truth beside it."""

from datetime import datetime

import numpy as np
import polars as pl
import pytest

EPWORTH = ["readng5", "tv5", "sittng5", "riding5", "lyngdwn5", "talkng5", "quietly5", "car5"]
INSOMNIA = ["trbleslpng5", "wakeup5", "wakeearly5", "bcksleep5"]


@pytest.fixture
def dataset(short_nights):
    return pl.read_csv(short_nights[0].folder / "datasets/mesa-sleep-dataset-0.7.0.csv")


def seconds_after_start(row, column):
    start, then = (datetime.strptime(row[name], "%H:%M:%S") for name in ("ststartp5", column))
    return (then - start).seconds


def test_some_people_have_no_night(dataset):
    assert dataset["mesaid"].to_list() == [*range(1, 8), 9001, 9002, 9003]
    assert dataset["havepsg5"].to_list() == [1] * 7 + [0] * 3
    absent = dataset.filter(havepsg5=0)
    assert absent["overall5"].null_count() == 3
    assert absent["sleepage5c"].null_count() == 0


def test_lights_bound_the_time_in_bed_even_after_midnight(nights):
    assert {night.row["stloutp5"] < "12" for night in nights} == {True, False}
    for night in nights:
        off, on = (seconds_after_start(night.row, name) // 30 for name in ("stloutp5", "stlonp5"))
        assert np.flatnonzero(night.truth("stages")["in_bed"]).tolist() == list(range(off, on))
        assert 0 < off < on < len(night.true_stages)
        assert night.row["time_bed5"] == (on - off) / 2


def test_architecture_is_that_of_the_manual_scoring(nights):
    for night in nights:
        stages, row = night.scored_stages(), night.row
        asleep = stages != "W"
        assert row["slpprdp5"] == asleep.sum() / 2
        assert row["slp_lat5"] == asleep.argmax() / 2 - seconds_after_start(row, "stloutp5") / 60
        assert row["waso5"] == row["time_bed5"] - row["slpprdp5"] - row["slp_lat5"]
        assert row["times34p5"] == pytest.approx(100 * (stages[asleep] == "N3").mean(), abs=1e-3)


def scored(night):
    start, duration = pl.col("Start").cast(float), pl.col("Duration").cast(float)
    events = pl.DataFrame(night.scored_events(), infer_schema_length=None).select(
        concept="EventConcept",
        start=start,
        end=start + duration,
        drop=pl.col("SpO2Baseline").cast(float) - pl.col("SpO2Nadir").cast(float),
    )
    epochs = (events["start"] // 30).cast(int)
    return events.with_columns(asleep=night.scored_stages()[epochs] != "W")


def test_indices_are_those_of_the_manual_scoring(nights):
    for night in nights:
        events, per_hour = scored(night), 60 / night.row["slpprdp5"]
        in_sleep, concept = events.filter("asleep"), pl.col("concept").str
        hypopneas = in_sleep.filter(concept.contains("Hypopnea|Unsure"))
        deep = events.filter(pl.col("drop") >= 4)["start"]
        linked = sum(deep.is_between(a, b + 30).any() for a, b in hypopneas["start", "end"].rows())
        apneas, arousals = (
            in_sleep.filter(concept.contains(w)).height for w in ("Apnea", "Arousal")
        )
        assert night.row["ahi_a0h4"] == pytest.approx((apneas + linked) * per_hour, abs=1e-3)
        assert night.row["ai_all5"] == pytest.approx(arousals * per_hour, abs=1e-3)
        assert night.row["ahi_a0h3a"] > night.row["ahi_a0h4"]


def test_quality_codes_vary_at_any_length(nights, short_nights):
    for four in (nights, short_nights[:4]):
        overall = [night.row["overall5"] for night in four]
        assert overall[0] == 7 and overall[2] == 4 and min(overall[1], overall[3]) >= 5
        assert not any(night.row["slewake5"] for night in four)


@pytest.mark.parametrize(
    ("label", "grade", "hours"),
    [("EEG3", "quo2m15", "o2m1dur5"), ("EEG2", "quc45", "c4dur5"), ("Aux_AC", "quair5", "airdur5")],
)
def test_grades_and_hours_follow_the_spoiled_stretches(nights, label, grade, hours):
    for night in nights:
        good = np.ones(2 * 3600, dtype=bool)
        for onset_s, duration_s in night.truth("spoiled", channel=label)[:, -2:].rows():
            good[int(onset_s) : int(onset_s + duration_s)] = False
        share = good[np.repeat(night.scored_stages() != "W", 30)].mean()
        assert night.row[grade] == 1 + np.digitize(share, (0.25, 0.5, 0.75, 0.95))
        assert (
            night.row[hours] == good[np.repeat(night.truth("stages")["in_bed"], 30)].sum() // 3600
        )


def test_a_sleep_wake_night_is_all_n2_without_arousals(short_nights):
    night = short_nights[6]
    assert (night.row["slewake5"], night.row["overall5"]) == (1, 3)
    assert set(night.scored_stages()) == {"W", "N2"}
    assert not any(event["EventType"] == "Arousals|Arousals" for event in night.scored_events())
    assert night.row["timeremp5"] is night.row["ai_all5"] is None
    assert night.row["slpprdp5"] > 0


def test_questionnaire_totals_follow_the_stored_codes(dataset):
    for items, lowest, highest in ((EPWORTH, 1, 4), (INSOMNIA, 1, 5), (["typicalslp5"], 0, 4)):
        assert dataset[items].unpivot()["value"].is_between(lowest, highest).all()
    epworth = sum(dataset[item] - 1 for item in EPWORTH)
    insomnia = sum(dataset[item] - 1 for item in INSOMNIA) + dataset["typicalslp5"]
    assert dataset["epslpscl5c"].to_list() == epworth.to_list()
    assert dataset["whiirs5c"].to_list() == insomnia.to_list()
    assert 0 < epworth.null_count() < 5
