"""`cohort train`, and its command `stager`."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cohort.cli import options
from cohort.cli.train_narcolepsy import narcolepsy
from cohort.findings import listing

if TYPE_CHECKING:
    from cohort.pipeline.train_stager import Trained

train = typer.Typer(
    name="train",
    help="Fit a model on a processed cohort.\n\nExample: cohort train stager out -o stager",
    no_args_is_help=True,
    rich_markup_mode=None,
)


@train.command()
def stager(
    out: options.Out,
    model: Annotated[
        Path, typer.Option("-o", "--out", metavar="MODEL", help="The folder to write.")
    ],
    job: options.Job = None,
    overrides: options.Overrides = None,
) -> None:
    """Fit a neural sleep stager on the cohort's own stages. Running it again resumes.

    Example: cohort train stager out -o stager --set inputs=central --set width=0.25
    """
    from cohort.cli.progress import showing_progress
    from cohort.pipeline.neural_stager import require_neural_extra
    from cohort.pipeline.settings import parse_overrides
    from cohort.pipeline.train_stager_settings import load_training_settings

    settings = load_training_settings(job, parse_overrides(overrides or ()))
    require_neural_extra()
    from cohort.pipeline.train_stager import train_stager

    with showing_progress() as on_progress:
        trained = train_stager(out, model, settings, on_progress)
    _print_summary(trained, model)


train.command()(narcolepsy)


def _print_summary(trained: "Trained", model: Path) -> None:
    card, held_out = trained.card, trained.card.held_out
    if trained.was_finished:
        print(f"{model} was already trained on these nights with these settings.")
    subjects = {part: counts["subjects"] for part, counts in card.data.counts.items()}
    print(
        f"{card.name}. Subjects: {subjects['training']} to train, {subjects['validation']} to "
        f"decide when to stop, {subjects['held_out']} held out."
    )
    kappa = "undefined" if held_out.kappa is None else f"{held_out.kappa:.2f}"
    print(
        f"Held out: {100 * held_out.accuracy:.1f} % of {held_out.n_epochs} epochs agree, kappa "
        f"{kappa}. Labels: {listing(sorted(card.data.nights_by_scorer))}."
    )
    if card.synthetic:
        print("It was trained on SYNTHETIC nights. It is not fit for recordings of people.")
    if unseen := card.data.unseen_stages:
        print(f"The training subjects have no {', '.join(unseen)}, so it cannot score that.")
    if unfinished := [each.name for each in card.members if each.best_step == each.n_steps]:
        print(f"Still at their best when max_steps ended them: {listing(unfinished)}.")
    if trained.skipped:
        print(f"Skipped: {listing(list(trained.skipped))}. {model / 'nights.csv'} says why.")
    print(f"Use it: cohort run SOURCE -o OUT --set {shlex.quote(f'staging.model={model}')}")
