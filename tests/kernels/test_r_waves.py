import numpy as np
import pytest

from cohort.kernels import orp_bands
from cohort.kernels.eeg import Stretch
from cohort.kernels.r_waves import find_r_waves_s, without_r_waves
from tests.kernels.signals import filtered, noise, sine, times


def beats(duration_s, per_minute=65):
    intervals_s = np.random.default_rng(1).uniform(0.9, 1.1, 4 * duration_s) * 60 / per_minute
    beats_s = 0.3 + np.cumsum(intervals_s)
    return beats_s[beats_s < duration_s - 0.5]


def pulses(beats_s, duration_s, rate_hz, sigma_s):
    time_s = times(duration_s, rate_hz)
    nearest_s = beats_s[np.searchsorted((beats_s[1:] + beats_s[:-1]) / 2, time_s)]
    return np.exp(-np.minimum(((time_s - nearest_s) / sigma_s) ** 2 / 2, 50))


def ecg(duration_s, rate_hz=256, per_minute=65, sigma_s=0.01, t_wave=0.3, hiss=0.01, hum=0):
    """R waves of height 1, with T waves, a wandering baseline and noise."""
    beats_s = beats(duration_s, per_minute)
    samples = pulses(beats_s, duration_s, rate_hz, sigma_s)
    samples += t_wave * pulses(beats_s + 0.28, duration_s, rate_hz, 0.045)
    samples += sine(0.25, 1, duration_s, rate_hz) + sine(50, hum, duration_s, rate_hz)
    return samples + np.random.default_rng(2).normal(0, hiss, samples.size)


def powers(samples, r_waves_s=()):
    pieces = orp_bands.measure(filtered(samples, 256), np.array(r_waves_s)).pieces
    return np.array(list(pieces.values()))


def typical_error(found, clean):
    """Of the worst band."""
    return np.median(np.abs(found / clean - 1), axis=1).max()


@pytest.mark.parametrize("rate_hz", [100, 120, 128, 199.97, 256, 1000])
@pytest.mark.parametrize("gain", [1e-6, -1, 1e6])
def test_any_rate_gain_and_sign(rate_hz, gain):
    found_s = find_r_waves_s([Stretch(0, gain * (50 + ecg(60, rate_hz)))], rate_hz)
    np.testing.assert_allclose(found_s, beats(60), atol=0.001)


@pytest.mark.parametrize(
    "shape",
    [
        {"sigma_s": 0.03},
        {"sigma_s": 0.03, "per_minute": 110},
        {"t_wave": 1.5},
        {"per_minute": 35},
        {"per_minute": 180},
        {"hiss": 0.1},
        {"hum": 1},
    ],
    ids=str,
)
def test_awkward_ecgs(shape):
    found_s = find_r_waves_s([Stretch(0, ecg(120, **shape))], 256)
    np.testing.assert_allclose(found_s, beats(120, shape.get("per_minute", 65)), atol=0.006)


def test_stretches_keep_their_own_times():
    stretches = [Stretch(0, ecg(30)), Stretch(40, np.ones(256)), Stretch(100.5, ecg(30))]
    expected_s = np.r_[beats(30), 100.5 + beats(30)]
    np.testing.assert_allclose(find_r_waves_s(stretches, 256), expected_s, atol=0.001)


def test_a_flat_or_absent_ecg_has_no_beats():
    assert find_r_waves_s([Stretch(0, np.full(60 * 256, 77, np.int16))], 256).size == 0
    assert find_r_waves_s([], 256).size == 0


@pytest.mark.parametrize(("hiss", "hum"), [(0, 0), (0.001, 0), (1, 0), (0, 1)])
def test_a_lead_that_comes_off_has_no_beats_from_then_on(hiss, hum):
    off = 3 + np.random.default_rng(3).normal(0, hiss, 300 * 256) + sine(50, hum, 300, 256)
    found_s = find_r_waves_s([Stretch(0, np.r_[ecg(300), off])], 256)
    expected_s = beats(300)
    np.testing.assert_allclose(found_s[found_s < 295], expected_s[expected_s < 295], atol=0.001)
    assert not np.any(found_s > 305)


@pytest.mark.parametrize("sigma_s", [0.01, 0.03], ids=["narrow", "0.18 s wide"])
def test_band_powers_return_to_the_clean_ones(sigma_s):
    clean = noise(600, 256)
    spoiled = clean - 80 * pulses(beats(600) + 0.01, 600, 256, sigma_s)
    r_waves_s = find_r_waves_s([Stretch(0, ecg(600, sigma_s=sigma_s))], 256)
    assert typical_error(powers(spoiled), powers(clean)) > 1
    assert typical_error(powers(spoiled, r_waves_s), powers(clean)) < 0.03


def test_an_eeg_with_no_artefact_is_hardly_changed():
    clean = noise(600, 256)
    assert typical_error(powers(clean, beats(600)), powers(clean)) < 0.02


def test_a_movement_does_not_spread_to_other_beats():
    clean = noise(600, 256)
    clean[300 * 256 : 306 * 256] *= 300
    assert typical_error(powers(clean, beats(600)), powers(clean)) < 0.02


def test_the_template_follows_a_change_of_posture():
    beats_s = np.arange(1200) + 0.5
    artefact_uv = pulses(beats_s, 1200, 120, 0.015) * np.where(times(1200) < 600, 50, -20)
    assert np.abs(without_r_waves(artefact_uv.astype(np.float32), beats_s)).max() < 0.01


@pytest.mark.parametrize(("n_beats", "left_uv"), [(99, 50), (100, 0)])
def test_a_template_needs_100_beats_inside_the_recording(n_beats, left_uv):
    beats_s = np.arange(n_beats) + 0.5
    artefact_uv = (50 * pulses(beats_s, 120, 120, 0.015)).astype(np.float32)
    cleaned_uv = without_r_waves(artefact_uv, np.r_[0.05, beats_s, 119.95, 125])
    assert cleaned_uv.max() == pytest.approx(left_uv, abs=0.01)
    assert artefact_uv.max() == 50


@pytest.mark.parametrize("rate_hz", [100, 128, 200, 256])
def test_rounding_error_in_a_dead_lead_is_not_taken_for_beats(rate_hz):
    off = 3 + 1e-6 * pulses(beats(60), 60, rate_hz, 0.01)
    found_s = find_r_waves_s([Stretch(0, np.r_[ecg(60, rate_hz), off])], rate_hz)
    assert 55 < found_s.max() < 65
