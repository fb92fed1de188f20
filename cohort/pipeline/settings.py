"""A job's settings: defaults, then a TOML job file, then single overrides."""

import tomllib
from collections.abc import Iterable, Mapping
from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, PositiveFloat, field_validator

from cohort.derive.agreement import AgreementSettings
from cohort.derive.architecture import SleepSettings
from cohort.derive.filters import FilterSettings
from cohort.derive.linking import EventSettings
from cohort.derive.model_groups import EvaluationSettings
from cohort.derive.questionnaires import QuestionnaireSettings
from cohort.derive.reliability import ReliabilitySettings
from cohort.derive.scorers import YASA
from cohort.derive.summaries import SummarySettings
from cohort.errors import CohortError
from cohort.formats.tables import TableSettings
from cohort.formats.toml import read_toml
from cohort.formats.values import parse_flag
from cohort.kernels.actigraphy.settings import ActigraphySettings
from cohort.kernels.artifacts import ArtifactSettings
from cohort.kernels.band_power import BandPowerSettings
from cohort.kernels.breathing.settings import BreathingSettings
from cohort.kernels.delta import DeltaSettings
from cohort.kernels.k_complexes import KComplexSettings
from cohort.kernels.legs import LegSettings
from cohort.kernels.modification import ModificationSettings
from cohort.kernels.orp_check import OrpSettings
from cohort.kernels.oximetry import OximetrySettings
from cohort.kernels.signal_faults import QualitySettings
from cohort.kernels.spindles import SpindleSettings
from cohort.pipeline.kernel_files import KernelSettings
from cohort.pipeline.storage import StorageSettings
from cohort.pipeline.submit.settings import ClusterSettings
from cohort.pipeline.workers import WorkerSettings
from cohort.profiles.montage import ChannelSettings
from cohort.profiles.scoring_settings import ScoringSettings
from cohort.section import Section, dotted_names, validate
from cohort.staging.narcolepsy.settings import NarcolepsySettings


class EegSettings(Section):
    invert: bool | tuple[str, ...] | None = None
    """Turn every EEG upside down before measuring, or those with these labels. By default the
    profile decides: on for MESA."""
    trust_prefilter: bool = True
    """Believe a header that states a low-pass below 35 Hz, and leave null what needs more."""
    uv_per_unit: PositiveFloat | None = None
    """The gain of EEG whose unit is blank or unknown: how many microvolts one unit is."""

    @field_validator("invert", mode="before")
    @classmethod
    def _one_label(cls, value: Any) -> Any:
        return [value] if isinstance(value, str) and parse_flag(value) is None else value


class StagingSettings(Section):
    model: str | None = Field(None, min_length=1)
    """Stage sleep automatically: `yasa`, or the path of a model from `cohort train stager`."""
    only_unscored: bool = False
    """Run that model only on nights that no person staged."""

    @field_validator("model", mode="before")
    @classmethod
    def _yasa_in_any_case(cls, value: Any) -> Any:
        return YASA if isinstance(value, str) and value.casefold() == YASA else value


class Settings(Section):
    format_version: Literal[1] = 1
    """The version of the job file's format."""
    profile: str | None = None
    """The cohort's layout: a name such as `mesa`, or a TOML file. By default it is recognised."""
    tables: TableSettings = TableSettings()
    channels: ChannelSettings = ChannelSettings()
    scoring: ScoringSettings = ScoringSettings()
    staging: StagingSettings = StagingSettings()
    eeg: EegSettings = EegSettings()
    artifacts: ArtifactSettings = ArtifactSettings()
    orp: OrpSettings = OrpSettings()
    spindles: SpindleSettings = SpindleSettings()
    k_complexes: KComplexSettings = KComplexSettings()
    delta: DeltaSettings = DeltaSettings()
    band_power: BandPowerSettings = BandPowerSettings()
    kernels: KernelSettings = KernelSettings()
    sleep: SleepSettings = SleepSettings()
    events: EventSettings = EventSettings()
    breathing: BreathingSettings = BreathingSettings()
    legs: LegSettings = LegSettings()
    oximetry: OximetrySettings = OximetrySettings()
    actigraphy: ActigraphySettings = ActigraphySettings()
    questionnaires: QuestionnaireSettings = QuestionnaireSettings()
    summaries: SummarySettings = SummarySettings()
    quality: QualitySettings = QualitySettings()
    modification: ModificationSettings = ModificationSettings()
    agreement: AgreementSettings = AgreementSettings()
    reliability: ReliabilitySettings = ReliabilitySettings()
    evaluation: EvaluationSettings = EvaluationSettings()
    narcolepsy: NarcolepsySettings = NarcolepsySettings()
    filters: FilterSettings = FilterSettings()
    storage: StorageSettings = StorageSettings()
    workers: WorkerSettings = WorkerSettings()
    cluster: ClusterSettings = ClusterSettings()


