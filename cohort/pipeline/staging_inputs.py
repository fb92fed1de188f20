"""The leads that a stager can use in a night, and their samples in microvolts."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from cohort.findings import Finding
from cohort.formats.recording import Signal
from cohort.pipeline.eeg_leads import PLAUSIBLE_STEP_UV, find_eeg_leads, parts_of
from cohort.pipeline.settings import Settings
from cohort.profiles.montage import Lead, Montage
from cohort.profiles.profile import Profile
from cohort.profiles.units import microvolts_per_unit
from cohort.staging.architectures import INPUTS, Input
from cohort.store.signals import SignalStore

_LOWEST_RATE_HZ = 20
_ROLES: dict[Input, str] = {
    "central": "eeg_central",
    "occipital": "eeg_occipital",
    "eog_left": "eog:left",
    "eog_right": "eog:right",
    "chin": "chin",
}


@dataclass(frozen=True)
class StagingLead:
    lead: Lead
    # What one unit of the signal, and then of its reference, adds to the lead. So it has a sign.
    uv_per_unit: tuple[float, ...]

    @property
    def name(self) -> str:
        return self.lead.name

    @property
    def rate_hz(self) -> float:
        return self.lead.signal.rate_hz

    def spans(self, store: SignalStore) -> list[tuple[float, int, int]]:
        """Of each recorded stretch: its onset in seconds, first sample number, and length."""
        per_record = self.lead.signal.samples_per_record
        return [
            (segment.onset_s, segment.first_record * per_record, segment.n_records * per_record)
            for segment in store.recording.segments
        ]

    def read_samples_uv(self, store: SignalStore, start: int, stop: int) -> np.ndarray:
        """By sample number, which runs end to end across gaps."""
        total_uv = np.zeros(stop - start, np.float32)
        for signal, scale in zip(parts_of(self.lead), self.uv_per_unit, strict=True):
            # In float64 first: a large offset would cancel float32's few digits.
            part_uv = store.read_digital(signal.index, start, stop) * ((signal.gain or 0.0) * scale)
            part_uv += (signal.offset or 0.0) * scale
            total_uv += part_uv
        return total_uv


@dataclass(frozen=True)
class StagingInputs:
    # For each of INPUTS, the most preferred first. Empty where the night has none.
    candidates: dict[Input, list[StagingLead]]
    # For each of INPUTS, a sentence on each lead of that role that cannot be used.
    left_out: dict[Input, list[str]]

    def why_missing(self, wanted: Iterable[Input]) -> str:
        """Why some of these inputs have no candidate, and the remedy. Empty if all have one."""
        return " ".join(
            " ".join(self.left_out[name])
            or f"No channel has the role {_ROLES[name]}; to name one, "
            f"--set 'channels.roles.LABEL={_ROLES[name]}'."
            for name in wanted
            if not self.candidates[name]
        )


def find_staging_inputs(montage: Montage, profile: Profile, settings: Settings) -> StagingInputs:
    """From the header alone. A lead may yet be flat, or its amplitude implausible."""
    inputs = StagingInputs({name: [] for name in INPUTS}, {name: [] for name in INPUTS})
    for name, role_and_side in _ROLES.items():
        role, _, side = role_and_side.partition(":")
        for lead in montage.with_role(role):
            if side and lead.side != side:
                continue
            is_eeg = role.startswith("eeg")
            found = _eeg(lead, profile, settings) if is_eeg else _other(lead, settings)
            if isinstance(found, str):
                inputs.left_out[name].append(found)
            else:
                inputs.candidates[name].append(found)
    return inputs


def _eeg(lead: Lead, profile: Profile, settings: Settings) -> StagingLead | str:
    """By the rules of the EEG measures, so that a stager sees the EEG that they see."""
    findings: list[Finding] = []
    found = find_eeg_leads(Montage((lead,), (), (), (lead.name,)), profile, settings, findings)
    if not found:
        return findings[0].message
    scales = [
        step / (signal.gain or 1.0)
        for signal, step in zip(parts_of(lead), found[0].uv_per_step, strict=True)
    ]
    return _signed(lead, scales, -1 if found[0].inverted else 1)


def _other(lead: Lead, settings: Settings) -> StagingLead | str:
    if lead.signal.rate_hz < _LOWEST_RATE_HZ:
        return f"{lead.name} is not used: {lead.signal.rate_hz:g} Hz is too slow for staging."
    scales = []
    for signal in parts_of(lead):
        scale = microvolts_per_unit(signal, settings.channels)
        if fault := _why_uncalibrated(signal, scale):
            return f"{lead.name} is not used: {fault}"
        scales.append(scale or 0.0)
    return _signed(lead, scales, 1)


def _why_uncalibrated(signal: Signal, uv_per_unit: float | None) -> str | None:
    remedy = f"Give the true unit with --set 'channels.units.{signal.label}=uV' (or '100 uV')."
    if signal.gain is None:
        return f"the header gives '{signal.label}' no usable scale."
    if uv_per_unit is None:
        unit = f"'{signal.unit}'" if signal.unit else "blank"
        return f"the unit of '{signal.label}' is {unit}. {remedy}"
    step_uv = abs(signal.gain * uv_per_unit)
    if not PLAUSIBLE_STEP_UV[0] < step_uv < PLAUSIBLE_STEP_UV[1]:
        return f"one step of '{signal.label}' would be {step_uv:.3g} µV. {remedy}"
    return None


def _signed(lead: Lead, scales: list[float], polarity: int) -> StagingLead:
    signs = (polarity, -polarity)
    return StagingLead(lead, tuple(sign * each for sign, each in zip(signs, scales, strict=False)))
