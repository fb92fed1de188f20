"""A processed cohort as training data: each night's labels, leads and part in the split."""

from collections import Counter as Tally
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from cohort.derive.scorers import CONSENSUS
from cohort.errors import CohortError, InputError, did_you_mean
from cohort.kernels.eeg import EPOCH_S
from cohort.pipeline.neural_stager import recording_digest
from cohort.pipeline.neural_stager_night import StagerNight, Surveys, choose_leads, survey_night
from cohort.pipeline.progress import Counter, OnProgress
from cohort.pipeline.settings import Settings
from cohort.pipeline.staging_inputs import find_staging_inputs
from cohort.profiles.montage import assign_roles
from cohort.profiles.profile import Profile, load_profile
from cohort.section import validate
from cohort.staging.architectures import STAGES, Input, members_of
from cohort.staging.card import HjorthReference
from cohort.staging.channel_choice import fit_reference
from cohort.staging.encoding import usable_segments
from cohort.staging.sampling import Part, split_subjects
from cohort.staging.training import UNLABELLED
from cohort.staging.training_settings import TrainingSettings
from cohort.store.output import Output
from cohort.store.reader import Reader
from cohort.store.signals import SignalStore
from cohort.store.stem import file_stem
from cohort.store.tables import published_tables

# The settings of the run that decide what a stager reads.
_READING_SECTIONS = ("channels", "eeg", "artifacts")
_CHOSEN_BY_HJORTH: tuple[Input, ...] = ("central", "occipital")


@dataclass(frozen=True)
class LabelledNight:
    night_id: str
    subject_id: str
    scorer: str
    digest: str
    # For each whole epoch of the recording: an index into STAGES, or UNLABELLED.
    labels: np.ndarray
    surveys: Surveys
    signals: StagerNight

    @property
    def usable_labels(self) -> np.ndarray:
        """The labels of the epochs in which every input is live."""
        return self.labels[usable_segments(self.signals.usable, EPOCH_S) & (self.labels >= 0)]


@dataclass(frozen=True)
class TrainingCohort:
    parts: dict[Part, list[LabelledNight]]
    # By night, why it cannot be used.
    skipped: dict[str, str]
    hjorth: dict[Input, HjorthReference]
    profile: str
    synthetic: bool


def read_cohort(out: Path, settings: TrainingSettings, on_progress: OnProgress) -> TrainingCohort:
    """Reads every store once, and keeps a few kilobytes of each."""
    source = _Source(out, settings)
    nights, skipped = [], {}
    counter = Counter("Nights", len(source.rows), on_progress)
    for row in source.rows:
        night = source.read(row)
        if isinstance(night, str):
            skipped[row["night_id"]] = night
        else:
            nights.append(night)
        counter.advance()
    _refuse_copies(nights)
    try:
        split = split_subjects((night.subject_id for night in nights), settings)
    except CohortError as error:
        raise CohortError(f"{error}{_commonest_reason(skipped)}") from None
    hjorth = _fit_hjorth([night for night in nights if split[night.subject_id] == "training"])
    parts: dict[Part, list[LabelledNight]] = {part: [] for part in dict.fromkeys(split.values())}
    for night in nights:
        chosen = replace(
            night, signals=choose_leads(night.signals.store_path, night.surveys, hjorth)
        )
        parts[split[night.subject_id]].append(chosen)
    _refuse_unlearnable(parts)
    return TrainingCohort(parts, skipped, hjorth, source.profile.name, source.synthetic)


def _refuse_copies(nights: list[LabelledNight]) -> None:
    """A copy under another name could be held out from a network that had learned it."""
    first_by_digest: dict[str, LabelledNight] = {}
    for night in nights:
        first = first_by_digest.setdefault(night.digest, night)
        if first.subject_id != night.subject_id:
            raise CohortError(
                f"The nights '{first.night_id}' and '{night.night_id}' are the same recording, "
                "under different subjects. Remove one, or give both one subject_id."
            )


