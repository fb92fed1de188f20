import numpy as np
import pytest

from cohort.kernels.actigraphy.rest import choose_edge, light_changes, marked_spans, quiet_spans
from cohort.kernels.actigraphy.rhythm import (
    clock_mean_and_sd_s,
    rest_activity_rhythm,
    sleep_regularity,
)
from cohort.kernels.actigraphy.settings import ActigraphySettings
from cohort.kernels.actigraphy.sleep_wake import score_wake, sleep_period

DEFAULT = ActigraphySettings()
# Oakley's weights, from the centre outwards.
WEIGHTS = {
    15: [4, *[0.2] * 4, *[0.04] * 4],
    30: [2, 0.2, 0.2, 0.04, 0.04],
    60: [1, 0.2, 0.04],
    120: [0.5, 0.125],
}


@pytest.mark.parametrize("epoch_s", WEIGHTS)
def test_a_sum_of_exactly_40_is_sleep_unless_the_guide_is_followed(epoch_s):
    guide = ActigraphySettings(wake_at_threshold=True)
    for distance, weight in enumerate(WEIGHTS[epoch_s]):
        for side in (-1, 1):
            counts = np.zeros(21)
            counts[10 + side * distance] = round(40 / weight)
            assert score_wake(counts, epoch_s, DEFAULT)[10] == 0
            assert score_wake(counts, epoch_s, guide)[10] == 1
            counts[10 + side * distance] += 1
            assert score_wake(counts, epoch_s, DEFAULT)[10] == 1


def test_what_a_missing_count_could_decide_is_not_sleep():
    counts = np.zeros(30)
    counts[15] = np.nan
    unscored = np.flatnonzero(np.isnan(score_wake(counts, 30, DEFAULT)))
    assert unscored.tolist() == [*range(4), *range(11, 20), *range(26, 30)]
    counts[14] = 21
    assert score_wake(counts, 30, DEFAULT)[14] == 1


def test_onset_needs_nine_of_ten_epochs_below_two_counts():
    counts = np.array([9, 0, 0, 2, 1, 1, 1, 1, 1, 2, *[1] * 10, 9], float)
    wake = np.array([1] + [0] * 18 + [1, 1], float)
    assert sleep_period(counts, wake, 30, DEFAULT) == (4, 19)
    counts[12] = np.nan
    assert sleep_period(counts, wake, 30, DEFAULT) is None


@pytest.mark.parametrize(
    ("signs", "epoch", "source", "n_agreeing"),
    [
        ({"marker": [70, 500], "diary": [99], "light": [100]}, 70, "marker", 3),
        ({"marker": [69], "diary": [130], "light": [100]}, 130, "diary", 2),
        ({"marker": [], "diary": [131], "light": [90, 104]}, 104, "light", 1),
        ({"light": [10]}, 100, "activity", 0),
    ],
)
def test_the_first_sign_within_15_minutes_decides(signs, epoch, source, n_agreeing):
    edge = choose_edge(100, signs, 30)
    assert (edge.epoch, edge.source, len(edge.agreeing)) == (epoch, source, n_agreeing)


def test_an_hour_awake_does_not_split_a_night():
    wake = np.repeat([1.0, 0, 1, 0, 1, 0, 1], [100, 200, 60, 200, 300, 20, 100])
    assert quiet_spans(100 * wake, wake, 60) == [(100, 560)]


def test_a_marked_rest_is_joined_across_time_off_the_wrist_only():
    status = np.repeat([0, 1, 2, 1, 0, 1], 10)
    assert marked_spans(status == 1, status == 2, 60) == [(10, 40), (50, 60)]


def test_a_moment_under_a_sleeve_is_not_lights_out():
    lux = np.repeat([50, 0, 50, 0, 50], [10, 4, 10, 30, 5]).astype(float)
    assert light_changes(lux, 1, 60) == ([24], [54])


def test_times_of_day_are_averaged_across_midnight():
    assert clock_mean_and_sd_s(np.array([23, 0, 1]) * 3600.0) == pytest.approx((0, 3600))


def test_rhythm_is_null_for_two_days_or_no_movement():
    clock_s = np.arange(4 * 1440) * 60
    assert np.isnan(rest_activity_rhythm(np.zeros(clock_s.size), clock_s, 60)).all()
    assert np.isnan(rest_activity_rhythm(np.arange(2880.0), clock_s[:2880], 60)).all()
    assert np.isnan(sleep_regularity(np.zeros(2880), clock_s[:2880], 60))
