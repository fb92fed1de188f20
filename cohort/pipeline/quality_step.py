"""Find the faults of each signal on the quality form, one channel in memory at a time."""

import math

import numpy as np
import polars as pl

from cohort.findings import Finding
from cohort.formats.recording import Recording
from cohort.kernels import signal_faults
from cohort.kernels.eeg import EPOCH_S
from cohort.kernels.signal_faults import QualitySettings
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
from cohort.profiles.montage import EEG_ROLES, Lead, Montage
from cohort.store.checkpoints import Step
from cohort.store.signals import SignalStore

QUALITY = "quality"
FAULTS = pl.Schema({"channel": pl.String, "epoch": pl.Int32, "kind": pl.String})

# Raise it when the rules change.
_VERSION = 2
# SpO2 is not here: the oximetry step has judged each second of it.
_SENSORS = {
    **dict.fromkeys(EEG_ROLES, signal_faults.EEG),
    "eog": signal_faults.EOG,
    "chin": signal_faults.CHIN,
    "ecg": signal_faults.ECG,
    "leg": signal_faults.LEG,
    **dict.fromkeys(
        ("thermal_flow", "nasal_pressure", "flow", "thorax", "abdomen"), signal_faults.BREATHING
    ),
    "pleth": signal_faults.PULSE,
    "snore": signal_faults.SNORE,
}


def quality_step(
    store: SignalStore, montage: Montage, settings: Settings, saved: SavedSteps
) -> Step:
    """`graded` has the channels that were looked at, `oximeter` the SpO2 channel, and `faults`
    their bad epochs."""
    leads = [(lead, voltage_steps_uv(lead, settings)) for lead in montage.with_role(*_SENSORS)]
    # The one that the oximetry step reads.
    oximeter = [lead.name for lead in montage.with_role("spo2") if lead.signal.gain][:1]
    own_stamp = stamp(_VERSION, store.content_digest, leads, oximeter, settings.quality)
    if step := saved(QUALITY, own_stamp):
        return step
    graded, faults, findings = [], [pl.DataFrame(schema=FAULTS)], []
    for lead, uv_per_step in leads:
        if lead.signal.rate_hz < _SENSORS[lead.role].lowest_rate_hz:
            message = f"{lead.name} is not graded: {lead.signal.rate_hz:g} Hz is too slow to judge."
            findings.append(Finding("info", "signal_not_graded", message))
        else:
            graded.append(lead.name)
            faults.append(_faults(store, lead, uv_per_step, settings.quality))
    faults += [_frame(name, np.where(_is_cut(store.recording), "missing", "")) for name in oximeter]
    tables = {
        "graded": pl.DataFrame({"channel": graded}, {"channel": pl.String}),
        "oximeter": pl.DataFrame({"channel": oximeter}, {"channel": pl.String}),
        "faults": pl.concat(faults),
    }
    return Step(own_stamp, tables, findings)


def _faults(
    store: SignalStore, lead: Lead, uv_per_step: tuple[float, ...] | None, settings: QualitySettings
) -> pl.DataFrame:
    signals = parts_of(lead)
    gains = uv_per_step or tuple(signal.gain or 1 for signal in signals)
    kinds = signal_faults.find_faults(
        combine([read_stretches(store, signal) for signal in signals], gains),
        lead.signal.rate_hz,
        whole_epochs(store.recording.duration_s),
        _SENSORS[lead.role],
        abs(uv_per_step[0]) if uv_per_step else None,
        settings,
    )
    return _frame(lead.name, kinds)


def _is_cut(recording: Recording) -> np.ndarray:
    """Of each epoch: whether a gap lies in it."""
    is_cut = np.ones(whole_epochs(recording.duration_s), bool)
    for segment in recording.segments:
        end_s = round(segment.onset_s + segment.n_records * recording.record_duration_s, 7)
        is_cut[math.ceil(segment.onset_s / EPOCH_S) : whole_epochs(end_s)] = False
    return is_cut


def _frame(channel: str, kinds: np.ndarray) -> pl.DataFrame:
    epochs = np.flatnonzero(kinds != "")
    columns = {"channel": [channel] * epochs.size, "epoch": epochs, "kind": kinds[epochs].tolist()}
    return pl.DataFrame(columns, FAULTS)
