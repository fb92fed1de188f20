"""The Python API. Heavy libraries are imported when used, so that `cohort --help` is quick."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cohort.custom import Signal
from cohort.errors import CohortError
from cohort.store.output import Output

if TYPE_CHECKING:
    import polars as pl

    from cohort.store.reader import Reader

AnyPath = str | PathLike[str]


class Results:
    """The output of a run. Get one from `cohort.run` or `cohort.open`."""

    def __init__(self, out: AnyPath) -> None:
        self._output = Output(Path(out).resolve())
        self._output.read_record()

    def __repr__(self) -> str:
        return f"cohort.open({str(self._output.root)!r})"

    @property
    def tables(self) -> list[str]:
        """The names that `table` takes."""
        return list(self._reader().files)

    def table(self, name: str) -> pl.LazyFrame:
        """One of the tables, such as `dataset` or `epochs`. Nothing is read until `.collect()`."""
        return self._reader().table(name)

    def sql(self, query: str) -> pl.DataFrame:
        """The result of a DuckDB query, in which each table goes by its name."""
        from cohort.store.query import query as run_query

        return run_query(self._output, query)

    def signal(
        self, night_id: str, label: str, *, start_s: float = 0.0, stop_s: float | None = None
    ) -> Signal:
        """A stretch of one signal as recorded: in its header's unit and at its own rate.

        Gaps are NaN. `label` is as in the table `channels`, or "#3" for the third signal.
        """
        from cohort.store.reader import signal_index

        store = self._reader().store(night_id)
        if store is None:
            raise CohortError(
                f"The night '{night_id}' has no signals. It failed, has no recording, or was run "
                "with storage.keep_signals=false."
            )
        index, end_s = signal_index(store, night_id, label), store.recording.duration_s
        if not 0 <= start_s < (end_s if stop_s is None else min(stop_s, end_s)):
            raise CohortError(
                f"The night '{night_id}' lasts {end_s:g} s. Give start_s from 0 to under that, and "
                "stop_s above start_s."
            )
        header = store.recording.signals[index]
        return Signal(
            values=store.read_physical(index, start_s, stop_s),
            rate_hz=header.rate_hz,
            unit=header.unit,
            label=header.label,
            start_s=store.first_sample_s(index, start_s),
        )

    def _reader(self) -> Reader:
        """A new one each time, as another run may have replaced the tables."""
        from cohort.store.reader import Reader

        return Reader(self._output)


def open(out: AnyPath) -> Results:
    """Open the folder that a run wrote."""
    return Results(out)


def run(
    source: AnyPath,
    out: AnyPath,
    *,
    job: AnyPath | None = None,
    settings: Mapping[str, Any] | None = None,
    covariates: AnyPath | Sequence[AnyPath] = (),
    workers: int | None = None,
    scheduler: str | None = None,
) -> Results:
    """Do what `cohort run` does, without printing. `settings` are keyed as for `--set`.

    Raises `CohortError` if the job cannot start. A night that fails raises nothing: it has the
    status `failed` in the table `nights`.
    """
    from cohort.pipeline.job import run_job
    from cohort.pipeline.settings import load_settings
    from cohort.pipeline.workers import choose_workers

    paths = [covariates] if isinstance(covariates, str | PathLike) else covariates
    loaded = load_settings(None if job is None else Path(job), settings or {})
    run_job(
        Path(source),
        Path(out),
        loaded,
        choose_workers(workers, scheduler, loaded.workers),
        covariates=[Path(path) for path in paths],
    )
    return Results(out)
