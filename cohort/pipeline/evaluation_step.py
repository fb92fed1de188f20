"""How good each staging model is: counted a batch at a time, and analysed at the end."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import polars as pl

from cohort.derive.model_accuracy import ModelAccuracy, Prediction
from cohort.derive.model_comparisons import Row, anova_rows, group_rows
from cohort.derive.model_factors import factor_rows
from cohort.derive.model_groups import groupings
from cohort.derive.scorers import is_model
from cohort.derive.stage_agreement import coded_hypnograms
from cohort.findings import Finding
from cohort.pipeline.batch import Batch
from cohort.pipeline.results import Night
from cohort.pipeline.settings import Settings
from cohort.pipeline.staging_step import STAGING, by_epoch
from cohort.schema import evaluation
from cohort.schema.columns import Table
from cohort.schema.staging import PROBABILITIES, VARIANCES
from cohort.staging.architectures import ENSEMBLES


class Evaluation:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._counts = ModelAccuracy(settings.agreement)
        self.tallies = self._counts.tallies
        self._synthetic: dict[str, bool | None] = {}

    def add(self, batch: Batch) -> None:
        coded = coded_hypnograms(batch.hypnograms.filter(scoring="original"))
        by_night = batch.hypnodensity.partition_by("night_id", as_dict=True)
        for night in batch.nights:
            if (night.night_id,) not in by_night:
                continue
            # Where all sleep is written as N2, the scorer is no judge of a model's stages.
            scorers = {} if night.sleep_wake_only else coded.get((night.night_id, "original"), {})
            references = {name: codes for name, codes in scorers.items() if not is_model(name)}
            predictions = [*_of_models(by_night[night.night_id,]), *_of_members(night)]
            self._counts.add(night.night_id, predictions, references, night.best_scorer)

    def tables(
        self, dataset: pl.DataFrame, nights: Sequence[Night]
    ) -> tuple[list[tuple[Table, pl.DataFrame]], list[Finding]]:
        for night in nights:
            for name, model in night.models.items():
                self._synthetic[name] = self._synthetic.get(name) or model["synthetic"]
        if not self._synthetic:
            return [], []
        counts, settings = self._counts, self._settings
        subject = pl.coalesce("subject_id", "night_id")
        subjects = dict(dataset.select("night_id", subject).rows())
        confusions = counts.confusions()
        groups, findings = groupings(dataset, settings.evaluation) if confusions else ([], [])
        codes = (finding.code for night in nights for finding in night.findings)
        if n_seen := sum(code == "staging_seen_in_training" for code in codes):
            message = (
                f"The model was fitted on {n_seen} of these nights, which "
                "flatters its pooled accuracy and the analyses of it. Judge it on other nights."
            )
            findings.append(Finding("warning", "evaluation_includes_training", message))
        whole = {model: own for (model, member), own in confusions.items() if not member}
        by_model = (
            (table, [row | {"model": m} for m in whole for row in rows(whole[m], groups, subjects)])
            for table, rows in (
                (evaluation.MODEL_ANOVA, anova_rows),
                (evaluation.MODEL_GROUPS, group_rows),
            )
        )
        effects = factor_rows(confusions, groups, subjects, settings.agreement)
        parts: list[tuple[Table, Iterable[pl.DataFrame]]] = [
            (evaluation.MODEL_ACCURACY, counts.accuracy(subjects)),
            (evaluation.MODEL_VARIANCE, counts.variance()),
            (evaluation.MODEL_CORRELATION, counts.correlation()),
            (evaluation.MODEL_FACTORS, _frames(evaluation.MODEL_FACTORS, effects)),
            *((table, _frames(table, rows)) for table, rows in by_model),
        ]
        return [(table, self._marked(table, frames)) for table, frames in parts], findings

    def _marked(self, table: Table, frames: Iterable[pl.DataFrame]) -> pl.DataFrame:
        """A row of several models is synthetic if any of them is."""

        def of(column: str) -> pl.Expr:
            return pl.col(column).replace_strict(
                self._synthetic, default=None, return_dtype=pl.Boolean
            )

        synthetic = of("model")
        if table is evaluation.MODEL_CORRELATION:
            synthetic |= of("other_model")
        elif table is evaluation.MODEL_FACTORS:
            of_any = pl.lit(any(self._synthetic.values()) or None, pl.Boolean)
            synthetic = pl.when(pl.col("model").is_null()).then(of_any).otherwise(synthetic)
        rows = pl.concat([table.empty(), *frames], how="diagonal_relaxed")
        return rows.with_columns(model_synthetic=synthetic)


def _frames(table: Table, rows: Iterable[Row]) -> list[pl.DataFrame]:
    return [pl.DataFrame(list(rows), table.schema)]


def _of_models(hypnodensity: pl.DataFrame) -> Iterator[Prediction]:
    for (model,), segments in hypnodensity.partition_by("model", as_dict=True).items():
        is_ensemble = segments[VARIANCES[0]].is_not_null().any()
        variance = by_epoch(segments, VARIANCES).mean(axis=1) if is_ensemble else None
        yield Prediction((str(model), None), by_epoch(segments, PROBABILITIES), variance)


def _of_members(night: Night) -> Iterator[Prediction]:
    """An ensemble's networks, and each of Table 8's smaller ensembles that they make up."""
    rows = night.table(STAGING, "members")
    if rows is None:
        return
    members = {
        str(name): own.select(PROBABILITIES).to_numpy().astype(np.float64)
        for (name,), own in rows.partition_by("member", as_dict=True).items()
    }
    ensembles = {
        name: np.mean([members[each] for each in names], axis=0)
        for name, names in ENSEMBLES.items()
        if set(names) < set(members)
    }
    for name, probabilities in (members | ensembles).items():
        yield Prediction((rows["model"][0], name), probabilities)
