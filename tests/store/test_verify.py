import gzip

import pytest

from cohort.store.signals import write_store
from cohort.store.verify import verify_store
from tests.edf_bytes import Channel, edf_bytes, ramp

SOUND = edf_bytes([ramp()])


@pytest.fixture
def verify(tmp_path, capfd):
    def verify_against(stored, compared=None):
        edf_path, store_path = tmp_path / "night.edf", tmp_path / "night.zarr"
        edf_path.write_bytes(stored)
        write_store(edf_path, store_path, "")
        edf_path.write_bytes(stored if compared is None else compared)
        return verify_store(store_path, edf_path)

    yield verify_against
    assert capfd.readouterr() == ("", "")


IDENTICAL = {
    "sound": SOUND,
    "gzipped": gzip.compress(SOUND),
    "cut short": SOUND[:-3],
    "no usable scale": edf_bytes([ramp(physical_max="1e308")]),
    "equal digital limits": edf_bytes([ramp(digital_min=1, digital_max=1)]),
    "out of range": edf_bytes([ramp(digital_max=5)]),
    "annotations in a plain EDF": edf_bytes([ramp()], annotations=[], reserved=""),
}


@pytest.mark.parametrize("case", IDENTICAL)
def test_a_store_is_identical_to_its_edf(verify, case):
    assert verify(IDENTICAL[case]).status == "identical"


DIFFERENT = {
    "sample 29": edf_bytes([Channel("C4-M1", [*range(29), 0], 10)]),
    "label": edf_bytes([ramp("C3-M2")]),
    "unit": edf_bytes([ramp(unit="mV")]),
    "gain": edf_bytes([ramp(physical_max=3276.8)]),
    "offset": edf_bytes([ramp(physical_min=-3275.8, physical_max=3277.7)]),
    "rate": edf_bytes([ramp()], record_duration_s=2),
    "3 records": edf_bytes([ramp(n_records=4)]),
    "1 signals": edf_bytes([ramp(), ramp()]),
}


@pytest.mark.parametrize("difference", DIFFERENT)
def test_a_difference_is_named(verify, difference):
    verdict = verify(SOUND, DIFFERENT[difference])
    assert verdict.status == "different"
    assert f" {difference} " in verdict.message


def test_a_file_that_pyedflib_refuses_is_unverified_with_its_reason(verify):
    verdict = verify(edf_bytes([ramp()], record_onsets_s=[0, 1, 5]))
    assert verdict.status == "unverified"
    assert "pyedflib" in verdict.message and "discontinuous" in verdict.message


def test_records_that_pyedflib_does_not_reach_are_unverified(verify):
    verdict = verify(edf_bytes([ramp()], n_records=2))
    assert (verdict.status, "2 declared records of 3" in verdict.message) == ("unverified", True)


def test_without_the_edf_the_checksums_are_still_read(verify, tmp_path):
    verify(SOUND)
    store_path = tmp_path / "night.zarr"
    for edf_path in (None, tmp_path / "gone.edf"):
        verdict = verify_store(store_path, edf_path)
        assert (verdict.status, "gone" in verdict.message) == ("unverified", True)
    shard = store_path / "10hz" / "c.0.0"
    shard.write_bytes(b"\xff" + shard.read_bytes()[1:])
    assert verify_store(store_path, None).status == "corrupt"


def test_a_missing_store_is_corrupt(tmp_path):
    assert verify_store(tmp_path / "none.zarr", None).status == "corrupt"
