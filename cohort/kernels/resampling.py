"""Resample to 120 Hz and filter with zero phase, in one pass of overlap-save transforms."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from math import ceil

import numpy as np
import soxr
from scipy import fft

RATE_HZ = 120
# A signal is kept whole up to this share of its own rate, or of 120 Hz, and fades out above it.
USABLE_SHARE_OF_RATE = 0.45

# A filter, as its amplitude gain at each frequency in hertz.
Gain = Callable[[np.ndarray], np.ndarray]

_BLOCK_S = 128
# By then a 0.3 Hz high-pass has decayed to 2e-5, so the joins between blocks leave no trace.
_MARGIN_S = 8
_STEP_S = _BLOCK_S - 2 * _MARGIN_S
# SciPy transforms four side by side. Many more would not stay in the processor's cache.
_BLOCKS_AT_ONCE = 8


def resample_and_filter(
    samples: np.ndarray, rate_hz: float, gains: Sequence[Gain]
) -> list[np.ndarray]:
    """One float32 signal at 120 Hz for each filter. The filters must not pass 0 Hz."""
    n_out = round(samples.size * RATE_HZ / rate_hz)
    if rate_hz != round(rate_hz):
        samples, rate_hz = _to_120_hz(samples, rate_hz)[:n_out], RATE_HZ
    if n_out == 0:
        return [np.empty(0, np.float32) for _ in gains]
    rate = round(rate_hz)
    frequency_hz = np.arange(_BLOCK_S * min(rate, RATE_HZ) // 2 + 1) / _BLOCK_S
    passed = 1.0 if rate == RATE_HZ else _anti_alias(frequency_hz / min(rate, RATE_HZ))
    # Twice each, for the real and the imaginary part: NumPy's complex product is slower.
    weights = [
        np.repeat(gain(frequency_hz) * passed * RATE_HZ / rate, 2).astype(np.float32)
        for gain in gains
    ]
    kept = slice(_MARGIN_S * RATE_HZ, -_MARGIN_S * RATE_HZ)
    blocks = _blocks(samples, rate)
    rows = [np.empty((len(blocks), _STEP_S * RATE_HZ), np.float32) for _ in gains]
    for first in range(0, len(blocks), _BLOCKS_AT_ONCE):
        batch = slice(first, first + _BLOCKS_AT_ONCE)
        centred = np.array(blocks[batch], np.float32)
        # A large offset would use up float32's few digits.
        centred -= centred[:, :1].copy()
        parts = fft.rfft(centred).view(np.float32)[:, : 2 * frequency_hz.size]
        for row, weight in zip(rows, weights, strict=True):
            spectrum = (parts * weight).view(np.complex64)
            row[batch] = fft.irfft(spectrum, _BLOCK_S * RATE_HZ)[:, kept]
    return [row.ravel()[:n_out] for row in rows]


def _blocks(samples: np.ndarray, rate: int) -> list[np.ndarray]:
    """They overlap, and the signal is mirrored at each end. Only those at the ends are copies."""
    margin, length = _MARGIN_S * rate, _BLOCK_S * rate
    period = max(2 * (samples.size - 1), 1)

    def block(start: int) -> np.ndarray:
        if start >= 0 and start + length <= samples.size:
            return samples[start : start + length]
        position = np.arange(start, start + length) % period
        return samples[np.minimum(position, period - position)]

    return [block(start - margin) for start in range(0, samples.size, _STEP_S * rate)]


def _anti_alias(share_of_rate: np.ndarray) -> np.ndarray:
    fade = np.clip((share_of_rate - USABLE_SHARE_OF_RATE) / (0.5 - USABLE_SHARE_OF_RATE), 0, 1)
    return np.cos(fade * np.pi / 2) ** 2


def _to_120_hz(samples: np.ndarray, rate_hz: float) -> np.ndarray:
    """For a rate that is no whole number, at which a block would not be whole samples."""
    # soxr takes the world outside for zero, and would ring at the step from a baseline that has
    # drifted. So each end is held for a second or more: whole samples at both rates.
    ratio = Fraction(rate_hz / RATE_HZ).limit_denominator(10_000)
    repeats = ceil(RATE_HZ / ratio.denominator)
    held = max(1, repeats * ratio.numerator)
    padded = np.pad(np.subtract(samples, samples.mean(), dtype=np.float32), held, "edge")
    return soxr.resample(padded, rate_hz, RATE_HZ, "HQ")[repeats * ratio.denominator :]
