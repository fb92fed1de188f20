"""`cohort export`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from cohort.cli import options
from cohort.errors import CohortError
from cohort.text import printable


class Format(StrEnum):
    csv = "csv"
    stata = "stata"
    dictionary = "dictionary"
    edf = "edf"
    xml = "xml"
    views = "views"


class Scoring(StrEnum):
    modified = "modified"
    original = "original"


_OF_TABLES = {Format.csv, Format.stata}
_OF_NIGHTS = {Format.edf, Format.xml}


def export(
    out: options.Out,
    format: Annotated[
        list[Format] | None,
        typer.Option(
            help="Repeatable. Default: csv, stata and dictionary. edf and xml are annotations. "
            "views renews OUT/views.duckdb after OUT has moved."
        ),
    ] = None,
    table: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="For csv and stata. Repeatable. Default: dataset."),
    ] = None,
    night: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Only this night. Repeatable.")
    ] = None,
    scorer: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Whose stages to annotate. Default: the primary scorer."),
    ] = None,
    scoring: Annotated[
        Scoring | None, typer.Option(help="Which stages to annotate. Default: modified.")
    ] = None,
    folder: Annotated[
        Path | None,
        typer.Option("-o", "--out", metavar="FOLDER", help="Where to. Default: OUT/export."),
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace files that FOLDER already has.")
    ] = False,
) -> None:
    """Write tables for R, Stata and spreadsheets, or annotations for a scorer's viewer.

    Example: cohort export out --format stata --table dataset --table epochs
    """
    from cohort.export import files
    from cohort.store.output import Output
    from cohort.store.reader import Reader
    from cohort.store.views import write_views

    formats = set(format or (*_OF_TABLES, Format.dictionary))
    if table and not formats & _OF_TABLES:
        raise CohortError("--table goes with --format csv or --format stata.")
    if (scorer or scoring) and not formats & _OF_NIGHTS:
        raise CohortError("--scorer and --scoring go with --format edf or --format xml.")
    run = Reader(Output(out.resolve()))
    request = files.Request(
        formats=formats,
        folder=folder or out / "export",
        tables=table or ["dataset" if run.record.get("n_nights") else "actigraphy_subjects"],
        night_ids=night or [],
        scorer=scorer,
        modified=scoring is not Scoring.original,
        overwrite=overwrite or folder is None,
    )
    for line in files.export(run, request):
        print(printable(line), flush=True)
    if Format.views in formats:
        write_views(run, run.output.views)
        print(out / run.output.views.name)
