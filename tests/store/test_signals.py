import gzip
import json
import shutil
import tracemalloc

import numpy as np
import pytest
import zarr
from numpy.testing import assert_allclose, assert_array_equal

from cohort.errors import InputError
from cohort.formats import edf_limits, edf_records
from cohort.formats.edf import read_recording
from cohort.formats.recording import Annotation, Segment
from cohort.store import signals
from cohort.store.signals import SignalStore, expected_store_files, write_store
from tests.edf_bytes import Channel, edf_bytes, ramp, tal

NAN = np.nan
UNIT_SCALE = {"physical_min": -32768, "physical_max": 32767}
HALF_HOUR = edf_bytes([ramp("A", 10, 1800), ramp("B", 10, 1800)], annotations=[(1, 2, "Snore")])


@pytest.fixture
def convert(tmp_path):
    def convert_bytes(data, name="night", stamp="stamp"):
        (tmp_path / "night.edf").write_bytes(data)
        write_store(tmp_path / "night.edf", tmp_path / f"{name}.zarr", stamp)
        return SignalStore(tmp_path / f"{name}.zarr")

    return convert_bytes


def codes(store):
    return [finding.code for finding in store.findings]


def files(store):
    return [path for path in store.path.rglob("*") if path.is_file()]


def flip_bit(path, position):
    data = bytearray(path.read_bytes())
    data[position] ^= 1
    path.write_bytes(data)


def test_a_store_needs_no_edf(convert, tmp_path):
    store = convert(HALF_HOUR)
    recording, _ = read_recording(tmp_path / "night.edf")
    (tmp_path / "night.edf").unlink()
    assert (store.recording, store.source_stamp, store.is_intact()) == (recording, "stamp", True)
    assert store.annotations == [Annotation(1, 2, "Snore")]
    assert_array_equal(store.read_digital(1), np.arange(18_000))


def test_plain_zarr_reads_native_rates_with_their_scales(convert):
    store = convert(edf_bytes([ramp("A", 10, 1300), ramp("B", 1, 1300), ramp("C", 10, 1300)]))
    arrays = dict(zarr.open(store.path, mode="r").arrays())
    assert set(arrays) == {"10hz", "1hz"}
    fast = arrays["10hz"]
    assert (fast.dtype, fast.chunks, fast.attrs["label"]) == (np.int16, (1, 6000), ["A", "C"])
    assert fast.attrs["gain"] == pytest.approx([0.1, 0.1])
    assert_array_equal(fast[:], [np.arange(13_000)] * 2)
    assert len(files(store)) == expected_store_files(store.recording) == 5


def test_very_many_rates_still_make_few_files(convert):
    store = convert(
        edf_bytes([ramp(f"S{n}", n, 700) for n in range(1, 41)], annotations=[(0, 0, "A")])
    )
    assert len(list(store.path.rglob("*"))) <= 24
    assert len(files(store)) == expected_store_files(store.recording) + 1
    group = zarr.open(store.path, mode="r")
    assert len(group.members()) == 8
    for index in range(40):
        name, row = store.location(index)
        expected = np.arange(700 * (index + 1))
        assert_array_equal(store.read_digital(index), expected)
        assert_array_equal(group[name][row, : expected.size], expected)


def test_bdf_keeps_all_24_bits(convert):
    samples = [-(2**23), -65_537, -1, 0, 255, 2**23 - 1]
    limits = (-(2**23), 2**23 - 1) * 2
    store = convert(edf_bytes([Channel("A", samples, 3, "uV", *limits)], bdf=True))
    assert store.read_digital(0).dtype == np.int32
    assert_array_equal(store.read_physical(0), samples)


@pytest.mark.parametrize(
    ("start_s", "stop_s", "first", "stop"),
    [(0.3, 0.7, 3, 7), (0.31, 0.71, 4, 8), (599, 1201, 5990, 12_010), (1799, 1e9, 17_990, 18_000)],
)
def test_a_window_holds_the_samples_from_its_start_up_to_its_stop(
    convert, start_s, stop_s, first, stop
):
    values = convert(HALF_HOUR).read_physical(0, start_s, stop_s, dtype=np.float32)
    assert values.dtype == np.float32
    assert_allclose(values, np.arange(first, stop) / 10, rtol=1e-6)


