"""Signals are built here from sines and noise, in steps of 0.1 µV where they have a unit."""

import numpy as np
import pytest

from cohort.kernels.eeg import Stretch
from cohort.kernels.signal_faults import (
    BREATHING,
    CHIN,
    ECG,
    EEG,
    EOG,
    LEG,
    PULSE,
    SNORE,
    QualitySettings,
    find_faults,
)

N_EPOCHS = 40
RATE_HZ = 256
# Epochs 10 to 13.
SPOILED = slice(300 * RATE_HZ, 420 * RATE_HZ)


def sine(frequency_hz, rms, rate_hz=RATE_HZ):
    time_s = np.arange(N_EPOCHS * 30 * rate_hz) / rate_hz
    return rms * 2**0.5 * np.sin(2 * np.pi * frequency_hz * time_s)


def hiss(rms, rate_hz=RATE_HZ):
    return np.random.default_rng(0).normal(0, rms, N_EPOCHS * 30 * rate_hz)


def brain(rate_hz=RATE_HZ):
    return sine(1.1, 200, rate_hz) + sine(10, 100, rate_hz) + hiss(20, rate_hz)


def heart(rate_hz=RATE_HZ, bpm=60):
    since_beat_s = np.arange(N_EPOCHS * 30 * rate_hz) / rate_hz % (60 / bpm)
    return 10_000 * np.exp(-(((since_beat_s - 0.1) / 0.015) ** 2)) + hiss(50, rate_hz)


def spoil(samples, others, where=SPOILED):
    samples[where] = others[where] if np.ndim(others) else others
    return samples


def faults(samples, sensor, rate_hz=RATE_HZ, uv_per_step=0.1, **settings):
    stretches = [Stretch(0, np.rint(samples).astype(np.int32))]
    kinds = find_faults(
        stretches, rate_hz, N_EPOCHS, sensor, uv_per_step, QualitySettings(**settings)
    )
    return {epoch: kind for epoch, kind in enumerate(kinds.tolist()) if kind}


def spoiled_as(kind, epochs=range(10, 14)):
    return dict.fromkeys(epochs, kind) if kind else {}


@pytest.mark.parametrize("uv_per_step", [0.1, None])
@pytest.mark.parametrize("sensor", [EEG, EOG])
@pytest.mark.parametrize(
    ("others", "kind"),
    [
        (lambda: 7, "flat"),
        (lambda: np.clip(sine(1.1, 3000), -2000, 2000), "clipped"),
        (lambda: sine(50, 2000) + hiss(20), "off"),
        (lambda: sine(60.1, 2000) + hiss(20), "off"),
        (lambda: hiss(3), "off"),
        (lambda: sine(1.1, 100) + hiss(300), "loud"),
        (lambda: sine(0.9, 1200) + hiss(20), None),
        (lambda: sine(10, 400) + hiss(100), None),
    ],
    ids=["flat", "clipped", "50 Hz", "60 Hz", "hiss", "muscle", "slow waves", "alpha and muscle"],
)
def test_an_electrode_is_judged_with_or_without_a_unit(sensor, uv_per_step, others, kind):
    found = faults(spoil(brain(), others()), sensor, uv_per_step=uv_per_step)
    assert found == spoiled_as(kind)


@pytest.mark.parametrize("rate_hz", [100, 200, 256, 512])
@pytest.mark.parametrize(("noise_uv", "kind"), [(35, None), (70, "noisy")])
def test_noise_that_lasts_all_night_is_found_above_50_uv_at_any_rate(rate_hz, noise_uv, kind):
    samples = sine(1.1, 1000, rate_hz) + hiss(10 * noise_uv, rate_hz)
    assert faults(samples, EEG, rate_hz) == spoiled_as(kind, range(N_EPOCHS))


@pytest.mark.parametrize(("n_epochs", "kind"), [(20, "loud"), (21, "noisy")])
def test_an_eeg_with_no_unit_is_noisy_after_ten_minutes_without_slow_waves(n_epochs, kind):
    samples = spoil(brain(), hiss(2000), slice(n_epochs * 30 * RATE_HZ))
    assert faults(samples, EEG, uv_per_step=None) == spoiled_as(kind, range(n_epochs))


@pytest.mark.parametrize(("held", "kind"), [(0.04, None), (0.2, "clipped")])
def test_an_electrode_is_clipped_above_a_tenth_of_its_samples(held, kind):
    limit = 2000 * 2**0.5 * np.cos(held * np.pi / 2)
    assert faults(spoil(brain(), np.clip(sine(1.13, 2000), -limit, limit)), EOG) == spoiled_as(kind)


@pytest.mark.parametrize(
    ("span_uv", "kind"), [(6, "implausible"), (10, None), (2300, None), (2700, "implausible")]
)
def test_an_eeg_spans_8_to_2500_uv(span_uv, kind):
    samples = sine(0.7, 10_000) + hiss(20)
    found = faults(samples, EEG, uv_per_step=span_uv / (10_000 * 8**0.5))
    assert found == spoiled_as(kind, range(N_EPOCHS))


@pytest.mark.parametrize("uv_per_step", [1e-4, 100])
def test_a_wrong_unit_is_no_fault_of_other_electrodes(uv_per_step):
    assert not faults(brain(), EOG, uv_per_step=uv_per_step)
    assert not faults(heart(), ECG, uv_per_step=uv_per_step)
    assert not faults(hiss(50), CHIN, uv_per_step=uv_per_step)


