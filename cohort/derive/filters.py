"""Hard filters, which blank invalid variables, and the job's filters, which only flag nights."""

from typing import Annotated, Any

import polars as pl
from pydantic import BeforeValidator

from cohort.errors import CohortError, did_you_mean
from cohort.schema import VARIABLES
from cohort.section import Section


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


class FilterSettings(Section):
    include: Annotated[tuple[str, ...], BeforeValidator(_as_list)] = ()
    """SQL conditions on the columns of `dataset`, such as `overall >= 5`. A night is `included`
    if it passes all of them; an unknown value does not pass."""


def blank_sleep_wake_only(variables: pl.DataFrame, codes: pl.DataFrame) -> pl.DataFrame:
    """The guide's first hard filter. The other two hold by how the variables are defined."""
    nights = codes.filter(pl.col("slewake") == 1)["night_id"].implode()
    blanked = [column.name for column in VARIABLES.columns if column.needs_stages]
    return variables.with_columns(
        pl.when(~pl.col("night_id").is_in(nights)).then(pl.col(name)).alias(name)
        for name in blanked
        if name in variables.columns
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
        raise CohortError(f"{start} is not valid: {cause}. Write it like: overall >= 5") from None
    if passes.dtype != pl.Boolean:
        raise CohortError(f"{start} is not true or false. Write it like: overall >= 5")
    return passes
