"""The cross-correlation (CC) encoding of Stephansen et al. 2018."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from cohort.staging.card import CcScaling

HOP_SAMPLES = 25
WINDOW_SAMPLES = {"eeg": 200, "eog": 400, "emg": 40}


def cross_correlate(
    first: np.ndarray, second: np.ndarray, window: int, n_frames: int, scaling: CcScaling
) -> np.ndarray:
    """Frames x lags, with zero lag at `window / 2`. A frame with no signal is zeros.

    Both signals begin half a window before the first frame, and reach a window and a half past
    the start of the last.
    """
    size = 2 * window
    short = sliding_window_view(first[window // 2 :], window)[::HOP_SAMPLES][:n_frames]
    long = sliding_window_view(second, size)[::HOP_SAMPLES][:n_frames]
    if len(long) < n_frames:
        raise ValueError(f"{second.size} samples are too few for {n_frames} frames.")
    spectrum = np.conj(fft.rfft(short, size)) * fft.rfft(long)
    lags = fft.irfft(spectrum, size)[:, window:0:-1]
    if scaling == "code":
        # The authors' transform is one sample short, so the first sample stands in for the last.
        lags[:, 0] += short[:, -1] * (long[:, 0] - long[:, -1])
    peak = np.abs(lags).max(axis=1, keepdims=True)
    height = np.log1p(peak) - (float(np.log(window)) if scaling == "code" else 0)
    return lags * np.divide(height, peak, out=np.zeros_like(peak), where=peak > 1e-20)
