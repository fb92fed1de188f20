"""Find where a sensor's amplitude falls below a share of its baseline. Both detectors use this."""

from dataclasses import dataclass

import numpy as np

from cohort.kernels.breathing.breaths import BaselineRule, Breaths, baseline_trace, find_breaths
from cohort.kernels.breathing.edges import margins
from cohort.kernels.breathing.sensors import Sensor, usual_breath
from cohort.kernels.breathing.settings import BreathingSettings
from cohort.kernels.breathing.traces import ahead, median, n_samples, span_ahead
from cohort.kernels.masks import runs

_BREATH_LIMITS_S = (2, 8)
# Against so small a baseline, an event would be a lull in the noise.
_FAINT_SHARE = 0.03
# What moves at this share of a breath is the ripple of an apnea, or of a sensor that is off.
_RIPPLE_SHARE = 0.1
# A sensor that came off is back once it moves by this share of a usual breath.
_BACK_SHARE = 0.25


@dataclass(frozen=True)
class Fall:
    # The first sample, and the one after the last.
    onset: int
    stop: int
    # The sample whose baseline it is judged by, up to a breath before the onset.
    judged_at: int

    @property
    def samples(self) -> slice:
        return slice(self.onset, self.stop)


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
    # The amplitude of the night's usual breath.
    usual: float

    def ratios(self, fall: Fall) -> np.ndarray:
        """Each amplitude within a fall, of this sensor or another, against the baseline."""
        last = max(fall.stop - self.breath, fall.onset)
        return self.amplitude[fall.onset : last + 1] / self.baseline[fall.judged_at]


@dataclass(frozen=True)
class Falls:
    found: list[Fall]
    # At each sample, whether a fall could have been found there.
    is_usable: np.ndarray


def measure_airflow(sensor: Sensor, rule: BaselineRule, settings: BreathingSettings) -> Airflow:
    breaths = find_breaths(sensor.trace, settings.peak_distance_s)
    baseline = baseline_trace(sensor.trace, breaths, settings.baseline_s, rule)
    usual = usual_breath(sensor.trace)
    baseline[baseline < _FAINT_SHARE * usual] = np.nan
    breath = min(_usual_length(breaths), n_samples(settings.min_duration_s))
    amplitude = span_ahead(sensor.trace, breath)
    return Airflow(sensor.name, sensor.trace, amplitude, baseline, breath, usual)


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
    Where an event leaves too few breaths for a baseline, its own is written into `airflow`.
    """
    amplitude, breath = airflow.amplitude, airflow.breath
    shortest, longest = n_samples(settings.min_duration_s), n_samples(settings.max_duration_s)
    limits = np.float32(ratio) * airflow.baseline
    highest = ahead(np.maximum, amplitude, shortest - breath + 1)
    onsets = np.flatnonzero(is_low(highest, limits))
    is_usable, found, resume = ~np.isnan(limits), [], 0
    while (index := np.searchsorted(onsets, resume)) < onsets.size:
        first = int(onsets[index])
        stays_low = is_low(amplitude[first : first + longest + breath], limits[first])
        n_low = int(stays_low.argmin())
        if stays_low[n_low]:
            resume = _after_long_fall(airflow, first, limits[first], settings)
            is_usable[first:resume] = False
            continue
        resume = first + n_low + breath - 1
        if np.isnan(amplitude[first + n_low]):
            is_usable[first:resume] = False
            continue
        fall = _whole_breaths(airflow, Fall(first, resume, first), ratio)
        is_usable[first:resume] = fall.stop - fall.onset <= longest
        if shortest <= fall.stop - fall.onset <= longest:
            found.append(fall)
            if (held := _hold_baseline(airflow, first, resume, settings)).size:
                limits[held], is_usable[held] = limits[first], True
                if (added := held[is_low(highest[held], limits[first])]).size:
                    onsets = np.sort(np.concatenate([onsets[index:], added]), kind="stable")
    return Falls(found, is_usable)


def _hold_baseline(
    airflow: Airflow, judged_at: int, resume: int, settings: BreathingSettings
) -> np.ndarray:
    """Carry an event's baseline to the samples after it that have none, or only its ripple.

    Or the breaths between long apneas would leave the denominator, and the next apnea be missed.
    """
    after, own = slice(resume, resume + n_samples(settings.baseline_s)), airflow.baseline[judged_at]
    has_one = airflow.baseline[after] >= _RIPPLE_SHARE * own
    if has_one.all():
        return np.empty(0, np.intp)
    is_unbroken = np.logical_and.accumulate(~np.isnan(airflow.trace[after]))
    held = resume + np.flatnonzero(~has_one & is_unbroken)
    airflow.baseline[held] = own
    return held


def longest_within(airflow: Airflow, fall: Fall, ratio: float) -> int:
    """The samples in the longest part of a fall that is at or below a deeper `ratio`."""
    is_deep = airflow.ratios(fall) <= ratio
    if is_deep.all():
        return fall.stop - fall.onset
    lengths = [0]
    for first, stop in (runs(is_deep) + fall.onset).tolist():
        part = _whole_breaths(
            airflow, Fall(first, stop + airflow.breath - 1, fall.judged_at), ratio
        )
        # An edge that it shares with the fall has been placed already.
        onset = fall.onset if first == fall.onset else part.onset
        lengths.append((fall.stop if stop + airflow.breath > fall.stop else part.stop) - onset)
    return max(lengths)


def _whole_breaths(airflow: Airflow, low: Fall, ratio: float) -> Fall:
    samples = airflow.trace[low.onset - 1 : low.stop + 1]
    before, after = margins(samples, airflow.baseline[low.judged_at], ratio, airflow.breath)
    return Fall(low.onset + before, low.stop - after, low.judged_at)


def _after_long_fall(
    airflow: Airflow, onset: int, limit: float, settings: BreathingSettings
) -> int:
    """Where detection resumes: at the recovery, or once the baseline is that of the new level.

    A level that is only ripple gives no baseline, so then it is where breaths are back.
    """
    longest = n_samples(settings.max_duration_s)
    if median(airflow.amplitude[onset : onset + longest]) <= _RIPPLE_SHARE * airflow.usual:
        is_back = airflow.amplitude[onset + longest :] > _BACK_SHARE * airflow.usual
        if not is_back.any():
            return airflow.amplitude.size
        return onset + longest + int(is_back.argmax()) + airflow.breath
    settled = onset + n_samples(settings.baseline_s) + 2 * airflow.breath
    is_over = ~(airflow.amplitude[onset:settled] <= limit)
    return onset + int(is_over.argmax()) + airflow.breath if is_over.any() else settled