def test_a_window_past_the_end_is_empty_and_one_before_the_start_is_refused(convert):
    store = convert(HALF_HOUR)
    assert store.read_physical(0, 2000).size == store.read_digital(0, 20_000).size == 0
    with pytest.raises(ValueError, match="negative"):
        store.read_physical(0, -1)
    with pytest.raises(ValueError, match="negative"):
        store.read_digital(0, -1)


def test_a_channel_with_no_scale_has_integers_but_no_values(convert):
    store = convert(edf_bytes([ramp(physical_min=1, physical_max=1)]))
    assert_array_equal(store.read_digital(0), np.arange(30))
    assert_array_equal(store.read_physical(0), np.full(30, NAN))


def test_samples_outside_the_digital_range_are_kept_and_counted(convert):
    store = convert(edf_bytes([Channel("A", [-11, -10, 10, 12], 2, "uV", -1, 1, -10, 10)]))
    assert_allclose(store.read_physical(0), [-1.1, -1, 1, 1.2])
    assert codes(store) == ["samples_out_of_range"]
    assert "2 samples" in store.findings[0].message


def test_gaps_are_missing_time(convert):
    channel = ramp("A", 2, 3, **UNIT_SCALE)
    store = convert(edf_bytes([channel], record_onsets_s=[0.25, 1.25, 3.75]))
    assert store.recording.segments == (Segment(0, 0, 2), Segment(3.5, 2, 1))
    assert (store.recording.duration_s, codes(store)) == (4.5, ["recording_gaps"])
    assert_array_equal(store.read_digital(0), range(6))
    assert_array_equal(store.read_physical(0), [0, 1, 2, 3, NAN, NAN, NAN, 4, 5])
    assert_array_equal(store.read_physical(0, 2.5, 4), [NAN, NAN, 4])


@pytest.mark.parametrize(
    ("kind", "timestamps_s", "onsets_s", "expected"),
    [
        ("EDF+D", [0, 1.004, 1.996], [0], []),
        ("EDF+D", [0, 1.01, 2.01], [0, 1.01], ["recording_gaps"]),
        ("EDF+D", [0, None, 5], [0, 5], ["no_timestamps", "recording_gaps"]),
        ("EDF+C", [0, 1.2, 2.4], [0], []),
        ("EDF+C", [0, 1, 60], [0, 60], ["recording_gaps"]),
        ("EDF+C", [0, 0, 0], [0], ["bad_timestamps"]),
        ("EDF+C", [9, 1, 2], [0], ["bad_timestamps"]),
        ("EDF+C", [0, 1, 1e12], [0], ["bad_timestamps"]),
        ("EDF+C", [None, None, None], [0], ["no_timestamps"]),
    ],
)
def test_timestamps_place_records_unless_they_are_rounding_or_nonsense(
    convert, kind, timestamps_s, onsets_s, expected
):
    records = [b"" if time_s is None else tal(time_s) for time_s in timestamps_s]
    store = convert(edf_bytes([ramp("A", 100)], annotation_records=records, reserved=kind))
    assert [segment.onset_s for segment in store.recording.segments] == onsets_s
    assert (codes(store), store.recording.start_clock_s) == (expected, 81_000)


@pytest.mark.parametrize(
    ("onsets_s", "code"),
    [
        ([0, 5, 2], "bad_timestamps"),
        ([0, 1, 1], "bad_timestamps"),
        ([1e15, 2e15, 3e15], "bad_timestamps"),
        ([0, 1, 73 * 3600], "over_limit"),
    ],
)
def test_records_that_cannot_be_placed_are_refused_and_the_old_store_stays(
    convert, tmp_path, onsets_s, code
):
    old = convert(HALF_HOUR)
    with pytest.raises(InputError) as caught:
        convert(edf_bytes([ramp("A", 256)], record_onsets_s=onsets_s))
    assert caught.value.code == code
    old.check()
    assert {path.name for path in tmp_path.iterdir()} == {"night.edf", "night.zarr"}


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("n_cut", [0, 1, 900])
@pytest.mark.parametrize("bdf", [False, True])
def test_content_does_not_depend_on_block_size_or_compression(
    convert, monkeypatch, pack, n_cut, bdf
):
    channels = [ramp("A", 700, 4), ramp("B", 3, 4)]
    data = edf_bytes(channels, record_duration_s=700, annotations=[(1, 2, "A")], bdf=bdf)
    data = data[: len(data) - n_cut]
    whole = convert(data, "whole")
    monkeypatch.setattr(edf_records, "BLOCK_BYTES", 60)
    pieces = convert(pack(data), "pieces", stamp="another")
    pieces.check()
    assert pieces.content_digest == whole.content_digest
    assert_array_equal(pieces.read_digital(0), np.arange(2100 if n_cut else 2800))