class _Source:
    """The output of a run, read with the profile and settings of that run."""

    def __init__(self, out: Path, settings: TrainingSettings) -> None:
        self._output, self._settings = Output(out.resolve()), settings
        record = self._output.read_record()
        if not record.get("finished"):
            raise CohortError(f"The run in {out} has not finished. Let it, or run it again.")
        sections = {name: record["settings"][name] for name in _READING_SECTIONS}
        self._reading = validate(Settings, sections, source=str(self._output.record))
        self.profile: Profile = load_profile(record["layout"])
        results = Reader(Output(out.resolve()))
        self.rows = _nights_with_scorers(results, settings).to_dicts()
        self.synthetic = bool(record["synthetic"]) or any(row["synthetic"] for row in self.rows)
        teacher = record.get("stagers", {}).get(settings.scorer, {})
        self.synthetic |= bool(teacher.get("synthetic"))
        self._models = _model_names(results, published_tables(self._output))

    def read(self, row: dict[str, Any]) -> LabelledNight | str:
        path = self._output.store(file_stem(row["night_id"]))
        if reason := next(self._objections(row, path), None):
            return reason
        try:
            store = SignalStore(path)
            surveys = self._survey(store)
        except InputError as error:
            return str(error)
        if isinstance(surveys, str):
            return surveys
        signals = choose_leads(path, surveys, {})
        labels = _labels(row, n_epochs=usable_segments(signals.usable, EPOCH_S).size)
        identity = (row["night_id"], row["subject_id"], row["scorer"], recording_digest(store))
        night = LabelledNight(*identity, labels, surveys, signals)
        return night if night.usable_labels.size else "No staged epoch has every input live."

    def _objections(self, row: dict[str, Any], store_path: Path) -> Iterator[str]:
        if row["status"] != "ok":
            yield "It failed in the run."
        if self._settings.only_included and not row["included"]:
            yield "It does not pass the run's filters."
        if row["scorer"] is None:
            yield f"It has no stages from {self._settings.scorer or 'a person'}."
        if row["scorer"] in self._models and not self._settings.scorer:
            yield (
                f"Its stages are from the model {row['scorer']}, not from a person. To name whose "
                "to learn from, --set scorer=NAME."
            )
        if row["slewake"]:
            yield "It is scored as sleep and wake only."
        if not store_path.exists():
            yield "It has no signals."

    def _survey(self, store: SignalStore) -> Surveys | str:
        reading, settings = self._reading, self._settings
        montage = assign_roles(store.recording.signals, self.profile, reading.channels)
        inputs = find_staging_inputs(montage, self.profile, reading)
        encodings = {each.encoding for each in members_of(settings.model).values()}
        return survey_night(store, inputs, settings.inputs, encodings, reading.artifacts)


def _nights_with_scorers(results: Reader, settings: TrainingSettings) -> pl.DataFrame:
    """A row a night, with the scorer to learn from and that scorer's epochs and stages."""
    staged = results.table("stages").drop_nulls("stage")
    pairs = staged.select("night_id", "scorer").unique().collect()
    if settings.scorer and settings.scorer not in pairs["scorer"]:
        hint = did_you_mean(settings.scorer, pairs["scorer"].unique())
        raise CohortError(f"Nobody called '{settings.scorer}' staged a night.{hint}")
    with_consensus = pairs.filter(scorer=CONSENSUS)["night_id"].to_list()
    default = pl.when(pl.col("night_id").is_in(with_consensus)).then(pl.lit(CONSENSUS))
    wanted = pl.lit(settings.scorer) if settings.scorer else default.otherwise("primary_scorer")
    columns = ("night_id", "subject_id", "status", "included", "slewake", "synthetic")
    nights = results.table("dataset").select(*columns, scorer=wanted)
    code = pl.col("stage").replace_strict(STAGES, range(len(STAGES)), return_dtype=pl.Int8)
    labels = (
        staged.join(nights, on=["night_id", "scorer"], how="semi")
        .group_by("night_id", "scorer")
        .agg("epoch", code)
    )
    return nights.drop("scorer").join(labels, on="night_id", how="left").sort("night_id").collect()


def _model_names(results: Reader, tables: Collection[str]) -> set[str]:
    if "hypnodensity" not in tables:
        return set()
    return set(results.table("hypnodensity").select("model").unique().collect()["model"])


def _labels(row: dict[str, Any], n_epochs: int) -> np.ndarray:
    epochs, codes = np.array(row["epoch"]), np.array(row["stage"])
    is_recorded = (epochs >= 0) & (epochs < n_epochs)
    labels = np.full(n_epochs, UNLABELLED, np.int8)
    labels[epochs[is_recorded]] = codes[is_recorded]
    return labels


def _fit_hjorth(nights: list[LabelledNight]) -> dict[Input, HjorthReference]:
    references = {}
    for name in _CHOSEN_BY_HJORTH:
        vectors = [lead.hjorth for night in nights for lead in night.surveys.get(name, [])]
        if vectors and (reference := fit_reference(np.concatenate(vectors))):
            references[name] = reference
    return references


def _refuse_unlearnable(parts: dict[Part, list[LabelledNight]]) -> None:
    for part, nights in parts.items():
        codes = np.unique(np.concatenate([night.usable_labels for night in nights]))
        if not codes.size:
            raise CohortError(f"The {part} subjects have no usable epoch. Try another seed.")
        if part == "training" and codes.size == 1:
            raise CohortError(
                f"Every epoch of the training subjects is {STAGES[codes[0]]}, so there is nothing "
                "to learn. Add nights that have other stages."
            )


def _commonest_reason(skipped: dict[str, str]) -> str:
    if not skipped:
        return ""
    reason = Tally(skipped.values()).most_common(1)[0][0]
    example = next(night_id for night_id, each in skipped.items() if each == reason)
    advice = " To do without a signal, --set inputs=central, say." if "role" in reason else ""
    return f" Nights skipped: {len(skipped)}, such as {example}: {reason}{advice}"
