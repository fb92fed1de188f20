from dataclasses import replace

import pytest

from cohort.errors import InputError
from cohort.formats.recording import Annotation, Segment
from tests.scoring_support import (
    SAME_NIGHT,
    codes,
    csv,
    letters,
    message,
    read,
    recording,
    spans,
)


def rows(folder, *lines, night=None, **settings):
    return read(folder, {"a.csv": csv(*lines)}, night, **settings)


def lights(scoring):
    return scoring.lights_off_s, scoring.lights_on_s


def test_scoring_that_starts_late_or_ends_early_is_left_unscored(tmp_path):
    scoring = rows(tmp_path, "60,60,N2", night=recording(180))
    assert letters(scoring) == "??22??"
    assert "60 s" in message(scoring, "scoring_starts_late")
    assert "after 4 epochs, but the recording has 6" in message(scoring, "scoring_ends_early")


def test_a_partial_last_epoch_may_be_scored_or_not(tmp_path):
    for scored_s, expected in ((60, "22"), (90, "222")):
        scoring = rows(tmp_path, f"0,{scored_s},N2", night=recording(89))
        assert (letters(scoring), scoring.findings) == (expected, [])


def test_an_overrun_within_the_tolerance_is_trimmed(tmp_path):
    scoring = rows(tmp_path, "0,120,N2", night=recording(60))
    assert (letters(scoring), codes(scoring)) == ("22", {"scoring_trimmed"})
    with pytest.raises(InputError):
        rows(tmp_path, "0,120,N2", night=recording(59))


def test_an_overrun_past_the_tolerance_needs_a_rule(tmp_path):
    files, night = {"a.eannot": "N2\n" * 1483}, recording(1308 * 30)
    with pytest.raises(InputError, match=r"1483 .* 1308.*scoring\.overrun") as caught:
        read(tmp_path, files, night)
    assert caught.value.code == "scoring_overrun"
    assert len(read(tmp_path, files, night, overrun="trim").stages) == 1308
    assert len(read(tmp_path, files, night, overrun="keep").stages) == 1483


def test_unscored_epochs_past_the_end_are_no_overrun(tmp_path):
    scoring = rows(tmp_path, "0,60,W", "60,9000,?", night=recording(60))
    assert (letters(scoring), scoring.findings) == ("WW", [])


def test_no_scored_stage_is_none(tmp_path):
    assert rows(tmp_path, "0,60,?").stages is None
    assert rows(tmp_path, "5,1,spindle", night=recording(60)).stages is None


def test_a_stage_without_a_duration_lasts_until_the_next(tmp_path):
    scoring = rows(tmp_path, "0,,W", "60,0,N2", "70,5,Arousal", "150,,R", night=recording(240))
    assert letters(scoring) == "WW222RRR"
    assert "last_stage_extended" in codes(scoring)


def test_a_mark_for_every_epoch_lasts_one_epoch(tmp_path):
    marks = [f"{epoch * 30},,N2" for epoch in range(15) if epoch != 3]
    assert letters(rows(tmp_path, *marks, night=recording(510))) == "222?22222222222??"


def test_overlapping_stages_are_a_finding(tmp_path):
    assert "stage_overlap" in codes(rows(tmp_path, "0,60,W", "40,50,N2"))
    assert rows(tmp_path, "0,60,W", "0,60,W").findings == []
    remark = rows(tmp_path, "0,90,N2", "30,0,awake")
    assert (letters(remark), codes(remark)) == ("222", {"stage_overlap"})


def test_an_unknown_label_is_counted_with_the_setting(tmp_path):
    scoring = rows(tmp_path, "0,10,Unsure", "20,10,Unsure")
    assert "'Unsure' (2)" in message(scoring, "unknown_label")
    assert "scoring.labels" in message(scoring, "unknown_label")
    known = rows(tmp_path, "0,10,Unsure", profile={"Unsure": "hypopnea:50_percent"})
    assert (known.events[0].subtype, known.findings) == ("50_percent", [])


def test_the_same_content_twice_counts_once(tmp_path):
    scoring = read(tmp_path, SAME_NIGHT["csv"] | SAME_NIGHT["nsrr"])
    assert (letters(scoring), spans(scoring)) == ("WW22R", [("obstructive_apnea", 75.5, 12)])
    assert codes(scoring) == {"scoring_duplicated"}
    assert len(rows(tmp_path, "5,10,OA", "5,10,OA").events) == 1


def test_a_second_export_fills_in_what_the_first_lacks(tmp_path):
    detailed = "onset,duration,label,drop\n5.4,10.2,desat,4\n"
    scoring = read(tmp_path, {"a.csv": csv("5,10,desat"), "b.csv": detailed})
    assert [event.drop_percent for event in scoring.events] == [4]
    assert "desaturation_without_drop" in codes(rows(tmp_path, "5,10,desat"))


@pytest.mark.parametrize("other", ["0,30,N1", "75.5,12,Central Apnea", "80,12,OA"])
def test_files_that_contradict_each_other_are_refused(tmp_path, other):
    with pytest.raises(InputError, match=r"a\.csv and b\.csv") as caught:
        read(tmp_path, SAME_NIGHT["csv"] | {"b.csv": csv(other)})
    assert caught.value.code == "scoring_conflict"


