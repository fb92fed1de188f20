"""The paper's 481 features (Supplementary Tables 9 and 10). Unstaged time keeps its length."""

from itertools import combinations, groupby, pairwise
from math import sqrt

import numpy as np

from cohort.staging.features.hypnodensity import EPOCH_S, Hypnodensity
from cohort.staging.features.names import (
    COMBINATIONS,
    LIGHT,
    N2,
    PAPER_TRANSITIONS,
    REM,
    SHARES,
)
from cohort.staging.features.peaks import find_peaks, merged, sharpened

# The least argument of a logarithm, so that a stage that never shows stays at one end of the scale.
_FLOOR = 1e-10
_UNSTAGED = -1
_EPOCH_MIN = EPOCH_S / 60
_NIGHTLY_SOREMP_MIN = 15
_LIGHT_BEFORE_SOREMP_MIN = 2.5
_SUSTAINED_NREM_MIN = 2
_FRAGMENTING_LIGHT_MIN = 1
_SHORT_LIGHT_MIN = 15


def paper_features(night: Hypnodensity) -> np.ndarray:
    by_epoch = night.by_recording_epoch()
    stages = np.where(np.isnan(by_epoch).any(axis=1), _UNSTAGED, by_epoch.argmax(axis=1))
    return np.concatenate(
        [
            _by_combination(night).ravel(),
            _latencies(stages, begins_late=night.onset_s > 0),
            _bouts(stages),
            _transitions(by_epoch),
        ]
    )


def _by_combination(night: Hypnodensity) -> np.ndarray:
    series = _series(night.probabilities)
    n_staged = night.staged.sum()
    mean = np.nansum(series, axis=1) / n_staged
    maximum = np.nanmax(series, axis=1)
    change = np.nansum(abs(np.diff(series)), axis=1) / n_staged
    entropy = _haar_entropy(series) / n_staged
    if not (night.staged[1:] & night.staged[:-1]).any():
        change = entropy = np.full(len(series), np.nan)
    times_s = [_segments_until(series, share) * night.segment_s for share in SHARES]
    return np.column_stack(
        [
            *(_log(mean), -_log(1 - maximum), _log(change), _log(entropy)),
            *(np.log(time_s) for time_s in times_s),
            *(np.sqrt(maximum * mean), change * mean, _log(entropy * mean)),
            *(np.sqrt(time_s * mean) for time_s in times_s),
        ]
    )


def _series(probabilities: np.ndarray) -> np.ndarray:
    """For each combination, the sum of its stages' products in pairs, or a lone stage itself."""
    by_stage = np.ascontiguousarray(probabilities.T)
    return np.array(
        [
            by_stage[stages[0]]
            if len(stages) == 1
            else sum(by_stage[one] * by_stage[other] for one, other in combinations(stages, 2))
            for stages in COMBINATIONS
        ]
    )


def _haar_entropy(series: np.ndarray) -> np.ndarray:
    """Of the first level only: deeper ones pass 1, and the entropy then has no logarithm."""
    energy = (series[:, 1::2] - series[:, :-1:2]) ** 2 / 2
    return -np.nansum(energy * np.log(np.where(energy > 0, energy, 1)), axis=1)


def _segments_until(series: np.ndarray, share: float) -> np.ndarray:
    """Counted from 1, as the paper takes its logarithm. NaN if the series is all zero."""
    total = np.nancumsum(series, axis=1)
    # The margin keeps a sum that only equals the share from passing it by rounding.
    passed = total > share * total[:, -1:] * (1 + 1e-12)
    return np.where(passed.any(axis=1), passed.argmax(axis=1) + 1, np.nan)


def _log(values: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(values, _FLOOR))


def _latencies(stages: np.ndarray, *, begins_late: bool) -> list[float]:
    asleep, in_rem = np.flatnonzero(stages > 0), np.flatnonzero(stages == 4)
    if not asleep.size:
        return [np.nan] * 3
    # Sleep that is first seen as a gap ends may have begun long before, and its REM be on time.
    follows_gap = stages[asleep[0] - 1] == _UNSTAGED if asleep[0] else begins_late
    if follows_gap:
        return [np.nan] * 3
    if not in_rem.size:
        return [asleep[0] * _EPOCH_MIN, np.nan, 0]
    rem_latency_min = (in_rem[0] - asleep[0]) * _EPOCH_MIN
    return [asleep[0] * _EPOCH_MIN, rem_latency_min, rem_latency_min <= _NIGHTLY_SOREMP_MIN]


def _bouts(stages: np.ndarray) -> list[float]:
    successive = list(pairwise(_runs_min(stages)))
    soremps_min = [
        length_min
        for (before, before_min), (kind, length_min) in successive
        if (before, kind) == (LIGHT, REM) and before_min >= _LIGHT_BEFORE_SOREMP_MIN
    ]
    n_fragmentations = sum(
        before_min >= _SUSTAINED_NREM_MIN and length_min >= _FRAGMENTING_LIGHT_MIN
        for (before, before_min), (kind, length_min) in successive
        if (before, kind) == (N2, LIGHT)
    )
    short_light_min = sum(
        length_min
        for kind, length_min in _runs_min(stages[np.maximum.accumulate(stages > 0)])
        if kind == LIGHT and length_min <= _SHORT_LIGHT_MIN
    )
    return [len(soremps_min), sum(soremps_min), n_fragmentations, short_light_min]


def _runs_min(stages: np.ndarray) -> list[tuple[int, float]]:
    """Runs of light sleep or wake, of N2 or N3, of REM, and of unstaged epochs."""
    kinds = np.array([LIGHT, LIGHT, N2, N2, REM, _UNSTAGED])[stages]
    return [(kind, len(list(run)) * _EPOCH_MIN) for kind, run in groupby(kinds.tolist())]


def _transitions(by_epoch: np.ndarray) -> list[float]:
    # A row of zeros ends the night's last bout.
    peaks = find_peaks(np.vstack([sharpened(by_epoch), np.zeros(5)]))
    totals = np.zeros((4, 4))
    bouts = merged((kind, height) for _, kind, height in peaks)
    for (origin, first), (target, second) in pairwise(bouts):
        totals[origin, target] += sqrt(first * second)
    return [totals[each] for each in PAPER_TRANSITIONS]
