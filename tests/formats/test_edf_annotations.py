from datetime import date

import pytest

from cohort.errors import InputError
from cohort.formats import edf_annotations
from cohort.formats.edf import read_annotations, read_recording
from cohort.formats.recording import Annotation
from tests.edf_bytes import Channel, ramp, tal, write_edf


@pytest.fixture
def parse(tmp_path):
    def parse_record(raw):
        path = write_edf(tmp_path / "a.edf", annotation_records=[raw], record_duration_s=0)
        annotations, findings = read_annotations(path)
        marks = [(each.onset_s, each.duration_s, each.label) for each in annotations]
        return marks, [finding.code for finding in findings]

    return parse_record


def test_a_plain_edf_has_no_annotations(tmp_path):
    assert read_annotations(write_edf(tmp_path / "a.edf", [ramp()])) == ([], [])


def test_one_list_may_hold_several_texts_and_time_keeping_is_left_out(parse):
    raw = tal(0, None, "", "Start") + tal(180, 25.5, "Apnea", "Snore") + tal(-2, 0, "Before")
    assert parse(raw) == (
        [(-2, 0, "Before"), (0, None, "Start"), (180, 25.5, "Apnea"), (180, 25.5, "Snore")],
        [],
    )


def test_a_first_list_with_text_is_an_annotation_and_not_the_start(parse):
    assert parse(tal(0.5, 30, "W") + tal(30.5, 30, "N1"))[0] == [(0.5, 30, "W"), (30.5, 30, "N1")]


def test_a_sub_second_start_moves_the_clock_and_the_onsets(tmp_path):
    records = [tal(0.75) + tal(2, None, "Spike"), tal(1.75), tal(2.75)]
    path = write_edf(tmp_path / "a.edf", [ramp()], annotation_records=records)
    assert read_annotations(path) == ([Annotation(1.25, None, "Spike")], [])
    assert read_recording(path)[0].start_clock_s == 81_000.75


def test_a_late_first_record_may_start_on_the_next_day(tmp_path):
    path = write_edf(tmp_path / "a.edf", [ramp()], record_onsets_s=[7200, 7201, 7202])
    recording, _ = read_recording(path)
    assert (recording.start_date, recording.start_clock_s) == (date(2011, 3, 3), 1800)


def test_a_cpap_event_file_has_point_events_and_no_signals(tmp_path):
    records = [tal(0) + tal(0, 0, "Recording starts"), tal(0) + tal(4000, 0, "Hypopnea")]
    path = write_edf(
        tmp_path / "EVE.edf",
        [Channel("Crc16", [1, 2], 1)],
        annotation_records=records,
        record_duration_s=0,
        reserved="EDF+D",
    )
    recording, _ = read_recording(path)
    assert (recording.signals, recording.duration_s) == ((), 0)
    assert read_annotations(path)[0][1] == Annotation(4000, 0, "Hypopnea")


def test_text_is_utf8_or_else_latin1(parse):
    raw = tal(0) + tal(1, None, "仰卧") + tal(2, None, b"R\xe9veil")
    assert parse(raw) == ([(1, None, "仰卧"), (2, None, "Réveil")], ["annotation_not_utf8"])


def test_a_channel_named_in_the_text_is_split_off(tmp_path):
    path = write_edf(tmp_path / "a.edf", annotations=[(3, 1, "Spindle@@EEG C4")])
    assert read_annotations(path)[0] == [Annotation(3, 1, "Spindle", "EEG C4")]


def test_lists_with_no_nul_between_them_are_split(parse):
    raw = b"+0.000000\x14\x14+1.140000\x14A1+A2 OFF\x14+2\x153\x14Move\x14"
    assert parse(raw) == ([(1.14, None, "A1+A2 OFF"), (2, 3, "Move")], ["annotation_unterminated"])


def test_a_text_that_looks_like_a_time_stays_a_text(parse):
    raw = tal(0) + tal(9, None, "CPAP", "+5")
    assert parse(raw) == ([(9, None, "CPAP"), (9, None, "+5")], [])


@pytest.mark.parametrize(
    "bad", [b"+x\x14A\x14", b"+1\x15-3\x14A\x14", b"+1e99\x14A\x14", b"+nan\x14A\x14", b"junk"]
)
def test_an_annotation_with_no_readable_time_is_counted_and_costs_only_itself(parse, bad):
    raw = tal(0) + bad + b"\0" + tal(5, None, "B")
    assert parse(raw) == ([(5, None, "B")], ["bad_annotation"])


def test_a_cut_file_gives_the_annotations_of_its_whole_records(tmp_path):
    records = [tal(0) + tal(1, None, "A"), tal(0) + tal(2, None, "B")]
    path = write_edf(tmp_path / "a.edf", annotation_records=records, record_duration_s=0)
    path.write_bytes(path.read_bytes()[:-3])
    annotations, findings = read_annotations(path)
    assert (annotations, findings[0].code) == ([Annotation(1, None, "A")], "truncated_file")


def test_annotations_are_read_up_to_the_limit_and_refused_past_it(parse, monkeypatch):
    monkeypatch.setattr(edf_annotations, "MAX_ANNOTATIONS", 5)
    assert len(parse(tal(1, None, "A") * 5)[0]) == 5
    with pytest.raises(InputError, match="too many annotations"):
        parse(tal(1, None, "A") * 6)
