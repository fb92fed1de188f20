"""Hypoxic burden against areas worked out on paper."""

import numpy as np
import pytest

from cohort.kernels.hypoxic_burden import desaturation_area, search_window_s

# From an event's end: level until 5 s, down to 90 % at 20 s, and back by 35 s. 30 s × 6 % / 2.
TRIANGLE = np.interp(np.arange(36), (5, 20, 35), (0, 6, 0))
TRIANGLE_PERCENT_MIN = 90 / 60


def dipping(ends_s, dip=TRIANGLE):
    spo2 = np.full(3600, 96.0)
    for end_s in ends_s:
        spo2[end_s : end_s + dip.size] -= dip
    return spo2


def area(spo2, ends_s, duration_s=20):
    ends_s = np.array(ends_s, float)
    return desaturation_area(spo2, ends_s - duration_s, ends_s)


def test_ten_triangles():
    ends_s = range(300, 3300, 300)
    assert area(dipping(ends_s), ends_s) == pytest.approx(10 * TRIANGLE_PERCENT_MIN)


def test_a_fall_that_follows_no_event_adds_nothing():
    assert area(dipping([300, 1000]), [300]) == pytest.approx(TRIANGLE_PERCENT_MIN)
    assert area(dipping([300]), []) == 0


def test_the_window_runs_from_peak_to_peak_of_the_mean_response():
    """A cosine of 60 s, 4 % deep, that peaks 10 s before each end: its mean deficit is 2 %."""
    ends_s = np.arange(310, 3310, 60)
    spo2 = 94 + 2 * np.cos(2 * np.pi * np.arange(3600) / 60)
    assert search_window_s(spo2, ends_s - 30.0, ends_s) == (-10, 50)
    assert area(spo2, ends_s, 30) == pytest.approx(2 * len(ends_s))


def test_a_small_peak_within_the_trough_does_not_end_the_window():
    ends_s = np.arange(300, 3300, 200)
    response = np.interp(
        np.arange(200), (15, 35, 55, 75, 100, 150, 185), (90, 92, 90.5, 96, 95, 95, 96), period=200
    )
    first_s, last_s = search_window_s(np.roll(np.tile(response, 18), 100), ends_s - 40.0, ends_s)
    assert first_s < -10
    assert last_s > 70


def test_with_no_response_the_window_is_from_5_s_before_to_45_s_after():
    assert search_window_s(np.full(3600, 96.0), np.array([280.0]), np.array([300.0])) == (-5, 45)


def test_overlapping_windows_count_a_second_once():
    assert area(dipping([300]), [298, 300]) == pytest.approx(TRIANGLE_PERCENT_MIN)


@pytest.mark.parametrize(("peak_s", "baseline"), [(199, 96), (200, 98)])
def test_the_baseline_is_the_highest_reading_in_the_100_s_before_the_end(peak_s, baseline):
    spo2 = np.full(3600, 96.0)
    spo2[peak_s] = 98
    assert area(spo2, [300]) == pytest.approx((baseline - 96) * 51 / 60)


def test_artefact_adds_no_area():
    spo2 = dipping([300, 900])
    spo2[700:1000] = np.nan
    assert area(spo2, [300, 900]) == pytest.approx(TRIANGLE_PERCENT_MIN)
    assert area(np.full(3600, np.nan), [300]) == 0
