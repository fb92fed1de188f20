import numpy as np
import pytest
from scipy import signal

from cohort.kernels import artifacts, band_power, delta, k_complexes, orp_bands, spindles
from cohort.kernels.eeg import Stretch, bandwidth_hz, prepare
from tests.kernels import reference
from tests.kernels.signals import filtered, noise, sine, times, unfiltered

INNER = slice(1200, -1200)


def test_filters_are_scipys_butterworth_within_a_hundredth_of_a_microvolt():
    # scipy's filter is digital. It nears the analogue one at a rate far above its corners.
    samples = noise(600)
    broad, slow = reference.butterworth(signal.resample(samples, 32 * samples.size), 32 * 120)
    eeg = filtered(samples)
    np.testing.assert_allclose(eeg.broad_uv[INNER], broad[::32][INNER], atol=0.01)
    np.testing.assert_allclose(eeg.slow_uv[INNER], slow[::32][INNER], atol=0.01)


def test_a_long_recording_shows_no_joins():
    samples = sine(1.1, 100, 4200)
    gain = 1 / (1 + (0.3 / 1.1) ** 4)
    np.testing.assert_allclose(filtered(samples).broad_uv[INNER], gain * samples[INNER], atol=0.01)


@pytest.mark.parametrize(
    ("name", "frequency_hz", "gain"),
    [("broad_uv", 0.3, 0.5), ("broad_uv", 10, 1), ("broad_uv", 35, 0.5), ("slow_uv", 3, 0.5)],
)
@pytest.mark.parametrize("rate_hz", [100, 120, 128, 199.97, 256, 1000 / 3, 512])
def test_gain_and_timing_do_not_depend_on_the_rate(rate_hz, name, frequency_hz, gain):
    eeg = filtered(sine(frequency_hz, 100, 61, rate_hz), rate_hz)
    assert getattr(eeg, name).dtype == np.float32
    expected = sine(frequency_hz, 100 * gain, 60)
    np.testing.assert_allclose(getattr(eeg, name)[INNER], expected[INNER], atol=0.2)


def test_fast_activity_does_not_fold_into_the_band():
    assert np.abs(filtered(sine(107, 100, 60, 256), 256).broad_uv[INNER]).max() < 0.01


def test_scale_and_sign_apply():
    digital = np.rint(sine(10, 30000, 60, 200)).astype(np.int16)
    eeg = prepare([Stretch(0, digital)], 200, 2, -0.01)
    np.testing.assert_allclose(eeg.broad_uv[INNER], sine(10, -300, 60)[INNER], atol=0.1)


@pytest.mark.parametrize("rate_hz", [120, 256])
def test_a_large_offset_changes_nothing(rate_hz):
    digital = np.rint(noise(60, rate_hz)).astype(np.int32)
    moved = filtered(digital + 8_000_000, rate_hz)
    np.testing.assert_allclose(moved.broad_uv, filtered(digital, rate_hz).broad_uv, atol=0.01)


@pytest.mark.parametrize("rate_hz", [100, 120, 199.97, 256])
def test_a_drifting_baseline_leaves_no_spike_at_the_ends(rate_hz):
    drift_uv = 5 * times(600.001, rate_hz)
    assert np.abs(prepare([Stretch(0, drift_uv)], rate_hz, 20).broad_uv).max() < 3


def test_nothing_is_filtered_across_a_gap():
    loud, level = noise(40, 200, 500), np.full(45 * 200, 3000.0)
    eeg = prepare([Stretch(0, loud), Stretch(41, level)], 200, 3)
    assert not eeg.broad_uv[40 * 120 :].any()
    assert not eeg.slow_uv[40 * 120 :].any()
    start_s, stop_s = np.transpose([(0, 40), (41, 86), (-1, 1), (39, 42), (40.9, 42), (85, 86.1)])
    assert eeg.is_recorded(start_s, stop_s).tolist() == [True, True, False, False, False, False]


def test_a_stretch_lands_at_its_onset_and_is_cut_at_the_last_whole_epoch():
    eeg = prepare([Stretch(30, sine(10, 50, 45, 200)), Stretch(80, np.ones(200))], 200, 2)
    assert eeg.n_epochs == 2
    np.testing.assert_allclose(eeg.broad_uv[4800:], sine(10, 50, 20), atol=0.05)


@pytest.mark.parametrize(("rate_hz", "expected"), [(50, 22.5), (77, 34.65), (78, 35), (256, 35)])
def test_bandwidth(rate_hz, expected):
    assert bandwidth_hz(rate_hz) == pytest.approx(expected)


@pytest.mark.parametrize("n_epochs", [0, 2])
def test_kernels_keep_their_columns_when_there_is_nothing_to_find(n_epochs):
    eeg = unfiltered(np.zeros(3600 * n_epochs))
    for measured in (
        spindles.measure(eeg, spindles.SpindleSettings()),
        k_complexes.measure(eeg, k_complexes.KComplexSettings()),
    ):
        assert {"onset_s", "duration_s", "amplitude_uv"} <= measured.events.keys()
        assert all(c.shape == (0,) and c.dtype.kind == "f" for c in measured.events.values())
        assert all(column.tolist() == [0] * n_epochs for column in measured.epochs.values())
    assert delta.measure(eeg, delta.DeltaSettings()).epochs["delta_s"].tolist() == [0] * n_epochs
    powers = band_power.measure(eeg, band_power.BandPowerSettings()).epochs
    assert np.isnan(powers["delta_relative"]).tolist() == [True] * n_epochs
    assert orp_bands.measure(eeg, np.empty(0)).pieces["beta_power_uv2"].size == 10 * n_epochs
    flags = artifacts.flag(eeg, *np.zeros((2, n_epochs)), artifacts.ArtifactSettings())
    assert flags["flat"].tolist() == [True] * n_epochs
