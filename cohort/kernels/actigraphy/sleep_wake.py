"""Sleep and wake by Oakley's (1997) weighted sum, and where sleep starts and ends."""

import math

import numpy as np
from numpy.typing import NDArray

from cohort.kernels import masks
from cohort.kernels.actigraphy.settings import ActigraphySettings

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
# A first epoch, and the one after the last.
Span = tuple[int, int]

# From the centre outwards. Whole numbers of 1/200 keep a tie with the threshold exact.
_SCALE = 200
_WEIGHTS = {
    15: (800, 40, 40, 40, 40, 8, 8, 8, 8),
    30: (400, 40, 40, 8, 8),
    60: (200, 40, 8),
    120: (100, 25),
}
_SECONDS_PER_MOBILE_COUNT = 15


def score_wake(activity: Floats, epoch_s: int, settings: ActigraphySettings) -> Floats:
    """1 for wake, 0 for sleep, and NaN where a missing count could decide it."""
    outwards = _WEIGHTS[epoch_s]
    weights, reach = np.array([*outwards[:0:-1], *outwards], np.float64), len(outwards) - 1
    padded = np.pad(activity, reach, constant_values=np.nan)
    total = np.convolve(np.nan_to_num(padded), weights, "valid")
    lacks_some = np.convolve(np.isnan(padded), weights, "valid") > 0
    limit = settings.wake_threshold * _SCALE
    is_wake = total >= limit if settings.wake_at_threshold else total > limit
    return np.where(np.isnan(activity) | (lacks_some & ~is_wake), np.nan, is_wake)


def is_mobile(activity: Floats, epoch_s: int) -> Mask:
    return activity >= epoch_s / _SECONDS_PER_MOBILE_COUNT


def sleep_period(
    activity: Floats, wake: Floats, epoch_s: int, settings: ActigraphySettings
) -> Span | None:
    """From onset to offset, within the epochs of one rest interval. None if there is no sleep."""
    onsets, _ = _immobile_windows(activity, epoch_s, settings.onset_immobile_min)
    if settings.offset_immobile_min is None:
        ends = np.flatnonzero(wake == 0) + 1
    else:
        # Actiware leaves the window's last epoch out.
        starts, length = _immobile_windows(activity, epoch_s, settings.offset_immobile_min)
        ends = starts + length - 1
    if not onsets.size or not ends.size or ends[-1] <= onsets[0]:
        return None
    return int(onsets[0]), int(ends[-1])


def runs(mask: Mask) -> list[Span]:
    return [(first, stop) for first, stop in masks.runs(mask).tolist()]


def _immobile_windows(
    activity: Floats, epoch_s: int, minutes: float
) -> tuple[NDArray[np.intp], int]:
    """The starts of the windows with at most one mobile epoch and none missing; their length."""
    length = max(2, math.ceil(minutes * 60 / epoch_s))
    faults = np.cumsum(np.append(0, is_mobile(activity, epoch_s) + 2 * np.isnan(activity)))
    return np.flatnonzero(faults[length:] - faults[:-length] <= 1), length
