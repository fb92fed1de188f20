"""Test trained networks on the held-out subjects, and say on cards what they are."""

from collections import Counter as Tally
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

import numpy as np
import polars as pl

from cohort.pipeline.progress import Counter, OnProgress
from cohort.pipeline.train_stager_cohort import LabelledNight, TrainingCohort
from cohort.pipeline.train_stager_folder import recipe
from cohort.staging.architectures import ENSEMBLES, STAGES
from cohort.staging.card import Card, Data, Design, HeldOut, Member
from cohort.staging.inference import mean_and_variance, pool_segments, predict
from cohort.staging.networks import load_network
from cohort.staging.training import UNLABELLED, choose_device
from cohort.staging.training_settings import TrainingSettings
from cohort.stats.stage_kappas import confusion, weighted_kappa
from cohort.store.signals import SignalStore
from cohort.store.stager_model import read_weights
from cohort.version import VERSION


def make_cards(
    folder: Path,
    members: Sequence[Member],
    design: Design,
    cohort: TrainingCohort,
    settings: TrainingSettings,
    on_progress: OnProgress,
) -> list[Card]:
    """The whole model's first. An ensemble also has one for each network and lesser ensemble."""
    groups = [(settings.name or settings.model, list(range(len(members)))), *_parts(members)]
    device, nights = choose_device(settings.device), cohort.parts["held_out"]
    networks = [
        load_network(member.architecture, design, read_weights(folder, member)).to(device)
        for member in members
    ]
    counts = np.zeros((len(groups), len(STAGES), len(STAGES)), int)
    counter = Counter("Held out", len(nights), on_progress)
    for night in nights:
        read = night.signals.reader(SignalStore(night.signals.store_path))
        predictions = predict(networks, read, night.signals.usable, design)
        for own_counts, (_, indices) in zip(counts, groups, strict=True):
            probabilities, _ = mean_and_variance([predictions[index] for index in indices])
            own_counts += confusion(night.labels, _epoch_stages(probabilities, night.labels.size))
        counter.advance()
    data, versions = _data(cohort), {"cohort": VERSION, "torch": version("torch")}
    return [
        Card(
            name=name,
            synthetic=cohort.synthetic,
            design=design,
            members=tuple(members[index] for index in indices),
            held_out=_held_out(own_counts, _n_subjects(nights)),
            data=data,
            settings=recipe(settings),
            versions=versions,
        )
        for own_counts, (name, indices) in zip(counts, groups, strict=True)
    ]


def nights_table(cohort: TrainingCohort) -> pl.DataFrame:
    """Who was used for what. It is kept apart from the cards, which name nobody."""
    rows: list[dict[str, str]] = [
        {"night_id": night.night_id, "subject_id": night.subject_id, "part": part}
        | {"scorer": night.scorer, **night.signals.channels}
        for part, nights in cohort.parts.items()
        for night in nights
    ]
    rows += [
        {"night_id": night_id, "part": "skipped", "reason": reason}
        for night_id, reason in cohort.skipped.items()
    ]
    schema = dict.fromkeys([*rows[0], "reason"], pl.String)
    return pl.DataFrame(rows, schema=schema).sort("night_id")


def _parts(members: Sequence[Member]) -> list[tuple[str, list[int]]]:
    names = [member.name for member in members]
    return [
        (name, [names.index(each) for each in wanted])
        for name, wanted in (ENSEMBLES | {name: (name,) for name in names}).items()
        if set(wanted) < set(names)
    ]


def _epoch_stages(probabilities: np.ndarray, n_epochs: int) -> np.ndarray:
    epochs = pool_segments(probabilities, n_epochs)
    return np.where(np.isnan(epochs[:, 0]), UNLABELLED, epochs.argmax(axis=1))


def _held_out(counts: np.ndarray, n_subjects: int) -> HeldOut:
    kappa = float(weighted_kappa(counts[None], np.eye(len(STAGES)))[0])
    return HeldOut(
        accuracy=np.trace(counts) / counts.sum(),
        kappa=None if np.isnan(kappa) else kappa,
        n_subjects=n_subjects,
        n_epochs=int(counts.sum()),
        confusion=counts.tolist(),
    )


def _n_subjects(nights: Sequence[LabelledNight]) -> int:
    return len({night.subject_id for night in nights})


def _data(cohort: TrainingCohort) -> Data:
    parts = cohort.parts
    labels = np.concatenate([night.usable_labels for night in parts["training"]])
    by_stage = np.bincount(labels, minlength=len(STAGES)).tolist()
    return Data(
        profile=cohort.profile,
        counts={
            part: {
                "subjects": _n_subjects(nights),
                "nights": len(nights),
                "epochs": sum(night.usable_labels.size for night in nights),
            }
            for part, nights in parts.items()
        },
        training_epochs_by_stage=dict(zip(STAGES, by_stage, strict=True)),
        nights_by_scorer=Tally(night.scorer for nights in parts.values() for night in nights),
        fitted_on=tuple(sorted(night.digest for night in parts["training"] + parts["validation"])),
    )
