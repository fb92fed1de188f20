"""A night's row of `channels` for each signal: its role, and for an EEG whether it is of use."""

from typing import Any

import polars as pl

from cohort.derive.eeg_epochs import MEASURABLE
from cohort.findings import Finding
from cohort.formats.recording import Recording, Signal
from cohort.kernels.artifacts import ArtifactSettings
from cohort.pipeline.eeg_leads import EegLead, implausible
from cohort.profiles.montage import EEG_ROLES, Lead, Montage
from cohort.schema import CHANNELS


def usable_leads(
    leads: list[EegLead], flags: pl.DataFrame, settings: ArtifactSettings, findings: list[Finding]
) -> list[EegLead]:
    """Those with an epoch that can be measured, and an amplitude that an EEG can have."""
    usable = []
    for lead in leads:
        name = lead.lead.name
        epochs = flags.filter(pl.col("channel") == name)
        rms_uv = epochs.filter(MEASURABLE).select(pl.col("rms_uv").median()).item()
        counts = epochs.select(pl.col("missing", "flat", "clipped", "outlier").sum()).row(
            0, named=True
        )
        listed = ", ".join(f"{count} {flag}" for flag, count in counts.items() if count)
        if rms_uv is None:
            message = (
                f"{name} is not measured: of {epochs.height} epochs, {listed}. If the lead was "
                f"working, its unit is wrong: give it with --set 'channels.units.{name}=mV'."
            )
            findings.append(
                Finding("warning", "eeg_flat" if counts["flat"] else "eeg_missing", message)
            )
        elif not settings.min_plausible_rms_uv <= rms_uv <= settings.max_plausible_rms_uv:
            findings.append(implausible(name, f"its median epoch is {rms_uv:.3g} µV RMS"))
        else:
            usable.append(lead)
            if listed:
                message = (
                    f"{name}, of {epochs.height} epochs: {listed}. They stay out of summaries."
                )
                findings.append(Finding("info", "eeg_artifacts", message))
    return usable


def primary_leads(usable: list[EegLead]) -> list[EegLead]:
    """Left and right central, as in Younes and Hanly (2016), or else the first central one."""
    central = [lead for lead in usable if lead.lead.role == "eeg_central"]
    left, right = (
        [lead for lead in central if lead.lead.side == side] for side in ("left", "right")
    )
    return [left[0], right[0]] if left and right else central[:1]


def channel_rows(
    recording: Recording, montage: Montage, leads: list[EegLead], usable: list[EegLead]
) -> pl.DataFrame:
    primary = primary_leads(usable)
    measured = {
        eeg.lead.name: {
            "uv_per_unit": eeg.uv_per_unit,
            "inverted": eeg.inverted,
            "usable": eeg in usable,
            "primary_eeg": eeg in primary,
        }
        for eeg in leads
    }
    rows = []
    for signal in recording.signals:
        own = [lead for lead in montage.leads if lead.signal.index == signal.index]
        uses = [_use(lead) | measured.get(lead.name, {}) for lead in own]
        rows += [_description(signal) | use for use in uses or [{}]]
    return pl.DataFrame(rows, schema=CHANNELS.schema).drop("night_id", "polarity_score")


def _description(signal: Signal) -> dict[str, Any]:
    return {
        "signal": signal.index,
        "label": signal.label,
        "rate_hz": signal.rate_hz,
        "unit": signal.unit or None,
        "n_samples": signal.n_samples,
    }


def _use(lead: Lead) -> dict[str, Any]:
    unmeasured = False if lead.role in EEG_ROLES else None
    return {
        "role": lead.role,
        "channel": lead.name,
        "reference": lead.reference and lead.reference.label,
        "side": lead.side,
        "usable": unmeasured,
        "primary_eeg": unmeasured,
    }
