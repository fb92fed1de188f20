"""Find the movements in each leg channel, as a step of a night's checkpoint."""

import numpy as np
import polars as pl

from cohort.findings import Finding
from cohort.kernels import legs
from cohort.kernels.eeg import EPOCH_S
from cohort.kernels.legs import BINS_PER_S, LegSettings
from cohort.kernels.measured import Columns
from cohort.pipeline.eeg_leads import (
    combine,
    parts_of,
    read_stretches,
    voltage_steps_uv,
    whole_epochs,
)
from cohort.pipeline.eeg_steps import SavedSteps
from cohort.pipeline.settings import Settings
from cohort.pipeline.stamps import stamp
from cohort.profiles.montage import Lead, Montage
from cohort.store.checkpoints import Step
from cohort.store.signals import SignalStore

LEGS = "legs"

# Raise it when the rules change.
_VERSION = 2
# Two samples in each 0.1 s. At 100 Hz a channel begins to hold the band of an EMG.
_LOWEST_RATE_HZ, _LOWEST_EMG_RATE_HZ = 20, 100
# Outside this, the header's unit is more likely wrong than the muscle so quiet or so tense.
_PLAUSIBLE_REST_UV = (0.1, 50.0)


def leg_step(
    store: SignalStore, montage: Montage, quality: Step, settings: Settings, saved: SavedSteps
) -> Step:
    """`events` has each channel's movements, and `seconds` says when any channel was usable."""
    leads = [(lead, voltage_steps_uv(lead, settings)) for lead in montage.with_role("leg")]
    if not (leads and settings.legs.enabled):
        return Step("")
    options = settings.legs.model_dump(exclude={"rules"})
    own_stamp = stamp(_VERSION, store.content_digest, leads, quality.stamp, options)
    if step := saved(LEGS, own_stamp):
        return step
    events, usable = [], []
    findings: list[Finding] = []
    for lead, uv_per_step in leads:
        bad_epochs = quality.tables["faults"].filter(channel=lead.name)["epoch"].to_numpy()
        if found := _measure(store, lead, uv_per_step, bad_epochs, settings.legs, findings):
            names = {"channel": pl.lit(lead.name), "side": pl.lit(lead.side, pl.String)}
            events.append(pl.DataFrame(found[0]).with_columns(**names))
            usable.append(found[1])
    if not events:
        return Step(own_stamp, {}, findings)
    seconds = pl.DataFrame({"usable": np.any(usable, axis=0)})
    return Step(own_stamp, {"events": pl.concat(events), "seconds": seconds}, findings)


def _measure(
    store: SignalStore,
    lead: Lead,
    uv_per_step: tuple[float, ...] | None,
    bad_epochs: np.ndarray,
    settings: LegSettings,
    findings: list[Finding],
) -> tuple[Columns, np.ndarray] | None:
    """The channel's movements, and its usable seconds."""
    rate_hz, signals = lead.signal.rate_hz, parts_of(lead)
    not_emg = _why_not_emg(rate_hz, uv_per_step, settings)
    if rate_hz < _LOWEST_RATE_HZ:
        findings.append(_not_scored(lead, f"{rate_hz:g} Hz is too slow"))
        return None
    if not_emg and settings.threshold == "microvolts":
        findings.append(_not_scored(lead, f"legs.threshold is microvolts, and {not_emg}"))
        return None
    gains = uv_per_step or tuple(signal.gain or 1 for signal in signals)
    stretches = combine([read_stretches(store, signal) for signal in signals], gains)
    n_epochs = whole_epochs(store.recording.duration_s)
    high_pass_hz = legs.PIEZO_HIGH_PASS_HZ if not_emg else legs.EMG_HIGH_PASS_HZ
    rms = legs.amplitude(stretches, rate_hz, n_epochs * EPOCH_S, high_pass_hz)
    rms.reshape(n_epochs, -1)[bad_epochs] = np.nan
    usable = ~np.isnan(rms).reshape(-1, BINS_PER_S).any(axis=1)
    if not usable.any() or all(np.ptp(each.samples) == 0 for each in stretches):
        findings.append(_not_scored(lead, "no part of it is usable"))
        return None
    if not usable.all():
        findings.append(_partly_unusable(lead, usable))
    if not not_emg and settings.threshold == "by_channel":
        not_emg = _why_implausible(rms, abs(gains[0]))
    if not not_emg:
        return legs.by_microvolts(rms * abs(gains[0])), usable
    message = (
        f"Leg movements in {lead.name} are found against its own background, by our threshold "
        f"and not the published 8 µV, as {not_emg}."
    )
    findings.append(Finding("info", "legs_by_background", message))
    return legs.by_background(rms, settings), usable


def _why_not_emg(
    rate_hz: float, uv_per_step: tuple[float, ...] | None, settings: LegSettings
) -> str | None:
    if settings.threshold == "background":
        return "legs.threshold says so"
    if uv_per_step is None:
        return "its unit is not a voltage (see channels.units)"
    # Where the job insists, it is enough that something lies above the high-pass.
    lowest_hz = (
        _LOWEST_EMG_RATE_HZ if settings.threshold == "by_channel" else 3 * legs.EMG_HIGH_PASS_HZ
    )
    return f"{rate_hz:g} Hz is too slow for an EMG" if rate_hz < lowest_hz else None


def _why_implausible(rms_steps: np.ndarray, uv_per_step: float) -> str | None:
    rest_uv = max(float(np.nanmedian(rms_steps)), 1) * uv_per_step
    if _PLAUSIBLE_REST_UV[0] <= rest_uv <= _PLAUSIBLE_REST_UV[1]:
        return None
    return f"a resting level of {rest_uv:.2g} µV casts doubt on its unit (see channels.units)"


def _not_scored(lead: Lead, reason: str) -> Finding:
    message = f"No leg movements are sought in {lead.name}: {reason}."
    return Finding("warning", "leg_not_scored", message)


def _partly_unusable(lead: Lead, usable: np.ndarray) -> Finding:
    message = (
        f"{lead.name} is unusable for {(~usable).sum() / 60:.1f} min, in which no movement is "
        "sought in it. Time with no usable leg channel is left out of the automatic indices."
    )
    return Finding("info", "leg_partly_unusable", message)
