import gzip
import os
from datetime import date

import pytest

from cohort.errors import InputError
from cohort.formats.edf import read_recording
from tests.edf_bytes import Channel, edf_bytes, ramp


@pytest.fixture
def read(tmp_path):
    def read_bytes(data, name="night.edf"):
        (tmp_path / name).write_bytes(data)
        recording, findings = read_recording(tmp_path / name)
        return recording, [finding.code for finding in findings]

    return read_bytes


def test_a_sound_header_has_no_findings(read):
    channels = [ramp("C4-M1", 200, prefilter="HP:0.3Hz"), ramp("SpO2", 1, unit="%")]
    recording, codes = read(edf_bytes(channels, record_duration_s=2))
    eeg, oximeter = recording.signals
    assert (eeg.label, eeg.unit, eeg.prefilter) == ("C4-M1", "uV", "HP:0.3Hz")
    assert (eeg.rate_hz, eeg.n_samples, oximeter.rate_hz, oximeter.n_samples) == (100, 600, 0.5, 3)
    assert (eeg.gain, eeg.offset) == pytest.approx((0.1, 0), abs=1e-9)
    assert (recording.start_date, recording.start_clock_s) == (date(2011, 3, 2), 81_000)
    assert (recording.duration_s, codes) == (6, [])


def test_a_whole_rate_is_exact_whatever_the_record_duration(read):
    recording, _ = read(edf_bytes([ramp(samples_per_record=7)], record_duration_s=0.07))
    assert recording.signals[0].rate_hz == 100


@pytest.mark.parametrize(
    ("fields", "n_cut", "n_records", "declared", "codes"),
    [
        ({}, 1, 2, 3, ["truncated_file"]),
        ({}, 20, 2, 3, ["truncated_file"]),
        ({"n_records": 99_999_999}, 0, 3, 99_999_999, ["truncated_file"]),
        ({"n_records": -1}, 0, 3, None, ["record_count_unknown"]),
        ({"n_records": ""}, 5, 2, None, ["record_count_unknown", "truncated_file"]),
        ({"n_records": 0}, 0, 3, 0, ["extra_records"]),
        ({"n_records": 2}, 5, 2, 2, ["trailing_bytes"]),
    ],
)
def test_whole_records_are_kept_and_both_counts_reported(
    read, fields, n_cut, n_records, declared, codes
):
    data = edf_bytes([ramp()], **fields)
    recording, found = read(data[: len(data) - n_cut])
    assert (recording.n_records, recording.n_records_declared) == (n_records, declared)
    assert found == codes


def test_a_wrong_record_length_is_not_passed_off_as_a_cut_file(read):
    _, codes = read(edf_bytes([ramp(n_records=100, declared_samples_per_record=11)]))
    assert "record_size_suspect" in codes


@pytest.mark.parametrize(
    "fields",
    [
        {"physical_min": 5, "physical_max": 5},
        {"digital_min": 0, "digital_max": 0},
        {"physical_max": ""},
        {"physical_max": "nan"},
        {"physical_max": "1e999"},
        {"physical_max": "1e300"},
        {"digital_max": "1_000"},
    ],
)
def test_a_channel_with_no_scale_costs_only_itself(read, fields):
    recording, codes = read(edf_bytes([ramp("bad", **fields), ramp("good")]))
    assert [signal.gain for signal in recording.signals] == [None, pytest.approx(0.1)]
    assert codes == ["no_scale"]


@pytest.mark.parametrize("limits", [(1, -1, -100, 100), (-1, 1, 100, -100)])
def test_reversed_limits_are_a_negative_gain(read, limits):
    recording, codes = read(edf_bytes([Channel("Flow", [0], 1, "", *limits)]))
    signal = recording.signals[0]
    assert (signal.gain, signal.digital_min, signal.digital_max) == (-0.01, -100, 100)
    assert codes == ["negative_gain"]


def test_a_range_beyond_16_bits_keeps_its_scale_and_clips_at_16_bits(read):
    recording, codes = read(edf_bytes([Channel("O1", [0], 1, "uV", -700, 300, -70_000, 30_000)]))
    signal = recording.signals[0]
    assert (signal.gain, signal.digital_min, signal.digital_max) == (0.01, -32_768, 30_000)
    assert codes == ["digital_range_too_wide"]


def test_numbers_may_have_decimal_commas_and_nul_padding(read):
    channel = Channel("C4", [0], 1, b"uV\0junk", "-0,5", b"0.5\0\0\0", "-50.0", "+5e1")
    recording, codes = read(edf_bytes([channel], record_duration_s="0,5"))
    signal = recording.signals[0]
    assert (signal.unit, signal.gain, signal.rate_hz, codes) == ("uV", 0.01, 2, ["decimal_comma"])


@pytest.mark.parametrize(
    ("raw", "unit", "codes"),
    [
        (b"\xc2\xb5V", "µV", []),
        (b"\xb5V", "µV", ["text_not_utf8"]),
        (b"\xe6V", "µV", ["text_not_utf8"]),
        (b"\x83\xcaV", "µV", ["text_not_utf8"]),
        (b"mV", "mV", []),
        (b"", "", []),
        (b"?V", "?V", []),
    ],
)
def test_units_are_decoded_and_never_guessed(read, raw, unit, codes):
    recording, found = read(edf_bytes([ramp(unit=raw)]))
    assert (recording.signals[0].unit, found) == (unit, codes)


