"""Find R waves in an ECG, and take their artefact out of an EEG.

Younes and Hanly (2016) remove the artefact and do not say how. We subtract an R-locked template.
"""

from collections.abc import Iterable

import numpy as np
from scipy import ndimage

from cohort.kernels.eeg import Stretch
from cohort.kernels.resampling import RATE_HZ, resample_and_filter
from cohort.kernels.windows import windows_at

_REFRACTORY_SAMPLES = round(0.25 * RATE_HZ)
_LEVEL_BLOCK_SAMPLES = 2 * RATE_HZ
_BLOCKS_AT_ONCE = 512
# A block's highest sharpness over its mean size: under 4 in noise, and far more in an ECG.
_LEAST_CREST = 5
# To each side of the R wave: 0.25 s in all, so that a wide complex of 0.18 s fits.
_TEMPLATE_REACH = round(0.125 * RATE_HZ)
# About ten minutes, as the artefact changes when the sleeper turns.
_BEATS_PER_TEMPLATE = 600
_FEWEST_BEATS = 100


def find_r_waves_s(stretches: Iterable[Stretch], rate_hz: float) -> np.ndarray:
    """Times of the R waves, finer than a sample. The ECG's gain and sign do not matter."""
    times_s = [np.empty(0)]
    for stretch in stretches:
        (sharpness,) = resample_and_filter(stretch.samples, rate_hz, [_sharpness_gain])
        times_s.append(stretch.onset_s + _find_beats(sharpness) / RATE_HZ)
    return np.concatenate(times_s)


def without_r_waves(eeg_uv: np.ndarray, r_waves_s: np.ndarray) -> np.ndarray:
    """A copy of a 120 Hz EEG, less its mean shape around the R waves."""
    position = r_waves_s * RATE_HZ
    position = position[
        (position > _TEMPLATE_REACH) & (position < eeg_uv.size - _TEMPLATE_REACH - 1)
    ]
    if position.size < _FEWEST_BEATS:
        return eeg_uv
    cleaned_uv = eeg_uv.copy()
    offsets = np.arange(-_TEMPLATE_REACH, _TEMPLATE_REACH + 1)
    for beats in np.array_split(position, max(1, position.size // _BEATS_PER_TEMPLATE)):
        nearest = np.rint(beats).astype(np.intp)
        around = nearest[:, None] + offsets
        cleaned_uv[around] -= _fit_artifact(eeg_uv[around], beats - nearest)
    return cleaned_uv


def _sharpness_gain(frequency_hz: np.ndarray) -> np.ndarray:
    """A smoothed second difference, which passes about 10 to 25 Hz and so not P and T waves."""
    angle = np.pi * frequency_hz / RATE_HZ
    return (np.cos(angle) * np.sin(3 * angle)) ** 2


def _find_beats(sharpness: np.ndarray) -> np.ndarray:
    """Positions in samples: the sharpest point within 0.25 s, if near the local beats' height.

    `sharpness` may be turned over in place.
    """
    n_blocks = sharpness.size // _LEVEL_BLOCK_SAMPLES
    if n_blocks == 0:
        return np.empty(0)
    blocks = sharpness[: n_blocks * _LEVEL_BLOCK_SAMPLES].reshape(n_blocks, -1)
    highest, lowest, mean_size = _levels(blocks)
    # A lead that has come off leaves noise, hum or rounding error, whose peaks are not beats.
    crest = _local(np.maximum(highest, lowest))
    has_beats = crest > _LEAST_CREST * _local(mean_size)
    has_beats &= crest > 1e-5 * crest.max()
    # One sign for the whole stretch, so that every beat is locked to the same lobe.
    if np.sign(lowest - highest)[has_beats].sum() > 0:
        sharpness *= -1  # And with it `blocks`, which is a view.
        highest = lowest
    threshold = np.where(has_beats, 0.5 * _local(highest), np.inf)

    in_blocks = np.flatnonzero(blocks > threshold[:, None])
    after_blocks = blocks.size + np.flatnonzero(sharpness[blocks.size :] > threshold[-1])
    peaks = np.concatenate([in_blocks, after_blocks])
    peaks = peaks[(peaks > 0) & (peaks < sharpness.size - 1)]
    peaks = peaks[
        (sharpness[peaks] > sharpness[peaks - 1]) & (sharpness[peaks] >= sharpness[peaks + 1])
    ]
    nearby = windows_at(sharpness, peaks - _REFRACTORY_SAMPLES, 2 * _REFRACTORY_SAMPLES + 1)
    peaks = peaks[nearby.argmax(axis=1) == _REFRACTORY_SAMPLES]

    left, top, right = (sharpness[peaks + step].astype(np.float64) for step in (-1, 0, 1))
    return peaks + (left - right) / (2 * (left - 2 * top + right))


def _levels(blocks: np.ndarray) -> np.ndarray:
    """Three rows: how far each block goes up, how far down, and its mean size."""
    levels = np.empty((3, len(blocks)), blocks.dtype)
    for first in range(0, len(blocks), _BLOCKS_AT_ONCE):
        batch = slice(first, first + _BLOCKS_AT_ONCE)
        own = blocks[batch]
        levels[:, batch] = own.max(axis=1), -own.min(axis=1), np.abs(own).mean(axis=1)
    return levels


def _local(by_block: np.ndarray) -> np.ndarray:
    return ndimage.median_filter(by_block, 5, mode="mirror")


def _fit_artifact(snippets_uv: np.ndarray, lag_samples: np.ndarray) -> np.ndarray:
    """Each beat's artefact: the template, moved by the part of a sample that the beat is off."""
    # With the line between its ends removed, a template leaves no step where it is subtracted.
    ramp = np.linspace(0, 1, snippets_uv.shape[1], dtype=np.float32)
    snippets_uv = snippets_uv - snippets_uv[:, :1] * (1 - ramp) - snippets_uv[:, -1:] * ramp
    # A movement would swamp the mean of its quiet neighbours.
    energy = np.einsum("ij,ij->i", snippets_uv, snippets_uv)
    typical = energy <= 9 * np.median(energy)
    design = np.column_stack([np.ones_like(lag_samples), lag_samples])
    design = design.astype(np.float32)
    used = design * typical[:, None]
    # Least squares. Where every beat has the same lag, the slope is left out.
    return design @ (np.linalg.pinv(used.T @ used, rcond=1e-4) @ (used.T @ snippets_uv))
