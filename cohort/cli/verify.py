"""`cohort verify`."""

from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from cohort.cli import options


def verify(
    out: options.Out,
    source: Annotated[
        Path | None,
        typer.Option("--source", metavar="SOURCE", help="Where the EDFs are, if they have moved."),
    ] = None,
) -> None:
    """Compare each store with its EDF through pyedflib, and each table with its schema.

    Exit status 1 if anything differs, is damaged or is missing. A store whose EDF is gone, or
    cannot be read by pyedflib, has its checksums read and is reported as unverified.

    Example: cohort verify out
    """
    from cohort.pipeline.verification import verify_output
    from cohort.store.output import Output

    counts: Counter[str] = Counter()
    any_fault = False
    for checked in verify_output(Output(out.resolve()), source):
        counts[checked.status] += 1
        any_fault |= checked.is_fault
        detail = "" if checked.status in ("identical", "valid") else f": {checked.message}"
        print(f"{checked.status:<10} {checked.name}{detail}", flush=True)
    print(", ".join(f"{count} {status}" for status, count in counts.items()))
    raise typer.Exit(int(any_fault))
