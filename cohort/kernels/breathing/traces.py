"""A trace is a signal at 10 Hz over the whole recording, with NaN where it cannot be used."""

from collections.abc import Iterable, Sequence

import numpy as np
import soxr
from scipy.ndimage import correlate1d

from cohort.kernels.eeg import Stretch

RATE_HZ = 10

# Half the amplitude passes at 1 Hz: breaths stay, while snoring and forcing go.
_BREATH_SMOOTHING_S = 1.0
_HELD_S = 4


def n_samples(duration_s: float) -> int:
    return round(duration_s * RATE_HZ)


def to_trace(stretches: Sequence[Stretch], rate_hz: float, duration_s: float) -> np.ndarray:
    trace = np.full(n_samples(duration_s), np.nan, np.float32)
    for index, stretch in enumerate(stretches):
        first = n_samples(stretch.onset_s)
        part = trace[first : first + n_samples(stretch.samples.size / rate_hz)]
        if part.size:
            part[:] = _resample(stretch.samples, rate_hz)[: part.size]
            if index:
                part[0] = np.nan  # However short the gap was, it must part the two stretches.
    return trace


def _resample(samples: np.ndarray, rate_hz: float) -> np.ndarray:
    if rate_hz == RATE_HZ:
        return samples
    # soxr takes the world outside for zero, and would ring at the step. So each end is held.
    held, level = round(_HELD_S * rate_hz), np.float32(samples[0])
    padded = np.zeros(samples.size + 2 * held, np.float32)
    np.subtract(samples, level, out=padded[held:-held], dtype=np.float32)
    padded[-held:] = padded[-held - 1]
    return soxr.resample(padded, rate_hz, RATE_HZ, "LQ")[n_samples(held / rate_hz) :] + level


def smooth(trace: np.ndarray, width_s: float = _BREATH_SMOOTHING_S) -> np.ndarray:
    """The mean under a Hann window."""
    window = np.hanning(2 * n_samples(width_s / 2) + 1)[1:-1]
    return correlate1d(trace, window / window.sum(), mode="nearest")


def ahead(extreme: np.ufunc, trace: np.ndarray, width: int) -> np.ndarray:
    """`np.maximum` or `np.minimum` of the `width` samples from each on. NaN if one is missing."""
    result, covered = trace, 1
    while covered < width:
        shift = min(covered, width - covered)
        result, covered = extreme(result[:-shift], result[shift:]), covered + shift
    return np.concatenate([result, np.full(trace.size - result.size, np.nan, trace.dtype)])


def span_ahead(trace: np.ndarray, width: int) -> np.ndarray:
    """From peak to trough, within the `width` samples from each on."""
    return ahead(np.maximum, trace, width) - ahead(np.minimum, trace, width)


def median(values: np.ndarray) -> float:
    """NaN if one is missing. For the few values of an event, far quicker than `np.median`."""
    ordered = np.sort(values)
    if np.isnan(ordered[-1]):
        return np.nan
    return (float(ordered[(ordered.size - 1) // 2]) + float(ordered[ordered.size // 2])) / 2


def covered_by(spans: Iterable[Sequence[int]], size: int) -> np.ndarray:
    is_covered = np.zeros(size, bool)
    for first, stop in spans:
        is_covered[first:stop] = True
    return is_covered
