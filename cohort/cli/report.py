"""`cohort report`."""

from pathlib import Path
from typing import Annotated

import typer

from cohort.cli import options
from cohort.errors import CohortError


def report(
    out: options.Out,
    night: Annotated[
        str | None, typer.Option(metavar="ID", help="Draw this night instead of the cohort.")
    ] = None,
    subject: Annotated[
        str | None, typer.Option(metavar="ID", help="Draw this subject's actogram instead.")
    ] = None,
    start: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="Where a night's raw traces start. Default: in N2."),
    ] = None,
    duration: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="How long they are. Default: 30.")
    ] = None,
    signal: Annotated[
        list[str] | None,
        typer.Option(metavar="LABEL", help="A trace to draw. Repeatable. Default: all in use."),
    ] = None,
    file: Annotated[
        Path | None, typer.Option("-o", "--out", metavar="FILE", help="The HTML file to write.")
    ] = None,
) -> None:
    """Write the cohort's report again, or a page for one night or subject.

    Example: cohort report out --night mesa-sleep-0001 --start 7200 --duration 120
    """
    from cohort.report.night.pages import write_night_page, write_subject_page
    from cohort.report.whole import write_report
    from cohort.store.output import Output
    from cohort.store.reader import Reader
    from cohort.store.stem import file_stem

    if night is not None and subject is not None:
        raise CohortError("Give --night or --subject. A night's page has its subject's actogram.")
    if night is None and (start is not None or duration is not None or signal):
        raise CohortError("--start, --duration and --signal choose a night's traces. Add --night.")
    if file and (file.suffix.lower() not in (".html", ".htm") or file.is_dir()):
        raise CohortError(f"{file} is not the name of an HTML file. End it with .html.")
    run = Reader(Output(out.resolve()))
    if night is not None:
        file = file or out / "reports" / f"night-{file_stem(night)}.html"
        write_night_page(run, night, file, start_s=start, duration_s=duration, labels=signal or ())
    elif subject is not None:
        file = file or out / "reports" / f"subject-{file_stem(subject)}.html"
        write_subject_page(run, subject, file)
    elif run.files and not run.record["finished"]:
        raise CohortError(
            f"The last run in {out} has not finished, so its tables, settings and models may not "
            "belong together. Let it end, or run it again: it writes the report."
        )
    else:
        file = file or out / run.output.report.name
        write_report(run, file)
    print(file)