# These say how a job runs, and are in no stamp.
HOW_IT_RUNS = {"storage", "workers", "cluster"}


def load_settings(job: Path | None, overrides: Mapping[str, Any]) -> Settings:
    """`overrides` are keyed by dotted name. None takes a setting back to its default."""
    values: dict[str, Any] = {}
    if job is not None:
        values = read_toml(job)
        validate(Settings, values, source=str(job))
        _resolve_paths(values, job.parent)
    for name, value in overrides.items():
        _override(values, _split_name(name), str(value) if isinstance(value, Path) else value)
    settings = validate(Settings, values, source="--set")
    _resolve_paths(values, Path.cwd())
    return settings.model_validate(values)


def changed_settings(settings: Settings) -> dict[str, Any]:
    """By dotted name, those that bear on results and differ from their defaults."""
    own, defaults = (each.model_dump(mode="json") for each in (settings, Settings()))
    return {
        name: value
        for name in dotted_names(Settings)
        if (keys := name.split("."))[0] not in HOW_IT_RUNS
        and (value := reduce(getitem, keys, own)) != reduce(getitem, keys, defaults)
    }


def parse_overrides(assignments: Iterable[str]) -> dict[str, Any]:
    """From `--set name=value`. Lists, tables and quoted text are TOML; the rest is as typed."""
    overrides = {}
    for assignment in assignments:
        name, equals, text = (part.strip() for part in assignment.partition("="))
        if not (name and equals):
            raise CohortError(f"--set {assignment}: write name=value, such as orp.enabled=false.")
        if name in overrides:
            raise CohortError(
                f"--set {name} is given twice, and the second would replace the first. Give it "
                f"""once; a list is written --set '{name}=["a", "b"]'."""
            )
        overrides[name] = _parse_value(text)
    return overrides


def _parse_value(text: str) -> Any:
    if text.startswith(("[", "{", '"', "'")):
        try:
            return tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            pass
    return text or None


def _split_name(name: str) -> list[str]:
    """What follows a setting's own name is one key, as a channel's label may hold dots."""
    for known in dotted_names(Settings):
        if name.startswith(f"{known}."):
            return [*known.split("."), name.removeprefix(f"{known}.").strip("\"'")]
    return name.split(".")


def _override(values: dict[str, Any], keys: list[str], value: Any) -> None:
    *sections, last = keys
    for section in sections:
        if not isinstance(values.get(section), dict):
            values[section] = {}
        values = values[section]
    if value is None and (last in values or ".".join(keys) in dotted_names(Settings)):
        values.pop(last, None)
    elif isinstance(value, Mapping):
        for key, inner in value.items():
            _override(values, [last, key], inner)
    else:
        values[last] = value


def _resolve_paths(values: dict[str, Any], folder: Path) -> None:
    """A path in a job file is relative to that file, so that the job runs from anywhere."""
    if str(values.get("profile", "")).lower().endswith(".toml"):
        values["profile"] = str((folder / Path(values["profile"]).expanduser()).resolve())
    for section, key in (("orp", "table"), ("staging", "model"), ("narcolepsy", "model")):
        path = values.get(section, {}).get(key)
        if path and (section, path.casefold()) != ("staging", YASA):
            values[section][key] = str((folder / Path(path).expanduser()).resolve())
    if "kernels" in values:
        files = KernelSettings(**values["kernels"]).files
        values["kernels"]["files"] = [
            str((folder / Path(each).expanduser()).resolve()) for each in files
        ]
