import numpy as np
import pytest

from cohort.kernels.breathing import steltner
from cohort.kernels.breathing.settings import SteltnerSettings
from tests.kernels.breathing.waves import (
    breathing,
    sensor,
    settings,
    spans_s,
    types,
    with_fall,
    with_pause,
)

TIME_S = np.arange(6000) / 10


def detect(samples, impedance=None, **values):
    return steltner.detect(sensor(samples), impedance, settings(**values))


@pytest.mark.parametrize(("length_s", "found"), [(9.9, 0), (10, 1), (240, 1), (240.1, 0)])
def test_an_event_lasts_from_10_to_240_s(length_s, found):
    assert spans_s(detect(with_pause(length_s))) == [(200, length_s)] * found


@pytest.mark.parametrize(("height", "found"), [(0.49, 1), (0.5, 0), (0.51, 0)])
def test_an_event_is_below_half_of_the_baseline(height, found):
    assert types(detect(with_fall(20, height))) == [("hypopnea", None)] * found


def test_the_flanks_of_full_breaths_do_not_make_two_small_ones_an_event():
    assert spans_s(detect(with_fall(8, 0.3))) == []
    assert spans_s(detect(with_fall(12, 0.3))) == [pytest.approx((200, 12), abs=0.15)]


def test_an_event_is_whole_breaths_when_it_starts_halfway_through_one():
    samples = breathing((600, 1))
    samples[2020:2160] *= 0.4
    assert spans_s(detect(samples))[0][1] == pytest.approx(12, abs=0.4)


@pytest.mark.parametrize(("height", "expected"), [(0.099, "apnea"), (0.101, "hypopnea")])
def test_an_apnea_deviates_by_under_a_tenth_of_the_baseline(height, expected):
    # A period of 2.5 s, so that any 10 s hold whole breaths.
    samples = np.sin(2 * np.pi * TIME_S / 2.5 + np.pi / 50)
    samples[2000:2200] *= height
    (event,) = detect(samples).events
    assert event.type == expected
    assert event.features["deviation_ratio"] == pytest.approx(height, rel=0.005)


def test_a_lasting_change_of_level_is_no_event_and_events_are_found_after_it():
    detection = detect(breathing((200, 1), (300, 0.3), (20, 0), (200, 0.3)))
    assert spans_s(detection) == [pytest.approx((500, 20), abs=0.15)]
    assert not detection.is_usable[2000:3200].any()
    assert detection.is_usable[3400:].all()


def test_a_fall_that_runs_into_a_gap_or_the_end_is_neither_event_nor_usable():
    samples = with_fall(40, 0)
    samples[2200] = np.nan
    for detection in (detect(samples), detect(samples[:2200])):
        assert detection.events == []
        assert not detection.is_usable[2000:2400].any()


def test_an_apnea_that_only_drifts_is_found():
    samples = with_fall(30, 0)
    samples[2000:2300] = np.linspace(-0.1, 0.1, 300)
    assert types(detect(samples)) == [("apnea", None)]


@pytest.mark.parametrize("size", [0, 5, 200])
def test_too_little_signal_gives_nothing(size):
    detection = detect(breathing((600, 1))[:size])
    assert (detection.events, detection.is_usable.any()) == ([], False)


def impedance(first, second, swing=0.0, heart=0.0):
    """5 at rest, swinging by 1 with each breath, and other values in 200 to 224 s."""
    values = 5 + np.sin(2 * np.pi * TIME_S / 2.5)
    within = swing * np.sin(2 * np.pi * TIME_S / 2.5) + heart * np.sin(2 * np.pi * 1.1 * TIME_S)
    values[2000:2240] = np.repeat([first, second], 120) + within[2000:2240]
    return values


@pytest.mark.parametrize(
    ("height", "fot", "expected"),
    [
        (0, impedance(7.6, 7.6), ("obstructive_apnea", None)),
        (0, impedance(7.4, 7.6), ("mixed_apnea", None)),
        (0, impedance(7.4, 7.4), ("central_apnea", None)),
        (0, impedance(20, 5), ("obstructive_apnea", None)),
        (0, impedance(20, 20, heart=0.2), ("central_apnea", None)),
        (0, impedance(5, 20, heart=0.2), ("mixed_apnea", None)),
        (0, impedance(20, 20, swing=0.49), ("obstructive_apnea", None)),
        (0, impedance(20, 20, swing=0.51), ("hypopnea", "obstructive")),
        (0.3, impedance(10, 10), ("hypopnea", "obstructive")),
        (0.3, impedance(5, 10), ("hypopnea", "obstructive")),
        (0.3, impedance(5, 5), ("hypopnea", "central")),
        (0, np.full(6000, np.nan), ("apnea", None)),
    ],
)
def test_the_impedance_gives_the_five_classes(height, fot, expected):
    assert types(detect(with_fall(24, height), fot)) == [expected]


def test_the_first_half_is_set_against_before_and_the_second_against_after():
    fot = impedance(10, 30, swing=0.2)
    fot[2240:] *= 2
    features = detect(with_fall(24, 0), fot).events[0].features
    expected = {"median": (10, 30), "median_ratio": (2, 3), "deviation_ratio": (0.2, 0.1)}
    for name, values in expected.items():
        found = (features[f"fot_{name}_first"], features[f"fot_{name}_second"])
        assert found == pytest.approx(values, rel=0.02)


@pytest.mark.parametrize(("time_s", "expected"), [(4.9, "obstructive_apnea"), (5, "central_apnea")])
def test_five_seconds_of_cardiogenic_oscillation_make_an_event_central(time_s, expected):
    features = {"deviation_ratio": 0, "cardiogenic_s": time_s}
    features |= {"fot_median_ratio_first": 4, "fot_median_ratio_second": 4}
    assert steltner.classify(features, SteltnerSettings()) == (expected, None)


@pytest.mark.parametrize(
    ("open_impedance", "expected"),
    [(None, "apnea"), (5, "obstructive_apnea"), (9, "central_apnea")],
)
def test_forcing_within_the_apnea_alone_types_it_only_against_a_given_level(
    open_impedance, expected
):
    fot = np.full(6000, np.nan)
    fot[2100:2240] = 10
    assert types(detect(with_fall(24, 0), fot, open_impedance=open_impedance)) == [(expected, None)]


@pytest.mark.parametrize("ripple", [0, 0.05])
def test_long_apneas_in_a_row_are_all_found_and_the_breaths_between_them_count(ripple):
    detection = detect(breathing((200, 1), *[(92, ripple), (16, 1)] * 5, (200, 1)))
    assert spans_s(detection) == [pytest.approx((200 + 108 * n, 92), abs=0.25) for n in range(5)]
    assert detection.is_usable[2000:].all()


def test_an_events_baseline_is_not_carried_across_a_gap():
    samples = breathing((200, 1), (92, 0), (16, 1), (20, 0), (200, 1))
    samples[3020] = np.nan
    assert spans_s(detect(samples)) == [pytest.approx((200, 92), abs=0.15)]
