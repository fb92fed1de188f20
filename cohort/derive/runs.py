"""Find rows by their position, where a join on text would spend its time hashing.

A batch's tables come a night, a scorer or a channel at a time. So the keys are read once for each
run of rows that share them, and an epoch is found by counting. Any order gives the right answer.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import polars as pl

from cohort.schema.order import run_starts

Key = tuple[Any, ...]
# In place of a row's number. As an index it picks the filler that `take` appends.
ABSENT = -1


@dataclass(frozen=True)
class Runs:
    """Stretches of rows with the same keys. Those that are reduced or shifted are not empty."""

    keys: list[Key]
    sizes: np.ndarray

    @classmethod
    def of(cls, frame: pl.DataFrame, names: Sequence[str]) -> Self:
        columns = [frame[name] for name in names]
        first = run_starts(*columns)
        rows = pl.Series(first.astype(np.uint32))
        keys = zip(*(column[rows].to_list() for column in columns), strict=True)
        return cls(list(keys), np.diff(first, append=frame.height))

    @cached_property
    def first(self) -> np.ndarray:
        return np.asarray(np.cumsum(self.sizes) - self.sizes)

    def __iter__(self) -> Iterator[tuple[Key, slice]]:
        for key, first, size in zip(self.keys, self.first, self.sizes, strict=True):
            yield key, slice(int(first), int(first + size))

    def spread(self, values: Sequence[Any] | np.ndarray, dtype: type | None = None) -> np.ndarray:
        """From a value for each run to a value for each row."""
        return np.repeat(np.asarray(values, dtype), self.sizes)

    def sum(self, values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, self.first, dtype=np.float64)

    def min(self, values: np.ndarray, where: np.ndarray) -> np.ndarray:
        """NaN where a run has none."""
        return np.fmin.reduceat(np.where(where, values, np.nan), self.first)

    def max(self, values: np.ndarray, where: np.ndarray) -> np.ndarray:
        return np.fmax.reduceat(np.where(where, values, np.nan), self.first)

    def shift(self, values: np.ndarray, filler: float, *, back: bool = False) -> np.ndarray:
        """The value of the row before within its run, or with `back` of the row after."""
        shifted = np.roll(values, -1 if back else 1)
        shifted[self.first + self.sizes - 1 if back else self.first] = filler
        return shifted


class Grid:
    """A place for each epoch of each key, end to end."""

    def __init__(self, n_epochs: Mapping[Key, int]) -> None:
        self._numbers = {key: number for number, key in enumerate(n_epochs)}
        self._lengths = np.array([*n_epochs.values(), 0], np.intp)
        self._starts = np.cumsum(self._lengths) - self._lengths
        self.size = int(self._lengths.sum())

    @classmethod
    def holding(cls, runs: Runs, epoch: np.ndarray) -> Self:
        n_epochs: dict[Key, int] = {}
        for key, last in zip(runs.keys, np.maximum.reduceat(epoch, runs.first), strict=True):
            n_epochs[key] = max(n_epochs.get(key, 0), int(last) + 1)
        return cls(n_epochs)

    def span(self, key: Key) -> slice:
        number = self._numbers.get(key, ABSENT)
        return slice(self._starts[number], self._starts[number] + self._lengths[number])

    def places(self, runs: Runs, epoch: np.ndarray) -> np.ndarray:
        numbers = np.array([self._numbers.get(key, ABSENT) for key in runs.keys], np.intp)
        places = runs.spread(self._starts[numbers])
        places += epoch
        places[(epoch < 0) | (epoch >= runs.spread(self._lengths[numbers]))] = ABSENT
        return np.asarray(places)


class EpochIndex:
    """The rows of a table that has at most one for each key and epoch."""

    def __init__(self, runs: Runs, epoch: np.ndarray) -> None:
        self._grid = Grid.holding(runs, epoch)
        self._rows = np.full(self._grid.size + 1, ABSENT)
        self._rows[self._grid.places(runs, epoch)] = np.arange(epoch.size)
        self._rows[ABSENT] = ABSENT

    @classmethod
    def of(cls, frame: pl.DataFrame, names: Sequence[str]) -> Self:
        return cls(Runs.of(frame, names), frame["epoch"].to_numpy())

    def find(self, runs: Runs, epoch: np.ndarray) -> np.ndarray:
        return np.asarray(self._rows[self._grid.places(runs, epoch)])


def take(values: np.ndarray, rows: np.ndarray, filler: float) -> np.ndarray:
    return np.asarray(np.append(values, np.array(filler, values.dtype))[rows])


def take_rows(frame: pl.DataFrame, rows: np.ndarray) -> pl.DataFrame:
    """With nulls for those that are absent."""
    return frame.select(pl.all().gather(pl.Series(rows).cast(pl.UInt32, strict=False)))


def take_names(names: Sequence[str | None], codes: np.ndarray) -> pl.Series:
    """With null for a code of -1."""
    return pl.Series([None, *names], dtype=pl.String)[pl.Series(codes.astype(np.uint32) + 1)]


def rows_with(frame: pl.DataFrame, names: Sequence[str], wanted: Collection[Key]) -> pl.DataFrame:
    runs = Runs.of(frame, names)
    kept = [key in wanted for key in runs.keys]
    return frame if all(kept) else frame.filter(runs.spread(kept, bool))
