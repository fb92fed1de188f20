"""From points to totals, cut-offs and classes."""

import polars as pl
from pydantic import Field

from cohort.schema.questionnaires import (
    CHRONOTYPES,
    FULL_MEQ,
    RESTLESS_LEGS,
    SCORES,
    SHORT_MEQ,
    SUMMED_SCALES,
    Scale,
)
from cohort.section import Section


class QuestionnaireSettings(Section):
    whiirs_cutoff: int = Field(9, ge=1, le=20)
    """The lowest WHIIRS total that counts as insomnia."""
    epworth_cutoff: int = Field(10, ge=1, le=24)
    """The lowest Epworth total that counts as sleepy. The MESA guide says 9 or 10; many use 11."""


def score(points: pl.DataFrame, settings: QuestionnaireSettings) -> pl.DataFrame:
    """`points` has valid points or null under the items that were asked, and under each summed
    scale's name the total to use where the items give none."""
    scores = points.with_columns(
        *(column for scale in SUMMED_SCALES for column in _summed(scale, points.columns)),
        *_restless_legs(points.columns),
    ).with_columns(
        whiirs_insomnia=pl.col("whiirs") >= settings.whiirs_cutoff,
        epslpscl_sleepy=pl.col("epslpscl") >= settings.epworth_cutoff,
        hoostmeq_class=_chronotype(SHORT_MEQ),
        meq_class=_chronotype(FULL_MEQ),
        meq_type=_chronotype(FULL_MEQ).str.split("_").list.last(),
    )
    return scores.select(column.name for column in SCORES)


def _n_answered(scale: Scale, asked: list[str]) -> pl.Expr:
    answered = [pl.col(item).is_not_null() for item in scale.items if item in asked]
    count = pl.sum_horizontal(answered) if answered else pl.lit(None)
    return count.cast(pl.Int32).alias(f"{scale.name}_n_answered")


def _sum(scale: Scale, asked: list[str]) -> pl.Expr:
    """Null unless every item has points: a partial sum would pass for a low score."""
    if not set(scale.items) <= set(asked):
        return pl.lit(None, pl.Int32)
    return pl.sum_horizontal(list(scale.items), ignore_nulls=False)


def _summed(scale: Scale, asked: list[str]) -> list[pl.Expr]:
    ours, given = _sum(scale, asked), pl.col(scale.name)
    source = pl.when(ours.is_not_null()).then(pl.lit("items"))
    return [
        pl.coalesce(ours, given).cast(pl.Int32).alias(scale.name),
        _n_answered(scale, asked),
        source.when(given.is_not_null()).then(pl.lit("total")).alias(f"{scale.name}_source"),
    ]


def _restless_legs(asked: list[str]) -> list[pl.Expr]:
    """One no settles it, as the later questions are skipped then. An unknown never does."""
    is_yes = [
        pl.col(item) == 1 if item in asked else pl.lit(None, pl.Boolean)
        for item in RESTLESS_LEGS.items
    ]
    return [pl.all_horizontal(is_yes).alias(RESTLESS_LEGS.name), _n_answered(RESTLESS_LEGS, asked)]


def _chronotype(scale: Scale) -> pl.Expr:
    classes = {
        total: CHRONOTYPES[sum(total >= start for start in scale.class_starts) - 1]
        for total in scale.totals
    }
    return pl.col(scale.name).replace_strict(classes, default=None, return_dtype=pl.String)
