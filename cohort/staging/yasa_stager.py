"""YASA's pretrained stager (Vallat and Walker 2021). Only calling it imports YASA and MNE."""

import warnings
from collections.abc import Iterable, Mapping

import numpy as np

from cohort.kernels.eeg import EPOCH_S, Stretch

RATE_HZ = 100
EPOCH_SAMPLES = RATE_HZ * EPOCH_S
# The least that YASA recommends: it scales its features within the night.
FEWEST_EPOCHS = 10
_STAGES = ["WAKE", "N1", "N2", "N3", "REM"]
_VOLTS_PER_UV = 1e-6


def resample_uv(stretches: Iterable[Stretch], rate_hz: float, duration_s: float) -> np.ndarray:
    """The night at 100 Hz by YASA's own method, with zeros where nothing was recorded."""
    import mne

    night_uv = np.zeros(round(duration_s * RATE_HZ))
    for stretch in stretches:
        samples_uv = stretch.samples.astype(np.float64)
        if samples_uv.size < rate_hz:
            continue
        if rate_hz != RATE_HZ:
            samples_uv = mne.filter.resample(
                samples_uv, RATE_HZ, rate_hz, npad="auto", verbose="error"
            )
        place = night_uv[round(stretch.onset_s * RATE_HZ) :][: samples_uv.size]
        place[:] = samples_uv[: place.size]
    return night_uv


def predict(signals_uv: Mapping[str, np.ndarray], is_kept: np.ndarray) -> np.ndarray:
    """Epochs x stages, NaN where not kept. The keys are `eeg`, and any of `eog` and `emg`.

    The kept epochs are joined end to end, so that no flat one enters the night's scaling.
    """
    import mne
    import yasa

    kinds = list(signals_uv)
    keep = np.repeat(is_kept, EPOCH_SAMPLES)
    # What follows the last whole epoch is not staged, but YASA's filter runs into it.
    keep = np.pad(keep, (0, signals_uv["eeg"].size - keep.size), "edge")
    volts = np.array([signal_uv[keep] for signal_uv in signals_uv.values()]) * _VOLTS_PER_UV
    raw = mne.io.RawArray(volts, mne.create_info(kinds, RATE_HZ, kinds), verbose="error")
    with warnings.catch_warnings():
        # Its classifiers hold a label encoder that an older scikit-learn saved.
        warnings.filterwarnings("ignore", "Trying to unpickle estimator")
        staged = yasa.SleepStaging(raw, **{f"{kind}_name": kind for kind in kinds}).predict()
    probabilities = np.full((is_kept.size, len(_STAGES)), np.nan)
    probabilities[is_kept] = staged.proba[_STAGES].to_numpy()[: is_kept.sum()]
    return probabilities
