"""Delta-wave duration (Younes and Hanly 2016, supplement)."""

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat

from cohort.kernels.eeg import EPOCH_S, Eeg
from cohort.kernels.measured import Measured
from cohort.section import Section


class DeltaSettings(Section):
    amplitude_uv: NonNegativeFloat = 75.0
    """A delta wave's peak-to-peak amplitude is above this."""
    min_duration_s: PositiveFloat = 0.4
    """The shortest delta wave, from one downward zero crossing to the next."""
    max_duration_s: PositiveFloat = 2.0
    """The longest delta wave."""


def measure(eeg: Eeg, settings: DeltaSettings) -> Measured:
    """Seconds of each epoch in delta waves. A wave across a boundary is shared between the two."""
    waves = eeg.slow_waves
    end_s = waves.onset_s + waves.duration_s
    is_delta = (
        (waves.peak_uv - waves.trough_uv > settings.amplitude_uv)
        & (waves.duration_s >= settings.min_duration_s)
        & (waves.duration_s <= settings.max_duration_s)
        & eeg.is_recorded(waves.onset_s, end_s)
    )
    # Delta time so far is linear within each wave, so it can be read off at the boundaries.
    so_far_s = np.interp(
        np.arange(eeg.n_epochs + 1) * EPOCH_S,
        np.concatenate([[0.0], waves.onset_s[:1], end_s]),
        np.concatenate([[0.0], 0 * waves.onset_s[:1], np.cumsum(waves.duration_s * is_delta)]),
    )
    return Measured(epochs={"delta_s": np.diff(so_far_s)})
