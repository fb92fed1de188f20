"""The two filtered signals that every EEG kernel shares (Younes and Hanly 2016, supplement)."""

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from math import ceil

import numpy as np
import soxr
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from cohort.kernels.waves import Waves, find_waves

RATE_HZ = 120
EPOCH_S = 30
EPOCH_SAMPLES = RATE_HZ * EPOCH_S

HIGH_PASS_HZ = 0.3
LOW_PASS_HZ = 35.0
SLOW_LOW_PASS_HZ = 3.0

# Resampling keeps a recording intact up to about this share of its own rate.
_USABLE_SHARE_OF_RATE = 0.45
_FILTER_BLOCK = 16384
# 8.5 s, by which the high-pass has decayed to 1e-5: block joins leave no trace.
_FILTER_MARGIN = 1024


@dataclass(frozen=True)
class Stretch:
    """Samples with no gap among them, at the channel's own rate."""

    onset_s: float
    samples: np.ndarray


@dataclass(frozen=True)
class Eeg:
    """One channel in µV at 120 Hz, cut to whole epochs, with zeros where nothing was recorded."""

    broad_uv: np.ndarray
    slow_uv: np.ndarray
    # The first and one-past-last sample of each recorded stretch, one row each.
    spans: np.ndarray
    bandwidth_hz: float

    @property
    def n_epochs(self) -> int:
        return self.broad_uv.size // EPOCH_SAMPLES

    @cached_property
    def slow_waves(self) -> Waves:
        return find_waves(self.slow_uv, RATE_HZ)

    def is_recorded(self, start_s: np.ndarray, stop_s: np.ndarray) -> np.ndarray:
        """Whether each interval lies within one recorded stretch."""
        span = np.searchsorted(self.spans[:, 0], start_s * RATE_HZ, side="right") - 1
        return (span >= 0) & (stop_s * RATE_HZ <= self.spans[span, 1])


def bandwidth_hz(rate_hz: float) -> float:
    """The highest frequency that can be measured in a channel of this rate."""
    return min(LOW_PASS_HZ, _USABLE_SHARE_OF_RATE * rate_hz)


def broad_gain(frequency_hz: np.ndarray) -> np.ndarray:
    """Amplitude gain of the 0.3 to 35 Hz filter: Butterworth, run forward and backward."""
    return (1 - _low_pass_gain(frequency_hz, HIGH_PASS_HZ, 2)) * _low_pass_gain(
        frequency_hz, LOW_PASS_HZ, 4
    )


def prepare(
    stretches: Iterable[Stretch], rate_hz: float, n_epochs: int, uv_per_step: float = 1.0
) -> Eeg:
    """Resample and filter each stretch alone, so that no filter runs across a gap."""
    broad = np.zeros(n_epochs * EPOCH_SAMPLES, np.float32)
    slow = np.zeros_like(broad)
    spans = [(0, 0)]
    for stretch in stretches:
        start = round(stretch.onset_s * RATE_HZ)
        resampled = resample(stretch.samples, rate_hz)
        resampled *= np.float32(uv_per_step)
        stop = min(start + resampled.size, broad.size)
        if stop > start:
            _filter(resampled, broad[start:stop], slow[start:stop])
            spans.append((start, stop))
    return Eeg(broad, slow, np.array(spans), bandwidth_hz(rate_hz))


def resample(samples: np.ndarray, rate_hz: float) -> np.ndarray:
    """To 120 Hz in float32, without the mean."""
    if rate_hz == RATE_HZ:
        return np.subtract(samples, samples.mean(), dtype=np.float32)
    # The resampler takes the world outside for zero, and would ring at the step from a baseline
    # that has drifted. So each end is held for a second or more: whole samples at both rates.
    ratio = Fraction(rate_hz / RATE_HZ).limit_denominator(10_000)
    repeats = ceil(RATE_HZ / ratio.denominator)
    held = max(1, repeats * ratio.numerator)
    padded = np.empty(samples.size + 2 * held, np.float32)
    np.subtract(samples, samples.mean(), out=padded[held:-held], dtype=np.float32)
    padded[:held], padded[-held:] = padded[held], padded[-held - 1]
    resampled = soxr.resample(padded, rate_hz, RATE_HZ, "HQ")
    return resampled[repeats * ratio.denominator :][: round(samples.size * RATE_HZ / rate_hz)]


def _low_pass_gain(frequency_hz: np.ndarray, corner_hz: float, order: int) -> np.ndarray:
    return 1 / (1 + (frequency_hz / corner_hz) ** (2 * order))


def _filter(samples: np.ndarray, broad: np.ndarray, slow: np.ndarray) -> None:
    """Fill `broad` and `slow` by overlap-save, which gives both from one forward transform."""
    step = _FILTER_BLOCK - 2 * _FILTER_MARGIN
    padded = np.pad(samples, (_FILTER_MARGIN, _FILTER_MARGIN + -samples.size % step), "reflect")
    blocks = sliding_window_view(padded, _FILTER_BLOCK)[::step]
    frequency_hz = fft.rfftfreq(_FILTER_BLOCK, 1 / RATE_HZ)
    gains = [broad_gain(frequency_hz), _low_pass_gain(frequency_hz, SLOW_LOW_PASS_HZ, 4)]
    blocks_at_once = 16  # about what a core's cache holds
    for first in range(0, len(blocks), blocks_at_once):
        spectrum = fft.rfft(blocks[first : first + blocks_at_once])
        for output, gain in zip((broad, slow), gains, strict=True):
            spectrum *= gain.astype(np.float32)
            kept = fft.irfft(spectrum)[:, _FILTER_MARGIN:-_FILTER_MARGIN].ravel()
            target = output[first * step : first * step + kept.size]
            target[:] = kept[: target.size]
