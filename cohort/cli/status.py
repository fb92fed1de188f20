"""`cohort status`."""

import json
from collections.abc import Iterator
from dataclasses import asdict
from datetime import timedelta
from typing import TYPE_CHECKING, Annotated

import typer

from cohort.cli import options
from cohort.text import printable

if TYPE_CHECKING:
    from cohort.pipeline.status import Status

_MEANINGS = {
    "waiting": "waiting for the array's next job to start",
    "stopped": "stopped: run the same command again to go on",
}


def status(
    out: options.Out,
    as_json: Annotated[bool, typer.Option("--json", help="Print it as JSON.")] = False,
) -> None:
    """Show how far a job is, and what has failed. It only reads, and works from any host.

    Example: cohort status out
    """
    from cohort.pipeline.status import FORMAT_VERSION, read_status
    from cohort.store.output import Output

    found = read_status(Output(out.resolve()))
    if as_json:
        print(json.dumps({"format_version": FORMAT_VERSION, **asdict(found)}, indent=2))
        return
    for label, text in _rows(found):
        print(f"{label:<11}{printable(text)}")


def _rows(found: "Status") -> Iterator[tuple[str, str]]:
    yield "State", _MEANINGS.get(found.state, found.state)
    if found.stop_reason:
        yield "Reason", found.stop_reason
    if found.phase:
        yield "Phase", found.phase
    if found.n_done is not None:
        yield "Nights", f"{found.n_done} of {found.n_nights} done, of which {found.n_failed} failed"
    if found.n_workers is not None:
        yield "Workers", str(found.n_workers or "none: waiting for some")
    if found.time_left_s is not None:
        yield "Time left", f"about {timedelta(seconds=found.time_left_s)} in this phase"
    for cause in found.failures:
        yield "Failed", f"{cause.code} ({cause.count})"
        yield "", f"{cause.night_id}: {cause.message}" if cause.night_id else cause.message
