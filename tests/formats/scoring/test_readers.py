from collections import Counter
from datetime import date, datetime

import numpy as np
import pyedflib
import pytest

from cohort.errors import InputError
from cohort.formats.scoring import looks_like_scoring
from tests.scoring_support import (
    SAME_NIGHT,
    codes,
    csv,
    letters,
    message,
    nsrr,
    read,
    read_paths,
    recording,
    spans,
)

STAGES_HEADER = "Start Time,Duration (seconds),Event\n"


def refusal(folder, files, night=None, **settings):
    with pytest.raises(InputError) as caught:
        read(folder, files, night, **settings)
    return f"{caught.value.code}: {caught.value}"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("form", SAME_NIGHT)
def test_every_format_gives_the_same_night(tmp_path, form, encoding):
    files = {
        name: text.replace("\n", "\r\n").encode(encoding) for name, text in SAME_NIGHT[form].items()
    }
    scoring = read(tmp_path, files, recording(150))
    assert letters(scoring) == "WW22R"
    assert spans(scoring) == [("obstructive_apnea", 75.5, 12)]
    assert scoring.findings == []
    assert all(looks_like_scoring(tmp_path / name) for name in files)


@pytest.mark.parametrize("form", ["wsc_gamma", "wsc_twin", "stages"])
def test_a_cohorts_own_start_places_clock_times_without_signals(tmp_path, form):
    scoring = read(tmp_path, SAME_NIGHT[form])
    assert (letters(scoring), spans(scoring)) == ("WW22R", [("obstructive_apnea", 75.5, 12)])


@pytest.mark.parametrize("night", [None, recording(150, start=None)])
def test_clock_times_need_a_start(tmp_path, night):
    text = refusal(tmp_path, SAME_NIGHT["clock_table"], night)
    assert text.startswith("scoring_needs_start: a.csv, line 2")


def test_a_clock_time_just_before_the_start_is_not_the_next_day(tmp_path):
    files = {"a.csv": "clock_time,label\n23:58:00,Lights off\n00:01:00,Lights on\n"}
    scoring = read(tmp_path, files, recording(150))
    assert (scoring.lights_off_s, scoring.lights_on_s) == (-60, 120)


def test_clock_times_in_a_long_recording_follow_their_order(tmp_path):
    files = {"a.annot": "OA 23:00:00 +10\nOA 12:00:00 +10\nOA 23:00:00 +10\n"}
    scoring = read(tmp_path, files, recording(48 * 3600, "22:00:00"))
    assert [event.onset_s / 3600 for event in scoring.events] == [1, 14, 25]


def test_elapsed_and_clock_times_are_told_apart_or_refused(tmp_path):
    night = recording(8 * 3600, "22:00:00")

    def onset_s(header, time):
        files = {"a.csv": f"{header},duration,label\n{time},00:00:10,OA\n"}
        return read(tmp_path, files, night).events[0].onset_s

    assert onset_s("onset", "23:00:00") == 3600
    assert onset_s("onset", "07:00:00") == 7 * 3600
    assert onset_s("elapsed", "01:00:00") == 3600
    assert onset_s("Clock time", "01:00:00") == 3 * 3600
    with pytest.raises(InputError, match="clock_time or elapsed"):
        onset_s("onset", "01:00:00")


@pytest.mark.parametrize(
    "text",
    [
        "Onset (ms),Duration (ms),Stage\n0,30000,W\n30000,60000,N2\n",
        "onset_min,duration_min,label\n0,0.5,W\n0.5,1,N2\n",
        "start,stop,label\n0,30,W\n30,90,N2\n",
        "epoch,stage\n0,W\n1,N2\n2,N2\n",
        "Epoch,Sleep Stage\n1,W\n2,N2\n3,N2\n",
        "epoch,stage,event\n1,W,\n2,N2,Arousal\n3,N2,\n",
        "stage\nW\nN2\nN2\n",
    ],
)
def test_other_shapes_of_table(tmp_path, text):
    assert letters(read(tmp_path, {"a.csv": text})) == "W22"


