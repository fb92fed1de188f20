"""Read a night's breathing sensors and its impedance from the store."""

import numpy as np
import polars as pl

from cohort.findings import Finding
from cohort.kernels.breathing import impedance
from cohort.kernels.breathing.sensors import LOWEST_RATE_HZ, Sensor, prepare_sensor, square_root
from cohort.kernels.breathing.settings import BreathingSettings
from cohort.kernels.breathing.traces import RATE_HZ, covered_by, n_samples
from cohort.kernels.eeg import EPOCH_S, Stretch
from cohort.pipeline.eeg_leads import combine, parts_of, read_stretches
from cohort.profiles.montage import Lead, Montage
from cohort.store.checkpoints import Step
from cohort.store.signals import SignalStore

_AIRFLOW_ROLES = ("thermal_flow", "nasal_pressure", "flow")
_SENSOR_ROLES = (*_AIRFLOW_ROLES, "thorax", "abdomen")
ROLES = (*_SENSOR_ROLES, "mask_pressure", "fot")

# Slower than this, the heartbeat would fold into the rates at which it is not looked for.
_LOWEST_FOT_RATE_HZ = 4
# Smoothing blanks under a second on each side of a gap.
_GAP_EDGES_S = 2


def read_sensors(
    store: SignalStore,
    montage: Montage,
    quality: Step,
    settings: BreathingSettings,
    findings: list[Finding],
) -> dict[str, Sensor]:
    """For each role, the first of its channels that is ever usable."""
    roles: tuple[str, ...] = _SENSOR_ROLES
    # A PAP device holds the mask's pressure steady, so it never stands in for a flow that failed.
    if not montage.with_role("nasal_pressure", "flow"):
        roles += ("mask_pressure",)
    sensors: dict[str, Sensor] = {}
    for lead in montage.with_role(*roles):
        if lead.role not in sensors and (
            sensor := _sensor(store, lead, quality, settings, findings)
        ):
            sensors[lead.role] = sensor
    if settings.square_root_pressure and "nasal_pressure" in sensors:
        sensors["nasal_pressure"] = square_root(sensors["nasal_pressure"])
    if "mask_pressure" in sensors and not montage.with_role("fot"):
        # Nor does it show breaths, unless it is the pressure of Steltner's open mask.
        name = sensors.pop("mask_pressure").name
        message = (
            f"{name} is not searched for apneas, as a PAP device would hold it steady. If it "
            f"follows the flow, --set 'channels.roles.{name}=nasal_pressure'."
        )
        findings.append(Finding("info", "mask_pressure_unused", message))
    return sensors


def _sensor(
    store: SignalStore,
    lead: Lead,
    quality: Step,
    settings: BreathingSettings,
    findings: list[Finding],
) -> Sensor | None:
    rate_hz, recording = lead.signal.rate_hz, store.recording
    if rate_hz < LOWEST_RATE_HZ:
        message = f"{lead.name} is not searched for apneas: {rate_hz:g} Hz is too slow."
        findings.append(Finding("warning", "breathing_rate_too_low", message))
        return None
    is_faulty = _is_faulty(quality, lead.name, n_samples(recording.duration_s))
    sensor = prepare_sensor(lead.name, _stretches(store, lead), rate_hz, is_faulty, settings)
    known_s = np.count_nonzero(~np.isnan(sensor.trace)) / RATE_HZ
    bad_s = recording.n_records * recording.record_duration_s - known_s
    if bad_s > _GAP_EDGES_S * len(recording.segments):
        message = (
            f"{lead.name} is flat, off or otherwise unusable for {bad_s / 60:.1f} min, in which "
            "no apnea or hypopnea is taken from it."
        )
        findings.append(Finding("warning", "breathing_sensor_lost", message))
    return sensor if known_s else None


def _stretches(store: SignalStore, lead: Lead) -> list[Stretch]:
    signals = parts_of(lead)
    gains = tuple(signal.gain or 1 for signal in signals)
    return combine([read_stretches(store, signal) for signal in signals], gains)


def _is_faulty(quality: Step, channel: str, size: int) -> np.ndarray:
    """Gaps are left to the trace, which has them to the sample and not by whole epochs."""
    if "faults" not in quality.tables:
        return np.zeros(size, bool)
    own = quality.tables["faults"].filter(pl.col("channel") == channel, pl.col("kind") != "missing")
    return covered_by((own["epoch"].to_numpy()[:, None] + [0, 1]) * n_samples(EPOCH_S), size)


def read_impedance(
    store: SignalStore, montage: Montage, settings: BreathingSettings, findings: list[Finding]
) -> np.ndarray | None:
    """From the FOT channel, or else derived. None, with a finding, if neither gives any."""
    duration_s, forcing_hz = store.recording.duration_s, settings.forcing_hz
    for lead in montage.with_role("fot"):
        if lead.signal.gain and lead.signal.rate_hz >= _LOWEST_FOT_RATE_HZ:
            trace = impedance.recorded_impedance(_scaled(store, lead), duration_s)
            if not np.isnan(trace).all():
                return trace
        reason = (
            f"{lead.name} is flat, swings about zero, has no scale or is slower than "
            f"{_LOWEST_FOT_RATE_HZ} Hz"
        )
        findings.append(_no_impedance(reason))
    if forcing_hz is None:
        return None
    least_hz = impedance.FEWEST_SAMPLES_A_CYCLE * forcing_hz
    pressures, flows = (
        [
            each
            for each in montage.with_role(role)
            if each.signal.gain and each.signal.rate_hz >= least_hz
        ]
        for role in ("mask_pressure", "flow")
    )
    if not (pressures and flows):
        reason = f"breathing.forcing_hz needs a mask_pressure and a flow at {least_hz:g} Hz or more"
    else:
        pressure, flow = _scaled(store, pressures[0]), _scaled(store, flows[0])
        trace = impedance.derived_impedance(pressure, flow, forcing_hz, duration_s)
        if impedance.is_ever_forced(trace):
            return trace
        reason = f"{pressures[0].name} shows no oscillation at {forcing_hz:g} Hz"
    findings.append(_no_impedance(reason))
    return None


def _scaled(store: SignalStore, lead: Lead) -> impedance.Scaled:
    signal = lead.signal
    offset = (signal.offset or 0) - ((lead.reference.offset or 0) if lead.reference else 0)
    return impedance.Scaled(_stretches(store, lead), signal.rate_hz, signal.gain or 1, offset)


def _no_impedance(reason: str) -> Finding:
    return Finding("warning", "impedance_unusable", f"{reason}, so it types no event.")
