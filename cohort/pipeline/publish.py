"""The last cohort step: from the joined parts to the published tables.

It holds a few rows a night, and no epoch or event.
"""

from collections.abc import Iterator, Sequence
from dataclasses import asdict

import polars as pl

from cohort import schema
from cohort.derive.agreement import merge_frames
from cohort.derive.attrition import attrition
from cohort.derive.cautions import polarity_findings
from cohort.derive.dataset import assemble_dataset, dataset_variables
from cohort.derive.filters import blank_sleep_wake_only
from cohort.findings import Finding
from cohort.pipeline import joins
from cohort.pipeline.actigraphy.running import Subjects
from cohort.pipeline.actigraphy.tables import Joined, publish_actigraphy
from cohort.pipeline.agreement_step import Agreement
from cohort.pipeline.cohort_tables import cohort_tables
from cohort.pipeline.evaluation_step import Evaluation
from cohort.pipeline.joins_step import JoinedParts
from cohort.pipeline.narcolepsy_step import Narcolepsy
from cohort.pipeline.orp_step import orp_findings
from cohort.pipeline.plan import Plan
from cohort.pipeline.reliability_step import Reliability
from cohort.pipeline.results import Night, night_rows
from cohort.schema.agreement import AGREEMENT
from cohort.schema.columns import Table
from cohort.schema.reliability import STAGING_ANALYSES
from cohort.store.orp_model import OrpModel
from cohort.store.parts import SavedPart, clear_parts
from cohort.store.tables import TableWriter, writing_tables


def publish(
    plan: Plan,
    nights: Sequence[Night],
    orp: OrpModel | None,
    joined: JoinedParts,
    failures: Sequence[Finding],
    subjects: Subjects,
) -> None:
    parts = [*joined.of_nights, *joined.of_subjects]
    with writing_tables(plan.output.tables) as writer:
        actigraphy = publish_actigraphy(plan, subjects, nights, joined.of_subjects, writer)
        _Publisher(plan, nights, orp, joined.of_nights, writer).write(failures, actigraphy)
        # Last, as a table's pooled rows have no night, and so come first.
        for part in parts:
            for name, path in part.files.items():
                writer.adopt(schema.TABLES[name], path)
    clear_parts(plan.output.parts, keep={part.summary.path.parent for part in parts})


class _Publisher:
    def __init__(
        self,
        plan: Plan,
        nights: Sequence[Night],
        orp: OrpModel | None,
        parts: Sequence[SavedPart],
        writer: TableWriter,
    ) -> None:
        self._plan, self._nights, self._orp, self._writer = plan, nights, orp, writer
        self._summaries = [part.summary for part in parts]
        self._night_rows = pl.DataFrame(night_rows(plan, nights), schema.NIGHTS.schema)

    def write(self, failures: Sequence[Finding], actigraphy: Joined) -> None:
        plan = self._plan
        self._write_agreement()
        variables = pl.concat([schema.VARIABLES.empty(), *self._written_variables()])
        dataset = self._dataset(variables, actigraphy)
        self._write_reliability(variables, dataset)
        summaries, about_summaries = cohort_tables(plan, dataset, actigraphy.by_person)
        of_models, about_models = self._model_tables(dataset)
        findings = [
            *plan.findings,
            *failures,
            *orp_findings(plan, self._nights, self._orp),
            *(finding for night in self._nights for finding in night.findings),
            *(finding for each in self._summaries for finding in each.step_findings(joins.ROWS)),
            *(polarity_findings(pl.concat(self._rows("polarity"))) if self._summaries else ()),
            *about_summaries,
            *actigraphy.findings,
            *about_models,
        ]
        self._append(
            (schema.NIGHTS, self._night_rows),
            (schema.DATASET, dataset),
            (schema.ATTRITION, attrition(dataset, plan.settings.filters)),
            (schema.FINDINGS, pl.DataFrame(map(asdict, findings), schema.FINDINGS.schema)),
            *summaries,
            *of_models,
        )

    def _append(self, *tables: tuple[Table, pl.DataFrame]) -> None:
        for table, frame in tables:
            self._writer.append(table, frame)

    def _rows(self, name: str) -> Iterator[pl.DataFrame]:
        return (summary.read_table(joins.ROWS, name) for summary in self._summaries)

    def _dataset(self, variables: pl.DataFrame, actigraphy: Joined) -> pl.DataFrame:
        plan, settings, nights = self._plan, self._plan.settings, self._night_rows
        return assemble_dataset(
            nights,
            dataset_variables(variables, nights, settings.events, settings.scoring.primary),
            plan.codes.form.join(actigraphy.by_night, on="night_id", maintain_order="left"),
            self._with_kernel_means(plan.codes.others),
            self._orp.good if self._orp else None,
            settings.filters,
            pl.concat(self._rows("codes")) if self._summaries else None,
            plan.codes.refused,
        )

    def _with_kernel_means(self, covariates: pl.DataFrame) -> pl.DataFrame:
        names = [column.name for kernel in self._plan.kernels for column in kernel.columns]
        if not names:
            return covariates
        empty = pl.DataFrame(schema={"night_id": pl.String, **dict.fromkeys(names, pl.Float64)})
        means = pl.concat([empty, *self._rows("kernels")])
        return covariates.join(means, on="night_id", how="left", maintain_order="left")

    def _write_agreement(self) -> None:
        agreement = Agreement(self._plan.settings.agreement)
        for summary in self._summaries:
            merge_frames(agreement.tallies, summary.read_step(joins.AGREEMENT).tables)
        self._append(*agreement.pooled_tables(self._night_rows))
        for rows in agreement.fair(self._rows("agreement")):
            self._append((AGREEMENT, rows))

    def _written_variables(self) -> Iterator[pl.DataFrame]:
        """A part at a time, as writing them all at once would copy them all."""
        for rows in self._rows("variables"):
            blanked = blank_sleep_wake_only(rows, self._plan.codes.form)
            self._append((schema.VARIABLES, blanked.drop_nulls("scorer")))
            yield blanked

    def _write_reliability(self, variables: pl.DataFrame, dataset: pl.DataFrame) -> None:
        # Where all sleep is written as N2, the stages say nothing of how a scorer stages.
        unstaged = dataset.filter(pl.col("slewake") == 1).select("night_id")

        def analyses() -> Iterator[pl.DataFrame]:
            for rows in self._rows("analyses"):
                yield rows.join(unstaged, on="night_id", how="anti", maintain_order="left")

        for rows in analyses():
            self._append((STAGING_ANALYSES, rows))
        reliability = Reliability(self._plan.settings.reliability)
        self._append(*reliability.tables(variables, dataset, analyses))

    def _model_tables(
        self, dataset: pl.DataFrame
    ) -> tuple[list[tuple[Table, pl.DataFrame]], list[Finding]]:
        settings = self._plan.settings
        evaluation = Evaluation(settings)
        narcolepsy = Narcolepsy(settings.narcolepsy, self._plan.stagers)
        for summary in self._summaries:
            merge_frames(evaluation.tallies, summary.read_step(joins.EVALUATION).tables)
            narcolepsy.merge(summary.read_step(joins.NARCOLEPSY))
        evaluated, about_models = evaluation.tables(dataset, self._nights)
        scores, about_scores = narcolepsy.tables(dataset)
        return [*evaluated, *scores], [*about_models, *about_scores]
