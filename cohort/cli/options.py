"""Arguments and options that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

Source = Annotated[
    Path, typer.Argument(metavar="SOURCE", help="A folder of studies, one file, or a manifest CSV.")
]
Out = Annotated[Path, typer.Argument(metavar="OUT", help="The folder that `cohort run` wrote.")]
NewOut = Annotated[Path, typer.Option("-o", "--out", metavar="OUT", help="The folder to write.")]
Job = Annotated[Path | None, typer.Option("--job", metavar="FILE", help="Settings, as TOML.")]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="One setting, over the job file. Repeatable."),
]
Covariates = Annotated[
    list[Path] | None,
    typer.Option(
        "--covariates",
        metavar="FILE",
        help="A table to join by night_id or subject_id. Repeatable.",
    ),
]
