"""The reliability tables: statistics over the cohort, and over its subgroups."""

from collections.abc import Callable, Collection, Iterable, Iterator

import polars as pl

from cohort.derive.ratings import own_values
from cohort.derive.reliability import (
    UNITS,
    ReliabilitySettings,
    between_scorers,
    modification_effects,
)
from cohort.derive.staging_summary import staging_summary
from cohort.errors import CohortError, did_you_mean
from cohort.schema.columns import Table
from cohort.schema.nights import VARIABLES
from cohort.schema.reliability import (
    MODIFICATION_EFFECTS,
    RELIABILITY,
    SCORER_DIFFERENCES,
    STAGING_SUMMARY,
)

_UNKNOWN = "(unknown)"
_BY_SUBGROUP = (RELIABILITY, SCORER_DIFFERENCES, MODIFICATION_EFFECTS, STAGING_SUMMARY)

# Reads the rows of `staging_analyses` a part at a time: together they are too large to hold.
Analyses = Callable[[], Iterable[pl.DataFrame]]


class Reliability:
    def __init__(self, settings: ReliabilitySettings) -> None:
        self._by = settings.by
        self._names = list(dict.fromkeys(settings.variables or UNITS))

    def tables(
        self, variables: pl.DataFrame, dataset: pl.DataFrame, analyses: Analyses
    ) -> list[tuple[Table, pl.DataFrame]]:
        values = own_values(variables, self._names)
        results = [
            [
                frame.with_columns(subgroup=pl.lit(subgroup, pl.String))
                for frame in self._statistics(values, analyses, nights)
            ]
            for subgroup, nights in self._subgroups(dataset)
        ]
        return list(zip(_BY_SUBGROUP, map(pl.concat, zip(*results, strict=True)), strict=True))

    def _statistics(
        self, values: pl.DataFrame, analyses: Analyses, nights: pl.DataFrame
    ) -> tuple[pl.DataFrame, ...]:
        is_own = values["night_id"].is_in(nights["night_id"].implode())
        own = values if is_own.all() else values.filter(is_own)
        return (
            *between_scorers(own, self._names),
            modification_effects(own, self._names),
            staging_summary(analyses(), nights),
        )

    def _subgroups(self, dataset: pl.DataFrame) -> Iterator[tuple[str | None, pl.DataFrame]]:
        """A group of one night has no statistic, and a column like BMI would make thousands."""
        nights = dataset.select("night_id", "ai_all")
        yield None, nights
        if self._by is not None:
            labels = dataset.get_column(self._by).cast(pl.String).fill_null(_UNKNOWN)
            for (label,), own in nights.with_columns(label=labels).group_by("label"):
                if len(own) >= 2:
                    yield label, own


def check_reliability(settings: ReliabilitySettings, dataset_columns: Collection[str]) -> None:
    if settings.by is not None and settings.by not in dataset_columns:
        raise CohortError(
            f"reliability.by names '{settings.by}', which is not a column of the dataset or of "
            f"the covariates.{did_you_mean(settings.by, dataset_columns)}"
        )
    for name in settings.variables:
        if name not in UNITS:
            fault = "a number" if name in VARIABLES.schema else "a column of the table `variables`"
            raise CohortError(
                f"reliability.variables names '{name}', which is not {fault}."
                f"{did_you_mean(name, UNITS)}"
            )
