"""Tuned kernels against plain ones. Those of the EEG's rules are in each rule's own tests."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from cohort.kernels import artifacts, legs, r_waves, resampling, spindles, waves
from cohort.kernels.breathing import breaths, traces
from cohort.kernels.eeg import Stretch, broad_gain
from cohort.kernels.high_pass import high_pass
from cohort.kernels.signal_traits import Excerpt, measure_traits
from cohort.kernels.windows import windows_at
from tests.kernels import reference, reference_signals
from tests.kernels.signals import burst, noise, sine, sleep_like, times, unfiltered


def digital(duration_s, rate_hz):
    return np.rint(noise(duration_s, rate_hz, 300) + 9000).astype(np.int16)


@pytest.mark.parametrize("duration_s", [1, 20, 112, 113, 1100])
@pytest.mark.parametrize("rate_hz", [50, 120, 125, 256])
def test_resampling_in_blocks_is_one_long_transform(rate_hz, duration_s):
    samples = digital(duration_s, rate_hz)
    (found,) = resampling.resample_and_filter(samples, rate_hz, [broad_gain])
    assert_allclose(found, reference.resample_and_filter(samples, rate_hz, broad_gain), atol=0.02)


def test_resampling_does_not_depend_on_the_batch(monkeypatch):
    samples = digital(1500, 256)
    expected = resampling.resample_and_filter(samples, 256, [broad_gain])
    monkeypatch.setattr(resampling, "_BLOCKS_AT_ONCE", 3)
    assert_allclose(resampling.resample_and_filter(samples, 256, [broad_gain]), expected, atol=1e-3)


@pytest.mark.parametrize("n_samples", [1, 31, 33, 70_001])
@pytest.mark.parametrize(
    ("rate_hz", "corner_hz"), [(20, 1), (30, 10), (40, 10), (199.97, 10), (256, 10), (2048, 1)]
)
def test_high_pass_is_scipys(rate_hz, corner_hz, n_samples):
    samples = digital(700, 120)[:n_samples]
    expected = reference_signals.high_pass(samples, rate_hz, corner_hz)
    assert_allclose(high_pass(samples, rate_hz, corner_hz), expected, atol=2e-3)


def test_high_pass_takes_a_swing_across_the_whole_range():
    samples = np.resize(np.array([-32768, 32767], np.int16), 500)
    assert_allclose(
        high_pass(samples, 200, 10), reference_signals.high_pass(samples, 200, 10), 1e-5
    )


@pytest.mark.parametrize("length", [1, 4, 10, 11])
def test_windows_hold_the_ends(length):
    samples, starts = np.arange(100, 110), np.arange(-12, 13)
    expected = [[samples[min(max(at + n, 0), 9)] for n in range(length)] for at in starts]
    assert windows_at(samples, starts, length).tolist() == expected


@pytest.mark.parametrize("duration_s", [30, 512, 513, 1050])
def test_spindle_power_across_batches(duration_s):
    samples = noise(duration_s).astype(np.float32)
    found = spindles.band_power_uv2(samples, spindles.SpindleSettings())
    assert_allclose(found, reference.spindle_power(samples), rtol=1e-4)


@pytest.mark.parametrize("percent", [0, 30, 50, 99.9, 100])
def test_spindle_background_is_numpys_percentile(percent):
    rows = np.random.default_rng(0).random((4, 150), np.float32)
    assert_allclose(spindles._percentile(rows, percent), np.percentile(rows, percent, 1), 1e-6)


def test_spindle_amplitude_and_frequency():
    eeg = unfiltered(sleep_like(600))
    events = spindles.measure(eeg, spindles.SpindleSettings()).events
    spans_s = zip(events["onset_s"], events["duration_s"], strict=True)
    amplitude_uv, frequency_hz = np.transpose(
        [reference.describe_spindle(eeg.broad_uv, *span_s) for span_s in spans_s]
    )
    assert amplitude_uv.size > 20
    assert_allclose(events["amplitude_uv"], amplitude_uv, rtol=0.05)
    assert_allclose(events["frequency_hz"], frequency_hz, atol=0.15)


@pytest.mark.parametrize("limits", [(8300, 9700), (8300, 32767), (-32768, 32767)])
def test_share_at_limit_across_blocks(limits):
    samples = digital(900, 256).clip(8300, 9700)
    samples[70_000:140_000] = 9000
    samples[2**16 - 1 : 2**16 + 2] = 9700
    expected = reference_signals.share_at_limit(samples, limits, 256)
    assert expected.any()
    assert_allclose(artifacts.share_at_limit([Stretch(0, samples)], limits, 256, 30), expected)


@pytest.mark.parametrize(
    ("rate_hz", "excerpt", "n_samples", "stride"),
    [(256, Excerpt(0.2, 125), 25, 2), (110, Excerpt(0.2, 125), 22, 1), (32, Excerpt(3, 8), 24, 4)],
)
def test_traits(rate_hz, excerpt, n_samples, stride):
    samples = digital(90, rate_hz) + sine(50, 200, 90, rate_hz).astype(np.int16)
    traits = measure_traits([Stretch(0, samples)], rate_hz, 3, excerpt)
    expected = [
        reference_signals.piece_traits(piece, number, rate_hz, n_samples, stride)
        for number, piece in enumerate(samples.reshape(30, -1))
    ]
    found = [each.ravel() for each in (traits.span, traits.hum_share, traits.roughness)]
    assert_allclose(np.transpose(found), expected, rtol=1e-4, atol=1e-6)


def test_r_waves_and_their_removal():
    beats_s = np.cumsum(np.random.default_rng(0).uniform(0.5, 1.1, 200))
    beats_s = beats_s[beats_s < 119.8]
    spikes = sum(burst(times(120), beat_s, 0.06, 0, 1) for beat_s in beats_s)
    ecg = 1000 * spikes + noise(120)
    (sharpness,) = resampling.resample_and_filter(ecg, 120, [r_waves._sharpness_gain])
    beats = reference_signals.find_beats(sharpness)
    assert beats.size == beats_s.size
    assert_allclose(r_waves.find_r_waves_s([Stretch(0, ecg)], 120) * 120, beats, atol=1e-4)
    eeg = (40 * spikes + noise(120, seed=1)).astype(np.float32)
    eeg[round(beats[7])] = 3000
    expected = reference_signals.without_r_waves(eeg, beats)
    assert_allclose(r_waves.without_r_waves(eeg, beats / 120), expected, atol=1e-3)


@pytest.fixture
def trace():
    values = (sine(0.25, 1, 500, 10) * noise(500, 10).cumsum()).astype(np.float32)
    values[2000:2030] = np.nan
    return values


@pytest.mark.parametrize("width", [1, 2, 7, 64, 101])
def test_extremes_ahead(trace, width):
    for fast, plain in ((np.maximum, np.max), (np.minimum, np.min)):
        expected = reference_signals.ahead(plain, trace, width)
        assert_array_equal(traces.ahead(fast, trace, width), expected)


@pytest.mark.parametrize("part", [slice(1), slice(40), slice(41), slice(1990, 2001)])
def test_median_of_an_event(trace, part):
    assert_allclose(traces.median(trace[part]), np.median(trace[part]), rtol=1e-6)


def test_breathing_baseline(trace):
    found = breaths.find_breaths(trace, 1.5)
    expected = reference_signals.tenth_highest_breath(trace, found, 1200)
    assert 0.5 < np.isfinite(expected).mean() < 0.95
    baseline = breaths.baseline_trace(trace, found, 120, lambda rows: breaths.of_rank(rows, 10))
    assert_array_equal(baseline, expected)


def test_running_median_of_five():
    rms = np.random.default_rng(0).integers(0, 9, 500).astype(np.float32)
    assert_array_equal(legs._half_second_median(rms), ndimage.median_filter(rms, 5))


@pytest.mark.parametrize("at_once", [1, 7, 2**20])
@pytest.mark.parametrize("sign", [1, -1])
def test_waves_across_batches(monkeypatch, at_once, sign):
    monkeypatch.setattr(waves, "_SAMPLES_AT_ONCE", at_once)
    monkeypatch.setattr(waves, "_HALVES_AT_ONCE", at_once)
    slow = noise(20).astype(np.float32)
    found = waves.find_waves_both_ways(slow, 120)[sign < 0]
    expected = [
        (first, onset_s, end_s - onset_s, min(wave), max(wave))
        for first, onset_s, end_s, wave in reference.waves(sign * slow)
    ]
    assert_allclose(np.transpose(list(vars(found).values())), expected)
