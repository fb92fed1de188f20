"""A batch's hypnograms as arrays, and sums over their epochs in bed.

A sum reads one hypnogram's epochs in their order, so the rest of the batch leaves no trace in it.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import polars as pl

from cohort.derive.keys import HYPNOGRAM, SLEEP, Values, epoch_at
from cohort.derive.runs import ABSENT, EpochIndex, Grid, Runs, take
from cohort.kernels.hypnogram import STAGE_NAMES, UNSCORED

# As an index, the code of an unscored epoch picks the last.
ANY_STAGE = (*STAGE_NAMES, None)


def stage_codes(stages: pl.Series) -> np.ndarray:
    codes = np.full(stages.len(), UNSCORED, np.int8)
    if stages.null_count() < stages.len():
        named = stages.fill_null("") if stages.has_nulls() else stages
        for code, name in enumerate(STAGE_NAMES):
            codes += (named == name).to_numpy() * np.int8(code - UNSCORED)
    return codes


def is_stage(codes: np.ndarray, *names: str) -> np.ndarray:
    return np.asarray(np.logical_or.reduce([codes == STAGE_NAMES.index(name) for name in names]))


@dataclass(frozen=True)
class Hypnograms:
    """One run for each, with its epochs in order. The arrays have an entry an epoch."""

    runs: Runs
    epoch: np.ndarray
    stage: np.ndarray

    @classmethod
    def of(cls, frame: pl.DataFrame) -> "Hypnograms":
        runs, epoch = Runs.of(frame, HYPNOGRAM), frame["epoch"].to_numpy()
        if len(set(runs.keys)) < len(runs.keys) or (epoch < runs.shift(epoch, 0)).any():
            return cls.of(frame.sort(*HYPNOGRAM, "epoch"))
        return Hypnograms(runs, epoch, stage_codes(frame["stage"]))

    @cached_property
    def keys(self) -> pl.DataFrame:
        return pl.DataFrame(self.runs.keys, dict.fromkeys(HYPNOGRAM, pl.String), orient="row")

    @cached_property
    def index(self) -> EpochIndex:
        return EpochIndex(self.runs, self.epoch)

    def stage_at(self, hypnograms: Runs, epoch: np.ndarray) -> np.ndarray:
        return take(self.stage, self.index.find(hypnograms, epoch), UNSCORED)


@dataclass(frozen=True)
class StageSums:
    """By name, an array of stages x hypnograms."""

    _sums: Mapping[str, np.ndarray]

    def of(self, name: str, stages: Iterable[str | None] = ANY_STAGE) -> np.ndarray:
        return np.asarray(sum(self._sums[name][ANY_STAGE.index(stage)] for stage in stages))


@dataclass(frozen=True)
class InBed(Hypnograms):
    """The epochs in bed, with the start and end of the part of each that is there."""

    start_s: np.ndarray
    end_s: np.ndarray

    def only(self, kept: np.ndarray) -> Self:
        """A hypnogram that keeps no epoch is dropped."""
        sizes = self.runs.sum(kept).astype(np.intp)
        keys = [key for key, size in zip(self.runs.keys, sizes, strict=True) if size]
        arrays = (self.epoch, self.stage, self.start_s, self.end_s)
        return type(self)(Runs(keys, sizes[sizes > 0]), *(array[kept] for array in arrays))

    @cached_property
    def minutes(self) -> np.ndarray:
        return np.asarray((self.end_s - self.start_s) / 60)

    @cached_property
    def asleep(self) -> np.ndarray:
        return is_stage(self.stage, *SLEEP)

    def minutes_where(self, where: np.ndarray) -> np.ndarray:
        return self.runs.sum(self.minutes * where)

    def sleep_stage_at(self, hypnograms: Runs, time_s: np.ndarray) -> np.ndarray:
        """The stage at each moment that is in bed and in sleep, and unscored at the others."""
        rows = self.index.find(hypnograms, epoch_at(time_s))
        if not self.epoch.size:
            return np.full(rows.size, UNSCORED, np.int8)
        in_bed = (rows != ABSENT) & (self.start_s[rows] <= time_s) & (time_s < self.end_s[rows])
        return np.where(in_bed & self.asleep[rows], self.stage[rows], UNSCORED)

    @cached_property
    def nights(self) -> Runs:
        return Runs([key[:1] for key in self.runs.keys], self.runs.sizes)

    @cached_property
    def grid(self) -> Grid:
        """For what is measured once in each epoch of a night, whoever staged it."""
        return Grid.holding(self.nights, self.epoch)

    @cached_property
    def places(self) -> np.ndarray:
        """Of each epoch in bed, on the grid."""
        return self.grid.places(self.nights, self.epoch)

    def table_on_grid(self, epochs: pl.DataFrame, values: Values) -> Values:
        """`values` lie row for row with the `night_id` and `epoch` of `epochs`."""
        places = self.grid.places(Runs.of(epochs, ["night_id"]), epochs["epoch"].to_numpy())
        laid = np.full((len(values), self.grid.size + 1), np.nan)
        for row, own in zip(laid, values.values(), strict=True):
            row[places] = own
        return dict(zip(values, laid[:, :ABSENT], strict=True))

    def nights_on_grid(self, by_night: Mapping[str, Values], names: Sequence[str]) -> Values:
        """From arrays that start at each night's first epoch."""
        laid = {name: np.full(self.grid.size, np.nan) for name in names}
        for night_id, values in by_night.items():
            for name in names:
                own = laid[name][self.grid.span((night_id,))]
                own[: values[name].size] = values[name][: own.size]
        return laid

    def sums(self, on_grid: Values) -> StageSums:
        """Of each value over each hypnogram's epochs of each stage. NaN adds nothing."""
        return self._sums(self._membership, on_grid)

    def sums_by_minutes(self, on_grid: Values) -> StageSums:
        """The same, with each epoch's value multiplied by its minutes in bed."""
        return self._sums(self._minutes_by_stage, on_grid)

    def _sums(self, weights: Any, on_grid: Values) -> StageSums:
        values = np.array(list(on_grid.values())).T.astype(np.float64, order="C")
        np.copyto(values, 0, where=np.isnan(values))
        sums = (weights @ values).T.reshape(len(on_grid), len(ANY_STAGE), len(self.runs.keys))
        return StageSums(dict(zip(on_grid, sums, strict=True)))

    @cached_property
    def _minutes_by_stage(self) -> Any:
        """A sparse matrix: a row for each stage of each hypnogram, and a column for each place."""
        from scipy.sparse import csr_array  # Slow to import.

        n = len(self.runs.keys)
        rows = np.where(self.stage == UNSCORED, len(STAGE_NAMES), self.stage).astype(np.intp) * n
        rows += self.runs.spread(np.arange(n))
        return csr_array((self.minutes, (rows, self.places)), (len(ANY_STAGE) * n, self.grid.size))

    @cached_property
    def _membership(self) -> Any:
        return self._minutes_by_stage.sign()
