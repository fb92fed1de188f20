"""Which of a night's leads are EEG that can be measured, and their samples from the store."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cohort.findings import Finding
from cohort.formats.recording import Signal
from cohort.kernels import artifacts
from cohort.kernels.eeg import EPOCH_S, LOW_PASS_HZ, Eeg, Stretch, bandwidth_hz, prepare
from cohort.pipeline.settings import Settings
from cohort.profiles.montage import EEG_ROLES, Lead, Montage
from cohort.profiles.profile import Profile
from cohort.profiles.units import microvolts_per_unit
from cohort.store.signals import SignalStore

_LOWEST_RATE_HZ = 20
_LOW_PASS = re.compile(r"\bLPF?\s*[:=]?\s*(\d+(?:[.,]\d+)?)(?![\d.,]*\s*k)", re.IGNORECASE)
# Some exporters write 0 for no filter, or swap the high-pass and the low-pass.
_LOWEST_BELIEVABLE_LOW_PASS_HZ = 10
# No amplifier's smallest step is outside this, and float32 would overflow not far beyond it.
PLAUSIBLE_STEP_UV = (1e-9, 1e6)


@dataclass(frozen=True)
class EegLead:
    lead: Lead
    uv_per_unit: float
    inverted: bool
    # Of the signal and then its reference, before any inversion.
    uv_per_step: tuple[float, ...]
    bandwidth_hz: float


def find_eeg_leads(
    montage: Montage, profile: Profile, settings: Settings, findings: list[Finding]
) -> list[EegLead]:
    """In order of preference. Each lead that is left out, or limited, gets a finding."""
    found = []
    for lead in montage.with_role(*EEG_ROLES):
        signals = parts_of(lead)
        scales = [_uv_per_unit(signal, settings) for signal in signals]
        if fault := _why_unusable(lead, scales):
            findings.append(fault)
            continue
        steps = tuple(
            (signal.gain or 0) * (scale or 0) for signal, scale in zip(signals, scales, strict=True)
        )
        if not all(PLAUSIBLE_STEP_UV[0] < abs(step) < PLAUSIBLE_STEP_UV[1] for step in steps):
            findings.append(implausible(lead.name, f"one step of it would be {steps[0]:.3g} µV"))
            continue
        inverted, band_hz = (
            _is_inverted(lead, profile, settings),
            _band_hz(lead, settings, findings),
        )
        found.append(EegLead(lead, scales[0] or 0, inverted, steps, band_hz))
    invert = settings.eeg.invert
    if found and invert and invert is not True and not any(each.inverted for each in found):
        message = (
            f"eeg.invert names {', '.join(invert)}, and this night's EEG is "
            f"{', '.join(each.lead.name for each in found)}, so none was turned over."
        )
        findings.append(Finding("warning", "eeg_invert_unmatched", message))
    return found


def implausible(name: str, evidence: str) -> Finding:
    message = (
        f"{name} is not measured: {evidence}, so its unit is probably wrong or the lead is dead. "
        f"Give the true unit with --set 'channels.units.{name}=uV' (or mV, or '100 uV')."
    )
    return Finding("warning", "eeg_implausible", message)


def parts_of(lead: Lead) -> list[Signal]:
    return [lead.signal] if lead.reference is None else [lead.signal, lead.reference]


def voltage_steps_uv(lead: Lead, settings: Settings) -> tuple[float, ...] | None:
    """One step of the signal and then of its reference, if both have a voltage for a unit."""
    fallback = settings.eeg.uv_per_unit if lead.role in EEG_ROLES else None
    steps = tuple(
        (signal.gain or 0) * (microvolts_per_unit(signal, settings.channels) or fallback or 0)
        for signal in parts_of(lead)
    )
    return steps if all(steps) else None


def read_stretches(store: SignalStore, signal: Signal) -> list[Stretch]:
    """The recorded integers, cut at the gaps."""
    digital, per_record = store.read_whole(signal.index), signal.samples_per_record
    return [
        Stretch(
            segment.onset_s,
            digital[segment.first_record * per_record :][: segment.n_records * per_record],
        )
        for segment in store.recording.segments
    ]


def combine(parts: list[list[Stretch]], gains: tuple[float, ...]) -> list[Stretch]:
    """A signal less its reference, in the signal's own steps."""
    if len(parts) == 1:
        return parts[0]
    ratio = np.float32(gains[1] / gains[0])
    return [
        Stretch(
            own.onset_s, own.samples.astype(np.float32) - ratio * other.samples.astype(np.float32)
        )
        for own, other in zip(*parts, strict=True)
    ]


