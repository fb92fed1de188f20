"""Absolute and relative band power of each epoch, by Welch's method."""

from typing import Annotated, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field, model_validator
from scipy import fft

from cohort.kernels.eeg import EPOCH_SAMPLES, RATE_HZ, Eeg, broad_gain
from cohort.kernels.measured import Measured
from cohort.section import Section

BANDS = ("delta", "theta", "alpha", "sigma", "beta")

_WINDOW_SAMPLES = 4 * RATE_HZ
_EPOCHS_AT_ONCE = 32

_Edge = Annotated[float, Field(ge=0.5, le=35)]


class BandPowerSettings(Section):
    delta_hz: tuple[_Edge, _Edge] = (0.5, 4.0)
    """Each band holds its lower edge and not its upper one."""
    theta_hz: tuple[_Edge, _Edge] = (4.0, 8.0)
    """The theta band."""
    alpha_hz: tuple[_Edge, _Edge] = (8.0, 12.0)
    """The alpha band."""
    sigma_hz: tuple[_Edge, _Edge] = (12.0, 15.0)
    """The sigma band."""
    beta_hz: tuple[_Edge, _Edge] = (15.0, 30.0)
    """The beta band."""

    @property
    def edges_hz(self) -> np.ndarray:
        return np.array([getattr(self, f"{band}_hz") for band in BANDS])

    @model_validator(mode="after")
    def _bands_hold_a_bin(self) -> Self:
        if np.any(np.diff(self.edges_hz) < RATE_HZ / _WINDOW_SAMPLES):
            raise ValueError("each band's upper edge must be at least 0.25 Hz above its lower one")
        return self


def measure(eeg: Eeg, settings: BandPowerSettings) -> Measured:
    """Relative power is a share of all power from the lowest edge to the highest."""
    bands_hz = settings.edges_hz
    edges_hz = np.vstack([bands_hz, [bands_hz.min(), bands_hz.max()]])
    power_uv2 = power_in_bands_uv2(eeg.broad_uv, edges_hz)
    power_uv2[:, edges_hz[:, 1] > eeg.bandwidth_hz] = np.nan
    total_uv2 = np.where(power_uv2[:, -1] > 0, power_uv2[:, -1], np.nan)
    absolute = {f"{band}_power_uv2": power_uv2[:, column] for column, band in enumerate(BANDS)}
    relative = {f"{band}_relative": absolute[f"{band}_power_uv2"] / total_uv2 for band in BANDS}
    return Measured(epochs=absolute | relative)


def power_in_bands_uv2(broad_uv: np.ndarray, edges_hz: np.ndarray) -> np.ndarray:
    """Epoch by band: 4 s Hann windows that overlap by half, with our filter's gain taken out."""
    hann = np.hanning(_WINDOW_SAMPLES + 1)[:-1].astype(np.float32)
    frequency_hz = fft.rfftfreq(_WINDOW_SAMPLES, 1 / RATE_HZ)
    used = slice(*np.searchsorted(frequency_hz, [edges_hz.min(), edges_hz.max()]))
    bin_hz = frequency_hz[used, None]
    in_band = (bin_hz >= edges_hz[:, 0]) & (bin_hz < edges_hz[:, 1])
    weights = in_band * 2 / (_WINDOW_SAMPLES * (hann @ hann) * broad_gain(bin_hz) ** 2)

    epochs_uv = broad_uv.reshape(-1, EPOCH_SAMPLES)
    windows = sliding_window_view(epochs_uv, _WINDOW_SAMPLES, axis=1)[:, :: _WINDOW_SAMPLES // 2]
    squares = np.empty((len(windows), 2 * len(bin_hz)), np.float32)
    for first in range(0, len(windows), _EPOCHS_AT_ONCE):
        batch = slice(first, first + _EPOCHS_AT_ONCE)
        parts = fft.rfft(windows[batch] * hann)[..., used].view(np.float32)
        squares[batch] = np.einsum("ewb,ewb->eb", parts, parts)
    return (squares[:, ::2] + squares[:, 1::2]) @ weights / windows.shape[1]
