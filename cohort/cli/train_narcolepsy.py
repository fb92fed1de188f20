"""`cohort train narcolepsy`."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cohort.cli import options
from cohort.text import printable

if TYPE_CHECKING:
    from cohort.pipeline.train_narcolepsy import Trained


def narcolepsy(
    out: options.Out,
    label: Annotated[
        str, typer.Option(metavar="COLUMN", help="1 for type 1 narcolepsy, 0 for a control.")
    ],
    labels: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A table with the columns, if `dataset` lacks them."),
    ] = None,
    hla: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="1 for a carrier of HLA-DQB1*06:02.")
    ] = None,
    subgroups: Annotated[
        list[str] | None,
        typer.Option(
            "--subgroup", metavar="COLUMN[=VALUE]", help="Also report on these. Repeatable."
        ),
    ] = None,
    stager: Annotated[
        str | None, typer.Option(metavar="NAME", help="Whose hypnodensity, if there are several.")
    ] = None,
    only_included: Annotated[
        bool, typer.Option("--only-included", help="Leave out the nights that filters exclude.")
    ] = False,
    overrides: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="NAME=VALUE",
            help="feature_set, selection, n_features, min_frequency, folds, repeats, threshold, "
            "hla_threshold or seed. Repeatable.",
        ),
    ] = None,
    folder: Annotated[
        Path | None,
        typer.Option(
            "-o",
            "--out",
            metavar="DIR",
            help="The folder to write. Default: OUT/models/narcolepsy.",
        ),
    ] = None,
) -> None:
    """Fit the narcolepsy biomarker on your own labels. For research, not diagnosis.

    Example: cohort train narcolepsy out --label narcolepsy --hla hla_dqb1_0602
    """
    from cohort.cli.progress import showing_progress
    from cohort.pipeline.settings import parse_overrides
    from cohort.pipeline.train_narcolepsy import train_narcolepsy
    from cohort.pipeline.train_narcolepsy_input import Labels
    from cohort.section import validate
    from cohort.staging.narcolepsy.settings import TrainingSettings

    settings = validate(TrainingSettings, parse_overrides(overrides or ()), source="--set")
    columns = Labels(label, labels, hla, tuple(dict.fromkeys(subgroups or ())), only_included)
    with showing_progress() as on_progress:
        trained = train_narcolepsy(
            out, columns, settings, stager=stager, folder=folder, on_progress=on_progress
        )
    _print_summary(trained)


def _print_summary(trained: "Trained") -> None:
    import polars as pl

    from cohort.cli.display import as_table
    from cohort.store.narcolepsy_model import MODEL_FILE

    model, counts = trained.model, trained.counts
    print(
        f"{counts['n_nights']} nights of {counts['n_cases']} cases and {counts['n_controls']} "
        f"controls, staged by {model.stager_name}. {len(model.scorer.columns)} features, threshold "
        f"{model.thresholds.regular:.2f}. Held out by subject:\n"
    )
    shown = trained.performance.filter(pl.col("measure") != "case_fraction")
    print(as_table(shown.with_columns(pl.col("subgroup").fill_null("(all)"))))
    for finding in trained.findings:
        if finding.severity != "info":
            print(f"Warning: {printable(finding.message)}")
    print(model.notice)
    print(f"Results: {trained.folder}")
    setting = shlex.quote(f"narcolepsy.model={trained.folder / MODEL_FILE}")
    if model.feature_set != "paper":
        setting += f" --set narcolepsy.features={model.feature_set}"
    print(f"To score a cohort, run it with the same stager and: --set {setting}")
