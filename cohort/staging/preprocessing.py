"""Resample to 100 Hz and band-pass from 0.2 to 49 Hz, any part of a night at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from math import ceil, floor

import numpy as np
from scipy import signal

RATE_HZ = 100
# Whether a signal is there is judged in pieces of the shortest segment.
PIECE_S = 5
PIECE_SAMPLES = PIECE_S * RATE_HZ
FILTER_ORDER = 5

_BAND_PASS = np.vstack(
    [
        signal.butter(FILTER_ORDER, 0.2, "highpass", fs=RATE_HZ, output="sos"),
        signal.butter(FILTER_ORDER, 49, "lowpass", fs=RATE_HZ, output="sos"),
    ]
)
# By then the high-pass has decayed to 1e-5, so a part equals the same part of the whole night.
_MARGIN_S = 30
_KAISER_BETA = 5.0


@dataclass(frozen=True)
class Source:
    """A lead at its own rate, read only where it is asked for."""

    rate_hz: float
    # Of each recorded stretch: its onset in seconds, first sample number, and length.
    spans: Sequence[tuple[float, int, int]]
    # From one sample number up to another.
    read_uv: Callable[[int, int], np.ndarray]


def preprocess(source: Source, start_s: int, stop_s: int) -> np.ndarray:
    """float32 at 100 Hz, zero where nothing was recorded. No filter runs across a gap."""
    ratio = Fraction(RATE_HZ / source.rate_hz).limit_denominator(10_000)
    result_uv = np.zeros((stop_s - start_s) * RATE_HZ, np.float32)
    for onset_s, first, n_samples in source.spans:
        if onset_s >= stop_s or onset_s + n_samples / source.rate_hz <= start_s:
            continue
        low = max(floor((start_s - _MARGIN_S - onset_s) * source.rate_hz), 0)
        # Only these samples fall on the 100 Hz grid.
        low -= low % ratio.denominator
        high = min(ceil((stop_s + _MARGIN_S - onset_s) * source.rate_hz), n_samples)
        part_uv = _band_pass(_resample(source.read_uv(first + low, first + high), ratio))
        position = round(onset_s * RATE_HZ) + round(low / source.rate_hz * RATE_HZ)
        _paste(result_uv, part_uv, position - start_s * RATE_HZ)
    return result_uv


def live_pieces(source: Source, start_s: int, stop_s: int, flat_uv: float) -> np.ndarray:
    """Whether each 5 s piece lies within one recorded stretch and spans more than `flat_uv`."""
    boundaries_s = np.arange(start_s, stop_s + 1, PIECE_S)
    is_live = np.zeros(boundaries_s.size - 1, bool)
    for onset_s, first, n_samples in source.spans:
        boundaries = np.rint((boundaries_s - onset_s) * source.rate_hz).astype(np.intp)
        inside = np.flatnonzero((boundaries[:-1] >= 0) & (boundaries[1:] <= n_samples))
        if inside.size:
            low, high = int(boundaries[inside[0]]), int(boundaries[inside[-1] + 1])
            samples_uv, starts = source.read_uv(first + low, first + high), boundaries[inside] - low
            top_uv = np.maximum.reduceat(samples_uv, starts)
            is_live[inside] = top_uv - np.minimum.reduceat(samples_uv, starts) > flat_uv
    return is_live


def _resample(samples_uv: np.ndarray, ratio: Fraction) -> np.ndarray:
    # The filter's phases differ slightly in gain, which would turn an offset into a tone.
    centred_uv = samples_uv - samples_uv.mean(dtype=np.float64)
    if ratio == 1:
        return centred_uv
    up, down = ratio.numerator, ratio.denominator
    taps = _anti_alias(max(up, down))
    return signal.resample_poly(centred_uv, up, down, window=taps, padtype="edge")


@lru_cache(maxsize=16)
def _anti_alias(factor: int) -> np.ndarray:
    """The filter that `resample_poly` would design on every call."""
    return signal.firwin(20 * factor + 1, 1 / factor, window=("kaiser", _KAISER_BETA))


def _band_pass(samples_uv: np.ndarray) -> np.ndarray:
    padding = min(samples_uv.size - 1, PIECE_SAMPLES)
    return signal.sosfiltfilt(_BAND_PASS, samples_uv, padtype="even", padlen=padding)


def _paste(target: np.ndarray, part: np.ndarray, position: int) -> None:
    low, high = max(position, 0), min(position + part.size, target.size)
    if low < high:
        target[low:high] = part[low - position : high - position]
