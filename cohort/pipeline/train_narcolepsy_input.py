"""What a narcolepsy model is trained on: a run's hypnodensities, and the user's labels."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from cohort.errors import CohortError, did_you_mean
from cohort.findings import Finding, listing
from cohort.formats.tables import TableSettings, normalise_name
from cohort.pipeline.covariates import join_covariates
from cohort.pipeline.discover import CovariateFile, NightFiles
from cohort.pipeline.progress import Counter, OnProgress
from cohort.profiles.profile import load_profile
from cohort.staging.features.names import FeatureSet
from cohort.staging.features.nights import split_nights
from cohort.staging.features.sets import features_of
from cohort.staging.narcolepsy.flags import strict_flags
from cohort.staging.narcolepsy.settings import StagerIdentity
from cohort.store.reader import Reader

_NIGHTS_PER_BATCH = 64


@dataclass(frozen=True)
class Labels:
    """The names of columns, in `dataset` or in `file`."""

    label: str
    file: Path | None = None
    hla: str | None = None
    # Each a column of yes or no, or COLUMN=VALUE.
    subgroups: Sequence[str] = ()
    only_included: bool = False


@dataclass(frozen=True)
class Features:
    by_night: dict[str, np.ndarray]
    segment_s: float
    findings: list[Finding]


def choose_stager(record: Mapping[str, Any], name: str | None) -> tuple[str, StagerIdentity]:
    stagers = record.get("stagers") or {}
    if not stagers:
        raise CohortError(
            "This run has no hypnodensity. Run it again with --set staging.model=yasa, or with a "
            "stager of your own."
        )
    if name is None and len(stagers) == 1:
        name = next(iter(stagers))
    if name is None or name not in stagers:
        raise CohortError(f"Give --stager one of this run's: {listing(sorted(stagers))}.")
    return name, StagerIdentity(stagers[name]["stamp"], stagers[name]["synthetic"])


def read_labels(
    results: Reader, record: Mapping[str, Any], labels: Labels
) -> tuple[pl.DataFrame, list[Finding]]:
    """For each labelled night its IDs, `label`, `hla`, and `subgroup_0` and so on."""
    dataset, findings = results.table("dataset").collect(), list[Finding]()
    if labels.file is not None:
        dataset, findings = _with_file(dataset, labels.file, record)
    label = strict_flags(dataset, _column(dataset, labels.label), "--label")
    hla = np.full(len(dataset), np.nan)
    if labels.hla is not None:
        hla = strict_flags(dataset, _column(dataset, labels.hla), "--hla")
    flags = {"label": label, "hla": hla}
    for index, subgroup in enumerate(labels.subgroups):
        flags[f"subgroup_{index}"] = _members(dataset, subgroup).astype(float)
    nights = dataset.select("night_id", "subject_id").with_columns(
        pl.Series(name, values, nan_to_null=True).cast(pl.Boolean) for name, values in flags.items()
    )
    if labels.only_included:
        nights = nights.filter(dataset["included"])
    if unlabelled := nights.filter(pl.col("label").is_null())["night_id"].to_list():
        message = f"Left out {len(unlabelled)} nights with no label: {listing(unlabelled, 5)}."
        findings.append(Finding("warning", "no_label", message))
    return nights.drop_nulls("label"), findings


def read_features(
    results: Reader,
    night_ids: Sequence[str],
    stager: str,
    feature_set: FeatureSet,
    on_progress: OnProgress,
) -> Features:
    """From the hypnodensities, so that any set can be tried without another run."""
    rows = results.table("hypnodensity").filter(model=stager)
    counter = Counter("Features", len(night_ids), on_progress)
    by_night, lengths_s, findings = {}, set(), []
    for first in range(0, len(night_ids), _NIGHTS_PER_BATCH):
        batch = night_ids[first : first + _NIGHTS_PER_BATCH]
        nights, _ = split_nights(rows.filter(pl.col("night_id").is_in(batch)).collect())
        for (night_id, _model), night in nights.items():
            by_night[night_id] = features_of(night, feature_set)
            lengths_s.add(night.segment_s)
        counter.advance(len(batch))
    if len(lengths_s) > 1:
        raise CohortError(
            f"'{stager}' has segments of {listing([f'{each:g} s' for each in sorted(lengths_s)])}, "
            "whose features are not comparable. Give every night the same length."
        )
    if lacking := [each for each in night_ids if each not in by_night]:
        message = (
            f"Left out {len(lacking)} nights with no usable hypnodensity from '{stager}': "
            f"{listing(lacking, 5)}."
        )
        findings.append(Finding("warning", "no_hypnodensity_features", message))
    return Features(by_night, min(lengths_s, default=0), findings)


def _with_file(
    dataset: pl.DataFrame, path: Path, record: Mapping[str, Any]
) -> tuple[pl.DataFrame, list[Finding]]:
    """Joined as the run joined its covariates. The file's columns replace the dataset's."""
    nights = [NightFiles(*row) for row in dataset.select("night_id", "subject_id", "visit").rows()]
    tables = TableSettings(**record.get("settings", {}).get("tables", {}))
    profile = load_profile(record.get("layout", "plain"))
    joined = join_covariates(nights, [CovariateFile(path)], profile, tables)
    subjects = pl.Series("subject_id", [each.subject_id for each in joined.nights], pl.String)
    # One line will list the nights that have no label.
    findings = [each for each in joined.findings if each.code != "night_without_covariates"]
    return dataset.with_columns(*joined.by_night, subjects), findings


def _column(dataset: pl.DataFrame, name: str) -> str:
    """A table's header is normalised when it is read, and the user may type either form."""
    return name if name in dataset.columns else normalise_name(name)


def _members(dataset: pl.DataFrame, subgroup: str) -> np.ndarray:
    name, equals, wanted = (part.strip() for part in subgroup.partition("="))
    name = _column(dataset, name)
    if not equals or name not in dataset.columns:
        return strict_flags(dataset, name, "--subgroup") == 1
    texts = dataset.get_column(name).cast(pl.String)
    members = texts.is_in([wanted, f"{wanted}.0"]).fill_null(False)
    if not members.any():
        hint = did_you_mean(wanted, texts.drop_nulls().unique().sort())
        raise CohortError(f"--subgroup: no night has '{wanted}' in '{name}'.{hint}")
    return members.to_numpy()
