"""`cohort train stager`, in order: read the cohort, fit each network, test them, write cards."""

from dataclasses import dataclass
from pathlib import Path

import torch
from safetensors import SafetensorError

from cohort.errors import CohortError
from cohort.pipeline.progress import Counter, OnProgress
from cohort.pipeline.stamps import stamp
from cohort.pipeline.train_stager_blocks import Blocks
from cohort.pipeline.train_stager_cards import make_cards, nights_table
from cohort.pipeline.train_stager_cohort import LabelledNight, TrainingCohort, read_cohort
from cohort.pipeline.train_stager_folder import ModelFolder
from cohort.staging.architectures import Architecture, members_of
from cohort.staging.card import Card, Design, Member
from cohort.staging.sampling import random_for, shuffled
from cohort.staging.training import Trainer, choose_device
from cohort.staging.training_settings import TrainingSettings
from cohort.store.atomic import write_text
from cohort.store.stager_model import read_card, weights_path, write_bytes, write_card


@dataclass(frozen=True)
class Trained:
    card: Card
    # By night, why it was not used.
    skipped: dict[str, str]
    was_finished: bool


def train_stager(
    out: Path,
    model: Path,
    settings: TrainingSettings,
    on_progress: OnProgress = lambda progress: None,
) -> Trained:
    """Running it again resumes, and on a CPU gives the weights that an unbroken run would."""
    folder = ModelFolder(model)
    folder.refuse_other_work(settings)
    choose_device(settings.device)
    if settings.threads:
        torch.set_num_threads(settings.threads)
    cohort = read_cohort(out, settings, on_progress)
    folder.claim(settings, _data_stamp(cohort))
    if folder.card.exists():
        return Trained(read_card(model), cohort.skipped, was_finished=True)
    write_text(folder.nights, nights_table(cohort).write_csv())
    design = design_for(cohort, settings)
    members = [
        _fit(name, architecture, design, cohort, settings, folder, on_progress)
        for name, architecture in members_of(settings.model).items()
    ]
    card, *lesser_cards = make_cards(model, members, design, cohort, settings, on_progress)
    for lesser in lesser_cards:
        write_card(model / f"{lesser.name}.json", lesser)
    write_card(folder.card, card)
    folder.clear_checkpoints()
    return Trained(card, cohort.skipped, was_finished=False)


def _data_stamp(cohort: TrainingCohort) -> str:
    parts = {part: list(map(_night_stamp, nights)) for part, nights in cohort.parts.items()}
    return stamp(parts, cohort.synthetic)


def _night_stamp(night: LabelledNight) -> str:
    leads = [survey.lead for survey in night.signals.leads.values()]
    return stamp(night.digest, leads, night.labels.tolist(), night.signals.usable.tolist())


def design_for(cohort: TrainingCohort, settings: TrainingSettings) -> Design:
    nights = cohort.parts["training"]
    return Design(
        inputs=settings.inputs,
        width=settings.width,
        hidden_size=settings.hidden_size,
        cc_scaling=settings.cc_scaling,
        lstm_restart_segments=settings.lstm_restart_segments,
        hjorth=cohort.hjorth,
        lowest_rate_hz={
            name: min(night.signals.leads[name].lead.rate_hz for night in nights)
            for name in settings.inputs
        },
    )


def _fit(
    name: str,
    architecture: Architecture,
    design: Design,
    cohort: TrainingCohort,
    settings: TrainingSettings,
    folder: ModelFolder,
    on_progress: OnProgress,
) -> Member:
    trainer, checkpoint = Trainer(name, architecture, design, settings), folder.checkpoint(name)
    _resume(trainer, checkpoint)
    if not trainer.is_finished:
        training = Blocks(cohort.parts["training"], architecture, settings)
        validation = Blocks(cohort.parts["validation"], architecture, settings)
        counter = Counter(name, settings.max_steps - trainer.course.step, on_progress)
        _run_steps(trainer, training, validation, settings, checkpoint, counter)
    weights = trainer.best_weights()
    return Member(
        name=name,
        architecture=architecture,
        sha256=write_bytes(weights_path(folder.root, name), weights),
        n_bytes=len(weights),
        n_steps=trainer.course.step,
        best_step=trainer.course.best_step,
        validation_loss=trainer.course.best_loss,
        stopped_early=trainer.has_stopped_early,
    )


def _run_steps(
    trainer: Trainer,
    training: Blocks,
    validation: Blocks,
    settings: TrainingSettings,
    checkpoint: Path,
    counter: Counter,
) -> None:
    n_threads, n_drawn = torch.get_num_threads(), trainer.course.step * settings.batch_blocks
    order = shuffled(len(training), settings.seed, trainer.name, n_drawn)
    checked = random_for(settings.seed, "validation").permutation(len(validation))
    for batch in training.batches(order, n_threads):
        trainer.step(batch)
        if trainer.is_check_due:
            trainer.check(validation.batches(checked[: settings.max_validation_blocks], n_threads))
            write_bytes(checkpoint, trainer.checkpoint())
        if trainer.is_finished:
            counter.advance(settings.max_steps - trainer.course.step + 1)
            return
        counter.advance()


def _resume(trainer: Trainer, checkpoint: Path) -> None:
    if not checkpoint.exists():
        return
    try:
        trainer.restore(checkpoint.read_bytes())
    except (SafetensorError, RuntimeError, KeyError, ValueError, TypeError):
        raise CohortError(
            f"{checkpoint} is damaged. Remove it, and that network starts again."
        ) from None
