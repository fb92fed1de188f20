import numpy as np
import pytest

from cohort.kernels.spindles import SpindleSettings, band_power_uv2, find_runs, measure
from tests.kernels import reference
from tests.kernels.signals import burst, filtered, noise, sine, sleep_like, times, unfiltered

DEFAULTS = SpindleSettings()


def runs(power_uv2):
    return list(zip(*find_runs(np.asarray(power_uv2, np.float32), DEFAULTS), strict=True))


def with_burst(middle_s, frequency_hz=13.0, amplitude_uv=20, length_s=1.5):
    """On a steady background of 2 µV², so that nothing else is raised."""
    return sine(13, 2, 60) + burst(times(60), middle_s, length_s, frequency_hz, amplitude_uv)


@pytest.mark.parametrize(
    ("background", "power", "count", "found"),
    [
        pytest.param(1, 3, 8, False, id="ratio of 3"),
        pytest.param(1, 3.01, 8, True, id="ratio above 3"),
        pytest.param(100, 112, 8, False, id="excess of 12"),
        pytest.param(100, 112.01, 8, True, id="excess above 12"),
        (1, 50, 5, False),
        (1, 50, 6, True),
        (1, 50, 12, True),
        (1, 50, 13, False),
    ],
)
def test_thresholds(background, power, count, found):
    power_uv2 = np.full(150, float(background))
    power_uv2[40 : 40 + count] = power
    assert runs(power_uv2) == [(40, count)] * found


@pytest.mark.parametrize(("n_low", "found"), [(44, False), (46, True)])
def test_background_is_the_30th_percentile(n_low, found):
    power_uv2 = np.full(150, 2.0)
    power_uv2[:n_low], power_uv2[100:108] = 1, 4
    assert runs(power_uv2) == [(100, 8)] * found


def test_each_epoch_has_its_own_background_and_a_run_may_cross_into_the_next():
    power_uv2 = np.repeat([1.0, 2.0], 150)
    power_uv2[20:28] = power_uv2[200:208] = 4
    power_uv2[147:153] = 7
    assert runs(power_uv2) == [(20, 8), (147, 6)]


@pytest.mark.parametrize(("frequency_hz", "expected"), [(9, 0), (10, 50), (16, 50), (17, 0)])
def test_band_edges(frequency_hz, expected):
    power_uv2 = band_power_uv2(sine(frequency_hz, 10).astype(np.float32), DEFAULTS)
    np.testing.assert_allclose(power_uv2[:-4], expected, atol=1e-3)


def test_agrees_with_the_plain_rule():
    eeg = filtered(sleep_like(900))
    expected = reference.spindle_power(eeg.broad_uv)
    np.testing.assert_allclose(band_power_uv2(eeg.broad_uv, DEFAULTS), expected, rtol=1e-4)
    reference.check_spindles(eeg)


@pytest.mark.parametrize("frequency_hz", [10.5, 11.3, 12.5, 13.87, 15.5])
@pytest.mark.parametrize(("amplitude_uv", "length_s"), [(15, 2), (40, 1.5)])
def test_amplitude_and_frequency_of_a_known_burst(frequency_hz, amplitude_uv, length_s):
    time_s = times(60)
    # The steady tone keeps the background up, and stops well clear of the burst.
    samples = sine(13, 2, 60) * (np.abs(time_s - 20) > 3) + sine(1, 60, 60)
    samples += burst(time_s, 20, length_s, frequency_hz, amplitude_uv)
    events = measure(unfiltered(samples), DEFAULTS).events
    assert events["onset_s"] + events["duration_s"] / 2 == pytest.approx([20], abs=0.11)
    assert events["frequency_hz"] == pytest.approx([frequency_hz], abs=0.05)
    assert events["amplitude_uv"] == pytest.approx([2 * amplitude_uv], rel=0.06)


@pytest.mark.parametrize(
    ("middle_s", "first", "second"),
    [(15, [1, 0], [0, 0]), (16.5, [0, 0], [1, 0]), (30, [0, 0], [1, 0]), (31.5, [0, 1], [0, 0])],
)
def test_counted_in_the_half_where_it_starts(middle_s, first, second):
    epochs = measure(unfiltered(with_burst(middle_s)), DEFAULTS).epochs
    assert epochs["n_spindles_first_half"].tolist() == first
    assert epochs["n_spindles_second_half"].tolist() == second


@pytest.mark.parametrize(("gap_s", "count"), [(17, 1), (19.5, 0), (20, 0), (20.5, 0), (23, 1)])
def test_none_is_found_across_a_gap(gap_s, count):
    eeg = unfiltered(with_burst(20), [(0, gap_s), (gap_s + 0.1, 60)])
    assert measure(eeg, DEFAULTS).events["onset_s"].size == count


@pytest.mark.parametrize(("middle_s", "count"), [(1, 0), (2, 1), (58, 1), (59, 0)])
def test_a_run_that_touches_an_end_of_the_recording_is_left_out(middle_s, count):
    samples = with_burst(middle_s) + noise(60, rms_uv=0.1)
    assert measure(unfiltered(samples), DEFAULTS).events["onset_s"].size == count


@pytest.mark.parametrize("setting", [{"min_frequency_hz": 17}, {"min_windows": 13}])
def test_limits_out_of_order_are_refused(setting):
    with pytest.raises(ValueError, match="is above max_"):
        SpindleSettings(**setting)
