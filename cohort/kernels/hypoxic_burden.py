"""Hypoxic burden (Azarbarzin 2019), by the steps of de Chazal's implementation."""

import numpy as np

FALLBACK_WINDOW_S = (-5, 45)

_AROUND_S = 120
_LATEST_S = 90
_BASELINE_S = 100
_PEAK_SHARE = 0.75
_LOW_PASS_HZ = 1 / 30
_HALF_TAPS = 15


def desaturation_area(spo2: np.ndarray, onset_s: np.ndarray, end_s: np.ndarray) -> float:
    """In %·min, below each event's baseline. `spo2` is by second, with NaN for artefact."""
    if not end_s.size:
        return 0.0
    first_s, last_s = search_window_s(spo2, onset_s, end_s)
    end = np.sort(np.rint(end_s).astype(np.intp))
    baseline = np.fmax.reduce(_around(spo2, end, -_BASELINE_S, 0), axis=1)
    deficit = baseline[:, None] - _around(spo2, end, first_s, last_s)
    # A second in two windows belongs to the earlier event.
    is_own = np.ones(deficit.shape, bool)
    is_own[1:] = np.arange(first_s, last_s + 1) > last_s - np.diff(end)[:, None]
    return float(deficit[is_own & (deficit > 0)].sum() / 60)


def search_window_s(spo2: np.ndarray, onset_s: np.ndarray, end_s: np.ndarray) -> tuple[int, int]:
    """From an event's end: the peaks on either side of the trough in the mean response."""
    from scipy.signal import find_peaks

    response = _mean_response(spo2, np.rint(end_s).astype(np.intp))
    interval_s = np.ptp(onset_s) / (onset_s.size - 1) if onset_s.size > 1 else _LATEST_S
    before_s = min(round(np.mean(end_s - onset_s)), _AROUND_S)
    part = response[_AROUND_S - before_s : _AROUND_S + round(min(interval_s, _LATEST_S)) + 1]
    troughs, peaks = find_peaks(-part)[0], find_peaks(part)[0]
    if not troughs.size:
        return FALLBACK_WINDOW_S
    trough = troughs[part[troughs].argmin()]
    sides = peaks[peaks < trough][::-1], peaks[peaks > trough]
    if not all(side.size for side in sides):
        return FALLBACK_WINDOW_S
    first, last = (_nearest_high(side, part[side] - part[trough]) for side in sides)
    return first - before_s, last - before_s


def _nearest_high(peaks: np.ndarray, rise: np.ndarray) -> int:
    return int(peaks[np.argmax(rise > _PEAK_SHARE * rise.max())])


def _mean_response(spo2: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Low-passed forwards and backwards, which shifts nothing."""
    readings = _around(spo2, end, -_AROUND_S, _AROUND_S)
    n_valid = (~np.isnan(readings)).sum(axis=0)
    seen = np.flatnonzero(n_valid)
    if not seen.size:
        return np.zeros(n_valid.size)
    mean = np.interp(
        np.arange(n_valid.size), seen, np.nansum(readings, axis=0)[seen] / n_valid[seen]
    )
    lag_s = np.arange(-_HALF_TAPS, _HALF_TAPS + 1)
    taps = np.sinc(2 * _LOW_PASS_HZ * lag_s) * np.hamming(lag_s.size)
    twice = np.convolve(taps, taps) / taps.sum() ** 2
    # Rounded, so that the arithmetic's own noise makes no peaks on a level line.
    return np.convolve(np.pad(mean, 2 * _HALF_TAPS, "edge"), twice, "valid").round(9)


def _around(spo2: np.ndarray, end: np.ndarray, first_s: int, last_s: int) -> np.ndarray:
    second = end[:, None] + np.arange(first_s, last_s + 1)
    return np.where((second >= 0) & (second < spo2.size), spo2.take(second, mode="clip"), np.nan)
