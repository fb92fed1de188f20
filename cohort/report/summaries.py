"""Quartiles of columns that the table `distributions` does not hold."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from cohort.report.blocks import Cell
from cohort.report.cells import between


@dataclass(frozen=True)
class Median:
    name: str
    n: int
    quartiles: list[float]

    @property
    def median(self) -> Cell:
        low, middle, high = self.quartiles
        return between(middle, low, high)


def medians(frame: pl.DataFrame, names: Iterable[str]) -> Iterator[Median]:
    """A column with no value is left out."""
    for name in names:
        values = frame[name].drop_nulls().to_numpy()
        if values.size:
            yield Median(name, values.size, np.percentile(values, (25, 50, 75)).tolist())
