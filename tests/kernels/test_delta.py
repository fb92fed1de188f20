import numpy as np
import pytest

from cohort.kernels.delta import DeltaSettings, measure
from tests.kernels import reference
from tests.kernels.signals import filtered, sine, sleep_like, times, unfiltered


def one_wave(onset_s=10, duration_s=1.0, trough=-50, peak=50):
    corners_s = [-0.1, 0, 0.1, 0.2, 0.3, duration_s - 0.05, duration_s + 0.05]
    return np.interp(times(60) - onset_s, corners_s, [1, 0, trough, 0, peak, 1, -1])


def seconds(eeg):
    return measure(eeg, DeltaSettings()).epochs["delta_s"]


@pytest.mark.parametrize(
    ("shape", "expected"),
    [
        ({"trough": -50, "peak": 25}, [0, 0]),
        ({"trough": -50, "peak": 25.1}, [1, 0]),
        ({"trough": -5, "peak": 70.1}, [1, 0]),
        ({"duration_s": 0.398}, [0, 0]),
        ({"duration_s": 0.402}, [0.402, 0]),
        ({"duration_s": 1.998}, [1.998, 0]),
        ({"duration_s": 2.002}, [0, 0]),
        ({"onset_s": 29.7}, [0.3, 0.7]),
    ],
    ids=str,
)
def test_each_clause(shape, expected):
    assert seconds(unfiltered(one_wave(**shape))) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(("gap_s", "expected"), [(9.8, 1), (10.5, 0), (11.1, 1)])
def test_no_wave_crosses_a_gap(gap_s, expected):
    eeg = unfiltered(one_wave(), [(0, gap_s), (gap_s + 0.1, 60)])
    assert seconds(eeg) == pytest.approx([expected, 0], abs=1e-5)


def test_steady_slow_waves_fill_an_epoch_whatever_rides_on_them():
    assert seconds(filtered(sine(1, 50, 90) + sine(12, 60, 90)))[1] == pytest.approx(30)


def test_agrees_with_the_plain_rule():
    reference.check_delta(filtered(sleep_like(900)))


def test_limits_out_of_order_are_refused():
    with pytest.raises(ValueError, match="is above max_"):
        DeltaSettings(min_duration_s=2.1)
