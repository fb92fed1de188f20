"""The four band powers of every 3 s that the odds ratio product ranks (Younes and Hanly 2016)."""

import numpy as np
from scipy import fft

from cohort.kernels.eeg import RATE_HZ, Eeg
from cohort.kernels.measured import Measured
from cohort.kernels.r_waves import without_r_waves

PIECE_S = 3
PIECES_PER_EPOCH = 10
# First and last bin of each band; bin k is k/3 Hz. Bins 20 and 21 belong to none.
BAND_BINS = {"delta": (1, 7), "theta": (8, 19), "alpha": (22, 42), "beta": (43, 105)}
BAND_COLUMNS = tuple(f"{band}_power_uv2" for band in BAND_BINS)

_PIECE_SAMPLES = PIECE_S * RATE_HZ


def measure(eeg: Eeg, r_waves_s: np.ndarray) -> Measured:
    """One-sided power of a plain transform: the paper names no window."""
    pieces_uv = without_r_waves(eeg.broad_uv, r_waves_s).reshape(-1, _PIECE_SAMPLES)
    parts = fft.rfft(pieces_uv).view(np.float32)
    scale = np.float32(2 / _PIECE_SAMPLES**2)
    powers = {}
    for column, (first, last) in zip(BAND_COLUMNS, BAND_BINS.values(), strict=True):
        band = parts[:, 2 * first : 2 * last + 2]
        powers[column] = np.einsum("ij,ij->i", band, band) * scale
    return Measured(pieces=powers)
