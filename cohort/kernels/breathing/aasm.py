"""The AASM's rules for adults (2012) and MESA's, each moment from the best sensor that works."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from cohort.kernels.breathing.airway import airway_features, apnea_type, origin
from cohort.kernels.breathing.breaths import stable_or_largest
from cohort.kernels.breathing.effort import belts_in_use, effort_features, origin_by_effort
from cohort.kernels.breathing.events import Detection, Event
from cohort.kernels.breathing.falls import (
    Airflow,
    Fall,
    find_falls,
    longest_within,
    measure_airflow,
)
from cohort.kernels.breathing.sensors import Sensor, belt_sum
from cohort.kernels.breathing.settings import AasmSettings, BreathingSettings
from cohort.kernels.breathing.traces import RATE_HZ, median, n_samples

BELTS = ("thorax", "abdomen")
_THERMISTOR, _CANNULA, _SUM = "thermal_flow", "nasal_pressure", "belt_sum"
# Best first.
_APNEA_SENSORS = (_THERMISTOR, "flow", _CANNULA, _SUM)
_HYPOPNEA_SENSORS = (_CANNULA, "flow", _THERMISTOR, _SUM)
_MARKED_RATIO = 0.5


class _Flows:
    """The sensors' amplitudes by role. The belts' sum is made only if it is asked for."""

    def __init__(self, sensors: Mapping[str, Sensor], settings: BreathingSettings) -> None:
        self._sensors = sensors
        self._measure = partial(measure_airflow, rule=stable_or_largest, settings=settings)
        self._measured = {role: self._measure(sensor) for role, sensor in sensors.items()}

    def of(self, *roles: str) -> list[Airflow]:
        return [self._measured[role] for role in roles if role in self._measured]

    def has_baseline(self, role: str) -> np.ndarray | bool:
        """At each sample. False if the night lacks the sensor."""
        if role == _SUM:
            return self.has_baseline(BELTS[0]) & self.has_baseline(BELTS[1])
        return role in self._measured and ~np.isnan(self._measured[role].baseline)

    def __getitem__(self, role: str) -> Airflow:
        if role == _SUM and role not in self._measured:
            self._measured[role] = self._measure(belt_sum(*(self._sensors[each] for each in BELTS)))
        return self._measured[role]


@dataclass
class _Search:
    """For one kind of event, as it goes down the sensors."""

    kind: str
    roles: Sequence[str]
    ratio: float
    is_usable: np.ndarray
    fallbacks_s: dict[tuple[str, str], float] = field(default_factory=dict)
    n_contradicted: int = 0


def detect(
    sensors: Mapping[str, Sensor], impedance: np.ndarray | None, settings: BreathingSettings
) -> Detection:
    """`sensors` are by role, and there is at least one."""
    own, flows = settings.aasm, _Flows(sensors, settings)
    is_taken = np.zeros(next(iter(sensors.values())).trace.size, bool)
    apnea_roles = [_THERMISTOR] if own.apneas_need_thermistor else _APNEA_SENSORS
    apneas = _Search("apneas", apnea_roles, own.apnea_ratio, is_taken.copy())
    hypopneas = _Search("hypopneas", _HYPOPNEA_SENSORS, own.hypopnea_ratio, is_taken.copy())
    events = []
    for airflow, fall in _falls(apneas, flows, is_taken, settings):
        events.append(_apnea(airflow, fall, flows.of(*BELTS), impedance, settings))
    # Second, since a hypopnea that holds an apnea is that apnea.
    for airflow, fall in _falls(hypopneas, flows, is_taken, settings):
        events.append(_hypopnea(airflow, fall, settings))
    return Detection(
        sorted(events, key=lambda event: event.onset),
        hypopneas.is_usable | is_taken,
        apneas.fallbacks_s | hypopneas.fallbacks_s,
        apneas.n_contradicted + hypopneas.n_contradicted,
    )


def _falls(
    search: _Search, flows: _Flows, is_taken: np.ndarray, settings: BreathingSettings
) -> Iterator[tuple[Airflow, Fall]]:
    """A sensor's fall counts unless a better sensor worked all through it."""
    for_apneas = search.kind == "apneas"
    for role in search.roles:
        is_equal = role == _SUM and settings.aasm.belts_beside_airflow and not for_apneas
        is_wanted = flows.has_baseline(role) & (~search.is_usable | is_equal)
        if np.count_nonzero(is_wanted) < n_samples(settings.min_duration_s):
            continue
        airflow = flows[role]
        falls = find_falls(airflow, search.ratio, np.less_equal, settings)
        for fall in falls.found:
            is_overruled = search.is_usable[fall.samples].all() and not is_equal
            if is_overruled or is_taken[fall.samples].any():
                continue
            if _is_contradicted(role, for_apneas, flows, fall, settings.aasm):
                search.n_contradicted += 1
                continue
            is_taken[fall.samples] = True
            yield airflow, fall
        # A flow of unknown kind, such as a PAP device's, is the right sensor for both.
        if role not in (search.roles[0], "flow"):
            standing_in = np.count_nonzero(falls.is_usable & ~search.is_usable)
            search.fallbacks_s[search.kind, airflow.name] = standing_in / RATE_HZ
        search.is_usable |= falls.is_usable


def _is_contradicted(
    role: str, for_apneas: bool, flows: _Flows, fall: Fall, settings: AasmSettings
) -> bool:
    """Whether the other sensors show that this one has slipped, or that the mouth took over."""

    def kept(*roles: str) -> list[float]:
        ratios = (median(other.ratios(fall)) for other in flows.of(*roles))
        return [ratio for ratio in ratios if not np.isnan(ratio)]

    if role == _THERMISTOR:
        return any(ratio > settings.hypopnea_ratio for ratio in kept(_CANNULA, "flow"))
    if role != _CANNULA or for_apneas:
        return False
    belts = kept(*BELTS)
    return bool(belts) and min(belts + kept(_THERMISTOR)) >= settings.unchanged_ratio


def _apnea(
    airflow: Airflow,
    fall: Fall,
    belts: Sequence[Airflow],
    impedance: np.ndarray | None,
    settings: BreathingSettings,
) -> Event:
    belts = belts_in_use(belts, fall)
    features = {"amplitude_ratio": median(airflow.ratios(fall))}
    features |= effort_features(belts, fall)
    cause = origin_by_effort(features, len(belts), settings.aasm.absent_effort_ratio)
    if cause is None and impedance is not None:
        features |= airway_features(impedance, fall.onset, fall.stop, settings)
        cause = origin(features, settings.steltner)
    return Event(apnea_type(cause), None, airflow.name, fall.onset, fall.stop, features)


def _hypopnea(airflow: Airflow, fall: Fall, settings: BreathingSettings) -> Event:
    halved = longest_within(airflow, fall, _MARKED_RATIO)
    features = {"amplitude_ratio": median(airflow.ratios(fall)), "halved_s": halved / RATE_HZ}
    is_mild = halved < n_samples(settings.min_duration_s)
    subtype = "30_percent" if is_mild else "50_percent"
    return Event("hypopnea", subtype, airflow.name, fall.onset, fall.stop, features, is_mild)
