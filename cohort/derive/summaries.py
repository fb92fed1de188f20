"""The settings of the cohort tables."""

from collections.abc import Sequence
from typing import Self

import polars as pl
from pydantic import field_validator, model_validator

from cohort.errors import CohortError, did_you_mean
from cohort.formats.tables import normalise_name
from cohort.section import Section, Texts


class SummarySettings(Section):
    variables: Texts = ()
    """Columns of `dataset` to add to the key variables, in `distributions` and when included and
    excluded people are compared."""
    continuous: Texts = ()
    """Covariates to compare by mean and t-test, whatever they look like."""
    categorical: Texts = ()
    """Covariates to compare by percent and chi-square, whatever they look like."""
    reason_column: str | None = None
    """The covariate that says why a person has no night. By default `nonparticipation_reason`,
    or what the profile names."""

    @field_validator("variables", "continuous", "categorical")
    @classmethod
    def _spelt_as_columns(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(map(normalise_name, names))

    @field_validator("reason_column")
    @classmethod
    def _spelt_as_column(cls, name: str | None) -> str | None:
        return name and normalise_name(name)

    @model_validator(mode="after")
    def _one_kind_each(self) -> Self:
        if both := sorted(set(self.continuous) & set(self.categorical)):
            raise ValueError(f"'{both[0]}' is both continuous and categorical")
        return self


def check_names(settings: SummarySettings, dataset: pl.Schema, covariates: Sequence[str]) -> None:
    """A misspelt name would otherwise change nothing, and say nothing."""
    numbers = [name for name, dtype in dataset.items() if dtype.is_numeric()]
    reasons = [settings.reason_column] if settings.reason_column else []
    for setting, names, known, what in (
        ("variables", settings.variables, numbers, "a column of numbers in dataset"),
        ("continuous", settings.continuous, list(dataset), "a column of dataset"),
        ("categorical", settings.categorical, list(dataset), "a column of dataset"),
        ("reason_column", reasons, covariates, "a covariate"),
    ):
        for name in names:
            if name not in known:
                raise CohortError(
                    f"summaries.{setting} names '{name}', which is not {what}."
                    f"{did_you_mean(name, known)}"
                )