@pytest.mark.parametrize("rate_hz", [50, 128, 256])
@pytest.mark.parametrize("bpm", [35, 60, 130])
def test_a_clean_ecg_has_no_fault(rate_hz, bpm):
    assert not faults(heart(rate_hz, bpm), ECG, rate_hz)


@pytest.mark.parametrize(("rms", "kind"), [(8000, "noisy"), (20, "off")])
def test_an_ecg_needs_its_beats(rms, kind):
    assert faults(spoil(heart(), hiss(rms)), ECG) == spoiled_as(kind)


@pytest.mark.parametrize(
    ("others", "kind"),
    [
        (lambda: hiss(4), None),
        (lambda: hiss(5) + sine(60, 400), None),
        (lambda: hiss(5) + sine(60, 600), "off"),
        (lambda: hiss(200), None),
        (lambda: hiss(300), "loud"),
        (lambda: 0, "flat"),
    ],
    ids=["atonia", "40 uV of hum", "60 uV of hum", "4 times", "6 times", "flat"],
)
def test_the_chin(others, kind):
    assert faults(spoil(hiss(50), others()), CHIN) == spoiled_as(kind)


@pytest.mark.parametrize(("rms", "kind"), [(10, None), (5, "off")])
def test_a_leg_is_off_far_below_its_resting_level(rms, kind):
    assert faults(spoil(hiss(50), hiss(rms)), LEG) == spoiled_as(kind)


def test_a_leg_that_is_off_for_a_third_of_the_night_does_not_become_its_resting_level():
    n_off = N_EPOCHS // 3
    spoiled = spoil(hiss(50), hiss(5), slice(0, n_off * 30 * RATE_HZ))
    assert faults(spoiled, LEG) == spoiled_as("off", range(n_off))


@pytest.mark.parametrize("sensor", [LEG, SNORE])
def test_a_sensor_that_is_silent_between_bursts_is_flat_only_if_it_never_moves(sensor):
    in_burst = np.arange(N_EPOCHS * 30 * RATE_HZ) / RATE_HZ % 200 < 2
    assert not faults(hiss(500) * in_burst, sensor)
    assert not faults(abs(hiss(500)) * in_burst, sensor)
    assert faults(hiss(0), sensor) == spoiled_as("flat", range(N_EPOCHS))


def breathing_with_pause(pause_s, during, rms=3000):
    breaths = sine(0.26, rms, 32) + hiss(rms / 300, 32)
    return spoil(breaths, during, slice(300 * 32, (300 + pause_s) * 32))


@pytest.mark.parametrize("gain", [1, -1, 20])
@pytest.mark.parametrize(("pause_s", "kind"), [(180, None), (240, None), (270, "off")])
def test_no_breath_is_an_apnea_up_to_240_s_whatever_the_gain(gain, pause_s, kind):
    samples = gain * breathing_with_pause(pause_s, hiss(5, 32))
    assert faults(samples, BREATHING, 32) == spoiled_as(kind, range(10, 19))


def test_the_longest_apnea_is_a_setting():
    samples = breathing_with_pause(120, hiss(5, 32))
    assert faults(samples, BREATHING, 32, max_apnea_s=100) == spoiled_as("off")


@pytest.mark.parametrize(("share", "kind"), [(0.05, None), (0.01, "off")])
def test_shallow_breaths_are_still_breaths(share, kind):
    samples = breathing_with_pause(300, sine(0.26, 3000 * share, 32))
    assert faults(samples, BREATHING, 32) == spoiled_as(kind, range(10, 20))


@pytest.mark.parametrize(("rms", "kind"), [(3000, "flat"), (30, None)])
def test_a_constant_may_be_an_apnea_on_a_coarse_recorder(rms, kind):
    assert faults(breathing_with_pause(120, 0, rms), BREATHING, 32) == spoiled_as(kind)


@pytest.mark.parametrize(("duration_s", "kind"), [(90, None), (120, "clipped")])
def test_clipped_breaths_are_a_fault_once_they_outlast_a_recovery(duration_s, kind):
    samples = breathing_with_pause(duration_s, np.clip(sine(0.26, 9000, 32), -8000, 8000))
    assert faults(samples, BREATHING, 32) == spoiled_as(kind)


def test_noise_above_the_breaths_is_no_apnea():
    assert faults(breathing_with_pause(120, hiss(9000, 32)), BREATHING, 32) == spoiled_as("noisy")


def test_a_sensor_that_was_never_on_is_off_all_night():
    assert faults(hiss(300, 32), BREATHING, 32) == spoiled_as("off", range(N_EPOCHS))


def test_breathing_at_1_hz_is_not_taken_for_noise():
    assert not faults(sine(0.31, 3000, 1) + hiss(50, 1), BREATHING, 1)


@pytest.mark.parametrize(("rms", "kind"), [(5, "off"), (3000, "noisy")])
def test_a_pulse_wave_needs_its_pulses(rms, kind):
    assert faults(spoil(sine(1.7, 3000) + hiss(20), hiss(rms)), PULSE) == spoiled_as(kind)


def test_an_epoch_that_a_gap_touches_is_missing():
    samples = np.rint(brain())
    stretches = [Stretch(0, samples[: 310 * RATE_HZ]), Stretch(419.5, samples[419 * RATE_HZ :])]
    kinds = find_faults(stretches, RATE_HZ, N_EPOCHS, EEG, 0.1, QualitySettings())
    assert kinds.tolist() == [""] * 10 + ["missing"] * 4 + [""] * 26
