"""The table that an epidemiologist takes away: one row a night."""

import polars as pl

from cohort.derive.filters import FilterSettings, with_inclusion
from cohort.schema import DATASET


def assemble_dataset(
    nights: pl.DataFrame,
    variables: pl.DataFrame,
    form: pl.DataFrame,
    covariates: pl.DataFrame,
    orp_table_good: bool | None,
    filters: FilterSettings,
) -> pl.DataFrame:
    """A row of `variables` with no scorer serves a night that nobody staged."""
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
    return with_inclusion(DATASET.conform(dataset), filters)
