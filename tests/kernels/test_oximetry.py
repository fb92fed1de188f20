import numpy as np
import pytest

from cohort.kernels.eeg import Stretch
from cohort.kernels.oximetry import OximetrySettings, clean_spo2, fall_after, find_desaturations
from cohort.kernels.seconds import by_second, touched_seconds

DEFAULTS = OximetrySettings()


def held(*runs):
    """From (percent, seconds)."""
    return np.concatenate([np.full(seconds, percent, float) for percent, seconds in runs])


def cleaned(values, step=0.01, status=None):
    return clean_spo2(values, step, status, DEFAULTS)


def found(spo2):
    columns = find_desaturations(spo2, DEFAULTS)
    return list(
        zip(*(columns[name] for name in ("onset_s", "duration_s", "drop_percent")), strict=True)
    )


@pytest.mark.parametrize(
    ("percent", "is_valid"), [(49.9, False), (50, True), (100, True), (100.1, False)]
)
def test_range(percent, is_valid):
    assert np.isfinite(cleaned(held((percent, 20)))).all() == is_valid


@pytest.mark.parametrize(
    ("percent", "seconds", "is_valid"), [(86, 9, True), (85.9, 9, False), (85.9, 10, True)]
)
def test_a_brief_stretch_between_jumps(percent, seconds, is_valid):
    spo2 = cleaned(held((96, 20), (percent, seconds), (96, 20)))
    assert np.isfinite(spo2[20:-20]).all() == is_valid
    assert np.isfinite(spo2).sum() >= 40


def test_status_marks_poor_and_off():
    spo2 = cleaned(held((96, 80)), status=np.repeat([0, 1, 2, 3], 20))
    assert np.isfinite(spo2).tolist() == [True] * 40 + [False] * 40


def test_the_files_scale_does_not_move_a_reading_across_a_level():
    assert cleaned(held((94.9996, 20)), step=100 / 65535)[0] == 95
    assert cleaned(held((242 * 100 / 255, 20)), step=100 / 255)[0] == 95
    assert cleaned(held((0.95, 20)), step=0.0001)[0] == 95


@pytest.mark.parametrize(("nadir", "expected"), [(94.1, []), (94, [(29, 1, 2)])])
def test_smallest_desaturation(nadir, expected):
    assert found(held((96, 30), (nadir, 10), (96, 30))) == expected


def test_a_wiggle_does_not_split_a_fall():
    spo2 = held((96, 30), (94, 5), (95, 5), (91, 5), (92, 5), (91, 5), (96, 30))
    assert found(spo2) == [(29, 11, 5)]


def test_a_partial_recovery_is_the_next_baseline():
    assert found(held((96, 30), (90, 10), (93, 10), (89, 10), (96, 30))) == [(29, 1, 6), (49, 1, 4)]


def test_a_slow_drift_is_measured_over_two_minutes_only():
    spo2 = np.concatenate([np.round(np.linspace(98, 90, 961), 1), held((98, 30))])
    assert found(spo2) == []


def test_nothing_is_found_across_artefact():
    assert found(held((96, 30), (np.nan, 5), (90, 10), (96, 30))) == []
    assert found(held((96, 30), (90, 10), (np.nan, 5), (96, 30))) == []
    assert found(np.empty(0)) == []


@pytest.mark.parametrize(("dip_s", "drop"), [(10, 0), (25, 4), (70, 4), (71, 0)])
def test_the_fall_is_sought_from_the_events_top_to_the_lag(dip_s, drop):
    spo2 = held((96, 100))
    spo2[dip_s] = 92
    assert fall_after(spo2, np.array([20.0]), np.array([40.0]), 30)["drop_percent"] == [drop]


def test_recovery_from_an_earlier_event_is_not_this_ones_fall():
    spo2 = held((90, 25), (96, 75))
    assert fall_after(spo2, np.array([20.0]), np.array([40.0]), 30)["drop_percent"] == [0]


def test_a_fall_is_unknown_when_the_probe_was_off():
    for spo2 in (held((np.nan, 45), (96, 55)), held((96, 35), (np.nan, 65))):
        assert np.isnan(fall_after(spo2, np.array([20.0]), np.array([40.0]), 30)["drop_percent"][0])


def test_seconds_at_any_rate_with_a_gap():
    fast = by_second([Stretch(0, np.arange(8)), Stretch(3, np.arange(4))], 4, 4)
    np.testing.assert_array_equal(fast, [2, 6, np.nan, 2])
    np.testing.assert_array_equal(by_second([Stretch(0, np.array([7, 8]))], 0.5, 4), [7, 7, 8, 8])


def test_a_span_touches_the_seconds_at_its_ends():
    touched = touched_seconds(np.array([0.9, 4.0]), np.array([1.2, 1.0]), 6)
    assert touched.tolist() == [True, True, True, False, True, False]
