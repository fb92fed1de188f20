"""The two filtered signals that every EEG kernel shares (Younes and Hanly 2016, supplement)."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cohort.kernels.resampling import RATE_HZ, USABLE_SHARE_OF_RATE, resample_and_filter
from cohort.kernels.waves import Waves, find_waves_both_ways

EPOCH_S = 30
EPOCH_SAMPLES = RATE_HZ * EPOCH_S

HIGH_PASS_HZ = 0.3
LOW_PASS_HZ = 35.0
SLOW_LOW_PASS_HZ = 3.0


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
    def slow_waves_both_ways(self) -> tuple[Waves, Waves]:
        return find_waves_both_ways(self.slow_uv, RATE_HZ)

    @property
    def slow_waves(self) -> Waves:
        return self.slow_waves_both_ways[0]

    def is_recorded(self, start_s: np.ndarray, stop_s: np.ndarray) -> np.ndarray:
        """Whether each interval lies within one recorded stretch."""
        span = np.searchsorted(self.spans[:, 0], start_s * RATE_HZ, side="right") - 1
        return (span >= 0) & (stop_s * RATE_HZ <= self.spans[span, 1])


def bandwidth_hz(rate_hz: float) -> float:
    """The highest frequency that can be measured in a channel of this rate."""
    return min(LOW_PASS_HZ, USABLE_SHARE_OF_RATE * rate_hz)


def broad_gain(frequency_hz: np.ndarray) -> np.ndarray:
    """Amplitude gain of the 0.3 to 35 Hz filter: Butterworth, run forward and backward."""
    return (1 - _low_pass_gain(frequency_hz, HIGH_PASS_HZ, 2)) * _low_pass_gain(
        frequency_hz, LOW_PASS_HZ, 4
    )


def prepare(
    stretches: Iterable[Stretch], rate_hz: float, n_epochs: int, uv_per_step: float = 1.0
) -> Eeg:
    """Resample and filter each stretch alone, so that no filter runs across a gap."""
    gains = (
        lambda hz: uv_per_step * broad_gain(hz),
        lambda hz: uv_per_step * broad_gain(hz) * _low_pass_gain(hz, SLOW_LOW_PASS_HZ, 4),
    )
    n_samples = n_epochs * EPOCH_SAMPLES
    parts_uv, spans = [], [(0, 0)]
    for stretch in stretches:
        start = round(stretch.onset_s * RATE_HZ)
        filtered_uv = resample_and_filter(stretch.samples, rate_hz, gains)
        stop = min(start + filtered_uv[0].size, n_samples)
        if stop > start:
            parts_uv.append([each[: stop - start] for each in filtered_uv])
            spans.append((start, stop))
    broad_uv, slow_uv = _placed(parts_uv, spans[1:], n_samples)
    return Eeg(broad_uv, slow_uv, np.array(spans), bandwidth_hz(rate_hz))


def _placed(
    parts_uv: list[list[np.ndarray]], spans: list[tuple[int, int]], n_samples: int
) -> list[np.ndarray]:
    """Each part at its span, among zeros. A night with no gap needs no copy."""
    if spans == [(0, n_samples)]:
        return parts_uv[0]
    signals_uv = np.zeros((2, n_samples), np.float32)
    for part_uv, (start, stop) in zip(parts_uv, spans, strict=True):
        signals_uv[:, start:stop] = part_uv
    return list(signals_uv)


def _low_pass_gain(frequency_hz: np.ndarray, corner_hz: float, order: int) -> np.ndarray:
    return 1 / (1 + (frequency_hz / corner_hz) ** (2 * order))
