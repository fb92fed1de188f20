"""The command line. Each command imports what it needs when it runs, so that help is quick."""

import io
import os
import sys
from typing import Annotated

import typer

from cohort.cli import check, export, report, run, simulate, sql, status, submit, train, verify
from cohort.cli.stopping import stopping_on_signals
from cohort.errors import CohortError
from cohort.version import VERSION

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(check.check)
app.command()(run.run)
submit.register(app)
for command in (
    status.status,
    report.report,
    sql.sql,
    export.export,
    verify.verify,
    simulate.simulate,
):
    app.command()(command)
app.add_typer(train.train)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"cohort {VERSION}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Turn a folder of overnight sleep studies into an analysis-ready dataset.

    Example: cohort run studies -o out

    Exit status: 0 done; 1 finished, but some nights failed; 2 could not start or go on;
    128 + N stopped by signal N.
    """


def main() -> None:
    # Our matrices are small, and a pool of BLAS threads would only spin beside the workers.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with stopping_on_signals():
            app(prog_name="cohort")
    except CohortError as error:
        print(f"cohort: {error}", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        print(
            f"cohort: {error}. Check the disk's space and permissions, and try again.",
            file=sys.stderr,
        )
        sys.exit(2)
