"""How a table and its columns are declared."""

from dataclasses import dataclass
from functools import cache, cached_property
from math import isnan
from typing import Literal

import polars as pl

from cohort.schema.order import in_order

Kind = Literal["text", "integer", "count", "number", "flag"]

DTYPES: dict[Kind, pl.DataType] = {
    "text": pl.String(),
    "integer": pl.Int32(),
    "count": pl.Int64(),
    "number": pl.Float64(),
    "flag": pl.Boolean(),
}


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    definition: str
    unit: str | None = None
    # Blanked by the hard filter for nights scored as sleep and wake only.
    needs_stages: bool = False
    # What the NSRR's MESA dataset calls the same quantity.
    nsrr: tuple[str, ...] = ()


@dataclass(frozen=True)
class Table:
    name: str
    one_row_per: str
    order: tuple[str, ...]
    columns: tuple[Column, ...]
    # The user's covariates follow the declared columns.
    takes_covariates: bool = False

    @cached_property
    def schema(self) -> pl.Schema:
        """Shared by all who ask, so not to be changed."""
        return pl.Schema({column.name: DTYPES[column.kind] for column in self.columns})

    def empty(self) -> pl.DataFrame:
        return self._empty.clone()

    @cached_property
    def _empty(self) -> pl.DataFrame:
        return pl.DataFrame(schema=self.schema)

    def conform(self, frame: pl.DataFrame) -> pl.DataFrame:
        """The declared columns in order and type, sorted, with null for what is absent or NaN."""
        # Column by column: a query would take longer to plan, and would read a covariate named like
        # ^a.*$ as a pattern.
        given = frame.to_dict()
        extra = [name for name in given if name not in self.schema]
        if extra and not self.takes_covariates:
            raise ValueError(f"{self.name} has undeclared columns: {extra}")
        nulls = cache(lambda dtype: pl.Series(dtype=dtype).clear(frame.height))
        columns = [
            _typed(given[name], dtype) if name in given else nulls(dtype).alias(name)
            for name, dtype in self.schema.items()
        ]
        return in_order(pl.DataFrame([*columns, *(given[name] for name in extra)]), self.order)


def _typed(column: pl.Series, dtype: pl.DataType) -> pl.Series:
    return without_nan(column if column.dtype == dtype else column.cast(dtype))


def without_nan(column: pl.Series) -> pl.Series:
    """The sum is the cheapest way to learn that there is none."""
    has_nan = column.dtype.is_float() and isnan(column.sum())
    return column.fill_nan(None) if has_nan else column


def text(name: str, definition: str) -> Column:
    return Column(name, "text", definition)


def flag(name: str, definition: str) -> Column:
    return Column(name, "flag", definition)


def integer(name: str, definition: str, unit: str | None = None) -> Column:
    return Column(name, "integer", definition, unit)


def number(
    name: str,
    definition: str,
    unit: str | None = None,
    *,
    needs_stages: bool = False,
    nsrr: tuple[str, ...] = (),
) -> Column:
    return Column(name, "number", definition, unit, needs_stages, nsrr)


NIGHT_ID = text("night_id", "The night.")
SUBJECT_ID = text("subject_id", "The person. Several nights may share one.")
SCORER = text("scorer", "Who scored. A cohort's own scoring is `manual`.")
SCORING = text("scoring", "`original`, or `modified` by the rules of Younes and Hanly (2016).")
EPOCH = integer("epoch", "The 30 s epoch, from 0 at the start of the recording.")
ONSET_S = number("onset_s", "Start, from the start of the recording.", "s")
CHANNEL = text("channel", "The channel, as in `channels.channel`.")
