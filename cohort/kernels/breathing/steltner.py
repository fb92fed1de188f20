"""Steltner et al. (2002), online supplement, appendix B. The thresholds and the tree are ours."""

from functools import partial

import numpy as np

from cohort.kernels.breathing.airway import airway_features, apnea_type, origin, quietest
from cohort.kernels.breathing.breaths import of_rank
from cohort.kernels.breathing.events import Detection, Event
from cohort.kernels.breathing.falls import Airflow, Fall, find_falls, measure_airflow
from cohort.kernels.breathing.sensors import Sensor
from cohort.kernels.breathing.settings import BreathingSettings, SteltnerSettings
from cohort.kernels.breathing.traces import median, n_samples

_QUIETEST = n_samples(10)
# Of a sine wave, against its height from peak to trough.
_DEVIATION_PER_AMPLITUDE = 8**-0.5


def detect(sensor: Sensor, impedance: np.ndarray | None, settings: BreathingSettings) -> Detection:
    own = settings.steltner
    airflow = measure_airflow(sensor, partial(of_rank, rank=own.baseline_rank), settings)
    falls = find_falls(airflow, own.event_ratio, np.less, settings)
    events = []
    for fall in falls.found:
        features = _pressure_features(airflow, fall)
        if impedance is not None:
            features |= airway_features(impedance, fall.onset, fall.stop, settings)
        events.append(Event(*classify(features, own), sensor.name, fall.onset, fall.stop, features))
    return Detection(events, falls.is_usable)


def _pressure_features(airflow: Airflow, fall: Fall) -> dict[str, float]:
    deviation, _ = quietest(airflow.trace[fall.samples], min(_QUIETEST, fall.stop - fall.onset))
    usual = float(airflow.baseline[fall.judged_at]) * _DEVIATION_PER_AMPLITUDE
    return {
        "amplitude_ratio": median(airflow.ratios(fall)),
        "deviation_ratio": deviation / usual,
    }


def classify(features: dict[str, float], settings: SteltnerSettings) -> tuple[str, str | None]:
    """The type and subtype. A feature that is unknown has no say."""
    impedance_breathes = any(
        features.get(f"fot_deviation_ratio_{half}", np.nan) >= settings.apnea_fot_deviation_ratio
        for half in ("first", "second")
    )
    cause = origin(features, settings)
    if features["deviation_ratio"] < settings.apnea_deviation_ratio and not impedance_breathes:
        return apnea_type(cause), None
    return "hypopnea", "obstructive" if cause == "mixed" else cause
