import warnings

import edfio
import pyedflib
import pytest
from numpy import isnan
from numpy.testing import assert_allclose, assert_array_equal

from cohort.store.signals import SignalStore, write_store
from cohort.store.verify import verify_store

# For each file: whether pyedflib reads it, and what is odd about it.
FILES = {
    "MB0400FU.EDF": (False, ["annotation_unterminated"]),
    "SC4001EC-Hypnogram.edf": (True, []),
    "bdfPlusC.bdf": (True, []),
    "edfAnnonC.edf": (True, []),
    "edfPlusD.edf": (False, ["recording_gaps"]),
    "excerpt3.edf": (False, ["digital_range_too_wide"]),
    "short_psg.edf": (True, []),
    "subsecond_starttime.edf": (True, ["negative_gain"]),
    "test_edfann.edf": (True, []),
    "test_generator_datarec_generator_0_5.bdf": (True, []),
    "test_uneven_samp.edf": (False, ["bad_start_time", "bad_start_date", "trailing_bytes"]),
    "test_utf8_annotations.edf": (True, []),
}


@pytest.fixture(scope="module", params=FILES)
def night(request, real_data, tmp_path_factory):
    path, store_path = real_data / "edf" / request.param, tmp_path_factory.mktemp("real") / "a.zarr"
    write_store(path, store_path, "")
    return path, SignalStore(store_path)


def test_what_is_odd_is_found_and_nothing_else(night):
    path, store = night
    assert [finding.code for finding in store.findings] == FILES[path.name][1]


def test_samples_equal_edfios(night):
    path, store = night
    with warnings.catch_warnings(action="ignore"):
        signals = (edfio.read_bdf if path.suffix == ".bdf" else edfio.read_edf)(path).signals
    for ours, theirs in zip(store.recording.signals, signals, strict=True):
        assert (ours.label, ours.unit) == (theirs.label, theirs.physical_dimension)
        assert ours.rate_hz == pytest.approx(theirs.sampling_frequency)
        assert_array_equal(store.read_digital(ours.index), theirs.digital)
        values = store.read_physical(ours.index)
        assert_allclose(values[~isnan(values)], theirs.data, rtol=0, atol=1e-9)


def test_values_and_annotations_equal_pyedflibs_where_it_reads_the_file(night):
    path, store = night
    is_readable = FILES[path.name][0]
    assert verify_store(store.path, path).status == ("identical" if is_readable else "unverified")
    if not is_readable:
        return
    with pyedflib.EdfReader(str(path)) as reader:
        for index in range(reader.signals_in_file):
            assert_allclose(store.read_physical(index), reader.readSignal(index), rtol=0, atol=1e-9)
        theirs = sorted(
            (round(onset_s, 7), max(duration_s, 0), text.partition("@@")[0])
            for onset_s, duration_s, text in zip(*reader.readAnnotations(), strict=True)
        )
    ours = [(each.onset_s, each.duration_s or 0, each.label) for each in store.annotations]
    assert sorted(ours) == theirs
