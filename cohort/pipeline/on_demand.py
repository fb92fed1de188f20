"""Workers that start with the first task, since a job that is done, or nearly, needs none."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack

from cohort.findings import Finding
from cohort.pipeline.workers import Result, StartWorkers, Task, Workers


class OnDemand(ExitStack):
    def __init__(self, start: StartWorkers, most_tasks: int) -> None:
        super().__init__()
        self._start, self._most_tasks = start, most_tasks
        self._workers: Workers | None = None

    def map(
        self, run: Callable[[Task], Result], tasks: Sequence[Task]
    ) -> Iterator[tuple[Task, Result | Finding]]:
        if self._workers is None:
            self._workers = self.enter_context(self._start(self._most_tasks))
        return self._workers.map(run, tasks)