def test_files_that_complete_each_other_are_joined_with_a_finding(tmp_path):
    files = {"a.csv": csv("0,30,W", "5,2,LM left"), "b.csv": csv("30,30,N1", "5,2,LM right")}
    scoring = read(tmp_path, files)
    assert (letters(scoring), codes(scoring)) == ("W1", {"scoring_merged"})
    assert [event.side for event in scoring.events] == ["left", "right"]


def test_embedded_annotations_give_only_what_the_files_lack(tmp_path):
    embedded = [
        Annotation(0, 9000, "Sleep stage 3"),
        Annotation(3, None, "Lights off"),
        Annotation(10, 10, "Hypopnea"),
        Annotation(20, 5, "Arousal"),
        Annotation(1e300, 5, "Arousal"),
        Annotation(30, None, "4"),
    ]
    scoring = read(tmp_path, SAME_NIGHT["csv"], recording(150), embedded=embedded)
    assert (letters(scoring), scoring.lights_off_s) == ("WW22R", 3)
    assert spans(scoring) == [("arousal", 20, 5), ("obstructive_apnea", 75.5, 12)]
    assert letters(read(tmp_path, {}, recording(9000), embedded=embedded)) == "3" * 300


def test_an_embedded_remark_is_not_a_hypnogram(tmp_path):
    assert (
        read(tmp_path, {}, recording(600), embedded=[Annotation(0, None, "awake")]).stages is None
    )


def test_events_outside_the_recording_are_counted_and_many_are_refused(tmp_path):
    scoring = rows(tmp_path, "-20,5,OA", "0,0,OA", "59,10,OA", "60,10,OA", night=recording(60))
    assert [event.onset_s for event in scoring.events] == [0, 59]
    assert "2 of 4" in message(scoring, "events_outside_recording")
    in_milliseconds = [f"{second}000,10,OA" for second in range(1, 11)]
    with pytest.raises(InputError, match="in seconds"):
        rows(tmp_path, *in_milliseconds, night=recording(60))


def test_a_position_lasts_until_the_next(tmp_path):
    marks = ("-90,0,Prone", "-20,0,Supine", "100,1,Position - Left", "200,50,Upright")
    scoring = rows(tmp_path, *marks, night=recording(300))
    assert [(event.subtype, event.onset_s, event.duration_s) for event in scoring.events] == [
        ("supine", 0, 100),
        ("left", 100, 100),
        ("upright", 200, 50),
    ]


@pytest.mark.parametrize(
    ("marks", "expected"),
    [
        (["10,0,Lights off", "200,0,Lights on", "220,0,Lights off", "550,0,Lights on"], (10, 550)),
        (["0,0,Lights on", "10,30,Lights off"], (10, None)),
        (["10,0,Lights off", "200,0,Lights on", "220,0,Lights off"], (10, None)),
        (["200,0,Lights on", "220,0,Lights off", "550,0,Lights on"], (None, 550)),
        (["10,540,Lights off"], (10, 550)),
        (["0,90,Lights on", "520,80,Lights on"], (90, 520)),
    ],
)
def test_lights_are_the_evenings_off_and_the_mornings_on(tmp_path, marks, expected):
    assert lights(rows(tmp_path, "0,120,W", "120,390,N2", "510,90,W", *marks)) == expected


def test_lunas_lit_epochs_give_lights_at_the_two_ends_only(tmp_path):
    scoring = read(tmp_path, {"a.eannot": "L\nL\nW\nN2\nL\nN2\nL\nL\n"})
    assert (letters(scoring), lights(scoring)) == ("??W2?2??", (60, 180))
    assert lights(read(tmp_path, {"a.eannot": "W\nL\nN2\n"})) == (None, None)


def test_an_overrun_of_a_file_that_is_cut_short_names_that_cause(tmp_path):
    night = replace(recording(60), n_records_declared=300)
    with pytest.raises(InputError, match="cut short, with 60 of its 300 records") as caught:
        rows(tmp_path, "0,300,N2", night=night)
    assert caught.value.code == "scoring_overrun"


@pytest.mark.parametrize(("n_epochs", "is_suspect"), [(2, False), (4, True), (7, False)])
def test_a_hypnogram_as_long_as_the_recording_less_its_gaps_is_suspect(
    tmp_path, n_epochs, is_suspect
):
    night = replace(recording(120), segments=(Segment(0, 0, 60), Segment(150, 60, 60)))
    scoring = read(tmp_path, {"a.eannot": "N2\n" * n_epochs}, night)
    assert ("scoring_may_skip_gaps" in codes(scoring)) == is_suspect


def test_a_stage_does_not_run_on_through_an_unknown_one(tmp_path):
    lines = "0,,W", "30,,N2", "47,,Door", "90,,Tiefschlaf", "150,,R"
    assert letters(rows(tmp_path, *lines, night=recording(180))) == "W22??R"
