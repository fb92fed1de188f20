"""SpO2 and body position, second by second, as steps of a night's checkpoint."""

from collections.abc import Callable

import numpy as np
import polars as pl

from cohort.findings import Finding
from cohort.formats.recording import Signal
from cohort.kernels.oximetry import OximetrySettings, clean_spo2, is_stuck
from cohort.kernels.seconds import by_second
from cohort.pipeline.eeg_leads import read_stretches
from cohort.pipeline.eeg_steps import SavedSteps
from cohort.pipeline.stamps import stamp
from cohort.profiles.montage import Montage
from cohort.store.checkpoints import Step
from cohort.store.signals import SignalStore

OXIMETRY, POSITION = "oximetry", "position"
_VERSION = 2
_CLEANING = {"min_percent", "jump_percent", "bad_status"}


def slow_steps(
    store: SignalStore, montage: Montage, settings: OximetrySettings, saved: SavedSteps
) -> dict[str, Step]:
    """Each has the table `seconds`, if the night has the signal."""
    spo2, status, position = (_first(montage, role) for role in ("spo2", "spo2_status", "position"))

    def step(name: str, inputs: object, make: Callable[[str], Step]) -> Step:
        own_stamp = stamp(_VERSION, store.content_digest, inputs)
        return saved(name, own_stamp) or make(own_stamp)

    return {
        OXIMETRY: step(
            OXIMETRY,
            (spo2, status, settings.model_dump(include=_CLEANING)),
            lambda own_stamp: _oximetry(own_stamp, store, spo2, status, settings),
        ),
        POSITION: step(POSITION, position, lambda own_stamp: _position(own_stamp, store, position)),
    }


def _first(montage: Montage, role: str) -> Signal | None:
    return next((lead.signal for lead in montage.with_role(role) if lead.signal.gain), None)


def _physical(store: SignalStore, signal: Signal) -> np.ndarray:
    n_seconds = int(store.recording.duration_s)
    digital = by_second(read_stretches(store, signal), signal.rate_hz, n_seconds)
    return digital * (signal.gain or 0) + (signal.offset or 0)


def _oximetry(
    own_stamp: str,
    store: SignalStore,
    spo2: Signal | None,
    status: Signal | None,
    settings: OximetrySettings,
) -> Step:
    if spo2 is None or store.recording.duration_s < 1:
        return Step(own_stamp)
    codes = _physical(store, status) if status else None
    percent = clean_spo2(_physical(store, spo2), spo2.gain or 0, codes, settings)
    findings = []
    if np.isnan(percent).all():
        message = (
            f"'{spo2.label}' has no valid reading between {settings.min_percent:g} and 100 %, so "
            "what rests on the SpO2 signal is null."
        )
        if status:
            message += f" If '{status.label}' has other codes, set oximetry.bad_status."
        findings.append(Finding("warning", "spo2_unusable", message))
    elif is_stuck(percent):
        message = (
            f"'{spo2.label}' reads {np.nanmax(percent):g} % throughout, as a stuck oximeter would. "
            "It is graded as flat: do not trust this night's oximetry, or indices that rest on it."
        )
        findings.append(Finding("warning", "spo2_constant", message))
    return Step(own_stamp, {"seconds": pl.DataFrame({"spo2_percent": percent})}, findings)


def _position(own_stamp: str, store: SignalStore, position: Signal | None) -> Step:
    if position is None or store.recording.duration_s < 1:
        return Step(own_stamp)
    return Step(own_stamp, {"seconds": pl.DataFrame({"code": np.rint(_physical(store, position))})})
