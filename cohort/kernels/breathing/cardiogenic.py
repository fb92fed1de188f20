"""Oscillations of the impedance at the rate of the heart, which a closed airway would hide."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cohort.kernels.breathing.traces import RATE_HZ, n_samples

_WINDOW = n_samples(5)
_HOP = n_samples(0.5)
# From 120 down to 46 beats a minute. Any slower, and the overtone of a breath would pass.
_SHORTEST_BEAT, _LONGEST_BEAT = n_samples(0.5), n_samples(1.3)
_LAGS = np.arange(_LONGEST_BEAT + 2)
# Takes a cubic out of each window, and with it the drift and most of a shallow breath.
_TRENDS = np.linalg.qr(np.vander(np.linspace(-1, 1, _WINDOW), 4))[0]
# Less than this share of the impedance is the ripple of rounding.
_LEAST_SHARE = 1e-3


def cardiogenic_time_s(impedance: np.ndarray, least_correlation: float) -> float:
    """How much of an event lies in 5 s windows that oscillate. NaN if no window is known."""
    if impedance.size < _WINDOW:
        return np.nan
    windows = sliding_window_view(impedance, _WINDOW)[::_HOP]
    known = np.flatnonzero(~np.isnan(windows).any(axis=1))
    if not known.size:
        return np.nan
    starts = _HOP * known[_oscillates(windows[known], least_correlation)]
    return float(np.minimum(np.diff(starts, append=np.inf), _WINDOW).sum() / RATE_HZ)


def _oscillates(windows: np.ndarray, least_correlation: float) -> np.ndarray:
    """The autocorrelation goes below zero, and then peaks at the length of a beat."""
    ripple = windows - windows @ _TRENDS @ _TRENDS.T
    power = np.abs(np.fft.rfft(ripple, 2 * _WINDOW)) ** 2
    covariance = np.fft.irfft(power)[:, _LAGS] / (_WINDOW - _LAGS)
    inner = covariance[:, 1:-1]
    is_peak = (inner >= covariance[:, :-2]) & (inner >= covariance[:, 2:])
    is_peak &= np.minimum.accumulate(inner, axis=1) < 0
    is_peak &= inner >= least_correlation * covariance[:, :1]
    moves = covariance[:, 0] > (_LEAST_SHARE * windows.mean(axis=1)) ** 2
    return moves & is_peak[:, _SHORTEST_BEAT - 1 :].any(axis=1)
