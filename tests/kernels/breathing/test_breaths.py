import numpy as np
import pytest

from cohort.kernels.breathing.breaths import (
    baseline_trace,
    find_breaths,
    of_rank,
    stable_or_largest,
)
from tests.kernels.breathing.waves import breathing


def test_a_breath_runs_from_one_maximum_to_the_next():
    breaths = find_breaths(breathing((40, 3)), 1.5)
    assert set(breaths.stops - breaths.starts) == {40}
    assert breaths.amplitudes == pytest.approx(6)


@pytest.mark.parametrize(("distance_s", "is_a_breath"), [(1.5, False), (1.6, True)])
def test_a_maximum_needs_more_than_t_max_from_a_higher_value(distance_s, is_a_breath):
    trace = np.zeros(200)
    lesser = 100 + round(10 * distance_s)
    trace[[50, 100, lesser, 170]] = 2, 2, 1, 2
    assert (lesser in find_breaths(trace, 1.5).starts) == is_a_breath


def test_a_clipped_breath_is_one_breath():
    breaths = find_breaths(np.clip(breathing((40, 3)), -1, 1), 1.5)
    assert set(breaths.stops - breaths.starts) == {40}


@pytest.mark.parametrize(("n_large", "expected"), [(8, 2), (11, 6)])
def test_the_baseline_is_the_tenth_highest_of_two_minutes(n_large, expected):
    trace = breathing((200, 1), (4 * n_large, 3), (200, 1))
    baseline = baseline_trace(trace, find_breaths(trace, 1.5), 120, lambda rows: of_rank(rows, 10))
    assert baseline[[1900, 2600, 3800]] == pytest.approx([2, expected, 2])


def test_there_is_no_baseline_until_ten_breaths_after_a_gap():
    trace = breathing((400, 1))
    trace[2000] = np.nan
    baseline = baseline_trace(trace, find_breaths(trace, 1.5), 120, lambda rows: of_rank(rows, 10))
    assert np.isnan(baseline[2000:2400]).all()
    assert baseline[[1999, 2460]] == pytest.approx(2)


@pytest.mark.parametrize(
    ("amplitudes", "expected"),
    [
        ([3, 3, *[1.1] * 10, *[0.9] * 10, 0.1], 1),
        ([9, 8, 7, 6, 5, 4, 3, 2, 1.5, 1, 0.5, 0.2], 8),
        ([2, 2, 2, *[0.05] * 20], 2),
    ],
    ids=["stable", "unstable", "ripple of apneas"],
)
def test_the_aasm_baseline_is_stable_breathing_or_the_three_largest(amplitudes, expected):
    assert stable_or_largest(np.array([amplitudes])) == pytest.approx([expected])
