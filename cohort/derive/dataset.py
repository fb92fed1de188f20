"""The table that an epidemiologist takes away: one row a night."""

from collections.abc import Iterable

import polars as pl

from cohort.derive.filters import FilterSettings, with_inclusion, with_named_filters
from cohort.derive.grades import complete_form
from cohort.schema import DATASET


def assemble_dataset(
    nights: pl.DataFrame,
    variables: pl.DataFrame,
    form: pl.DataFrame,
    covariates: pl.DataFrame,
    orp_table_good: bool | None,
    filters: FilterSettings,
    automatic: pl.DataFrame | None = None,
    refused: Iterable[tuple[str, str]] = (),
) -> pl.DataFrame:
    """A row of `variables` with no scorer serves a night that nobody staged.

    `automatic` has our own quality codes, and `refused` the night and name of each invalid one.
    """
    if automatic is not None:
        form = complete_form(form, automatic, refused)
    original = variables.filter(pl.col("scoring") == "original").drop("scoring")
    dataset = (
        nights.select(name for name in nights.columns if name in DATASET.schema)
        .join(
            original.rename({"scorer": "primary_scorer"}),
            on=("night_id", "primary_scorer"),
            how="left",
            nulls_equal=True,
        )
        .join(form, on="night_id", how="left")
        .join(covariates, on="night_id", how="left")
        .with_columns(orp_table_good=pl.lit(orp_table_good, pl.Boolean))
    )
    return with_inclusion(with_named_filters(DATASET.conform(dataset)), filters)
