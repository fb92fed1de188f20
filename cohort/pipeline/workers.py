"""What a job asks of its workers, wherever they run. Dask is imported only when they start."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from typing import Protocol, TypeVar

from cohort.errors import CohortError
from cohort.findings import Finding
from cohort.section import Section

Task = TypeVar("Task")
Result = TypeVar("Result")


class WorkerSettings(Section):
    """Limits on the workers. No result depends on them."""


class Workers(Protocol):
    def map(
        self, run: Callable[[Task], Result], tasks: Sequence[Task]
    ) -> Iterator[tuple[Task, Result | Finding]]:
        """Each task with its result as they finish, or with why the workers could not run it."""


# Called at most once a job, with the most tasks that the job can run at a time.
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

        if scheduler:
            return cluster.remote_workers(scheduler, settings)
        return cluster.local_workers(min(n_workers or cluster.allowed_cpus(), n_tasks), settings)

    return start
