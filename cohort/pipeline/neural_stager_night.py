"""A night as a neural stager sees it, in training and in use alike: which leads, and where."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from cohort.kernels.artifacts import ArtifactSettings
from cohort.kernels.eeg import EPOCH_S
from cohort.pipeline.eeg_leads import whole_epochs
from cohort.pipeline.staging_inputs import StagingInputs, StagingLead
from cohort.staging.architectures import Encoding, Input
from cohort.staging.card import HjorthReference
from cohort.staging.channel_choice import cleanest, hjorth_vectors
from cohort.staging.encoding import CONTEXT_S, Block, ReadBlock
from cohort.staging.octaves import octave_scales_uv
from cohort.staging.preprocessing import PIECE_SAMPLES, Source, live_pieces, preprocess
from cohort.store.signals import SignalStore

_SURVEY_BLOCK_S = 3600


@dataclass(frozen=True)
class LeadSurvey:
    """The little that has to be known of a lead's whole night. It holds no samples."""

    lead: StagingLead
    # For each 5 s of the night's whole epochs.
    is_live: np.ndarray
    hjorth: np.ndarray
    octave_scales_uv: np.ndarray


# For each input, the leads that could serve, the most preferred first.
Surveys = dict[Input, list[LeadSurvey]]


@dataclass(frozen=True)
class StagerNight:
    store_path: Path
    leads: dict[Input, LeadSurvey]

    @property
    def usable(self) -> np.ndarray:
        """For each 5 s, whether every input is live."""
        return np.all([survey.is_live for survey in self.leads.values()], axis=0)

    @property
    def channels(self) -> dict[str, str]:
        return {name: survey.lead.name for name, survey in self.leads.items()}

    def reader(self, store: SignalStore) -> ReadBlock:
        sources = {name: _source(store, survey.lead) for name, survey in self.leads.items()}
        scales_uv = {name: survey.octave_scales_uv for name, survey in self.leads.items()}

        def read(start_s: int, stop_s: int) -> Block:
            samples_uv = {
                name: preprocess(source, start_s - CONTEXT_S, stop_s + CONTEXT_S)
                for name, source in sources.items()
            }
            return Block(samples_uv, scales_uv)

        return read


def survey_night(
    store: SignalStore,
    inputs: StagingInputs,
    wanted: tuple[Input, ...],
    encodings: Collection[Encoding],
    artifacts: ArtifactSettings,
) -> Surveys | str:
    """Or else why the night cannot be staged."""
    if reason := inputs.why_missing(wanted):
        return reason
    if whole_epochs(store.recording.duration_s) == 0:
        return "It is shorter than one epoch."
    surveys: Surveys = {}
    for name in wanted:
        # A relaxed chin can be quieter than any EEG.
        limits = artifacts.model_copy(
            update={"min_plausible_rms_uv": 0.0} if name == "chin" else {}
        )
        found = [_survey(store, lead, encodings, limits) for lead in inputs.candidates[name]]
        surveys[name] = [each for each in found if isinstance(each, LeadSurvey)]
        if not surveys[name]:
            return " ".join(map(str, found))
    return surveys


def choose_leads(
    store_path: Path, surveys: Surveys, references: Mapping[Input, HjorthReference]
) -> StagerNight:
    chosen = {}
    for name, rivals in surveys.items():
        n_live = [int(each.is_live.sum()) for each in rivals]
        index = cleanest([each.hjorth for each in rivals], n_live, references.get(name))
        chosen[name] = rivals[index]
    return StagerNight(store_path, chosen)


def _source(store: SignalStore, lead: StagingLead) -> Source:
    return Source(lead.rate_hz, lead.spans(store), partial(lead.read_samples_uv, store))


def _survey(
    store: SignalStore, lead: StagingLead, encodings: Collection[Encoding], limits: ArtifactSettings
) -> LeadSurvey | str:
    duration_s = whole_epochs(store.recording.duration_s) * EPOCH_S
    hours = [
        (start_s, min(start_s + _SURVEY_BLOCK_S, duration_s))
        for start_s in range(0, duration_s, _SURVEY_BLOCK_S)
    ]
    is_live = np.concatenate([_live(store, lead, *hour, limits.flat_uv) for hour in hours])
    remedy = f"give it with --set 'channels.units.{lead.lead.signal.label}=mV' (or uV, or '100 uV')"
    if not is_live.any():
        return f"{lead.name} is flat or missing throughout. If its unit is wrong, {remedy}."
    samples_uv = np.concatenate([preprocess(_source(store, lead), *hour) for hour in hours])
    rms_uv = np.median(samples_uv.reshape(-1, PIECE_SAMPLES).std(axis=1)[is_live])
    if not limits.min_plausible_rms_uv <= rms_uv <= limits.max_plausible_rms_uv:
        return f"{lead.name} is typically {rms_uv:.3g} µV RMS. If its unit is wrong, {remedy}."
    scales_uv = octave_scales_uv(samples_uv, is_live) if "octave" in encodings else np.empty(0)
    return LeadSurvey(lead, is_live, hjorth_vectors(samples_uv, is_live), scales_uv)


def _live(
    store: SignalStore, lead: StagingLead, start_s: int, stop_s: int, flat_uv: float
) -> np.ndarray:
    is_live = live_pieces(_source(store, lead), start_s, stop_s, flat_uv)
    if lead.lead.reference is not None:
        # A dead electrode less a live reference is not flat, and is not that electrode's signal.
        electrode = StagingLead(replace(lead.lead, reference=None), lead.uv_per_unit[:1])
        is_live &= live_pieces(_source(store, electrode), start_s, stop_s, flat_uv)
    return is_live
