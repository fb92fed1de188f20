"""K-complexes (Younes and Hanly 2016, supplement), and the polarity check that they allow."""

from collections.abc import Callable

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from cohort.kernels.eeg import RATE_HZ, Eeg
from cohort.kernels.measured import Columns, Measured, count_by_half_epoch
from cohort.kernels.waves import Waves
from cohort.kernels.windows import windows_at
from cohort.section import Section

# Windows of the slow signal, either way up, by their first samples and their length.
_Cut = Callable[[np.ndarray, int], np.ndarray]


class KComplexSettings(Section):
    amplitude_uv: NonNegativeFloat = 30.0
    """The negative deflection is deeper than this."""
    background_ratio: NonNegativeFloat = 4.0
    """It is also deeper than this many times the mean of the negative values before it."""
    background_s: float = Field(4.0, ge=0.1, le=30)
    """How far back that mean reaches."""
    min_time_to_trough_s: NonNegativeFloat = 0.10
    """The earliest trough, from the downward zero crossing."""
    max_time_to_trough_s: PositiveFloat = 0.45
    """The latest trough."""
    quiet_uv: NonNegativeFloat = 25.0
    """No positive wave just before the complex is above this."""
    quiet_s: float = Field(1.5, ge=0.1, le=30)
    """How long "just before" is. The complex's positive wave tops every wave in that time."""
    min_duration_s: PositiveFloat = 0.5
    """The shortest complex, negative and positive wave together."""
    max_duration_s: float = Field(2.5, gt=0, le=30)
    """The longest complex."""


def measure(eeg: Eeg, settings: KComplexSettings) -> Measured:
    """The complexes, and how many the same rule finds with the signal upside down."""
    events = _detect(eeg, 1, eeg.slow_waves, settings)
    flipped = _detect(eeg, -1, eeg.slow_waves_both_ways[1], settings)
    epochs = count_by_half_epoch("n_kcomplexes", events["onset_s"], eeg.n_epochs)
    n_flipped = count_by_half_epoch("n", flipped["onset_s"], eeg.n_epochs)["n"]
    return Measured(epochs=epochs | {"n_kcomplexes_flipped": n_flipped}, events=events)


def _detect(eeg: Eeg, sign: int, waves: Waves, settings: KComplexSettings) -> Columns:
    def cut_uv(starts: np.ndarray, length: int) -> np.ndarray:
        return sign * windows_at(eeg.slow_uv, starts, length)

    history_s = max(settings.background_s, settings.quiet_s)
    candidates = np.flatnonzero(
        (waves.trough_uv < -settings.amplitude_uv)
        & (waves.duration_s >= settings.min_duration_s)
        & (waves.duration_s <= settings.max_duration_s)
        & eeg.is_recorded(waves.onset_s - history_s, waves.onset_s + waves.duration_s)
    )
    # Each test narrows the list, as the later ones gather more samples.
    for passes in (_follows_quiet, _has_timely_trough, _stands_out):
        candidates = candidates[passes(cut_uv, waves, candidates, settings)]
    return {
        "onset_s": waves.onset_s[candidates],
        "duration_s": waves.duration_s[candidates],
        "amplitude_uv": (waves.peak_uv - waves.trough_uv)[candidates],
    }


def _follows_quiet(
    cut_uv: _Cut, waves: Waves, candidates: np.ndarray, settings: KComplexSettings
) -> np.ndarray:
    highest_uv = _before(cut_uv, waves.first_sample[candidates], settings.quiet_s).max(axis=1)
    return (highest_uv <= settings.quiet_uv) & (waves.peak_uv[candidates] > highest_uv)


def _has_timely_trough(
    cut_uv: _Cut, waves: Waves, candidates: np.ndarray, settings: KComplexSettings
) -> np.ndarray:
    first = waves.first_sample[candidates]
    wave_uv = cut_uv(first, int(settings.max_duration_s * RATE_HZ) + 1)
    trough = first + (wave_uv == waves.trough_uv[candidates, None]).argmax(axis=1)
    time_s = trough / RATE_HZ - waves.onset_s[candidates]
    return (time_s >= settings.min_time_to_trough_s) & (time_s <= settings.max_time_to_trough_s)


def _stands_out(
    cut_uv: _Cut, waves: Waves, candidates: np.ndarray, settings: KComplexSettings
) -> np.ndarray:
    before_uv = _before(cut_uv, waves.first_sample[candidates], settings.background_s)
    n_negative = np.maximum((before_uv < 0).sum(axis=1), 1)
    mean_negative_uv = np.minimum(before_uv, 0).sum(axis=1) / n_negative
    return waves.trough_uv[candidates] < settings.background_ratio * mean_negative_uv


def _before(cut_uv: _Cut, first_sample: np.ndarray, length_s: float) -> np.ndarray:
    length = round(length_s * RATE_HZ)
    return cut_uv(first_sample - length, length)
