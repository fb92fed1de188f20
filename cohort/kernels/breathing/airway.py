"""Whether the airway was open in an event, from the impedance (Steltner 2002, appendix B)."""

import numpy as np

from cohort.kernels.breathing.cardiogenic import cardiogenic_time_s
from cohort.kernels.breathing.settings import BreathingSettings, SteltnerSettings
from cohort.kernels.breathing.traces import median, n_samples

_QUIETEST = n_samples(5)


def quietest(samples: np.ndarray, width: int) -> tuple[float, np.ndarray]:
    """The least standard deviation over `width` samples in a row, and those samples."""
    is_missing = np.isnan(samples)
    if samples.size < width or is_missing.all():
        return np.nan, samples[:0]
    centred = np.where(is_missing, 0, samples - np.float64(samples[is_missing.argmin()]))
    sums = np.zeros((3, samples.size + 1))
    np.cumsum([centred, centred**2, is_missing], axis=1, out=sums[:, 1:])
    mean, square, missing = (sums[:, width:] - sums[:, :-width]) / width
    variance = np.where(missing > 0, np.inf, square - mean**2)
    first = int(variance.argmin())
    if np.isinf(variance[first]):
        return np.nan, samples[:0]
    return max(float(variance[first]), 0) ** 0.5, samples[first : first + width]


def airway_features(
    impedance: np.ndarray, onset: int, stop: int, settings: BreathingSettings
) -> dict[str, float]:
    """The first half is set against as long a time before the event, the second against after."""
    half = max((stop - onset) // 2, _QUIETEST)
    sides = {
        "first": (impedance[onset : onset + half], impedance[max(onset - half, 0) : onset]),
        "second": (impedance[stop - half : stop], impedance[stop : stop + half]),
    }
    correlation = settings.steltner.cardiogenic_correlation
    features = {"cardiogenic_s": cardiogenic_time_s(impedance[onset:stop], correlation)}
    for name, (within, beside) in sides.items():
        deviation, level = _deviation_and_median(within)
        deviation_beside, level_beside = _deviation_and_median(beside)
        if np.isnan(level_beside) and settings.open_impedance:
            level_beside = settings.open_impedance
        features[f"fot_median_{name}"] = level
        features[f"fot_median_ratio_{name}"] = _ratio(level, level_beside)
        features[f"fot_deviation_ratio_{name}"] = _ratio(deviation, deviation_beside)
    return features


def _deviation_and_median(samples: np.ndarray) -> tuple[float, float]:
    deviation, interval = quietest(samples, _QUIETEST)
    if not interval.size:
        return np.nan, np.nan
    return deviation, median(interval)


def _ratio(value: float, reference: float) -> float:
    return value / reference if reference > 0 else np.nan


def origin(features: dict[str, float], settings: SteltnerSettings) -> str | None:
    """`obstructive`, `mixed` or `central`. None if the impedance does not tell."""
    first, second = (
        features.get(f"fot_median_ratio_{half}", np.nan) for half in ("first", "second")
    )
    limit = settings.obstructed_fot_ratio
    # The open first half of a mixed event may oscillate too, so this comes first.
    if first <= limit < second:
        return "mixed"
    if features.get("cardiogenic_s", np.nan) >= settings.cardiogenic_s:
        return "central"
    if first > limit:
        return "obstructive"
    if np.isnan(first):
        # A device that starts to force once an apnea is under way shows only the second half.
        return None if np.isnan(second) else "obstructive" if second > limit else "central"
    return None if np.isnan(second) else "central"


def apnea_type(cause: str | None) -> str:
    return f"{cause}_apnea" if cause else "apnea"
