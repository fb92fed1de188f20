"""The AASM's rules for adults (2012) and MESA's, each moment from the best sensor that works."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from cohort.kernels.breathing.airway import airway_features, apnea_type, origin
from cohort.kernels.breathing.breaths import stable_or_largest
from cohort.kernels.breathing.effort import belts_in_use, effort_features, origin_by_effort
from cohort.kernels.breathing.events import Detection, Event
from cohort.kernels.breathing.falls import Airflow, find_falls, measure_airflow
from cohort.kernels.breathing.sensors import Sensor, belt_sum
from cohort.kernels.breathing.settings import BreathingSettings
from cohort.kernels.breathing.traces import RATE_HZ, ahead, n_samples

BELTS = ("thorax", "abdomen")
_THERMISTOR, _CANNULA, _SUM = "thermal_flow", "nasal_pressure", "belt_sum"
# Best first.
_APNEA_SENSORS = (_THERMISTOR, "flow", _CANNULA, _SUM)
_HYPOPNEA_SENSORS = (_CANNULA, "flow", _THERMISTOR, _SUM)
_MARKED_RATIO = 0.5


@dataclass
class _Pass:
    """The search for one kind of event, as it goes down the sensors."""

    kind: str
    is_usable: np.ndarray
    fallbacks_s: dict[tuple[str, str], float] = field(default_factory=dict)
    n_contradicted: int = 0


def detect(
    sensors: Mapping[str, Sensor], impedance: np.ndarray | None, settings: BreathingSettings
) -> Detection:
    """`sensors` are by role, and there is at least one."""
    if all(role in sensors for role in BELTS):
        sensors = {**sensors, _SUM: belt_sum(*(sensors[role] for role in BELTS))}
    flows = {
        role: measure_airflow(sensor, stable_or_largest, settings)
        for role, sensor in sensors.items()
    }
    size = next(iter(sensors.values())).trace.size
    apneas, hypopneas = (
        _Pass("apneas", np.zeros(size, bool)),
        _Pass("hypopneas", np.zeros(size, bool)),
    )
    is_taken = np.zeros(size, bool)
    belts = [flows[role] for role in BELTS if role in flows]
    events = [
        _apnea(*fall, belts, impedance, settings)
        for fall in _falls(apneas, flows, is_taken, settings)
    ]
    # Second, since a hypopnea that holds an apnea is that apnea.
    events += [_hypopnea(*fall, settings) for fall in _falls(hypopneas, flows, is_taken, settings)]
    return Detection(
        sorted(events, key=lambda event: event.onset),
        hypopneas.is_usable | is_taken,
        apneas.fallbacks_s | hypopneas.fallbacks_s,
        apneas.n_contradicted + hypopneas.n_contradicted,
    )


def _falls(
    search: _Pass, flows: Mapping[str, Airflow], is_taken: np.ndarray, settings: BreathingSettings
) -> Iterator[tuple[Airflow, int, int]]:
    """A sensor's fall counts unless a better sensor worked all through it."""
    own, for_apneas = settings.aasm, search.kind == "apneas"
    roles: Sequence[str] = _APNEA_SENSORS if for_apneas else _HYPOPNEA_SENSORS
    if for_apneas and own.apneas_need_thermistor:
        roles = [_THERMISTOR]
    ratio = own.apnea_ratio if for_apneas else own.hypopnea_ratio
    for role in filter(flows.__contains__, roles):
        airflow = flows[role]
        falls = find_falls(airflow, ratio, np.less_equal, settings)
        is_equal = role == _SUM and own.belts_beside_airflow and not for_apneas
        for onset, stop in falls.spans:
            if is_taken[onset:stop].any() or (search.is_usable[onset:stop].all() and not is_equal):
                continue
            if _is_contradicted(role, for_apneas, flows, onset, stop, settings):
                search.n_contradicted += 1
                continue
            is_taken[onset:stop] = True
            yield airflow, onset, stop
        # A flow of unknown kind, such as a PAP device's, is the right sensor for both.
        if role not in (roles[0], "flow"):
            standing_in = np.count_nonzero(falls.is_usable & ~search.is_usable)
            search.fallbacks_s[search.kind, airflow.name] = standing_in / RATE_HZ
        search.is_usable |= falls.is_usable


def _is_contradicted(
    role: str,
    for_apneas: bool,
    flows: Mapping[str, Airflow],
    onset: int,
    stop: int,
    settings: BreathingSettings,
) -> bool:
    """Whether the other sensors show that this one has slipped, or the breath has moved."""

    def kept(roles: Sequence[str]) -> list[float]:
        ratios = (flows[each].ratios(onset, stop, onset) for each in roles if each in flows)
        return [float(np.median(own)) for own in ratios if not np.isnan(own).any()]

    if role == _THERMISTOR:
        return any(ratio > settings.aasm.hypopnea_ratio for ratio in kept((_CANNULA, "flow")))
    if role != _CANNULA or for_apneas:
        return False
    belts = kept(BELTS)
    return bool(belts) and min(belts + kept([_THERMISTOR])) >= settings.aasm.unchanged_ratio


def _apnea(
    airflow: Airflow,
    onset: int,
    stop: int,
    belts: Sequence[Airflow],
    impedance: np.ndarray | None,
    settings: BreathingSettings,
) -> Event:
    belts = belts_in_use(belts, onset, stop)
    features = {"amplitude_ratio": float(np.median(airflow.ratios(onset, stop, onset)))}
    features |= effort_features(belts, onset, stop)
    cause = origin_by_effort(features, len(belts), settings.aasm.absent_effort_ratio)
    if cause is None and impedance is not None:
        features |= airway_features(impedance, onset, stop, settings)
        cause = origin(features, settings.steltner)
    return Event(apnea_type(cause), None, airflow.name, onset, stop, features)


def _hypopnea(airflow: Airflow, onset: int, stop: int, settings: BreathingSettings) -> Event:
    ratios = airflow.ratios(onset, stop, onset)
    width = n_samples(settings.min_duration_s) - airflow.breath + 1
    sustained = float(np.nanmin(ahead(np.maximum, ratios, width)))
    features = {"amplitude_ratio": float(np.median(ratios)), "sustained_ratio": sustained}
    is_mild = sustained > _MARKED_RATIO
    subtype = "30_percent" if is_mild else "50_percent"
    return Event("hypopnea", subtype, airflow.name, onset, stop, features, is_mild)