def test_the_stage_beside_an_event_is_not_a_hypnogram(tmp_path):
    scoring = read(tmp_path, {"a.csv": "onset,duration,event,stage\n0,20,OA,N2\n90,25,OA,N3\n"})
    assert (letters(scoring), len(scoring.events)) == (None, 2)


@pytest.mark.parametrize(
    ("text", "hint"),
    [
        ("onset,duraton,label\n0,10,OA\n", "no column 'duration'"),
        ("0,30,W\n30,30,N2\n", "no header"),
        (csv("0,30,W", "3O,30,N2"), "line 3"),
        (csv("0,-30,W", "30,-30,N2"), "negative"),
        (csv("0,30,W", "30,1e12,N2"), "scoring_limit: a.csv, line 3"),
        ("night_id,onset,duration,label\na,0,30,W\nb,0,30,W\n", "more than one night_id"),
    ],
)
def test_a_table_that_could_be_misread_is_refused(tmp_path, text, hint):
    assert hint in refusal(tmp_path, {"a.csv": text})


def test_bare_numbers_come_from_the_format_or_a_setting(tmp_path):
    files = {"a.eannot": "0\n3\n4\n"}
    assert "scoring.stage_codes" in refusal(tmp_path, files)
    assert letters(read(tmp_path, files, stage_codes="rk")) == "W33"
    assert letters(read(tmp_path, files, stage_codes="aasm")) == "W3R"
    assert letters(read(tmp_path, files, labels={"0": "N3", "3": "N1", "4": "REM"})) == "31R"
    assert "stage 5" in refusal(tmp_path, {"a.eannot": "0\n4\n5\n"}, stage_codes="aasm")
    assert letters(read(tmp_path, {"a.stg.txt": "1\t4\n2\t7\n3\t5"}, stage_codes="aasm")) == "3?R"


def test_epochs_of_20_s_are_mapped_by_time(tmp_path):
    assert letters(read(tmp_path, {"a.eannot": "W\nN1\nN2\nR\nR\nN3"}, epoch_s=20)) == "W2R3"


def test_a_line_that_may_shift_the_epochs_is_settled_by_the_recording_or_refused(tmp_path):
    files = {"a.eannot": "W\nN1\n\nN2\n\n"}
    assert letters(read(tmp_path, files, recording(90))) == "W12"
    assert letters(read(tmp_path, files, recording(120))) == "W1?2"
    assert "line 3 is empty" in refusal(tmp_path, files)
    assert "title" in refusal(tmp_path, {"a.eannot": "Night 7\nW\nN1\n"})
    assert letters(read(tmp_path, {"a.eannot": "# note\nstage\nW\nN9\nN1\n"})) == "W?1"


@pytest.mark.parametrize(
    "files",
    [
        {"a.annot": "# desat | text | min[num] drop[num]\ndesat\t.\tSpO2\t9\t+20\t92.1|3\n"},
        {"a.annot": "desat\t.\tSpO2\t9\t29\tSpO2Baseline=95.1;SpO2Nadir=92.1\n"},
        {"a.sco.txt": "1\t0\t0\t0\tSaO2\t0\t23:59:09\t92.1\t3\t20\n"},
        {"a.allscore.txt": "23:59:09.00\tDESATURATION - DUR: 20.0 SEC. - MIN 92.1 % - DROP 3.0 %"},
        {"a.csv": "onset,duration,label,nadir,drop\n9,20,desat,92.1,3\n"},
        {
            "a.xml": nsrr(
                ("SpO2 desaturation", 9, 20, "<SpO2Nadir>92.1</SpO2Nadir><SpO2Baseline>95.1")
            ).replace("95.1", "95.1</SpO2Baseline>")
        },
    ],
)
def test_a_drop_of_three_is_exactly_three(tmp_path, files):
    scoring = read(tmp_path, files, recording(60))
    assert spans(scoring) == [("desaturation", 9, 20)]
    assert (scoring.events[0].nadir_percent, scoring.events[0].drop_percent) == (92.1, 3)