def test_channels_that_share_a_label_are_told_apart_by_position(read):
    recording, codes = read(edf_bytes([ramp("-"), ramp("C4"), ramp("-")]))
    assert [(each.index, each.label) for each in recording.signals] == [
        (0, "-"),
        (1, "C4"),
        (2, "-"),
    ]
    assert codes == ["duplicate_label"]


def test_a_channel_with_no_samples_is_skipped(read):
    recording, codes = read(edf_bytes([Channel("off", [], 0), ramp("C4")]))
    assert ([signal.label for signal in recording.signals], codes) == (["C4"], ["signal_skipped"])


@pytest.mark.parametrize(
    ("field", "clock_s"),
    [
        ("22:30:05", 81_005),
        ("7.5.3", 25_503),
        (" 7. 5. 3", 25_503),
        ("22.30.60", 81_060),
        ("23.59.60", 0),
        ("22.30.61", None),
        ("22.60.00", None),
        ("24.00.00", None),
        ("", None),
    ],
)
def test_a_start_time_is_clear_or_null(read, field, clock_s):
    recording, codes = read(edf_bytes([ramp()], start_time=field))
    assert recording.start_clock_s == clock_s
    assert codes == (["bad_start_time"] if clock_s is None else [])


@pytest.mark.parametrize(
    ("field", "recording_field", "expected", "codes"),
    [
        ("31.12.84", "", date(2084, 12, 31), []),
        ("02/01/85", "", date(1985, 1, 2), []),
        ("24.04.79", "Startdate 24-APR-1979 X X X", date(1979, 4, 24), []),
        ("24.04.yy", "Startdate 24-APR-2090 X X X", date(2090, 4, 24), []),
        ("01.01.85", "", None, []),
        ("00.00.00", "", None, ["bad_start_date"]),
        ("30.02.11", "", None, ["bad_start_date"]),
        ("04.05.11", "Startdate 05-APR-2011 X X X", None, ["bad_start_date"]),
    ],
)
def test_a_start_date_is_clear_or_null_and_never_costs_the_time(
    read, field, recording_field, expected, codes
):
    recording, found = read(edf_bytes([ramp()], start_date=field, recording=recording_field))
    assert (recording.start_date, recording.start_clock_s, found) == (expected, 81_000, codes)


def test_the_file_size_settles_a_wrong_header_length(read):
    recording, codes = read(edf_bytes([ramp()], header_bytes=256))
    assert (recording.n_records, codes) == (3, ["bad_header_length"])
    data = edf_bytes([ramp()], header_bytes=514)
    recording, codes = read(data[:512] + b"\r\n" + data[512:])
    assert (recording.n_records, codes) == (3, ["bad_header_length"])


@pytest.mark.parametrize("name", ["night.EDF.GZ", "night.edf"])
def test_gzip_is_told_by_content_and_its_body_is_not_read(read, name):
    data = edf_bytes([ramp(samples_per_record=30_000)])
    packed = bytearray(gzip.compress(data))
    packed[-5000:-8] = bytes(4992)
    assert read(packed, name) == read(data)


def test_a_gzipped_file_with_no_record_count_is_measured_by_its_trailer(read):
    recording, _ = read(gzip.compress(edf_bytes([ramp()], n_records=-1)))
    assert recording.n_records == 3


REFUSED = {
    "empty": (b"", "not_edf"),
    "web page": (b"<html>" + b" " * 500, "not_edf"),
    "cut in the fixed header": (edf_bytes([ramp()])[:100], "bad_header"),
    "cut in the signal header": (edf_bytes([ramp()])[:300], "bad_header"),
    "cut in the first record": (edf_bytes([ramp()])[:520], "no_records"),
    "no signals": (edf_bytes([ramp()], n_signals=0), "bad_header"),
    "9999 signals": (edf_bytes([ramp()], n_signals=9999), "over_limit"),
    "no duration": (edf_bytes([ramp()], record_duration_s=0), "bad_header"),
    "negative duration": (edf_bytes([ramp()], record_duration_s=-1), "bad_header"),
    "years long": (edf_bytes([ramp()], record_duration_s=99_999_999), "over_limit"),
    "gigahertz": (edf_bytes([ramp()], record_duration_s="1e-8"), "over_limit"),
    "negative samples": (edf_bytes([ramp(declared_samples_per_record=-10)]), "bad_header"),
    "both widths": (edf_bytes([ramp()], reserved="24BIT"), "bad_header"),
    "no length fits": (edf_bytes([ramp()], header_bytes=768) + b"x", "bad_header"),
    "not gzip after all": (b"\x1f\x8b" + bytes(600), "bad_gzip"),
    "claims a terabyte": (
        gzip.compress(edf_bytes([ramp(declared_samples_per_record=999_999)], n_records=999_999)),
        "over_limit",
    ),
}


@pytest.mark.parametrize("case", REFUSED)
def test_an_unreadable_file_is_refused_by_name(read, case):
    data, code = REFUSED[case]
    with pytest.raises(InputError, match=r"night\.edf") as caught:
        read(data)
    assert caught.value.code == code


@pytest.mark.parametrize("make", [lambda path: None, os.mkdir, os.mkfifo])
def test_what_is_not_a_file_is_refused(tmp_path, make):
    make(tmp_path / "night.edf")
    with pytest.raises(InputError, match=r"night\.edf"):
        read_recording(tmp_path / "night.edf")


def test_a_shifted_header_does_not_put_the_patient_in_the_message(read):
    data = edf_bytes([ramp()], patient="Smith " * 13)
    with pytest.raises(InputError) as caught:
        read(data[:8] + b"Smith " * 50 + data[8:])
    assert "Smi" not in str(caught.value)
