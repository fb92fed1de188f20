"""The 489 features as the authors' programs define them, of 2018 and revised, faults and all."""

from itertools import pairwise
from math import sqrt

import numpy as np

from cohort.staging.features.hypnodensity import Hypnodensity
from cohort.staging.features.names import COMBINATIONS, KINDS, SHARES, TRANSITIONS
from cohort.staging.features.peaks import find_peaks, merged, sharpened

_EPSILON = 1e-10
_LAG_SEGMENTS = 10
_SCALES = np.arange(1, 60)
# The authors double an index of 15 s segments, which makes this their unit of time.
_TIME_UNIT_S = 7.5
_W, _N1, _N2, _N3, _REM = range(5)


def code_features(night: Hypnodensity, *, revised: bool) -> np.ndarray:
    """NaN where the authors' program fails or gives no finite value."""
    night = night.without_gaps()
    by_epoch = night.by_epoch()
    stages = by_epoch.argmax(axis=1)
    onset, first_rem = _first(stages != _W), _first(stages == _REM)
    # The program of 2018 misplaces a bracket.
    latency = onset if revised else 10 * onset
    asleep = stages[onset:].tolist()
    soremps = _soremps_revised(asleep) if revised else _soremps_2018(asleep)
    values = np.concatenate(
        [
            _by_combination(night, revised).ravel(),
            _log_modulus(np.array([latency, first_rem - latency])),
            np.sqrt([*soremps, _fragmentations(asleep), *_light_bouts(asleep, revised)]),
            _log_modulus(_transitions(by_epoch)),
        ]
    )
    return np.where(np.isfinite(values), values, np.nan)


def _by_combination(night: Hypnodensity, revised: bool) -> np.ndarray:
    series = np.array(
        [night.probabilities[:, each].prod(axis=1) ** (1 / len(each)) for each in COMBINATIONS]
    )
    mean, maximum = series.mean(axis=1), series.max(axis=1)
    lagged = abs(series[:, _LAG_SEGMENTS:] - series[:, :-_LAG_SEGMENTS]).mean(axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        entropy = _wavelet_entropy(series)
        reached = np.cumsum(series, axis=1) / series.sum(axis=1, keepdims=True)
        never = series.shape[1] if revised else np.nan
        indices = [np.where(mean > 0, (reached > share).argmax(axis=1), never) for share in SHARES]
        times = np.array(indices) * night.segment_s / _TIME_UNIT_S
        return np.column_stack(
            [
                *(np.log(mean + _EPSILON), -np.log(1 - maximum), lagged, entropy),
                *np.log(times + _EPSILON),
                np.sqrt(mean * maximum + _EPSILON),
                mean * abs(np.diff(series)).mean(axis=1) + _EPSILON,
                np.log(entropy * mean + _EPSILON),
                *np.sqrt(times * mean),
            ]
        )


def _wavelet_entropy(series: np.ndarray) -> np.ndarray:
    import pywt

    # One series at a time, as all 59 scales of each are held at once.
    energy = np.array(
        [(pywt.cwt(each, _SCALES, "gaus1", precision=12)[0] ** 2).sum(axis=1) for each in series]
    )
    share = energy / energy.sum(axis=1, keepdims=True)
    return -(share * np.log(share)).sum(axis=1)


def _first(found: np.ndarray) -> int:
    return int(found.argmax()) if found.any() else len(found)


def _log_modulus(values: np.ndarray) -> np.ndarray:
    return np.sign(values) * np.log1p(abs(values))


def _soremps_2018(stages: list[int]) -> tuple[int, int]:
    """After the first one nothing is reset, so these count all later REM, and N2 and N3."""
    n_light = n_rem = n_epochs = n_periods = 0
    for stage in stages:
        if stage <= _N1:
            n_light += 1
        elif stage == _REM and n_light >= 5:
            n_rem += 1
            n_epochs += 1
        elif n_rem >= 2:
            n_periods += 1
        else:
            n_light = n_rem = 0
    return n_epochs, n_periods


def _soremps_revised(stages: list[int]) -> tuple[int, int]:
    n_light = n_rem = n_epochs = n_periods = 0
    for stage in stages:
        if stage <= _N1:
            n_light += 1
        elif stage == _REM and n_light >= 5:
            n_rem += 1
            n_periods += n_rem == 2
            n_epochs += 2 if n_rem == 2 else n_rem > 2
        else:
            n_light = n_rem = 0
    return n_epochs, n_periods


def _fragmentations(stages: list[int]) -> int:
    n_nrem = count = 0
    for stage in stages:
        if stage in (_N2, _N3):
            n_nrem += 1
        elif stage <= _N1 and n_nrem >= 4:
            count += 1
            n_nrem = 0
    return count


def _light_bouts(stages: list[int], revised: bool) -> tuple[int, int]:
    n_asleep = n_light = n_short_epochs = n_long_bouts = 0
    for stage in stages:
        n_asleep += stage > _N1 if revised else stage != _N1
        if stage <= _N1 and n_asleep >= 6:
            n_light += 1
            n_short_epochs += n_light < 30
        elif n_light >= 5:
            n_long_bouts += 1
            n_light = 0
    return n_short_epochs, n_long_bouts


def _transitions(by_epoch: np.ndarray) -> np.ndarray:
    """The authors take a peak's time for its height, and keep the last transition of each kind."""
    peaks = find_peaks(np.roll(sharpened(by_epoch), 1, axis=0))
    bouts = merged((kind, epoch) for epoch, kind, _ in peaks) if len(peaks) >= 2 else []
    last = np.zeros((4, 4))
    for (origin, first), (target, second) in pairwise(bouts):
        last[origin, target] = sqrt(first * second)
    counts = [sum(kind == each for kind, _ in bouts) for each in range(len(KINDS))]
    return np.array([*(last[each] for each in TRANSITIONS), *counts, len(bouts)])