def test_malformed_stages_rows_are_counted(tmp_path):
    rows = "23:59:00,30,Wake\n23:59:10,0,Snoring, loud\nbroken\n23:59:30,2592000,Stage2\n"
    scoring = read(tmp_path, {"a.csv": STAGES_HEADER + rows}, recording(60))
    assert letters(scoring) == "W2"
    assert "line 4" in message(scoring, "scoring_rows_skipped")
    assert "'Snoring, loud' (1)" in message(scoring, "unknown_label")


def test_a_wsc_log_gives_lights_and_its_remarks_are_not_scoring(tmp_path):
    log = "23:59:00\tRecording Started\n23:59:20 1\tLights Out\n00:00:10\tawake\n"
    scoring = read(tmp_path, SAME_NIGHT["wsc_gamma"] | {"a.log.txt": log}, recording(150))
    assert (letters(scoring), scoring.lights_off_s) == ("WW22R", 20)


def test_a_wsc_event_with_a_negative_duration_is_kept(tmp_path):
    files = {"a.sco.txt": "1\t0\t0\t0\tHypopnea\t0\t23:59:09\t90\t4\t-20\n"}
    scoring = read(tmp_path, files, recording(60))
    assert (spans(scoring), codes(scoring)) == ([("hypopnea", 9, 0)], {"negative_duration"})


def test_a_profiles_text_format_does_not_claim_a_further_scoring(tmp_path):
    for format in ("wsc", "stages"):
        assert letters(read(tmp_path, {"a.b.eannot": "W\n"}, format=format)) == "W"
        assert letters(read(tmp_path, {"a.b.csv": csv("0,30,W")}, format=format)) == "W"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_xml_entities_are_refused(tmp_path, encoding):
    text = '<!DOCTYPE a [<!ENTITY w "Wake|0">]>' + nsrr(("&w;", 0, 30))
    assert "entities" in refusal(tmp_path, {"a.xml": text.encode(encoding)})


@pytest.mark.parametrize(
    ("text", "hint"),
    [
        pytest.param("<a>" * 33 + "</a>" * 33, "scoring_limit", id="depth"),
        pytest.param("<a>" + "<b/>" * 1_000_000 + "</a>", "scoring_limit", id="tags"),
        pytest.param("<Study/>", "root element", id="root"),
        pytest.param(nsrr(("Wake|0", 0, 30))[:-9], "cut short", id="truncated"),
    ],
)
def test_xml_that_is_not_a_nights_scoring_is_refused(tmp_path, text, hint):
    assert hint in refusal(tmp_path, {"a.xml": text})


def test_a_file_past_the_size_limit_is_refused_unread(tmp_path):
    with (tmp_path / "a.eannot").open("wb") as file:
        file.truncate(33 * 2**20)
    with pytest.raises(InputError, match="32 MB"):
        read_paths([tmp_path / "a.eannot"])


def test_xml_is_decoded_as_it_declares(tmp_path):
    text = '<?xml version="1.0" encoding="windows-1251"?>' + nsrr(("Апноэ", 0, 10))
    scoring = read(tmp_path, {"a.xml": text.encode("cp1251")}, labels={"апноэ": "apnea"})
    assert (spans(scoring), scoring.findings) == ([("apnea", 0, 10)], [])


def test_an_nsrr_note_counts_only_when_a_setting_names_it(tmp_path):
    files = {"a.xml": nsrr(("Technician Notes", 5, 10, "<Notes>Hypopnea</Notes>"))}
    assert spans(read(tmp_path, files)) == [("other", 5, 10)]
    assert spans(read(tmp_path, files, labels={"Hypopnea": "hypopnea"})) == [("hypopnea", 5, 10)]


