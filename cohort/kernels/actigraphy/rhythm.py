"""How regular the days are. Each measure is NaN where there is too little to go by."""

import numpy as np
from numpy.typing import NDArray

from cohort.kernels.actigraphy.sleep_wake import Floats

Integers = NDArray[np.int64]

_HOUR_S, _DAY_S = 3600, 86_400
_FEWEST_HOURS = 72
_FEWEST_PAIRED_DAYS = 2


def sleep_regularity(asleep: Floats, clock_s: Integers, epoch_s: int) -> float:
    """Phillips et al. (2017): 200 times the chance of the same state a day later, less 100."""
    slots, first = np.unique(clock_s // epoch_s, return_index=True)
    by_clock = np.full(slots[-1] - slots[0] + 1, np.nan)
    by_clock[slots - slots[0]] = asleep[first]
    per_day = _DAY_S // epoch_s
    changes = np.abs(by_clock[per_day:] - by_clock[:-per_day])
    changes = changes[~np.isnan(changes)]
    return 100 - 200 * changes.mean() if changes.size >= _FEWEST_PAIRED_DAYS * per_day else np.nan


def rest_activity_rhythm(
    activity: Floats, clock_s: Integers, epoch_s: int
) -> tuple[float, float, float]:
    """Interdaily stability, intradaily variability and relative amplitude, from hourly means
    (Van Someren et al. 1999)."""
    hourly, hour_of_day = _hourly_means(activity, clock_s, epoch_s)
    known = ~np.isnan(hourly)
    values, hours = hourly[known], hour_of_day[known]
    n_by_hour = np.bincount(hours, minlength=24)
    if values.size < _FEWEST_HOURS or not n_by_hour.all() or not np.ptp(values):
        return np.nan, np.nan, np.nan
    profile = np.bincount(hours, values) / n_by_hour
    steps = np.diff(hourly)
    steps = steps[~np.isnan(steps)]
    most, least = _window_means(profile, 10).max(), _window_means(profile, 5).min()
    return (
        profile[hours].var() / values.var(),
        (steps**2).mean() / values.var() if steps.size else np.nan,
        (most - least) / (most + least),
    )


def clock_mean_and_sd_s(clock_s: Floats) -> tuple[float, float]:
    """Of times of day, each taken on the side of midnight that is nearer to the others."""
    if not clock_s.size:
        return np.nan, np.nan
    centre_s = np.angle(np.exp(2j * np.pi * clock_s / _DAY_S).sum()) * _DAY_S / (2 * np.pi)
    near_s = clock_s - _DAY_S * np.rint((clock_s - centre_s) / _DAY_S)
    return near_s.mean() % _DAY_S, near_s.std(ddof=1) if clock_s.size > 1 else np.nan


def _hourly_means(activity: Floats, clock_s: Integers, epoch_s: int) -> tuple[Floats, Integers]:
    """For each hour that passes: its mean if half of it is known, and its hour on the clock."""
    hour = (clock_s[0] % _HOUR_S + np.arange(activity.size) * epoch_s) // _HOUR_S
    n_known = np.bincount(hour, ~np.isnan(activity))
    enough = np.where(2 * n_known * epoch_s >= _HOUR_S, n_known, np.nan)
    first = np.flatnonzero(np.diff(hour, prepend=-1))
    return np.bincount(hour, np.nan_to_num(activity)) / enough, clock_s[first] // _HOUR_S % 24


def _window_means(profile: Floats, hours: int) -> Floats:
    return np.convolve(np.append(profile, profile[: hours - 1]), np.ones(hours), "valid") / hours
