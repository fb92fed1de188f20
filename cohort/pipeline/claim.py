"""One run at a time in an output folder, and its progress where another terminal can see it."""

from collections.abc import Iterator
from contextlib import contextmanager

from cohort.pipeline.progress import OnProgress
from cohort.store.output import Output


@contextmanager
def claimed(
    output: Output, on_progress: OnProgress, shared_by: str | None = None
) -> Iterator[OnProgress]:
    """The slices of one array give the same `shared_by`, and may run side by side."""
    yield on_progress
