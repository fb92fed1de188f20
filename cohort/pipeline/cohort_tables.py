"""The tables that describe the cohort, from the finished dataset."""

import polars as pl

from cohort.findings import Finding
from cohort.pipeline.plan import Plan
from cohort.schema.cohort_tables import COHORT_TABLES
from cohort.schema.columns import Table
from cohort.schema.questionnaires import QUESTIONNAIRES


def cohort_tables(
    plan: Plan, dataset: pl.DataFrame
) -> tuple[list[tuple[Table, pl.DataFrame]], list[Finding]]:
    return [(table, table.empty()) for table in (QUESTIONNAIRES, *COHORT_TABLES)], []
