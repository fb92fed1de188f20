"""Train a narcolepsy model on a finished run, and write it with its held-out results."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from cohort.derive.scorers import model_scorer
from cohort.errors import CohortError
from cohort.findings import Finding, listing
from cohort.pipeline.progress import Counter, OnProgress
from cohort.pipeline.train_narcolepsy_input import Labels, choose_stager, read_features, read_labels
from cohort.staging.features.names import NAMES
from cohort.staging.narcolepsy import evaluation, fitting
from cohort.staging.narcolepsy.classifier import NarcolepsyModel
from cohort.staging.narcolepsy.roc_figure import roc_svg
from cohort.staging.narcolepsy.settings import TrainingSettings
from cohort.store.atomic import publishing
from cohort.store.narcolepsy_model import MODEL_FILE, is_model, save_model
from cohort.store.output import Output
from cohort.store.reader import Reader
from cohort.version import VERSION

_FIGURE = "roc.svg"
_FILES = {MODEL_FILE, _FIGURE, "performance.csv", "roc.csv", "selection.csv", "held_out.csv"}


@dataclass(frozen=True)
class Trained:
    folder: Path
    model: NarcolepsyModel
    # How many nights, cases and controls.
    counts: dict[str, int]
    performance: pl.DataFrame
    findings: list[Finding]


def train_narcolepsy(
    out: Path,
    labels: Labels,
    settings: TrainingSettings,
    *,
    stager: str | None = None,
    folder: Path | None = None,
    on_progress: OnProgress = lambda progress: None,
) -> Trained:
    results = Reader(Output(out.resolve()))
    record = results.record
    folder = (folder or out / "models" / "narcolepsy").resolve()
    _require_ours(folder)
    stager, identity = choose_stager(record, stager)
    if stager == model_scorer("imported"):
        raise CohortError(
            "These hypnodensities do not name their stager, so a saved model could not tell it "
            "from another. Call the files NIGHT.NAME.hypnodensity.csv, and run the job again."
        )
    nights, findings = read_labels(results, record, labels)
    night_ids = nights["night_id"].to_list()
    features = read_features(results, night_ids, stager, settings.feature_set, on_progress)
    nights = nights.filter(pl.col("night_id").is_in(list(features.by_night)))
    sample = _sample(nights, features.by_night)
    fitting.require_enough(sample.is_case, sample.subjects, settings.folds)
    _require_no_copies(nights, sample)
    findings += _seen_by_stager(results, nights)

    counter = Counter("Fits", settings.folds + 1, on_progress)
    held_out = _held_out(nights, fitting.cross_validate(sample, settings, counter.advance))
    fit = fitting.fit(sample, settings)
    counter.advance()
    model = NarcolepsyModel(
        fit.scorer,
        fit.thresholds,
        settings.feature_set,
        features.segment_s,
        stager,
        identity,
        synthetic=bool(record.get("synthetic")) or identity.synthetic,
    )
    subgroups = [
        (name, nights[f"subgroup_{index}"].to_numpy())
        for index, name in enumerate(labels.subgroups)
    ]
    tables = {
        "performance": evaluation.performance(held_out, subgroups),
        "roc": evaluation.roc_curves(held_out, subgroups),
        "selection": _selection(fit, settings),
        "held_out": held_out,
    }
    n_cases, n_controls = fitting.count_people(sample.is_case, sample.subjects)
    counts = {"n_nights": len(nights), "n_cases": n_cases, "n_controls": n_controls}
    card = {"cohort": VERSION, "label": labels.label, **counts, "settings": settings.model_dump()}
    _write(folder, model, tables, card)
    findings += [*features.findings, *_cautions(model, held_out, tables["performance"], labels)]
    return Trained(folder, model, counts, tables["performance"], findings)


def _sample(nights: pl.DataFrame, by_night: dict[str, np.ndarray]) -> fitting.Sample:
    return fitting.Sample(
        np.array([by_night[each] for each in nights["night_id"]]),
        nights["label"].to_numpy(),
        nights["subject_id"].rank("dense").to_numpy(),
        nights["hla"].cast(pl.Float64).to_numpy(),
    )


def _require_no_copies(nights: pl.DataFrame, sample: fitting.Sample) -> None:
    """A copy under another name would be tested by a model that had seen it."""
    first_rows: dict[bytes, int] = {}
    for row, features in enumerate(sample.features):
        first = first_rows.setdefault(features.tobytes(), row)
        if sample.subjects[first] != sample.subjects[row]:
            raise CohortError(
                f"The nights '{nights['night_id'][first]}' and '{nights['night_id'][row]}' have "
                "the same hypnodensity, and different subjects. Leave one's label blank."
            )


def _seen_by_stager(results: Reader, nights: pl.DataFrame) -> list[Finding]:
    """A stager is surer of the nights that it learned from, and the classifier can learn that."""
    seen = results.table("findings").filter(code="staging_seen_in_training").collect()
    if n_seen := nights.join(seen, on="night_id", how="semi").height:
        message = (
            f"The stager was fitted on {n_seen} of these {nights.height} nights, which can inflate "
            "the held-out measures. Leave their labels blank."
        )
        return [Finding("warning", "staging_seen_in_training", message)]
    return []


def _held_out(nights: pl.DataFrame, held_out: fitting.HeldOut) -> pl.DataFrame:
    return nights.select("night_id", "subject_id", "label", "hla").with_columns(
        pl.Series("fold", held_out.fold),
        pl.Series("score", held_out.score, nan_to_null=True),
        *(
            pl.Series(rule, values, nan_to_null=True).cast(pl.Boolean)
            for rule, values in held_out.results.items()
        ),
    )


def _selection(fit: fitting.Fit, settings: TrainingSettings) -> pl.DataFrame:
    positions = np.arange(len(fit.frequencies))
    table = {
        "position": positions,
        "feature": NAMES[settings.feature_set],
        "frequency": fit.frequencies if settings.selection == "rfe" else None,
        "selected": np.isin(positions, fit.scorer.columns),
    }
    return pl.DataFrame(table).sort("selected", "frequency", descending=True, maintain_order=True)


def _cautions(
    model: NarcolepsyModel, held_out: pl.DataFrame, performance: pl.DataFrame, labels: Labels
) -> list[Finding]:
    messages = {}
    if unscored := held_out.filter(pl.col("score").is_null())["night_id"].to_list():
        messages["narcolepsy_unfamiliar"] = (
            f"Held out, {len(unscored)} nights were too unlike the rest to score, and count in no "
            f"measure: {listing(unscored, 5)}."
        )
    if labels.hla is not None and model.thresholds.hla is None:
        messages["no_hla_threshold"] = (
            "Too few cases or controls carry HLA-DQB1*06:02 to fit a threshold for carriers."
        )
    area = performance.filter(pl.col("subgroup").is_null(), measure="auc")
    if (area["ci_low"].item() or 0) <= 0.5:
        messages["narcolepsy_at_chance"] = "Held out, the model is not clearly better than chance."
    return [Finding("warning", code, message) for code, message in messages.items()]


def _require_ours(folder: Path) -> None:
    """The folder is replaced whole, so that no result lies beside another model."""
    if not folder.exists():
        return
    if folder.is_dir():
        names = {path.name for path in folder.iterdir()} - {".DS_Store"}
        if folder != Path.cwd() and (not names or (names <= _FILES and is_model(folder))):
            return
    raise CohortError(
        f"{folder} would be replaced, and is in use for more than an earlier narcolepsy model. "
        "Give -o a new folder."
    )


def _write(
    folder: Path, model: NarcolepsyModel, tables: dict[str, pl.DataFrame], card: dict[str, Any]
) -> None:
    overall = tables["performance"].filter(pl.col("subgroup").is_null()).drop("subgroup")
    _require_ours(folder)
    with publishing(folder) as partial:
        partial.mkdir()
        save_model(partial / MODEL_FILE, model, card | {"held_out": overall.to_dicts()})
        (partial / _FIGURE).write_text(roc_svg(tables["roc"], model.notice), encoding="utf-8")
        for name, table in tables.items():
            marked = table.with_columns(synthetic=model.synthetic, notice=pl.lit(model.notice))
            marked.write_csv(partial / f"{name}.csv")
