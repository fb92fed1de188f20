"""The rules of Younes and Hanly (2016, supplement), as slow loops in float64, at 120 Hz."""

from itertools import groupby, pairwise

import numpy as np
from scipy import signal

from cohort.kernels import band_power, delta, k_complexes, orp_bands, spindles

BANDS_HZ = {
    "delta": (0.5, 4),
    "theta": (4, 8),
    "alpha": (8, 12),
    "sigma": (12, 15),
    "beta": (15, 30),
}
ORP_BANDS_HZ = {
    "delta": (0.33, 2.33),
    "theta": (2.67, 6.33),
    "alpha": (7.33, 14.0),
    "beta": (14.33, 35.0),
}


def butterworth(samples, rate_hz):
    """The broad and the slow signal."""
    for order, corner_hz, kind in ((2, 0.3, "highpass"), (4, 35, "lowpass")):
        sections = signal.butter(order, corner_hz, kind, fs=rate_hz, output="sos")
        samples = signal.sosfiltfilt(sections, samples)
    return samples, signal.sosfiltfilt(signal.butter(4, 3, fs=rate_hz, output="sos"), samples)


def resample_and_filter(samples, rate_hz, gain):
    """Whole seconds at a whole rate, mirrored at the ends, in one transform."""
    padded = np.pad(samples.astype(float), 60 * rate_hz, "reflect")
    n_out = padded.size * 120 // rate_hz
    frequency_hz = np.fft.rfftfreq(padded.size, 1 / rate_hz)
    fade = np.interp(frequency_hz / min(rate_hz, 120), [0.45, 0.5], [0, np.pi / 2])
    weight = gain(frequency_hz) * (1 if rate_hz == 120 else np.cos(fade) ** 2)
    return np.fft.irfft(np.fft.rfft(padded) * weight, n_out)[7200:-7200] * 120 / rate_hz


def spindle_power(samples):
    padded = np.concatenate([samples, np.zeros(120)])
    return np.array(
        [
            2 * np.sum(np.abs(np.fft.fft(padded[start : start + 120])[10:17] / 120) ** 2)
            for start in range(0, samples.size, 24)
        ]
    )


def find_spindles(samples):
    """Onset and duration, between the middles of the first and the last window."""
    raised = []
    for epoch in spindle_power(samples).reshape(-1, 150):
        background = np.percentile(epoch, 30)
        raised += [power / background > 3 or power - background > 12 for power in epoch]
    found, first = [], 0
    for is_raised, run in groupby(raised):
        count = len(list(run))
        is_seen_whole = first > 0 and (first + count) * 24 + 120 <= samples.size
        if is_raised and 5 < count < 13 and is_seen_whole:
            found.append((first * 0.2 + 0.5, (count - 1) * 0.2))
        first += count
    return np.reshape(found, (-1, 2))


def describe_spindle(samples, onset_s, duration_s):
    """Peak-to-peak amplitude from 9.5 to 16.5 Hz, and the strongest frequency, on fine grids."""
    from_middle_s = np.arange(samples.size) / 120 - onset_s - duration_s / 2
    near = np.abs(from_middle_s) < 5
    ramp = np.interp(np.abs(from_middle_s[near]) - duration_s / 2, [0, 0.25], [1, 0])
    spectrum = np.fft.fft(samples[near] * (3 * ramp**2 - 2 * ramp**3), 12_000)
    frequency_hz = np.fft.fftfreq(12_000, 1 / 120)
    spectrum[(frequency_hz < 9.5) | (frequency_hz > 16.5)] = 0
    return 4 * np.abs(np.fft.ifft(spectrum)).max(), frequency_hz[np.abs(spectrum).argmax()]


def waves(slow):
    """The first sample, onset, end and samples of each."""
    values = slow.tolist()
    crossings = [
        (index, (index - after / (after - before)) / 120)
        for index, (before, after) in enumerate(pairwise(values), 1)
        if before >= 0 > after
    ]
    for (first, onset_s), (stop, end_s) in pairwise(crossings):
        yield first, onset_s, end_s, values[first:stop]


