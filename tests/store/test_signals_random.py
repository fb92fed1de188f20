import gzip

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from cohort.errors import InputError
from cohort.formats.edf import read_annotations, read_recording
from cohort.store.signals import SignalStore, write_store
from cohort.store.verify import verify_store
from tests.edf_bytes import Channel, edf_bytes, ramp

CHANNELS = [ramp("A", 10, 4), ramp("B", 1, 4)]
MARKS = [(1.5, 2, "Apnea"), (3, None, "Lights on")]
SOUND_FILES = [
    edf_bytes(CHANNELS),
    edf_bytes(CHANNELS, annotations=MARKS, bdf=True),
    edf_bytes(CHANNELS, annotations=MARKS, record_onsets_s=[0.5, 1.5, 1000.25, 1001.25]),
    edf_bytes(annotations=MARKS, record_duration_s=0),
]
NUMBERS = ["", "0", "-1", "1", "3", "0.5", "99999999", "1e308", "-1e308", "1e-320", "1e-6", "nan"]
PATCHES = st.one_of(
    st.sampled_from(NUMBERS).map(lambda number: number.encode().ljust(8)),
    st.text("0123456789+-.e \0\x14\x15", min_size=1, max_size=8).map(str.encode),
    st.binary(min_size=1, max_size=4),
)


@pytest.fixture(scope="module")
def paths(tmp_path_factory):
    folder = tmp_path_factory.mktemp("random")
    return folder / "night.edf", folder / "night.zarr"


@given(
    counts=st.lists(st.integers(1, 400), min_size=1, max_size=10),
    gaps=st.lists(st.sampled_from([0, 0, 0, 1, 7]), min_size=1, max_size=12),
    duration_s=st.sampled_from([0.01, 0.3, 1, 7, 30, 900]),
    physical=st.lists(st.integers(-9999, 9999), min_size=2, max_size=2, unique=True),
    bdf=st.booleans(),
    pack=st.sampled_from([bytes, gzip.compress]),
)
def test_any_edf_round_trips(paths, counts, gaps, duration_s, physical, bdf, pack):
    bound, n_records = 2**23 if bdf else 2**15, len(gaps)
    random = np.random.default_rng(counts)
    channels = [
        Channel(
            "S", random.integers(-bound, bound, n * n_records), n, "", *physical, -bound, bound - 1
        )
        for n in counts
    ]
    places = np.cumsum(gaps) - gaps[0] + np.arange(n_records)
    has_gaps = places[-1] >= n_records
    onsets_s = [round(int(place) * duration_s, 2) for place in places] if has_gaps else None
    data = edf_bytes(channels, record_duration_s=duration_s, record_onsets_s=onsets_s, bdf=bdf)
    paths[0].write_bytes(pack(data))
    write_store(*paths, "")
    store = SignalStore(paths[1])
    for index, channel in enumerate(channels):
        assert_array_equal(store.read_digital(index), channel.samples)
        expected = np.full((places[-1] + 1, channel.samples_per_record), np.nan)
        values = np.interp(channel.samples, [-bound, bound - 1], physical)
        expected[places] = values.reshape(n_records, -1)
        assert_allclose(store.read_physical(index), expected.ravel(), rtol=0, atol=1e-9)
    assert verify_store(paths[1], paths[0]).status == ("unverified" if has_gaps else "identical")


@st.composite
def damaged_files(draw):
    data = bytearray(draw(st.sampled_from(SOUND_FILES)))
    n_signals, header_bytes = int(data[252:256]), int(data[184:192])
    signal_fields = [
        256 + 8 * (n_signals * at + n) for at in (13, 14, 15, 16, 27) for n in range(n_signals)
    ]
    positions = st.one_of(
        st.sampled_from([168, 176, 184, 192, 236, 244, 252, *signal_fields]),
        st.integers(0, len(data) - 1),
        st.integers(header_bytes, len(data) - 1),
    )
    for position, patch in draw(st.lists(st.tuples(positions, PATCHES), min_size=1, max_size=3)):
        data[position : position + len(patch)] = patch
    packed = draw(st.sampled_from([bytes, gzip.compress]))(data)
    return packed[: draw(st.one_of(st.none(), st.none(), st.integers(-200, -1)))]


@settings(max_examples=200)
@given(damaged_files())
def test_a_damaged_file_gives_a_result_or_a_message(paths, data):
    paths[0].write_bytes(data)
    for read in (read_recording, read_annotations, lambda path: use_store(path, paths[1])):
        try:
            read(paths[0])
        except InputError as error:
            assert "night.edf" in str(error)


def use_store(edf_path, store_path):
    write_store(edf_path, store_path, "")
    store = SignalStore(store_path)
    for signal in store.recording.signals:
        values = store.read_physical(signal.index, dtype=np.float32)
        assert np.isfinite(values).sum() == (0 if signal.gain is None else signal.n_samples)
    assert all(np.isfinite(annotation.onset_s) for annotation in store.annotations)
    assert verify_store(store_path, edf_path).status in ("identical", "unverified")
