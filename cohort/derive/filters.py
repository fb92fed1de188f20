"""Hard filters, which blank invalid variables, and the job's filters, which only flag nights."""

import re

import polars as pl

from cohort.errors import CohortError, did_you_mean
from cohort.schema import VARIABLES
from cohort.schema.quality import NAMED_FILTERS
from cohort.section import Section, Texts

_QUOTED = re.compile(r"'[^']*'|\"[^\"]*\"")
_INNERMOST = re.compile(r"\(([^()]*)\)")
_BETWEEN_CLAUSES = re.compile(r",|\b(?:and|or|when|then|else)\b", re.IGNORECASE)
_COMPARISON = re.compile(r"[<>=]+")


class FilterSettings(Section):
    include: Texts = ()
    """Named filters, such as `full_night`, and SQL conditions on the columns of `dataset`, such as
    `overall >= 5`. A night is `included` if it passes all; an unknown value does not pass."""


def blank_sleep_wake_only(variables: pl.DataFrame, codes: pl.DataFrame) -> pl.DataFrame:
    """The guide's first hard filter. The other two hold by how the variables are defined."""
    nights = codes.filter(pl.col("slewake") == 1)["night_id"].implode()
    kept = ~variables["night_id"].is_in(nights)
    if kept.all():
        return variables
    blanked = {column.name for column in VARIABLES.columns if column.needs_stages}
    return variables.with_columns(
        pl.when(kept).then(name).alias(name) for name in variables.columns if name in blanked
    )


def with_named_filters(dataset: pl.DataFrame) -> pl.DataFrame:
    """False once any code fails, and else null while any is unknown."""
    return dataset.with_columns(
        pl.sql_expr(" AND ".join(conditions)).alias(name)
        for name, (_, conditions) in NAMED_FILTERS.items()
    )


def with_inclusion(dataset: pl.DataFrame, settings: FilterSettings) -> pl.DataFrame:
    reasons = [pl.when(pl.col("status") != "ok").then(pl.lit("night failed"))]
    for condition in settings.include:
        passes = pl.lit(evaluate(condition, dataset))
        reasons += [
            pl.when(passes.is_null()).then(pl.lit(f"unknown: {condition}")),
            pl.when(~passes).then(pl.lit(f"fails: {condition}")),
        ]
    reason = pl.coalesce(reasons)
    return dataset.with_columns(included=reason.is_null(), exclusion_reason=reason)


def evaluate(condition: str, dataset: pl.DataFrame) -> pl.Series:
    """True, false or null for each night, or a message that says what is wrong with the filter."""
    start = f"The filter '{condition}' (filters.include)"
    try:
        expression = pl.sql_expr(condition)
        # In brackets, a stray last word is an error. Without them it is taken for an alias.
        pl.sql_expr(f"({condition}\n)")
        if trap := _trap(condition):
            raise CohortError(f"{start} {trap}")
        # Column names are lower case, and SQL does not mind how they are written.
        names = {name: name.lower() for name in expression.meta.root_names()}
        for name in names.values():
            if name not in dataset.columns or name in ("included", "exclusion_reason"):
                hint = did_you_mean(name, set(dataset.columns) - {"included", "exclusion_reason"})
                raise CohortError(f"{start} cannot use the column '{name}'.{hint}")
        columns = dataset.select("night_id").with_columns(
            dataset[name].alias(written) for written, name in names.items()
        )
        passes = columns.with_columns(expression.alias("passes filter"))["passes filter"]
    except pl.exceptions.PolarsError as error:
        cause = str(error).splitlines()[0]
        example = "overall >= 5 AND site = '3'"
        raise CohortError(f"{start} is not valid: {cause}. Write it like: {example}") from None
    if passes.dtype != pl.Boolean:
        raise CohortError(f"{start} is not true or false. Write it like: overall >= 5")
    return passes


def _trap(condition: str) -> str | None:
    """Habits from R, Stata and Python that are valid SQL too, and there mean something else."""
    text = _QUOTED.sub("x", condition)
    if "&" in text or "|" in text:
        return "has & or |, which in SQL work on bits. Write AND or OR."
    levels = []
    while inner := _INNERMOST.findall(text):
        levels += inner
        text = _INNERMOST.sub(" x ", text)
    clauses = (clause for level in (*levels, text) for clause in _BETWEEN_CLAUSES.split(level))
    if any(len(_COMPARISON.findall(clause)) > 1 for clause in clauses):
        return "chains comparisons. Write it like: overall > 3 AND overall < 6"
    return None
