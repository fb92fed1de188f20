"""The cohort steps go to the workers in parts: runs of nights, in order of name."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from cohort.errors import InputError
from cohort.findings import Finding, listing
from cohort.pipeline.failures import failure_of
from cohort.pipeline.progress import Counter
from cohort.pipeline.results import Night
from cohort.pipeline.workers import Result, Workers

# A part gives one file of each long table, so there should be few; and enough to share out.
_PARTS_WANTED = 16
_FEWEST_NIGHTS, _MOST_NIGHTS = 8, 128


@dataclass(frozen=True)
class Part:
    nights: Sequence[Night]
    work: Callable[[Iterable[Night]], Any]


def split(nights: Sequence[Night]) -> list[Sequence[Night]]:
    """By their number alone, never by the workers', so that every way writes the same files."""
    size = _part_size(len(nights))
    return [nights[first : first + size] for first in range(0, len(nights), size)]


def count_parts(n_nights: int) -> int:
    return math.ceil(n_nights / _part_size(n_nights))


def _part_size(n_nights: int) -> int:
    return min(max(math.ceil(n_nights / _PARTS_WANTED), _FEWEST_NIGHTS), _MOST_NIGHTS)


class PartMap:
    """Unlike a night, a part cannot be done without: one that fails stops the job."""

    def __init__(self, workers: Workers, counter: Counter) -> None:
        self._workers, self._counter = workers, counter

    def __call__(
        self, work: Callable[[Iterable[Night]], Result], nights: Sequence[Night]
    ) -> Iterator[Result]:
        return self.run([Part(own, work) for own in split(nights)])

    def run(self, parts: Sequence[Part]) -> Iterator[Any]:
        """The results, in the order in which they finish."""
        for part, result in self._workers.map(_run_part, parts):
            if isinstance(result, Finding):
                names = listing([night.night_id for night in part.nights], 3)
                raise InputError(
                    f"The tables could not be made from the nights {names}: {result.message} "
                    "Every finished night is kept.",
                    result.code,
                )
            self._counter.advance(len(part.nights))
            yield result


def _run_part(part: Part) -> Any:
    results: list[Any] = []
    work = partial(part.work, (night.in_memory() for night in part.nights))
    return failure_of(lambda: results.append(work())) or results[0]