@pytest.mark.parametrize("kept_bytes", [0, 100, 2**20])
@pytest.mark.parametrize("block_bytes", [60, 3000, 2**20])
@pytest.mark.parametrize(
    ("pack", "n_declared"), [(bytes, 4), (gzip.compress, 2), (gzip.compress, 9)]
)
@pytest.mark.parametrize(("n_cut", "bdf"), [(0, False), (900, False), (900, True)])
def test_a_store_made_and_opened_at_once_holds_and_gives_the_same(
    convert, tmp_path, monkeypatch, kept_bytes, block_bytes, pack, n_declared, n_cut, bdf
):
    channels = [ramp("A", 700, 4), ramp("B", 3, 4)]
    data = edf_bytes(channels, record_duration_s=700, n_records=n_declared, bdf=bdf)
    plain = convert(pack(data[: len(data) - n_cut]), "plain")
    monkeypatch.setattr(edf_records, "BLOCK_BYTES", block_bytes)
    monkeypatch.setattr(signals, "_KEPT_BYTES", kept_bytes)
    store = SignalStore.from_edf(tmp_path / "night.edf", tmp_path / "kept.zarr", "stamp")
    store.check()
    assert store.content_digest == plain.content_digest
    for index, per_record in enumerate((700, 3)):
        assert_array_equal(store.read_whole(index), np.arange(per_record * (3 if n_cut else 4)))
        assert not store.read_whole(index).flags.writeable


def test_only_a_signal_that_found_no_room_is_read_back(tmp_path, monkeypatch):
    (tmp_path / "night.edf").write_bytes(HALF_HOUR)
    monkeypatch.setattr(signals, "_KEPT_BYTES", 40_000)
    store = SignalStore.from_edf(tmp_path / "night.edf", tmp_path / "night.zarr", "")
    (store.path / "10hz" / "c.0.0").unlink()
    assert_array_equal(store.read_whole(0), np.arange(18_000))
    with pytest.raises(InputError, match="missing or damaged"):
        store.read_whole(1)


def test_a_cut_gzip_keeps_its_whole_records(convert):
    packed = gzip.compress(edf_bytes([ramp("A", 100, 100)]), compresslevel=0)
    store = convert(packed[: -8 - 250])
    assert codes(store) == ["truncated_file"]
    assert_array_equal(store.read_digital(0), np.arange(9800))


def test_a_gzip_that_fails_its_checksum_is_refused(convert):
    packed = bytearray(gzip.compress(HALF_HOUR, compresslevel=0))
    packed[-100] ^= 1
    with pytest.raises(InputError, match="gzip"):
        convert(packed)


def test_decompression_stops_at_the_limit_whatever_the_header_says(convert, monkeypatch):
    monkeypatch.setattr(edf_limits, "MAX_DECOMPRESSED_BYTES", 10_000)
    with pytest.raises(InputError, match="too many bytes"):
        convert(gzip.compress(edf_bytes([ramp()]) + bytes(20_001)))


