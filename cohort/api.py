"""The Python API. Heavy libraries are imported when used, so that `cohort --help` is quick."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cohort.errors import CohortError, did_you_mean
from cohort.store.output import Output

if TYPE_CHECKING:
    import numpy as np
    import polars as pl

AnyPath = str | PathLike[str]


class Results:
    """The output of a run. Get one from `cohort.run` or `cohort.open`."""

    def __init__(self, out: AnyPath) -> None:
        self._output = Output(Path(out).resolve())
        self._output.read_record()

    def table(self, name: str) -> pl.LazyFrame:
        """One of the tables, such as `dataset` or `epochs`. Nothing is read until `.collect()`."""
        import polars as pl

        from cohort.store.tables import published_tables

        tables = published_tables(self._output)
        if name not in tables:
            raise CohortError(f"There is no table '{name}'.{did_you_mean(name, tables)}")
        return pl.scan_parquet(tables[name], glob=False, hive_partitioning=False)

    def sql(self, query: str) -> pl.DataFrame:
        """The result of a DuckDB query, in which each table goes by its name."""
        from cohort.store.query import query as run_query

        return run_query(self._output, query)

    def signal(
        self, night_id: str, label: str | int, *, start_s: float = 0.0, stop_s: float | None = None
    ) -> np.ndarray:
        """A stretch of one signal as recorded: in its header's unit and at its own rate.

        Gaps are NaN. `label`, or a number, is as in the `label` or `signal` column of `channels`.
        """
        from cohort.pipeline.discover import file_stem
        from cohort.store.signals import SignalStore

        path = self._output.store(file_stem(night_id))
        if not path.exists():
            stored = [each.stem for each in self._output.signals.glob("*.zarr")]
            hint = did_you_mean(night_id, stored)
            if self._output.checkpoint(file_stem(night_id)).exists():
                hint = " It has no recording, or was run with storage.keep_signals=false."
            raise CohortError(f"The night '{night_id}' has no signals.{hint}")
        store = SignalStore(path)
        signals = store.recording.signals
        matches = [each.index for each in signals if label in (each.label, each.index)]
        if not matches:
            hint = did_you_mean(str(label), [each.label for each in signals])
            raise CohortError(f"The night '{night_id}' has no signal '{label}'.{hint}")
        if len(matches) > 1:
            raise CohortError(f"Signals {matches} are all labelled '{label}'. Give one's number.")
        return store.read_physical(matches[0], start_s, stop_s)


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
