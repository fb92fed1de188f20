"""How a table and its columns are declared."""

from dataclasses import dataclass
from typing import Literal

import polars as pl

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

    @property
    def schema(self) -> pl.Schema:
        return pl.Schema({column.name: DTYPES[column.kind] for column in self.columns})

    def empty(self) -> pl.DataFrame:
        return pl.DataFrame(schema=self.schema)

    def conform(self, frame: pl.DataFrame) -> pl.DataFrame:
        """The declared columns in order and type, sorted, with null for what is absent or NaN."""
        schema = self.schema
        extra = [name for name in frame.columns if name not in schema]
        if extra and not self.takes_covariates:
            raise ValueError(f"{self.name} has undeclared columns: {extra}")
        present = set(frame.columns)
        typed = frame.with_columns(
            (pl.col(name) if name in present else pl.lit(None)).cast(dtype).alias(name)
            for name, dtype in schema.items()
        )
        numbers = [name for name, dtype in schema.items() if dtype == pl.Float64]
        typed = typed.with_columns(pl.col(numbers).fill_nan(None))
        # By position, as polars would take a covariate named like ^a.*$ for a pattern.
        positions = [typed.get_column_index(name) for name in (*schema, *extra)]
        return typed[:, positions].sort(self.order, maintain_order=True)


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
