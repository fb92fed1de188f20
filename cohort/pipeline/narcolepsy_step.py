"""The features of each batch's hypnodensities, then a saved model's score for each night."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from cohort.errors import CohortError, did_you_mean
from cohort.findings import Finding, listing
from cohort.schema.columns import Table
from cohort.schema.narcolepsy import HYPNODENSITY_FEATURES, NARCOLEPSY_SCORES
from cohort.staging.features.names import NAMES
from cohort.staging.features.nights import split_nights
from cohort.staging.features.sets import features_of
from cohort.staging.narcolepsy.classifier import NarcolepsyModel
from cohort.staging.narcolepsy.flags import HOW_TO_WRITE, read_flags
from cohort.staging.narcolepsy.settings import NarcolepsySettings, StagerIdentity
from cohort.store.checkpoints import Step
from cohort.store.narcolepsy_model import load_model

_SCORED = {
    "night_id": pl.String,
    "score": pl.Float64,
    "distance": pl.Float64,
    "n_undefined": pl.Int32,
    "in_training": pl.Boolean,
}


class Narcolepsy:
    def __init__(self, settings: NarcolepsySettings, stagers: Mapping[str, StagerIdentity]) -> None:
        self._settings, self._stagers = settings, stagers
        self._model = None if settings.model is None else load_model(Path(settings.model))
        self._stager = self._model and _stager_for(self._model, settings, stagers)
        if self._model and self._stager and stagers[self._stager].synthetic:
            self._model = replace(self._model, synthetic=True)
        self._scored: list[dict[str, Any]] = []
        # Why each night that has features has no score.
        self._refusals: dict[str, Finding] = {}

    def features(self, hypnodensity: pl.DataFrame) -> tuple[pl.DataFrame, list[Finding]]:
        frames = [HYPNODENSITY_FEATURES.empty()]
        if not self._settings.features or hypnodensity.is_empty():
            return frames[0], []
        nights, findings = split_nights(hypnodensity)
        for (night_id, stager), night in nights.items():
            identity = self._stagers.get(stager)
            for feature_set in dict.fromkeys(self._settings.features):
                values = features_of(night, feature_set)
                rows = {
                    "night_id": night_id,
                    "model": stager,
                    "feature_set": feature_set,
                    "position": np.arange(len(values)),
                    "feature": NAMES[feature_set],
                    "value": values,
                    "segment_s": night.segment_s,
                    "model_synthetic": identity and identity.synthetic,
                }
                frames.append(pl.DataFrame(rows, HYPNODENSITY_FEATURES.schema, nan_to_null=True))
                if np.isnan(values).any():
                    findings.append(_undefined(frames[-1]))
                if self._model and (stager, feature_set) == (self._stager, self._model.feature_set):
                    self._score(self._model, night_id, values, night.segment_s)
        return pl.concat(frames), findings

    def to_step(self) -> Step:
        return Step("", {"scored": pl.DataFrame(self._scored, _SCORED)}, [*self._refusals.values()])

    def merge(self, step: Step) -> None:
        """Add the scores of other nights, from `to_step`."""
        self._scored += step.tables["scored"].to_dicts()
        self._refusals |= {str(finding.night_id): finding for finding in step.findings}

    def tables(
        self, dataset: pl.DataFrame
    ) -> tuple[list[tuple[Table, pl.DataFrame]], list[Finding]]:
        model = self._model
        if model is None:
            return [(NARCOLEPSY_SCORES, NARCOLEPSY_SCORES.empty())], []
        hla, findings = _hla_types(dataset, self._settings)
        rows = dataset.select("night_id").join(
            pl.DataFrame(self._scored, _SCORED), on="night_id", how="left", maintain_order="left"
        )
        flags = {"hla": hla, **model.thresholds.results(rows["score"].to_numpy(), hla)}
        rows = rows.with_columns(
            *(pl.Series(name, values, nan_to_null=True) for name, values in flags.items()),
            model=pl.lit(self._stager),
            model_synthetic=model.synthetic,
            notice=pl.lit(model.notice),
        )
        rows = NARCOLEPSY_SCORES.conform(rows)
        unscored = rows.filter(pl.col("score").is_null())["night_id"]
        findings += [self._refusals.get(each) or self._no_features(each) for each in unscored]
        return [(NARCOLEPSY_SCORES, rows)], [*_cautions(model, rows), *findings]

    def _score(
        self, model: NarcolepsyModel, night_id: str, values: np.ndarray, segment_s: float
    ) -> None:
        if segment_s != model.segment_s:
            reason = f"its segments are {segment_s:g} s, and the model's were {model.segment_s:g} s"
            self._refusals[night_id] = _no_score("narcolepsy_other_segments", reason, night_id)
            return
        scores = model.scorer.score(values[None])
        own = {name: getattr(scores, name).item() for name in _SCORED if name != "night_id"}
        self._scored.append({"night_id": night_id, **own})
        if np.isnan(own["score"]):
            reason = (
                f"it is unlike the nights that the model was trained on (distance "
                f"{own['distance']:.2f}, with {own['n_undefined']} of its features undefined)"
            )
            self._refusals[night_id] = _no_score("narcolepsy_unfamiliar", reason, night_id)

    def _no_features(self, night_id: str) -> Finding:
        reason = f"it has no features from '{self._stager}'"
        return _no_score("narcolepsy_no_features", reason, night_id)


def check_narcolepsy(settings: NarcolepsySettings, dataset_columns: Collection[str]) -> None:
    name = settings.hla_column
    if name is not None and name not in dataset_columns:
        raise CohortError(
            f"narcolepsy.hla_column names '{name}', which is not a column of the covariates."
            f"{did_you_mean(name, dataset_columns)}"
        )


def _stager_for(
    model: NarcolepsyModel, settings: NarcolepsySettings, stagers: Mapping[str, StagerIdentity]
) -> str:
    if model.feature_set not in settings.features:
        raise CohortError(
            f"{settings.model} was trained on the feature set '{model.feature_set}', which this "
            f"job does not derive. Add --set narcolepsy.features={model.feature_set}."
        )
    same = [name for name, each in stagers.items() if each.stamp == model.stager.stamp]
    if same:
        return model.stager_name if model.stager_name in same else min(same)
    found = listing([f"'{name}' ({each.stamp})" for name, each in stagers.items()]) or "none"
    raise CohortError(
        f"{settings.model} was trained on the stager '{model.stager_name}' ({model.stager.stamp}), "
        f"and this job has {found}. Features from another stager, or from another version or "
        "settings of it, are not comparable. Stage with the same one, or train a model on this one."
    )


def _hla_types(
    dataset: pl.DataFrame, settings: NarcolepsySettings
) -> tuple[np.ndarray, list[Finding]]:
    if settings.hla_column is None:
        return np.full(len(dataset), np.nan), []
    check_narcolepsy(settings, dataset.columns)
    hla, unread = read_flags(dataset.get_column(settings.hla_column))
    if not unread:
        return hla, []
    # In a column of 1 and 2, the 1 cannot be trusted either.
    message = (
        f"'{settings.hla_column}' holds {listing(unread, 5)}, so no HLA type was taken from it. "
        f"{HOW_TO_WRITE}"
    )
    return np.full(len(dataset), np.nan), [Finding("warning", "hla_unreadable", message)]


def _undefined(rows: pl.DataFrame) -> Finding:
    night_id, stager, feature_set = rows.select("night_id", "model", "feature_set").row(0)
    names = rows.filter(pl.col("value").is_null())["feature"].to_list()
    message = (
        f"Of the set '{feature_set}' from '{stager}', these are null, as a stage never shows or a "
        f"probability is exactly 0 or 1: {listing(names, 3)}."
    )
    return Finding("info", "features_undefined", message, night_id)


def _no_score(code: str, reason: str, night_id: str) -> Finding:
    return Finding("warning", code, f"The night has no narcolepsy score, as {reason}.", night_id)


def _cautions(model: NarcolepsyModel, rows: pl.DataFrame) -> list[Finding]:
    message = f"The narcolepsy scores: {model.notice}"
    findings = [
        Finding("warning", "narcolepsy_model_synthetic", message)
        if model.synthetic
        else Finding("info", "narcolepsy_research_only", message)
    ]
    if n_seen := rows["in_training"].sum():
        message = (
            f"The narcolepsy model was trained on {n_seen} of these nights, so their scores "
            "flatter it. Take theirs from held_out.csv, beside the model."
        )
        findings.append(Finding("warning", "narcolepsy_in_training", message))
    return findings
