"""Sleep spindles (Younes and Hanly 2016, supplement)."""

from math import ceil, floor

import numpy as np
from pydantic import Field, PositiveFloat
from scipy import fft

from cohort.kernels.eeg import EPOCH_S, RATE_HZ, Eeg
from cohort.kernels.masks import runs
from cohort.kernels.measured import Columns, Measured, count_by_half_epoch
from cohort.kernels.windows import windows_at
from cohort.section import Section

_STEPS_PER_S = 5
_STEP_SAMPLES = RATE_HZ // _STEPS_PER_S
_WINDOWS_PER_EPOCH = EPOCH_S * _STEPS_PER_S
# Few enough to stay in the processor's cache.
_SECONDS_AT_ONCE = 512


class SpindleSettings(Section):
    min_frequency_hz: int = Field(10, ge=1, le=35)
    """The lowest of the 1 Hz bins that are summed."""
    max_frequency_hz: int = Field(16, ge=1, le=35)
    """The highest of them."""
    background_percentile: float = Field(30.0, ge=0, le=100)
    """An epoch's background is this percentile of its 150 band powers."""
    ratio: PositiveFloat = 3.0
    """A window is raised if its power is above this many times the background,"""
    excess_uv2: PositiveFloat = 12.0
    """or above the background by more than this."""
    min_windows: int = Field(6, ge=2, le=50)
    """The fewest raised windows in a row (1 s long, 0.2 s apart) that make a spindle."""
    max_windows: int = Field(12, ge=2, le=50)
    """The most. A longer run is no spindle at all."""


def measure(eeg: Eeg, settings: SpindleSettings) -> Measured:
    first, count = find_runs(band_power_uv2(eeg.broad_uv, settings), settings)
    start_s = first / _STEPS_PER_S
    duration_s = (count - 1) / _STEPS_PER_S
    # The run must be seen to begin and to end, so one more window has to fit on each side.
    step_s = 1 / _STEPS_PER_S
    whole = eeg.is_recorded(start_s - step_s / 2, start_s + duration_s + 1 + step_s / 2)
    # A spindle runs from the middle of its first window to the middle of its last.
    onset_s, duration_s = start_s[whole] + 0.5, duration_s[whole]
    events = {"onset_s": onset_s, "duration_s": duration_s}
    return Measured(
        epochs=count_by_half_epoch("n_spindles", onset_s, eeg.n_epochs),
        events=events | _describe(eeg.broad_uv, onset_s, duration_s, settings),
    )


def band_power_uv2(broad_uv: np.ndarray, settings: SpindleSettings) -> np.ndarray:
    """One-sided power in the band, of each rectangular 1 s window, every 0.2 s.

    Whole-hertz waves repeat each second, so a window's Fourier coefficient is the sum of its five
    fifths' products with waves in absolute time, up to a phase that the power does not see.
    """
    frequency_hz = np.arange(settings.min_frequency_hz, settings.max_frequency_hz + 1)
    waves = np.exp(-2j * np.pi * np.outer(np.arange(RATE_HZ), frequency_hz) / RATE_HZ)
    # By fifth, then a row for each real and each imaginary part.
    basis = waves.astype(np.complex64).view(np.float32).reshape(_STEPS_PER_S, _STEP_SAMPLES, -1).mT
    fifths_uv = broad_uv.reshape(-1, _STEPS_PER_S, _STEP_SAMPLES)
    squares = np.empty((len(fifths_uv), _STEPS_PER_S), np.float32)
    for first in range(0, len(fifths_uv), _SECONDS_AT_ONCE):
        # The batch's last windows reach into one more second, which at the very end is silent.
        own_uv = fifths_uv[first : first + _SECONDS_AT_ONCE + 1]
        batch = squares[first : first + _SECONDS_AT_ONCE]
        products = np.zeros((*basis.shape[:2], len(batch) + 1), np.float32)
        np.matmul(basis, own_uv.transpose(1, 2, 0), out=products[..., : len(own_uv)])
        coefficients = _sum_of_five(products)
        batch[:] = np.einsum("fps,fps->fs", coefficients, coefficients).T
    return squares.ravel() * np.float32(2 / RATE_HZ**2)


