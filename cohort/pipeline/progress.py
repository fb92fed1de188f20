"""How the pipeline reports progress. It prints nothing itself."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from cohort.findings import Finding


@dataclass(frozen=True)
class Progress:
    phase: str
    done: int
    total: int
    # The night that has just failed, if one has.
    failure: Finding | None = None
    # Set only when the workers are what is reported: the counts are then those last sent.
    n_workers: int | None = None


OnProgress = Callable[[Progress], None]

# The workers are made before the job, by whoever starts it, and so are not handed its listener.
_on_workers: ContextVar[tuple[Callable[[int], None], ...]] = ContextVar("on_workers", default=())


@contextmanager
def hearing_of_workers(listener: Callable[[int], None]) -> Iterator[None]:
    """Each second of a `map` it is told their number. What it raises ends the `map`."""
    token = _on_workers.set((*_on_workers.get(), listener))
    try:
        yield
    finally:
        _on_workers.reset(token)


def report_workers(n_workers: int) -> None:
    for listener in _on_workers.get():
        listener(n_workers)


class Counter:
    def __init__(self, phase: str, total: int, on_progress: OnProgress) -> None:
        self._phase, self._total, self._on_progress = phase, total, on_progress
        self._done = 0
        self.advance(0)

    def advance(self, steps: int = 1, failure: Finding | None = None) -> None:
        self._done += steps
        self._on_progress(Progress(self._phase, self._done, self._total, failure))
