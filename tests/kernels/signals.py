"""Seeded signals for the kernels' tests."""

import numpy as np

from cohort.kernels.eeg import Eeg, Stretch, prepare


def times(duration_s, rate_hz=120):
    return np.arange(round(duration_s * rate_hz)) / rate_hz


def sine(frequency_hz, amplitude_uv, duration_s=30, rate_hz=120):
    return amplitude_uv * np.sin(2 * np.pi * frequency_hz * times(duration_s, rate_hz))


def unfiltered(samples, spans_s=None, bandwidth_hz=35.0):
    """The kernels see exactly these samples, at 120 Hz, as both the broad and the slow signal."""
    samples = np.asarray(samples, np.float32)
    spans = [(0, samples.size)] if spans_s is None else np.rint(np.array(spans_s) * 120)
    return Eeg(samples, samples, np.array([(0, 0), *spans], int), bandwidth_hz)


def filtered(samples, rate_hz=120):
    return prepare([Stretch(0.0, samples)], rate_hz, int(samples.size / rate_hz // 30))


def noise(duration_s, rate_hz=120, rms_uv=20, seed=0):
    """Power falls with frequency, as an EEG's does."""
    white = np.random.default_rng(seed).normal(size=round(duration_s * rate_hz))
    frequency_hz = np.fft.rfftfreq(white.size, 1 / rate_hz)
    shaped = np.fft.irfft(np.fft.rfft(white) / (1 + frequency_hz), white.size)
    return shaped * rms_uv / shaped.std()


def burst(time_s, middle_s, length_s, frequency_hz, amplitude_uv):
    """Under a Hann envelope, whose crest is `amplitude_uv`."""
    offset_s = time_s - middle_s
    envelope = np.cos(np.pi * offset_s / length_s) ** 2 * (np.abs(offset_s) < length_s / 2)
    return amplitude_uv * envelope * np.cos(2 * np.pi * frequency_hz * offset_s)


def sleep_like(duration_s, rate_hz=120, seed=0):
    """Noise with bursts and single slow waves, of sizes on both sides of the rules."""
    rng = np.random.default_rng(seed)
    samples = noise(duration_s, rate_hz, 15, seed)
    time_s = times(4, rate_hz)
    for start_s in range(2, duration_s - 8, 7):
        if rng.random() < 0.5:
            event = burst(time_s, 2, rng.uniform(0.5, 3), rng.uniform(11, 15), rng.uniform(5, 30))
        else:
            phase = time_s / rng.uniform(0.4, 2.6)
            event = -rng.uniform(20, 120) * np.sin(2 * np.pi * phase) * (phase < 1)
        first = round((start_s + rng.random()) * rate_hz)
        samples[first : first + event.size] += event
    return samples
