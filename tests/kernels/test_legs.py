"""Leg movements on one channel, at the boundaries of the published rules and of ours."""

import numpy as np
import pytest

from cohort.kernels import legs
from cohort.kernels.eeg import Stretch
from cohort.kernels.legs import LegSettings


def levels(*parts, rest=3.0):
    """Ten minutes at rest in steps of 0.1 s, with each (seconds, above rest) in turn from 100 s."""
    burst = np.concatenate([np.full(round(10 * length_s), above) for length_s, above in parts])
    values = np.full(6000, rest)
    values[1000 : 1000 + burst.size] += burst
    return values


def spans(found):
    return list(zip(found["onset_s"].tolist(), found["duration_s"].tolist(), strict=True))


@pytest.mark.parametrize(
    ("parts", "expected"),
    [
        pytest.param([(2, 8)], [(100, 2)], id="8 µV starts one"),
        pytest.param([(2, 7.9)], [], id="7.9 µV does not"),
        pytest.param([(1, 5), (1, 8)], [(101, 1)], id="it starts at 8 µV, not on the way there"),
        pytest.param([(1, 8), (1, 2)], [(100, 1)], id="2 µV is quiet"),
        pytest.param([(1, 8), (1, 2.1)], [(100, 2)], id="2.1 µV is not"),
        pytest.param([(1, 8), (0.4, 0), (1, 8)], [(100, 2.4)], id="0.4 s of quiet is no end"),
        pytest.param([(1, 8), (0.5, 0), (1, 8)], [(100, 1), (101.5, 1)], id="0.5 s is"),
        pytest.param([(0.5, 8)], [(100, 0.5)], id="0.5 s is long enough"),
        pytest.param([(0.4, 8)], [], id="0.4 s is not"),
        pytest.param([(25, 30)], [(100, 25)], id="a long one is not taken for rest"),
    ],
)
def test_the_published_thresholds(parts, expected):
    assert spans(legs.by_microvolts(levels(*parts))) == expected


@pytest.mark.parametrize(
    ("parts", "is_sustained"),
    [
        ([(0.1, 20), (0.3, 0)] * 4, False),
        ([(0.2, 20), (0.3, 0)] * 3, False),
        ([(0.2, 20), (0.2, 0), (0.1, 3)], True),
    ],
)
def test_wasm_shape_needs_half_a_second_whose_median_is_raised(parts, is_sustained):
    assert legs.by_microvolts(levels(*parts))["sustained"].tolist() == [is_sustained]


def test_the_resting_level_follows_a_change_of_tone():
    values = levels((2, 8))
    values[3000:] += 6
    values[5000:5020] += 7.9
    values[5500:5520] += 8
    assert spans(legs.by_microvolts(values)) == [(100, 2), (550, 2)]


@pytest.mark.parametrize(("gap", "n_found"), [(998, 1), (999, 0), (1010, 0), (1024, 0), (1025, 1)])
def test_a_movement_whose_start_or_end_is_unseen_is_left_out(gap, n_found):
    values = levels((2, 20))
    values[gap] = np.nan
    assert len(spans(legs.by_microvolts(values))) == n_found


@pytest.mark.parametrize("gain", [1, 1000])
@pytest.mark.parametrize(
    ("parts", "expected"),
    [
        ([(2, 40)], [(100, 2)]),
        ([(2, 39)], []),
        ([(1, 40), (1, 10)], [(100, 1)]),
        ([(1, 40), (1, 11)], [(100, 2)]),
        ([(0.5, 40)], [(100, 0.5)]),
        ([(0.4, 40)], []),
    ],
)
def test_our_threshold_is_five_and_two_times_rest_at_any_gain(parts, expected, gain):
    assert spans(legs.by_background(gain * levels(*parts, rest=10), LegSettings())) == expected


def test_one_step_of_a_silent_sensor_is_no_movement():
    values = levels((2, 1), (10, 0), (2, 5), rest=0)
    assert spans(legs.by_background(values, LegSettings())) == [(112, 2)]


def test_a_slowly_swinging_background_gives_no_movements():
    from scipy.signal import butter, sosfilt

    noise = np.random.default_rng(0).normal(0, 100, 32 * 3600)
    swing = sosfilt(butter(2, (1, 3), "bandpass", fs=32, output="sos"), noise)
    rms = legs.amplitude([Stretch(0, swing)], 32, 3600, legs.PIEZO_HIGH_PASS_HZ)
    assert spans(legs.by_background(rms, LegSettings())) == []


def test_amplitude_is_the_root_mean_square_without_the_offset_and_nan_in_gaps():
    samples = 500 + 100 * np.sin(2 * np.pi * 50 * np.arange(2000) / 200)
    rms = legs.amplitude([Stretch(0, samples), Stretch(20, samples)], 200, 30, 10)
    assert rms[5:95] == pytest.approx(100 / np.sqrt(2), rel=0.01)
    assert np.flatnonzero(np.isnan(rms)).tolist() == list(range(100, 200))
