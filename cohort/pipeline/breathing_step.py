"""Detect a night's apneas and hypopneas, with the detector that suits its sensors."""

from collections.abc import Iterator, Mapping

import numpy as np
import polars as pl

from cohort.findings import Finding
from cohort.kernels.breathing import aasm, steltner
from cohort.kernels.breathing.events import Detection
from cohort.kernels.breathing.sensors import Sensor
from cohort.kernels.breathing.settings import BreathingSettings
from cohort.kernels.breathing.traces import RATE_HZ
from cohort.kernels.masks import runs
from cohort.pipeline.breathing_signals import ROLES, read_impedance, read_sensors
from cohort.pipeline.eeg_steps import SavedSteps
from cohort.pipeline.stamps import stamp
from cohort.profiles.montage import Montage
from cohort.schema.breathing import BREATHING_FEATURES
from cohort.store.checkpoints import Step
from cohort.store.signals import SignalStore

BREATHING = "breathing"
EVENTS = pl.Schema(
    {
        **dict.fromkeys(("source", "type", "subtype", "channel"), pl.String()),
        **dict.fromkeys(("onset_s", "duration_s"), pl.Float64()),
        "needs_confirmation": pl.Boolean(),
        **{column.name: pl.Float64() for column in BREATHING_FEATURES},
    }
)

# Raise it when the rules change.
_VERSION = 2
_NAMES = {"steltner": "Steltner's algorithm", "aasm": "the AASM rules"}
_STELTNER_ROLES = ("nasal_pressure", "flow", "mask_pressure", "thermal_flow")
# Any sensor needs about a minute for its first baseline, which is no news.
_WORTH_TELLING_S = 120


def breathing_step(
    store: SignalStore,
    montage: Montage,
    quality: Step,
    settings: BreathingSettings,
    saved: SavedSteps,
) -> Step:
    """`events`, and the stretches that were `usable`, by source. Neither without a signal."""
    leads = montage.with_role(*ROLES)
    own_stamp = stamp(_VERSION, store.content_digest, leads, quality.stamp, settings)
    if step := saved(BREATHING, own_stamp):
        return step
    if not (settings.enabled and leads):
        return Step(own_stamp)
    findings: list[Finding] = []
    impedance = read_impedance(store, montage, settings, findings)
    sensors = read_sensors(store, montage, quality, settings, findings)
    chosen = _choose(sensors, impedance is not None, settings)
    sources = {chosen: "auto"}
    if settings.run_both:
        sources |= {name: f"auto_{name}" for name in _NAMES if name != chosen}
    detections = {}
    for name, source in sources.items():
        detection = _detect(name, sensors, impedance, settings)
        if detection is None or not detection.is_usable.any():
            findings.append(_nothing_usable(name, source))
        else:
            detections[source] = detection
            findings += _findings(name, source, detection, store)
    if not detections:
        return Step(own_stamp, findings=findings)
    tables = {
        "events": pl.concat(_events(*each) for each in detections.items()),
        "usable": pl.concat(_usable(*each) for each in detections.items()),
    }
    return Step(own_stamp, tables, findings)


def _choose(sensors: Mapping[str, Sensor], has_impedance: bool, settings: BreathingSettings) -> str:
    if settings.detector != "auto":
        return settings.detector
    roles = sensors.keys()
    if roles.isdisjoint(_STELTNER_ROLES):
        return "aasm"
    has_more_than_pressure = not roles.isdisjoint(("thermal_flow", *aasm.BELTS))
    return "aasm" if has_more_than_pressure and not has_impedance else "steltner"


def _detect(
    name: str,
    sensors: Mapping[str, Sensor],
    impedance: np.ndarray | None,
    settings: BreathingSettings,
) -> Detection | None:
    if name == "aasm":
        own = {role: sensor for role, sensor in sensors.items() if role != "mask_pressure"}
        return aasm.detect(own, impedance, settings) if own else None
    candidates = [sensors[role] for role in _STELTNER_ROLES if role in sensors]
    known = [np.count_nonzero(~np.isnan(sensor.trace)) for sensor in candidates]
    for sensor, n_known in zip(candidates, known, strict=True):
        if n_known >= max(known) / 2:
            return steltner.detect(sensor, impedance, settings)
    return None


def _events(source: str, detection: Detection) -> pl.DataFrame:
    rows = [
        {
            "source": source,
            "type": event.type,
            "subtype": event.subtype,
            "channel": event.channel,
            "onset_s": event.onset / RATE_HZ,
            "duration_s": (event.stop - event.onset) / RATE_HZ,
            "needs_confirmation": event.needs_confirmation,
            **event.features,
        }
        for event in detection.events
    ]
    return pl.DataFrame(rows, EVENTS).fill_nan(None)


def _usable(source: str, detection: Detection) -> pl.DataFrame:
    firsts, stops = runs(detection.is_usable).T
    times = pl.DataFrame({"onset_s": firsts / RATE_HZ, "duration_s": (stops - firsts) / RATE_HZ})
    return times.select(pl.lit(source).alias("source"), pl.all())


def _nothing_usable(name: str, source: str) -> Finding:
    message = (
        f"No signal shows breaths that {_NAMES[name]} can use, so `{source}` has no apneas or "
        "hypopneas and its indices are null."
    )
    return Finding("warning", "breathing_unusable", message)


def _findings(
    name: str, source: str, detection: Detection, store: SignalStore
) -> Iterator[Finding]:
    yield Finding("info", "breathing_detector", f"`{source}` is scored by {_NAMES[name]}.")
    recording = store.recording
    recorded_s = recording.n_records * recording.record_duration_s
    lost_s = recorded_s - np.count_nonzero(detection.is_usable) / RATE_HZ
    if lost_s > _WORTH_TELLING_S:
        message = (
            f"{lost_s / 60:.1f} min of {recorded_s / 60:.0f} have no usable breathing or no "
            f"baseline. `{source}` leaves them out of its events and of the time for its indices."
        )
        yield Finding("warning", "breathing_time_left_out", message)
    for (kind, channel), time_s in detection.fallbacks_s.items():
        if time_s > _WORTH_TELLING_S:
            message = (
                f"For {time_s / 60:.1f} min `{source}` takes its {kind} from {channel}, as the "
                "sensor that the rules ask for is missing or bad."
            )
            yield Finding("warning", "breathing_fallback", message)
    if count := detection.n_contradicted:
        message = f"`{source}` leaves out {count} fall(s) in one sensor that the others contradict."
        yield Finding("info", "breathing_contradicted", message)
    if count := sum(event.type == "apnea" for event in detection.events):
        message = (
            f"{count} apnea(s) of `{source}` are untyped, for want of effort or of impedance "
            "within and beside them."
        )
        yield Finding("info", "apneas_untyped", message)
