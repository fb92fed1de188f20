"""SpO2 at 1 Hz: artefact rejection, desaturations, and the fall that follows a given event."""

import numpy as np
from pydantic import Field, PositiveFloat

from cohort.kernels.eeg import EPOCH_S
from cohort.kernels.measured import Columns
from cohort.section import Section

LEVELS_PERCENT = (95, 90, 85, 80, 75)

# A step of the file's scale that is coarser than this cannot show tenths.
_COARSE_STEP_PERCENT = 0.15
# Readings between two breaks are an artefact if they last less than this.
_SHORTEST_STRETCH_S = 10
_LONGEST_EVENT_S = 600


class OximetrySettings(Section):
    min_percent: float = Field(50.0, ge=0, lt=100)
    """A reading below this, or above 100, is an artefact."""
    jump_percent: PositiveFloat = 10.0
    """Blood cannot change by more than this in a second: such a jump breaks the signal."""
    bad_status: tuple[int, ...] = (2, 3)
    """Values of the oximeter's status channel that mark an artefact: poor, and sensor off."""
    min_valid_share: float = Field(0.25, ge=0, le=1)
    """With valid SpO2 in less of the sleep than this, what rests on the signal is null."""
    min_drop_percent: float = Field(2.0, ge=0.5, le=2)
    """The smallest fall, and recovery, that is detected as a desaturation."""
    baseline_s: int = Field(120, ge=10, le=600)
    """A detected desaturation's baseline is the highest reading in this time before its nadir."""


def clean_spo2(
    values: np.ndarray, step: float, status: np.ndarray | None, settings: OximetrySettings
) -> np.ndarray:
    """Percent, with NaN for artefact. `step` is one digital step, in the values' own unit."""
    positive = values[values > 0]
    if positive.size and 0.5 <= np.median(positive) <= 1.005:
        values, step = values * 100, step * 100
    # A file's scale turns the oximeter's 95 into 94.9996 or, in 8 bits, 94.9: neither is below 95.
    percent = np.round(values, 0 if abs(step) > _COARSE_STEP_PERCENT else 1)
    valid = (percent >= settings.min_percent) & (percent <= 100)
    if status is not None:
        valid &= ~np.isin(np.rint(status), settings.bad_status)
    breaks = (valid[1:] != valid[:-1]) | (np.abs(np.diff(percent)) > settings.jump_percent)
    stretch = np.concatenate([[0], np.cumsum(breaks)])[: percent.size]
    valid &= np.bincount(stretch)[stretch] >= _SHORTEST_STRETCH_S
    return np.where(valid, percent, np.nan)


def is_stuck(spo2: np.ndarray) -> bool:
    """One reading for the whole of an hour or more. A shorter plateau is usual in healthy sleep."""
    valid = spo2[~np.isnan(spo2)]
    return bool(valid.size >= 3600 and valid.min() == valid.max())


def find_desaturations(spo2: np.ndarray, settings: OximetrySettings) -> Columns:
    """Falls that recover, each from the last second at its baseline to the first at its nadir."""
    from scipy.signal import find_peaks  # Slow to import, and many cohorts have no oximeter.

    # An artefact stands as the deepest trough, so that no fall or recovery reaches across it.
    depth = np.where(np.isnan(spo2), 1.0, -spo2.astype(np.float64))
    _, found = find_peaks(depth, prominence=settings.min_drop_percent - 1e-3, plateau_size=1)
    nadir = found["left_edges"]
    earliest = np.concatenate([[0], found["right_edges"][:-1]])[: nadir.size]
    is_real = ~np.isnan(spo2[nadir])
    nadir, earliest = nadir[is_real], earliest[is_real]

    before = nadir[:, None] - np.arange(settings.baseline_s + 1)
    readings = spo2.take(before, mode="clip")
    reachable = np.cumprod((before >= earliest[:, None]) & ~np.isnan(readings), axis=1, dtype=bool)
    length_s = np.where(reachable, readings, -np.inf).argmax(axis=1)
    drop = np.round(spo2[nadir - length_s] - spo2[nadir], 1)
    kept = drop >= settings.min_drop_percent
    return {
        "onset_s": (nadir - length_s)[kept].astype(np.float64),
        "duration_s": length_s[kept].astype(np.float64),
        "nadir_percent": spo2[nadir][kept],
        "drop_percent": drop[kept],
    }


def fall_after(spo2: np.ndarray, onset_s: np.ndarray, end_s: np.ndarray, lag_s: float) -> Columns:
    """The MESA guide's depth: the highest reading during each event, less the lowest after it.

    The lowest is sought up to `lag_s` past the event's end. NaN where either is all artefact.
    """
    first = np.floor(onset_s).astype(np.intp)
    end_s = np.minimum(end_s, onset_s + _LONGEST_EVENT_S)
    width = int(np.max(end_s - first + lag_s, initial=0)) + 1
    second = first[:, None] + np.arange(width)
    readings = np.where(
        (second >= 0) & (second < spo2.size), spo2.take(second, mode="clip"), np.nan
    )
    valid, rows = ~np.isnan(readings), np.arange(first.size)
    during = valid & (second <= end_s[:, None])
    top = np.where(during, readings, -np.inf).argmax(axis=1)
    after = valid & (np.arange(width) >= top[:, None]) & (second <= end_s[:, None] + lag_s)
    bottom = np.where(after, readings, np.inf).argmin(axis=1)
    drop = np.round(readings[rows, top] - readings[rows, bottom], 1)
    # Seeing no fall says nothing if the probe was off for the time when one would have come.
    seen_late = (after & (second >= end_s[:, None])).any(axis=1)
    known = during.any(axis=1) & (seen_late | (drop > 0))
    return {
        "drop_percent": np.where(known, drop, np.nan),
        "nadir_percent": np.where(known, readings[rows, bottom], np.nan),
        "nadir_s": first + bottom,
    }


def by_epoch(spo2: np.ndarray) -> Columns:
    """Sums that add up over any set of epochs. A last partial epoch is padded as artefact."""
    readings = np.pad(spo2, (0, -spo2.size % EPOCH_S), constant_values=np.nan).reshape(-1, EPOCH_S)
    return {
        "valid_s": (~np.isnan(readings)).sum(axis=1),
        "sum_percent": np.nansum(readings, axis=1),
        "min_percent": np.fmin.reduce(readings, axis=1),
        **{f"below_{level}_s": (readings < level).sum(axis=1) for level in LEVELS_PERCENT},
    }
