"""Epochs of EEG that are missing, flat, clipped or outlying. These rules are our own."""

from collections.abc import Iterable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field, NonNegativeFloat, PositiveFloat

from cohort.kernels.eeg import EPOCH_S, EPOCH_SAMPLES, Eeg, Stretch
from cohort.kernels.measured import Columns
from cohort.kernels.windows import mean_square
from cohort.section import Section

_FLAT_PIECE_S = 3
_NEIGHBOURS_EACH_SIDE = 7
_SEARCH_BLOCK = 2**16
_EPOCHS_AT_ONCE = 32


class ArtifactSettings(Section):
    flat_uv: NonNegativeFloat = 1.0
    """An epoch is flat if any of its ten 3 s pieces spans no more than this."""
    clipped_share: float = Field(0.05, gt=0, le=1)
    """An epoch is clipped if more than this share of its samples sit at the channel's limits."""
    outlier_ratio: float = Field(10.0, gt=1)
    """An epoch is an outlier if its power, or that of its slope, is above this many times the
    median of the 15 epochs around it,"""
    outlier_rms_uv: PositiveFloat = 250.0
    """or if its root mean square is above this."""
    min_plausible_rms_uv: NonNegativeFloat = 2.0
    """A channel whose median epoch is below this is taken to have the wrong unit."""
    max_plausible_rms_uv: PositiveFloat = 500.0
    """So is one whose median epoch is above this."""


def flag(
    eeg: Eeg, span_uv: np.ndarray, share_at_limit: np.ndarray, settings: ArtifactSettings
) -> Columns:
    """At most one of `missing`, `flat` and `clipped` is set, in that order."""
    onset_s = np.arange(eeg.n_epochs) * float(EPOCH_S)
    # Stretches are placed to the nearest sample, so an epoch may lack one at either end.
    missing = ~eeg.is_recorded(onset_s + 0.01, onset_s + EPOCH_S - 0.01)
    flat = ~missing & (span_uv <= settings.flat_uv)
    measurable = ~(missing | flat)
    epochs_uv = eeg.broad_uv.reshape(-1, EPOCH_SAMPLES)
    power_uv2, slope_uv2 = np.empty((2, eeg.n_epochs), epochs_uv.dtype)
    for first in range(0, eeg.n_epochs, _EPOCHS_AT_ONCE):
        batch = slice(first, first + _EPOCHS_AT_ONCE)
        power_uv2[batch] = mean_square(epochs_uv[batch])
        # The first difference weighs fast activity, such as muscle, that slow waves would hide.
        slope_uv2[batch] = mean_square(np.diff(epochs_uv[batch], axis=1))
    outlier = power_uv2 > settings.outlier_rms_uv**2
    for power in (power_uv2[measurable], slope_uv2[measurable]):
        outlier[measurable] |= power > settings.outlier_ratio * _running_median(power)
    return {
        "missing": missing,
        "flat": flat,
        "clipped": measurable & (share_at_limit > settings.clipped_share),
        "outlier": measurable & outlier,
        "rms_uv": np.where(measurable, np.sqrt(power_uv2), np.nan),
    }


def smallest_span(stretches: Iterable[Stretch], rate_hz: float, n_epochs: int) -> np.ndarray:
    """Of each epoch: the least range, top to bottom, of its 3 s pieces before any filter."""
    pieces_per_epoch = EPOCH_S // _FLAT_PIECE_S
    span = np.full(n_epochs * pieces_per_epoch, np.inf)
    boundaries_s = np.arange(span.size + 1) * _FLAT_PIECE_S
    for stretch in stretches:
        boundaries = np.rint((boundaries_s - stretch.onset_s) * rate_hz).astype(np.intp)
        inside = np.flatnonzero((boundaries[:-1] >= 0) & (boundaries[1:] <= stretch.samples.size))
        if inside.size:
            samples, starts = stretch.samples[: boundaries[inside[-1] + 1]], boundaries[inside]
            top = np.maximum.reduceat(samples, starts).astype(np.float64)
            span[inside] = top - np.minimum.reduceat(samples, starts)
    return span.reshape(-1, pieces_per_epoch).min(axis=1)


def share_at_limit(
    digital: list[Stretch], limits: Iterable[float | None], rate_hz: float, n_epochs: int
) -> np.ndarray:
    """Of each epoch: the share of samples at the header's limits, or held at an amplifier's.

    An amplifier's limits are not in the header. They show as the night's extreme values, held for
    three samples or more, which the crest of a wave is not.
    """
    declared = set(limits)
    ranges = [_block_ranges(stretch.samples) for stretch in digital]
    extremes = {min(each.min() for each in ranges), max(each.max() for each in ranges)}
    count = np.zeros(n_epochs)
    if len(extremes) == 1:
        return count
    for stretch, own_ranges in zip(digital, ranges, strict=True):
        for extreme in extremes:
            at_limit = _positions_of(extreme, stretch.samples, own_ranges)
            if extreme not in declared:
                at_limit = _in_runs_of_three(at_limit)
            time_s = stretch.onset_s + at_limit / rate_hz
            count += np.bincount((time_s // EPOCH_S).astype(np.intp), minlength=n_epochs)[:n_epochs]
    return count / (EPOCH_S * rate_hz)


def _block_ranges(samples: np.ndarray) -> np.ndarray:
    """The lowest and the highest of each block, so that few need be searched for an extreme."""
    starts = np.arange(0, samples.size, _SEARCH_BLOCK)
    return np.array([each.reduceat(samples, starts) for each in (np.minimum, np.maximum)])


def _positions_of(extreme: float, samples: np.ndarray, block_ranges: np.ndarray) -> np.ndarray:
    starts = np.flatnonzero((block_ranges == extreme).any(axis=0)) * _SEARCH_BLOCK
    found = [start + np.flatnonzero(samples[start:][:_SEARCH_BLOCK] == extreme) for start in starts]
    return np.concatenate([np.empty(0, np.intp), *found])


def _in_runs_of_three(positions: np.ndarray) -> np.ndarray:
    starts = np.flatnonzero(positions[2:] - positions[:-2] == 2)
    in_run = np.zeros(positions.size, bool)
    in_run[starts[:, None] + np.arange(3)] = True
    return positions[in_run]


def _running_median(values: np.ndarray) -> np.ndarray:
    if not values.size:
        return values
    padded = np.pad(values, _NEIGHBOURS_EACH_SIDE, "symmetric")
    return np.median(sliding_window_view(padded, 2 * _NEIGHBOURS_EACH_SIDE + 1), axis=1)