@pytest.mark.parametrize(
    ("start", "recorded_on", "expected", "code"),
    [
        ("2020-03-01 23:59:00", date(2020, 3, 1), "W2???", "scoring_ends_early"),
        ("2020-03-02 00:00:30", date(2020, 3, 1), "???W2", "scoring_shifted"),
        ("1985-01-01 00:00:30", date(1985, 1, 1), "???W2", "scoring_shifted"),
        ("1985-01-01 00:00:00", None, "W2???", "scoring_start_differs"),
        ("2024-07-07 00:00:30", date(2020, 3, 1), "W2???", "scoring_start_differs"),
    ],
)
def test_an_annotation_edf_is_aligned_by_a_plausible_start(
    tmp_path, start, recorded_on, expected, code
):
    with pyedflib.EdfWriter(str(tmp_path / "a.edf"), 0) as writer:
        writer.setStartdatetime(datetime.fromisoformat(start))
        writer.writeAnnotation(0, 30, "Sleep stage W")
        writer.writeAnnotation(30, 30, "Sleep stage 2")
    scoring = read_paths([tmp_path / "a.edf"], recording(150, start_date=recorded_on))
    assert letters(scoring) == expected
    assert code in codes(scoring)


@pytest.mark.parametrize(
    "content",
    [
        b"night_id,age,sex\na,50,F\n",
        b"subject_id,time,stage\na,12,2\n",
        b"mesaid,line,linetime,offwrist,activity,marker,wake\n1,1,23:30:00,0,4,0,0\n",
        b"Notes on this study\n",
        b"\x00\xff\x01binary",
        b"",
    ],
)
def test_other_tables_do_not_look_like_scoring(tmp_path, content):
    (tmp_path / "a.csv").write_bytes(content)
    assert not looks_like_scoring(tmp_path / "a.csv")
    assert not looks_like_scoring(tmp_path / "absent.csv")


@pytest.mark.parametrize(
    ("name", "minutes", "counts"),
    [
        ("learn-nsrr01", [54.5, 261.5, 8.5, 119], [361, 37, 0, 194]),
        ("learn-nsrr03", [26, 187.5, 10.5, 0], [181, 163, 1, 282]),
    ],
)
def test_real_profusion_files_give_the_published_values(real_data, name, minutes, counts):
    scoring = read_paths([real_data / "profusion" / f"{name}.xml"])
    found = Counter(event.type for event in scoring.events)
    assert len(scoring.stages) == 1364
    assert (np.bincount(scoring.stages, minlength=5)[1:] / 2).tolist() == minutes
    types = ("hypopnea", "obstructive_apnea", "central_apnea", "arousal")
    assert [found[name] for name in types] == counts
    assert scoring.findings == []


def test_the_real_sleep_edf_hypnogram_agrees_with_pyedflib(real_data):
    path = real_data / "edf" / "SC4001EC-Hypnogram.edf"
    with pyedflib.EdfReader(str(path)) as reader:
        _, durations_s, labels = reader.readAnnotations()
    runs = zip(labels, durations_s, strict=True)
    expected = "".join(label[-1] * int(length_s / 30) for label, length_s in runs).replace("4", "3")
    assert letters(read_paths([path])) == expected
    # The last "?" runs 6,900 s past the signals, which is no overrun.
    night = recording(79_500, "16:13:00", date(1989, 4, 24))
    assert letters(read_paths([path], night)) == expected[:2650]


def test_real_text_scorings_have_only_known_labels(real_data):
    paths = [*real_data.glob("eeg/*.csv"), *sorted(real_data.glob("scorers/*"))[:25]]
    for path in paths:
        assert looks_like_scoring(path)
        assert all(finding.severity == "info" for finding in read_paths([path]).findings)
    assert len(read_paths([real_data / "breathing" / "cpap1.device.csv"]).events) == 79
    assert not any(map(looks_like_scoring, real_data.glob("actiware/*")))
