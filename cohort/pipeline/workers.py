"""What a job asks of its workers, wherever they run. Dask is imported only when they start."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from typing import Protocol, TypeVar

from pydantic import Field

from cohort.errors import CohortError
from cohort.findings import Finding
from cohort.section import Section

Task = TypeVar("Task")
Result = TypeVar("Result")


class WorkerSettings(Section):
    """Limits on the workers. No result depends on them."""

    timeout_min: float = Field(120, gt=0)
    """A night, or any other task, that takes longer is stopped and fails."""
    memory_gb: float | None = Field(None, gt=0)
    """A night that needs more is stopped and fails. By default 90 % of the memory that its worker
    is allowed, or 45 % where several workers share that memory."""
    wait_min: float = Field(1440, gt=0)
    """The job stops after this long without any worker, at its start or later."""


class Workers(Protocol):
    def map(
        self, run: Callable[[Task], Result], tasks: Sequence[Task]
    ) -> Iterator[tuple[Task, Result | Finding]]:
        """Each task with its result as they finish, or with why the workers could not run it."""


# Given the most tasks that can run at a time. Called again only to mend a corrupt checkpoint.
StartWorkers = Callable[[int], AbstractContextManager[Workers]]


def choose_workers(
    n_workers: int | None, scheduler: str | None, settings: WorkerSettings
) -> StartWorkers:
    """As `--workers` and `--scheduler` ask."""
    if n_workers is not None and (n_workers < 1 or scheduler is not None):
        raise CohortError("Give --workers a number from 1 up, or give --scheduler, and not both.")

    def start(n_tasks: int) -> AbstractContextManager[Workers]:
        # Dask takes a second to import, and a finished job needs none.
        from cohort.pipeline import cluster
        from cohort.pipeline.limits import default_workers

        if scheduler:
            return cluster.remote_workers(scheduler, settings)
        return cluster.local_workers(min(n_workers or default_workers(), n_tasks), settings)

    return start
