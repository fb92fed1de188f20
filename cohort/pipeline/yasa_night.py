"""Stage a night with YASA: which leads it gets, and in which epochs."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from importlib.metadata import version
from importlib.util import find_spec
from itertools import product

import numpy as np

from cohort.derive.scorers import YASA
from cohort.errors import CohortError
from cohort.findings import Finding
from cohort.kernels.eeg import EPOCH_S, Stretch
from cohort.pipeline.eeg_leads import parts_of, whole_epochs
from cohort.pipeline.neural_stager import Staged, StagerInfo
from cohort.pipeline.neural_stager_night import survey_night
from cohort.pipeline.settings import Settings
from cohort.pipeline.staging_inputs import StagingInputs, StagingLead, find_staging_inputs
from cohort.pipeline.stamps import stamp
from cohort.profiles.montage import Montage
from cohort.profiles.profile import Profile
from cohort.staging import yasa_stager
from cohort.staging.architectures import Input
from cohort.staging.yasa_stager import FEWEST_EPOCHS
from cohort.store.signals import SignalStore

# Raise it when the same YASA would give other probabilities.
_METHOD_VERSION = 1
# For each of YASA's inputs: ours that can serve, and the rate that a lead must exceed.
_SOURCES: dict[str, tuple[tuple[Input, ...], float]] = {
    "eeg": (("central",), 80),
    "eog": (("eog_left", "eog_right"), 49),
    "emg": (("chin",), 80),
}
# A preferred lead gives way only to one that is live for clearly longer.
_NEARLY_AS_LIVE = 0.9
# An EOG or chin that is live in less of the EEG's time than this is left out altogether.
_LEAST_LIVE_SHARE = 0.5


@dataclass(frozen=True)
class _Chosen:
    lead: StagingLead
    is_live_epoch: np.ndarray


def describe_yasa() -> StagerInfo:
    if not all(map(find_spec, ("yasa", "mne", "lightgbm", "antropy"))):
        raise CohortError('staging.model=yasa needs YASA. Install it: pip install ".[staging]"')
    return StagerInfo(YASA, stamp(_METHOD_VERSION, YASA, version("yasa")), False, EPOCH_S)


def yasa_inputs(montage: Montage, profile: Profile, settings: Settings) -> StagingInputs:
    """YASA takes one EOG, of either side, so one whose side is unknown will do."""
    leads = tuple(
        replace(lead, side="right") if lead.role == "eog" and lead.side is None else lead
        for lead in montage.leads
    )
    return find_staging_inputs(replace(montage, leads=leads), profile, settings)


def run_yasa(store: SignalStore, inputs: StagingInputs, settings: Settings) -> Staged | Finding:
    eeg = _choose("eeg", store, inputs, settings)
    if isinstance(eeg, str):
        return Finding("warning", "staging_skipped", f"{YASA} did not stage this night. {eeg}")
    chosen, findings = {"eeg": eeg}, []
    for kind in ("eog", "emg"):
        names, _ = _SOURCES[kind]
        if not any(inputs.candidates[name] or inputs.left_out[name] for name in names):
            continue
        found = _choose(kind, store, inputs, settings)
        if isinstance(found, _Chosen):
            if found.is_live_epoch[eeg.is_live_epoch].mean() >= _LEAST_LIVE_SHARE:
                chosen[kind] = found
                continue
            found = f"{found.lead.name} is flat for most of the night."
        message = f"{YASA} staged this night without {kind.upper()}. {found}"
        findings.append(Finding("warning", "staging_input_unused", message))
    probabilities, n_reduced = _predict(store, chosen)
    if n_reduced:
        message = f"{YASA} staged {n_reduced} epochs without the EOG or chin, which is flat there."
        findings.append(Finding("info", "staging_input_unused", message))
    channels = {kind: each.lead.name for kind, each in chosen.items()}
    return Staged(EPOCH_S, probabilities, None, channels, tuple(findings))


def _choose(
    kind: str, store: SignalStore, inputs: StagingInputs, settings: Settings
) -> _Chosen | str:
    """Or else why no lead can serve."""
    names, lowest_hz = _SOURCES[kind]
    n_epochs = whole_epochs(store.recording.duration_s)
    if n_epochs < FEWEST_EPOCHS:
        return "It is shorter than the five minutes that YASA needs."
    rivals, reasons = [], []
    for name in names:
        surveys = survey_night(store, inputs, (name,), (), settings.artifacts)
        if isinstance(surveys, str):
            is_absent = not (inputs.candidates[name] or inputs.left_out[name])
            reasons += [] if is_absent and len(names) > 1 else [surveys]
            continue
        for survey in surveys[name]:
            lead, is_live = survey.lead, survey.is_live.reshape(n_epochs, -1).min(axis=1)
            if lead.rate_hz <= lowest_hz:
                reasons.append(f"{lead.name} is sampled at {lead.rate_hz:g} Hz, too slow for YASA.")
            elif is_live.sum() < FEWEST_EPOCHS:
                reasons.append(f"{lead.name} has under five minutes that are not flat or missing.")
            else:
                rivals.append(_Chosen(lead, is_live))
    if not rivals:
        return " ".join(reasons)
    most = max(each.is_live_epoch.sum() for each in rivals)
    return next(each for each in rivals if each.is_live_epoch.sum() >= _NEARLY_AS_LIVE * most)


def _read_uv(store: SignalStore, lead: StagingLead) -> Iterator[Stretch]:
    """In float64, as MNE reads it: the rounding of float32 can tip a split in YASA's trees."""
    for onset_s, first, n_samples in lead.spans(store):
        total_uv = np.zeros(n_samples)
        for signal, scale in zip(parts_of(lead.lead), lead.uv_per_unit, strict=True):
            digital = store.read_digital(signal.index, first, first + n_samples)
            total_uv += (digital * (signal.gain or 0.0) + (signal.offset or 0.0)) * scale
        yield Stretch(onset_s, total_uv)


def _predict(store: SignalStore, chosen: dict[str, _Chosen]) -> tuple[np.ndarray, int]:
    """Each epoch by the fullest classifier whose inputs are live; and how many had a lesser one."""
    signals_uv = {
        kind: yasa_stager.resample_uv(
            _read_uv(store, each.lead), each.lead.rate_hz, store.recording.duration_s
        )
        for kind, each in chosen.items()
    }
    is_waiting = chosen["eeg"].is_live_epoch.copy()
    probabilities, n_reduced = np.full((is_waiting.size, 5), np.nan), 0
    for extras in product(*((kind, None) for kind in chosen if kind != "eeg")):
        kinds = ["eeg", *filter(None, extras)]
        is_live = np.all([chosen[kind].is_live_epoch for kind in kinds], axis=0)
        is_taken = is_live & is_waiting
        if is_taken.any() and is_live.sum() >= FEWEST_EPOCHS:
            staged = yasa_stager.predict({kind: signals_uv[kind] for kind in kinds}, is_live)
            probabilities[is_taken] = staged[is_taken]
            is_waiting &= ~is_taken
            n_reduced += int(is_taken.sum()) if None in extras else 0
    return probabilities, n_reduced