def whole_epochs(duration_s: float) -> int:
    return int(duration_s // EPOCH_S)


class LoadedEeg:
    """One lead's samples. Each derived signal is made once, when a kernel first asks for it."""

    def __init__(
        self, store: SignalStore, lead: EegLead, r_waves_s: Callable[[], np.ndarray]
    ) -> None:
        self.r_waves_s = r_waves_s
        self._lead = lead
        self._signals = parts_of(lead.lead)
        self._rate_hz = lead.lead.signal.rate_hz
        self._n_epochs = whole_epochs(store.recording.duration_s)
        self._parts = [read_stretches(store, signal) for signal in self._signals]
        self._derived = combine(self._parts, lead.uv_per_step)

    @cached_property
    def eeg(self) -> Eeg:
        uv_per_step = self._lead.uv_per_step[0] * (-1 if self._lead.inverted else 1)
        eeg = prepare(self._derived, self._rate_hz, self._n_epochs, uv_per_step)
        return replace(eeg, bandwidth_hz=self._lead.bandwidth_hz)

    def smallest_span_uv(self) -> np.ndarray:
        # A dead electrode less a live reference is not flat, and is not that electrode's EEG.
        checked = [self._derived] if len(self._parts) == 1 else [self._derived, self._parts[0]]
        spans = [artifacts.smallest_span(each, self._rate_hz, self._n_epochs) for each in checked]
        return np.min(spans, axis=0) * abs(self._lead.uv_per_step[0])

    def share_at_limit(self) -> np.ndarray:
        shares = [
            artifacts.share_at_limit(
                part, (signal.digital_min, signal.digital_max), self._rate_hz, self._n_epochs
            )
            for signal, part in zip(self._signals, self._parts, strict=True)
        ]
        return np.max(shares, axis=0)


def _uv_per_unit(signal: Signal, settings: Settings) -> float | None:
    return microvolts_per_unit(signal, settings.channels) or settings.eeg.uv_per_unit


def _why_unusable(lead: Lead, scales: list[float | None]) -> Finding | None:
    start = f"{lead.name} is not measured:"
    if lead.signal.rate_hz < _LOWEST_RATE_HZ:
        message = f"{start} {lead.signal.rate_hz:g} Hz is too slow for an EEG."
        return Finding("warning", "eeg_rate_too_low", message)
    for signal, scale in zip(parts_of(lead), scales, strict=True):
        if signal.gain is None:
            message = f"{start} the header gives '{signal.label}' no usable scale."
            return Finding("warning", "eeg_uncalibrated", message)
        if scale is None:
            unit = f"'{signal.unit}'" if signal.unit else "blank"
            message = (
                f"{start} the unit of '{signal.label}' is {unit}. Say how many microvolts one "
                "unit is, with --set eeg.uv_per_unit=NUMBER."
            )
            return Finding("warning", "eeg_uncalibrated", message)
    return None


def _is_inverted(lead: Lead, profile: Profile, settings: Settings) -> bool:
    invert = settings.eeg.invert
    if isinstance(invert, tuple):
        return bool(
            {lead.name.casefold(), lead.signal.label.casefold()} & {*map(str.casefold, invert)}
        )
    return profile.invert_eeg if invert is None else invert


def _band_hz(lead: Lead, settings: Settings, findings: list[Finding]) -> float:
    """The highest frequency that the lead holds, by its rate and by its header's low-pass."""
    band_hz, cause = bandwidth_hz(lead.signal.rate_hz), f"is sampled at {lead.signal.rate_hz:g} Hz"
    remedy, stated = "", _LOW_PASS.search(lead.signal.prefilter)
    stated_hz = float(stated[1].replace(",", ".")) if stated else 0
    if settings.eeg.trust_prefilter and _LOWEST_BELIEVABLE_LOW_PASS_HZ <= stated_hz < band_hz:
        band_hz, cause = stated_hz, f"was low-passed at {stated_hz:g} Hz, says its header"
        remedy = " If that filter was only for display, --set eeg.trust_prefilter=false."
    if band_hz < LOW_PASS_HZ:
        message = (
            f"{lead.name} {cause}, so measures that need more than {band_hz:g} Hz are null, "
            f"ORP among them.{remedy}"
        )
        findings.append(Finding("warning", "eeg_band_limited", message))
    return band_hz