@pytest.mark.parametrize("n_records", [1, 40_000])
def test_memory_does_not_grow_with_the_file_or_its_records(tmp_path, n_records):
    n_samples = 40_000_000
    channel = ramp(n_records=1, declared_samples_per_record=n_samples // n_records)
    header = edf_bytes([channel], n_records=n_records, record_duration_s=40_000 // n_records)[:512]
    with (tmp_path / "long.edf").open("wb") as file:
        file.write(header)
        file.truncate(512 + 2 * n_samples)
    tracemalloc.start()
    try:
        write_store(tmp_path / "long.edf", tmp_path / "long.zarr", "")
        _, peak_bytes = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak_bytes < 20e6


@pytest.mark.parametrize(
    "changed",
    [
        edf_bytes([Channel("C4-M1", [*range(29), 0], 10)]),
        edf_bytes([ramp(unit="mV")]),
        edf_bytes([ramp(physical_max=1)]),
        edf_bytes([ramp()], start_time="22.30.01"),
        edf_bytes([ramp()], annotations=[(0, 0, "A")]),
    ],
    ids=["sample", "unit", "scale", "start", "annotation"],
)
def test_the_digest_follows_the_content(convert, changed):
    assert convert(changed).content_digest != convert(edf_bytes([ramp()])).content_digest


def test_patient_and_recording_text_is_not_stored(convert):
    recording = "Startdate 02-MAR-2011 Smith Smith Smith"
    store = convert(edf_bytes([ramp()], patient="7 F 02-MAY-1951 Smith", recording=recording))
    assert not any(word in path.read_bytes() for path in files(store) for word in (b"Smi", b"MAY"))


def test_a_damaged_chunk_costs_only_its_own_ten_minutes(convert):
    store = convert(HALF_HOUR)
    flip_bit(store.path / "10hz" / "c.0.0", 20)
    assert_array_equal(store.read_digital(0, 6000), np.arange(6000, 18_000))
    with pytest.raises(InputError, match="checksum") as caught:
        store.read_physical(0, 599, 601)
    assert caught.value.code == "corrupt_store"


@pytest.mark.parametrize(
    "name", ["zarr.json", "10hz/zarr.json", "10hz/c.0.0", "annotations/zarr.json"]
)
@pytest.mark.parametrize(
    "damage",
    [
        lambda path: path.unlink(),
        lambda path: path.write_bytes(b"[]"),
        lambda path: flip_bit(path, -9),
    ],
    ids=["gone", "replaced", "flipped"],
)
def test_damage_to_any_file_is_a_corrupt_store(convert, name, damage):
    path = convert(HALF_HOUR).path
    damage(path / name)
    with pytest.raises(InputError) as caught:
        SignalStore(path).check()
    assert caught.value.code == "corrupt_store"


def test_a_missing_or_short_shard_is_not_intact_and_never_reads_as_zeros(convert):
    store = convert(HALF_HOUR)
    shard = store.path / "10hz" / "c.0.0"
    for damage in (lambda: shard.write_bytes(shard.read_bytes()[:-1]), shard.unlink):
        damage()
        assert not store.is_intact()
        with pytest.raises(InputError, match=r"c\.0\.0"):
            store.read_digital(0)


def test_a_shard_from_another_night_is_noticed(convert):
    ours = convert(edf_bytes([Channel("A", [1] * 10, 10)]), "ours")
    theirs = convert(edf_bytes([Channel("A", [2] * 10, 10)]), "theirs")
    shutil.copy(theirs.path / "10hz" / "c.0.0", ours.path / "10hz")
    with pytest.raises(InputError):
        ours.read_digital(0)


@pytest.mark.parametrize(
    ("key", "value", "code"),
    [("format_version", 2, "newer_format"), ("source_stamp", "edited", "corrupt_store")],
)
def test_a_newer_or_edited_store_is_refused(convert, key, value, code):
    path = convert(HALF_HOUR).path / "zarr.json"
    metadata = json.loads(path.read_text())
    metadata["attributes"][key] = value
    path.write_text(json.dumps(metadata))
    with pytest.raises(InputError) as caught:
        SignalStore(path.parent)
    assert caught.value.code == code


def test_the_gaps_of_a_slow_recording_are_limited_as_if_it_were_resampled(tmp_path):
    def with_gap(hours):
        path = tmp_path / "slow.edf"
        path.write_bytes(edf_bytes([ramp()], record_onsets_s=[0, 1, 2 + hours * 3600]))
        write_store(path, tmp_path / "slow.zarr", "")

    with_gap(145)
    with pytest.raises(InputError, match="146 h in gaps"):
        with_gap(146)
