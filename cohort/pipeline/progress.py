"""How the pipeline reports progress. It prints nothing itself."""

from collections.abc import Callable
from dataclasses import dataclass

from cohort.findings import Finding


@dataclass(frozen=True)
class Progress:
    phase: str
    done: int
    total: int
    # The night that has just failed, if one has.
    failure: Finding | None = None


OnProgress = Callable[[Progress], None]


class Counter:
    def __init__(self, phase: str, total: int, on_progress: OnProgress) -> None:
        self._phase, self._total, self._on_progress = phase, total, on_progress
        self._done = 0
        self.advance(0)

    def advance(self, steps: int = 1, failure: Finding | None = None) -> None:
        self._done += steps
        self._on_progress(Progress(self._phase, self._done, self._total, failure))
