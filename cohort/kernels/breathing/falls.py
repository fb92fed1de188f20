"""Find where a sensor's amplitude falls below a share of its baseline. Both detectors use this."""

from dataclasses import dataclass

import numpy as np

from cohort.kernels.breathing.breaths import BaselineRule, Breaths, baseline_trace, find_breaths
from cohort.kernels.breathing.sensors import Sensor, usual_breath
from cohort.kernels.breathing.settings import BreathingSettings
from cohort.kernels.breathing.traces import ahead, n_samples, span_ahead

_BREATH_LIMITS_S = (2, 8)
# Against so small a baseline, an event would be a lull in the noise.
_FAINT_SHARE = 0.03


@dataclass(frozen=True)
class Airflow:
    """A sensor's amplitude and baseline at each sample."""

    name: str
    trace: np.ndarray
    # From peak to trough, within the `breath` samples from each on. A cycle between two maxima
    # would not do: a smooth apnea has no maximum, and would vanish into the breath before it.
    amplitude: np.ndarray
    baseline: np.ndarray
    breath: int

    def ratios(self, first: int, stop: int, onset: int) -> np.ndarray:
        """Each amplitude within the samples, against the baseline at `onset`."""
        return self.amplitude[first : max(stop - self.breath, first) + 1] / self.baseline[onset]


@dataclass(frozen=True)
class Falls:
    # First sample, and the one after the last.
    spans: list[tuple[int, int]]
    # At each sample, whether a fall could have been found there.
    is_usable: np.ndarray


def measure_airflow(sensor: Sensor, rule: BaselineRule, settings: BreathingSettings) -> Airflow:
    breaths = find_breaths(sensor.trace, settings.peak_distance_s)
    baseline = baseline_trace(sensor.trace, breaths, settings.baseline_s, rule)
    baseline[baseline < _FAINT_SHARE * usual_breath(sensor.trace)] = np.nan
    breath = min(_usual_length(breaths), n_samples(settings.min_duration_s))
    return Airflow(sensor.name, sensor.trace, span_ahead(sensor.trace, breath), baseline, breath)


def _usual_length(breaths: Breaths) -> int:
    """Of the larger half, since the ripple within apneas has maxima too."""
    shortest, longest = map(n_samples, _BREATH_LIMITS_S)
    if not breaths.starts.size:
        return longest
    lengths = (breaths.stops - breaths.starts)[breaths.amplitudes >= np.median(breaths.amplitudes)]
    return int(np.clip(np.median(lengths), shortest, longest))


def find_falls(
    airflow: Airflow, ratio: float, is_low: np.ufunc, settings: BreathingSettings
) -> Falls:
    """`is_low` is `np.less` or `np.less_equal`. A fall keeps the baseline of its onset.

    One that lasts too long, or whose end is not seen, is no event and its time is unusable.
    """
    amplitude, breath = airflow.amplitude, airflow.breath
    shortest, longest = n_samples(settings.min_duration_s), n_samples(settings.max_duration_s)
    limits = np.float32(ratio) * airflow.baseline
    onsets = np.flatnonzero(is_low(ahead(np.maximum, amplitude, shortest - breath + 1), limits))
    is_usable, spans, resume = ~np.isnan(limits), [], 0
    while (index := np.searchsorted(onsets, resume)) < onsets.size:
        onset = int(onsets[index])
        stays_low = is_low(amplitude[onset : onset + longest - breath + 2], limits[onset])
        n_low = int(stays_low.argmin())
        if stays_low[n_low]:
            resume = _after_long_fall(airflow, onset, limits[onset], settings)
            is_usable[onset:resume] = False
            continue
        resume = onset + n_low + breath - 1
        has_recovered = not np.isnan(amplitude[onset + n_low])
        is_usable[onset:resume] = has_recovered
        if has_recovered:
            spans.append((onset, resume))
    return Falls(spans, is_usable)


def _after_long_fall(
    airflow: Airflow, onset: int, limit: float, settings: BreathingSettings
) -> int:
    """Where detection resumes: at the recovery, or once the baseline is that of the new level."""
    settled = onset + n_samples(settings.baseline_s) + 2 * airflow.breath
    is_over = ~(airflow.amplitude[onset:settled] <= limit)
    return onset + int(is_over.argmax()) + airflow.breath if is_over.any() else settled
