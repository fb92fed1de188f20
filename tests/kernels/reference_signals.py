"""Plain loops in float64, for the tuned kernels that look at other things than EEG waves."""

from itertools import groupby

import numpy as np
from scipy import signal


def high_pass(samples, rate_hz, corner_hz):
    sections = signal.butter(2, corner_hz, "highpass", fs=rate_hz, output="sos")
    return signal.sosfilt(sections, samples.astype(float) - samples[0])


def share_at_limit(samples, limits, rate_hz):
    extremes, counted = (samples.min(), samples.max()), []
    for value, run in groupby(samples.tolist()):
        length = len(list(run))
        counted += [value in extremes and (value in limits or length >= 3)] * length
    return np.reshape(counted, (-1, 30 * rate_hz)).mean(axis=1)


def piece_traits(piece, number, rate_hz, n_samples, stride):
    """The range of 3 s, and its excerpt's share of hum and its roughness."""
    reach = (n_samples - 1) * stride
    shift = int(number * (5**0.5 - 1) / 2 % 1 * (piece.size - reach))
    excerpt = piece[shift : shift + reach + 1 : stride].astype(float)
    excerpt -= excerpt.mean()
    phase = 2 * np.pi * np.arange(n_samples) * stride / rate_hz
    mains_hz = [hz for hz in (50, 60) if hz < rate_hz / stride / 2]
    waves = np.reshape(
        [f(hz * phase) for hz in mains_hz for f in (np.sin, np.cos)], (-1, n_samples)
    )
    waves = (waves - waves.mean(axis=1, keepdims=True)).T

    def without_hum(values):
        return values - waves @ np.linalg.lstsq(waves, values)[0]

    rest = without_hum(excerpt)
    white_noise_gain = np.sum(np.diff(without_hum(np.eye(n_samples)), 2) ** 2) / (n_samples - 2)
    roughness = np.sqrt(np.mean(np.diff(rest, 2) ** 2) / white_noise_gain)
    return np.ptp(piece.astype(float)), 1 - rest @ rest / (excerpt @ excerpt), roughness


def find_beats(sharpness):
    """In samples at 120 Hz, of an upright ECG that has beats throughout."""
    highest = [sharpness[first : first + 240].max() for first in range(0, sharpness.size, 240)]
    around = np.pad(highest, 2, "reflect")
    found = []
    for at in range(1, sharpness.size - 1):
        is_sharpest = sharpness[at] == sharpness[max(at - 30, 0) : at + 31].max()
        if is_sharpest and sharpness[at] > np.median(around[at // 240 :][:5]) / 2:
            curve, slope, _ = np.polyfit([-1, 0, 1], sharpness[at - 1 : at + 2], 2)
            found.append(at - slope / (2 * curve))
    return np.array(found)


def without_r_waves(eeg, beats):
    """With one template. `beats` are in samples."""
    nearest = np.rint(beats).astype(int)
    snippets = np.array([eeg[at - 15 : at + 16] for at in nearest], float)
    snippets -= np.linspace(snippets[:, 0], snippets[:, -1], 31).T
    energy, lags = (snippets**2).sum(axis=1), beats - nearest
    typical = energy <= 9 * np.median(energy)
    slope, template = np.polyfit(lags[typical], snippets[typical], 1)
    cleaned = eeg.astype(float)
    for at, lag in zip(nearest, lags, strict=True):
        cleaned[at - 15 : at + 16] -= template + lag * slope
    return cleaned


def ahead(extreme, trace, width):
    return [
        extreme(trace[at : at + width]) if at + width <= trace.size else np.nan
        for at in range(trace.size)
    ]


def tenth_highest_breath(trace, breaths, reach):
    """At each sample: of the breaths since the last gap that ended within `reach` of the latest."""
    baseline, since = np.full(trace.size, np.nan), 0
    for at in range(trace.size):
        if np.isnan(trace[at]):
            since = at + 1
        over = (breaths.starts >= since) & (breaths.stops <= at)
        if over.any() and at < (latest := breaths.stops[over][-1]) + reach:
            amplitudes = sorted(breaths.amplitudes[over & (breaths.stops >= latest - reach)])
            baseline[at] = amplitudes[-10] if len(amplitudes) >= 10 else np.nan
    return baseline