def _sum_of_five(products: np.ndarray) -> np.ndarray:
    """By fifth, part and second: a window has the rest of its second, and the next one's start."""
    sums = products[..., :-1].copy()
    for fifth in reversed(range(_STEPS_PER_S - 1)):
        sums[fifth] += sums[fifth + 1]
    for fifth in range(1, _STEPS_PER_S):
        sums[fifth] += products[fifth - 1, :, 1:]
        products[fifth] += products[fifth - 1]
    return sums


def find_runs(power_uv2: np.ndarray, settings: SpindleSettings) -> tuple[np.ndarray, np.ndarray]:
    """The first window and the length of each run of raised windows that is a spindle."""
    by_epoch = power_uv2.reshape(-1, _WINDOWS_PER_EPOCH)
    background = _percentile(by_epoch, settings.background_percentile)[:, None]
    raised = (by_epoch > settings.ratio * background) | (
        by_epoch - background > settings.excess_uv2
    )
    first, stop = runs(raised.ravel()).T
    count = stop - first
    is_spindle = (count >= settings.min_windows) & (count <= settings.max_windows)
    return first[is_spindle], count[is_spindle]


def _percentile(rows: np.ndarray, percent: float) -> np.ndarray:
    """NumPy's own selects, which for short rows is slower than to sort."""
    position = percent / 100 * (rows.shape[1] - 1)
    low, high = np.sort(rows, axis=1)[:, [floor(position), ceil(position)]].T
    return low + (high - low) * (position % 1)


def _describe(
    broad_uv: np.ndarray, onset_s: np.ndarray, duration_s: np.ndarray, settings: SpindleSettings
) -> Columns:
    """Each spindle's largest peak-to-peak swing in the band, and its strongest frequency."""
    length = fft.next_fast_len(settings.max_windows * _STEP_SAMPLES + 2 * RATE_HZ, real=True)
    offsets = np.arange(length) - length // 2
    middle = np.rint((onset_s + duration_s / 2) * RATE_HZ).astype(np.intp)
    # A window that is flat over the spindle and fades over 0.25 s beyond each end.
    durations_s, which = np.unique(duration_s, return_inverse=True)
    beyond_s = np.abs(offsets / RATE_HZ).astype(np.float32) - np.float32(durations_s[:, None] / 2)
    taper = np.clip(1 - beyond_s * 4, 0, 1)
    taper *= taper * (3 - 2 * taper)
    spectrum = fft.rfft(windows_at(broad_uv, middle + offsets[0], length) * taper[which])

    frequency_hz = fft.rfftfreq(length, 1 / RATE_HZ)
    # A 1 Hz bin reaches half a hertz to each side.
    low_hz, high_hz = settings.min_frequency_hz - 0.5, settings.max_frequency_hz + 0.5
    band = np.flatnonzero((frequency_hz >= low_hz) & (frequency_hz <= high_hz))
    # The band alone, moved down to 0 Hz, is the envelope; few points describe it.
    n_points = fft.next_fast_len(4 * band.size)
    envelope_uv = np.abs(fft.ifft(spectrum[:, band], n_points)) * (2 * n_points / length)
    return {
        "amplitude_uv": 2 * envelope_uv.max(axis=1, initial=0),
        "frequency_hz": _peak_bin(spectrum, band) * RATE_HZ / length,
    }


def _peak_bin(spectrum: np.ndarray, band: np.ndarray) -> np.ndarray:
    """The strongest bin of the band, refined by a parabola through its neighbours."""
    peak = band[np.abs(spectrum[:, band]).argmax(axis=1)]
    left, top, right = np.abs(np.take_along_axis(spectrum, peak[:, None] + [-1, 0, 1], axis=1)).T
    curvature = np.minimum(left - 2 * top + right, -1e-20)
    return peak + np.clip((left - right) / (2 * curvature), -0.5, 0.5)
