"""The cohort steps go to the workers in parts: runs of nights or subjects, in order of name."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol, Self, TypeVar

from cohort.errors import InputError
from cohort.findings import Finding, listing
from cohort.pipeline.failures import failure_of
from cohort.pipeline.progress import Counter
from cohort.pipeline.workers import Result, Workers

# A part gives one file of each long table, so there should be few; and enough to share out.
_PARTS_WANTED = 16
_FEWEST, _MOST = 8, 128


class Member(Protocol):
    """A night, or a subject with actigraphy."""

    @property
    def name(self) -> str: ...

    @property
    def digest(self) -> object: ...

    def in_memory(self) -> Self: ...


Each = TypeVar("Each", bound=Member)


@dataclass(frozen=True)
class Part:
    members: Sequence[Member]
    work: Callable[[Iterable[Any]], Any]


def split(members: Sequence[Each]) -> list[Sequence[Each]]:
    """By their number alone, never by the workers', so that every way writes the same files."""
    size = _part_size(len(members))
    return [members[first : first + size] for first in range(0, len(members), size)]


def count_parts(n_members: int) -> int:
    return math.ceil(n_members / _part_size(n_members))


def _part_size(n_members: int) -> int:
    return min(max(math.ceil(n_members / _PARTS_WANTED), _FEWEST), _MOST)


class PartMap:
    """Unlike a night, a part cannot be done without: one that fails stops the job."""

    def __init__(self, workers: Workers, counter: Counter) -> None:
        self._workers, self._counter = workers, counter

    def __call__(
        self, work: Callable[[Iterable[Each]], Result], members: Sequence[Each]
    ) -> Iterator[Result]:
        return self.run([Part(own, work) for own in split(members)])

    def run(self, parts: Sequence[Part]) -> Iterator[Any]:
        """The results, in the order in which they finish."""
        for part, result in self._workers.map(_run_part, parts):
            if isinstance(result, Finding):
                names = listing([each.name for each in part.members], 3)
                raise InputError(
                    f"The tables could not be made from {names}: {result.message} "
                    "Every finished night is kept.",
                    result.code,
                )
            self._counter.advance(len(part.members))
            yield result


def _run_part(part: Part) -> Any:
    results: list[Any] = []
    work = partial(part.work, (each.in_memory() for each in part.members))
    return failure_of(lambda: results.append(work())) or results[0]