def find_k_complexes(slow):
    found = []
    for first, onset_s, end_s, wave in waves(slow):
        if onset_s < 4:
            continue
        trough, peak = min(wave), max(wave)
        negative = [value for value in slow[first - 480 : first].tolist() if value < 0]
        highest_before = slow[first - 180 : first].max()
        if (
            trough < -30
            and trough < 4 * sum(negative) / max(len(negative), 1)
            and 0.10 <= (first + wave.index(trough)) / 120 - onset_s <= 0.45
            and highest_before <= 25
            and peak > highest_before
            and 0.5 <= end_s - onset_s <= 2.5
        ):
            found.append((onset_s, end_s - onset_s, peak - trough))
    return np.reshape(found, (-1, 3))


def delta_s(slow):
    seconds = np.zeros(slow.size // 3600)
    for _, onset_s, end_s, wave in waves(slow):
        if max(wave) - min(wave) > 75 and 0.4 <= end_s - onset_s <= 2:
            for epoch in {int(onset_s // 30), int(end_s // 30)}:
                seconds[epoch] += min(end_s, 30 * epoch + 30) - max(onset_s, 30 * epoch)
    return seconds


def welch_powers(broad):
    """With the filter's gain divided out, as scipy gives it for the analogue prototypes."""
    epochs = broad.astype(float).reshape(-1, 3600)
    frequency_hz, density = signal.welch(epochs, 120, "hann", 480, 240)
    frequency_hz, density = frequency_hz[1:], density[:, 1:]
    for design in ((2, 0.3, "highpass"), (4, 35, "lowpass")):
        density /= np.abs(signal.freqs(*signal.butter(*design, analog=True), frequency_hz)[1]) ** 4
    return {
        band: density[:, (frequency_hz >= low) & (frequency_hz < high)].sum(axis=1) / 4
        for band, (low, high) in BANDS_HZ.items()
    }


def orp_powers(broad):
    pieces = broad.astype(float).reshape(-1, 360)
    frequency_hz, power = signal.periodogram(pieces, 120, "boxcar", scaling="spectrum")
    frequency_hz = frequency_hz.round(2)
    return {
        band: power[:, (frequency_hz >= low) & (frequency_hz <= high)].sum(axis=1)
        for band, (low, high) in ORP_BANDS_HZ.items()
    }


def check_spindles(eeg):
    events = spindles.measure(eeg, spindles.SpindleSettings()).events
    expected = find_spindles(eeg.broad_uv)
    assert len(expected) > 20
    np.testing.assert_allclose(np.c_[events["onset_s"], events["duration_s"]], expected)


def check_k_complexes(eeg):
    measured = k_complexes.measure(eeg, k_complexes.KComplexSettings())
    found = [measured.events[name] for name in ("onset_s", "duration_s", "amplitude_uv")]
    expected = find_k_complexes(eeg.slow_uv)
    assert len(expected) > 5
    np.testing.assert_allclose(np.transpose(found), expected, rtol=1e-6)
    assert measured.epochs["n_kcomplexes_flipped"].sum() == len(find_k_complexes(-eeg.slow_uv))


def check_delta(eeg):
    expected = delta_s(eeg.slow_uv)
    assert expected.sum() > 10
    found = delta.measure(eeg, delta.DeltaSettings()).epochs["delta_s"]
    np.testing.assert_allclose(found, expected, atol=1e-6)


def check_band_power(eeg):
    found = band_power.measure(eeg, band_power.BandPowerSettings()).epochs
    expected = welch_powers(eeg.broad_uv)
    total = sum(expected.values())
    for band, power in expected.items():
        np.testing.assert_allclose(found[f"{band}_power_uv2"], power, rtol=1e-4)
        np.testing.assert_allclose(found[f"{band}_relative"], power / total, rtol=1e-4)


def check_orp_bands(eeg):
    found = orp_bands.measure(eeg, np.empty(0)).pieces
    for band, power in orp_powers(eeg.broad_uv).items():
        np.testing.assert_allclose(found[f"{band}_power_uv2"], power, rtol=1e-4)
