"""Run a stager that `cohort train stager` made. Only running it imports PyTorch."""

from dataclasses import dataclass, field
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from cohort.errors import CohortError
from cohort.findings import Finding
from cohort.pipeline.settings import Settings
from cohort.pipeline.staging_inputs import find_staging_inputs
from cohort.pipeline.stamps import stamp
from cohort.profiles.montage import Montage
from cohort.profiles.profile import Profile
from cohort.staging.card import Card
from cohort.store.signals import SignalStore
from cohort.store.stager_model import read_card, read_weights

if TYPE_CHECKING:
    from cohort.pipeline.neural_stager_night import StagerNight
    from cohort.staging.networks import Network

# Raise it when the same model would give other probabilities.
_METHOD_VERSION = 1


@dataclass(frozen=True)
class StagerInfo:
    name: str
    # Of the card, which holds the digests of the weights.
    stamp: str
    synthetic: bool
    segment_s: int


@dataclass(frozen=True)
class Staged:
    """Segments run from the start of the recording to the end of its last whole 30 s epoch."""

    segment_s: int
    # Segments x (W, N1, N2, N3, REM). A row is NaN where an input is missing or flat.
    probabilities: np.ndarray
    # Between the members of an ensemble. None for a single network.
    variance: np.ndarray | None
    # The lead that served as each input.
    channels: dict[str, str]
    # What a reader of these probabilities should know. They belong in the table `findings`.
    findings: tuple[Finding, ...]
    # By name, each member of an ensemble: its own segments x stages.
    members: dict[str, np.ndarray] = field(default_factory=dict)


def require_neural_extra() -> None:
    if not (find_spec("torch") and find_spec("safetensors")):
        raise CohortError(
            'Neural stagers need PyTorch and safetensors. Install them: pip install ".[neural]"'
        )


def describe_stager(path: str | Path) -> StagerInfo:
    """Raises CohortError if there is no such model, or if it could not be run here."""
    card = read_card(Path(path))
    require_neural_extra()
    return StagerInfo(card.name, stamp(_METHOD_VERSION, card), card.synthetic, card.segment_s)


def run_stager(
    path: str | Path, store: SignalStore, montage: Montage, profile: Profile, settings: Settings
) -> Staged | Finding:
    """A Finding if the night lacks what the model needs. Also depends on `settings.artifacts`."""
    from cohort.pipeline.neural_stager_night import choose_leads, survey_night
    from cohort.staging.inference import mean_and_variance, predict

    card = read_card(Path(path))
    encodings = {member.architecture.encoding for member in card.members}
    inputs = find_staging_inputs(montage, profile, settings)
    surveys = survey_night(store, inputs, card.design.inputs, encodings, settings.artifacts)
    if isinstance(surveys, str):
        return _skipped(card, surveys)
    night = choose_leads(store.path, surveys, card.design.hjorth)
    if not night.usable.any():
        return _skipped(card, f"At no time are {', '.join(night.channels.values())} all live.")
    networks = _load(Path(path), card.model_dump_json())
    predictions = predict(networks, night.reader(store), night.usable, card.design)
    probabilities, variance = mean_and_variance(predictions)
    findings = _cautions(card, night, store)
    members = {each.name: own for each, own in zip(card.members, predictions, strict=True)}
    return Staged(card.segment_s, probabilities, variance, night.channels, findings, members)


def recording_digest(store: SignalStore) -> str:
    return stamp(store.content_digest)[:16]


@lru_cache(maxsize=1)
def _load(path: Path, card_json: str) -> "list[Network]":
    """Once a worker. The card is in the key, so a model that is replaced is loaded again."""
    import torch

    from cohort.staging.networks import load_network

    # Each core has a worker of its own.
    torch.set_num_threads(1)
    card = Card.model_validate_json(card_json)
    return [
        load_network(member.architecture, card.design, read_weights(path, member))
        for member in card.members
    ]


def _skipped(card: Card, reason: str) -> Finding:
    return Finding("warning", "staging_skipped", f"{card.name} did not stage this night. {reason}")


def _cautions(card: Card, night: "StagerNight", store: SignalStore) -> tuple[Finding, ...]:
    from cohort.staging.preprocessing import RATE_HZ

    findings = []
    for name, survey in night.leads.items():
        trained_hz = card.design.lowest_rate_hz.get(name, RATE_HZ)
        if survey.lead.rate_hz < min(trained_hz, RATE_HZ):
            message = (
                f"{survey.lead.name} is sampled at {survey.lead.rate_hz:g} Hz, and {card.name} was "
                f"trained on {trained_hz:g} Hz or more. Its stages may be poor."
            )
            findings.append(Finding("warning", "staging_rate_low", message))
    if recording_digest(store) in card.data.fitted_on:
        message = f"{card.name} was fitted on this night, so its agreement here flatters it."
        findings.append(Finding("warning", "staging_seen_in_training", message))
    if unseen := card.data.unseen_stages:
        message = f"{card.name} saw no {', '.join(unseen)} in training, and cannot score that."
        findings.append(Finding("warning", "staging_stage_unseen", message))
    return tuple(findings)
